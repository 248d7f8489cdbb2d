"""Print the figures of the OFDM radio receiver in ofdm.md. It takes a minute or two."""

import sys
import time
from pathlib import Path

import numpy as np
from gnuradio.onebit.radio.front_end import CHEAP_RADIO, Faults, FrontEnd
from gnuradio.onebit.radio.ofdm_synchronizer import OfdmSynchronizer

TESTS = Path(__file__).parents[2] / "tests"
sys.path[:0] = [str(TESTS), str(TESTS / "radio")]
from ofdm_signals import Sent, on_air, score, send  # noqa: E402
from support import complex_normal  # noqa: E402

GRID, RATE, SIGNAL_RMS = "lte-1.4mhz", 1.92e6, 0.8
LINKS = [("qpsk", 3), ("16qam", 8.5), ("16qam", 20)]
FRAMES = 5000
OFTEN = {"step_seconds": 0.01, "loss_seconds": 0.01}  # once in ten frames
RADIOS = {
    "perfect": Faults(),
    "cheap": CHEAP_RADIO,
    "DC at 0 dB, IQ 1 dB and 10 degrees": Faults(dc_db=0, iq_gain_db=1, iq_phase_degrees=10),
    "linewidth 100 Hz": Faults(linewidth_hz=100),
    "linewidth 300 Hz": Faults(linewidth_hz=300),
    "gain steps of 20 dB": Faults(gain_step_db=20, **OFTEN),
    "frequency steps of 2 kHz": Faults(frequency_step_hz=2000, **OFTEN),
    "up to 50 lost samples": Faults(lost_samples=50, **OFTEN),
}


def report(name: str, y: np.ndarray, sent: Sent, modulation: str) -> None:
    start = time.thread_time()
    frames = OfdmSynchronizer(1, modulation, GRID).push(y)
    cost = (time.thread_time() - start) / len(y) * 1e9
    found, lost = score(frames, sent), 1 - len(frames.positions) / len(sent.data)
    print(
        f"  {name:36} {found.snr_db:5.2f} dB, {lost:7.2%} lost, "
        f"{found.garbage / len(sent.data):6.2%} overrated, {cost:3.0f} ns per sample"
    )


def main() -> None:
    rng = np.random.default_rng(0)
    for modulation, snr_db in LINKS:
        print(f"{modulation} at {snr_db} dB")
        sent = send(modulation, frames=32, channel="berlin-uma-nlos").repeated(FRAMES)
        y, _ = on_air(sent, snr_db)
        for name, faults in RADIOS.items():
            report(name, FrontEnd(faults, RATE, 1, SIGNAL_RMS).push(y), sent, modulation)
        sent = sent.repeated(FRAMES // 2)
        y, _ = on_air(sent, snr_db, rng.integers(3000, size=len(sent.data)))
        y = FrontEnd(CHEAP_RADIO, RATE, 1, SIGNAL_RMS).push(y)
        report("cheap, bursts of one frame", y, sent, modulation)
    print("signals without frames")
    sent = sent.repeated(500)
    report("noise", complex_normal(rng, 10**6), sent, "16qam")
    report("16-QAM at 0 dB", on_air(sent, 0)[0], sent, "16qam")
    report("another user's", on_air(send("16qam", user=0).repeated(500), 20)[0], sent, "16qam")


if __name__ == "__main__":
    main()
