"""Print the peak memory of a process that streams 2 GiB of channels into a null sink.

Usage: python docs/figures/channel_file_memory.py (Linux; it needs 2 GiB in the temporary folder)
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

DROPS, USERS, ANTENNAS = 262_144, 8, 128
PLAYER = f"""
import re, sys
from gnuradio import blocks, gr, onebit

path, axes = sys.argv[1:]
source = onebit.channel_file_source(path, {USERS}, {ANTENNAS}, axes=axes, repeat=False)
sink = blocks.null_sink({USERS * ANTENNAS} * gr.sizeof_gr_complex)
tb = gr.top_block()
tb.connect(source, sink)
tb.run()
assert sink.nitems_read(0) == {DROPS}
print(re.search(r"VmHWM:\\s*(\\d+) kB", open("/proc/self/status").read())[1])
"""


def peak_mib(path: Path, axes: str) -> float:
    return int(subprocess.check_output([sys.executable, "-c", PLAYER, path, axes])) / 1024


def write(path: Path, kind: str, shape: tuple[int, int, int]) -> None:
    values = np.full(shape, 1 + 1j, np.complex64)
    if kind == ".npy":
        with path.open("wb") as file:
            np.save(file, values)
    else:
        with h5py.File(path, "w") as file:
            file.create_dataset("H", data=values, chunks=True if "chunks" in kind else None)


def main() -> None:
    orders = {
        "drop,user,antenna": (DROPS, USERS, ANTENNAS),
        "antenna,user,drop": (ANTENNAS, USERS, DROPS),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "channels"
        for kind in (".npy", "HDF5, contiguous", "HDF5, h5py's automatic chunks"):
            cells = []
            for axes, shape in orders.items():
                write(path, kind, shape)
                cells.append(f"{peak_mib(path, axes):.0f} MiB")
            print(f"| {kind} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
