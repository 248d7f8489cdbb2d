id: onebit_radio_receiver
label: Radio Receiver
category: '[One-Bit MIMO]/Receivers'
flags: [python]

parameters:
- id: user
  label: User
  dtype: int
  default: '0'
- id: modulation
  label: Modulation
  dtype: enum
  default: 16qam
  options: [bpsk, qpsk, 8psk, 16qam, 64qam]
  option_labels: [BPSK, QPSK, 8-PSK, 16-QAM, 64-QAM]
  option_attributes:
    bits: [1, 2, 3, 4, 6]
- id: waveform
  label: Waveform
  dtype: enum
  default: narrowband
  options: [narrowband, ofdm]
  option_labels: [Narrowband, OFDM]
- id: grid
  label: OFDM Grid
  dtype: string
  default: lte-1.4mhz
  options: [lte-1.4mhz, lte-5mhz, lte-10mhz, lte-20mhz]
  hide: ${ 'none' if waveform == 'ofdm' else 'all' }
- id: frame_length
  label: Frame Length
  dtype: raw
  default: None
  hide: part
- id: pilots
  label: Pilots
  dtype: raw
  default: None
  hide: part
- id: samples_per_symbol
  label: Samples per Symbol
  dtype: int
  default: '2'
  hide: ${ 'all' if waveform == 'ofdm' else 'none' }
- id: rolloff
  label: Roll-off
  dtype: real
  default: '0.35'
  hide: ${ 'all' if waveform == 'ofdm' else 'part' }

inputs:
- label: in
  domain: stream
  dtype: complex

outputs:
- label: symbols
  domain: stream
  dtype: complex
- label: bits
  domain: stream
  dtype: byte
  vlen: ${ int(modulation.bits) }
  optional: true
- label: soft
  domain: stream
  dtype: float
  vlen: ${ int(modulation.bits) }
  optional: true

asserts:
- ${ 0 <= user <= 255 }
- ${ frame_length is None or waveform == 'ofdm' or 16 <= frame_length <= 512 }
- ${ pilots is None or waveform == 'ofdm' or 4 <= pilots < (frame_length or 64) }
- ${ 2 <= samples_per_symbol <= 32 }
- ${ 0.2 <= rolloff <= 1 }

templates:
  imports: from gnuradio import onebit
  make: onebit.radio_receiver(${user}, '${modulation}', frame_length=${frame_length}, pilots=${pilots}, samples_per_symbol=${samples_per_symbol}, rolloff=${rolloff}, grid=${grid if waveform == 'ofdm' else None})

documentation: |-
  The Radio Receiver synchronises to one user's signal and demodulates it. It finds the frames of the Pilot Inserter or the OFDM Framer in samples of unknown delay, gain, phase, carrier frequency offset (CFO) and clock offset. It finds them again after samples are lost. A burst comes out at the tag tx_eob or rx_eob, or 50 ms after the samples stop.

  Send scrambled data, because data that repeats from frame to frame can be mistaken for pilots.

  Input:
    in: These are one radio's samples, at any scale. A tag moves to the next frame. The tags rx_time and rx_rate are corrected to describe the output, while length tags and those that begin with tx_ are dropped.

  Outputs:
    symbols: The data symbols come out at unit gain and in whole frames, and nothing comes out while no frames are found. The tag onebit_frame opens each frame. Its value is the input sample at which the frame's first pilot peaked or, with OFDM, at which its first cyclic prefix began.

    bits: This optional stream has the hard decisions, as bytes of 0 or 1, with the most significant bit first.

    soft: This optional stream has the log-likelihood ratio (LLR) of each bit, ln(P(1)/P(0)). If you use it, GNU Radio needs the bits output to be connected too, for example to a Null Sink.

  Parameters:
    User: This is the user's index at the base station, counted from 0.

    Modulation: This must equal the Symbol Mapper's modulation.

    Waveform: The signal is either narrowband, with a single carrier, or OFDM.

    OFDM Grid: Choose a named grid, or type your own as FFT,SUBCARRIERS,PREFIX[,SPACING_HZ]. For example, 256,144,18 has a 256-point FFT, 144 occupied subcarriers and a cyclic prefix of 18 samples. It must equal the precoder's grid, and the Radio Transmitter must have 1 sample per symbol.

    Frame Length, Pilots: These must equal the settings of the Pilot Inserter or the OFDM Framer, and None takes that block's default. A narrowband frame needs 16 to 512 symbols, of which at least 4 are pilots.

    Samples per Symbol, Roll-off: These describe a narrowband signal's pulses, and must equal the settings of the Radio Transmitter. The receiver needs 2 to 32 samples per symbol.

file_format: 1
