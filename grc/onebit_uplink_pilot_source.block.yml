id: onebit_uplink_pilot_source
label: Uplink Pilot Source
category: '[One-Bit MIMO]/Uplink and Calibration'
flags: [python]

parameters:
- id: users
  label: Users
  dtype: int
  default: '8'
- id: pilots
  label: Pilots
  dtype: enum
  default: tones
  options: [tones, spread]
  option_labels: [Tones, Spread]
  hide: ${ 'all' if grid else 'none' }
- id: grid
  label: OFDM Grid
  dtype: string
  default: ''
- id: pilot_length
  label: Pilot Length
  dtype: int
  default: '0'
- id: which
  label: Output
  dtype: enum
  default: all
  options: [all, one]
  option_labels: [All users, One user]
  hide: part
- id: user
  label: User
  dtype: int
  default: '0'
  hide: ${ 'none' if which == 'one' else 'all' }

outputs:
- label: pilots
  domain: stream
  dtype: complex
  vlen: ${ users if which == 'all' else 1 }

asserts:
- ${ 1 <= users <= 256 }
- ${ not grid or onebit.OfdmGrid.of(grid).subcarriers > 0 }
- ${ pilot_length == 0 or pilot_length >= users }
- ${ bool(grid) or pilots == 'spread' or pilot_length <= 4096 }
- ${ which == 'all' or 0 <= user < users }

templates:
  imports: from gnuradio import onebit
  make: onebit.uplink_pilot_source(${users}, pilot_length=(${pilot_length}) or None, user=${user if which == 'one' else None}, pilots='${pilots}', grid=${grid} or None)

documentation: |-
  Repeats the users' uplink pilots, for the Channel Estimator. The users need not start together.

  Output
    pilots: samples of magnitude 1 at most, of all users or of one. Scale them down for a radio.

  Parameters
    Users: how many the base station serves, 1 to 256.
    Pilots: tones are cheap to estimate, but only their order tells the users apart. Spread pilots name their user at any carrier offset up to a tenth of the sample rate.
    OFDM Grid: empty for narrowband. Otherwise lte-1.4mhz, lte-5mhz, lte-10mhz, lte-20mhz or FFT,SUBCARRIERS,PREFIX[,SPACING_HZ]; the pilots are then spread, at the grid's sample rate.
    Pilot Length: the pilots' period in samples; for tones, from Users to 4096. 0 chooses one that suits: 64 for tones, and 512 or more for spread pilots.
    Output, User: all users as vectors, or the one with this index, from 0.

file_format: 1
