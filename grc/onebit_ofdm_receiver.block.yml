id: onebit_ofdm_receiver
label: OFDM Receiver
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
- id: grid
  label: OFDM Grid
  dtype: string
  default: lte-5mhz
  options: [lte-1.4mhz, lte-5mhz, lte-10mhz, lte-20mhz]
- id: frame_length
  label: Frame Length
  dtype: int
  default: '14'
- id: pilots
  label: Pilots
  dtype: raw
  default: None
- id: first_user
  label: First User
  dtype: int
  default: '0'
  hide: part
- id: advance
  label: Advance (samples)
  dtype: raw
  default: None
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
- ${ 1 <= frame_length * onebit.OfdmGrid.of(grid).subcarriers <= 2**20 }
- ${ pilots is None or 0 <= pilots < frame_length * onebit.OfdmGrid.of(grid).subcarriers }
- ${ 0 <= first_user <= 256 - users }
- ${ advance is None or 0 <= advance <= onebit.OfdmGrid.of(grid).cyclic_prefix }

templates:
  imports: from gnuradio import onebit
  make: onebit.ofdm_receiver(${users}, '${modulation}', ${grid}, frame_length=${frame_length}, pilots=${pilots}, first_user=${first_user}, advance=${advance})

documentation: |-
  Demodulates OFDM from the received time samples alone. It drops the prefix and takes the FFT. In each frame it then estimates each user's complex gain, timing offset and noise, from the pilots and from decisions, and strips the pilots.

  Tags land on the first data item of their OFDM symbol, and tx_eob on its last.

  Inputs
    y: one time sample per user, at any scale, starting with the first prefix of a frame.
    beta (optional): the precoder's second output. The receiver is then genie-aided, and estimates only the noise.

  Outputs
    symbols: the data symbols at unit gain, one subcarrier per item.
    bits (optional): bytes of 0 or 1, user by user, most significant bit first.
    soft (optional): ln P(1)/P(0) of the same bits. GNU Radio needs "bits" connected too; a Null Sink will do.

  Parameters
    Users: how many users this block receives; 1 for a handset.
    Modulation: as at the Symbol Mapper.
    OFDM Grid: a name, or FFT,SUBCARRIERS,PREFIX[,SPACING_HZ] such as 256,144,18; as at the OFDM Framer.
    Frame Length, Pilots: as at the OFDM Framer. With 0 pilots the estimate is blind, and the gain's phase must be near zero.
    First User: the index at the transmitter, from 0, of this block's first user. Each user has its own pilots.
    Advance (samples): how early in the prefix the FFT window starts. Paths may be that much early, or late by the rest of the prefix. None is a quarter of the prefix, but at most 2.

file_format: 1
