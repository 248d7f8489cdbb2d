"""A Companion window whose flowgraph has failed says why, and closes normally."""

import os
import shutil
import subprocess
import sys

import pytest
import yaml
from support import ROOT, run_python

ENDINGS = {
    "button": "window.close()",
    "signal": "os.kill(os.getpid(), signal.SIGTERM)",
}
DRIVER = """
import os, runpy, signal, sys
from PyQt5 import Qt

names = runpy.run_path(sys.argv[1])

class Watched(names["dashboard"]):
    def show(window):
        super().show()
        window.watch = Qt.QTimer()
        window.watch.timeout.connect(window.end_once_stopped)
        window.watch.start(10)

    def end_once_stopped(window):
        if window.windowTitle().startswith("Stopped"):
            window.watch.stop()
            print(window.windowTitle(), flush=True)
            exec(sys.argv[2])

names["main"](Watched)
"""
FAULTS = {
    "in a block": ("analog_random_uniform_source_x", {"maximum": "99"}, "labels from 0 to 15"),
    "between blocks": ("onebit_downlink_channel", {"symbols_per_channel": "7"}, "but 7 in"),
}


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("fault", FAULTS)
def test_the_error_is_shown_once_and_the_exit_is_normal(tmp_path, fault, ending):
    kind, change, cause = FAULTS[fault]
    flowgraph = yaml.safe_load((ROOT / "examples/dashboard.grc").read_text())
    next(block for block in flowgraph["blocks"] if block["id"] == kind)["parameters"] |= change
    (tmp_path / "dashboard.grc").write_text(yaml.safe_dump(flowgraph))
    run_python(shutil.which("grcc"), "--output", tmp_path, tmp_path / "dashboard.grc")
    done = subprocess.run(
        [sys.executable, "-c", DRIVER, tmp_path / "dashboard.py", ENDINGS[ending]],
        env=os.environ | {"QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": str(tmp_path)},
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert done.returncode == 0, done.stderr
    assert cause in done.stdout and done.stderr.count(cause) == 1
