id: onebit_ofdm_framer
label: OFDM Framer
category: '[One-Bit MIMO]/Symbols and Frames'
flags: [python]

parameters:
- id: users
  label: Users
  dtype: int
  default: '8'
- id: grid
  label: OFDM Grid
  dtype: string
  default: lte-5mhz
  options: [lte-1.4mhz, lte-5mhz, lte-10mhz, lte-20mhz]
- id: frame_length
  label: Frame Length
  dtype: int
  default: '14'
- id: pilots
  label: Pilots
  dtype: raw
  default: None
- id: length_tag_key
  label: Length Tag Key
  dtype: string
  default: packet_len
  hide: part

inputs:
- label: data
  domain: stream
  dtype: complex
  vlen: ${ users }

outputs:
- label: symbols
  domain: stream
  dtype: complex
  vlen: ${ users * onebit.OfdmGrid.of(grid).subcarriers }

asserts:
- ${ 1 <= users <= 256 }
- ${ 1 <= frame_length * onebit.OfdmGrid.of(grid).subcarriers <= 2**20 }
- ${ pilots is None or 0 <= pilots < frame_length * onebit.OfdmGrid.of(grid).subcarriers }

templates:
  imports: from gnuradio import onebit
  make: onebit.ofdm_framer(${users}, ${grid}, frame_length=${frame_length}, pilots=${pilots}, length_tag_key=${length_tag_key})

documentation: |-
  The OFDM Framer places the users' data and known QPSK pilots on the subcarriers of OFDM symbols, so that a receiver can estimate its gain in every frame. Put it before the OFDM Precoder, which adds the cyclic prefix.

  A burst ends at the tag tx_eob, or where its length tag says. The block pads it to whole frames, and the receiver puts that padding out like data. At the end of the stream, only the present OFDM symbol is filled up. A tag lands on the OFDM symbol that holds its data. The exceptions are tx_sob, tx_time and the length tag, which go to the burst's first symbol, and tx_eob, which goes to its last.

  Input:
    data: Each item holds one symbol per user, for one subcarrier. The data fills each OFDM symbol from the lowest frequency up.

  Output:
    symbols: Each item is one whole OFDM symbol of Subcarriers x Users entries, subcarrier by subcarrier. Without burst tags, the last frame may be short.

  Parameters:
    Users: The block handles 1 to 256 users.

    OFDM Grid: Choose a named grid, or type your own as FFT,SUBCARRIERS,PREFIX[,SPACING_HZ]. For example, 256,144,18 has a 256-point FFT, 144 occupied subcarriers and a cyclic prefix of 18 samples. The precoder needs the same grid.

    Frame Length: A frame has this many OFDM symbols. The precoder's Symbols per Channel must be this number or a multiple of it.

    Pilots: A frame has Frame Length x Subcarriers resource elements, and this many of them hold pilots. None takes a quarter of the first OFDM symbol. With 0, the block only groups the data.

    Length Tag Key: A tag with this key gives the length of a burst, in input items. The key packet_len always works as well. Later blocks need not be told the key.

file_format: 1
