"""Print the measurements of docs/receiver.md. It takes about a minute."""

import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr, onebit
from gnuradio.filter import dc_blocker_cc
from gnuradio.onebit.radio.front_end import CHEAP_RADIO, Faults, FrontEnd
from gnuradio.onebit.radio.pulse import Pulse, PulseShaper
from gnuradio.onebit.radio.synchronizer import Frames, Synchronizer
from numpy.typing import NDArray

TESTS = Path(__file__).resolve().parents[2] / "tests"
sys.path += [str(TESTS), str(TESTS / "radio")]

import radio_signals as air  # noqa: E402

Radio = Callable[[NDArray, np.random.Generator], NDArray]

RATE, FRAME_SAMPLES, PILOTS = 500e3, 128, 4
SIGNAL_RMS = 0.5**0.5  # unit symbols, at two samples each
OSCILLATOR = {"delay": 11.3, "carrier_offset": 0.16, "clock_ppm": 20}  # 20 ppm at 2 GHz
LINKS = [("qpsk", 3), ("16qam", 8), ("16qam", 22)]
RUN_FRAMES, EVENT_FRAMES, CLOSE_EVENT_FRAMES = 1024, 50, 10
BURSTS, BURST_FRAMES, MOST_FAILURES = 200, (1, 2, 4, 8, 16), 2
USERS = 120


def shaped(frames: NDArray) -> NDArray:
    """A burst as `radio_transmitter` sends it."""
    shaper = PulseShaper(Pulse(), 1)
    return np.concatenate([shaper.shape(frames.reshape(-1, 1)), shaper.flush()])[:, 0]


def turned(signal: NDArray, cycles_per_sample: float, rng: np.random.Generator) -> NDArray:
    return signal * np.exp(2j * np.pi * (rng.random() + cycles_per_sample * np.arange(len(signal))))


def is_whole(found: Frames, frames: NDArray) -> bool:
    return air.identify(found, frames).tolist() == list(range(len(frames)))


def bursts_arrive(modulation: str, count: int, snr_db: float, flush: bool) -> bool:
    rng, failures = np.random.default_rng(0), 0
    for _ in range(BURSTS):
        frames, _ = air.make_frames(rng, count, modulation)
        signal = np.pad(shaped(frames), (rng.integers(500), 0))
        receiver = Synchronizer(0, modulation)
        samples = air.with_noise(rng, turned(signal, rng.uniform(-0.1, 0.1), rng), snr_db)
        found = [receiver.push(samples), *([receiver.flush()] if flush else [])]
        failures += not is_whole(air.joined(found), frames)
        if failures > MOST_FAILURES:
            return False
    return True


def least_snr_db(modulation: str, count: int, flush: bool) -> int:
    """The first whole SNR at which the bursts arrive, and still do at 1 dB more."""
    return next(
        snr_db
        for snr_db in range(40)
        if all(bursts_arrive(modulation, count, snr_db + more, flush) for more in (0, 1))
    )


def front_end(faults: Faults) -> Radio:
    return lambda y, rng: FrontEnd(faults, RATE, int(rng.integers(1 << 32)), SIGNAL_RMS).push(y)


def often(faults: Faults, frames: int = EVENT_FRAMES) -> Radio:
    seconds = frames * FRAME_SAMPLES / RATE
    return front_end(replace(faults, step_seconds=seconds, loss_seconds=seconds))


def turning_dc(y: NDArray, rng: np.random.Generator) -> NDArray:
    return y + turned(np.full(len(y), SIGNAL_RMS), 100 / RATE, rng)


def stepping_dc(y: NDArray, rng: np.random.Generator) -> NDArray:
    period = EVENT_FRAMES * FRAME_SAMPLES
    steps = np.arange(0, len(y), period)
    steps += rng.integers(period, size=len(steps))
    return y + SIGNAL_RMS * (np.searchsorted(steps, np.arange(len(y))) % 2)


def dc_blocker(length: int) -> Radio:
    def radio(y: NDArray, _: np.random.Generator) -> NDArray:
        top, sink = gr.top_block(), blocks.vector_sink_c()
        top.connect(
            blocks.vector_source_c(np.pad(y, (0, 2 * length))), dc_blocker_cc(length, True), sink
        )
        top.run()
        return np.array(sink.data())

    return radio


def continuous(frames: NDArray, _: np.random.Generator) -> NDArray:
    return air.waveform(frames, **OSCILLATOR)


def in_bursts(frames: NDArray, rng: np.random.Generator) -> NDArray:
    bursts = [
        turned(air.waveform(frames[first : first + 16], **OSCILLATOR), 0, rng)
        for first in range(0, len(frames), 16)
    ]
    return np.concatenate([np.pad(burst, (rng.integers(1000), 0)) for burst in bursts])


