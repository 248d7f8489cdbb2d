"""The measurement behind a sweep: every precoder on the same batch of drops."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..channels.estimate import draw_pairs
from ..channels.source import seed_sequence
from ..link.error_counts import wrong_bits
from ..link.noise import ComplexNoise
from ..link.ofdm import noise_gain
from ..link.ofdm_pilots import equalize_ofdm_frames, make_frames
from ..link.packets import SEQUENCE_MODULUS
from ..link.pilots import equalize_frames, pilot_symbols
from ..precoding.batch import BatchPrecoder
from ..precoding.function import FunctionRunner
from ..precoding.ofdm import OfdmPrecoder
from ..precoding.parameters import Parameters, sends_one_bit
from ..precoding.waveform import receive
from .error_rates import ExpectedErrors
from .intervals import DropMoments
from .link import Link
from .packet_errors import PacketCounter, PacketSender, PacketTotals, Traffic
from .precoders import PrecoderUnderTest

# Part of what a seed means: changing either changes the drops.
_BATCH_DROPS = 50
_BATCH_ENTRIES = 1 << 19


class _Score(NamedTuple):
    rates: list[NDArray]  # BER, SER and squared EVM of each drop
    packets: int = 0  # sent
    lost: tuple[int, ...] = ()  # in each stretch


_Scorer = Callable[[float], _Score]  # of a power in dB


def drop_entries(link: Link) -> int:
    """The entries of a drop's H or of its x, whichever are more."""
    grid, source = link.grid, link.source
    subcarriers, samples = (1, 1) if grid is None else (grid.subcarriers, grid.fft_size)
    return source.antennas * max(subcarriers * source.users, samples * link.symbols_per_channel)


@dataclasses.dataclass(frozen=True)
class Totals:
    """Moments [precoder, power, 3] of BER, SER and squared EVM, and of each precoder its faults and
    whether all of its output was 1-bit. With a code, also the packets [precoder, power].
    """

    moments: DropMoments
    faults: NDArray[np.int64]
    one_bit: NDArray[np.bool_]
    packets: PacketTotals | None = None

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(
            self.moments + other.moments,
            self.faults + other.faults,
            self.one_bit & other.one_bit,
            self.packets + other.packets if self.packets and other.packets else None,
        )


