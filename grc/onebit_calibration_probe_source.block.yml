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
  hide: ${ 'none' if grid else 'part' }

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
  This block makes the probe signals for reciprocity calibration, and repeats them without end. The antennas send in turn while the others listen, and the Calibration Meter evaluates what they receive.

  Output:
    probes: Each item holds one sample per radio, with a magnitude of at most 1. Scale the samples down so that no receiver clips, and send them straight to the radios.

  Parameters:
    Antennas: The array can have 2 to 323 antennas with 4 repeats. More repeats lower the limit.

    Repeats: In each antenna's turn, the meter averages this many periods of 128 samples. It needs at least 2, and more repeats tolerate more noise.

    Reference Radio: One more radio, on the array's clock, can take part as the last entry of each item. You need it only if the antennas cannot hear each other.

    OFDM Grid: Leave this empty for a narrowband link. For OFDM, type lte-1.4mhz, lte-5mhz, lte-10mhz or lte-20mhz, or give the sizes as FFT,SUBCARRIERS,PREFIX[,SPACING_HZ], such as 256,144,18. The probes then cover the grid's subcarriers.

file_format: 1