def with_new_phases(frames: NDArray, rng: np.random.Generator) -> NDArray:
    return air.waveform(air.with_new_gains(rng, frames, 0), **OSCILLATOR)


def fault_row(name: str, radio: Radio, runs: int = 2, send: Callable = continuous) -> None:
    """For each link, the SNR of the right frames, and the share that is missing or wrong."""
    cells = []
    for modulation, snr_db in LINKS:
        rng = np.random.default_rng(0)
        frames, _ = air.make_frames(rng, RUN_FRAMES, modulation)
        signal, frames = send(frames, rng), frames.astype(np.complex64)
        errors, right = [], 0
        for _ in range(runs):
            samples = radio(air.with_noise(rng, signal, snr_db), rng)
            found = air.receive(samples, Synchronizer(0, modulation))
            numbers = air.identify(found, frames)
            known = numbers >= 0
            errors.append(np.abs(found.symbols[known] - frames[numbers[known], PILOTS:]) ** 2)
            right += len(set(numbers[known]))
        measured_db = -10 * np.log10(np.concatenate(errors).mean())
        cells.append(f"{measured_db:.2f} dB, {1 - right / (runs * RUN_FRAMES):.2%}")
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def users_missing_frames(
    antennas: int, users: int, modulation: str, snr_db: float, same_data: bool
) -> int:
    """Of USERS behind a 1-bit precoder, who are sent 16 frames each."""
    rng, failures = np.random.default_rng(0), 0
    name = f"held-gain-{antennas}x{users}-{modulation}-fast"
    precoder = onebit.BatchPrecoder(users, antennas, name)
    for channel in onebit.generate_channels("rayleigh", users, antennas, USERS // users, seed=0):
        symbols = np.stack([air.make_frames(rng, 16, modulation, u)[0] for u in range(users)], 2)
        if same_data:
            symbols[:, PILOTS:] = symbols[:, PILOTS:, :1]
        x, _ = precoder.precode(channel[None], symbols.reshape(1, -1, users))
        for user, y in enumerate(channel @ x[0].T):
            samples = air.with_noise(rng, air.waveform(y / y.std(), **OSCILLATOR), snr_db)
            found = air.receive(samples, Synchronizer(user, modulation))
            failures += not is_whole(found, symbols[..., user])
    return failures


def main() -> None:
    print("The SNR for a burst: QPSK and 16-QAM with flush, then without")
    for count in BURST_FRAMES:
        least = [
            least_snr_db(m, count, flush) for flush in (True, False) for m in ("qpsk", "16qam")
        ]
        print(f"| {count} | {' | '.join(f'{snr_db} dB' for snr_db in least)} |", flush=True)

    print("A radio's faults:", ", ".join(f"{name} at {snr_db} dB" for name, snr_db in LINKS))
    fault_row("None", front_end(Faults()), 40)
    fault_row("Cheap radio", front_end(CHEAP_RADIO), 40)
    fault_row("Cheap radio, in bursts of 16 frames", front_end(CHEAP_RADIO), 40, in_bursts)
    fault_row("A new phase in every frame", front_end(Faults()), send=with_new_phases)
    fault_row("DC offset of +20 dB", front_end(Faults(dc_db=20)))
    fault_row("DC offset of 0 dB that rotates at 100 Hz", turning_dc)
    fault_row("IQ imbalance of 1 dB and 10°", front_end(Faults(iq_gain_db=1, iq_phase_degrees=10)))
    for hertz in (100, 400):
        fault_row(f"Phase noise of {hertz} Hz linewidth", front_end(Faults(linewidth_hz=hertz)))
    for step_db in (3, 20):
        fault_row(f"Gain steps of {step_db} dB", often(Faults(gain_step_db=step_db)))
    fault_row("DC steps of 0 dB", stepping_dc)
    for khz in (1, 5, 62):
        fault_row(f"Frequency steps of {khz} kHz", often(Faults(frequency_step_hz=1e3 * khz)))
    for khz in (1, 62):
        radio = often(Faults(frequency_step_hz=1e3 * khz), CLOSE_EVENT_FRAMES)
        fault_row(f"Frequency steps of {khz} kHz in every {CLOSE_EVENT_FRAMES} frames", radio)
    fault_row("Losses of up to 50 samples", often(Faults(lost_samples=50)))
    for length in (32, 1024):
        fault_row(f"`dc_blocker_cc` of length {length}", dc_blocker(length))

    print(f"Users out of {USERS} who miss frames at 10, 20 and 30 dB")
    for link in ((8, 2, "qpsk"), (32, 4, "16qam"), (128, 8, "16qam")):
        for same_data in (True, False):
            counts = [users_missing_frames(*link, snr_db, same_data) for snr_db in (10, 20, 30)]
            print(*link, "same data:" if same_data else "own data:", *counts, flush=True)


if __name__ == "__main__":
    main()
