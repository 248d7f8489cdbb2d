"""Run the scripts generated from the UHD examples against mock_uhd, and print what happened."""

import json
import runpy
import sys
import time
from pathlib import Path
from unittest import mock

import mock_uhd
import numpy as np
import pmt
from PyQt5 import Qt

PACKETS = 3
BUFFERED_SAMPLES = 150_000  # a packet counts as sent while it is still in the buffers


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition() and time.monotonic() < deadline:
        Qt.QApplication.processEvents()
        time.sleep(0.01)


def run_user(script, user, heard, condition):
    mock_uhd.device.heard = heard[:, None]
    window = script["uhd_user"](user=user)
    script["snippets_main_after_init"](window)
    window.set_sound(True)
    window.start()
    wait_for(lambda: condition(window))
    window.stop()
    window.wait()
    window.status_timer.stop()  # the event loop goes on for the next window
    return window


def pilots_of(script, user):
    """Whole periods of them, as a mock's source repeats its samples."""
    samples = 1 << 15
    window = run_user(
        script, user, np.zeros(64), lambda window: window.radio_tx.sent[0].nitems_read(0) > samples
    )
    return window.radio_tx.sent[0].data()[:samples]


def run_base_station(script, heard):
    mock_uhd.device.calls.clear()
    mock_uhd.device.heard = heard
    window = script["uhd_base_station"]()
    with mock.patch("time.sleep", mock_uhd.device.sleep):
        script["snippets_main_after_init"](window)
    started = mock_uhd.device.now()

    def samples_sent():
        return window.array_tx.sent[0].nitems_read(0)

    def packets_sent():
        return window.base.packet_counts(1).sent

    window.start()
    wait_for(samples_sent)  # so there is an estimate
    window.set_transmit(True)
    packets = packets_sent() + PACKETS + 3
    wait_for(lambda: packets_sent() > packets)
    samples = samples_sent() + BUFFERED_SAMPLES
    wait_for(lambda: samples_sent() > samples)
    window.stop()
    window.wait()
    return window.array_tx.sent, started


if __name__ == "__main__":
    mock_uhd.install()
    application = Qt.QApplication([])
    base, user = (
        runpy.run_path(Path(sys.argv[1]) / f"uhd_{n}.py") for n in ("base_station", "user")
    )
    channel = np.random.default_rng(0).normal(size=(2, 8, 2)) @ [1, 1j]
    pilots = np.transpose([pilots_of(user, index) for index in range(2)])
    sinks, started = run_base_station(base, pilots @ channel)
    report = {"calls": list(mock_uhd.device.calls), "started": started}
    report["tags"] = [
        [(tag.offset, str(tag.key), pmt.to_python(tag.value)) for tag in sink.tags()]
        for sink in sinks
    ]
    report["pilot_peak"] = np.abs(pilots).max()
    streams = [sink.data() for sink in sinks]
    count = min(map(len, streams))
    heard = channel[1] @ [stream[:count] for stream in streams]
    heard *= np.exp(2j * np.pi * 2e-6 * 2.45e9 / 500e3 * np.arange(count))  # a B200 runs free
    window = run_user(
        user, 1, heard, lambda window: window.get_status().get("packets_good", 0) >= PACKETS
    )
    report["quality"] = window.get_status()
    print(json.dumps(report))
