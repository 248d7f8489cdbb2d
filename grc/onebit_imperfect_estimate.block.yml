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
  Turns the true channel into what a base station knows of it: an older matrix, plus a Gaussian error. Feed the estimate to the precoder, and the true channel to the downlink.

  Input
    channel: H, Users x Antennas entries, user by user; with a grid, that for each subcarrier from the lowest frequency up.

  Output
    estimate: likewise, one item for each item of the input. Tags keep their offsets.

  Parameters
    Users: 1 to 256. Antennas: 1 to 8192.
    OFDM Grid: empty for narrowband. Otherwise lte-1.4mhz, lte-5mhz, lte-10mhz, lte-20mhz or FFT,SUBCARRIERS,PREFIX[,SPACING_HZ]. Each subcarrier then has an error of its own, relative to the mean power over the band.
    Error (dB): the error's power over each user's mean power; -20 is 1%, and -300 is none. It can change while the flowgraph runs.
    Delay (items): the estimate's age, in channel matrices. It makes sense only where users move. The first matrix stands in for those before the start.
    Seed: the same seed gives the same errors.

file_format: 1
