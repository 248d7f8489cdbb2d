"""Blocks that stand between the precoder and radios."""

from ._calibration import calibration_meter, calibration_probe_source
from ._estimator import channel_estimator, uplink_pilot_source
from ._fronthaul import fronthaul_pack, fronthaul_unpack
from ._receiver import radio_receiver
from ._sigmf import sigmf_sink, sigmf_source
from ._timer import burst_timer
from ._transmitter import radio_transmitter

__all__ = [
    "burst_timer",
    "calibration_meter",
    "calibration_probe_source",
    "channel_estimator",
    "fronthaul_pack",
    "fronthaul_unpack",
    "radio_receiver",
    "radio_transmitter",
    "sigmf_sink",
    "sigmf_source",
    "uplink_pilot_source",
]
