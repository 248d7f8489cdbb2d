"""Blocks of the emulated downlink, from symbols to error rates."""

from ._channel import downlink_channel
from ._meter import error_meter
from ._ofdm_channel import ofdm_channel
from ._ofdm_frames import ofdm_framer, ofdm_receiver
from ._pilots import pilot_inserter, pilot_receiver
from ._symbols import demodulator, symbol_mapper

__all__ = [
    "demodulator",
    "downlink_channel",
    "error_meter",
    "ofdm_channel",
    "ofdm_framer",
    "ofdm_receiver",
    "pilot_inserter",
    "pilot_receiver",
    "symbol_mapper",
]
