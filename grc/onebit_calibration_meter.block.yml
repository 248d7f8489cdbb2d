id: onebit_calibration_meter
label: Calibration Meter
category: '[One-Bit MIMO]/Uplink and Calibration'
flags: [python]

parameters:
- id: antennas
  label: Antennas
  dtype: int
  default: '8'
- id: repeats
  label: Repeats
  dtype: int
  default: '4'
- id: reference
  label: Reference Radio
  dtype: bool
  default: 'False'
  hide: part
- id: grid
  label: OFDM Grid
  dtype: string
  default: ''
- id: min_snr_db
  label: Least SNR (dB)
  dtype: real
  default: '25'
  hide: part

inputs:
- label: heard
  domain: stream
  dtype: complex
  vlen: ${ antennas + bool(reference) }

outputs:
- id: calibration
  domain: message
  optional: true

asserts:
- ${ (1 if reference else 2) <= antennas <= 418 }
- ${ repeats >= 2 }
- ${ (antennas + bool(reference)) ** 2 * (repeats + 1) <= 524288 }
- ${ not grid or onebit.OfdmGrid.of(grid).subcarriers > 0 }
- ${ 0 <= min_snr_db <= 100 }

templates:
  imports: from gnuradio import onebit
  make: onebit.calibration_meter(${antennas}, repeats=${repeats}, reference=${reference}, grid=${grid} or None, min_snr_db=${min_snr_db})

documentation: |-
  Measures reciprocity calibration, each antenna's transmit gain over its receive gain, from what the antennas hear of each other's probes. If an antenna is dead or the measurement is poor, it sends nothing and logs the reason.

  Input
    heard: one sample per radio, while the Calibration Probe Source is on the air. Any delay will do.

  Output
    calibration (messages): the factors as a PDU, for the Channel Estimator; with a grid, those of each subcarrier in turn.

  Parameters
    Antennas, Repeats, Reference Radio, OFDM Grid: as at the Calibration Probe Source.
    Least SNR: by how many dB every factor must exceed its error.

file_format: 1
