id: onebit_rayleigh_source
label: Rayleigh Channel Source
category: '[One-Bit MIMO]/Channels'
flags: [python]

parameters:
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
- id: taps
  label: Taps
  dtype: int
  default: '4'
  hide: ${ 'none' if grid else 'all' }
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
- ${ 1 <= users <= 256 }
- ${ 1 <= antennas <= 8192 }
- ${ not grid or onebit.OfdmGrid.of(grid).subcarriers > 0 }
- ${ taps >= 1 }
- ${ seed >= 0 }

templates:
  imports: from gnuradio import onebit
  make: |-
    onebit.rayleigh_source(
        ${users}, ${antennas},
    % if grid():
        grid=${grid}, taps=${taps},
    % endif
        seed=${seed})

documentation: |-
  This block draws Rayleigh fading channels, the usual reference model for rich scattering. Every item is a new channel matrix, whose entries are independent complex Gaussian numbers of unit variance. With an OFDM grid, each entry is a tapped delay line instead.

  Outputs:
    channel: Each item is a channel matrix H of Users x Antennas entries, user by user. With an OFDM grid, it holds one such matrix for each subcarrier, from the lowest frequency up.

    response: With an OFDM grid, this optional stream has each channel's impulse response, for the OFDM Channel block. An item has FFT size x Users x Antennas entries, and is computed only if the port is connected.

  Parameters:
    Users, Antennas: The link has 1 to 256 users and 1 to 8192 antennas.

    OFDM Grid: Leave this empty for a narrowband link. For OFDM, type lte-1.4mhz, lte-5mhz, lte-10mhz or lte-20mhz, or give the sizes as FFT,SUBCARRIERS,PREFIX[,SPACING_HZ], such as 256,144,18.

    Taps: With a grid, the delay line has this many equally strong taps, one sample apart. A single tap gives flat fading.

    Seed: The same seed gives the same matrices. They are also those of onebit.generate_channels("rayleigh", ...) with that seed.

file_format: 1
