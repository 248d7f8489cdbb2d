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
  The Error Meter compares the received symbols with those that were sent. It measures the bit error rate (BER), the symbol error rate (SER) and the error vector magnitude (EVM), for each user and for all users together.

  Python code can call the block's methods ber(), ser(), evm(), results() and reset() at any time. To show a result in a QT GUI Label, call them from a Qt timer in a Python Snippet, as the example radio_link does for its link quality.

  Inputs:
    sent: Connect the Symbol Mapper's output, which has one symbol per user.

    received: Connect a receiver's symbols output.

    reset: Any message on this optional port clears the counts.

  Output:
    ber: This optional stream gives the share of wrong bits in each item, from 0 to 1. Average it for a running BER, as the example dashboard does.

  Parameters:
    Users: The block handles 1 to 256 users.

    Modulation: This must equal the Symbol Mapper's modulation.

    Print at the End: With Yes, the block prints the BER, SER and EVM when the flowgraph stops.

file_format: 1
