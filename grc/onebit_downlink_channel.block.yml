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
  This block emulates a narrowband channel from the array to the users. It computes y = Hx + n, where x holds the antennas' samples, H is the channel matrix, and n is complex Gaussian noise of variance N0 at each user.

  Inputs:
    x: Each item holds one sample per antenna. Its tags pass to y.

    channel: Each item is a channel matrix H of Users x Antennas entries, user by user. The block takes one matrix for each coherence block of x.

    power_db: This optional port sets the power from a message, which holds a number or a (name . number) pair.

  Output:
    y: Each item holds one received sample per user.

  Parameters:
    Users, Antennas: The link has 1 to 256 users and 1 to 8192 antennas.

    Power (dB): This is P/N0, the total transmit power over the noise variance at one user. The block sets the noise from it, and leaves x as it is. You can change it while the flowgraph runs.

    Symbols per Channel: This is the length of the coherence block, which is the number of items of x that share one channel matrix. It must equal the precoder's setting.

    Seed: The same seed gives the same noise.

    Transmit Power: This is the total transmit power P, on a linear scale. It must equal the precoder's setting.

file_format: 1
