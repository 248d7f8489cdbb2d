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
  The radios of an array must start a transmission at the same instant. Otherwise each starts when its samples arrive, and no beam forms. The Burst Timer reads the radios' clock and schedules each burst a little ahead. It puts the tag tx_time on the first sample of the stream and of each burst, unless that sample already has one.

  Input:
    in: These are the antennas' samples, as vectors, from the Base Station or the Radio Transmitter.

  Output:
    out: The same samples come out with their time tags. Connect them to the USRP Sink through Vector to Streams.

  Parameters:
    Antennas: The array has 1 to 8192 antennas.

    Sample Rate (S/s): Give the radios' sample rate. The block uses it to work out when a burst ends, and starts the next one at least 1 ms later.

    USRP Sink ID: The block reads the time from the USRP Sink that has this ID.

    Lead (s): A burst is scheduled this far ahead. The lead must cover the samples' way to the radios, which otherwise drop the start of the burst as late.

file_format: 1
