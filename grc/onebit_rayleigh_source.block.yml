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
  Draws a new channel matrix for every item, with independent complex Gaussian entries of unit variance. With an OFDM grid, each entry is a tapped delay line.

  Output
    channel: H, Users x Antennas entries, user by user; with a grid, that for each subcarrier from the lowest frequency up.
    response: with a grid, each channel's impulse response for the OFDM Channel block: FFT size x Users x Antennas entries. It is worked out only if connected.

  Parameters
    Users: 1 to 256. Antennas: 1 to 8192.
    OFDM Grid: empty for narrowband. Otherwise lte-1.4mhz, lte-5mhz, lte-10mhz, lte-20mhz or FFT,SUBCARRIERS,PREFIX[,SPACING_HZ].
    Taps: with a grid, the number of equally strong taps, one sample apart; 1 is flat fading.
    Seed: the same seed gives the same matrices, those of onebit.generate_channels("rayleigh", ...).

file_format: 1
