"""The estimators on arrays, with the users' and the array's faults."""

import numpy as np
import pytest
from gnuradio import onebit
from gnuradio.onebit.radio.front_end import Faults
from gnuradio.onebit.radio.tone_estimator import ToneEstimator
from gnuradio.onebit.radio.uplink import UplinkPilots, uplink_pilots
from support import complex_normal
from uplink_signals import (
    array_faults,
    errors_db,
    noisy,
    through_radios,
    transmitted,
    wideband_drop,
    wideband_errors_db,
)

CYCLES_PER_PPM = 0.004  # per sample, at 2 GHz and 500 kS/s
IN_ORDER = {  # offsets in ppm at which the tones keep their order
    2: [20, -17],
    4: [-20, 13, 20, -8],
    8: [-20, -2, -9, -12, 11, -17, 20, -14],
}
each_kind = pytest.mark.parametrize("kind", ["tones", "spread"])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def draw(rng, users, antennas, weak_db=15):
    """A Rayleigh channel whose second user is weak."""
    channel = complex_normal(rng, users, antennas)
    channel[1] *= 10 ** (-weak_db / 20)
    return channel


def sent_by(rng, pilots, ppm, blocks=1, spare=0):
    delays = rng.uniform(0, pilots.length, pilots.users)
    return transmitted(pilots.samples(), ppm, delays, blocks * pilots.length + spare)


def estimated(pilots, heard):
    count = len(heard) // pilots.length
    return pilots.estimator().estimate(
        heard[: count * pilots.length].reshape(count, pilots.length, -1)
    )


@pytest.mark.parametrize(("users", "antennas"), [(2, 8), (4, 32), (8, 128)])
def test_tones_that_keep_their_order_hold_at_20_ppm(rng, users, antennas):
    pilots, channel = UplinkPilots(users), draw(rng, users, antennas)
    heard = noisy(rng, sent_by(rng, pilots, IN_ORDER[users], 6) @ channel, 30)
    found = estimated(pilots, array_faults(rng, heard))
    assert found.sound.all()
    assert errors_db(found.channels[0], channel).max() < -20
    assert errors_db(found.channels[-1], channel).max() < -26  # the noise alone gives -33 dB
    np.testing.assert_allclose(found.cfo[-1] / CYCLES_PER_PPM, IN_ORDER[users], atol=0.05)


def test_tones_a_tenth_of_a_bin_apart_are_told_apart_by_their_directions(rng):
    pilots, channel = UplinkPilots(4), draw(rng, 4, 32, weak_db=0)
    found = estimated(pilots, noisy(rng, sent_by(rng, pilots, [15.4, 0, -15.45, 0]) @ channel, 30))
    assert found.sound.all()
    assert errors_db(found.channels[0], channel).max() < -22


@pytest.mark.parametrize("ppm", [[15.625, 0, -15.625, 0], [20, 0, -20, 0]], ids=["meet", "cross"])
def test_tones_that_meet_or_are_seen_to_cross_give_no_estimate(rng, ppm):
    pilots, channel = UplinkPilots(4), draw(rng, 4, 32)
    sent = np.r_[sent_by(rng, pilots, [10, 0, -10, 0]), sent_by(rng, pilots, ppm, 2)]
    assert estimated(pilots, noisy(rng, sent @ channel, 30)).sound.tolist() == [True, False, False]


def test_with_a_tone_missing_the_others_keep_the_names_that_they_had(rng):
    pilots, channel = UplinkPilots(8), draw(rng, 8, 32)
    sent = sent_by(rng, pilots, IN_ORDER[8], 3)
    sent[64:, 7] = 0
    heard = noisy(rng, sent @ channel, 30)
    found = estimated(pilots, heard)
    assert found.sound.all()
    assert not found.channels[-1, 7].any()
    assert np.delete(errors_db(found.channels[-1], channel), 7).max() < -26
    assert not estimated(pilots, heard[64:]).sound.any()  # with no past, they have no names


def test_a_silent_users_place_is_not_taken_by_an_image_or_leakage(rng):
    pilots = UplinkPilots(2)
    for _ in range(10):
        own = through_radios(pilots.samples(), Faults(-15, 1, 5), 0)
        channel = complex_normal(rng, 2, 16) * [[1], [0]]
        heard = noisy(rng, transmitted(own, [rng.uniform(3, 20), 0], 0, 64) @ channel, 30)
        found = estimated(pilots, array_faults(rng, heard))
        assert found.sound[0]
        assert found.channels[0].any(axis=1).tolist() == [True, False]


def test_an_image_beside_a_weak_tone_is_learnt_over_the_blocks(rng):
    pilots, channel = UplinkPilots(2), draw(rng, 2, 8)
    heard = array_faults(rng, noisy(rng, sent_by(rng, pilots, [10, -10.4], 60) @ channel, 30))
    first, last = (errors_db(one, channel)[1] for one in estimated(pilots, heard).channels[[0, -1]])
    assert last < min(first - 6, -20)


