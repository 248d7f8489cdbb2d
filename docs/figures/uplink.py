"""Print the table of docs/uplink.md, and the CPU time of an estimate. It takes a few minutes."""

import sys
import time
from pathlib import Path

import numpy as np
from gnuradio.onebit._utils.blas import one_blas_thread
from gnuradio.onebit.radio.front_end import Faults
from gnuradio.onebit.radio.uplink import UplinkPilots

TESTS = Path(__file__).resolve().parents[2] / "tests"
sys.path += [str(TESTS), str(TESTS / "radio")]

import uplink_signals as air  # noqa: E402
from support import complex_normal  # noqa: E402

DROPS = 50
MAX_PPM = 20


def offsets_ppm(rng: np.random.Generator, pilots: UplinkPilots) -> np.ndarray:
    """Uniform offsets; for tones, only such as keep their order."""
    nominal = pilots.tone_bins() / pilots.length
    while True:
        ppm = rng.uniform(-MAX_PPM, MAX_PPM, pilots.users)
        tones = nominal + 1e-6 * ppm * air.CARRIER_HZ / air.NARROW_RATE
        if pilots.kind == "spread" or np.array_equal(np.argsort(tones), np.argsort(nominal)):
            return ppm


def row(kind: str, antennas: int, users: int, snr_db: float, weak_db: float, faults: bool) -> None:
    """The worst user's error in a single block, over drops. `kind` may name a grid."""
    rng = np.random.default_rng(0)
    named = {"pilots": kind} if kind in ("tones", "spread") else {"grid": kind}
    pilots = UplinkPilots(users, None, **named)
    grid, length, samples = pilots.grid, pilots.length, pilots.samples()
    rate = grid.sample_rate_hz if grid else air.NARROW_RATE
    drops = DROPS if length <= 1024 else DROPS // 10
    errors, seconds = [], []
    for drop in range(drops):
        gains = 10 ** (-weak_db / 20 * (np.arange(users) == rng.integers(users)))
        own = air.through_radios(samples, Faults(-25, 0.5, 3), drop) if faults else samples
        count = length + (2 * grid.fft_size if grid else 0)
        starts = rng.uniform(0, length, users)
        sent = air.transmitted(own, offsets_ppm(rng, pilots), starts, count, rate)
        if faults:
            sent = air.through_radios(sent, Faults(linewidth_hz=20), drop, rate)
        if grid:
            channel, propagate = air.wideband_drop("berlin-uma-nlos", users, antennas, grid, drop)
            share_db = 10 * np.log10(grid.subcarriers / grid.fft_size)
            heard = air.noisy(rng, propagate(sent * gains), snr_db + share_db)
        else:
            channel = complex_normal(rng, users, antennas)
            heard = air.noisy(rng, sent * gains @ channel, snr_db)
        if faults:
            heard = air.array_faults(rng, heard, dc=1, image=0.04)
        estimator, began = pilots.estimator(), time.thread_time()
        with one_blas_thread():
            found = estimator.estimate(heard[None])
        seconds.append(time.thread_time() - began)
        if found.sound[0]:
            pair = found.channels[0], channel * gains[:, None]
            errors.append(
                max(air.wideband_errors_db(*pair, grid)[0] if grid else air.errors_db(*pair))
            )
    print(
        f"| {kind} | {antennas}x{users} | {snr_db} dB | {-weak_db} dB "
        f"| {'yes' if faults else 'no'} | {drops - len(errors)} of {drops} "
        f"| {np.median(errors):.0f} dB | {max(errors):.0f} dB "
        f"| {1e3 * np.median(seconds):.0f} ms |",
        flush=True,
    )


if __name__ == "__main__":
    for size in ((8, 2), (32, 4), (128, 8)):
        row("tones", *size, 30, 15, False)
        row("tones", *size, 30, 15, True)
    row("spread", 8, 2, 30, 15, True)
    row("spread", 128, 8, 30, 15, False)
    row("spread", 128, 8, 30, 15, True)
    row("spread", 128, 8, 0, 0, True)
    row("spread", 128, 8, 0, 15, True)
    row("lte-1.4mhz", 32, 4, 14, 0, False)
    row("lte-1.4mhz", 32, 4, 14, 0, True)
    row("lte-1.4mhz", 128, 8, 14, 15, True)
    row("lte-5mhz", 128, 8, 14, 0, True)
    row("lte-20mhz", 32, 4, 14, 0, True)
