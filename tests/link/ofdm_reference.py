"""The OFDM receiver's slope fit as plain sums in double precision, for one user and one frame."""

import numpy as np
from gnuradio.onebit.link.ofdm import subcarrier_numbers
from gnuradio.onebit.link.ofdm_pilots import data_places, pilot_places
from gnuradio.onebit.link.pilots import estimate_gain


def equalize(y, grid, modulation, known):
    """y [M,S] with pilots and at most 1024 data vectors -> (data at unit gain, noise variance)."""
    pilots = len(known)
    places = np.r_[pilot_places(grid, pilots), data_places(grid, len(y), pilots)]
    numbers = subcarrier_numbers(grid)[places % grid.subcarriers]
    y = y.ravel()[places].astype(complex)
    y /= np.sqrt(np.mean(np.abs(y) ** 2))
    guesses = starts(y, numbers, known, grid, modulation.symmetry)
    _, slope = min(by_decisions(y, numbers, known, modulation, guess) for guess in guesses)
    level = y * np.exp(-1j * slope * numbers)
    gain, noise = estimate_gain(level, known, modulation)
    return level[pilots:] / gain, noise / abs(gain) ** 2


def starts(y, numbers, known, grid, order):
    """Two peaks of periodograms, each after one Newton step: the pilots', and that of all."""
    size = 4 * order * 2 ** grid.subcarriers.bit_length()
    reach = int(size * min((grid.cyclic_prefix + 1) / grid.fft_size, 0.5))
    turns = np.arange(-reach, reach + 1) / size
    score, pilots = 1 - 0.01 * np.abs(turns), len(known)
    for terms, factors, floor in (
        (y[:pilots] * known.conj(), numbers[:pilots], 1e-6),
        (y[pilots:] ** order, order * numbers[pilots:], 0),
    ):
        turned = terms * np.exp(-2j * np.pi * np.outer(turns, factors))
        score *= np.abs(turned.sum(axis=1)) + floor
        yield 2 * np.pi * turns[score.argmax()] + small_slope(turned[score.argmax()], factors)


def by_decisions(y, numbers, known, modulation, slope):
    """(residual, slope) after two rounds of hard decisions."""

    def decided(level, gain):
        return np.r_[known, modulation.points[modulation.decide(level[len(known) :] / gain)]]

    def fit(level, start):
        symbols = decided(level, start)
        gain = np.vdot(symbols, level) / np.vdot(symbols, symbols)
        return np.linalg.norm(level - gain * symbols), gain

    gains = None
    for _ in range(2):
        level = y * np.exp(-1j * slope * numbers)
        alone = np.vdot(known, level[: len(known)]) / np.vdot(known, known)
        fits = [fit(level, start) for start in gains or (alone / abs(alone), alone)]
        residual, gain = min(fits, key=lambda pair: pair[0])
        slope, gains = slope + small_slope(level * decided(level, gain).conj(), numbers), [gain]
    return residual, slope


def small_slope(terms, numbers):
    """That of terms = c exp(j slope numbers) + noise, by least squares."""
    offsets = numbers - numbers.mean()
    return (terms @ offsets / terms.sum()).imag / offsets.var()
