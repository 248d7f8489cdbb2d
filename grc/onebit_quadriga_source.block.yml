id: onebit_quadriga_source
label: QuaDRiGa Channel Source
category: '[One-Bit MIMO]/Channels'
flags: [python]

parameters:
- id: scenario
  label: Scenario
  dtype: enum
  default: berlin-uma-los
  options: [berlin-uma-los, berlin-uma-nlos, file]
  option_labels: [Berlin UMa LoS, Berlin UMa NLoS, From a file]
- id: path
  label: Scenario File
  dtype: file_open
  default: ''
  hide: ${ 'none' if scenario == 'file' else 'all' }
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
- id: motion
  label: Items
  dtype: enum
  default: drops
  options: [drops, moving]
  option_labels: [Independent drops, Moving users]
- id: speed_mps
  label: Speed (m/s)
  dtype: real
  default: '1.5'
  hide: ${ 'none' if motion == 'moving' else 'all' }
- id: interval_s
  label: Interval (s)
  dtype: real
  default: '0.001'
  hide: ${ 'none' if motion == 'moving' else 'all' }
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: carrier_hz
  label: Carrier (Hz)
  category: Geometry
  dtype: real
  default: '2e9'
  hide: part
- id: rows
  label: Array Rows
  category: Geometry
  dtype: int
  default: '1'
  hide: part
- id: spacing
  label: Spacing (wavelengths)
  category: Geometry
  dtype: real
  default: '0.5'
  hide: part
- id: array_height_m
  label: Array Height (m)
  category: Geometry
  dtype: real
  default: '25'
  hide: part
- id: user_height_m
  label: User Height (m)
  category: Geometry
  dtype: real
  default: '1.5'
  hide: part
- id: sector_deg
  label: Sector (degrees)
  category: Geometry
  dtype: real
  default: '120'
  hide: part
- id: min_distance_m
  label: Least Distance (m)
  category: Geometry
  dtype: real
  default: '50'
  hide: part
- id: max_distance_m
  label: Greatest Distance (m)
  category: Geometry
  dtype: real
  default: '500'
  hide: part
- id: min_angle_deg
  label: Least Angle (degrees)
  category: Geometry
  dtype: real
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
- ${ scenario != 'file' or path.lower().endswith('.conf') }
- ${ 1 <= users <= 256 }
- ${ 1 <= antennas <= 8192 }
- ${ not grid or onebit.OfdmGrid.of(grid).subcarriers > 0 }
- ${ rows >= 1 and antennas % rows == 0 }
- ${ 0 <= speed_mps <= 1000 }
- ${ 1e-9 <= interval_s <= 1000 }
- ${ seed >= 0 }
- ${ 1e8 <= carrier_hz <= 1e12 }
- ${ 0.01 <= spacing <= 100 }
- ${ 0.1 <= array_height_m <= 1e4 and 0.1 <= user_height_m <= 1e4 }
- ${ 0 <= sector_deg <= 360 }
- ${ 1 <= min_distance_m <= max_distance_m <= 1e5 }
- ${ 0 <= (users - 1) * min_angle_deg <= min(sector_deg, 360 - min_angle_deg) }

templates:
  imports: from gnuradio import onebit
  make: |-
    onebit.quadriga_source(
        ${ path if scenario == 'file' else "'%s'" % scenario }, ${users}, ${antennas},
        seed=${seed}, normalize='${normalize}',
    % if grid():
        grid=${grid},
    % endif
    % if motion == 'moving':
        speed_mps=${speed_mps}, interval_s=${interval_s},
    % endif
        carrier_hz=${carrier_hz}, rows=${rows}, spacing=${spacing},
        array_height_m=${array_height_m}, user_height_m=${user_height_m},
        sector_deg=${sector_deg}, min_angle_deg=${min_angle_deg},
        min_distance_m=${min_distance_m}, max_distance_m=${max_distance_m})

documentation: |-
  This block draws realistic narrowband or wideband channels, in which the users have positions and the signal reaches them along clusters of paths. It is an independent implementation of the method of QuaDRiGa, a geometry-based stochastic channel model. All antennas are omnidirectional and vertically polarised.

  Outputs:
    channel: Each item is a channel matrix H of Users x Antennas entries, user by user. With an OFDM grid, it holds one such matrix for each subcarrier, from the lowest frequency up.

    response: With an OFDM grid, this optional stream has each channel's impulse response, for the OFDM Channel block. An item has FFT size x Users x Antennas entries, and is computed only if the port is connected.

  Parameters:
    Scenario: The shipped scenarios are an urban macrocell (UMa) in Berlin, with line of sight (LoS) or without it (NLoS). You can also read a scenario from a file.

    Scenario File: This is a QuaDRiGa .conf file. A warning names any of its settings that the emulator cannot honour.

    Users, Antennas: The link has 1 to 256 users and 1 to 8192 antennas.

    OFDM Grid: Leave this empty for a narrowband link. For OFDM, type lte-1.4mhz, lte-5mhz, lte-10mhz or lte-20mhz, or give the sizes as FFT,SUBCARRIERS,PREFIX[,SPACING_HZ], such as 256,144,18.

    Normalise: The block scales each user, or each matrix, to unit mean power over the whole band. "Keep path gains" preserves path loss and shadowing instead.

    Items: With independent drops, each item is a new channel realisation with newly placed users. With moving users, one realisation evolves smoothly as its users go round circles of 10 m radius.

    Speed (m/s): The moving users travel at this speed.

    Interval (s): With moving users, this much time passes from one item to the next.

    Seed: The same seed gives the same matrices.

  Geometry:
    Carrier (Hz): The carrier frequency can be 1e8 to 1e12 Hz.

    Array Rows: With 1 row, the array is a horizontal line. With more, it is a planar array whose antennas are numbered row by row.

    Spacing (wavelengths): This is the distance between neighbouring antennas.

    Array Height (m), User Height (m): These are measured from the ground.

    Sector (degrees): This is the full width of the sector, which is centred on the array's broadside. The users are spread uniformly over its area.

    Least Distance (m), Greatest Distance (m): These bound a user's distance from the mast, along the ground.

    Least Angle (degrees): Any two users of one realisation are at least this far apart in azimuth.

file_format: 1
