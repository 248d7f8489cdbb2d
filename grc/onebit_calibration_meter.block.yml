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
  hide: ${ 'none' if grid else 'part' }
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
  The air is reciprocal, but an antenna's transmit and receive chains are not. An uplink estimate therefore describes the downlink only after reciprocity calibration. The Calibration Meter measures each antenna's transmit gain divided by its receive gain, from what the antennas receive of each other's probes. If an antenna is dead or the measurement is poor, the block sends nothing and logs the reason.

  Input:
    heard: Each item holds one received sample per radio, taken while the Calibration Probe Source is on the air. The samples may have any delay.

  Output:
    calibration: Each message is a PDU with the calibration factors, for the Channel Estimator or the Base Station. With an OFDM grid, it holds the factors of each subcarrier in turn.

  Parameters:
    Antennas, Repeats, Reference Radio, OFDM Grid: These describe the probes, and must equal the settings of the Calibration Probe Source, whose page explains them.

    Least SNR (dB): A measurement is sent only if every factor exceeds its error by this many dB.

file_format: 1
