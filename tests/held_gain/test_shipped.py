"""What the shipped held-gain sets promise, on drops that training never saw."""

import re

import numpy as np
import pytest
from gnuradio import onebit
from gnuradio.onebit.evaluation import simulate
from gnuradio.onebit.evaluation.error_rates import score_precoder
from gnuradio.onebit.link.modulation import get_modulation
from scipy.io import loadmat

FAST, BEST = "held-gain-128x8-16qam-fast", "held-gain-128x8-16qam-best"
SETS = [name for name in onebit.shipped_parameters() if re.match(r"held-gain-\d", name)]


def score(name, channels, modulation="16qam", vectors=16):
    count, users, antennas = channels.shape
    points = len(get_modulation(modulation).points)
    labels = np.random.default_rng(1).integers(points, size=(count, vectors, users))
    kernel = onebit.BatchPrecoder(users, antennas, name)
    return score_precoder(kernel.precode, channels, labels, modulation)


@pytest.mark.parametrize(("name", "limit_db"), [(FAST, 8.45), (BEST, 8.3)])
def test_rayleigh_with_the_gain_known(name, limit_db):
    errors = score(name, onebit.generate_channels("rayleigh", 8, 128, 1000, seed=1), vectors=64)
    assert errors.power_for_ber(1e-3) < limit_db
    assert errors.ber(60) < 1e-5


@pytest.mark.parametrize(
    ("name", "power_db", "limit"), [(FAST, 8.55, 1e-3), (BEST, 8.4, 1e-3), (FAST, 40, 1e-5)]
)
def test_rayleigh_through_a_flowgraph_with_pilot_receivers(name, power_db, limit):
    result = simulate(name, "rayleigh", power_db, vectors=60_000, receiver="pilot")
    assert result["bits"] == 60_000 * 32
    assert result["ber"] < limit


@pytest.mark.parametrize(
    ("scenario", "sector_deg", "power_axes", "above_zf_db"),  # fast and best, from the manual
    [
        ("los", 20, 2, (3.58, 3.44)),
        ("nlos", 20, 2, (3.38, 3.28)),
        ("los", 120, (1, 2), (3.57, 3.36)),
        ("nlos", 120, (1, 2), (3.56, 3.27)),
    ],
)
def test_real_quadriga_users_crowded_or_at_their_true_gains(
    reference_data, scenario, sector_deg, power_axes, above_zf_db
):
    file, rng = loadmat(reference_data / f"berlin_uma_{scenario}.mat"), np.random.default_rng(2)
    azimuths = np.degrees(np.arctan2(file["position"][:, 1], file["position"][:, 0]))
    pool = file["H"][abs(azimuths) <= sector_deg / 2]
    channels = np.array([rng.choice(pool, 8, replace=False) for _ in range(600)])
    channels /= np.sqrt(np.mean(abs(channels) ** 2, axis=power_axes, keepdims=True))
    zf, fast, best = (score(name, channels).power_for_ber(1e-2) for name in ("zf", FAST, BEST))
    assert best < fast
    assert (fast - zf, best - zf) == pytest.approx(above_zf_db, abs=0.2)


@pytest.mark.parametrize("name", SETS)
def test_every_set_works_at_its_own_size(name):
    chosen = onebit.Parameters.load(name)
    assert name.startswith(f"held-gain-{chosen.antennas}x{chosen.users}-{chosen.modulation}-")
    channels = onebit.generate_channels("rayleigh", chosen.users, chosen.antennas, 600, seed=3)
    zf, held = (
        score(precoder, channels, chosen.modulation).power_for_ber(1e-2)
        for precoder in ("zf", name)
    )
    assert held < zf + (3.3 if chosen.modulation == "qpsk" else 5.0)
    recorded = chosen.to_dict()["training"]["channels"][0]
    assert held - zf < recorded["power_db"]["0.01"] - recorded["zf_power_db"]["0.01"] + 0.2
