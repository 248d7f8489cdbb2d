"""The link's native loops against plain NumPy, and what their callers may pass them."""

import pickle

import numpy as np
import pytest
from gnuradio.onebit import _native
from gnuradio.onebit.link.error_counts import count_errors, wrong_bits
from gnuradio.onebit.link.modulation import MODULATIONS, get_modulation
from gnuradio.onebit.link.noise import ComplexNoise
from gnuradio.onebit.link.pilots import equalize_frames, estimate_gain, pilot_symbols
from gnuradio.onebit.link.propagation import propagate, propagate_stream
from hypothesis import given
from hypothesis import strategies as st
from link import reference
from support import complex_normal

seeds = st.integers(0, 2**32)
modulations = st.sampled_from(MODULATIONS).map(get_modulation)


@pytest.fixture
def rng():
    return np.random.default_rng(5)


@given(st.integers(0, 2**130), st.lists(st.integers(0, 300) | st.just(70_000), max_size=3))
def test_drawn_noise_is_that_of_the_first_release_to_the_bit(seed, counts):
    source = ComplexNoise(seed)
    pieces = [source.draw((count,), 0.7) for count in (1, *counts)]
    assert np.array_equal(np.concatenate(pieces), reference.noise(seed, 1 + sum(counts), 0.7))


@given(seeds, st.integers(0, 600))
def test_added_noise_continues_the_same_stream(seed, count):
    source, y = ComplexNoise(seed), np.ones((count, 3), np.complex64)
    expected = reference.noise(seed, y.size + 7, 2)
    source.draw((5,))
    source.add_to(y, 2)
    np.testing.assert_allclose(y.ravel() - 1, expected[5:-2], rtol=0, atol=5e-6)
    assert np.array_equal(pickle.loads(pickle.dumps(source)).draw((2,), 2), expected[-2:])


@given(seeds, modulations, st.integers(1, 150), st.integers(0, 9), st.floats(10, 50))
def test_the_fit_is_that_of_the_reference(seed, modulation, data, pilots, snr_db):
    rng, known = np.random.default_rng(seed), pilot_symbols(pilots, 1)[:, 0]
    sent = np.r_[known, rng.choice(modulation.points, data + (0 if pilots else 16))]
    noise = complex_normal(rng, len(sent)) * 10 ** (-snr_db / 20)
    y = ((sent + noise) * 10 ** rng.uniform(-9, 9) * np.exp(0.1j)).astype(np.complex64)
    gain, variance = reference.estimate_gain(y, known, modulation)
    found = estimate_gain(y, known, modulation)
    np.testing.assert_allclose(found[0], gain, rtol=1e-4)
    np.testing.assert_allclose(found[1], variance, rtol=2e-3)
    z, left = equalize_frames(y[None, :, None], modulation, pilots)
    np.testing.assert_allclose(z.ravel(), y[pilots:] / gain, rtol=1e-4)
    np.testing.assert_allclose(left.item(), variance / abs(gain) ** 2, rtol=2e-3)


def test_the_fit_takes_any_precision_layout_and_broadcast(rng):
    known = pilot_symbols(4, 3).T
    y = np.concatenate([known, rng.choice(get_modulation("qpsk").points, (3, 20))], axis=1)
    gains = np.array([2j, 1e-100, -1e100])[:, None]
    gain, noise = estimate_gain(np.asfortranarray(gains[..., None] * y), known, "qpsk")
    np.testing.assert_allclose(gain, np.broadcast_to(gains, (3, 3)), rtol=1e-6)
    assert noise.shape == (3, 3)
    assert estimate_gain(y[0], known, "qpsk")[0].shape == (3,)
    assert estimate_gain(y[:0], known[0], "qpsk")[0].shape == (0,)
    assert estimate_gain([3, -3, 3], [1], "bpsk")[0] == pytest.approx(3)
    with pytest.raises(ValueError, match="at least one sample"):
        estimate_gain(y[:, :0], [], "qpsk")


@given(seeds, st.integers(0, 3), st.integers(0, 40), st.integers(1, 11), st.integers(1, 300))
def test_propagation_is_the_matrix_product(seed, count, length, users, antennas):
    rng = np.random.default_rng(seed)
    channels = complex_normal(rng, count, antennas, users).transpose(0, 2, 1)
    x = complex_normal(rng, count, length, 2 * antennas)[..., ::2]
    y = propagate(channels, x)
    assert y.dtype == np.complex64
    np.testing.assert_allclose(y, np.einsum("kub,klb->klu", channels, x), atol=2e-4)


def test_propagation_keeps_double_precision_and_broadcasts(rng):
    channels, x = complex_normal(rng, 1, 2, 8), complex_normal(rng, 3, 4, 8)
    assert propagate(channels.astype(complex), x[:1]).dtype == complex
    np.testing.assert_allclose(propagate(channels, x), x @ channels[0].T, atol=1e-5)


@given(seeds, modulations, st.integers(0, 200), st.integers(1, 20), st.floats(0, 1))
def test_error_counts_are_those_of_the_decisions(seed, modulation, vectors, users, deviation):
    rng = np.random.default_rng(seed)
    labels = rng.integers(len(modulation.points), size=(vectors, users))
    sent = modulation.points[labels]
    received = sent + complex_normal(rng, vectors, users) * np.float32(deviation)
    bits = wrong_bits(labels, modulation.decide(received))
    counts, per_vector = count_errors(modulation, sent, received)
    assert np.array_equal(per_vector, bits.sum(axis=1))
    assert np.array_equal(counts.bit_errors, bits.sum(axis=0))
    assert np.array_equal(counts.symbol_errors, np.count_nonzero(bits, axis=0))
    squares = np.sum(np.abs(received.astype(complex) - sent) ** 2, axis=0)
    np.testing.assert_allclose(counts.squared_error, squares, rtol=1e-5, atol=1e-30)


def test_soft_values_broadcast_their_noise(rng):
    qam, z = get_modulation("16qam"), complex_normal(rng, 2, 3, 5)
    variance = np.float32([0.1, 0.2, 0.4])[:, None]
    bits, symbols = qam.soft_bits(z, variance), qam.soft_symbols(z, 1 / variance)
    for row in range(3):
        assert np.array_equal(bits[:, row], qam.soft_bits(z[:, row], variance[row].item()))
        for whole, part in zip(
            symbols, qam.soft_symbols(z[:, row], 1 / variance[row]), strict=True
        ):
            assert np.array_equal(whole[:, row], part)
    assert qam.soft_bits(z[0, 0, 0], variance).shape == (3, 1, 4)
    assert qam.soft_symbols(z[..., :0], 1 / variance)[0].shape == (2, 3, 0)


def test_arrays_that_do_not_fit_are_refused(rng):
    channels, x = complex_normal(rng, 2, 3, 8), complex_normal(rng, 10, 8)
    y = np.empty((10, 3), np.complex64)
    with pytest.raises(ValueError, match="do not last"):
        propagate_stream(channels, x, y, period=5, used=1)
    with pytest.raises(ValueError, match=r"x must have the shape \(any, 8\), got \(10, 7\)"):
        propagate_stream(channels, x[:, :7], y, period=5)
    with pytest.raises(ValueError, match="received must have the shape"):
        count_errors(get_modulation("qpsk"), x, y)
    with pytest.raises(ValueError, match="more pilots than samples"):
        _native.estimate_gain(2, y, x)
    with pytest.raises(TypeError):  # a copy would take the noise, and y would stay clean
        ComplexNoise(0).add_to(y[:, :2])
