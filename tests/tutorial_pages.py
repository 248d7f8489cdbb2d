"""Follow a tutorial's page as its reader would, in a folder that stands in for the clone.

A `python` block is saved under the name in its first line, and an `sh` block is run. A `text`
block is what the `sh` block before it prints.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys

from support import ROOT

# The plots that each page's code saves in results/, and that it shows as figures/tutorial-NAME.
PLOTS = {
    "ber": ["genie.png", "pilots.png"],
    "own-precoder": ["compare.png"],
    "packets": ["link.png"],
}
NEED_A_SCREEN_OR_RADIO = {
    "./run companion paper_link",
    "./run companion radio_link",
    "./run companion uhd_base_station uhd_user",
}


def page_text(name):
    return (ROOT / f"docs/tutorial-{name}.md").read_text()


def follow(name, folder):
    """Return (shown, printed) for each output on the page."""
    _imitate_clone(folder)
    outputs, printed = [], None
    for language, block in re.findall(r"(?ms)^```(\w*)\n(.*?)^```$", page_text(name)):
        if language == "python":
            path = re.match(r"# Save as (results/\w+\.py)\n", block)
            assert path, f"the reader is not told where to save\n{block}"
            (folder / path[1]).write_text(block)
        elif language == "text":
            outputs.append((block, printed))
        elif block.strip() not in NEED_A_SCREEN_OR_RADIO:
            assert language == "sh", f"cannot follow a block of {language!r}"
            printed = _run(block, folder)
    return outputs


def _imitate_clone(folder):
    for name in ("grc", "examples"):
        shutil.copytree(ROOT / name, folder / name)
    shutil.copy(ROOT / "LICENSE", folder)
    (folder / ".venv/bin").mkdir(parents=True)
    for name, words in {"run": "-m gnuradio.onebit", ".venv/bin/python": ""}.items():
        (folder / name).write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} {words} "$@"\n')
        (folder / name).chmod(0o755)


def _run(commands, folder):
    # Without a display, no window of Companion can open by mistake.
    variables = {key: value for key, value in os.environ.items() if not key.endswith("DISPLAY")}
    done = subprocess.run(
        ["sh", "-ec", commands],
        cwd=folder,
        env=variables,
        capture_output=True,
        text=True,
        timeout=150,
    )
    assert done.returncode == 0, commands + done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done.stdout
