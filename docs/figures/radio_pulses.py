"""Measure what pulse shaping does to a 1-bit signal, and draw radio-pulses.png beside this file."""

from pathlib import Path

import numpy as np
from gnuradio import onebit
from gnuradio.onebit.link.modulation import get_modulation
from gnuradio.onebit.plotting import figure
from gnuradio.onebit.radio.pulse import Pulse
from numpy.typing import NDArray
from scipy import signal

PULSE = Pulse(samples_per_symbol=8)
RATE = PULSE.samples_per_symbol
SLOTS = 4096


def decibels(ratio: NDArray | float) -> NDArray:
    return 10 * np.log10(ratio)


def distortion(received: NDArray, taps: NDArray, symbols: NDArray) -> float:
    """The error's power over the symbols', after a matched filter and the best gain."""
    y = signal.fftconvolve(received, taps[:, None], axes=0)[len(taps) - 1 :: RATE][:SLOTS]
    gain = np.vdot(symbols, y) / np.vdot(symbols, symbols)
    return float(np.mean(np.abs(y / gain - symbols) ** 2))


def main() -> None:
    channel = onebit.generate_channels("rayleigh", 8, 128, 1)
    symbols = np.random.default_rng(0).choice(get_modulation("16qam").points, (SLOTS, 8))
    precoder = onebit.BatchPrecoder(8, 128, "held-gain-128x8-16qam-fast", power=128)
    x = precoder.precode(channel, symbols[None])[0][0]
    shaped = signal.upfirdn(PULSE.taps(), x, RATE, axis=0) * RATE**0.5
    signs = (np.sign(shaped.real) + 1j * np.sign(shaped.imag)) / 2**0.5
    cases = {
        "held by a 1-bit DAC": (x.repeat(RATE, axis=0), np.ones(RATE), 0),
        "root-raised cosine": (shaped, PULSE.taps(), PULSE.span),
        "shaped, then 1-bit again": (signs, PULSE.taps(), PULSE.span),
    }
    with figure(Path(__file__).with_name("radio-pulses.png"), size=(7.5, 2.8)) as drawing:
        in_time, in_frequency = drawing.subplots(1, 2)
        for name, (samples, taps, span) in cases.items():
            power = np.abs(samples) ** 2
            bins, density = signal.welch(
                samples.T, RATE, nperseg=512, return_onesided=False, detrend=False
            )
            density = density.mean(axis=0)
            outside = density[np.abs(bins) > (1 + PULSE.rolloff) / 2].sum() / density.sum()
            print(
                f"{name}: peak over mean {decibels(power.max() / power.mean()):.1f} dB, "
                f"out of band {decibels(outside):.1f} dB, distortion at the users "
                f"{decibels(distortion(samples @ channel[0].T, taps, symbols)):.1f} dB"
            )
            in_frequency.plot(*np.fft.fftshift([bins, decibels(density)], axes=1), label=name)
            if samples is not signs:
                first = 20 * RATE + (span * RATE // 2 - RATE // 2 if span else 0)
                in_time.plot(np.arange(14 * RATE) / RATE, samples[first:][: 14 * RATE, 0].real)
        in_time.set(xlabel="Time (symbols)", ylabel="One antenna's I")
        in_frequency.set(xlabel="Frequency (symbol rates)", ylabel="Density (dB)", ylim=(-70, 5))
        drawing.legend(loc="upper center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
        drawing.suptitle(" ")  # room for the legend
    print(f"worst case: {2 * decibels(PULSE.peak() * RATE**0.5):.1f} dB")


if __name__ == "__main__":
    main()
