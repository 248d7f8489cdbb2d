id: onebit_ofdm_precoder
label: OFDM Precoder
category: '[One-Bit MIMO]/Precoding'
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
- id: grid
  label: OFDM Grid
  dtype: string
  default: lte-5mhz
  options: [lte-1.4mhz, lte-5mhz, lte-10mhz, lte-20mhz]
- id: origin
  label: Parameters From
  dtype: enum
  options: [shipped, file]
  option_labels: [A shipped set, A file]
  default: shipped
  hide: part
- id: shipped
  label: Set
  dtype: string
  default: held-gain-ofdm-128x8-16qam-fast
  options:
  - held-gain-ofdm-128x8-16qam-fast
  - held-gain-ofdm-128x8-16qam-best
  - held-gain-ofdm-64x8-16qam-fast
  - held-gain-ofdm-32x4-16qam-fast
  - held-gain-ofdm-16x2-qpsk-fast
  - held-gain-ofdm-8x2-qpsk-fast
  - zf
  - zf-1bit
  - mrt
  - mrt-1bit
  hide: ${ 'none' if origin == 'shipped' else 'all' }
- id: file
  label: File
  dtype: file_open
  default: ''
  hide: ${ 'none' if origin == 'file' else 'all' }
- id: channel_from
  label: Channel From
  dtype: enum
  options: [stream, messages]
  option_labels: [A stream, Messages]
  default: stream
  hide: part
- id: symbols_per_channel
  label: Symbols per Channel
  dtype: int
  default: '14'
- id: power
  label: Transmit Power
  dtype: real
  default: '1.0'
  hide: part
- id: threads
  label: Threads
  dtype: int
  default: '1'
  hide: part
- id: buffer_items
  label: Buffer Items
  dtype: int
  default: '0'
  hide: part

inputs:
- label: symbols
  domain: stream
  dtype: complex
  vlen: ${ users * onebit.OfdmGrid.of(grid).subcarriers }
- label: channel
  domain: stream
  dtype: complex
  vlen: ${ users * antennas * onebit.OfdmGrid.of(grid).subcarriers }
  hide: ${ channel_from != 'stream' }
- id: channel
  domain: message
  hide: ${ channel_from != 'messages' }
- id: parameters
  domain: message
  optional: true

outputs:
- label: x
  domain: stream
  dtype: complex
  vlen: ${ antennas }
- label: beta
  domain: stream
  dtype: complex
  optional: true

asserts:
- ${ 1 <= users <= 256 }
- ${ 1 <= antennas <= 8192 }
- ${ users <= antennas }
- ${ origin == 'shipped' or len(file) > 0 }
- ${ symbols_per_channel >= 1 }
- ${ power > 0 }
- ${ 1 <= threads <= 256 }
- ${ buffer_items >= 0 }

templates:
  imports: from gnuradio import onebit
  make: onebit.ofdm_precoder(${users}, ${antennas}, ${grid}, ${shipped if origin == 'shipped' else file}, symbols_per_channel=${symbols_per_channel}, power=${power}, threads=${threads}, buffer_items=${buffer_items})
  callbacks:
  - try_set_parameters(${shipped if origin == 'shipped' else file})

documentation: |-
  The OFDM Precoder serves several users at once through a multipath channel, from antennas with 1-bit digital-to-analogue converters (DACs). It chooses each antenna's time samples x so that, on every subcarrier, the noiseless received signal times a factor beta is close to the users' symbols. It also adds the cyclic prefix. 1-bit samples fill the guard band, so an analogue filter must follow each DAC.

  An OFDM symbol whose channel or data is unusable comes out as zeros, and its first sample carries the tag onebit_fault.

  Inputs:
    symbols: Each item is one whole OFDM symbol, as the OFDM Framer makes it. It runs from the lowest subcarrier up, with one value of unit mean energy for each user. Tags land on the symbol's first sample, and tx_eob on its last.

    channel (stream): Each item is the channel H for one coherence block, at any scale. It has Subcarriers x Users x Antennas entries. Its tags land on the first sample of that block.

    channel (messages): The same entries can arrive as a c32vector or a PDU, at any time. The latest channel applies from the next coherence block. Until the first one arrives, the outputs are zero.

    parameters: This optional port takes the name or path of a parameter set, which applies from the next coherence block. If the set is invalid, the old one stays in force and the log says why.

  Outputs:
    x: Each item holds one time sample per antenna. A 1-bit precoder gives (+-1 +-j) sqrt(P / (2 Antennas)). Each OFDM symbol gives its cyclic prefix, followed by as many items as the FFT has points.

    beta: This optional stream has the factor by which the users must scale their subcarriers, once for each item of x.

  Parameters:
    Users, Antennas: The link has 1 to 256 users and 1 to 8192 antennas. There must be at least as many antennas as users.

    OFDM Grid: Choose a named grid, or type your own as FFT,SUBCARRIERS,PREFIX[,SPACING_HZ]. For example, 256,144,18 has a 256-point FFT, 144 occupied subcarriers and a cyclic prefix of 18 samples.

    Parameters From: A parameter set names the algorithm and holds its trained constants. It is either shipped with the module, or read from a file that "onebit train --ofdm" wrote.

    Set, File: These choose the parameter set, which works with any grid. A shipped set's name includes the Antennas x Users that it was trained for. You can change the set while the flowgraph runs.

    Channel From: The channel arrives either as a stream or as messages, and the block shows the matching input.

    Symbols per Channel: This is the length of the coherence block, which is the number of OFDM symbols that share one channel.

    Transmit Power: This is the total transmit power P of all antennas, on a linear scale. It includes the guard band.

    Threads: The block uses this many cores. Its output is the same for any number.

    Buffer Items: This is the length of the output buffers in samples, and is raised to at least 4 OFDM symbols. With 0, the block chooses it for throughput. A shorter buffer lowers the latency.

file_format: 1