@pytest.mark.parametrize(
    ("users", "length", "antennas"), [(3, 3, 4), (4, 9, 2), (8, 13, 1), (16, 36, 4), (40, 64, 32)]
)
def test_crowded_tones_without_offsets_give_the_least_squares_estimate(
    rng, users, length, antennas
):
    pilots = UplinkPilots(users, length)
    heard = noisy(rng, pilots.samples() @ np.exp(6j * rng.random((users, antennas))), 20)
    plain = np.linalg.lstsq(pilots.samples(), heard, rcond=None)[0]
    np.testing.assert_allclose(estimated(pilots, heard).channels[0], plain, atol=1e-5)


@pytest.mark.parametrize(("snr_db", "weak_db"), [(15, 15), (0, 15), (30, 300)])
def test_faint_spurs_and_users_do_not_start_a_search_in_every_block(
    rng, monkeypatch, snr_db, weak_db
):
    searches, search = [], ToneEstimator._search
    monkeypatch.setattr(ToneEstimator, "_search", lambda *a: searches.append(1) or search(*a))
    pilots = UplinkPilots(2)
    own = through_radios(pilots.samples(), Faults(-25, 0.5, 3), 0)
    sent = through_radios(transmitted(own, [7, 13], 0, 64 * 400), Faults(linewidth_hz=20), 1)
    heard = noisy(rng, sent @ draw(rng, 2, 8, weak_db), snr_db)
    assert estimated(pilots, array_faults(rng, heard, image=0.04)).sound.mean() > 0.8
    assert len(searches) <= 4


@pytest.mark.parametrize("grid", [None, "lte-1.4mhz", "16,14,0"])
def test_spread_pilots_are_nearly_constant_in_magnitude_and_the_same_for_any_number(grid):
    pilots = uplink_pilots(8, pilots="spread", grid=grid)
    assert np.abs(pilots).max() <= 1
    assert np.mean(np.abs(pilots) ** 2, axis=0).min() > 0.8
    np.testing.assert_array_equal(uplink_pilots(3, pilots="spread", grid=grid), pilots[:, :3])


def test_the_pilots_on_the_air_stay_as_they_are():
    np.testing.assert_allclose(np.angle(uplink_pilots(4)[1]) * 32 / np.pi, [8, -8, 16, -16], 1e-6)
    np.testing.assert_allclose(
        uplink_pilots(2, pilots="spread")[100], [-0.771 - 0.507j, -0.901 - 0.326j], atol=1e-3
    )
    np.testing.assert_allclose(
        uplink_pilots(2, grid="lte-1.4mhz")[100], [-0.325 - 0.928j, -0.617 + 0.768j], atol=1e-3
    )


@pytest.mark.parametrize(("snr_db", "bound_db"), [(30, -36), (15, -23), (0, -8.5)])
def test_spread_pilots_name_8_users_at_any_offsets(rng, snr_db, bound_db):
    pilots = UplinkPilots(8, pilots="spread")
    for ppm in (rng.uniform(-20, 20, 8), np.full(8, -20.0)):
        channel = draw(rng, 8, 128)
        heard = noisy(rng, sent_by(rng, pilots, ppm) @ channel, snr_db)
        found = estimated(pilots, array_faults(rng, heard, image=0.04))
        errors = errors_db(found.channels[0], channel)
        assert found.sound[0]
        assert errors[1] < bound_db  # averaging 512 samples gains 27 dB
        assert np.delete(errors, 1).max() < max(bound_db - 14, -42)
        np.testing.assert_allclose(found.cfo[0] / CYCLES_PER_PPM, ppm, atol=0.05)


def test_the_spread_estimator_knows_its_error(rng):
    pilots, channel = UplinkPilots(4, pilots="spread"), draw(rng, 4, 128)
    found = estimated(pilots, noisy(rng, sent_by(rng, pilots, IN_ORDER[4]) @ channel, 5))
    np.testing.assert_allclose(
        -10 * np.log10(found.snr[0]), errors_db(found.channels[0], channel), atol=1.5
    )


def test_spread_pilots_bear_the_users_phase_noise_and_leakage_and_a_silent_user(rng):
    pilots, channel = UplinkPilots(8, pilots="spread"), draw(rng, 8, 128)
    channel[5] = 0
    own = through_radios(pilots.samples(), Faults(-10, 0.5, 3), 0)
    sent = transmitted(own, rng.uniform(-20, 20, 8), rng.uniform(0, 512, 8), 512)
    sent = through_radios(sent, Faults(linewidth_hz=20), 1)
    found = estimated(pilots, noisy(rng, sent @ channel, 25))
    assert found.sound[0]
    assert not found.channels[0, 5].any()
    assert np.isnan(found.cfo[0]).tolist() == [user == 5 for user in range(8)]
    assert errors_db(np.delete(found.channels[0], 5, 0), np.delete(channel, 5, 0)).max() < -20


