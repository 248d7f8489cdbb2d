id: onebit_pilot_receiver
label: Pilot Receiver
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
- id: frame_length
  label: Frame Length
  dtype: int
  default: '64'
- id: pilots
  label: Pilots
  dtype: int
  default: '4'
- id: first_user
  label: First User
  dtype: int
  default: '0'
  hide: part

inputs:
- label: y
  domain: stream
  dtype: complex
  vlen: ${ users }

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
- ${ 1 <= frame_length <= 65536 }
- ${ 0 <= pilots < frame_length }
- ${ 0 <= first_user <= 256 - users }

templates:
  imports: from gnuradio import onebit
  make: onebit.pilot_receiver(${users}, '${modulation}', frame_length=${frame_length}, pilots=${pilots}, first_user=${first_user})

documentation: |-
  The Pilot Receiver demodulates narrowband frames from the received samples alone. It is told neither the precoder's factor beta, nor the channel, nor the noise level. In each frame it estimates each user's complex gain from the pilots, refines that estimate with soft decisions on the data, estimates the noise, and removes the pilots. It works best with a held-gain precoder, whose gain is constant over the frame.

  A tag stays on its symbol. A tag on a pilot moves to the frame's first data symbol.

  Input:
    y: Each item holds one received sample per user, at any scale. The stream must start with the first pilot of a frame.

  Outputs:
    symbols: These are the data symbols, equalised to unit gain.

    bits: This optional stream has the hard decisions, as bytes of 0 or 1. They run user by user, with the most significant bit first.

    soft: This optional stream has the log-likelihood ratio (LLR) of each bit, ln(P(1)/P(0)). If you use it, GNU Radio needs the bits output to be connected too, for example to a Null Sink.

  Parameters:
    Users: The block receives this many users side by side. A single handset has 1.

    Modulation: This must equal the Symbol Mapper's modulation.

    Frame Length, Pilots: These must equal the settings of the Pilot Inserter. With 0 pilots the gain is estimated blindly, and its phase must then be near zero.

    First User: Each user has its own pilots. Give the index that this block's first user has at the transmitter, counted from 0.

file_format: 1
