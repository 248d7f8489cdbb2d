"""The held-gain kernel: its equations, its promises, and its file."""

import numpy as np
import pytest
from gnuradio import onebit
from gnuradio.onebit.evaluation.error_rates import score_precoder
from gnuradio.onebit.link.modulation import MODULATIONS, get_modulation
from gnuradio.onebit.link.propagation import propagate
from held_gain.reference import held_gain
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, complex_normal

FIELDS = onebit.Parameters.load(ROOT / "tests/fixtures/parameters-v1-held-gain.json").to_dict()
QAM = get_modulation("16qam")


def make_kernel(channels, fields=FIELDS, **options):
    return onebit.BatchPrecoder(*channels.shape[1:], onebit.Parameters(fields), **options)


def draw(seed, users=8, antennas=128, length=64, count=4, modulation=QAM):
    rng = np.random.default_rng(seed)
    labels = rng.integers(len(modulation.points), size=(count, length, users))
    return complex_normal(rng, count, users, antennas), labels


def decisions(channels, x, beta):
    return QAM.decide(beta[..., None] * propagate(channels, x))


def share_equal(x, other):
    """Of whole vectors, since one tie that falls the other way changes many antennas."""
    return np.isclose(x, other).all(axis=-1).mean()


@st.composite
def problems(draw_from):
    """Any shape, with more users than antennas too, and path gains spread over 40 dB."""
    seed, users = draw_from(st.integers(0, 2**32)), draw_from(st.integers(1, 19))
    antennas, length = draw_from(st.integers(1, 70)), draw_from(st.integers(1, 40))
    channels, labels = draw(seed, users, antennas, length, count=2)
    gains = 10 ** np.random.default_rng(seed).uniform(-2, 0, (2, users, 1))
    return (channels * gains).astype(np.complex64), QAM.points[labels]


@pytest.mark.parametrize(("users", "antennas"), [(8, 128), (1, 1), (3, 17), (17, 50), (5, 3)])
def test_every_target_follows_the_equations(monkeypatch, users, antennas):
    channels, labels = draw(1, users, antennas, length=8, count=5)
    channels[1, 0] *= 1e-3
    channels[2, -1] = 0.9j * channels[2, 0]
    channels[3, :, 1::4] = 0
    channels[4, 0] *= 0.09  # ill-conditioned
    symbols = QAM.points[labels]
    symbols[:, 0] *= 0.7  # off the constellation, as pilots are
    wanted = [held_gain(FIELDS, *drop, power=3) for drop in zip(channels, symbols, strict=True)]
    x_wanted, beta_wanted = map(np.array, zip(*wanted, strict=True))
    for target in onebit.simd_targets():
        monkeypatch.setenv("ONEBIT_SIMD", target)
        x, beta = make_kernel(channels, power=3).precode(channels, symbols)
        assert share_equal(x, x_wanted) >= 0.95, target
        np.testing.assert_allclose(beta[:, 0], beta_wanted, rtol=1e-4)


@given(problems())
def test_x_has_one_bit_and_beta_depends_on_the_channel_alone(problem):
    channels, symbols = problem
    x, beta = make_kernel(channels).precode(channels, symbols)
    np.testing.assert_allclose(abs(x.view(np.float32)), (2 * x.shape[-1]) ** -0.5, rtol=1e-6)
    _, other = make_kernel(channels).precode(channels, 1j * symbols[::-1, :1])
    assert np.array_equal(beta, np.broadcast_to(other, beta.shape))
    assert (beta.real > 0).all()
    assert not beta.imag.any()


@given(problems(), st.integers(1, 40))
def test_a_vector_ignores_later_symbols_and_the_threads(problem, length):
    channels, symbols = problem
    x, _ = make_kernel(channels).precode(channels, symbols)
    early, _ = make_kernel(channels, threads=2).precode(channels, symbols[:, :length])
    assert np.array_equal(early, x[:, :length])


@pytest.mark.parametrize("scale", [1.7e-30, 1e-6, 3e20])
def test_the_scale_of_the_channel_changes_only_beta(scale):
    channels, labels = draw(2, count=16)
    kernel = make_kernel(channels)
    x, beta = kernel.precode(channels, QAM.points[labels])
    scaled_x, scaled_beta = kernel.precode(channels * np.float32(scale), QAM.points[labels])
    assert share_equal(scaled_x, x) > 0.99
    np.testing.assert_allclose(scaled_beta * scale, beta, rtol=1e-5)