@each_kind
@pytest.mark.parametrize("fault", ["lost samples", "gain step", "frequency step"])
def test_a_fault_within_a_block_gives_a_good_estimate_or_none(rng, kind, fault):
    pilots = UplinkPilots(2, pilots=kind)
    length = pilots.length
    for place in np.linspace(0, length, 12, endpoint=False).astype(int) + 2:
        channel = draw(rng, 2, 8)
        heard = noisy(rng, sent_by(rng, pilots, IN_ORDER[2], 2, spare=50) @ channel, 30)
        if fault == "lost samples":
            heard = np.delete(heard, slice(place, place + rng.choice([1, 3, 50])), axis=0)
        elif fault == "gain step":
            heard[place:] *= rng.choice([0.1, 0.7, 3])
        else:
            heard[place:] *= np.exp(2j * np.pi * 0.008 * np.arange(len(heard) - place))[:, None]
        found = estimated(pilots, heard[: 2 * length])
        assert found.sound[1]
        for estimate in found.channels[found.sound]:
            scale = np.linalg.norm(channel) / np.linalg.norm(estimate)
            assert errors_db(scale * estimate, channel).max() < -15


@each_kind
@pytest.mark.filterwarnings("error")
def test_junk_gives_no_estimate_and_the_scale_does_not_matter(rng, kind):
    pilots, channel = UplinkPilots(2, pilots=kind), draw(rng, 2, 8)
    noise, good = complex_normal(rng, 8, pilots.length, 8), pilots.samples() @ channel
    constants = [np.full_like(good, value) for value in (0, 1, np.nan, np.inf)]
    found = estimated(pilots, np.concatenate([*noise, *constants, 1e-30 * good, 1e30 * good]))
    assert found.sound.tolist() == [False] * 12 + [True] * 2
    np.testing.assert_allclose(
        found.channels[-2:] / [[[1e-30]], [[1e30]]], [channel] * 2, atol=0.01
    )


@pytest.mark.parametrize(
    ("model", "users", "antennas", "grid", "drops"),
    [
        ("berlin-uma-nlos", 4, 32, "lte-1.4mhz", 5),
        ("rayleigh", 8, 128, "lte-1.4mhz", 1),
        ("berlin-uma-nlos", 2, 16, "lte-5mhz", 2),
    ],
)
def test_every_subcarrier_is_estimated_from_the_users_first_path(
    rng, model, users, antennas, grid, drops
):
    pilots = UplinkPilots(users, grid=grid)
    grid, length = pilots.grid, pilots.length
    snr_db = 14 + 10 * np.log10(grid.subcarriers / grid.fft_size)  # 14 dB in the occupied band
    for seed in range(drops):
        channel, propagate = wideband_drop(model, users, antennas, grid, seed)
        ppm, starts = rng.choice([-20, 20, 7], users), rng.uniform(0, length, users)
        sent = transmitted(
            pilots.samples(), ppm, starts, length + 2 * grid.fft_size, grid.sample_rate_hz
        )
        found = estimated(
            pilots, array_faults(rng, noisy(rng, propagate(sent), snr_db), image=0.04)
        )
        errors, delays = wideband_errors_db(found.channels[0], channel, grid)
        assert found.sound[0]
        assert errors.max() < -25
        assert -0.5 < delays.min() <= delays.max() < 1.5


def test_the_ofdm_precoder_serves_the_users_from_the_estimate(rng):
    pilots = UplinkPilots(4, grid="lte-1.4mhz")
    channel, propagate = wideband_drop("berlin-uma-nlos", 4, 32, pilots.grid, 7)
    sent = transmitted(pilots.samples(), IN_ORDER[4], rng.uniform(0, 1024, 4), 1280, 1.92e6)
    estimate = estimated(pilots, noisy(rng, propagate(sent), 11.5)).channels[0]
    symbols = rng.choice(onebit.constellation("16qam").points(), (1, 14, 72, 4))
    precoder = onebit.OfdmPrecoder(4, 32, pilots.grid, "held-gain-ofdm-32x4-16qam-fast")

    def distortion_db(known):
        x = np.fft.fft(precoder.precode(known[None], symbols)[0][0], axis=1)[:, pilots.grid.bins]
        received, wanted = np.einsum("sub,msb->sum", channel, x), symbols[0].transpose(1, 2, 0)
        return wideband_errors_db(
            received / np.sqrt(np.mean(np.abs(received) ** 2)), wanted, pilots.grid
        )[0].max()

    assert distortion_db(estimate) < distortion_db(channel) + 1
