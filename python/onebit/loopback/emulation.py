"""The air and the users' radios, burst by burst, on arrays.

The channel is reciprocal, and new for every burst. The users' uplink pilots are played here too, so
a user whose process dies leaves the others' precoding as it was.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..blocks.packets._base_station import transmitter_power
from ..blocks.radio._transmitter import transmit_gain
from ..channels.source import ChannelSource
from ..link.multipath import convolution
from ..link.noise import ComplexNoise
from ..link.ofdm import noise_gain
from ..radio.front_end import Faults, FrontEnd
from ..radio.impairments import ImpairedPath, Impairments
from .settings import CARRIER_HZ, System

# Independent streams of one seed
_CHANNELS, _UPLINK_NOISE, _PHASES, _DOWNLINK_NOISE, _OSCILLATORS, _STARTS = range(6)
_RECEIVERS, _TRANSMITTERS = 6, 7
_SETTLING_SAMPLES = 32  # of a new ImpairedPath, at either end


@dataclass(frozen=True)
class Air:
    """The part of a link's description that the air keeps to itself."""

    channels: ChannelSource
    power_db: float  # P/N0 of the downlink, and of each user's uplink
    impairments: Impairments  # of all users
    carrier_ppm: float  # the most by which a user's own oscillator is off, besides
    faults: Faults | None
    seed: int

    @property
    def noise_deviation(self) -> float:
        return (noise_gain(self.channels.grid) * 10 ** (-self.power_db / 10)) ** 0.5

    def impairments_of_users(self, system: System) -> list[Impairments]:
        """On the downlink. The first two oscillators lie at the ends of their range."""
        shares = np.random.default_rng([self.seed, _OSCILLATORS]).uniform(-1, 1, system.users)
        shares[:2] = (1, -1)[: system.users]
        cycles_per_ppm = 1e-6 * CARRIER_HZ * system.samples_per_cycle / system.sample_rate
        delay, carrier_offset, clock_ppm = dataclasses.astuple(self.impairments)
        return [
            Impairments(delay, carrier_offset - ppm * cycles_per_ppm, clock_ppm + ppm)
            for ppm in (self.carrier_ppm * shares).tolist()
        ]

    def taps(self, burst: int) -> NDArray[np.complex64]:
        """That burst's impulse response [taps, users, antennas]; a flat channel has one tap."""
        seed, grid = [self.seed, _CHANNELS, burst], self.channels.grid
        if grid is None:
            return self.channels.draw(1, seed)
        batch = next(self.channels.wideband_stream(seed))
        taps = batch.taps()[0]
        padding = (batch.first_tap, grid.fft_size - batch.first_tap - len(taps))
        return np.pad(taps, (padding, (0, 0), (0, 0))).astype(np.complex64)


class Uplink:
    """What the array hears of the users' pilots, which never start together."""

    def __init__(self, air: Air, system: System) -> None:
        self._air, self._system, self._pilots = air, system, system.uplink_pilots()
        self._impairments = air.impairments_of_users(system)
        self._noise = ComplexNoise([air.seed, _UPLINK_NOISE])
        self._starts = np.random.default_rng([air.seed, _STARTS])
        # Gain steps and lost samples come from a receiver's AGC and its overflows.
        faults = air.faults and dataclasses.replace(air.faults, gain_step_db=0, lost_samples=0)
        self._transmitters = [
            faults and FrontEnd(faults, system.sample_rate, [air.seed, _TRANSMITTERS, user])
            for user in range(system.users)
        ]

    def hear(self, taps: NDArray) -> NDArray[np.complex64]:
        """One block of pilots [samples, antennas]."""
        count = len(self._pilots) + len(taps) - 1
        sent = np.stack([self._sent(user, count) for user in range(self._system.users)], axis=1)
        heard = self._noise.draw((len(self._pilots), taps.shape[2]), self._air.noise_deviation)
        for lag in np.flatnonzero(taps.any(axis=(1, 2))):
            heard += sent[len(taps) - 1 - lag : count - lag] @ taps[lag]
        return heard

    def _sent(self, user: int, count: int) -> NDArray:
        """A user's pilots, on the base station's clock and carrier."""
        places = self._starts.integers(len(self._pilots)) + np.arange(count + 2 * _SETTLING_SAMPLES)
        samples = self._pilots[:, user].take(places, mode="wrap")
        if transmitter := self._transmitters[user]:
            samples = transmitter.push(samples)
        down = self._impairments[user]
        up = Impairments(down.delay % 1, -down.carrier_offset, -down.clock_ppm)
        path = ImpairedPath(up, self._system.samples_per_cycle)
        return path.push(samples)[_SETTLING_SAMPLES // 2 :][:count]


class Downlink:
    """What each user's radio makes of the array's bursts, and of the uplink's turns after them."""

    def __init__(self, air: Air, system: System) -> None:
        self._air, self._system = air, system
        self._gap = len(system.uplink_pilots())
        # Power is what is radiated, so the transmitter's back-off is taken out again.
        power = transmitter_power(system.parameters)
        gain = transmit_gain(system.pulse, system.antennas, power=power)
        phases = np.random.default_rng([air.seed, _PHASES]).random(system.users)
        self._gains = (np.exp(2j * np.pi * phases) / gain).astype(np.complex64)
        self._radios = [
            _UserRadio(air, system, *entry) for entry in enumerate(air.impairments_of_users(system))
        ]

    def hear(self, x: NDArray, taps: NDArray) -> list[tuple[NDArray, NDArray]]:
        """For each user, the samples that its delay still puts before the burst x, and the rest."""
        system = self._system
        if system.grid is None:
            y = x @ taps[0].T
        else:
            symbols = system.burst_frames * system.frame.length
            air = convolution(system.grid, system.users, system.antennas, symbols)
            y = np.concatenate([air.push(x, taps.reshape(1, -1)), air.flush()])
        y = np.pad(y * self._gains, ((0, self._gap), (0, 0)))
        return [radio.hear(samples) for radio, samples in zip(self._radios, y.T, strict=True)]


class _UserRadio:
    def __init__(self, air: Air, system: System, user: int, impairments: Impairments) -> None:
        self._air, self._rate, self._user = air, system.sample_rate, user
        self._path = ImpairedPath(impairments, system.samples_per_cycle)
        self._noise = ComplexNoise([air.seed, _DOWNLINK_NOISE, user])
        self._front_end: FrontEnd | None = None

    def hear(self, arriving: NDArray) -> tuple[NDArray, NDArray]:
        air, samples = self._air, self._path.push(arriving)
        samples += self._noise.draw(samples.shape, air.noise_deviation)
        earlier, burst = np.split(samples, [max(len(samples) - len(arriving), 0)])
        if air.faults is None:
            return earlier, burst
        if self._front_end is None:
            rms = float(np.std(arriving[arriving != 0])) if arriving.any() else 0.0
            seed = [air.seed, _RECEIVERS, self._user]
            self._front_end = FrontEnd(air.faults, self._rate, seed, rms)
        return self._front_end.push(earlier), self._front_end.push(burst)
