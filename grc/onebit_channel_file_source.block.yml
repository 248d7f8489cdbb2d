id: onebit_channel_file_source
label: Channel File Source
category: '[One-Bit MIMO]/Channels'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_open
  default: ''
- id: users
  label: Users
  dtype: int
  default: '8'
- id: antennas
  label: Antennas
  dtype: int
  default: '128'
- id: grid
  label: OFDM Grid
  dtype: string
  default: ''
- id: normalize
  label: Normalise
  dtype: enum
  default: user
  options: [user, drop, none]
  option_labels: [Each user, Each matrix, Keep path gains]
- id: repeat
  label: Repeat
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
- id: array_name
  label: Variable
  dtype: string
  default: ''
  hide: ${ 'none' if array_name else 'part' }
- id: axes
  label: Axes
  dtype: string
  default: ''
  hide: ${ 'none' if axes else 'part' }
- id: split
  label: Part
  dtype: enum
  default: all
  options: [all, training, validation, evaluation]
  option_labels: [Whole file, Training, Validation, Evaluation]
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part

outputs:
- label: channel
  domain: stream
  dtype: complex
  vlen: ${ users * antennas * (onebit.OfdmGrid.of(grid).subcarriers if grid else 1) }
- label: response
  domain: stream
  dtype: complex
  vlen: ${ users * antennas * (onebit.OfdmGrid.of(grid).fft_size if grid else 1) }
  optional: true
  hide: ${ not grid }

asserts:
- ${ len(path) > 0 }
- ${ 1 <= users <= 256 }
- ${ 1 <= antennas <= 8192 }
- ${ not grid or onebit.OfdmGrid.of(grid).subcarriers > 0 }
- ${ seed >= 0 }

templates:
  imports: from gnuradio import onebit
  make: |-
    onebit.channel_file_source(
        ${path}, ${users}, ${antennas},
        seed=${seed}, normalize='${normalize}', variable=${array_name}, axes=${axes},
    % if grid():
        grid=${grid},
    % endif
        split='${split}', repeat=${repeat})

documentation: |-
  Plays channels from a MATLAB, Octave, HDF5, NumPy, CSV or raw complex64 file. It knows the layouts of QuaDRiGa, quadriga-lib, Sionna, DeepMIMO and MATLAB's path gains, and warns if it has to infer any other. Large .npy, HDF5 and raw files are streamed. A NaN or an infinity ends the flowgraph with an error that says where it is.

  Output
    channel: H, Users x Antennas entries, user by user; with a grid, that for each subcarrier from the lowest frequency up. Drops come in the file's order. Where the file holds more users, each item takes random ones.
    response: with a grid, each channel's impulse response for the OFDM Channel block: FFT size x Users x Antennas entries. It is worked out only if connected.

  Parameters
    File: its format is told from its content.
    Users: 1 to 256. Antennas: 1 to 8192, and as many as the file has.
    OFDM Grid: empty for narrowband. Otherwise lte-1.4mhz, lte-5mhz, lte-10mhz, lte-20mhz or FFT,SUBCARRIERS,PREFIX[,SPACING_HZ]. The file must then hold the grid's subcarriers, or paths with their delays.
    Normalise: scale each user, or each drop, to unit mean power over the whole band; or keep the values as stored.
    Repeat: start again at the end. Otherwise each drop, or each user of a pool, comes once.
    Variable: the array or base station to read, such as H, results.H, H_re,H_im or station2. Leave it empty unless an error or a warning asks for it.
    Axes: the stored array's axes, such as antenna,user,drop. Leave it empty unless an error or a warning asks for it.
    Part: the whole file, or one of the parts that "onebit train" keeps apart. Choose Evaluation for a precoder trained on this file.
    Seed: the same seed picks the same users.

file_format: 1
