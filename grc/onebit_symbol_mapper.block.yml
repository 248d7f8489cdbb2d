id: onebit_symbol_mapper
label: Symbol Mapper
category: '[One-Bit MIMO]/Symbols and Frames'
flags: [python]

parameters:
- id: users
  label: Users
  dtype: int
  default: '8'
- id: modulation
  label: Modulation
  dtype: enum
  default: 16qam
  options: [bpsk, qpsk, 8psk, 16qam, 64qam]
  option_labels: [BPSK, QPSK, 8-PSK, 16-QAM, 64-QAM]
  option_attributes:
    bits: [1, 2, 3, 4, 6]
- id: packed
  label: Input
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: [Bits, Labels]
  option_attributes:
    labels: [0, 1]

inputs:
- label: in
  domain: stream
  dtype: byte
  vlen: ${ users * (1 if int(packed.labels) else int(modulation.bits)) }

outputs:
- label: symbols
  domain: stream
  dtype: complex
  vlen: ${ users }

asserts:
- ${ 1 <= users <= 256 }

templates:
  imports: from gnuradio import onebit
  make: onebit.symbol_mapper(${users}, '${modulation}', packed=${packed})

documentation: |-
  Maps each user's bits to a Gray-labelled symbol of unit mean energy. Tags stay on their item.

  Input
    in: bytes of 0 or 1, Users x bits per symbol in each item, user by user, most significant bit first. Any other value is an error that ends the flowgraph.

  Output
    symbols: one symbol per user.

  Parameters
    Users: 1 to 256.
    Modulation: 1, 2, 3, 4 or 6 bits per symbol.
    Input: with Labels, each item is one byte per user instead, from 0 to the number of points minus 1.

file_format: 1
