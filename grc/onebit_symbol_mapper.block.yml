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
  The Symbol Mapper turns each user's bits into a symbol of a Gray-labelled constellation with unit mean energy. It handles all users at once, so that each output item is the symbol vector that a precoder takes. Tags stay on their item.

  Input:
    in: Each item holds the bits of one symbol for every user, as bytes of 0 or 1. They run user by user, with the most significant bit first. Any other value is an error that ends the flowgraph.

  Output:
    symbols: Each item holds one symbol per user.

  Parameters:
    Users: The block handles 1 to 256 users.

    Modulation: BPSK, QPSK, 8-PSK, 16-QAM and 64-QAM carry 1, 2, 3, 4 and 6 bits per symbol.

    Input: With Bits, the input is as described above. With Labels, each item holds one byte per user, whose value runs from 0 to the number of constellation points minus 1.

file_format: 1
