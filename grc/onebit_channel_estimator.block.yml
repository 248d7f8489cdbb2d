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
  hide: ${ 'none' if grid else 'part' }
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
  The Channel Estimator gives the base station its channel state information (CSI). It estimates the uplink channel from the pilots that the users send with the Uplink Pilot Source, and by reciprocity that is also the downlink channel. It finds each user's carrier frequency offset (CFO) by itself. A user who is not heard gets a row of zeros, and a corrupted block of pilots is refused.

  Inputs:
    uplink: Each item holds one received sample per antenna. Join a radio's streams with Streams to Vector.

    calibration: This optional port takes new calibration factors as a PDU, such as those of the Calibration Meter.

  Outputs:
    H: This optional stream has one estimate per period. Each item is a channel matrix H of Users x Antennas entries, user by user. With an OFDM grid, it holds one such matrix for each subcarrier, from the lowest frequency up.

    channel: The same estimates come out as PDUs, for a precoder's channel message port.

  Parameters:
    Users, Antennas: The link has 1 to 256 users and 1 to 8192 antennas.

    Pilots, OFDM Grid, Pilot Length: These describe the pilots, and must equal the settings of the Uplink Pilot Source, whose page explains them. Longer pilots average out more noise.

    Period: An estimate is made every so many samples, from the first Pilot Length of them. With 0, the period equals the pilot length. Spread pilots are slow to estimate, so they need a long period to run in real time.

    Calibration: Give each antenna's complex transmit gain divided by its receive gain, or [] for no calibration. With a grid, the list may hold the factors of each subcarrier in turn. You can change it while the flowgraph runs.

    Without Pilots: When the users stop sending pilots, the block can go on estimating, or hold the last good estimate. While it holds, it sends no message, and H repeats that estimate.

    Least SNR (dB): When holding is chosen, an estimate counts as good only if every user's channel exceeds its estimation error by this many dB.

file_format: 1
