"""The totals of an unfinished sweep, kept so that it can go on where it stopped."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from .._utils.checks import check_integer
from .._utils.files import PathLike, check_writable, write_text
from .experiment import Totals
from .intervals import DropMoments
from .packet_errors import PacketTotals
from .stored import read_versioned, to_json

FORMAT = "gr-onebit-sweep-checkpoint"
VERSION = 1
_MOMENTS = ("total", "squares", "largest")


class Checkpoint:
    """A file that serves only the sweep with exactly these `settings`."""

    def __init__(self, path: PathLike, settings: dict[str, Any]) -> None:
        self.path: Path = check_writable(path)
        self._settings = json.loads(to_json(settings))

    def save(self, totals: Totals) -> None:
        fields = {
            "format": FORMAT,
            "version": VERSION,
            "settings": self._settings,
            "drops": totals.moments.drops,
            "faults": totals.faults.tolist(),
            "one_bit": totals.one_bit.tolist(),
            **_moment_fields(totals.moments),
        }
        if totals.packets is not None:
            sent, lost = totals.packets.sent, totals.packets.lost
            fields["packets"] = {"sent": sent, "stretches": lost.drops, **_moment_fields(lost)}
        write_text(self.path, to_json(fields))

    def load(self, empty: Totals) -> Totals:
        """The saved totals, or `empty` if there are none."""
        if not self.path.exists():
            return empty
        try:
            return self._totals(read_versioned(self.path, FORMAT, VERSION), empty)
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            cause = error if isinstance(error, ValueError) else f"it is damaged ({error!r})"
            raise ValueError(
                f"cannot resume from {self.path}: {cause}. Delete that file to start afresh, "
                "or choose another output name"
            ) from None

    def _totals(self, fields: dict[str, Any], empty: Totals) -> Totals:
        ours = self._settings
        theirs = _with_our_variable(dict(fields["settings"]), ours)
        changed = [name for name in theirs | ours if theirs.get(name) != ours.get(name)]
        if "precoders" in changed:
            changed[changed.index("precoders")] = "precoders (their names, sets or code)"
        if changed:
            raise ValueError(f"its sweep differs from this one in {', '.join(changed)}")
        drops = check_integer("drops", fields["drops"], 0, ours["drops"])
        faults = np.array(fields["faults"], np.int64).reshape(empty.faults.shape)
        one_bit = np.array(fields.get("one_bit", empty.one_bit), bool).reshape(faults.shape)
        packets = None
        if empty.packets is not None:
            saved = fields["packets"]
            stretches = check_integer("stretches", saved["stretches"], min(drops, 1), drops)
            packets = PacketTotals(
                check_integer("sent", saved["sent"], min(drops, 1)),
                _read_moments(saved, stretches, empty.packets.lost),
            )
        return Totals(_read_moments(fields, drops, empty.moments), faults, one_bit, packets)


def _moment_fields(moments: DropMoments) -> dict[str, list[float]]:
    return {name: getattr(moments, name).ravel().tolist() for name in _MOMENTS}


def _read_moments(fields: dict[str, Any], count: int, empty: DropMoments) -> DropMoments:
    arrays = (np.array(fields[name], np.float64).reshape(empty.total.shape) for name in _MOMENTS)
    return DropMoments(count, *arrays)


def _with_our_variable(theirs: dict[str, Any], ours: dict[str, Any]) -> dict[str, Any]:
    """Release 1.0 left a lone Octave variable unnamed, and wrote {:} for a lone station's {1}."""
    source, name = theirs.get("channel_source"), ours.get("channel_source", {}).get("variable")
    if (
        name
        and isinstance(source, dict)
        and source.get("variable") in ("", name.replace("{1}", "{:}", 1))
    ):
        return theirs | {"channel_source": source | {"variable": name}}
    return theirs
