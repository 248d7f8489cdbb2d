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
PACKET_METRICS = ("packet_error_rate", "goodput", "goodput_bit_s")


@dataclasses.dataclass(frozen=True)
class Curve:
    """One precoder's results in a sweep. Each list has an entry for each power.

    The fields from `packets` on are zero or empty unless the sweep had a code.

    Attributes:
        label: The curve's name.
        family: The name that it shares with the same method at other iteration counts.
        iterations: The precoder's iteration count, or 0 if it has none.
        faults: The number of symbol vectors or OFDM symbols that could not be precoded.
        ber: The bit error rates before any decoding. Each rate is an `Interval`.
        ser: The symbol error rates.
        evm: The RMS error vector magnitudes, as fractions.
        power_for_ber: A dict from each target BER to an `Interval` of the P/N0 that it needs, in
            dB. The power is `inf` if the sweep's highest is too little, and `-inf` if its lowest is
            enough.
        one_bit: Whether 1-bit DACs could have sent the output, or None if a file does not say.
        packets: The number of packets that were sent at each power.
        packet_errors: The numbers of packets that were lost.
        packet_error_rate: The packet error rates.
        goodput: The payload that arrived, in bits per user and channel use.
        goodput_bit_s: The same in bit/s per user. It is empty without an OFDM grid.
        power_for_per: Like `power_for_ber`, for each target packet error rate.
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
    packets: int = 0
    packet_errors: list[int] = dataclasses.field(default_factory=list)
    packet_error_rate: list[Interval] = dataclasses.field(default_factory=list)
    goodput: list[Interval] = dataclasses.field(default_factory=list)
    goodput_bit_s: list[Interval] = dataclasses.field(default_factory=list)
    power_for_per: dict[float, Interval] = dataclasses.field(default_factory=dict)

    def metrics(self) -> list[str]:
        """Return the names of the fields that hold an `Interval` for each power."""
        return [*METRICS, *(name for name in PACKET_METRICS if getattr(self, name))]

    def required_powers(self) -> dict[str, dict[float, Interval]]:
        """Return `power_for_ber` under the key "ber" and, if coded, `power_for_per` under "per"."""
        return {"ber": self.power_for_ber} | ({"per": self.power_for_per} if self.packets else {})


@dataclasses.dataclass(frozen=True)
class SweepResult:
    """What `sweep` measured. `result[label]` gives the `Curve` with that label.

    Attributes:
        settings: A description of the link and the precoders, which JSON can hold.
        powers_db: The values of P/N0 in dB, in rising order.
        curves: The list of every `Curve`.
    """

    settings: dict[str, Any]
    powers_db: list[float]
    curves: list[Curve]

    def __getitem__(self, label: str) -> Curve:
        return {curve.label: curve for curve in self.curves}[label]

    def arithmetics(self) -> list[str]:
        """Return the arithmetic of each curve, such as "float" or "fixed"."""
        described = {precoder["label"]: precoder for precoder in self.settings.get("precoders", ())}
        return [described.get(curve.label, {}).get("arithmetic", FLOAT) for curve in self.curves]

    def to_json(self) -> str:
        """Return the whole result as JSON text."""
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
        """Write the whole result in the form that `load` reads.

        Args:
            path: The JSON file to write.
        """
        write_text(path, self.to_json())

    @classmethod
    def load(cls, path: PathLike) -> "SweepResult":
        """Read a result that `save_json` or `onebit sweep` wrote.

        Args:
            path: The JSON file.

        Raises:
            ValueError: The file is damaged, is no sweep's result, or has a newer format version.
        """
        fields = read_versioned(path, FORMAT, VERSION)
        try:
            powers_db = [float(power) for power in fields["powers_db"]]
            curves = [_read_curve(curve, len(powers_db)) for curve in fields["curves"]]
            if len({tuple(curve.metrics()) for curve in curves}) > 1:
                raise ValueError("its curves do not all have the same rates")
            return cls(dict(fields["settings"]), powers_db, curves)
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise ValueError(f"{path} is damaged: {error!r}") from None

    def save_csv(self, path: PathLike) -> None:
        """Write the rates and their intervals, with a row for each precoder and power.

        Args:
            path: The CSV file to write.
        """
        metrics = self.curves[0].metrics() if self.curves else METRICS
        counts = ["packets", "packet_errors"] if "packet_error_rate" in metrics else []
        header = ["power_db", *(column for name in metrics for column in _columns(name)), *counts]
        rows = []
        for curve in self.curves:
            for index, power in enumerate(self.powers_db):
                rates = [end for name in metrics for end in getattr(curve, name)[index]]
                packets = [str(curve.packets), str(curve.packet_errors[index])] if counts else []
                rows.append((curve, [power, *rates, *packets]))
        _write_csv(path, header, rows)

    def save_power_csv(self, path: PathLike) -> None:
        """Write the required powers and their intervals, with a row for each precoder and target.

        Args:
            path: The CSV file to write.
        """
        kinds = list(self.curves[0].required_powers()) if self.curves else ["ber"]
        rows = (
            (curve, [*(target if column == kind else "" for column in kinds), *power])
            for curve in self.curves
            for kind, powers in curve.required_powers().items()
            for target, power in powers.items()
        )
        _write_csv(path, [*(f"target_{kind}" for kind in kinds), *_columns("power_db")], rows)


def _curve_fields(curve: Curve) -> dict[str, Any]:
    rates = {name: [rate._asdict() for rate in getattr(curve, name)] for name in curve.metrics()}
    powers = {
        f"power_for_{kind}": [
            {f"target_{kind}": target, "power_db": power._asdict()}
            for target, power in required.items()
        ]
        for kind, required in curve.required_powers().items()
    }
    optional = ("packets", "packet_errors", "power_for_per", *PACKET_METRICS)
    fields = {name: value for name, value in vars(curve).items() if value or name not in optional}
    return fields | rates | powers


def _read_curve(fields: dict[str, Any], powers: int) -> Curve:
    def interval(ends: dict[str, Any]) -> Interval:
        return Interval(*(float(ends[name]) for name in Interval._fields))

    def required(kind: str) -> dict[float, Interval]:
        entries = fields[f"power_for_{kind}"]
        return {float(entry[f"target_{kind}"]): interval(entry["power_db"]) for entry in entries}

    coded = "packets" in fields
    names = [*METRICS, *(["packet_error_rate", "goodput"] if coded else [])]
    names += ["goodput_bit_s"] if "goodput_bit_s" in fields else []
    rates: dict[str, Any] = {name: [interval(rate) for rate in fields[name]] for name in names}
    if coded:
        rates["packet_errors"] = [int(count) for count in fields["packet_errors"]]
    if any(len(values) != powers for values in rates.values()):
        raise ValueError(f"{fields['label']} does not have a rate for each of {powers} powers")
    return Curve(
        label=str(fields["label"]),
        family=str(fields["family"]),
        iterations=int(fields["iterations"]),
        faults=int(fields["faults"]),
        power_for_ber=required("ber"),
        packets=int(fields["packets"]) if coded else 0,
        power_for_per=required("per") if coded else {},
        one_bit=None if fields.get("one_bit") is None else bool(fields["one_bit"]),
        **rates,
    )


def _columns(name: str) -> list[str]:
    return [name, f"{name}_low", f"{name}_high"]


def _write_csv(
    path: PathLike, header: Sequence[str], rows: Iterable[tuple[Curve, Sequence[float | str]]]
) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["precoder", "iterations", *header])
    for curve, numbers in rows:
        cells = (n if isinstance(n, str) else f"{n:.6g}" for n in numbers)
        writer.writerow([_as_text(curve.label), curve.iterations, *cells])
    write_text(path, text.getvalue())


def _as_text(cell: str) -> str:
    """Keep a spreadsheet from running a label as a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
