"""The base station's message inputs.

Each is a block of its own, because GNU Radio ends a block when any one of its senders has finished.
An inlet that nothing is connected to never runs.
"""

import logging
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt

from ...radio.queues import PacketQueues, check_packet_length
from ..base import GeneralBlock, message_payload

_log = logging.getLogger("gnuradio.onebit")
_INPUT = "in"


class Inlet(GeneralBlock):
    """Pass every message to `handler`, up to the sender's last."""

    def __init__(self, name: str, handler: Callable[[Any], None]) -> None:
        super().__init__(name, None, None)
        self._handler = handler
        self.add_message_input(_INPUT, handler)
        self.port = (self, _INPUT)
        self.has_ended = False
        self.is_running = False

    def on_start(self) -> None:
        self.is_running, self.has_ended = True, False

    def on_stop(self) -> None:
        # The sender's "done" can overtake its last messages.
        block, port = self.to_basic_block(), pmt.intern(_INPUT)
        for _ in range(block.nmsgs(port)):
            self._handler(block.delete_head_nowait(port))
        self.is_running, self.has_ended = False, True


def packet_inlet(queues: PacketQueues, user: int) -> Inlet:
    """Queue one user's PDUs. What cannot be sent is counted, and logged ever more rarely."""

    def complain(count: int, reason: object) -> None:
        if math.log10(count).is_integer():
            _log.warning("base_station has dropped %d PDU(s) for user %d: %s", count, user, reason)

    def take(message: Any) -> None:
        try:
            if not queues.put(user, _packet(message_payload(message))):
                reason = f"its queue of {queues.size} packets is full"
                complain(queues.counts(user).overflowed, reason)
        except ValueError as error:
            queues.count_refusal(user)
            complain(queues.counts(user).refused, error)

    return Inlet("packet_inlet", take)


def _packet(payload: Any) -> bytes:
    if pmt.is_u8vector(payload):
        check_packet_length(pmt.length(payload))  # before a huge one is copied
        return bytes(pmt.u8vector_elements(payload))
    if pmt.is_symbol(payload):  # from a Message Edit Box
        return pmt.symbol_to_string(payload).encode()
    raise ValueError("a PDU must hold bytes (a u8vector) or text")


def channel_handler(
    queues: PacketQueues, precoder: Any, shape: tuple[int, ...]
) -> Callable[[Any], None]:
    """Give CSI messages to the precoder, and then serve only the users that they reach.

    `shape` is [..., users, antennas]. The precoder reports a message that does not fit it.
    """
    port = pmt.intern("channel")

    def take(message: Any) -> None:
        precoder.to_basic_block()._post(port, message)
        entries = message_payload(message)
        if pmt.is_c32vector(entries) and pmt.length(entries) == math.prod(shape):
            channel = np.reshape(pmt.c32vector_elements(entries), (-1, *shape[-2:]))
            reached = channel.any(axis=(0, 2)) & np.isfinite(channel).all()
            queues.serve_only(np.flatnonzero(reached).tolist())

    return take
