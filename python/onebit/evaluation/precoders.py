"""The precoders under test: parameter sets for the kernel, and Python functions."""

import collections
import dataclasses
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from .._utils.checks import MAX_ITERATIONS, check_integer
from .._utils.user_code import fingerprint
from ..link.ofdm import GridSource
from ..precoding.arithmetic import FLOAT, arithmetic_text, check_arithmetic, has_fixed_point
from ..precoding.function import Function, PrecoderFunction, is_baseline
from ..precoding.parameters import Parameters, ParameterSource
from ..precoding.shipped import nearest_fast_set

Precoder = ParameterSource | Function
Precoders = Precoder | Sequence[Precoder] | Mapping[str, Precoder | Sequence[Precoder]]
Method = Parameters | PrecoderFunction

COUNT_FIELD = "{T}"  # in a set's name or path, stands for each iteration count
MAX_PRECODERS = 256
DEFAULT_PRECODER = "nno-c2po-128x8-16qam-t4"


@dataclasses.dataclass(frozen=True)
class PrecoderUnderTest:
    """One curve's precoder. The members of a family differ in their number of iterations."""

    label: str
    family: str
    method: Method
    arithmetic: str = FLOAT

    def describe(self) -> dict[str, Any]:
        """All that decides its results, as a checkpoint compares it."""
        method: Any = self.method
        if isinstance(method, Parameters):
            method = method.to_dict()
        elif method.is_shipped:
            method = method.name
        else:
            method = {"function": method.name, "sha256": fingerprint(method.function)}
        fields = {"label": self.label, "iterations": self.method.iterations, "method": method}
        # Left out for float, so that checkpoints of any release still match.
        return fields if self.arithmetic == FLOAT else fields | {"arithmetic": self.arithmetic}


def default_precoder(
    grid: GridSource | None,
    users: int | None = None,
    antennas: int | None = None,
    modulation: str | None = None,
) -> str:
    """The set to run when none is named. For OFDM it is the fast set nearest to what is given."""
    return DEFAULT_PRECODER if grid is None else nearest_fast_set(True, users, antennas, modulation)


def load_method(precoder: Precoder) -> Method:
    if callable(precoder) or is_baseline(precoder):
        return PrecoderFunction.of(precoder)
    return Parameters.load(precoder)


def load_precoders(
    precoders: Precoders, iterations: Sequence[int] | None
) -> list[PrecoderUnderTest]:
    """Load `precoders`, each at every count in `iterations` where that has a meaning."""
    counts = sorted({check_integer("iterations", n, 1, MAX_ITERATIONS) for n in iterations or ()})
    if isinstance(precoders, Mapping):
        named: list[tuple[Any, Any]] = [(str(name), value) for name, value in precoders.items()]
    else:
        named = [(None, precoder) for precoder in _as_list(precoders)]
    loaded: list[PrecoderUnderTest] = []
    for name, value in named:
        members = [member for spec in _as_list(value) for member in _members(spec, counts)]
        loaded += members if name is None else _renamed(members, name)
        if len(loaded) > MAX_PRECODERS:
            raise ValueError(f"a sweep compares at most {MAX_PRECODERS} precoders")
    if not loaded:
        raise ValueError("a sweep needs at least one precoder")
    return list(_with_distinct_labels(loaded))


def in_arithmetics(
    precoders: list[PrecoderUnderTest], arithmetics: Sequence[str]
) -> list[PrecoderUnderTest]:
    """Each precoder in each arithmetic. One without fixed point stays, once, as a float baseline.

    With several arithmetics, the labels of the fixed-point curves name theirs.
    """
    texts = list(dict.fromkeys(map(arithmetic_text, arithmetics)))
    # If none can run in fixed point, the first is refused.
    varied = [p for p in precoders if has_fixed_point(p.method)] or precoders[:1]
    variants = []
    for precoder in precoders:
        for text in texts if any(precoder is other for other in varied) else [FLOAT]:
            suffix = f" ({text})" if len(texts) > 1 and text != FLOAT else ""
            label, family = precoder.label + suffix, precoder.family + suffix
            arithmetic = check_arithmetic(text, precoder.method)
            variants.append(PrecoderUnderTest(label, family, precoder.method, arithmetic))
        if len(variants) > MAX_PRECODERS:
            raise ValueError(f"a sweep compares at most {MAX_PRECODERS} precoders and arithmetics")
    return variants


def _as_list(precoders: Any) -> list:
    single = callable(precoders) or isinstance(precoders, str | os.PathLike | Parameters)
    return [precoders] if single else list(precoders)


def _members(spec: Precoder, counts: list[int]) -> list[PrecoderUnderTest]:
    if isinstance(spec, str) and COUNT_FIELD in spec:
        if not counts:
            raise ValueError(f"{spec} needs iteration counts to put in place of {COUNT_FIELD}")
        sets = [_labelled(Parameters.load(spec.replace(COUNT_FIELD, str(n)))) for n in counts]
        return [dataclasses.replace(member, family=sets[0].family) for member in sets]
    method = load_method(spec)
    variants: list[Method] = []
    if isinstance(method, PrecoderFunction):
        variants += [method.with_iterations(n) for n in counts if "iterations" in method.keywords]
    elif method.algorithm in ("c2po", "c3po"):
        variants += [_with_iterations(method, n) for n in counts]
    if not variants:
        return [_labelled(method)]
    return _renamed([_labelled(variant) for variant in variants], _labelled(method).label)


def _labelled(method: Method) -> PrecoderUnderTest:
    label = method.name.rpartition(os.sep)[2].removesuffix(".json")
    return PrecoderUnderTest(label, re.sub(r"(?<=.)[-_]t\d+$", "", label), method)


def _with_iterations(parameters: Parameters, count: int) -> Parameters:
    """A tied set repeated `count` times, or the first `count` iterations of any other."""
    fields = parameters.to_dict()
    tied = len(set(fields["tau"])) == len(set(fields["rho"])) == 1
    if count > parameters.iterations and not tied:
        raise ValueError(
            f"{parameters.name} has parameters for {parameters.iterations} iterations, not "
            f"{count}; write {COUNT_FIELD} in the name to load one set for each count"
        )
    return Parameters(fields | {key: (fields[key] * count)[:count] for key in ("tau", "rho")})


def _renamed(members: list[PrecoderUnderTest], family: str) -> list[PrecoderUnderTest]:
    return [
        dataclasses.replace(
            member,
            family=family,
            method=_named(member.method, family),
            label=family if len(members) == 1 else f"{family}, T={member.method.iterations}",
        )
        for member in members
    ]


def _named(method: Method, label: str) -> Method:
    """An error should call a function by its label too."""
    if isinstance(method, Parameters) or method.is_shipped or method.name == label:
        return method
    return dataclasses.replace(method, name=f"{label} ({method.name})")


def _with_distinct_labels(precoders: list[PrecoderUnderTest]) -> Iterator[PrecoderUnderTest]:
    """Number the repeats: two folders may each hold a file of one name."""
    seen: collections.Counter[str] = collections.Counter()
    for precoder in precoders:
        seen[precoder.label] += 1
        suffix = f" ({seen[precoder.label]})" if seen[precoder.label] > 1 else ""
        yield dataclasses.replace(
            precoder, label=precoder.label + suffix, family=precoder.family + suffix
        )
