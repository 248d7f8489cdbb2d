id: onebit_downlink_channel
label: Downlink Channel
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
- id: power_db
  label: Power (dB)
  dtype: real
  default: '10'
- id: symbols_per_channel
  label: Symbols per Channel
  dtype: int
  default: '64'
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
- label: channel
  domain: stream
  dtype: complex
  vlen: ${ users * antennas }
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
  make: onebit.downlink_channel(${users}, ${antennas}, ${power_db}, symbols_per_channel=${symbols_per_channel}, seed=${seed}, transmit_power=${transmit_power})
  callbacks:
  - set_power_db(${power_db})

documentation: |-
  Emulates the air: y = Hx + n, with complex Gaussian noise of variance N0 at each user.

  Inputs
    x: one sample per antenna. Its tags pass to y.
    channel: H, Users x Antennas entries, user by user; one item for every "Symbols per Channel" items of x.
    power_db (optional): messages holding a number, or a (name . number) pair, that set the power.

  Output
    y: one sample per user.

  Parameters
    Users: 1 to 256. Antennas: 1 to 8192.
    Power (dB): P/N0. It sets the noise, and can change while the flowgraph runs.
    Symbols per Channel: must equal the precoder's.
    Seed: the same seed gives the same noise.
    Transmit Power: P, linear; must equal the precoder's power.

file_format: 1
