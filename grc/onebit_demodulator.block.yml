id: onebit_demodulator
label: Demodulator (Given Beta)
category: '[One-Bit MIMO]/Receivers'
flags: [python]

parameters:
- id: users
  label: Users
  dtype: int
  default: '8'
- id: modulation
  label: Modulation
  dtype: enum
  default: 16qam
  options: [bpsk, qpsk, 8psk, 16qam, 64qam]
  option_labels: [BPSK, QPSK, 8-PSK, 16-QAM, 64-QAM]
  option_attributes:
    bits: [1, 2, 3, 4, 6]
- id: noise_variance
  label: Noise Variance
  dtype: real
  default: '0.1'
- id: distortion
  label: Distortion
  dtype: real
  default: '0.0'
  hide: part

inputs:
- label: y
  domain: stream
  dtype: complex
  vlen: ${ users }
- label: beta
  domain: stream
  dtype: complex
  optional: true

outputs:
- label: symbols
  domain: stream
  dtype: complex
  vlen: ${ users }
- label: bits
  domain: stream
  dtype: byte
  vlen: ${ users * int(modulation.bits) }
  optional: true
- label: soft
  domain: stream
  dtype: float
  vlen: ${ users * int(modulation.bits) }
  optional: true

asserts:
- ${ 1 <= users <= 256 }
- ${ noise_variance >= 0 }
- ${ distortion >= 0 }

templates:
  imports: from gnuradio import onebit
  make: onebit.demodulator(${users}, '${modulation}', ${noise_variance}, distortion=${distortion})
  callbacks:
  - set_noise_variance(${noise_variance})
  - set_distortion(${distortion})

documentation: |-
  The ideal receiver: it is handed the precoder's beta, scales each user's sample by it, and demodulates. A real user cannot know beta; see Pilot Receiver.

  Inputs
    y: one sample per user. Its tags pass to every output.
    beta (optional): from the precoder; 1 if unconnected.

  Outputs
    symbols: beta * y.
    bits (optional): bytes of 0 or 1, user by user, most significant bit first.
    soft (optional): ln P(1)/P(0) of the same bits. GNU Radio needs "bits" connected too; a Null Sink will do.

  Parameters
    Users: 1 to 256.
    Modulation: as at the Symbol Mapper.
    Noise Variance: N0, linear, which is 10**(-power_db/10) at unit transmit power.
    Distortion: the precoder's mean squared error on beta * y, linear.
    The last two affect only the soft bits, and can change while the flowgraph runs.

file_format: 1
