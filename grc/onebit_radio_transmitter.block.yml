id: onebit_radio_transmitter
label: Radio Transmitter
category: '[One-Bit MIMO]/Radios and Recordings'
flags: [python]

parameters:
- id: antennas
  label: Antennas
  dtype: int
  default: '128'
- id: vector
  label: Output
  dtype: enum
  default: 'True'
  options: ['False', 'True']
  option_labels: [One stream per antenna, One stream of vectors]
  hide: part
- id: samples_per_symbol
  label: Samples per Symbol
  dtype: int
  default: '2'
- id: rolloff
  label: Roll-off
  dtype: real
  default: '0.35'
  hide: part
- id: peak
  label: Peak
  dtype: real
  default: '0.9'
- id: power
  label: Precoder Power
  dtype: real
  default: '1.0'
  hide: part
- id: length_tag_key
  label: Length Tag Key
  dtype: string
  default: packet_len
  hide: part

inputs:
- label: x
  domain: stream
  dtype: complex
  vlen: ${ antennas }

outputs:
- label: out
  domain: stream
  dtype: complex
  vlen: ${ antennas if vector == 'True' else 1 }
  multiplicity: ${ 1 if vector == 'True' else antennas }

asserts:
- ${ 1 <= antennas <= 8192 }
- ${ 1 <= samples_per_symbol <= 32 }
- ${ 0.2 <= rolloff <= 1 }
- ${ 0 <= peak <= 1 }
- ${ power > 0 }

templates:
  imports: from gnuradio import onebit
  make: onebit.radio_transmitter(${antennas}, samples_per_symbol=${samples_per_symbol}, rolloff=${rolloff}, peak=${peak}, power=${power}, vector=${vector}, length_tag_key=${length_tag_key})
  callbacks:
  - set_peak(${peak})

documentation: |-
  Shapes each antenna's samples into root-raised-cosine pulses. Their magnitude never exceeds Peak, so a radio does not clip them, even after a frequency shift.

  Shaped samples take many levels and need a linear DAC. With 1 sample per symbol there is no shaping, and the signal stays 1-bit.

  Input
    x: one sample per antenna, from the Precoder.

  Outputs
    out: the antennas' signals. Tags go to the first sample of their symbol's pulse, on every output. At a burst's end the pulses die out; tx_eob marks its last sample, and a length tag counts all its samples.

  Parameters
    Antennas: 1 to 8192.
    Output: radios take one stream per antenna; vectors spare a large array its wires.
    Samples per Symbol: 1 to 32. The Radio Receiver needs at least 2 for narrowband, and 1 for OFDM.
    Roll-off: the excess bandwidth, 0.2 to 1.
    Peak: the largest magnitude, as a share of full scale; 0 is silence. Can change while the flowgraph runs.
    Precoder Power: the Precoder's P, linear. For an unquantised precoder give 16 P, or its peaks are limited.
    Length Tag Key: a tag that counts a burst's input items. packet_len always is one. Later blocks need not be told.

file_format: 1
