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
  This block runs a precoder that is written in Python, either your own function or a published baseline. It has the ports and tags of the Precoder block, or with OFDM those of the OFDM Precoder, so it can take their place in any flowgraph.

  An item whose channel or symbols are unusable comes out as zeros, and carries the tag onebit_fault.

  Inputs:
    symbols: Each item holds one symbol per user, of unit mean energy. Tags stay on their item.

    channel (stream): Each item is a channel matrix H of Users x Antennas entries, user by user. It lasts for one coherence block, and its tags land on the first item of that block.

    channel (messages): The same entries can arrive as a c32vector or a PDU, at any time. The latest channel applies from the next coherence block. Until the first one arrives, the outputs are zero.

    parameters: This optional port takes the name of a baseline, which applies from the next coherence block. The names are squid, squid-ofdm, ide2, wf and wf-1bit. A message cannot name your own code.

  Outputs:
    x: Each item holds one sample per antenna.

    beta: This optional stream has the factor by which the users must scale what they receive.

  Parameters:
    Users, Antennas: The link has 1 to 256 users and 1 to 8192 antennas.

    Waveform: With OFDM, an item of symbols is a whole OFDM symbol, and both inputs hold their entries for each subcarrier in turn. The outputs are then time samples with the cyclic prefix. Tags land on their symbol's first sample, and tx_eob on its last.

    OFDM Grid: Choose a named grid, or type your own as FFT,SUBCARRIERS,PREFIX[,SPACING_HZ]. For example, 256,144,18 has a 256-point FFT, 144 occupied subcarriers and a cyclic prefix of 18 samples.

    Precoder: Choose your own function, SQUID (squared infinity-norm Douglas-Rachford splitting), IDE2 (iterative discrete estimation) or the Wiener filter. With OFDM, SQUID runs as SQUID-OFDM, and IDE2 is not available.

    Function: Name your function, such as mine.precode from a Python Module block with the ID mine, or from an Import block. It gets K coherence blocks of L symbols each, as channels [K, Users, Antennas] and symbols [K, L, Users]. It returns x [K, L, Antennas], or the pair (x, beta [K, L]). With OFDM it gets [K, Subcarriers, Users, Antennas] and [K, L, Subcarriers, Users], and returns x [K, L, FFT size, Antennas] without the prefix. A wrong shape, a value that is not finite, or too much power stops the flowgraph.

    Channel From: The channel arrives either as a stream or as messages, and the block shows the matching input.

    Symbols per Channel: This is L, the length of the coherence block. The function is not called until a whole block has arrived, unless the tag tx_eob or the end of the stream comes first.

    Transmit Power: This is the total transmit power P of all antennas, on a linear scale. A function with an argument named power is given this value. Any other function works at a power of 1, and its output is scaled.

    Noise Variance: This is the noise variance N0 at the users. The baselines use it, and so does a function with an argument named noise_variance. You can change it while the flowgraph runs.

file_format: 1