@dataclasses.dataclass(frozen=True)
class Experiment:
    """Picklable, and each batch is a function of its index alone, so any worker can take any."""

    link: Link
    precoders: list[PrecoderUnderTest]
    powers_db: list[float]
    drops: int

    @property
    def batch_drops(self) -> int:
        drops = max(1, min(_BATCH_DROPS, _BATCH_ENTRIES // drop_entries(self.link)))
        stretch = self.link.traffic.stretch_frames if self.link.traffic else 1
        return -(-drops // stretch) * stretch

    def batches(self, drops_done: int) -> range:
        """The indices of the batches that remain."""
        return range(-(-drops_done // self.batch_drops), -(-self.drops // self.batch_drops))

    def empty(self) -> Totals:
        values = np.empty((len(self.precoders), len(self.powers_db), 3, 0))
        methods = [precoder.method for precoder in self.precoders]
        one_bit = [not isinstance(m, Parameters) or sends_one_bit(m) for m in methods]
        packets = PacketTotals(0, DropMoments.of(values[:, :, 0])) if self.link.traffic else None
        faults = np.zeros(len(methods), np.int64)
        return Totals(DropMoments.of(values), faults, np.array(one_bit), packets)

    def measure(self, index: int) -> Totals:
        count = min(self.batch_drops, self.drops - index * self.batch_drops)
        batch = _Batch(self.link, count, [self.link.seed, index])
        results = [batch.measure(precoder, self.powers_db) for precoder in self.precoders]
        scores, faults, one_bit = zip(*results, strict=True)
        rates = DropMoments.of([[score.rates for score in curve] for curve in scores])
        packets = None
        if self.link.traffic:
            lost = DropMoments.of([[score.lost for score in curve] for curve in scores])
            packets = PacketTotals(scores[0][0].packets, lost)
        return Totals(rates, np.array(faults, np.int64), np.array(one_bit), packets)


class _Batch:
    """Channels, symbols and noise that serve every precoder and power alike.

    OFDM is simulated subcarrier by subcarrier, as if the prefix outlasted the channel.
    """

    def __init__(self, link: Link, count: int, seed: list[int]) -> None:
        self._link, self._seed = link, seed
        self._channels, self._estimates = draw_pairs(
            link.source, count, seed, link.estimate_error_db, link.estimate_delay_s
        )
        users, points = link.source.users, link.modulation.points
        rng = np.random.default_rng(seed_sequence(seed, "symbols"))
        if link.traffic is None:
            shape = count, link.data_per_channel, users
            self._labels = rng.integers(len(points), size=shape, dtype=np.uint8)
        else:  # or every batch would have the same headers
            self._first_sequence = int(rng.integers(SEQUENCE_MODULUS))
            self._labels = PacketSender(link.traffic, rng, self._first_sequence).labels(count)
        self._data = points[self._labels]
        if link.grid is None:
            pilots = np.broadcast_to(pilot_symbols(link.pilots, users), (count, link.pilots, users))
            self._frames = np.concatenate([pilots, self._data], axis=1)
        else:
            self._frames = make_frames(self._data, link.grid, link.symbols_per_channel, link.pilots)
        # P/N0 counts only the occupied band's noise, so a subcarrier has so much more than N0.
        self._noise_db = 10 * math.log10(noise_gain(link.grid))

    @functools.cached_property
    def _noise(self) -> NDArray[np.complex64]:
        noise = np.zeros(self._frames.shape, np.complex64)
        ComplexNoise(seed_sequence(self._seed, "noise")).add_to(noise)
        return noise

    def measure(
        self, precoder: PrecoderUnderTest, powers_db: list[float]
    ) -> tuple[list[_Score], int, bool]:
        """The score at each power, the number of faults, and whether x was 1-bit."""
        method = precoder.method
        if isinstance(method, Parameters):
            kernel = self._kernel(method, precoder.arithmetic)
            score = self._scorer(*kernel.precode(self._estimates, self._frames))
            return [score(power_db) for power_db in powers_db], kernel.faults, sends_one_bit(method)
        scores: list[_Score] = []
        one_bit = True
        for power_db in powers_db:
            if method.needs_noise_variance or not scores:
                runner = FunctionRunner(method, grid=self._link.grid)
                noise_variance = 10 ** (-power_db / 10)
                x, beta, faults = runner.precode(self._estimates, self._frames, noise_variance)
                score = self._scorer(x, beta)
                one_bit &= runner.one_bit
            scores.append(score(power_db))
        return scores, int(np.count_nonzero(faults)), one_bit

    def _kernel(self, parameters: Parameters, arithmetic: str) -> BatchPrecoder | OfdmPrecoder:
        size, grid = (self._link.source.users, self._link.source.antennas), self._link.grid
        if grid is None:
            return BatchPrecoder(*size, parameters, arithmetic=arithmetic)
        return OfdmPrecoder(*size, grid, parameters)

    def _scorer(self, x: NDArray, beta: NDArray) -> _Scorer:
        y = receive(self._link.grid, self._channels, x)
        score: _Scorer = functools.partial(self._count, y)
        if self._link.receiver == "ideal":
            # There is one beta for a channel, for an OFDM symbol or for a vector.
            beta = beta.reshape(len(y), -1, 1)
            beta = beta.repeat(self._link.vectors_per_channel // beta.shape[1], axis=1)
            score = self._integrating(y.reshape(self._data.shape), beta)
        return lambda power_db: score(power_db - self._noise_db)

    def _integrating(self, y: NDArray, beta: NDArray) -> _Scorer:
        """Users who are told beta: the noise is integrated in closed form, except for packets."""
        modulation, traffic, received = self._link.modulation, self._link.traffic, beta * y
        errors = ExpectedErrors(modulation.name, self._labels, received, beta)
        distortion, amplification = _mean_square(received - self._data), _mean_square(beta)

        def score(power_db: float) -> _Score:
            bits, symbols = errors.per_symbol(power_db)
            squared_evm = distortion + amplification * 10 ** (-power_db / 10)
            rates = [_mean(bits) / modulation.bits_per_symbol, _mean(symbols), squared_evm]
            if traffic is None:
                return _Score(rates)
            noise = self._noise.reshape(y.shape) * np.float32(10 ** (-power_db / 20))
            streams = [self._data, received + beta * noise]
            if self._link.grid is None:  # as in `simulate`
                streams.append(beta)
            return self._with_packets(rates, traffic, traffic.genie_soft_bits, streams)

        return score

    def _count(self, y: NDArray, power_db: float) -> _Score:
        """Users who estimate their gain: that depends on the noise, so errors are counted."""
        link, modulation = self._link, self._link.modulation
        heard = y + self._noise * np.float32(10 ** (-power_db / 20))
        if link.grid is None:
            received, variance = equalize_frames(heard, modulation, link.pilots)
        else:
            received, variance = equalize_ofdm_frames(heard, link.grid, modulation, link.pilots)
        bits = wrong_bits(self._labels, modulation.decide(received))
        squared_evm = _mean_square(received - self._data)
        rates = [_mean(bits) / modulation.bits_per_symbol, _mean(bits > 0), squared_evm]
        if link.traffic is None:
            return _Score(rates)
        streams = [received, np.broadcast_to(variance, received.shape)]
        return self._with_packets(rates, link.traffic, modulation.soft_bits, streams)

    def _with_packets(
        self,
        rates: list[NDArray],
        traffic: Traffic,
        soft_bits: Callable[..., NDArray],
        streams: list[NDArray],
    ) -> _Score:
        """`soft_bits` takes the vectors of one stretch from each of `streams` [drop, vector, :]."""
        counter, lost = PacketCounter(traffic, self._first_sequence), []
        for first in range(0, len(self._data), traffic.stretch_frames):
            stretch = (stream[first : first + traffic.stretch_frames] for stream in streams)
            soft = soft_bits(*(frames.reshape(-1, frames.shape[-1]) for frames in stretch))
            lost.append(int(counter.count(soft).sum()))
        return _Score(rates, counter.sent * traffic.users, tuple(lost))


def _mean(values: NDArray) -> NDArray[np.float64]:
    return values.mean(axis=(1, 2), dtype=np.float64)


def _mean_square(values: NDArray) -> NDArray[np.float64]:
    return _mean(np.square(np.abs(values), dtype=np.float64))
