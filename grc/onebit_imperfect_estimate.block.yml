id: onebit_imperfect_estimate
label: Imperfect Estimate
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
- id: error_db
  label: Error (dB)
  dtype: real
  default: '-20'
- id: delay
  label: Delay (items)
  dtype: int
  default: '0'
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part

inputs:
- label: channel
  domain: stream
  dtype: complex
  vlen: ${ users * antennas * (onebit.OfdmGrid.of(grid).subcarriers if grid else 1) }

outputs:
- label: estimate
  domain: stream
  dtype: complex
  vlen: ${ users * antennas * (onebit.OfdmGrid.of(grid).subcarriers if grid else 1) }

asserts:
- ${ 1 <= users <= 256 }
- ${ 1 <= antennas <= 8192 }
- ${ not grid or onebit.OfdmGrid.of(grid).subcarriers > 0 }
- ${ -300 <= error_db <= 100 }
- ${ 0 <= delay * users * antennas * (onebit.OfdmGrid.of(grid).subcarriers if grid else 1) <= 2**27 }
- ${ seed >= 0 }

templates:
  imports: from gnuradio import onebit
  make: |-
    onebit.imperfect_estimate(
        ${users}, ${antennas},
    % if grid():
        grid=${grid},
    % endif
        error_db=${error_db}, delay=${delay}, seed=${seed})
  callbacks:
  - set_error_db(${error_db})

documentation: |-
  A real base station has imperfect channel state information (CSI). This block emulates that: it delays the true channel, so that the CSI is outdated, and adds a Gaussian estimation error. Connect its output to the precoder, and the true channel to the block that emulates the downlink.

  Input:
    channel: Each item is a channel matrix H of Users x Antennas entries, user by user. With an OFDM grid, it holds one such matrix for each subcarrier, from the lowest frequency up.

  Output:
    estimate: Each input item gives one estimate of the same form. Tags keep their offsets.

  Parameters:
    Users, Antennas: The link has 1 to 256 users and 1 to 8192 antennas.

    OFDM Grid: Leave this empty for a narrowband link. For OFDM, type lte-1.4mhz, lte-5mhz, lte-10mhz or lte-20mhz, or give the sizes as FFT,SUBCARRIERS,PREFIX[,SPACING_HZ], such as 256,144,18. Each subcarrier then gets an error of its own, relative to the mean power over the band.

    Error (dB): This is the power of the error over each user's mean channel power. A value of -20 means 1%, and -300 means no error. You can change it while the flowgraph runs.

    Delay (items): This is the age of the estimate, counted in channel matrices. It makes sense only with moving users. The first matrix stands in for those before the start.

    Seed: The same seed gives the same errors.

file_format: 1
