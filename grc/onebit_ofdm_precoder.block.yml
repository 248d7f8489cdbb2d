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
  Turns the users' OFDM symbols into time samples for each antenna, with the cyclic prefix, so that on every subcarrier beta * H * FFT(x) is close to the symbols. 1-bit samples fill the guard band, so an analogue filter must follow each DAC.

  Inputs
    symbols: one whole OFDM symbol, subcarrier by subcarrier from the lowest frequency, with one value of unit mean energy per user. The OFDM Framer makes these. Tags land on the symbol's first sample, and tx_eob on its last.
    channel (stream): H, subcarriers x Users x Antennas entries, at any scale; one item for every frame of "Symbols per Channel" OFDM symbols. Its tags land on the frame's first sample.
    channel (messages): the same entries as a c32vector or a PDU, at any time. The latest takes effect at the next frame; the outputs are 0 before the first.
    parameters (optional): messages holding a set's name or a file's path, to use from the next frame. After a bad one, the old set stays and the log says why.

  Outputs
    x: one sample per antenna, (+-1 +-j) sqrt(P / (2 Antennas)) from a 1-bit precoder. An OFDM symbol gives its prefix, then its FFT size, of these items.
    beta (optional): the factor by which the users scale their subcarriers, once for each item of x.
    An OFDM symbol with an unusable channel or unusable symbols is 0, and its first sample carries the tag onebit_fault.

  Parameters
    Users: 1 to 256. Antennas: 1 to 8192.
    OFDM Grid: a name from the list, or FFT,SUBCARRIERS,PREFIX[,SPACING_HZ].
    Parameters From: a shipped Set, or a File such as onebit train --ofdm writes.
    Set, File: the algorithm and its numbers, for any grid; can change while the flowgraph runs. A set's name holds the Antennas x Users that it was trained for.
    Channel From: which of the two channel inputs the block has.
    Symbols per Channel: the frame's length, in OFDM symbols.
    Transmit Power: P, linear, summed over the antennas, with the guard band.
    Threads: cores to use; the output is the same for any number.
    Buffer Items: the output buffers' length in samples, and at least 4 OFDM symbols. 0 chooses it for throughput; fewer lower the latency.

file_format: 1
