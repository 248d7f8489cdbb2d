id: onebit_pilot_inserter
label: Pilot Inserter
category: '[One-Bit MIMO]/Symbols and Frames'
flags: [python]

parameters:
- id: users
  label: Users
  dtype: int
  default: '8'
- id: frame_length
  label: Frame Length
  dtype: int
  default: '64'
- id: pilots
  label: Pilots
  dtype: int
  default: '4'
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
- label: frames
  domain: stream
  dtype: complex
  vlen: ${ users }

asserts:
- ${ 1 <= users <= 256 }
- ${ 1 <= frame_length <= 65536 }
- ${ 0 <= pilots < frame_length }

templates:
  imports: from gnuradio import onebit
  make: onebit.pilot_inserter(${users}, frame_length=${frame_length}, pilots=${pilots}, length_tag_key=${length_tag_key})

documentation: |-
  A real user does not know the gain at which its symbols arrive. The Pilot Inserter therefore opens every frame with known QPSK symbols, from which the Pilot Receiver or the Radio Receiver estimates that gain. Put it before the precoder, which treats pilots like any other symbols.

  A burst ends at the tag tx_eob, or where its length tag says. The block pads it to whole frames with random points of its constellation. A tag stays on its symbol. The exceptions are tx_sob, tx_time and the length tag, which go to the burst's first pilot, and tx_eob, which goes to its last item.

  Input:
    data: Each item holds one symbol per user.

  Output:
    frames: Each frame has its pilots first, and data in its remaining items. Without burst tags, the last frame may be short.

  Parameters:
    Users: The block handles 1 to 256 users.

    Frame Length: A frame has this many items, pilots included. The precoder's Symbols per Channel must be this number or a multiple of it.

    Pilots: This many items of each frame are pilots.

    Length Tag Key: A tag with this key gives the length of a burst, in input items. The key packet_len always works as well. Later blocks need not be told the key.

file_format: 1
