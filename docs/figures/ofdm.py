"""Print the table of docs/ofdm.md, and draw ofdm.png beside this file.

Usage: python docs/figures/ofdm.py FOLDER, with FOLDER as for emulator.py.
"""

import sys
from pathlib import Path

import numpy as np
from gnuradio.onebit.evaluation import simulate, sweep
from gnuradio.onebit.evaluation.plots import save_constellations
from gnuradio.onebit.plotting import check_figure_path

# Size and modulation, channel, grid, normalisation, BER and drops. A file lies in FOLDER.
CASES = (
    ("128x8-16qam", "rayleigh", "256,144,18", "user", 1e-3, 200),
    ("128x8-16qam", "berlin_uma_los_paths.mat", "lte-5mhz", "user", 1e-3, 200),
    ("128x8-16qam", "berlin_uma_nlos_paths.mat", "lte-5mhz", "user", 1e-3, 200),
    ("128x8-16qam", "berlin_uma_nlos_paths.mat", "lte-1.4mhz", "drop", 1e-2, 600),
    ("64x8-16qam", "rayleigh", "lte-1.4mhz", "user", 1e-3, 600),
    ("32x4-16qam", "rayleigh", "lte-1.4mhz", "user", 1e-3, 1000),
    ("16x2-qpsk", "rayleigh", "lte-1.4mhz", "user", 1e-3, 2000),
    ("8x2-qpsk", "rayleigh", "lte-1.4mhz", "user", 1e-3, 2000),
)


def main(folder: Path) -> None:
    picture = check_figure_path(Path(__file__).with_suffix(".png"))
    for size, channel, grid, normalize, ber, drops in CASES:
        kinds = ("fast", "best") if size.startswith("128x8") else ("fast",)
        result = sweep(
            ["zf", *(f"held-gain-ofdm-{size}-{kind}" for kind in kinds)],
            channel if channel == "rayleigh" else folder / channel,
            grid=grid,
            channel_options={"normalize": normalize, "split": "all"},
            powers_db=np.arange(0, 20, 1.0),
            target_bers=[ber],
            drops=drops,
        )
        zf, *held = (curve.power_for_ber[ber].value for curve in result.curves)
        cells = [size, channel, normalize, grid, f"{ber:.1%}", f"{zf:.2f}"]
        print(" | ".join([*cells, *(f"{power - zf:+.2f}" for power in held)]), flush=True)

    link = simulate(channel="berlin-uma-nlos", power_db=12, grid="lte-5mhz", receiver="pilot")
    save_constellations(picture, [link])


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
