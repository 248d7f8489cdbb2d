"""Reciprocity calibration: each antenna's transmit gain over its receive gain.

The antennas send in turn, and hear each other. What j hears of i is r_j g_ij t_i, and the air's
g is symmetric, so the ratio of a pair's two directions is c_i / c_j for c = t / r. Argos (Shepard
et al., 2012) uses the pairs with one reference antenna; here least squares combines all pairs.

Shapes: R radios, F spectral lines of a probe, S subcarriers, B antennas.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._utils.checks import MAX_ANTENNAS, check_integer, check_number
from ..link.ofdm import GridSource, OfdmGrid
from .spread_pilots import pilot_band, spread_pilot
from .uplink_fit import energy, normalized

PROBE_PERIOD = 128
MAX_RECORDING = 1 << 26  # samples of all radios in one round: 512 MiB
_SUBBANDS, _DEGREE = 8, 4  # on a grid, a polynomial joins the logarithms of the subbands' factors
_LEAST_BAND = 0.25  # of the sample rate, which leaves each subband a few lines
_LEAST_LINE_SNR = 1.5  # below which one radio does not hear another
_BEST_PAIR_SNR = 1e4  # no pair counts for more, as no radio is that linear
_MAX_TURN = 0.05  # radians in a round


class CalibrationError(Exception):
    """A measurement gave no factors. The text says why."""


class Probes:
    """Each radio in turn sends `repeats` + 1 periods of a spread pilot of its own.

    With `reference`, the last radio is one more that is no part of the array.
    """

    def __init__(
        self, antennas: int, repeats: int, reference: bool, grid: GridSource | None
    ) -> None:
        self.antennas = check_integer("antennas", antennas, 1 if reference else 2, MAX_ANTENNAS)
        self.radios = self.antennas + bool(reference)
        self.repeats = check_integer("repeats", repeats, 2)
        self.grid = None if grid is None else OfdmGrid.of(grid)
        self.turn_length = (self.repeats + 1) * PROBE_PERIOD
        self.round_length = self.radios * self.turn_length
        if self.radios * self.round_length > MAX_RECORDING:
            raise ValueError(
                f"radios x radios x (repeats + 1) must be at most "
                f"{MAX_RECORDING // PROBE_PERIOD}, got {self.radios} radios and {repeats} repeats"
            )
        self.band = max(pilot_band(self.grid), _LEAST_BAND)
        self.periods = np.array(
            [spread_pilot(radio, PROBE_PERIOD, self.band) for radio in range(self.radios)]
        )

    def fill(self, out: NDArray, first: int) -> None:
        """Write the samples [., R] from number `first` on."""
        times = first + np.arange(len(out))
        senders = times // self.turn_length % self.radios
        out[:] = 0
        out[np.arange(len(out)), senders] = self.periods[senders, times % PROBE_PERIOD]


class _Measurement(NamedTuple):
    factors: NDArray  # [S, B], where S is 1 without a grid
    errors: NDArray  # [B]: their relative variances


class Calibrator:
    """Turns recordings of `length` samples, which may start anywhere in a round, into factors."""

    def __init__(self, probes: Probes, min_snr_db: float) -> None:
        self._probes = probes
        self._most_error = 10 ** (-check_number("min_snr_db", min_snr_db, 0, 100) / 10)
        self.length = probes.round_length + 2 * probes.turn_length
        self._previous: _Measurement | None = None
        frequencies = np.fft.fftfreq(PROBE_PERIOD, 1.0)
        lines = np.argsort(frequencies)
        self._lines = lines[(np.abs(frequencies[lines]) <= probes.band / 2) & (lines != 0)]  # no DC
        self._frequencies = frequencies[self._lines]
        self._sent = np.fft.fft(probes.periods)[:, self._lines].astype(np.complex64)
        self._subbands = np.array_split(range(len(self._lines)), _SUBBANDS if probes.grid else 1)

    def factors(self, recording: NDArray) -> NDArray[np.complex64]:
        """[B], or [S, B] on a grid, from this recording [length, R] and the one before.

        Lost samples or a gain step can look like other factors, so two must agree.
        """
        previous, self._previous = self._previous, None
        self._previous = now = self._measure(recording)
        if previous is None:
            raise CalibrationError("a second measurement must confirm the first")
        ratios = previous.factors / now.factors
        ratios /= ratios.mean(axis=1, keepdims=True)
        changes = np.mean(np.abs(ratios - 1) ** 2, axis=0)
        if np.any(changes > 10 * (now.errors + previous.errors) + self._most_error):
            raise CalibrationError(f"two measurements disagree, most on antenna {changes.argmax()}")
        factors = (now.factors * (1 + ratios) / 2).astype(np.complex64)
        return factors if self._probes.grid else factors[0]

    def _measure(self, recording: NDArray) -> _Measurement:
        if not np.isfinite(recording).all():
            raise CalibrationError("some samples are not finite")
        probes, grid = self._probes, self._probes.grid
        responses, noise = self._responses(normalized(recording[None])[0][0])
        centres = np.array([self._frequencies[lines].mean() for lines in self._subbands])
        degree = min(_DEGREE, len(centres) - 1)
        curves = np.zeros((degree + 1, probes.radios), complex)
        for _ in range(2 if grid else 1):  # the second time, no slope is left within a subband
            known = np.exp(np.vander(self._frequencies, degree + 1) @ curves).T[:, None]
            rest, scaled = responses / known, noise[..., None] / np.abs(known) ** 2
            parts = [_solve(rest[..., lines], scaled[..., lines]) for lines in self._subbands]
            logs = np.array([part[0] - part[0][0] for part in parts])
            curves += np.polyfit(centres, logs.real + 1j * np.unwrap(logs.imag, axis=0), degree)
        errors = np.mean([part[1] for part in parts], axis=0)[: probes.antennas]
        errors *= (degree + 1) / len(centres)
        if errors.max() > self._most_error:
            raise CalibrationError(
                f"the factor of antenna {errors.argmax()} is only "
                f"{-10 * np.log10(errors.max()):.0f} dB above its error: the probes are too weak, "
                "or so strong that a receiver clips"
            )
        wanted = grid.frequencies_hz / grid.sample_rate_hz if grid else np.zeros(1)
        logs = np.vander(wanted, degree + 1) @ curves[:, : probes.antennas]
        return _Measurement(np.exp(logs - logs.mean(axis=1, keepdims=True)), errors)

    def _responses(self, recording: NDArray) -> tuple[NDArray, NDArray]:
        """[sender, listener, F], and the variance of their noise, [sender, listener]."""
        from scipy import fft

        probes = self._probes
        recording -= recording.mean(axis=0)
        start = self._first_turn(recording) + PROBE_PERIOD // 2
        turns = recording[start : start + probes.round_length]
        turns = turns.reshape(probes.radios, -1, PROBE_PERIOD, probes.radios)[:, :-1]
        heard = np.moveaxis(fft.fft(turns, axis=2)[:, :, self._lines], 3, 1)  # [., ., repeats, F]
        heard = np.roll(heard, self._first_sender(heard.mean(axis=2)), axis=0)
        heard /= self._sent[:, None, None]
        heard[np.diag_indices(probes.radios)] = 0  # a radio may be deaf or overdriven as it sends
        self._check_oscillator(heard)
        responses = heard.mean(axis=2)
        noise = heard.var(axis=2, ddof=1).mean(axis=2) / probes.repeats + 1e-12
        hears = energy(responses) / len(self._lines) > (1 + _LEAST_LINE_SNR) * noise
        if not hears.any():
            raise CalibrationError("no probe is heard")
        for axis, fault in ((1, "is heard by no other"), (0, "hears no other")):
            if not hears.any(axis=axis).all():
                radio = hears.any(axis=axis).argmin()
                name = f"antenna {radio}" if radio < probes.antennas else "the reference"
                raise CalibrationError(f"{name} {fault}")
        return responses, noise

    def _first_turn(self, recording: NDArray) -> int:
        """Where a turn starts: only within one does the signal repeat."""
        probes, weights = self._probes, 1 / (energy(recording.T) + 1e-30)
        sums = np.cumsum((recording[PROBE_PERIOD:] * recording[:-PROBE_PERIOD].conj()) @ weights)
        span = probes.turn_length - PROBE_PERIOD
        alike = np.abs(sums[span:] - sums[:-span])[: probes.round_length]
        return int(alike.reshape(probes.radios, -1).sum(axis=0).argmax())

    def _first_sender(self, heard: NDArray) -> int:
        """Whose turn is first in `heard` [turn, listener, F], by each turn's best listener."""
        radios = np.arange(len(heard))
        powers = energy(heard)
        best = heard[radios, np.argmax(powers / (np.median(powers, axis=0) + 1e-30), axis=1)]
        best = best / np.sqrt(energy(best) + 1e-30)[:, None]
        spectra, scores = np.zeros((len(heard), PROBE_PERIOD), np.complex64), []
        for first in radios:
            spectra[:, self._lines] = best * np.roll(self._sent, -first, axis=0).conj()
            scores.append(np.sum(np.abs(np.fft.ifft(spectra)) ** 2, axis=0).max())
        return int(np.argmax(scores))

    def _check_oscillator(self, heard: NDArray) -> None:
        """A carrier offset would turn each sender's factor by the time of its turn."""
        turns = np.sum(heard[:, :, 1:] * heard[:, :, :-1].conj(), axis=2, dtype=complex)
        total = turns.sum()
        angle = abs(np.angle(total))
        doubt = np.sqrt(np.sum((turns * total.conjugate()).imag ** 2)) / (abs(total) ** 2 + 1e-60)
        repeats = abs(total) > 0.5 * energy(heard[:, :, 1:]).sum()
        if repeats and angle > max(5 * doubt, _MAX_TURN * PROBE_PERIOD / self._probes.round_length):
            raise CalibrationError("the transmitters and receivers are not on one frequency")


