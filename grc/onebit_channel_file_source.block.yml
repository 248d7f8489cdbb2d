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
  hide: ${ 'none' if grid else 'part' }
- id: normalize
  label: Normalise
  dtype: enum
  default: user
  options: [user, drop, none]
  option_labels: [Each user, Each matrix, Keep path gains]
  hide: ${ 'part' if normalize == 'user' else 'none' }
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
  This block plays measured or simulated channels from a MATLAB, Octave, HDF5, NumPy, CSV or raw complex64 file. It recognises the array layouts of QuaDRiGa, quadriga-lib, Sionna, DeepMIMO and MATLAB's path gains, and warns if it has to infer any other layout. Large .npy, HDF5 and raw files are streamed from disk. A NaN or an infinity ends the flowgraph with an error that says where it is.

  Outputs:
    channel: Each item is a channel matrix H of Users x Antennas entries, user by user. With an OFDM grid, it holds one such matrix for each subcarrier, from the lowest frequency up. The channel realisations come in the file's order. If the file holds more users than you ask for, each item takes a random choice of them.

    response: With an OFDM grid, this optional stream has each channel's impulse response, for the OFDM Channel block. An item has FFT size x Users x Antennas entries, and is computed only if the port is connected.

  Parameters:
    File: The block tells the file's format from its content.

    Users, Antennas: The link has 1 to 256 users and 1 to 8192 antennas. The number of antennas must be the file's.

    OFDM Grid: Leave this empty for a narrowband link. For OFDM, type lte-1.4mhz, lte-5mhz, lte-10mhz or lte-20mhz, or give the sizes as FFT,SUBCARRIERS,PREFIX[,SPACING_HZ], such as 256,144,18. The file must then hold the grid's subcarriers, or paths with their delays.

    Normalise: The block scales each user, or each matrix, to unit mean power over the whole band. "Keep path gains" leaves the values as they are stored.

    Repeat: With Yes, the file starts again at its end. With No, each realisation, or each user of a pool of users, comes once.

    Variable: This names the array or the base station to read, such as H, results.H, H_re,H_im or station2. Leave it empty unless an error or a warning asks for it.

    Axes: This names the axes of the stored array, such as antenna,user,drop, where a drop is one channel realisation. Leave it empty unless an error or a warning asks for it.

    Part: The block plays the whole file, or one of the parts that "onebit train" keeps apart. Choose Evaluation to test a precoder that was trained on this file.

    Seed: The same seed picks the same users.

file_format: 1
