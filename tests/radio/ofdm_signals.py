"""One user's OFDM samples after the real precoder and multipath, and the score of its frames."""

import functools
from typing import NamedTuple

import numpy as np
from gnuradio import onebit
from gnuradio.onebit.channels import open_channel
from gnuradio.onebit.link.modulation import get_modulation
from gnuradio.onebit.link.ofdm import OfdmGrid, precursor_taps
from gnuradio.onebit.link.ofdm_pilots import default_pilots, make_frames
from gnuradio.onebit.radio.impairments import ImpairedPath, Impairments
from gnuradio.onebit.radio.synchronizer import Frames
from scipy import fft
from support import complex_normal

_MOST_DISTINCT = 32  # frames; longer streams repeat them


class Sent(NamedTuple):
    grid: OfdmGrid
    samples: np.ndarray  # [frames, samples]: each subcarrier has a gain of size 1
    data: np.ndarray  # [frames, data vectors]

    def repeated(self, count):
        """So many frames, each with a phase of its own."""
        which = np.arange(count) % len(self.data)
        phases = np.exp(2j * np.pi * np.random.default_rng(count).random((count, 1)))
        return Sent(self.grid, self.samples[which] * phases, self.data[which])


@functools.cache
def send(
    modulation,
    grid="lte-1.4mhz",
    frames=8,
    *,
    user=1,
    symbols=14,
    pilots=None,
    channel="rayleigh",
    same_data=False,
    csi_delay=0.0,
    precoder="held-gain-ofdm-32x4-16qam-fast",
    size=(4, 32),
):
    """Each frame has its own channel. The base station's CSI is late by `csi_delay` samples."""
    grid, points = OfdmGrid.of(grid), get_modulation(modulation).points
    users, antennas = size
    pilots = default_pilots(grid, symbols) if pilots is None else pilots
    shape = (frames, symbols * grid.subcarriers - pilots, 1 if same_data else users)
    data = np.random.default_rng(11).choice(points, shape) * np.ones(users, np.float32)
    batches = open_channel(channel, users, antennas, grid=grid).wideband_stream([5])
    drawn = []
    while sum(len(batch.channels) for batch in drawn) < frames:
        drawn.append(next(batches))
    channels = np.concatenate([batch.channels for batch in drawn])[:frames]
    taps = np.concatenate([batch.taps()[:, :, user] for batch in drawn])[:frames]
    late = np.exp(-2j * np.pi * csi_delay * grid.frequencies_hz / grid.sample_rate_hz)
    x, beta = onebit.OfdmPrecoder(users, antennas, grid, precoder).precode(
        channels * late[:, None, None], make_frames(data, grid, symbols, pilots)
    )
    x = np.concatenate([x[:, :, grid.fft_size - grid.cyclic_prefix :], x], axis=2)
    x = x.reshape(frames, -1, antennas) * beta.real[:, None, None]
    length = fft.next_fast_len(x.shape[1] + grid.fft_size)
    response = fft.fft(taps, length, axis=1)
    y = fft.ifft((fft.fft(x, length, axis=1) * response).sum(axis=2), axis=1)
    y = np.roll(y, drawn[0].first_tap - precursor_taps(grid), axis=1)
    return Sent(grid, y[:, : x.shape[1]], data[:, :, user])


def on_air(sent, snr_db, gaps=(), delay=300.3, carrier=2.7, ppm=20.0, seed=0, tail=300):
    """(samples, each frame's position). `gaps` are the silent samples before the first frames."""
    gaps = np.pad(np.array(gaps, int), (0, len(sent.samples) - len(gaps)))
    pieces = [np.pad(frame, (gap, 0)) for frame, gap in zip(sent.samples, gaps, strict=True)]
    starts = np.cumsum([len(piece) for piece in pieces]) - sent.samples.shape[1]
    path = ImpairedPath(Impairments(delay, carrier, ppm), sent.grid.fft_size)
    y = np.concatenate([path.push(piece) for piece in (*pieces, np.zeros(tail + 12))])
    y += complex_normal(np.random.default_rng(seed), len(y)) * 10 ** (-snr_db / 20)
    return y.astype(np.complex64), (starts + delay) * (1 + ppm * 1e-6)


def joined(parts):
    return Frames(*(np.concatenate(column) for column in zip(*parts, strict=True)))


class Score(NamedTuple):
    indices: np.ndarray  # of the sent frame that each one resembles most
    snr_db: float
    honesty: float  # the mean of the squared errors over their variances
    garbage: int  # frames with two OFDM symbols' worth of errors far beyond their variances


def score(frames, sent):
    if not len(frames.positions):
        return Score(np.empty(0, int), -np.inf, 1.0, 0)
    distinct = sent.data[:_MOST_DISTINCT]
    indices = np.abs(frames.symbols @ distinct.conj().T).argmax(axis=1)
    errors = np.abs(frames.symbols - sent.data[indices]) ** 2
    sums = np.cumsum(errors / frames.variances, axis=1)
    run = min(2 * sent.grid.subcarriers, sums.shape[1] - 1)
    worst = (sums[:, run:] - sums[:, :-run]).max(axis=1) / run
    return Score(
        indices,
        -10 * np.log10(errors.mean()),
        (errors / frames.variances).mean(),
        int((worst > 2.5).sum()),
    )
