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
  This is the genie-aided receiver. A precoder delivers each symbol at a gain that the users must undo with a factor, beta. This block is handed beta directly, multiplies each user's sample by it, and demodulates the result. It suits comparisons with the literature. A real user cannot know beta, and needs the Pilot Receiver instead.

  Inputs:
    y: Each item holds one received sample per user. Its tags pass to every output.

    beta: Connect the precoder's beta output. If this port is left open, beta is 1.

  Outputs:
    symbols: These are the users' estimates of their symbols, which are beta times y.

    bits: This optional stream has the hard decisions, as bytes of 0 or 1. They run user by user, with the most significant bit first.

    soft: This optional stream has the log-likelihood ratio (LLR) of each bit, ln(P(1)/P(0)). If you use it, GNU Radio needs the bits output to be connected too, for example to a Null Sink.

  Parameters:
    Users: The block handles 1 to 256 users.

    Modulation: This must equal the Symbol Mapper's modulation.

    Noise Variance: This is the noise variance N0, on a linear scale. At unit transmit power it equals 10**(-power_db/10). It affects only the LLRs. You can change it while the flowgraph runs.

    Distortion: This is the mean squared error that the precoder itself leaves in the symbols, on a linear scale. It affects only the LLRs. You can change it while the flowgraph runs.

file_format: 1
