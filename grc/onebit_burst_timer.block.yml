id: onebit_burst_timer
label: Burst Timer
category: '[One-Bit MIMO]/Radios and Recordings'
flags: [python]

parameters:
- id: antennas
  label: Antennas
  dtype: int
  default: '128'
- id: sample_rate
  label: Sample Rate (S/s)
  dtype: real
  default: 500e3
- id: radio
  label: USRP Sink ID
  dtype: name
  default: uhd_usrp_sink_0
- id: lead_seconds
  label: Lead (s)
  dtype: real
  default: '0.1'

inputs:
- label: in
  domain: stream
  dtype: complex
  vlen: ${ antennas }

outputs:
- label: out
  domain: stream
  dtype: complex
  vlen: ${ antennas }

asserts:
- ${ 1 <= antennas <= 8192 }
- ${ sample_rate > 0 }
- ${ lead_seconds >= 0 }

templates:
  imports: from gnuradio import onebit
  make: "onebit.burst_timer(${antennas}, ${sample_rate}, lambda: self.${radio}.get_time_now().get_real_secs(), lead_seconds=${lead_seconds})"

documentation: |-
  Puts tx_time on the first sample of each burst, and of the stream, that has none. Without it each radio of an array starts when its samples arrive, and no beam forms.

  Input
    in: the antennas' samples, from the Base Station or the Radio Transmitter.

  Output
    out: the same samples, for Vector to Streams and the USRP Sink.

  Parameters
    Antennas: 1 to 8192.
    Sample Rate: that of the radios. It tells when a burst is over; the next starts at least 1 ms later.
    USRP Sink ID: the block whose time is read.
    Lead: how far ahead a burst is scheduled. It must cover the way to the radios, or they drop the burst's start as late.

file_format: 1
