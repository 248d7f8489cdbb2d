"""1-bit massive MU-MIMO precoding for GNU Radio. `__all__` is the public interface."""

import sys as _sys

from . import _moved, _native
from ._native import simd_target, simd_targets
from .blocks import channel as _channel_blocks
from .blocks import link as _link_blocks
from .blocks import packets as _packet_blocks
from .blocks import radio as _radio_blocks
from .blocks.channel import *
from .blocks.link import *
from .blocks.packets import *
from .blocks.precoder import ofdm_precoder, precoder
from .blocks.python_precoder import python_precoder
from .blocks.radio import *
from .channels import generate_channels
from .channels.files import read_channels
from .link.modulation import constellation
from .link.ofdm import OfdmGrid
from .precoding.batch import BatchPrecoder
from .precoding.ofdm import OfdmPrecoder
from .precoding.parameters import Parameters, shipped_parameters

_moved.add_aliases(_sys.modules[__name__])

__version__ = _native.VERSION
__all__ = [
    "BatchPrecoder",
    "OfdmGrid",
    "OfdmPrecoder",
    "Parameters",
    "constellation",
    "generate_channels",
    "ofdm_precoder",
    "precoder",
    "python_precoder",
    "read_channels",
    "shipped_parameters",
    "simd_target",
    "simd_targets",
]
__all__ += _channel_blocks.__all__
__all__ += _link_blocks.__all__
__all__ += _packet_blocks.__all__
__all__ += _radio_blocks.__all__
