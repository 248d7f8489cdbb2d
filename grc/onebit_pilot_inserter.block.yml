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
  Opens every frame with known QPSK symbols for the Pilot Receiver. Put it before the precoder, which treats pilots like any symbols.

  A burst ends at tx_eob, or where its length tag says, and is padded to whole frames with random points of its constellation. Tags stay on their symbols, except that tx_sob, tx_time and the length tag go to the burst's first pilot, and tx_eob to its last slot.

  Input
    data: one symbol per user.

  Output
    frames: the pilots, then Frame Length - Pilots data items, and so on. Without burst tags, the last frame may be short.

  Parameters
    Users: 1 to 256.
    Frame Length: in slots, pilots included. The precoder's "Symbols per Channel" must be this or a multiple of it.
    Pilots: slots per frame.
    Length Tag Key: a tag that counts a burst's input items. packet_len always is one. Later blocks need not be told.

file_format: 1
