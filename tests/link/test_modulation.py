import pickle

import numpy as np
import pytest
from gnuradio.onebit.link.modulation import MODULATIONS, constellation, get_modulation
from gnuradio.onebit.link.noise import ComplexNoise
from scipy import special, stats
from support import complex_normal


@pytest.fixture(params=MODULATIONS)
def modulation(request):
    return get_modulation(request.param)


@pytest.fixture
def samples():
    return complex_normal(np.random.default_rng(1), 50, 20)


def test_points_have_unit_energy_and_neighbours_differ_in_one_bit(modulation):
    points = modulation.points
    assert np.mean(np.abs(points) ** 2) == pytest.approx(1)
    distances = np.abs(points[:, None] - points) + 9 * np.eye(len(points))
    first, second = np.nonzero(distances < 1.001 * distances.min())
    assert np.all(modulation.bits(first ^ second).sum(axis=-1) == 1)


def test_bits_and_labels_round_trip_most_significant_first(modulation):
    labels = np.arange(len(modulation.points))
    assert modulation.bits(1)[-1] == 1
    assert np.array_equal(modulation.labels(modulation.bits(labels)), labels)
    assert pickle.loads(pickle.dumps(modulation)) is modulation


def test_decisions_are_nearest_points(modulation, samples):
    nearest = np.abs(samples[..., None] - modulation.points).argmin(axis=-1)
    assert np.array_equal(modulation.decide(samples), nearest)
    assert np.array_equal(modulation.decide(samples.astype(complex).T), nearest.T)
    assert modulation.decide(modulation.points[1]) == 1


def test_soft_bits_and_symbols_match_their_definitions(modulation, samples):
    scores = -(np.abs(samples.astype(complex)[..., None] - modulation.points) ** 2) / 0.3
    weights = special.softmax(scores, axis=-1)
    bits = modulation.bits(np.arange(len(modulation.points)))
    ratios = np.log(weights @ bits) - np.log(weights @ (1 - bits))
    np.testing.assert_allclose(modulation.soft_bits(samples, 0.3), ratios, atol=1e-4)
    mean, energy, evidence = modulation.soft_symbols(samples, np.float32([1 / 0.3]))
    np.testing.assert_allclose(mean, weights @ modulation.points, atol=1e-4)
    np.testing.assert_allclose(energy, weights @ np.abs(modulation.points) ** 2, atol=1e-4)
    np.testing.assert_allclose(evidence, special.logsumexp(scores, axis=-1), atol=1e-4)


@pytest.mark.filterwarnings("error")
def test_broken_samples_and_no_noise_give_usable_results(modulation):
    broken = np.complex64([complex(np.nan, np.nan), complex(np.inf, -np.inf), complex(np.nan, 1)])
    assert modulation.decide(broken).max() < len(modulation.points)
    assert not modulation.soft_bits(broken, 0.1).any()
    certain = modulation.soft_bits(modulation.points, 0)
    assert np.isfinite(certain).all()
    assert np.array_equal(modulation.labels(certain > 0), np.arange(len(modulation.points)))


def test_gnu_radios_constellation_has_the_same_points_and_labels(modulation, samples):
    stock = constellation(modulation.name)
    assert np.array_equal(np.complex64(stock.points()), modulation.points)
    assert stock.bits_per_symbol() == modulation.bits_per_symbol
    decided = [stock.decision_maker_v([sample]) for sample in samples[0]]
    assert decided == modulation.decide(samples[0]).tolist()


def test_names_are_forgiving_and_unknown_ones_list_the_choices():
    assert get_modulation("16-QAM").name == "16qam"
    with pytest.raises(ValueError, match=r"64qam.*256qam"):
        get_modulation("256qam")


def test_noise_is_circular_gaussian_however_it_is_drawn():
    whole = ComplexNoise(3).draw((200_000,), 2.0)
    source = ComplexNoise(3)
    pieces = [source.draw((count,), 2.0) for count in (1, 7, 0, 33, 959)]
    assert np.array_equal(np.concatenate(pieces), whole[:1000])
    for part in (whole.real, whole.imag):
        assert stats.kstest(part, stats.norm(scale=2**0.5).cdf).pvalue > 0.01
    assert abs(np.mean(whole**2)) < 0.04
    assert abs(np.mean(whole[1:] * whole[:-1].conj())) < 0.04
