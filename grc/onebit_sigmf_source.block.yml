id: onebit_sigmf_source
label: SigMF Array Source
category: '[One-Bit MIMO]/Radios and Recordings'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_open
  default: ''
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
- id: repeat
  label: Repeat
  dtype: bool
  default: 'False'

outputs:
- label: out
  domain: stream
  dtype: complex
  vlen: ${ antennas if vector == 'True' else 1 }
  multiplicity: ${ 1 if vector == 'True' else antennas }

asserts:
- ${ len(path) > 0 }
- ${ 1 <= antennas <= 8192 }

templates:
  imports: from gnuradio import onebit
  make: onebit.sigmf_source(${path}, ${antennas}, repeat=${repeat}, vector=${vector})

documentation: |-
  Replays a multi-channel SigMF recording of complex floats or integers, as fast as it is taken. A recording that is cut short, fails its checksum or requires an unknown extension is refused.

  Outputs
    out: the antennas' signals, each with the tags that the SigMF Array Sink recorded for it. If only the sink's first input had tags, every output gets them. Other programs' captures become rx_freq, rx_time and rx_rate tags.

  Parameters
    File: the recording's .sigmf-meta or .sigmf-data.
    Antennas: its number of channels, 1 to 8192.
    Output: one stream per antenna, or one of vectors.
    Repeat: start again at the end.

file_format: 1
