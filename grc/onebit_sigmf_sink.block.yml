id: onebit_sigmf_sink
label: SigMF Array Sink
category: '[One-Bit MIMO]/Radios and Recordings'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_save
  default: ''
- id: antennas
  label: Antennas
  dtype: int
  default: '128'
- id: vector
  label: Input
  dtype: enum
  default: 'True'
  options: ['False', 'True']
  option_labels: [One stream per antenna, One stream of vectors]
  hide: part
- id: sample_rate
  label: Sample Rate (Hz)
  dtype: real
  default: '1e6'
- id: frequency
  label: Frequency (Hz)
  dtype: real
  default: '0'
  hide: part
- id: description
  label: Description
  dtype: string
  default: ''
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex
  vlen: ${ antennas if vector == 'True' else 1 }
  multiplicity: ${ 1 if vector == 'True' else antennas }

asserts:
- ${ len(path) > 0 }
- ${ 1 <= antennas <= 8192 }
- ${ sample_rate > 0 }

templates:
  imports: from gnuradio import onebit
  make: onebit.sigmf_sink(${path}, ${antennas}, ${sample_rate}, frequency=${frequency}, description=${description}, vector=${vector})

documentation: |-
  Records the antennas' signals as one multi-channel SigMF recording. It appears, whole, when the flowgraph stops, and replaces any of the same name unless that is read-only.

  Inputs
    in: the antennas' signals. Every input's tags become annotations. The first input's rx_freq, tx_freq and tx_command retunes, and an rx_time that is a date, also begin captures.

  Parameters
    File: NAME, for NAME.sigmf-meta and NAME.sigmf-data; either suffix may be given.
    Antennas: 1 to 8192.
    Input: one stream per antenna, or one of vectors.
    Sample Rate, Frequency: in Hz, for the metadata. The frequency holds until the first retune, and 0 is left out.
    Description: text for the metadata.

file_format: 1
