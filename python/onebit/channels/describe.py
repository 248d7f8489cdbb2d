"""What a set of channels is like: its gains, its conditioning and its spread over beams."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._utils.files import PathLike
from .files.source import FileSource
from .source import (
    ChannelSource,
    Seed,
    mean_power,
    normalize_channels,
    normalizing_scale,
    seed_words,
    user_power,
)

PERCENTILES = (10, 50, 90)
_MAX_SAMPLE_ENTRIES = 1 << 22
_MAX_SUBCARRIERS = 8
_MAX_PICTURED_USERS = 400
_PICTURE_RANGE_DB = 30
_SINGULAR_DB = 140.0  # beyond what single precision resolves


def beam_power(rows: NDArray) -> NDArray:
    """Each row's share of power in the DFT beams of a linear array, broadside in the middle."""
    power = np.abs(np.fft.fftshift(np.fft.fft(normalize_channels(rows, "user")), axes=-1)) ** 2
    return power / power.sum(axis=-1, keepdims=True)


def occupied_beams(rows: NDArray) -> NDArray:
    """1 / sum(p^2): 1 for a single beam, n for n equally strong ones."""
    return 1 / np.square(beam_power(rows)).sum(axis=-1)


def condition_db(drops: NDArray) -> NDArray:
    """20 log10(largest / smallest singular value) of each matrix; singular ones count as 140."""
    values = np.linalg.svd(drops.astype(complex), compute_uv=False)
    ratio = values[:, -1] / np.where(values[:, 0] > 0, values[:, 0], 1)
    return -20 * np.log10(np.maximum(ratio, 10 ** (-_SINGULAR_DB / 20)))


def half_band_correlation(rows: NDArray) -> NDArray:
    """[n, subcarriers, antennas] -> [n]: 1 where the band's upper half follows its lower half."""
    lower, upper = np.split(rows.astype(complex).reshape(len(rows), -1), 2, axis=1)
    norms = np.linalg.norm(lower, axis=1) * np.linalg.norm(upper, axis=1)
    return np.abs((upper * lower.conj()).sum(axis=1)) / np.where(norms > 0, norms, 1)


