"""From one radio's samples to its user's packets."""

import functools
from typing import Any

from gnuradio import gr

from ..._utils.checks import MAX_USERS, check_integer, check_number
from ...channels.source import DEFAULT_USERS
from ...link.ofdm import GridSource
from ...link.packets import PacketReader
from ...radio.frame_format import SAMPLE_RATE, FrameFormat
from ...radio.pulse import SAMPLES_PER_SYMBOL
from ..radio import radio_receiver, uplink_pilot_source
from ._decoder import PacketDecoder


class user_terminal(gr.hier_block2):
    """Receive one user's packets from a `base_station`.

    This hierarchical block finds the timing and the carrier by itself, and gives a packet either
    intact or not at all. Its settings must agree with those of the base station.

    Inputs:
        0: One radio's samples, at any scale.

    Outputs:
        0 (optional): This user's uplink pilots, repeated without end, for its radio to send.
        1 (optional): The equalised data symbols.
        pdu (message): Each intact packet, with "user" and "sequence" in its metadata.
        quality (message): The result of `link_quality`, four times a second.

    Args:
        user: This user's index at the base station, from 0.
        users: The number of users that the base station serves.
        modulation: The modulation, such as "16qam".
        grid: An OFDM grid, or None for a narrowband link.
        samples_per_symbol: The oversampling of a narrowband link, from 2 to 32.
        sample_rate: The sample rate of a narrowband link in Hz, which serves only to report the
            carrier frequency offset in Hz. A grid has its own rate.
    """

    def __init__(
        self,
        user: int = 0,
        users: int = DEFAULT_USERS,
        modulation: str = "16qam",
        *,
        grid: GridSource | None = None,
        samples_per_symbol: int = SAMPLES_PER_SYMBOL,
        sample_rate: float = SAMPLE_RATE,
    ) -> None:
        user = check_integer("user", user, 0, check_integer("users", users, 1, MAX_USERS) - 1)
        frame = FrameFormat.of(modulation, grid)
        if frame.grid is None:
            receiver = radio_receiver(user, modulation, samples_per_symbol=samples_per_symbol)
            hz_per_cycle = check_number("sample_rate", sample_rate, 1e-3, 1e12) / samples_per_symbol
        else:
            receiver = radio_receiver(user, modulation, grid=frame.grid)
            hz_per_cycle = frame.grid.spacing_hz
        reader = PacketReader(user, frame.bits)
        self._quality = functools.partial(_link_quality, receiver, reader, hz_per_cycle)
        decoder = PacketDecoder(user, frame, reader, self._quality)
        pilots = uplink_pilot_source(users, user=user, pilots="spread", grid=frame.grid)

        size = gr.sizeof_gr_complex
        super().__init__("user_terminal", gr.io_signature(1, 1, size), gr.io_signature(2, 2, size))
        self.connect(self, receiver)
        for port in range(3):
            self.connect((receiver, port), (decoder, port))
        self.connect(pilots, (self, 0))
        self.connect(receiver, (self, 1))
        for name in ("pdu", "quality"):
            self.message_port_register_hier_out(name)
            self.msg_connect((decoder, name), (self, name))

    def link_quality(self) -> dict[str, Any]:
        """Report the receiver's state and its packet counts.

        Returns:
            A dict. "locked", "snr_db" and "clock_ppm" are as at `radio_receiver`, and "cfo_hz" is
            the carrier frequency offset in Hz. "packets_good" counts the intact packets, and
            "packets_bad" those that were found but damaged. "packets_lost" counts the sequence
            numbers that are missing between good packets, including those of bad ones.
        """
        return self._quality()


def _link_quality(
    receiver: radio_receiver, reader: PacketReader, hz_per_cycle: float
) -> dict[str, Any]:
    return {
        "locked": bool(receiver.locked()),
        "snr_db": float(receiver.snr_db()),
        "cfo_hz": receiver.carrier_offset() * hz_per_cycle,
        "clock_ppm": receiver.clock_ppm(),
        "packets_good": reader.good,
        "packets_bad": reader.bad,
        "packets_lost": reader.lost,
    }
