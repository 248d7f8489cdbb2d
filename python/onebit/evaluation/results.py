"""What a sweep found, and its CSV and JSON files."""

import csv
import dataclasses
import io
from collections.abc import Iterable, Sequence
from typing import Any

from .._utils.files import PathLike, write_text
from ..precoding.arithmetic import FLOAT
from .intervals import CONFIDENCE, Interval
from .stored import read_versioned, to_json

FORMAT = "gr-onebit-sweep"
VERSION = 1
METRICS = ("ber", "ser", "evm")


@dataclasses.dataclass(frozen=True)
class Curve:
    """One precoder's rates at each power, and the power in dB that each target BER needs.

    That power is inf if the sweep's highest is too little, and -inf if its lowest is enough.
    `faults` counts the symbol vectors or OFDM symbols that could not be precoded. `one_bit` says
    whether 1-bit DACs could have sent the output, and is None in a file that does not tell.
    """

    label: str
    family: str
    iterations: int
    faults: int
    ber: list[Interval]
    ser: list[Interval]
    evm: list[Interval]
    power_for_ber: dict[float, Interval]
    one_bit: bool | None = None


@dataclasses.dataclass(frozen=True)
class SweepResult:
    """The curves of a sweep, also found by label as `result[label]`, and how they were made."""

    settings: dict[str, Any]
    powers_db: list[float]
    curves: list[Curve]

    def __getitem__(self, label: str) -> Curve:
        return {curve.label: curve for curve in self.curves}[label]

    def arithmetics(self) -> list[str]:
        """That of each curve."""
        described = {precoder["label"]: precoder for precoder in self.settings.get("precoders", ())}
        return [described.get(curve.label, {}).get("arithmetic", FLOAT) for curve in self.curves]

    def to_json(self) -> str:
        return to_json(
            {
                "format": FORMAT,
                "version": VERSION,
                "confidence": CONFIDENCE,
                "settings": self.settings,
                "powers_db": self.powers_db,
                "curves": [_curve_fields(curve) for curve in self.curves],
            }
        )

    def save_json(self, path: PathLike) -> None:
        """Write everything, in the form that `load` reads."""
        write_text(path, self.to_json())

    @classmethod
    def load(cls, path: PathLike) -> "SweepResult":
        fields = read_versioned(path, FORMAT, VERSION)
        try:
            powers_db = [float(power) for power in fields["powers_db"]]
            curves = [_read_curve(curve, len(powers_db)) for curve in fields["curves"]]
            return cls(dict(fields["settings"]), powers_db, curves)
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise ValueError(f"{path} is damaged: {error!r}") from None

    def save_csv(self, path: PathLike) -> None:
        """Write the rates: one row for each precoder and power."""
        header = ["power_db", *(column for metric in METRICS for column in _columns(metric))]
        rows = (
            (curve, [power, *ber, *ser, *evm])
            for curve in self.curves
            for power, ber, ser, evm in zip(
                self.powers_db, curve.ber, curve.ser, curve.evm, strict=True
            )
        )
        _write_csv(path, header, rows)

    def save_power_csv(self, path: PathLike) -> None:
        """Write the required powers: one row for each precoder and target BER."""
        rows = (
            (curve, [target, *power])
            for curve in self.curves
            for target, power in curve.power_for_ber.items()
        )
        _write_csv(path, ["target_ber", *_columns("power_db")], rows)


def _curve_fields(curve: Curve) -> dict[str, Any]:
    rates = {name: [rate._asdict() for rate in getattr(curve, name)] for name in METRICS}
    powers = [
        {"target_ber": target, "power_db": power._asdict()}
        for target, power in curve.power_for_ber.items()
    ]
    return {**vars(curve), **rates, "power_for_ber": powers}


def _read_curve(fields: dict[str, Any], powers: int) -> Curve:
    def interval(ends: dict[str, Any]) -> Interval:
        return Interval(*(float(ends[name]) for name in Interval._fields))

    rates = {name: [interval(rate) for rate in fields[name]] for name in METRICS}
    if any(len(values) != powers for values in rates.values()):
        raise ValueError(f"{fields['label']} does not have a rate for each of {powers} powers")
    return Curve(
        label=str(fields["label"]),
        family=str(fields["family"]),
        iterations=int(fields["iterations"]),
        faults=int(fields["faults"]),
        power_for_ber={
            float(entry["target_ber"]): interval(entry["power_db"])
            for entry in fields["power_for_ber"]
        },
        one_bit=None if fields.get("one_bit") is None else bool(fields["one_bit"]),
        **rates,
    )


def _columns(name: str) -> list[str]:
    return [name, f"{name}_low", f"{name}_high"]


def _write_csv(
    path: PathLike, header: Sequence[str], rows: Iterable[tuple[Curve, Sequence[float]]]
) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["precoder", "iterations", *header])
    for curve, numbers in rows:
        writer.writerow([_as_text(curve.label), curve.iterations, *(f"{n:.6g}" for n in numbers)])
    write_text(path, text.getvalue())


def _as_text(cell: str) -> str:
    """Keep a spreadsheet from running a label as a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