@dataclass(frozen=True)
class Survey:
    """Measurements of a source that was opened with normalize="none", on a few subcarriers."""

    name: str
    rows: NDArray  # [n, subcarriers, antennas]: the users that have any gain
    silent_users: int
    drops: NDArray  # [count, subcarriers, users, antennas]

    @classmethod
    def of(cls, source: ChannelSource, count: int, seed: Seed) -> "Survey":
        """Measure up to `count` drops. A file is read to its end, so its faults come to light."""
        kept = 1 if source.grid is None else _MAX_SUBCARRIERS
        count = min(count, max(1, _MAX_SAMPLE_ENTRIES // (kept * source.users * source.antennas)))
        if isinstance(source, FileSource) and source.file.shape[1] == source.users:
            count = min(count, source.file.shape[0])
        step = max(1, _MAX_SAMPLE_ENTRIES // math.prod(source.shape))
        drops = np.concatenate(
            [
                _thinned(source.draw(min(step, count - n), [*seed_words(seed), n] if n else seed))
                for n in range(0, count, step)
            ]
        )
        rows = _spread_rows(source, kept) if isinstance(source, FileSource) else _rows(drops)
        audible = mean_power(rows, (1, 2)).ravel() > 0
        if not audible.any():
            raise ValueError(f"{source.name}: every channel is zero")
        return cls(source.name, rows[audible], int(np.count_nonzero(~audible)), drops)

    def measures(self) -> dict[str, NDArray]:
        """A value for each user or each drop; beams and conditions, for each subcarrier too."""
        power = user_power(self.drops)[:, 0, :, 0]
        power = power[(power > 0).all(axis=1)]
        matrices = (-1, *self.drops.shape[2:])
        equal = normalize_channels(self.drops, "user")
        measures = {
            "gain_db": 10 * np.log10(mean_power(self.rows, (1, 2)).ravel()),
            "gain_spread_db": 10 * np.log10(power.max(axis=1) / power.min(axis=1)),
            "condition_db": condition_db(self.drops.reshape(matrices)),
            "normalized_condition_db": condition_db(equal.reshape(matrices)),
            "occupied_beams": occupied_beams(self._audible_rows()),
        }
        if self.rows.shape[1] > 1:
            measures["half_band_correlation"] = half_band_correlation(self.rows)
        return measures

    def _audible_rows(self) -> NDArray:
        return self.rows[self.rows.any(axis=2)]

    def summary(self) -> dict[str, Any]:
        """The measures' percentiles, in terms that JSON can hold."""
        return {
            "measured_drops": len(self.drops),
            "measured_users": len(self.rows) + self.silent_users,
            "silent_users": self.silent_users,
            "percentiles": list(PERCENTILES),
        } | {
            name: np.percentile(values, PERCENTILES).tolist() if len(values) else None
            for name, values in self.measures().items()
        }

    def draw_picture(self, path: PathLike) -> None:
        """The users in beam space, beside the distributions of gain and condition number."""
        from ..plotting import figure, literal

        measures = self.measures()
        rows = self._audible_rows()
        power = beam_power(rows[:: math.ceil(len(rows) / _MAX_PICTURED_USERS)])
        power = power[np.argsort(power.argmax(axis=1), kind="stable")]
        level = 10 * np.log10(np.maximum(power / power.max(axis=1, keepdims=True), 1e-12))
        users, beams = power.shape
        with figure(path, size=(8.0, 4.0)) as drawing:
            drawing.suptitle(literal(self.name))
            panels = drawing.subplot_mosaic("bg;bc", gridspec_kw={"width_ratios": (3, 2)})
            left = -(beams // 2) - 0.5
            image = panels["b"].imshow(
                level,
                extent=(left, left + beams, 0, users),
                origin="lower",
                aspect="auto",
                interpolation="nearest",
                vmin=-_PICTURE_RANGE_DB,
                vmax=0,
            )
            panels["b"].grid(False)
            panels["b"].set(xlabel="DFT beam (0 is broadside)", ylabel="Users, by strongest beam")
            drawing.colorbar(image, ax=panels["b"], label="Power over the user's strongest (dB)")
            _plot_distribution(panels["g"], measures["gain_db"])
            panels["g"].set(xlabel="Mean gain per antenna (dB)", ylabel="Share of users")
            _plot_distribution(panels["c"], measures["condition_db"], "as they are")
            _plot_distribution(panels["c"], measures["normalized_condition_db"], "equal gains")
            panels["c"].set(xlabel="Condition number (dB)", ylabel="Share of drops")
            panels["c"].legend(loc="lower right")


def _thinned(channels: NDArray) -> NDArray:
    """[count, subcarriers, users, antennas]: a few subcarriers, in pairs half the band apart.

    Each user keeps the mean power that it has over the whole band.
    """
    if channels.ndim == 3:
        return channels[:, None]
    half = channels.shape[1] // 2
    lower = np.unique(np.arange(_MAX_SUBCARRIERS // 2) * half // (_MAX_SUBCARRIERS // 2))
    few = channels[:, np.r_[lower, half + lower]]
    return few * (normalizing_scale(few, "user") * np.sqrt(user_power(channels)))


def _rows(drops: NDArray) -> NDArray:
    """[count, subcarriers, users, antennas] -> [count * users, subcarriers, antennas]."""
    return drops.swapaxes(1, 2).reshape(-1, drops.shape[1], drops.shape[3])


def _spread_rows(source: FileSource, subcarriers: int) -> NDArray:
    """All of a file's users or, of a large one, evenly spaced ones."""
    users = source.file.shape[1]
    step = math.ceil(subcarriers * math.prod(source.file.shape) / _MAX_SAMPLE_ENTRIES)
    while math.gcd(step, users) > 1:  # or it would keep meeting the same users
        step += 1
    return np.concatenate(
        [
            _rows(_thinned(values))[-(drop * users + user) % step :: step].copy()
            for drop, user, values in source.file.pieces()
        ]
    )


def _plot_distribution(panel: Any, values: NDArray, label: str | None = None) -> None:
    shares = np.linspace(0, 1, 201)
    # Rounded, so that normalised gains show as one value rather than as their rounding errors.
    panel.plot(np.quantile(values, shares).round(3), shares, label=label)