def _solve(responses: NDArray, noise: NDArray) -> tuple[NDArray, NDArray]:
    """The logarithms [R] of the factors, and their variances, from [sender, listener, lines]."""
    radios, _, lines = responses.shape
    noise = noise.mean(axis=2)
    powers = np.maximum(energy(responses) / lines - noise, 1e-3 * noise)
    snr = powers / noise
    usable = np.minimum(snr, snr.T) > _LEAST_LINE_SNR
    weights = usable * np.minimum(lines * snr * snr.T / (snr + snr.T + 1), _BEST_PAIR_SNR)
    turns = np.exp(1j * np.angle(np.einsum("ijf,jif->ij", responses, responses.conj())))
    degrees = np.diag(weights.sum(axis=1))
    # Rough phases first, about which the pairs' logarithms do not wrap.
    phases = np.angle(np.linalg.eigh(degrees - weights * turns)[1][:, 0])
    left = np.angle(turns * np.exp(-1j * (phases[:, None] - phases)))
    pairs = np.log(powers / powers.T) / 2 + 1j * left
    covariance = np.linalg.inv(degrees - weights + _BEST_PAIR_SNR + 1e-3 * np.eye(radios))
    logs = covariance @ np.sum(weights * pairs, axis=1)
    misfit = np.sum(weights * np.abs(pairs - (logs[:, None] - logs)) ** 2) / 2
    spare = max(usable.sum() / 2 - radios + 1, 1)
    return logs + 1j * phases, covariance.diagonal() * max(1, misfit / spare)


def check_calibration(
    factors: ArrayLike | None, antennas: int, subcarriers: int | None = None
) -> NDArray[np.complex64]:
    """Return factors [B], or [S,1,B] if given for each subcarrier. None or [] means all ones."""
    try:
        with np.errstate(over="ignore"):
            values = np.array([] if factors is None else factors, np.complex64)
    except (TypeError, ValueError):
        raise ValueError(f"calibration must be a list of numbers, got {factors!r}") from None
    if not values.size:
        return np.ones(antennas, np.complex64)
    if values.size == antennas and np.squeeze(values).ndim <= 1:
        values = values.ravel()
    elif subcarriers and values.shape in ((subcarriers, antennas), (subcarriers * antennas,)):
        values = values.reshape(subcarriers, 1, antennas)
    else:
        wide = f", or one for each of {subcarriers} subcarriers and antenna" if subcarriers else ""
        raise ValueError(
            f"calibration needs one factor for each of {antennas} antennas{wide}, "
            f"got shape {values.shape}"
        )
    if not np.isfinite(values).all():
        raise ValueError(f"calibration factor {np.argmin(np.isfinite(values))} is not finite")
    return values
