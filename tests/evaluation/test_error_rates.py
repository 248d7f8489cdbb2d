import math

import numpy as np
import pytest
from gnuradio.onebit.evaluation.error_rates import ExpectedErrors, score_precoder
from gnuradio.onebit.link.modulation import MODULATIONS, get_modulation
from scipy import special
from support import complex_normal


def distorted_symbols(modulation, count, distortion):
    rng = np.random.default_rng(1)
    points = get_modulation(modulation).points
    labels = rng.integers(len(points), size=count)
    beta = rng.uniform(0.5, 1.5, count) * np.exp(2j * np.pi * rng.random(count))
    return labels, points[labels] + distortion * complex_normal(rng, count), beta


@pytest.mark.parametrize("modulation", MODULATIONS)
@pytest.mark.parametrize("power_db", [-3, 9])
def test_each_symbol_agrees_with_counting_over_drawn_noise(modulation, power_db):
    labels, received, beta = distorted_symbols(modulation, 40, distortion=0.5)
    noise = complex_normal(np.random.default_rng(2), 10_000, 40) * 10 ** (-power_db / 20)
    decided = get_modulation(modulation).decide((received + beta * noise).astype(np.complex64))
    wrong_bits = np.unpackbits((decided ^ labels).astype(np.uint8)[..., None], axis=-1).sum(axis=-1)

    bits, symbols = ExpectedErrors(modulation, labels, received, beta).per_symbol(power_db)

    np.testing.assert_allclose(bits, wrong_bits.mean(axis=0), atol=0.045)
    np.testing.assert_allclose(symbols, (decided != labels).mean(axis=0), atol=0.02)


def test_undistorted_qpsk_follows_the_textbook_curve():
    points = get_modulation("qpsk").points
    errors = ExpectedErrors("qpsk", np.arange(4), points, 1.0)
    assert errors.ber(10) == pytest.approx(special.ndtr(-math.sqrt(10)), rel=1e-4)


@pytest.mark.parametrize("modulation", MODULATIONS)
def test_the_required_power_gives_the_target(modulation):
    errors = ExpectedErrors(modulation, *distorted_symbols(modulation, 5000, distortion=0.03))
    for target in (0.1, 1e-2, 1e-5):
        assert errors.ber(errors.power_for_ber(target)) == pytest.approx(target, rel=2e-3)


def test_an_error_floor_above_the_target_needs_infinite_power():
    errors = ExpectedErrors("16qam", *distorted_symbols("16qam", 5000, distortion=0.3))
    assert errors.power_for_ber(1e-3) == math.inf


@pytest.mark.parametrize("modulation", MODULATIONS)
def test_a_lost_vector_gets_half_its_bits_wrong(modulation):
    size = len(get_modulation(modulation).points)
    errors = ExpectedErrors(modulation, np.arange(size), np.zeros(size), 0.0)
    assert errors.ber(20) == pytest.approx(0.5)
    assert errors.per_symbol(20)[1].mean() == pytest.approx(1 - 1 / size)


def test_scoring_applies_the_channel_and_beta():
    channels = np.tile(2 * np.eye(2, dtype=np.complex64), (3, 1, 1))
    labels = np.random.default_rng(0).integers(4, size=(3, 5, 2))
    errors = score_precoder(lambda _, s: (s, np.full((3, 5), 0.5)), channels, labels, "qpsk")
    assert errors.ber(0) == pytest.approx(special.ndtr(-2), rel=1e-4)


@pytest.mark.parametrize(
    ("labels", "received", "cause"),
    [([0, 1], [0j], "shape"), ([4], [0j], "between 0 and 3"), ([0], [np.nan], "finite")],
)
def test_bad_input_is_refused(labels, received, cause):
    with pytest.raises(ValueError, match=cause):
        ExpectedErrors("qpsk", labels, received, 1.0)
