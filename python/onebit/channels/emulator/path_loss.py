"""The path-loss models that scenario files name. Distances and heights are in metres.

The laws are those that QuaDRiGa's scenario files state or cite. Their defaults and least heights
are what QuaDRiGa 2.8.1 was seen to apply.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy import log10
from numpy.typing import NDArray

from .conf import Settings

_WINNER_LEAST_HEIGHT_M = 1.5
_ABOVE_ENVIRONMENT = 1.1  # the least height, in units of PL_hE
_LEAST_BREAKPOINT_M = 1e-3
_NOTABLE_DB = 0.05


@dataclass(frozen=True)
class Links:
    """What the large-scale laws depend on. Arrays have one entry per user."""

    ground_m: NDArray
    carrier_ghz: float
    array_height_m: float
    user_height_m: float

    def slant_m(self, ground_m: NDArray | float | None = None) -> NDArray:
        ground_m = self.ground_m if ground_m is None else ground_m
        return np.hypot(ground_m, self.array_height_m - self.user_height_m)

    def elevation_rad(self) -> NDArray:
        """Of the array, from the ground beneath a user."""
        return np.arctan2(self.array_height_m, self.ground_m)

    def raised_to(self, height_m: float) -> "Links":
        """With neither end lower than that."""
        array, user = max(self.array_height_m, height_m), max(self.user_height_m, height_m)
        return replace(self, array_height_m=array, user_height_m=user)


Terms = dict[str, float]  # PL_A1 is "A1"
Loss = tuple[NDArray, NDArray | int]  # dB, and the number of breakpoints that each user is beyond


def _log_distance(term: Terms, links: Links) -> Loss:
    loss = term["A"] * log10(links.slant_m()) + term["B"]
    return loss + term.get("C", 0) * log10(links.carrier_ghz), 0


def _constant(term: Terms, links: Links) -> Loss:
    return np.full_like(links.ground_m, term["A"]), 0


def _satellite(term: Terms, links: Links) -> Loss:
    elevation = np.arcsin(np.minimum(links.array_height_m / links.slant_m(), 1))
    return _log_distance(term, links)[0] + term["D"] * log10(elevation), 0


def _slopes(term: Terms, links: Links) -> Loss:
    """Two or three slopes, joined at their breakpoints (3GPP TR 38.901, table 7.4.1-1)."""
    levels = {n: term[f"hE{n}"] for n in (["1", "2"] if "A3" in term else [""])}
    raised = links.raised_to(_ABOVE_ENVIRONMENT * max(levels.values()))
    breakpoints = []  # each along the ground, and along the direct path
    for n, level in levels.items():
        heights = (raised.array_height_m - level) * (raised.user_height_m - level)
        edge = max(term[f"E{n}"] * heights * links.carrier_ghz, _LEAST_BREAKPOINT_M)
        breakpoints.append((edge, raised.slant_m(edge)))

    def loss(slopes: int, ground: NDArray | float, slant: NDArray) -> NDArray:
        if slopes == 1:
            first = term["A1"] * log10(slant) + term["B"] + term["C"] * log10(links.carrier_ghz)
            return first + term["D"] * slant
        edge, start = breakpoints[slopes - 2]
        beyond = loss(slopes - 1, edge, start) + term[f"A{slopes}"] * log10(slant / start)
        return np.where(ground > edge, beyond, loss(slopes - 1, ground, slant))

    passed = [n * (links.ground_m > edge) for n, (edge, _) in enumerate(breakpoints, 1)]
    return loss(len(breakpoints) + 1, links.ground_m, links.slant_m()), np.max(passed, axis=0)


def _obstructed(term: Terms, links: Links) -> Loss:
    """3GPP's NLoS law, and never less than the LoS loss."""
    distance, array, user = log10(links.slant_m()), links.array_height_m, links.user_height_m
    loss = (term["An"] + term["Fn"] * log10(array)) * distance + term["Bn"]
    loss += term["Cn"] * log10(links.carrier_ghz)
    for letter, height in (("D", array), ("E", user)):
        slope = term[f"{letter}n"] + term[f"{letter}1n"] / height + term[f"{letter}2n"] / height**2
        loss += slope * log10(height) + term[f"{letter}3n"] * height
    loss += term["G1n"] * log10((abs(term["G2n"]) or 1) * user) ** 2
    return np.maximum(loss, _slopes(term, links)[0]), 0


def _winner_line(term: Terms, n: int, links: Links) -> tuple[float, float]:
    """A WINNER+ law's dB per decade of ground distance, and its loss at 1 m before the term F."""
    raised = links.raised_to(_WINNER_LEAST_HEIGHT_M)
    array, user = log10(raised.array_height_m), log10(raised.user_height_m)
    loss = term[f"B{n}"] + term[f"C{n}"] * log10(links.carrier_ghz)
    loss += term[f"D{n}"] * array + term[f"E{n}"] * user
    return term[f"A{n}"] + term.get(f"Ah{n}", 0) * array, loss


def _winner_law(term: Terms, n: int, links: Links) -> NDArray:
    slope, loss = _winner_line(term, n, links)
    user_m = links.raised_to(_WINNER_LEAST_HEIGHT_M).user_height_m
    return slope * log10(links.ground_m) + loss + term[f"F{n}"] * user_m


def _winner_los(term: Terms, links: Links) -> Loss:
    """WINNER+, with the breakpoint where the two lines meet."""
    (near_slope, near), (far_slope, far) = (_winner_line(term, n, links) for n in (1, 2))
    with np.errstate(all="ignore"):  # of parallel lines, the lower one holds everywhere
        beyond = log10(links.ground_m) > np.divide(far - near, near_slope - far_slope)
    laws = [_winner_law(term, n, links) for n in (1, 2)]
    return np.choose(beyond, laws), beyond.astype(int)


