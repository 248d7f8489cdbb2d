id: onebit_channel_estimator
label: Channel Estimator
category: '[One-Bit MIMO]/Uplink and Calibration'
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
- id: period
  label: Period
  dtype: int
  default: '0'
- id: calibration
  label: Calibration
  dtype: complex_vector
  default: '[]'
  hide: part
- id: hold
  label: Without Pilots
  dtype: enum
  default: estimate
  options: [estimate, hold]
  option_labels: [Estimate anyway, Hold the last estimate]
  hide: part
- id: min_snr_db
  label: Least SNR (dB)
  dtype: real
  default: '10'
  hide: ${ 'none' if hold == 'hold' else 'all' }

inputs:
- label: uplink
  domain: stream
  dtype: complex
  vlen: ${ antennas }
- id: calibration
  domain: message
  optional: true

outputs:
- label: H
  domain: stream
  dtype: complex
  vlen: ${ users * antennas * (onebit.OfdmGrid.of(grid).subcarriers if grid else 1) }
  optional: true
- id: channel
  domain: message
  optional: true

asserts:
- ${ 1 <= users <= 256 }
- ${ 1 <= antennas <= 8192 }
- ${ not grid or onebit.OfdmGrid.of(grid).subcarriers > 0 }
- ${ pilot_length == 0 or pilot_length >= users }
- ${ bool(grid) or pilots == 'spread' or pilot_length <= 4096 }
- ${ period == 0 or period >= pilot_length }
- ${ len(calibration) in (0, antennas, antennas * (onebit.OfdmGrid.of(grid).subcarriers if grid else 1)) }
- ${ hold != 'hold' or pilot_length == 0 or pilot_length >= users + 2 }

templates:
  imports: from gnuradio import onebit
  make: onebit.channel_estimator(${users}, ${antennas}, pilot_length=(${pilot_length}) or None, period=(${period}) or None, calibration=${calibration}, min_snr_db=${min_snr_db if hold == 'hold' else None}, pilots='${pilots}', grid=${grid} or None)
  callbacks:
  - set_calibration(${calibration})

documentation: |-
  Estimates the downlink channel, by reciprocity, from what the array hears of the Uplink Pilot Source. It finds each user's carrier offset by itself. A user who is not heard gets a zero row, and a spoilt block of pilots is refused.

  Inputs
    uplink: one sample per antenna. Join a radio's streams with Streams to Vector.
    calibration (messages): new factors as a PDU, such as the Calibration Meter's.

  Outputs
    H (optional): Users x Antennas entries, user by user, one item per period; with a grid, that for each subcarrier from the lowest frequency up.
    channel (messages): the same as a PDU, for the Precoder's message port.

  Parameters
    Users: 1 to 256. Antennas: 1 to 8192.
    Pilots, OFDM Grid, Pilot Length: as at the Uplink Pilot Source. Longer pilots average more noise.
    Period: samples from one estimate to the next, of which the first Pilot Length are used. 0 means Pilot Length. Spread pilots take milliseconds to estimate, so in real time they need a long period.
    Calibration: each antenna's complex transmit gain over its receive gain; [] for none. With a grid it may hold those for each subcarrier in turn. Can change while the flowgraph runs.
    Without Pilots, Least SNR: when holding, an estimate in which some user is less than this many dB above the error sends no message, and H repeats the last good one.

file_format: 1
