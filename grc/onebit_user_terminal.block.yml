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
  The User Terminal receives one user's packets from a Base Station. It finds the timing and the carrier frequency offset (CFO) by itself, decodes the packets, and delivers only those that pass their cyclic redundancy check (CRC). It also makes the uplink pilots from which the base station learns this user's channel.

  Input:
    in: These are one radio's samples, at any scale.

  Outputs:
    uplink: This optional stream repeats the user's pilots without end. Connect it to the radio that transmits to the base station.

    symbols: This optional stream has the equalised data symbols, for a constellation display.

    pdu: Each message holds the bytes of one packet. Its metadata has the entries "user" and "sequence".

    quality: Four times a second, this port sends a dictionary that describes the link. Its entry locked says whether the receiver is synchronised, snr_db is the signal-to-noise ratio, cfo_hz is the CFO, and clock_ppm is the sample clock's offset. The entries packets_good, packets_bad and packets_lost count the packets that were delivered, that failed their CRC, and whose sequence numbers are missing.

  Parameters:
    User: This is the user's index at the base station, counted from 0.

    Users, Modulation, Waveform, OFDM Grid, Samples per Symbol: These must equal the settings of the Base Station, whose page explains them.

    Sample Rate: The block uses this rate only to report the CFO in hertz. An OFDM grid has a sample rate of its own.

file_format: 1
