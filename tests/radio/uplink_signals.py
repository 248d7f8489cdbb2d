"""What an array hears of users with their own oscillators, and how good an estimate is."""

import numpy as np
from gnuradio import onebit
from gnuradio.onebit.channels import open_channel
from gnuradio.onebit.link.ofdm import precursor_taps
from gnuradio.onebit.radio.front_end import FrontEnd
from support import complex_normal

CARRIER_HZ, NARROW_RATE = 2e9, 500e3


def transmitted(pilots, ppm, delays, count, rate=NARROW_RATE):
    """[count, users]: periodic pilots, each on its own clock and carrier.

    The clock's slow drift is the first term of a Taylor series about the middle.
    """
    length, times = len(pilots), np.arange(count)[:, None]
    frequencies = np.fft.fftfreq(length)[:, None]
    spectra = np.fft.fft(pilots, axis=0) * np.exp(-2j * np.pi * frequencies * delays)
    value, slope = (
        np.fft.ifft(spectra * factor, axis=0)[times[:, 0] % length]
        for factor in (1, 2j * np.pi * frequencies)
    )
    error = 1e-6 * np.asarray(ppm)
    return (value + slope * error * (times - count / 2)) * np.exp(
        2j * np.pi * error * CARRIER_HZ / rate * times
    )


def through_radios(samples, faults, seed, rate=NARROW_RATE, rms=1.0):
    """Each column through a front end of its own."""
    return np.column_stack(
        [FrontEnd(faults, rate, [seed, n], rms).push(x) for n, x in enumerate(samples.T)]
    )


def array_faults(rng, samples, dc=1.0, image=0.1):
    """Each receiver's own IQ image and DC offset, against the signal's RMS."""
    images, offsets = np.exp(2j * np.pi * rng.random((2, samples.shape[-1])))
    return samples + image * images * samples.conj() + dc * samples.std() * offsets


def noisy(rng, samples, snr_db):
    return samples + 10 ** (-snr_db / 20) * complex_normal(rng, *samples.shape)


def wideband_drop(model, users, antennas, grid, seed):
    """H [S,U,B], and a function that gives the last samples [., B] of the users' [., U]."""
    grid = onebit.OfdmGrid.of(grid)
    batch = next(open_channel(model, users, antennas, grid=grid).wideband_stream(seed))
    taps, early = batch.taps()[0], batch.first_tap - precursor_taps(grid)

    def propagate(sent):
        spectra = np.fft.fft(sent, axis=0)[:, None] @ np.fft.fft(taps, len(sent), axis=0)
        heard = np.roll(np.fft.ifft(spectra[:, 0], axis=0), early, axis=0)
        return heard[grid.fft_size : -grid.fft_size]

    return batch.channels[0], propagate


def errors_db(estimate, channel):
    """Each user's error over its power, but for its phase, which the downlink does not mind."""
    estimate, channel = (
        np.moveaxis(x, -2, 0).reshape(x.shape[-2], -1) for x in (estimate, channel)
    )
    turns = np.exp(1j * np.angle(np.sum(estimate.conj() * channel, axis=1, keepdims=True)))
    error = np.sum(np.abs(estimate * turns - channel) ** 2, axis=1)
    return 10 * np.log10(error / np.sum(np.abs(channel) ** 2, axis=1) + 1e-20)


def wideband_errors_db(estimate, channel, grid):
    """`errors_db` but for each user's delay too, and those delays in samples."""
    grid = onebit.OfdmGrid.of(grid)
    delays = np.arange(-40, 40, 0.01)
    slopes = np.exp(2j * np.pi * np.outer(delays, grid.frequencies_hz / grid.sample_rate_hz))
    best = np.abs(slopes @ np.sum(estimate.conj() * channel, axis=2)).argmax(axis=0)
    return errors_db(estimate * slopes[best].T.conj()[..., None], channel), delays[best]
