"""Compare the emulator with real QuaDRiGa users: prints two tables and draws emulator.png.

Usage: python docs/figures/emulator.py FOLDER, where FOLDER holds berlin_uma_los.mat and
berlin_uma_nlos.mat, each with H [user, antenna] and position [user, xyz], and their _paths.mat
files with coeff [user, antenna, path] and delay [user, path].
"""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from gnuradio import onebit
from gnuradio.onebit import plotting
from gnuradio.onebit.channels.describe import occupied_beams
from gnuradio.onebit.channels.source import mean_power, normalize_channels
from gnuradio.onebit.evaluation.error_rates import ExpectedErrors, score_precoder
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from scipy.io import loadmat

USERS, ANTENNAS, SYMBOLS = 8, 128, 16
SCENARIOS = {"los": "LoS", "nlos": "NLoS"}
PRECODERS = {"zf": "ZF", "nno-c2po-128x8-16qam-berlin-t5": "NNO-C2PO"}
PERCENTILES = (10, 50, 90)
GRID = onebit.OfdmGrid(32, 30, 2, spacing_hz=150e3)  # the band of lte-5mhz, thinned out
LAGS = (1, 3, 10)  # 150 kHz, 450 kHz and 1.5 MHz


@dataclass
class Measures:
    beams: np.ndarray  # per user
    gain_db: np.ndarray
    errors: dict[str, ExpectedErrors]  # per precoder


def score(precoder: str, drops: np.ndarray, normalize: str = "user") -> ExpectedErrors:
    labels = np.random.default_rng(0).integers(16, size=(len(drops), SYMBOLS, USERS))
    kernel = onebit.BatchPrecoder(USERS, ANTENNAS, precoder)
    return score_precoder(kernel.precode, normalize_channels(drops, normalize), labels, "16qam")


def measure(users: np.ndarray, drops: np.ndarray) -> Measures:
    errors = {name: score(name, drops) for name in PRECODERS}
    return Measures(occupied_beams(users), 10 * np.log10(mean_power(users)[:, 0]), errors)


def real(
    folder: Path, scenario: str, sector_deg: float, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """The stored users who stand in the sector, and `count` random drops of them."""
    stored = loadmat(folder / f"berlin_uma_{scenario}.mat")
    x, y, _ = stored["position"].T
    users = stored["H"][np.abs(np.degrees(np.arctan2(y, x))) <= sector_deg / 2]
    rng = np.random.default_rng(0)
    return users, np.array([rng.choice(users, USERS, replace=False) for _ in range(count)])


def emulated(scenario: str, sector_deg: float, count: int) -> Measures:
    drops = onebit.generate_channels(
        f"berlin-uma-{scenario}", USERS, ANTENNAS, count, normalize="none", sector_deg=sector_deg
    )
    return measure(drops.reshape(-1, ANTENNAS), drops)


def correlations(channels: np.ndarray) -> np.ndarray:
    """[2, lags] for [K,S,U,B]: the pooled magnitude, and the mean of the users' magnitudes."""
    channels, numbers = normalize_channels(channels, "user"), GRID.frequencies_hz / GRID.spacing_hz
    columns = []
    for lag in LAGS:
        upper, lower = np.nonzero(numbers[:, None] - numbers == lag)
        each = (channels[:, upper] * channels[:, lower].conj()).mean(axis=(1, 3))
        columns.append([abs(each.mean()), abs(each).mean()])
    return np.transpose(columns)


def real_correlations(folder: Path, scenario: str) -> np.ndarray:
    path = folder / f"berlin_uma_{scenario}_paths.mat"
    return correlations(onebit.read_channels(path, grid=GRID))


def emulated_correlations(scenario: str, count: int) -> np.ndarray:
    model = f"berlin-uma-{scenario}"
    return correlations(onebit.generate_channels(model, USERS, ANTENNAS, count, grid=GRID))


def print_correlations(folder: Path, count: int = 250) -> None:
    for scenario, title in SCENARIOS.items():
        for origin, rows in (
            ("QuaDRiGa", real_correlations(folder, scenario)),
            ("emulator", emulated_correlations(scenario, count)),
        ):
            cells = (" / ".join(f"{value:.3f}" for value in row) for row in rows)
            print(f"| {title} | {origin} | {' | '.join(cells)} |")


def table_row(measures: Measures) -> str:
    cells = [
        " / ".join(f"{value:.1f}" for value in np.percentile(values, PERCENTILES))
        for values in (measures.beams, measures.gain_db)
    ]
    cells += [f"{errors.power_for_ber(0.01):.2f}" for errors in measures.errors.values()]
    return " | ".join(cells)


def draw(panels: list[Axes], measures: Measures, colour: str, is_real: bool) -> None:
    style = {"color": colour, "linestyle": "--" if is_real else "-"}
    levels, powers = np.linspace(0.002, 0.998, 200), np.arange(-2, 14.1, 0.5)
    for panel, values in zip(panels, (measures.beams, measures.gain_db), strict=False):
        panel.plot(np.quantile(values, levels), levels, **style)
    for panel, errors in zip(panels[2:], measures.errors.values(), strict=True):
        panel.semilogy(powers, [errors.ber(power) for power in powers], **style)


def label(panels: list[Axes], sector_deg: float) -> None:
    share = f"{sector_deg}° sector\nShare of users"
    panels[0].set(xlabel="Occupied beams", ylabel=share, xlim=(0, 30))
    panels[1].set(xlabel="Gain (dB)", ylabel="Share of users", xlim=(-125, -80))
    for panel, name in zip(panels[2:], PRECODERS.values(), strict=True):
        panel.set(xlabel="Power (dB)", ylabel=f"BER, {name}", xlim=(-2, 14), ylim=(1e-3, 0.2))


def main(folder: Path, count: int = 2000) -> None:
    with plotting.figure(Path(__file__).with_suffix(".png"), size=(9, 4.6)) as figure:
        for panels, sector_deg in zip(figure.subplots(2, 4), (120, 20), strict=True):
            for colour, (scenario, title) in zip(plotting.COLOURS, SCENARIOS.items(), strict=False):
                for origin, measures in (
                    ("QuaDRiGa", measure(*real(folder, scenario, sector_deg, count))),
                    ("emulator", emulated(scenario, sector_deg, count)),
                ):
                    print(f"| {sector_deg}° | {title} | {origin} | {table_row(measures)} |")
                    draw(panels, measures, colour, is_real=origin == "QuaDRiGa")
            label(panels, sector_deg)
        handles = [
            Line2D([], [], color=colour, linestyle=style, label=f"{title}, {origin}")
            for colour, title in zip(plotting.COLOURS, SCENARIOS.values(), strict=False)
            for origin, style in (("emulator", "-"), ("QuaDRiGa", "--"))
        ]
        figure.suptitle(" ")  # makes room for the legend
        figure.legend(handles=handles, loc="upper center", ncols=4, frameon=False)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
    print_correlations(Path(sys.argv[1]))
