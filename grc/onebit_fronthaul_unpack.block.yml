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
  Restores the samples that Fronthaul Pack packed.

  Input
    packed: the bytes of Fronthaul Pack. Below 64 bits per slot the link must carry tags, as only onebit_mute then restores silence.

  Output
    x: (+-1 +-j) sqrt(P / (2 Antennas)) for each antenna, or with 3 bits exp(j pi m / 4) sqrt(P / Antennas). Tags stay.

  Parameters
    Antennas: 1 to 8192.
    Precoder Power: P, linear, summed over the antennas.
    Bits per Antenna: must equal Fronthaul Pack's.

file_format: 1
