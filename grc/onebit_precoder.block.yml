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
  Turns the users' symbols into one sample for each antenna, so that beta * Hx is close to the symbols.

  Inputs
    symbols: one per user, of unit mean energy. Their tags stay on their item.
    channel (stream): H, Users x Antennas entries, user by user, at any scale; one item for every frame of "Symbols per Channel" symbol items. Its tags land on the frame's first item.
    channel (messages): the same entries as a c32vector or a PDU, at any time. The latest takes effect at the next frame; the outputs are 0 before the first.
    parameters (optional): messages holding a set's name or a file's path, to use from the next frame. After a bad one, the old set stays and the log says why.

  Outputs
    x: one sample per antenna; (+-1 +-j) sqrt(P / (2 Antennas)) from a 1-bit precoder, and one of 8 phases from C3PO.
    beta (optional): the factor by which the users scale what they receive.
    An item with an unusable channel or unusable symbols is 0, and carries the tag onebit_fault.

  Parameters
    Users: 1 to 256. Antennas: 1 to 8192.
    Parameters From: a shipped Set, or a File such as onebit train writes.
    Set, File: the algorithm and its numbers; can change while the flowgraph runs. A set's name holds the Antennas x Users that it was trained for. Real receivers need a held-gain set, whose beta lasts for the frame.
    Channel From: which of the two channel inputs the block has.
    Symbols per Channel: the frame's length, in items.
    Transmit Power: P, linear, summed over the antennas.
    Arithmetic: float, or for C2PO and held gain fixed, which is faster. Type fixed:BITS or fixed:H,X,E to shorten the words of the channel, of x and of the error.
    Threads: cores to use; the output is the same for any number.
    Buffer Items: the output buffers' length. 0 chooses it for throughput. Before a radio, 64 to 256 lower the latency; give the block upstream the same Maxoutbuf.

file_format: 1
