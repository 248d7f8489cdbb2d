id: onebit_error_meter
label: Error Meter
category: '[One-Bit MIMO]/Receivers'
flags: [python]

parameters:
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
- id: print_results
  label: Print at the End
  dtype: enum
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part

inputs:
- label: sent
  domain: stream
  dtype: complex
  vlen: ${ users }
- label: received
  domain: stream
  dtype: complex
  vlen: ${ users }
- id: reset
  domain: message
  optional: true

outputs:
- label: ber
  domain: stream
  dtype: float
  optional: true

asserts:
- ${ 1 <= users <= 256 }

templates:
  imports: from gnuradio import onebit
  make: onebit.error_meter(${users}, '${modulation}', print_results=${print_results})

documentation: |-
  Counts bit errors, symbol errors and error vector magnitude (EVM), per user and overall.

  A Function Probe or a Python snippet can call ber(), ser(), evm(), results() and reset() at any time.

  Inputs
    sent: the Symbol Mapper's output, one symbol per user.
    received: a receiver's "symbols" output.
    reset (optional): any message clears the counts.

  Output
    ber (optional): the share of wrong bits in each item, from 0 to 1. Feed it to a Moving Average for a running BER.

  Parameters
    Users: 1 to 256.
    Modulation: as at the Symbol Mapper.
    Print at the End: print BER, SER and EVM when the flowgraph stops.

file_format: 1
