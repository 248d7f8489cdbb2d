"""Run a generated Qt flowgraph, work its controls, and print the BER after each step as JSON.

Usage: python drive_window.py SCRIPT STEPS SETTLING_BITS, where STEPS is a JSON list of
{variable: value}, and SETTLING_BITS is more than the buffers hold between a control and the meter.
It ends only once the displays have taken samples.
"""

import json
import runpy
import sys
import time
from pathlib import Path

from PyQt5 import Qt

COUNTED_BITS = 150_000


def wait_for(application, condition):
    while not condition():
        application.processEvents()
        time.sleep(0.01)


def count_bits(application, meter, bits):
    meter.reset()
    wait_for(application, lambda: meter.results()["bits"] >= bits)
    return meter.ber()


def main(script, steps, settling_bits):
    application = Qt.QApplication([])
    window = runpy.run_path(script)[Path(script).stem]()
    window.start()
    window.show()
    rates = []
    for step in steps:
        for variable, value in step.items():
            getattr(window, f"set_{variable}")(value)
        count_bits(application, window.meter, settling_bits)
        rates.append(count_bits(application, window.meter, COUNTED_BITS))
    wait_for(application, lambda: window.constellations.nitems_read(0) > 0)
    wait_for(application, lambda: window.ber_number.nitems_read(0) > 0)
    window.stop()
    window.wait()
    print(json.dumps(rates))


if __name__ == "__main__":
    main(sys.argv[1], json.loads(sys.argv[2]), int(sys.argv[3]))
