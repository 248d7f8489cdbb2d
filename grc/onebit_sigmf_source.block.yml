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
  This block replays a multi-channel recording in the Signal Metadata Format (SigMF), as fast as the flowgraph takes the samples. They may be stored as complex floats or integers. The block refuses a recording that is cut short, fails its checksum or requires an unknown extension.

  Output:
    out: These are the antennas' signals, each with the tags that the SigMF Array Sink recorded for it. If only the sink's first input had tags, every output gets them. In another program's recording, the captures become the tags rx_freq, rx_time and rx_rate.

  Parameters:
    File: Choose the recording's .sigmf-meta or .sigmf-data file.

    Antennas: This must equal the recording's number of channels, from 1 to 8192.

    Output: The block gives either one stream per antenna or one stream of vectors.

    Repeat: If this is set, the recording starts again at its end.

file_format: 1
