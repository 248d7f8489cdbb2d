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
  This block emulates a wideband channel from the array to the users. It convolves the antennas' time samples with a multipath impulse response, and adds complex Gaussian noise at each user. Echoes cross the boundaries of symbols and frames, so a cyclic prefix that is too short causes interference, as it would on the air. The tag tx_eob is taken to be followed by silence, so one burst does not echo into the next.

  Inputs:
    x: Each item holds one time sample per antenna, and the stream includes the cyclic prefixes. Its tags pass to y.

    response: Connect a channel source's response output. Each item is an impulse response of FFT size x Users x Antennas entries, and lasts for one coherence block.

    power_db: This optional port sets the power from a message, which holds a number or a (name . number) pair.

  Output:
    y: Each item holds one received time sample per user. A path without delay keeps each sample at its offset in the stream.

  Parameters:
    Users, Antennas: The link has 1 to 256 users and 1 to 8192 antennas.

    OFDM Grid: Choose a named grid, or type your own as FFT,SUBCARRIERS,PREFIX[,SPACING_HZ]. For example, 256,144,18 has a 256-point FFT, 144 occupied subcarriers and a cyclic prefix of 18 samples. The precoder and the channel source need the same grid.

    Power (dB): This is the whole transmitted power, guard band included, over the noise in the occupied band. The block sets the noise from it. You can change it while the flowgraph runs.

    Symbols per Channel: This is the length of the coherence block, in OFDM symbols. It must equal the precoder's setting.

    Seed: The same seed gives the same noise.

    Transmit Power: This is the total transmit power P, on a linear scale. It must equal the precoder's setting.

file_format: 1
