id: onebit_user_terminal
label: User Terminal
category: '[One-Bit MIMO]/Packet Link'
flags: [python]

parameters:
- id: user
  label: User
  dtype: int
  default: '0'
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
- id: samples_per_symbol
  label: Samples per Symbol
  dtype: int
  default: '2'
  hide: ${ 'all' if waveform == 'ofdm' else 'part' }
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: 500e3
  hide: ${ 'all' if waveform == 'ofdm' else 'part' }

inputs:
- label: in
  domain: stream
  dtype: complex

outputs:
- label: uplink
  domain: stream
  dtype: complex
  optional: true
- label: symbols
  domain: stream
  dtype: complex
  optional: true
- id: pdu
  domain: message
  optional: true
- id: quality
  domain: message
  optional: true

asserts:
- ${ 1 <= users <= 256 }
- ${ 0 <= user < users }
- ${ 2 <= samples_per_symbol <= 32 }
- ${ sample_rate > 0 }

templates:
  imports: from gnuradio import onebit
  make: onebit.user_terminal(${user}, ${users}, '${modulation}', grid=${grid if waveform == 'ofdm' else None}, samples_per_symbol=${samples_per_symbol}, sample_rate=${sample_rate})

documentation: |-
  Receives one user's packets from a Base Station. It finds timing and carrier by itself, and gives a packet intact or not at all.

  Input
    in: one radio's samples, at any scale.

  Outputs
    uplink (optional): this user's pilots, without end, for its radio to send to the base station.
    symbols (optional): the equalised data symbols, for a constellation display.
    pdu (optional): each packet's bytes, with "user" and "sequence" in the metadata.
    quality (optional): four times a second, a dictionary of locked, snr_db, cfo_hz, clock_ppm, packets_good, packets_bad (failed CRC) and packets_lost (missing sequence numbers).

  Parameters
    User: this user's index at the base station, from 0.
    Users, Modulation, Waveform, OFDM Grid, Samples per Symbol: as at the Base Station.
    Sample Rate: serves only to give the CFO in hertz. An OFDM grid has its own.

file_format: 1
