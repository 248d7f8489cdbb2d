"""The power that fixed point needs beyond float, on the same drops."""

import math
from typing import Any

import numpy as np

from ..channels import open_channel
from ..evaluation.error_rates import score_precoder
from ..precoding.batch import BatchPrecoder

_USERS, _ANTENNAS, _VECTORS = 8, 128, 32
_DROPS_PER_SECOND = 500
_FEWEST_DROPS, _MOST_DROPS = 4, 4000
_C2PO, _BERLIN_C2PO = "nno-c2po-128x8-16qam-t4", "nno-c2po-128x8-16qam-berlin-t5"
_HELD_GAIN = "held-gain-128x8-16qam-fast"

# (channel, whether it has true path gains, target BER, sets). C2PO fails on true gains.
_CASES = (
    ("rayleigh", False, 1e-3, (_C2PO, _HELD_GAIN)),
    ("berlin-uma-los", False, 1e-2, (_BERLIN_C2PO, _HELD_GAIN)),
    ("berlin-uma-nlos", False, 1e-2, (_BERLIN_C2PO, _HELD_GAIN)),
    ("berlin-uma-los", True, 1e-2, (_HELD_GAIN,)),
    ("berlin-uma-nlos", True, 1e-2, (_HELD_GAIN,)),
)


def measure_losses(seconds: float) -> list[dict[str, Any]]:
    """`seconds` sets the number of drops. A loss is None if a power is out of reach."""
    drops = min(max(round(_DROPS_PER_SECOND * seconds), _FEWEST_DROPS), _MOST_DROPS)
    labels = np.random.default_rng(0).integers(16, size=(drops, _VECTORS, _USERS))
    rows = []
    for channel, true_gains, ber, names in _CASES:
        options: dict[str, Any] = {"normalize": "drop"} if true_gains else {}
        channels = open_channel(channel, _USERS, _ANTENNAS, **options).draw(drops, 0)
        for name in names:
            kernels = (
                BatchPrecoder(_USERS, _ANTENNAS, name, arithmetic=a) for a in ("float", "fixed")
            )
            before, after = (
                score_precoder(k.precode, channels, labels, "16qam").power_for_ber(ber)
                for k in kernels
            )
            loss_db = after - before
            rows.append(
                {
                    "precoder": name,
                    "channel": channel,
                    "true_gains": true_gains,
                    "drops": drops,
                    "target_ber": ber,
                    "loss_db": loss_db if math.isfinite(loss_db) else None,
                }
            )
    return rows
