id: onebit_python_precoder
label: Python Precoder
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
- id: waveform
  label: Waveform
  dtype: enum
  options: [narrowband, ofdm]
  option_labels: [Narrowband, OFDM]
  default: narrowband
  hide: part
- id: grid
  label: OFDM Grid
  dtype: string
  default: lte-1.4mhz
  options: [lte-1.4mhz, lte-5mhz, lte-10mhz, lte-20mhz]
  hide: ${ 'none' if waveform == 'ofdm' else 'all' }
- id: method
  label: Precoder
  dtype: enum
  options: [own, squid, ide2, wf, wf-1bit]
  option_labels: [Your function, SQUID, IDE2, Wiener filter, 'Wiener filter, 1-bit']
  default: squid
- id: function
  label: Function
  dtype: raw
  default: None
  hide: ${ 'none' if method == 'own' else 'all' }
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
- id: noise_variance
  label: Noise Variance
  dtype: real
  default: '0.1'

inputs:
- label: symbols
  domain: stream
  dtype: complex
  vlen: ${ users * (onebit.OfdmGrid.of(grid).subcarriers if waveform == 'ofdm' else 1) }
- label: channel
  domain: stream
  dtype: complex
  vlen: ${ users * antennas * (onebit.OfdmGrid.of(grid).subcarriers if waveform == 'ofdm' else 1) }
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
- ${ method != 'own' or callable(function) }
- ${ waveform != 'ofdm' or onebit.OfdmGrid.of(grid).fft_size * antennas <= 2**22 }
- ${ waveform != 'ofdm' or method != 'ide2' }
- ${ symbols_per_channel >= 1 }
- ${ power > 0 }
- ${ noise_variance >= 0 }

templates:
  imports: from gnuradio import onebit
  make: onebit.python_precoder(${users}, ${antennas}, ${function if method == 'own' else repr(str(method))}, symbols_per_channel=${symbols_per_channel}, power=${power}, noise_variance=${noise_variance}, grid=${grid if waveform == 'ofdm' else None})
  callbacks:
  - set_noise_variance(${noise_variance})

documentation: |-
  Runs a precoder that is written in Python, with the ports and tags of the Precoder block, or of the OFDM Precoder block.

  Inputs
    symbols: one per user, of unit mean energy. Their tags stay on their item.
    channel (stream): H, Users x Antennas entries, user by user; one item for every frame of "Symbols per Channel" symbol items. Its tags land on the frame's first item.
    channel (messages): the same entries as a c32vector or a PDU, at any time. The latest takes effect at the next frame; the outputs are 0 before the first.
    parameters (optional): messages holding squid, squid-ofdm, ide2, wf or wf-1bit, to use from the next frame. A message cannot name code.

  Outputs
    x: one sample per antenna.
    beta (optional): the factor by which the users scale what they receive.
    An item with an unusable channel or unusable symbols is 0, and carries the tag onebit_fault.

  Parameters
    Users: 1 to 256. Antennas: 1 to 8192.
    Waveform: with OFDM, a symbols item is a whole OFDM symbol, and both inputs have their entries for each subcarrier in turn. The outputs are time samples with the cyclic prefix. Tags land on their symbol's first sample, and tx_eob on its last.
    OFDM Grid: a name, or FFT,SUBCARRIERS,PREFIX[,SPACING_HZ] such as 256,144,18.
    Precoder: your function, or a published baseline. With OFDM, SQUID is SQUID-OFDM, and IDE2 is not available.
    Function: such as mine.precode, from a Python Module block with the id mine, or from an Import block. It maps channels [K, Users, Antennas] and symbols [K, L, Users] to x [K, L, Antennas], or to (x, beta [K, L]). With OFDM it maps [K, Subcarriers, Users, Antennas] and [K, L, Subcarriers, Users] to x [K, L, FFT size, Antennas], without the prefix. A wrong shape, a value that is not finite, or too much power stops the flowgraph.
    Channel From: which of the two channel inputs the block has.
    Symbols per Channel: the frame's length, L. The block waits for a whole frame, unless tx_eob or the end of the stream comes first.
    Transmit Power: P, linear, summed over the antennas. A function that names power gets it; any other works at 1, and its output is scaled.
    Noise Variance: N0 at the users, for the baselines and for a function that names noise_variance. It can change while the flowgraph runs.

file_format: 1
