"""Run the script generated from radio_link.grc, and print its terminals' link quality as JSON."""

import json
import runpy
import sys
import time

from PyQt5 import Qt

PACKETS = 5

if __name__ == "__main__":
    application = Qt.QApplication([])
    script = runpy.run_path(sys.argv[1])
    window = script["radio_link"]()
    script["snippets_main_after_init"](window)
    window.greeting.set_period(100)
    window.set_ppm(20)
    window.start()
    window.show()
    deadline = time.monotonic() + 60
    while time.monotonic() < deadline:
        shown = [window.get_status_0(), window.get_status_1()]
        if all(quality and quality["packets_good"] >= PACKETS for quality in shown):
            break
        application.processEvents()
        time.sleep(0.01)
    window.stop()
    window.wait()
    print(json.dumps(shown))
