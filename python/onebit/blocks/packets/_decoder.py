"""From a receiver's soft bits to PDUs."""

import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ...link.packets import PacketReader
from ...radio.frame_format import FrameFormat
from ..base import SyncBlock, vector

REPORT_SECONDS = 0.25
_PDU, _QUALITY, _SEQUENCE = map(pmt.intern, ("pdu", "quality", "sequence"))


class PacketDecoder(SyncBlock):
    """In: all outputs of `radio_receiver`, which gives soft bits only if the others are connected.

    The port "pdu" gives the packets of `reader`. The port "quality" gives the result of `report`,
    by the wall clock, as no frames come while there is no lock; and once more at the end.
    """

    def __init__(
        self,
        user: int,
        frame: FrameFormat,
        reader: PacketReader,
        report: Callable[[], dict[str, Any]],
    ) -> None:
        self._frame_bits, self._reader, self._report = frame.bits, reader, report
        self._metadata = pmt.to_pmt({"user": user})
        bits = frame.modulation.bits_per_symbol
        inputs = [vector(np.complex64, 1), vector(np.uint8, bits), vector(np.float32, bits)]
        super().__init__("packet_decoder", inputs, None)
        self.message_port_register_out(_PDU)
        self.message_port_register_out(_QUALITY)

    def on_start(self) -> None:
        self._partial_frame = np.empty(0, np.float32)
        self._stopped = threading.Event()
        self._reporter = threading.Thread(target=self._report_regularly, daemon=True)
        self._reporter.start()

    def on_stop(self) -> None:
        self._stopped.set()
        self._reporter.join()
        self._publish_quality()

    def work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        soft = np.concatenate([self._partial_frame, inputs[2].ravel()])
        whole = len(soft) - len(soft) % self._frame_bits
        self._partial_frame = soft[whole:]
        for sequence, payload in self._reader.push(soft[:whole].reshape(-1, self._frame_bits)):
            metadata = pmt.dict_add(self._metadata, _SEQUENCE, pmt.from_long(sequence))
            content = pmt.init_u8vector(len(payload), list(payload))
            self.gateway.message_port_pub(_PDU, pmt.cons(metadata, content))
        return len(inputs[2])

    def _report_regularly(self) -> None:
        while not self._stopped.wait(REPORT_SECONDS):
            self._publish_quality()

    def _publish_quality(self) -> None:
        self.gateway.message_port_pub(_QUALITY, pmt.to_pmt(self._report()))
