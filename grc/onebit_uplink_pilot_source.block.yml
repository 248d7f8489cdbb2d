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
  hide: ${ 'none' if grid else 'part' }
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
  The base station learns the channel from pilots that the users send on the uplink. This block makes those pilots for the Channel Estimator, and repeats them without end. The users need not start at the same time.

  Output:
    pilots: These are the samples of all users or of one, with a magnitude of at most 1. Scale them down for a radio.

  Parameters:
    Users: Give the number of users that the base station serves, from 1 to 256.

    Pilots: Tones are cheap to estimate, but only their order in frequency tells the users apart. Spread pilots identify their user at any carrier frequency offset (CFO) up to a tenth of the sample rate.

    OFDM Grid: Leave this empty for a narrowband link. For OFDM, type lte-1.4mhz, lte-5mhz, lte-10mhz or lte-20mhz, or give the sizes as FFT,SUBCARRIERS,PREFIX[,SPACING_HZ], such as 256,144,18. The pilots are then always spread, and run at the grid's sample rate.

    Pilot Length: This is the period of the pilots, in samples. For tones it lies between Users and 4096. With 0, the block chooses 64 for tones, and 512 or more for spread pilots.

    Output: The block gives either the pilots of all users, as vectors, or those of one user.

    User: With one user, this is its index, counted from 0.

file_format: 1
