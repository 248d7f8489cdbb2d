"""Packing the precoder's output for a fronthaul link, and unpacking it at the radios."""

from collections.abc import Sequence

import numpy as np
import pmt
from numpy.typing import NDArray

from ..._utils.checks import MAX_ANTENNAS, check_choice, check_integer, check_power
from ...radio import fronthaul
from .._agreement import Settings, Streams
from ..base import SyncBlock, vector

_MUTE = pmt.intern("onebit_mute")


class fronthaul_pack(SyncBlock):
    """Pack the precoder's output into 2 or 3 bits for each antenna, for a fronthaul link.

    The bits cannot express silence, so the tag "onebit_mute" (true or false) marks where vectors
    that are zero or not finite begin and end. Other tags stay on their items.

    Inputs:
        0: The samples x before any pulse shaping, `[B]`.

    Outputs:
        0: The antennas' bits in order, from the most significant, in `ceil(B * bits / 8)` bytes.

    Args:
        antennas: The number of antennas, B.
        bits: 2 keeps the signs of I and Q. 3 keeps one of eight phases, as C3PO needs. With 2,
            C3PO's output ends the flowgraph with a `ValueError`.
    """

    def __init__(self, antennas: int, *, bits: int = 2) -> None:
        self._antennas = check_integer("antennas", antennas, 1, MAX_ANTENNAS)
        self._bits = int(check_choice("bits", bits, fronthaul.BITS))
        super().__init__(
            "fronthaul_pack",
            [vector(np.complex64, self._antennas)],
            [vector(np.uint8, fronthaul.packed_size(self._antennas, self._bits))],
        )

    def check_settings(self, streams: Streams) -> Settings:
        return streams.passed_on(antennas=self._antennas, bits=self._bits)

    def on_start(self) -> None:
        self._muted = False

    def work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        x, first = inputs[0], self.nitems_written(0)
        if self._bits == 2 and fronthaul.has_three_bit_phases(x):
            raise ValueError(
                "x has 3-bit phases, as from C3PO, and its signs would lose them: "
                "give fronthaul_pack and fronthaul_unpack bits=3"
            )
        outputs[0][:] = fronthaul.pack_signs(x) if self._bits == 2 else fronthaul.pack_phases(x)
        parts = x.view(np.float32)
        muted = ~(parts.any(axis=1) & np.isfinite(parts).all(axis=1))
        outputs[0][muted] = fronthaul.idle_word(self._antennas, self._bits)
        for index in np.flatnonzero(np.diff(muted, prepend=self._muted)):
            self.add_item_tag(0, first + int(index), _MUTE, pmt.from_bool(bool(muted[index])))
        self._muted = bool(muted[-1])
        return len(x)


class fronthaul_unpack(SyncBlock):
    """Restore the samples that `fronthaul_pack` packed.

    Inputs:
        0: The bytes of `fronthaul_pack`.

    Outputs:
        0: The samples x, `[B]`. Tags stay on their items.

    Args:
        antennas: The number of antennas, B.
        power: The power P of the restored samples, linear, summed over the antennas.
        bits: The bits for each antenna, 2 or 3, as at `fronthaul_pack`.
    """

    def __init__(self, antennas: int, power: float = 1.0, *, bits: int = 2) -> None:
        self._antennas = check_integer("antennas", antennas, 1, MAX_ANTENNAS)
        self._power = check_power("power", power)
        self._bits = int(check_choice("bits", bits, fronthaul.BITS))
        super().__init__(
            "fronthaul_unpack",
            [vector(np.uint8, fronthaul.packed_size(self._antennas, self._bits))],
            [vector(np.complex64, self._antennas)],
        )

    def check_settings(self, streams: Streams) -> Settings:
        streams.require(bits=self._bits, antennas=self._antennas)
        streams.advise(transmit_power=self._power)
        return streams.passed_on(transmit_power=self._power)

    def on_start(self) -> None:
        self._muted = False

    def work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        packed, x = inputs[0], outputs[0]
        unpack = fronthaul.unpack_signs if self._bits == 2 else fronthaul.unpack_phases
        x[:] = unpack(packed, self._antennas, self._power)
        muted = np.full(len(x), self._muted)
        for index, tag in sorted(self.input_tags(0, len(x)), key=lambda entry: entry[0]):
            if pmt.eq(tag.key, _MUTE):
                muted[index:] = pmt.is_true(tag.value)
        x[muted | fronthaul.is_idle(packed, self._antennas, self._bits)] = 0
        self._muted = bool(muted[-1])
        return len(x)
