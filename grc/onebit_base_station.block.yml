id: onebit_base_station
label: Base Station
category: '[One-Bit MIMO]/Packet Link'
flags: [python]

parameters:
- id: users
  label: Users
  dtype: int
  default: '8'
- id: antennas
  label: Antennas
  dtype: int
  default: '128'
- id: modulation
  label: Modulation
  dtype: enum
  default: 16qam
  options: [bpsk, qpsk, 8psk, 16qam, 64qam]
  option_labels: [BPSK, QPSK, 8-PSK, 16-QAM, 64-QAM]
- id: code
  label: Code Rate
  dtype: enum
  default: 1/2
  options: [1/2, 2/3, 3/4, 5/6, none]
  option_labels: [1/2, 2/3, 3/4, 5/6, Uncoded]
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
- id: csi
  label: CSI From
  dtype: enum
  default: uplink
  options: [uplink, messages, stream]
  option_labels: [Uplink samples, Messages, A stream]
- id: schedule
  label: Sending
  dtype: enum
  default: bursts
  options: [bursts, continuous, answers]
  option_labels: [While packets wait, Without a pause, One burst per estimate]
- id: burst_frames
  label: Burst Frames
  dtype: int
  default: '32'
  hide: ${ 'none' if schedule == 'answers' else 'all' }
- id: vector
  label: Antenna Ports
  dtype: enum
  default: 'True'
  options: ['False', 'True']
  option_labels: [One stream per antenna, One stream of vectors]
  hide: part
- id: queue_packets
  label: Queue Size (packets)
  dtype: int
  default: '4096'
  hide: part
- id: peak
  label: Peak
  dtype: real
  default: '0.9'
  hide: part
- id: parameters
  label: Precoder
  category: Precoding
  dtype: raw
  default: None
  hide: part
- id: threads
  label: Threads
  category: Precoding
  dtype: int
  default: '1'
  hide: part
- id: uplink_period
  label: Uplink Period (samples)
  category: Precoding
  dtype: raw
  default: None
  hide: ${ 'part' if csi == 'uplink' else 'all' }
- id: min_snr_db
  label: Least SNR (dB)
  category: Precoding
  dtype: raw
  default: None
  hide: ${ 'part' if csi == 'uplink' else 'all' }
- id: calibration
  label: Calibration
  category: Precoding
  dtype: raw
  default: None
  hide: ${ 'part' if csi == 'uplink' else 'all' }

inputs:
- label: in
  domain: stream
  dtype: complex
  vlen: ${ users * antennas * (onebit.OfdmGrid.of(grid).subcarriers if waveform == 'ofdm' else 1) if csi == 'stream' else antennas if vector == 'True' else 1 }
  multiplicity: ${ antennas if vector == 'False' and csi == 'uplink' else 1 }
  hide: ${ csi == 'messages' }
- id: pdu
  domain: message
  multiplicity: ${ min(users, 256) }
  optional: true
- id: channel
  domain: message
  hide: ${ csi != 'messages' }
- id: calibration
  domain: message
  optional: true
  hide: ${ csi != 'uplink' }

outputs:
- label: out
  domain: stream
  dtype: complex
  vlen: ${ antennas if vector == 'True' else 1 }
  multiplicity: ${ 1 if vector == 'True' else antennas }

asserts:
- ${ 1 <= users <= 256 }
- ${ 1 <= antennas <= 8192 }
- ${ users <= antennas }
- ${ 2 <= samples_per_symbol <= 32 }
- ${ schedule != 'answers' or csi != 'messages' }
- ${ burst_frames >= 1 }
- ${ 1 <= queue_packets <= 1048576 }
- ${ 0 <= peak <= 1 }
- ${ 1 <= threads <= 256 }

templates:
  imports: from gnuradio import onebit
  make: |-
    onebit.base_station(
        ${users}, ${antennas}, '${modulation}', '${code}',
        grid=${grid if waveform == 'ofdm' else None},
        csi='${csi}',
        parameters=${parameters},
        queue_packets=${queue_packets},
        continuous=${schedule == 'continuous'},
        burst_frames=${burst_frames if schedule == 'answers' else None},
        samples_per_symbol=${samples_per_symbol},
        peak=${peak},
        vector=${vector},
        threads=${threads},
    % if csi == 'uplink':
        uplink_period=${uplink_period},
        calibration=${calibration},
        min_snr_db=${min_snr_db},
    % endif
    )
  callbacks:
  - set_peak(${peak})

documentation: |-
  Sends each user's packets to its User Terminal: it queues, codes and frames them, precodes all users together, and gives the antennas' samples. A user's packets wait until its channel is known.

  Inputs
    pdu (one for each user, optional): PDUs of 1 to 1500 bytes, or text. Others are refused, counted and logged.
    in (uplink samples): what the antennas hear of the terminals' uplink pilots.
    in (a stream of CSI): one channel estimate for each frame that is sent, as the Precoder or the OFDM Precoder takes it.
    channel: the same entries as a c32vector or a PDU, at any time. The latest is used.
    calibration (optional): messages with each antenna's reciprocity factor.

  Output
    out: the antennas' samples. Bursts carry the tags tx_sob and tx_eob.

  Parameters
    Users (1 to 256), Modulation, Waveform, OFDM Grid, Samples per Symbol: the terminals need the same.
    Antennas: 1 to 8192.
    Code Rate: of the K=7 convolutional code. Each packet's header tells the terminal.
    CSI From: what the input "in" takes, or whether the block has "channel" instead.
    Sending: bursts while packets wait; or filler between them, so that the terminals keep their lock; or one burst of Burst Frames frames for each estimate of the uplink or the stream, as in TDD.
    Antenna Ports: for the output and the uplink. Radios want one stream per antenna.
    Queue Size: for each user. Packets that find the queue full are dropped, counted and logged.
    Peak: the samples' largest magnitude; can change while the flowgraph runs.
    Precoder: None for the nearest shipped fast held-gain set; or a set's name or path in quotes; or a Python function.
    Threads: cores for the precoder.
    Uplink Period: one block of pilots in so many samples is used. None chooses a period that runs in real time.
    Least SNR, Calibration: as at the Channel Estimator.

file_format: 1
