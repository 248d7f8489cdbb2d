id: onebit_fronthaul_unpack
label: Fronthaul Unpack
category: '[One-Bit MIMO]/Radios and Recordings'
flags: [python]

parameters:
- id: antennas
  label: Antennas
  dtype: int
  default: '128'
- id: power
  label: Precoder Power
  dtype: real
  default: '1.0'
  hide: part
- id: bits
  label: Bits per Antenna
  dtype: int
  options: ['2', '3']
  option_labels: [2 (signs), 3 (phase)]
  default: '2'

inputs:
- label: packed
  domain: stream
  dtype: byte
  vlen: ${ (antennas * bits + 7) // 8 }

outputs:
- label: x
  domain: stream
  dtype: complex
  vlen: ${ antennas }

asserts:
- ${ 1 <= antennas <= 8192 }
- ${ bits in (2, 3) }
- ${ power > 0 }

templates:
  imports: from gnuradio import onebit
  make: onebit.fronthaul_unpack(${antennas}, power=${power}, bits=${bits})

documentation: |-
  This block sits at the radios' end of a fronthaul link, and restores the complex samples that Fronthaul Pack reduced to bits.

  Input:
    packed: These are the bytes of Fronthaul Pack. If an item has fewer than 64 bits, the link must also carry the tags, because only the tag onebit_mute can then restore silence.

  Output:
    x: Each item holds one sample per antenna, and keeps its tags. With 2 bits, a sample is (+-1 +-j) sqrt(P / (2 Antennas)). With 3 bits, it is exp(j pi m / 4) sqrt(P / Antennas), where m is the index of the phase.

  Parameters:
    Antennas: The array has 1 to 8192 antennas.

    Precoder Power: This is the total transmit power P of all antennas, on a linear scale.

    Bits per Antenna: This is 2 or 3, and must equal the setting of Fronthaul Pack.

file_format: 1
