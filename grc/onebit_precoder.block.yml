id: onebit_precoder
label: Precoder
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
  default: nno-c2po-128x8-16qam-t4
  options:
  - c2po-128x8-16qam-t2
  - c2po-128x8-16qam-t4
  - c2po-128x8-16qam-t8
  - held-gain-128x8-16qam-best
  - held-gain-128x8-16qam-fast
  - mrt
  - mrt-1bit
  - nno-c2po-128x8-16qam-berlin-los-t5
  - nno-c2po-128x8-16qam-berlin-nlos-t5
  - nno-c2po-128x8-16qam-berlin-t5
  - nno-c2po-128x8-16qam-t2
  - nno-c2po-128x8-16qam-t4
  - nno-c2po-128x8-16qam-t8
  - nno-c2po-128x8-64qam-t4
  - nno-c2po-128x8-qpsk-t4
  - nno-c3po-128x8-16qam-t4
  - zf
  - zf-1bit
  - held-gain-8x2-qpsk-fast
  - held-gain-16x2-16qam-fast
  - held-gain-16x2-qpsk-fast
  - held-gain-32x4-16qam-fast
  - held-gain-64x8-16qam-fast
  - held-gain-128x16-16qam-fast
  - held-gain-256x16-16qam-fast
  - nno-c2po-16x2-16qam-t4
  - nno-c2po-16x2-64qam-t16
  - nno-c2po-16x2-qpsk-t4
  - nno-c2po-32x4-16qam-t4
  - nno-c2po-32x4-64qam-t16
  - nno-c2po-32x4-qpsk-t4
  - nno-c2po-64x8-16qam-t4
  - nno-c2po-64x8-64qam-t16
  - nno-c2po-64x8-qpsk-t4
  - nno-c2po-128x16-16qam-t4
  - nno-c2po-128x16-64qam-t16
  - nno-c2po-128x16-qpsk-t4
  - nno-c2po-256x16-16qam-t4
  - nno-c2po-256x16-64qam-t4
  - nno-c2po-256x16-qpsk-t4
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
  default: '64'
- id: power
  label: Transmit Power
  dtype: real
  default: '1.0'
  hide: part
- id: arithmetic
  label: Arithmetic
  dtype: string
  default: float
  options: [float, fixed]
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
  vlen: ${ users }
- label: channel
  domain: stream
  dtype: complex
  vlen: ${ users * antennas }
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
  make: onebit.precoder(${users}, ${antennas}, ${shipped if origin == 'shipped' else file}, symbols_per_channel=${symbols_per_channel}, power=${power}, threads=${threads}, buffer_items=${buffer_items}, arithmetic=${arithmetic})
  callbacks:
  - try_set_parameters(${shipped if origin == 'shipped' else file})

documentation: |-
  The Precoder serves several users at once on a narrowband channel, from antennas with 1-bit digital-to-analogue converters (DACs). For each vector of symbols, it chooses one sample per antenna, x, and a factor, beta, so that beta times Hx is close to the symbols. H is the channel matrix, so Hx is what the users receive apart from noise.

  An item whose channel or symbols are unusable comes out as zeros, and carries the tag onebit_fault.

  Inputs:
    symbols: Each item holds one symbol per user, of unit mean energy. Tags stay on their item.

    channel (stream): Each item is a channel matrix H of Users x Antennas entries, user by user. It may have any scale, and lasts for one coherence block. Its tags land on the first item of that block.

    channel (messages): The same entries can arrive as a c32vector or a PDU, at any time. The latest channel applies from the next coherence block. Until the first one arrives, the outputs are zero.

    parameters: This optional port takes the name or path of a parameter set, which applies from the next coherence block. If the set is invalid, the old one stays in force and the log says why.

  Outputs:
    x: Each item holds one sample per antenna. A 1-bit precoder gives (+-1 +-j) sqrt(P / (2 Antennas)), and the constant-envelope precoder C3PO gives one of eight phases.

    beta: This optional stream has the factor by which the users must scale what they receive.

  Parameters:
    Users, Antennas: The link has 1 to 256 users and 1 to 8192 antennas. There must be at least as many antennas as users.

    Parameters From: A parameter set names the algorithm and holds its trained constants. It is either shipped with the module, or read from a file that "onebit train" wrote.

    Set, File: These choose the parameter set. A shipped set's name includes the Antennas x Users that it was trained for, and the block warns if its own size differs. Receivers that rely on pilots need a held-gain set, whose beta is constant over the coherence block. You can change the set while the flowgraph runs.

    Channel From: The channel arrives either as a stream or as messages, and the block shows the matching input.

    Symbols per Channel: This is the length of the coherence block, which is the number of symbol items that share one channel matrix.

    Transmit Power: This is the total transmit power P of all antennas, on a linear scale.

    Arithmetic: Every algorithm runs in float. C2PO and held gain also run in fixed point, which is faster. To study shorter words, type fixed:BITS, or fixed:H,X,E for separate word lengths of the channel, of x and of the error.

    Threads: The block uses this many cores. Its output is the same for any number.

    Buffer Items: This is the length of the output buffers. With 0, the block chooses it for throughput. Before a radio, 64 to 256 items lower the latency, and the block upstream should then have the same Maxoutbuf.

file_format: 1
