id: onebit_calibration_probe_source
label: Calibration Probe Source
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

outputs:
- label: probes
  domain: stream
  dtype: complex
  vlen: ${ antennas + bool(reference) }

asserts:
- ${ (1 if reference else 2) <= antennas <= 418 }
- ${ repeats >= 2 }
- ${ (antennas + bool(reference)) ** 2 * (repeats + 1) <= 524288 }
- ${ not grid or onebit.OfdmGrid.of(grid).subcarriers > 0 }

templates:
  imports: from gnuradio import onebit
  make: onebit.calibration_probe_source(${antennas}, repeats=${repeats}, reference=${reference}, grid=${grid} or None)

documentation: |-
  Repeats the probes for the Calibration Meter. The antennas send in turn, while the others listen.

  Output
    probes: one sample per radio, of magnitude 1 at most. Scale them down so that no receiver clips, and send them straight to the radios.

  Parameters
    Antennas: 2 to 323 with 4 repeats.
    Repeats: periods of 128 samples that are averaged in each antenna's turn. More bear more noise.
    Reference Radio: whether one more radio on the array's clock takes part, as the last entry. It is needed only if the antennas do not hear each other.
    OFDM Grid: empty for narrowband. Otherwise lte-1.4mhz, lte-5mhz, lte-10mhz, lte-20mhz or FFT,SUBCARRIERS,PREFIX[,SPACING_HZ]; the probes then cover its subcarriers.

file_format: 1
