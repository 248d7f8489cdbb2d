"""Stands in for gnuradio.uhd, so that the UHD examples run without looking for a device.

`install` puts it in that module's place. The one `device` notes every call, with its time.
"""

import sys
import time

import gnuradio
import numpy as np
from gnuradio import blocks, gr

ALL_MBOARDS = 2**64 - 1


def install():
    assert "gnuradio.uhd" not in sys.modules
    sys.modules["gnuradio.uhd"] = gnuradio.uhd = sys.modules[__name__]


class time_spec(float):
    def get_real_secs(self):
        return float(self)


class tune_request(dict):
    POLICY_NONE = "none"

    def __init__(self, frequency, lo_offset, dsp_freq_policy="auto"):
        super().__init__(frequency=frequency, dsp_freq_policy=dsp_freq_policy)


def stream_args(cpu_format, args, channels):
    return channels


class Device:
    def __init__(self):
        self.calls = []  # (time, block, method, arguments)
        self.heard = np.zeros((1, 8))  # which each source repeats, [samples, channels]
        self.skipped = 0.0  # seconds that `sleep` has passed over
        self._zero = time.monotonic()

    def now(self):
        return time.monotonic() - self._zero + self.skipped

    def sleep(self, seconds):
        self.skipped += seconds


device = Device()


class _Usrp(gr.hier_block2):
    def __init__(self, name, address, inputs, outputs):
        signatures = [gr.io_signature(n, n, gr.sizeof_gr_complex) for n in (inputs, outputs)]
        super().__init__(name, *signatures)
        device.calls.append((device.now(), name, "open", (address,)))

    def __getattr__(self, method):
        if not method.startswith(("set_", "clear_")):
            return super().__getattr__(method)
        return lambda *words: device.calls.append((device.now(), self.name(), method, words))

    def get_time_now(self):
        return time_spec(device.now())


class usrp_source(_Usrp):
    def __init__(self, address, channels):
        super().__init__("source", address, 0, len(channels))
        for channel in channels:
            samples = blocks.vector_source_c(device.heard[:, channel].tolist(), True)
            self.connect(samples, blocks.throttle(gr.sizeof_gr_complex, 500e3), (self, channel))


class usrp_sink(_Usrp):
    def __init__(self, address, channels, length_tag_name):
        super().__init__("sink", address, len(channels), 0)
        self.sent = [blocks.vector_sink_c() for _ in channels]
        for channel, sink in enumerate(self.sent):
            self.connect((self, channel), blocks.throttle(gr.sizeof_gr_complex, 500e3), sink)
