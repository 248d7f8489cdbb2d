"""When the base station sends: the block that turns its queues into bursts of frames."""

import logging
from collections.abc import Sequence

import numpy as np
import pmt
from numpy.typing import NDArray

from ...radio.frame_format import FrameFormat
from ...radio.queues import PacketQueues
from .._tags import make_tag
from ..base import WORK_DONE, Backlog, GeneralBlock, vector
from ._inlets import Inlet

_BATCH_SYMBOLS = 4096  # of one user; enough to dwarf the interpreter's share of a call
_IDLE_SECONDS = 0.05  # how long stop() may have to wait
_WAKE = "wake"
_log = logging.getLogger("gnuradio.onebit")


class PacketScheduler(GeneralBlock):
    """Out: the bits of whole frames, as `symbol_mapper` takes them, between tx_sob and tx_eob.

    With `csi_entries` there is an input, the precoder's CSI stream, which only sets the pace: an
    item allows one frame, or calls for one burst of `burst_frames`. Otherwise a burst lasts while
    packets wait or, if `continuous`, for ever. The stream ends when the connected `packet_inlets`
    have, and the queues are empty.
    """

    def __init__(
        self,
        queues: PacketQueues,
        frame: FrameFormat,
        packet_inlets: Sequence[Inlet],
        csi_inlet: Inlet,
        csi_entries: int | None,
        continuous: bool,
        burst_frames: int | None,
    ) -> None:
        self._queues, self._frame = queues, frame
        self._packet_inlets, self._csi_inlet = packet_inlets, csi_inlet
        self._continuous, self._burst_frames = continuous, burst_frames
        self._batch_frames = max(1, _BATCH_SYMBOLS // frame.data_symbols)
        width = len(packet_inlets) * frame.modulation.bits_per_symbol
        csi = [vector(np.complex64, csi_entries)] if csi_entries else None
        super().__init__("packet_scheduler", csi, [vector(np.uint8, width)])
        self.add_message_input(_WAKE, lambda _: None)

    def on_start(self) -> None:
        self._backlog = Backlog()
        self._frames_sent = 0  # of the present burst
        for inlet in (*self._packet_inlets, self._csi_inlet):
            inlet.has_ended = False

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        under_way = len(self._backlog) or (self._burst_frames and self._frames_sent)
        return [0 if under_way else 1] * ninputs

    def general_work(self, inputs: Sequence[NDArray], outputs: Sequence[NDArray]) -> int:
        if not len(self._backlog):
            ended = self._inlets_have_ended()  # first, as a last packet may come at any moment
            if self._frames_sent or self._queues.has_work() or (self._sends_filler() and not ended):
                self._take_frames(len(inputs[0]) if inputs else None, ended)
            elif ended and not self._awaits_csi():
                return WORK_DONE
            else:
                self._idle()
        return len(self._backlog.release(self, outputs)[0])

    def _inlets_have_ended(self) -> bool:
        inlets = self._packet_inlets
        return any(i.has_ended for i in inlets) and not any(i.is_running for i in inlets)

    def _sends_filler(self) -> bool:
        return (self._continuous or self._burst_frames is not None) and self._queues.serves_anyone()

    def _awaits_csi(self) -> bool:
        csi_has_ended, held = self._csi_inlet.has_ended, self._queues.held_packets()
        if held and csi_has_ended:
            _log.warning("base_station ends with %d packet(s) for users without CSI", held)
        return bool(held and not csi_has_ended) or self._queues.has_work()

    def _idle(self) -> None:
        self._queues.wait_for_work(_IDLE_SECONDS)
        # After a call without output GNU Radio lets a source sleep for 250 ms, or until a message.
        self.to_basic_block()._post(pmt.intern(_WAKE), pmt.PMT_NIL)

    def _take_frames(self, estimates: int | None, ended: bool) -> None:
        frame, first, most = self._frame, self._frames_sent == 0, self._batch_frames
        length = self._burst_frames or frame.least_burst_frames
        if self._burst_frames:
            most = min(most, length - self._frames_sent)
        elif estimates is not None:
            most = min(most, estimates)
        fills = self._continuous and not ended
        bits = self._queues.take_frames(most if fills else max(length - self._frames_sent, 1), most)
        frames = len(bits) // frame.data_symbols
        if estimates is not None:
            self.consume(0, int(first) if self._burst_frames else frames)
        self._frames_sent += frames
        self._backlog.results = [bits]
        if first:
            self._mark("tx_sob", 0)
        goes_on = self._queues.has_work() or fills
        if self._frames_sent >= length and (self._burst_frames or not goes_on):
            self._mark("tx_eob", len(bits) - 1)
            self._frames_sent = 0

    def _mark(self, key: str, index: int) -> None:
        tag = make_tag(pmt.intern(key), pmt.PMT_T)
        self._backlog.tags.append((self.nitems_written(0) + index, tag))
