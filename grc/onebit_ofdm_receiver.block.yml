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
  The OFDM Receiver demodulates a stream whose frame timing is known, from the received samples alone. It drops the cyclic prefix and takes the FFT. In each frame it then estimates each user's complex gain, timing offset and noise from the pilots and from its own decisions, and removes the pilots. For samples from a radio, whose timing and carrier are unknown, use the Radio Receiver.

  A tag lands on the first data item of its OFDM symbol, and tx_eob on the last.

  Inputs:
    y: Each item holds one time sample per user, at any scale. The stream must start with the first cyclic prefix of a frame.

    beta: If you connect the precoder's beta output to this optional port, the receiver is genie-aided, and estimates only the noise.

  Outputs:
    symbols: Each item holds the users' data symbols of one subcarrier, equalised to unit gain.

    bits: This optional stream has the hard decisions, as bytes of 0 or 1. They run user by user, with the most significant bit first.

    soft: This optional stream has the log-likelihood ratio (LLR) of each bit, ln(P(1)/P(0)). If you use it, GNU Radio needs the bits output to be connected too, for example to a Null Sink.

  Parameters:
    Users: The block receives this many users side by side. A single handset has 1.

    Modulation: This must equal the Symbol Mapper's modulation.

    OFDM Grid: Choose a named grid, or type your own as FFT,SUBCARRIERS,PREFIX[,SPACING_HZ]. For example, 256,144,18 has a 256-point FFT, 144 occupied subcarriers and a cyclic prefix of 18 samples. It must equal the OFDM Framer's grid.

    Frame Length, Pilots: These must equal the settings of the OFDM Framer. With 0 pilots the gain is estimated blindly, and its phase must then be near zero.

    First User: Each user has its own pilots. Give the index that this block's first user has at the transmitter, counted from 0.

    Advance (samples): The FFT window starts this many samples before the end of the cyclic prefix. A path may then arrive that much early, or late by the rest of the prefix. None takes a quarter of the prefix, but at most 2 samples.

file_format: 1
