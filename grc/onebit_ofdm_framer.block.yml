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
  Puts data and known QPSK pilots on the subcarriers of OFDM symbols. Put it before the OFDM Precoder, which adds the prefix.

  A burst ends at tx_eob, or where its length tag says, and is padded to whole frames, which the receiver gives out like data. The end of the stream fills up only the present OFDM symbol. Tags land on their data's symbol, except that tx_sob, tx_time and the length tag go to the burst's first symbol, and tx_eob to its last.

  Input
    data: one symbol per user, for one subcarrier. Data fills each OFDM symbol from the lowest frequency up.

  Output
    symbols: one whole OFDM symbol, Subcarriers x Users entries, subcarrier by subcarrier. Without burst tags, the last frame may be short.

  Parameters
    Users: 1 to 256.
    OFDM Grid: a name, or FFT,SUBCARRIERS,PREFIX[,SPACING_HZ] such as 256,144,18; as at the precoder.
    Frame Length: in OFDM symbols. The precoder's "Symbols per Channel" must be this or a multiple of it.
    Pilots: how many of a frame's Frame Length x Subcarriers places hold pilots. None takes a quarter of the first symbol. With 0 the block only groups the data.
    Length Tag Key: a tag that counts a burst's input items. packet_len always is one. Later blocks need not be told.

file_format: 1
