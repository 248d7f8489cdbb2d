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
  The Radio Transmitter prepares a precoder's output for software-defined radios. It shapes each antenna's samples into root-raised-cosine pulses, and scales them so that their magnitude never exceeds Peak. A radio therefore does not clip them, even after a frequency shift.

  Shaped samples take many levels, so they need a linear digital-to-analogue converter (DAC). With 1 sample per symbol there is no shaping, and the signal stays 1-bit.

  Input:
    x: Each item holds one sample per antenna, from a precoder.

  Output:
    out: These are the antennas' signals. A tag goes to the first sample of its symbol's pulse, on every output. At the end of a burst the pulses are allowed to die out. The tag tx_eob then marks the last sample, and a length tag counts all of the burst's samples.

  Parameters:
    Antennas: The array has 1 to 8192 antennas.

    Output: Radio blocks take one stream per antenna. One stream of vectors needs fewer wires for a large array.

    Samples per Symbol: This can be 1 to 32. The Radio Receiver needs at least 2 for a narrowband signal, and exactly 1 for OFDM.

    Roll-off: This is the pulses' excess bandwidth, from 0.2 to 1.

    Peak: This is the largest magnitude, as a share of full scale, and 0 sends silence. You can change it while the flowgraph runs.

    Precoder Power: Give the precoder's transmit power P, on a linear scale. An unquantised precoder has a high peak-to-average power ratio (PAPR), so give 16 P for it, or its peaks will be limited.

    Length Tag Key: A tag with this key gives the length of a burst, in input items. The key packet_len always works as well. Later blocks need not be told the key.

file_format: 1
