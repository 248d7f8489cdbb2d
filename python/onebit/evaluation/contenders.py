"""The precoders of a sweep: parameter sets for the kernel, and the NumPy baselines."""

import collections
import dataclasses
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from .._utils.checks import MAX_ITERATIONS, check_integer
from ..precoding import baselines
from ..precoding.parameters import Parameters, ParameterSource

Precoder = ParameterSource
Precoders = Precoder | Sequence[Precoder] | Mapping[str, Precoder | Sequence[Precoder]]

COUNT_FIELD = "{T}"  # in a set's name or path, stands for each iteration count
MAX_CONTENDERS = 256


@dataclasses.dataclass(frozen=True)
class Contender:
    """One curve's precoder. The members of a family differ in their number of iterations."""

    label: str
    family: str
    iterations: int
    method: Parameters | str  # a set, or the name of a baseline

    def describe(self) -> dict[str, Any]:
        method = self.method if isinstance(self.method, str) else self.method.to_dict()
        return {"label": self.label, "iterations": self.iterations, "method": method}


def load_contenders(precoders: Precoders, iterations: Sequence[int] | None) -> list[Contender]:
    """Load `precoders`, each at every count in `iterations` where that has a meaning."""
    counts = sorted({check_integer("iterations", n, 1, MAX_ITERATIONS) for n in iterations or ()})
    if isinstance(precoders, Mapping):
        named: list[tuple[Any, Any]] = [(str(name), value) for name, value in precoders.items()]
    else:
        named = [(None, precoder) for precoder in _as_list(precoders)]
    contenders: list[Contender] = []
    for name, value in named:
        members = [member for spec in _as_list(value) for member in _members(spec, counts)]
        contenders += members if name is None else _renamed(members, name)
        if len(contenders) > MAX_CONTENDERS:
            raise ValueError(f"a sweep compares at most {MAX_CONTENDERS} precoders")
    if not contenders:
        raise ValueError("a sweep needs at least one precoder")
    return list(_with_distinct_labels(contenders))


def _as_list(precoders: Any) -> list:
    return [precoders] if isinstance(precoders, str | os.PathLike | Parameters) else list(precoders)


def _members(spec: Precoder, counts: list[int]) -> list[Contender]:
    if isinstance(spec, str) and spec.lower() in baselines.BASELINES:
        name = spec.lower()
        members = [Contender(name, name, n, name) for n in counts or [baselines.ITERATIONS]]
        return _renamed(members, name)
    if isinstance(spec, str) and COUNT_FIELD in spec:
        if not counts:
            raise ValueError(f"{spec} needs iteration counts to put in place of {COUNT_FIELD}")
        sets = [_from_set(Parameters.load(spec.replace(COUNT_FIELD, str(n)))) for n in counts]
        return [dataclasses.replace(member, family=sets[0].family) for member in sets]
    parameters = Parameters.load(spec)
    if not counts or parameters.algorithm != "c2po":
        return [_from_set(parameters)]
    members = [_from_set(_with_iterations(parameters, n)) for n in counts]
    return _renamed(members, _label(parameters))


def _label(parameters: Parameters) -> str:
    return parameters.name.rpartition(os.sep)[2].removesuffix(".json")


def _from_set(parameters: Parameters) -> Contender:
    label = _label(parameters)
    family = re.sub(r"(?<=.)[-_]t\d+$", "", label)
    return Contender(label, family, parameters.iterations, parameters)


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


def _renamed(members: list[Contender], family: str) -> list[Contender]:
    return [
        dataclasses.replace(
            member,
            family=family,
            label=family if len(members) == 1 else f"{family}, T={member.iterations}",
        )
        for member in members
    ]


def _with_distinct_labels(contenders: list[Contender]) -> Iterator[Contender]:
    """Number the repeats: two folders may each hold a file of one name."""
    seen: collections.Counter[str] = collections.Counter()
    for contender in contenders:
        seen[contender.label] += 1
        suffix = f" ({seen[contender.label]})" if seen[contender.label] > 1 else ""
        yield dataclasses.replace(
            contender, label=contender.label + suffix, family=contender.family + suffix
        )