@pytest.mark.parametrize("fade_db", [15, 20, 25, 30, 40, 60, 400])
def test_a_fading_user_is_served_or_given_up_but_never_drowns_the_rest(fade_db):
    channels, labels = draw(3)
    kernel = make_kernel(channels)
    _, clear_beta = kernel.precode(channels, QAM.points[labels])
    channels[:, 2] *= 10 ** (-fade_db / 20)
    x, beta = kernel.precode(channels, QAM.points[labels])
    wrong = decisions(channels, x, beta) != labels
    # Just short of being given up, at 26 dB, the user holds the gain down near the rounding error.
    assert np.delete(wrong, 2, axis=-1).mean() < (0.05 if fade_db == 25 else 0.005)
    if fade_db <= 25:
        assert kernel.faults == 0
        assert wrong[..., 2].mean() < 0.1
    else:
        assert kernel.faults == beta.size
        assert (beta.real < clear_beta.real).all()


@pytest.mark.parametrize("difference", [0.3, 0.1, 1e-2, 1e-4, 0])
def test_of_two_alike_users_at_most_one_is_lost(difference):
    channels, labels = draw(4)
    channels[:, 5] = 0.9 * channels[:, 1] + difference * channels[:, 5]
    kernel = make_kernel(channels)
    x, beta = kernel.precode(channels, QAM.points[labels])
    wrong = decisions(channels, x, beta) != labels
    assert np.delete(wrong, [1, 5], axis=-1).mean() < 0.005
    assert wrong[..., 1].mean() < (0.05 if difference == 0.1 else 0.005)
    assert kernel.faults == (0 if difference >= 0.1 else beta.size)


def test_dead_antennas_cost_only_their_share():
    channels, labels = draw(5, count=32)
    padded = np.concatenate([channels, np.zeros_like(channels)], axis=-1)
    powers_db = [
        score_precoder(make_kernel(h).precode, h, labels, "16qam").power_for_ber(1e-3)
        for h in (channels, padded)
    ]
    assert powers_db[1] - powers_db[0] == pytest.approx(3.01, abs=0.05)


@pytest.mark.parametrize("name", MODULATIONS)
def test_one_set_carries_every_modulation(name):
    channels, labels = draw(6, count=16, modulation=get_modulation(name))
    held, linear = (
        score_precoder(kernel.precode, channels, labels, name).power_for_ber(1e-2)
        for kernel in (make_kernel(channels), onebit.BatchPrecoder(8, 128, "zf"))
    )
    assert held < linear + (4.8 if name == "64qam" else 3.6)


@pytest.mark.parametrize("bad", [0, np.nan, np.inf])
def test_a_bad_channel_or_vector_is_counted_and_harms_no_other(bad):
    channels, labels = draw(7, length=20, count=3)
    symbols, kernel = QAM.points[labels], make_kernel(channels)
    clean, _ = kernel.precode(channels, symbols)
    channels[0], symbols[1, 3] = bad, bad
    x, beta = kernel.precode(channels, symbols)
    assert not x[beta == 0].any()
    assert np.count_nonzero(beta == 0) == kernel.faults == 21
    assert np.array_equal(x[beta != 0], clean[beta != 0])


def test_the_wildest_file_still_gives_finite_output():
    wild = {"tau": [1e6] * 200, "push": [-10] * 200, "memory": [10] * 200, "stretch": [10] * 200}
    channels, labels = draw(8, 3, 9, length=2)
    kernel = make_kernel(channels, {**FIELDS, **wild, "start": 1e6, "regularization": 1e6})
    x, beta = kernel.precode(channels, QAM.points[labels] * 1e9)
    np.testing.assert_allclose(abs(x), 1 / 3, rtol=1e-6)
    assert np.isfinite(beta).all()


@pytest.mark.parametrize("name", sorted(set(FIELDS) - {"format", "version", "algorithm"}))
def test_a_missing_or_wrong_field_is_named(name):
    with pytest.raises(ValueError, match=name):
        onebit.Parameters({key: value for key, value in FIELDS.items() if key != name})
    for value in ("1", -1e9, [1, 2], []):
        with pytest.raises(ValueError, match=name):
            onebit.Parameters({**FIELDS, name: value})
