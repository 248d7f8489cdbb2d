"""Helpers shared by the tests."""

import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parent.parent


def complex_normal(rng, *shape):
    """Unit-power circular Gaussian entries."""
    parts = rng.standard_normal((*shape, 2), dtype=np.float32) * np.float32(0.5**0.5)
    return parts.view(np.complex64)[..., 0]


def run_flowgraph(top_block, timeout=30, **start_arguments):
    """Run to the end, and fail rather than hang."""
    timed_out = threading.Event()

    def give_up():
        timed_out.set()
        top_block.stop()

    watchdog = threading.Timer(timeout, give_up)
    watchdog.start()
    try:
        top_block.run(**start_arguments)
    finally:
        watchdog.cancel()
    assert not timed_out.is_set(), f"the flowgraph was still running after {timeout} s"


def wait_until(condition, timeout=30):
    deadline = time.monotonic() + timeout
    while not condition():
        assert time.monotonic() < deadline, f"the condition did not hold within {timeout} s"
        time.sleep(0.002)


def run_command(*words, timeout=120, **options):
    """Run `onebit WORDS` in a process of its own."""
    command = [sys.executable, "-m", "gnuradio.onebit", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)


def run_python(*words):
    """The output of a script that must succeed, run with our Companion pages and no screen."""
    command = [sys.executable, *map(str, words)]
    variables = {"GRC_BLOCKS_PATH": str(ROOT / "grc"), "QT_QPA_PLATFORM": "offscreen"}
    done = subprocess.run(
        command, capture_output=True, text=True, timeout=150, env=os.environ | variables
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done.stdout
