"""What the shipped OFDM sets promise, on drops that training never saw."""

import numpy as np
import pytest
from gnuradio import onebit
from gnuradio.onebit.evaluation import simulate, sweep

FAST, BEST = "held-gain-ofdm-128x8-16qam-fast", "held-gain-ofdm-128x8-16qam-best"


def above_zf_db(names, channel="rayleigh", ber=1e-3, **options):
    powers_db = np.arange(-1, 20, 1.5)
    curves = sweep(
        ["zf", *names], channel, powers_db=powers_db, target_bers=[ber], workers=1, **options
    ).curves
    assert [curve.one_bit for curve in curves[1:]] == [True] * len(names)
    zf, *held = (curve.power_for_ber[ber].value for curve in curves)
    return np.array(held) - zf


def test_rayleigh_with_four_taps():
    fast, best = above_zf_db([FAST, BEST], grid="256,144,18", drops=16)
    assert 2.2 < best < 2.5 < fast < 2.8


@pytest.mark.parametrize(
    ("scenario", "grid", "normalize", "ber", "drops", "limits_db"),
    [
        ("los", "lte-5mhz", "user", 1e-3, 6, (2.9, 2.6)),
        ("nlos", "lte-5mhz", "user", 1e-3, 6, (2.9, 2.6)),
        ("nlos", "lte-1.4mhz", "drop", 1e-2, 30, (3.4, 3.0)),
    ],
)
def test_real_quadriga_users(reference_data, scenario, grid, normalize, ber, drops, limits_db):
    path = reference_data / f"berlin_uma_{scenario}_paths.mat"
    options = {"normalize": normalize, "split": "all"}
    needed = above_zf_db([FAST, BEST], path, ber, grid=grid, drops=drops, channel_options=options)
    np.testing.assert_array_less(needed, limits_db)


@pytest.mark.parametrize(
    ("size", "drops", "limit_db"),  # the first is a target, and the others 0.2 dB over the manual
    [
        ("32x4-16qam", 100, 3.9),
        ("64x8-16qam", 30, 3.58),
        ("16x2-qpsk", 150, 3.11),
        ("8x2-qpsk", 300, 3.73),
    ],
)
def test_the_smaller_sets(size, drops, limit_db):
    assert above_zf_db([f"held-gain-ofdm-{size}-fast"], grid="lte-1.4mhz", drops=drops) < limit_db


@pytest.mark.parametrize(
    ("grid", "limit_db"), [("64,16,4", 2.8), ("60,48,4", 3.0), ("64,62,4", 3.25)]
)
def test_one_set_serves_any_share_of_guard_band(grid, limit_db):
    assert above_zf_db([FAST], grid=grid, drops=20) < limit_db


def test_pilot_receivers_through_the_time_domain_air():
    result = simulate(
        channel="berlin-uma-nlos", power_db=8.3, grid="lte-5mhz", receiver="pilot", vectors=20_000
    )
    assert (result["precoder"], result["bits"]) == (FAST, 20_000 * 32)
    assert 0 < result["ber"] < 1e-3


def test_every_ofdm_set_records_how_it_was_trained():
    names = [name for name in onebit.shipped_parameters() if "ofdm" in name]
    commands = [onebit.Parameters.load(name).to_dict()["training"]["command"] for name in names]
    assert len(names) == 6
    assert all("--channel rayleigh berlin-uma-los " in command for command in commands)
