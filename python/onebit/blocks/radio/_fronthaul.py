"""Packing the precoder's output for a fronthaul link, and unpacking it at the radios."""

from collections.abc import Sequence

import numpy as np
import pmt
from numpy.typing import NDArray

from ..._utils.checks import MAX_ANTENNAS, check_integer, check_number
from ...radio.fronthaul import pack_signs, packed_size, unpack_signs
from ..base import SyncBlock, vector

_MUTE = pmt.intern("onebit_mute")


class fronthaul_pack(SyncBlock):
    """Keep the signs of x: `antennas` samples in, a quarter as many bytes (rounded up) out.

    Signs cannot say "silent", so the tag "onebit_mute" (true or false) marks where vectors of
    zeros begin and end. Other tags stay on their items.
    """

    def __init__(self, antennas: int) -> None:
        antennas = check_integer("antennas", antennas, 1, MAX_ANTENNAS)
        super().__init__(
            "fronthaul_pack",
            [vector(np.complex64, antennas)],
            [vector(np.uint8, packed_size(antennas))],
        )

    def on_start(self) -> None:
        self._muted = False

    def work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        x, first = inputs[0], self.nitems_written(0)
        outputs[0][:] = pack_signs(x)
        muted = x[:, 0] == 0
        muted[muted] = ~x[muted].any(axis=1)
        for index in np.flatnonzero(np.diff(muted, prepend=self._muted)):
            self.add_item_tag(0, first + int(index), _MUTE, pmt.from_bool(bool(muted[index])))
        self._muted = bool(muted[-1])
        return len(x)


class fronthaul_unpack(SyncBlock):
    """Restore the x that `fronthaul_pack` packed, at total power `power`. Tags stay."""

    def __init__(self, antennas: int, power: float = 1.0) -> None:
        self._antennas = check_integer("antennas", antennas, 1, MAX_ANTENNAS)
        self._power = check_number("power", power, 1e-30, 1e30)
        super().__init__(
            "fronthaul_unpack",
            [vector(np.uint8, packed_size(self._antennas))],
            [vector(np.complex64, self._antennas)],
        )

    def on_start(self) -> None:
        self._muted = False

    def work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        x = outputs[0]
        x[:] = unpack_signs(inputs[0], self._antennas, self._power)
        muted = np.full(len(x), self._muted)
        for index, tag in sorted(self.input_tags(0, len(x)), key=lambda entry: entry[0]):
            if pmt.eq(tag.key, _MUTE):
                muted[index:] = pmt.is_true(tag.value)
        x[muted] = 0
        self._muted = bool(muted[-1])
        return len(x)
