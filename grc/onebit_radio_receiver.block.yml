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
  One user's receiver. It finds the frames of the Pilot Inserter or the OFDM Framer in samples of unknown delay, gain, phase, carrier and clock, and finds them again after lost samples. A burst comes out at tx_eob or rx_eob, or 50 ms after the samples stop.

  Send scrambled data: data that repeats from frame to frame can pass for pilots.

  Input
    in: a radio's samples, at any scale. Their tags move to the next frame. rx_time and rx_rate are made true of the output; tx_ tags and length tags are dropped.

  Outputs
    symbols: the data symbols at unit gain, in whole frames; nothing while there are none. The tag onebit_frame opens each, with the input sample at which its first pilot peaked, or its first prefix began.
    bits (optional): bytes of 0 or 1, most significant bit first.
    soft (optional): ln P(1)/P(0) of the same bits. GNU Radio needs "bits" connected too; a Null Sink will do.

  Parameters
    User: this user's index at the base station, from 0.
    Modulation: as at the Symbol Mapper.
    Waveform: narrowband or OFDM.
    OFDM Grid: a name, or FFT,SUBCARRIERS,PREFIX[,SPACING_HZ]; as at the precoder. The Radio Transmitter must then have 1 sample per symbol.
    Frame Length, Pilots: as at the Pilot Inserter (16 to 512 slots, and at least 4) or the OFDM Framer. None takes that block's default.
    Samples per Symbol (2 to 32), Roll-off: as at the Radio Transmitter, for narrowband.

file_format: 1
