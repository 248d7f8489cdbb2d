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
  This block records all of an array's signals as one multi-channel recording in the Signal Metadata Format (SigMF). The recording appears, whole, when the flowgraph stops. It replaces any recording of the same name, unless that one is read-only.

  Input:
    in: These are the antennas' signals. The tags of every input are stored as annotations. A retune on the first input (the tags rx_freq, tx_freq and tx_command) also begins a new SigMF capture, and so does an rx_time tag that holds a date.

  Parameters:
    File: Give NAME to write NAME.sigmf-meta and NAME.sigmf-data. You may include either suffix.

    Antennas: The array has 1 to 8192 antennas.

    Input: The block takes either one stream per antenna or one stream of vectors.

    Sample Rate (Hz): This rate is written to the metadata.

    Frequency (Hz): This carrier frequency is written to the metadata, and holds until the first retune. A value of 0 is left out.

    Description: This text is written to the metadata.

file_format: 1