def _winner_nlos(term: Terms, links: Links) -> Loss:
    """WINNER+, with one law below 1.5 GHz, one up to 2 GHz and one from there."""
    return _winner_law(term, 1 + (links.carrier_ghz >= 1.5) + (links.carrier_ghz >= 2), links), 0


def _winner_indoor(term: Terms, links: Links) -> Loss:
    """WINNER II, whose frequency term refers to 5 GHz."""
    return _log_distance(term, links)[0] - term["C"] * log10(5) + term["X"], 0


def _numbered(letters: str, count: int) -> str:
    return " ".join(f"{letter}{n + 1}" for n in range(count) for letter in letters.split())


def _zeros(terms: str) -> dict[str, float | str]:
    return dict.fromkeys(terms.split(), 0.0)


@dataclass(frozen=True)
class _Model:
    law: Callable[[Terms, Links], Loss]
    required: str = ""
    expected: str = ""  # QuaDRiGa requires these too; here they are 0, with a warning
    defaults: Mapping[str, float | str] = field(default_factory=dict)  # a value, or another term
    shadowing: str = ""  # the terms that replace SF_sigma, from the nearest users outwards


_TWO_SLOPES = _zeros("C D hE") | {"A2": "A1"}
_NLOS = _TWO_SLOPES | _zeros("Cn Dn D1n D2n D3n En E1n E2n E3n Fn G1n") | {"G2n": 1.0}
_THREE_SLOPES = _Model(
    _slopes,
    "A1 B E1",
    defaults=_zeros("C D hE1 hE2") | {"A2": "A1", "A3": "A2", "E2": "E1"},
    shadowing="sig1 sig2 sig3",
)
_MODELS = {
    "constant": _Model(_constant, "A"),
    "logdist": _Model(_log_distance, "A B", "C"),
    "logdist_simple": _Model(_log_distance, "A B"),
    "dual_slope": _Model(_slopes, "A1 B E", defaults=_TWO_SLOPES, shadowing="sig1 sig2"),
    "tripple_slope": _THREE_SLOPES,  # QuaDRiGa's spelling
    "triple_slope": _THREE_SLOPES,
    "nlos": _Model(_obstructed, "A1 B E An Bn", defaults=_NLOS, shadowing="sig"),
    "satellite": _Model(_satellite, defaults={"A": 20.0, "B": 32.45, "C": 20.0, "D": 0.0}),
    "winner_los": _Model(
        _winner_los, _numbered("A B", 2), _numbered("C D E F", 2), shadowing="sig1 sig2"
    ),
    "winner_nlos": _Model(_winner_nlos, _numbered("A B", 3), _numbered("Ah C D E F", 3)),
    "winner_pathloss": _Model(_winner_indoor, "A B", "C X", shadowing="SF"),
}
_NO_LOSS = _Model(_constant)


class PathLoss:
    """A scenario's path-loss model; without one, there is no loss.

    `assumed_zero` names the missing settings that have no default, and `on_by_default` the missing
    switches whose default the emulator cannot honour.
    """

    def __init__(self, settings: Settings) -> None:
        self._model = model = _choose_model(settings)
        self._terms = {"A": 0.0} if model is _NO_LOSS else _read_terms(settings, model)
        expected = [f"PL_{term}" for term in model.expected.split()]
        self.assumed_zero = [name for name in expected if name not in settings]
        atmosphere = model.law is _satellite and "PL_usePLa" not in settings
        self.on_by_default = ["PL_usePLa"] if atmosphere else []
        names = [f"PL_{term}" for term in model.shadowing.split()]
        deviations = [settings.number(n, low=0) if n in settings else np.nan for n in names]
        # As in QuaDRiGa, deviations that are all 0 leave SF_sigma in force.
        self._shadowing = np.array(deviations if any(deviations) else [np.nan] * 3)

    def __call__(self, links: Links) -> tuple[NDArray, NDArray]:
        """The loss in dB, and the shadowing's deviation in dB (NaN where the model sets none)."""
        loss, breakpoints = self._model.law(self._terms, links)
        return loss, self._shadowing[breakpoints]

    def caveat(self, links: Links) -> str | None:
        """How QuaDRiGa's program departs from the published law on these links, if it does."""
        if self._model.law is not _winner_los or not np.any(_winner_los(self._terms, links)[1]):
            return None
        extra_db = (self._terms["C1"] - self._terms["C2"]) * log10(links.carrier_ghz)
        if abs(extra_db) < _NOTABLE_DB:
            return None
        return (
            "beyond the breakpoint, the emulator follows WINNER's law with PL_C2. QuaDRiGa 2.8.1 "
            f"applies PL_C1 there, and so gives {abs(extra_db):.1f} dB "
            f"{'more' if extra_db > 0 else 'less'} loss"
        )


def _choose_model(settings: Settings) -> _Model:
    if "PL_model" not in settings:
        return _NO_LOSS
    name = settings.word("PL_model").lower()
    if name not in _MODELS:
        raise settings.error("PL_model", f"must be one of {', '.join(_MODELS)}")
    return _MODELS[name]


def _read_terms(settings: Settings, model: _Model) -> Terms:
    for term in model.required.split():
        settings.word(f"PL_{term}")  # refuses a file without it
    terms = {t: settings.number(f"PL_{t}") for t in f"{model.required} {model.expected}".split()}
    for term, default in model.defaults.items():
        if f"PL_{term}" in settings:
            terms[term] = settings.number(f"PL_{term}")
        else:
            terms[term] = terms[default] if isinstance(default, str) else default
    return terms
