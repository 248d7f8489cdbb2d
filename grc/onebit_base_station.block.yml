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
  hide: ${ 'none' if waveform == 'ofdm' else 'part' }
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
  The Base Station sends packets to several User Terminals at once, on the same frequency. It queues, encodes and frames each user's packets, precodes all users together, and puts out the antennas' samples. Precoding needs channel state information (CSI), so a user's packets wait until its channel is known.

  Inputs:
    pdu: There is one optional port for each user. It takes protocol data units (PDUs) of 1 to 1500 bytes, or text. Any other message is refused, counted and logged.

    in: With CSI from uplink samples, this is what the antennas receive of the terminals' uplink pilots. With CSI from a stream, it is one channel estimate for each frame that is sent, in the form that the Precoder or the OFDM Precoder takes.

    channel: With CSI from messages, this port takes a channel estimate as a c32vector or a PDU, at any time. The latest one is used.

    calibration: With CSI from uplink samples, this optional port takes each antenna's reciprocity calibration factor, as the Calibration Meter sends it.

  Output:
    out: These are the antennas' samples. The first sample of a burst carries the tag tx_sob, and the last carries tx_eob.

  Parameters:
    Users: The block serves 1 to 256 users. The terminals need the same number.

    Antennas: The array has 1 to 8192 antennas, and at least as many as there are users.

    Modulation: All users share this constellation. The terminals need the same one.

    Code Rate: This is the rate of the convolutional code, whose constraint length is 7. Each packet's header tells the terminal the rate.

    Waveform: The link is either narrowband, with a single carrier, or OFDM. The terminals need the same waveform.

    OFDM Grid: Choose a named grid, or type your own as FFT,SUBCARRIERS,PREFIX[,SPACING_HZ]. For example, 256,144,18 has a 256-point FFT, 144 occupied subcarriers and a cyclic prefix of 18 samples. The terminals need the same grid.

    Samples per Symbol: A narrowband pulse is sampled 2 to 32 times per symbol. The terminals need the same number.

    CSI From: The block estimates the channel itself from uplink samples, or it takes your estimates from messages or from a stream.

    Sending: "While packets wait" sends bursts. "Without a pause" sends filler between the packets, so that the terminals stay locked. "One burst per estimate" answers each estimate from the uplink or the stream with one burst, as in time-division duplexing (TDD).

    Burst Frames: With one burst per estimate, each burst has this many frames.

    Antenna Ports: The output and the uplink input are either one stream of vectors or one stream per antenna, which is what radio blocks take.

    Queue Size (packets): Each user's queue holds this many packets. A packet that finds its queue full is dropped, counted and logged.

    Peak: No sample exceeds this magnitude, where 1 is a radio's full scale. You can change it while the flowgraph runs.

    Precoder: None chooses the shipped fast held-gain parameter set that is nearest to the link's size. You can also give a set's name or path in quotes, or a Python function.

    Threads: The precoder uses this many cores.

    Uplink Period (samples): The block uses one block of uplink pilots in every so many samples. None chooses a period that is long enough to run in real time.

    Least SNR (dB): If any user's estimate has a lower signal-to-noise ratio (SNR) than this, the last good estimate stays in force. None accepts estimates at any SNR.

    Calibration: These are the antennas' calibration factors, each the complex transmit gain divided by the receive gain. None applies no calibration.

file_format: 1
