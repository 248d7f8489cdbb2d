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
  Demodulates from the received samples alone, with no beta, channel or noise level. In each frame it estimates each user's complex gain from the pilots, refines it from soft decisions, estimates the noise, and strips the pilots.

  Tags stay on their symbols; those on pilots move to the frame's first data symbol.

  Input
    y: one sample per user, at any scale, starting with the first slot of a frame.

  Outputs
    symbols: the data symbols at unit gain.
    bits (optional): bytes of 0 or 1, user by user, most significant bit first.
    soft (optional): ln P(1)/P(0) of the same bits. GNU Radio needs "bits" connected too; a Null Sink will do.

  Parameters
    Users: how many users this block receives; 1 for a handset.
    Modulation: as at the Symbol Mapper.
    Frame Length, Pilots: in slots, as at the Pilot Inserter. With 0 pilots the gain is estimated blindly, and its phase must be near zero.
    First User: the index at the transmitter, from 0, of this block's first user. Each user has its own pilots.

file_format: 1
