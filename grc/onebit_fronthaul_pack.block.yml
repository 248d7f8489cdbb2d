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
  A 1-bit precoder's output is fully described by the signs of I and Q. This block keeps only those signs, for the fronthaul link to the radios. That takes 2 bits per antenna and sample, where complex floats take 64. The constant-envelope precoder C3PO sends one of eight phases, which takes 3 bits. The output of an unquantised precoder does not survive packing.

  Input:
    x: Each item holds one sample per antenna, taken before any pulse shaping.

  Output:
    packed: Each item holds the antennas' bits in order, from the most significant bit, padded to whole bytes. Two bits are the signs of I and Q, where 1 means negative. Three bits are the index m of the phase exp(j pi m / 4). Tags stay on their item, and the tag onebit_mute marks where silence begins and ends.

  Parameters:
    Antennas: The array has 1 to 8192 antennas.

    Bits per Antenna: Choose 2 for a 1-bit precoder and 3 for C3PO. With 2 bits, C3PO's output is an error.

file_format: 1
