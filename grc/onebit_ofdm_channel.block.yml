id: onebit_ofdm_channel
label: OFDM Channel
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
  default: lte-5mhz
  options: [lte-1.4mhz, lte-5mhz, lte-10mhz, lte-20mhz]
- id: power_db
  label: Power (dB)
  dtype: real
  default: '10'
- id: symbols_per_channel
  label: Symbols per Channel
  dtype: int
  default: '14'
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: transmit_power
  label: Transmit Power
  dtype: real
  default: '1.0'
  hide: part

inputs:
- label: x
  domain: stream
  dtype: complex
  vlen: ${ antennas }
- label: response
  domain: stream
  dtype: complex
  vlen: ${ users * antennas * onebit.OfdmGrid.of(grid).fft_size }
- id: power_db
  domain: message
  optional: true

outputs:
- label: y
  domain: stream
  dtype: complex
  vlen: ${ users }

asserts:
- ${ 1 <= users <= 256 }
- ${ 1 <= antennas <= 8192 }
- ${ -300 <= power_db <= 300 }
- ${ symbols_per_channel >= 1 }
- ${ seed >= 0 }
- ${ transmit_power > 0 }

templates:
  imports: from gnuradio import onebit
  make: onebit.ofdm_channel(${users}, ${antennas}, ${grid}, ${power_db}, symbols_per_channel=${symbols_per_channel}, seed=${seed}, transmit_power=${transmit_power})
  callbacks:
  - set_power_db(${power_db})

documentation: |-
  Emulates the wideband air: it convolves the antennas' samples with a multipath channel in time, and adds complex Gaussian noise at each user. Echoes cross the boundaries of symbols and frames, so a prefix that is too short does harm. After tx_eob comes silence: one burst does not echo into the next.

  Inputs
    x: one time sample per antenna, prefixes included. Its tags pass to y.
    response: a channel source's second output, an impulse response of FFT size x Users x Antennas entries; one item for every "Symbols per Channel" OFDM symbols.
    power_db (optional): messages holding a number, or a (name . number) pair, that set the power.

  Output
    y: one time sample per user. A path of delay 0 keeps each item's offset.

  Parameters
    Users: 1 to 256. Antennas: 1 to 8192.
    OFDM Grid: a name, or FFT,SUBCARRIERS,PREFIX[,SPACING_HZ] such as 256,144,18; as at the precoder and the channel source.
    Power (dB): the whole transmitted power over the noise in the occupied band. It sets the noise, and can change while the flowgraph runs.
    Symbols per Channel: in OFDM symbols; must equal the precoder's.
    Seed: the same seed gives the same noise.
    Transmit Power: P, linear; must equal the precoder's power.

file_format: 1
