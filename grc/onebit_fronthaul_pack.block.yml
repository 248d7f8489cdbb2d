id: onebit_fronthaul_pack
label: Fronthaul Pack
category: '[One-Bit MIMO]/Radios and Recordings'
flags: [python]

parameters:
- id: antennas
  label: Antennas
  dtype: int
  default: '128'
- id: bits
  label: Bits per Antenna
  dtype: int
  options: ['2', '3']
  option_labels: [2 (signs), 3 (phase)]
  default: '2'

inputs:
- label: x
  domain: stream
  dtype: complex
  vlen: ${ antennas }

outputs:
- label: packed
  domain: stream
  dtype: byte
  vlen: ${ (antennas * bits + 7) // 8 }

asserts:
- ${ 1 <= antennas <= 8192 }
- ${ bits in (2, 3) }

templates:
  imports: from gnuradio import onebit
  make: onebit.fronthaul_pack(${antennas}, bits=${bits})

documentation: |-
  Keeps the signs of I and Q: 2 bits per antenna and slot, 32 times less than complex floats. Only a 1-bit precoder's output survives this; C3PO's needs 3 bits, which keep the phase.

  Input
    x: one sample per antenna, before pulse shaping.

  Output
    packed: the antennas' bits in order, from the most significant, in whole bytes. Two bits are I and Q, where 1 is negative; three are the m of exp(j pi m / 4). Tags stay, and the tag onebit_mute marks where silence begins and ends.

  Parameters
    Antennas: 1 to 8192.
    Bits per Antenna: 2 or 3. With 2, C3PO's output is an error.

file_format: 1
