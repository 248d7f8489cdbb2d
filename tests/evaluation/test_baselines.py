import numpy as np
import pytest
import reference
from gnuradio.onebit.evaluation import sweep
from gnuradio.onebit.link.modulation import get_modulation
from gnuradio.onebit.precoding.baselines import BASELINES, squid
from scipy import optimize
from support import complex_normal

NARROWBAND = [name for name in BASELINES if name != "squid-ofdm"]


def problem(users, antennas, drops=3, vectors=4):
    rng = np.random.default_rng(7)
    symbols = get_modulation("16qam").points[rng.integers(16, size=(drops, vectors, users))]
    return complex_normal(rng, drops, users, antennas), symbols


def test_squid_takes_the_signs_of_the_convex_optimum():
    users, antennas, noise = 3, 16, 0.2
    channels, symbols = problem(users, antennas, 1, 1)
    h, s = channels[0].astype(complex), symbols[0, 0]

    def cost(unknowns):  # b, then a bound on its parts
        b = unknowns[:antennas] + 1j * unknowns[antennas:-1]
        return np.sum(np.abs(s - h @ b) ** 2) + 2 * users * antennas * noise * unknowns[-1] ** 2

    bounded = {"type": "ineq", "fun": lambda u: np.r_[u[-1] - u[:-1], u[-1] + u[:-1]]}
    best = optimize.minimize(cost, np.zeros(2 * antennas + 1), constraints=bounded, tol=1e-12).x
    x = squid(channels, symbols, noise, 3000)[0].ravel()
    assert np.array_equal(np.sign(np.r_[x.real, x.imag]), np.sign(best[:-1]))


@pytest.mark.parametrize("name", ["squid", "ide2", "wf-1bit"])
def test_the_output_has_one_bit_and_unit_power_at_any_channel_scale(name):
    channels, symbols = problem(2, 21)
    x, beta = BASELINES[name](channels, symbols, 0.1)
    np.testing.assert_allclose(np.abs(x.view(np.float32)), 42**-0.5, rtol=1e-6)
    small_x, small_beta = BASELINES[name](channels * 2**-20, symbols, 0.1 * 2**-40)
    assert np.array_equal(small_x, x)
    np.testing.assert_allclose(small_beta, beta * 2**20, rtol=1e-5)


@pytest.mark.parametrize("name", NARROWBAND)
def test_a_channel_of_zeros_is_silent(name):
    channels, symbols = problem(2, 8)
    x, beta = BASELINES[name](0 * channels, symbols, 0.1)
    assert not x.any()
    assert not beta.any()


def test_at_full_size_both_need_about_2_db_more_than_unquantised_zero_forcing():
    result = sweep(
        ["zf", "squid", "ide2"], powers_db=[2, 5], drops=100, symbols_per_channel=4, workers=1
    )
    zf, *others = (curve.power_for_ber[0.01].value for curve in result.curves)
    assert np.array(others) - zf == pytest.approx([2.15, 2.15], abs=0.25)


@pytest.mark.parametrize(("users", "antennas"), [(3, 16), (5, 4)])
def test_the_wiener_filter_follows_its_equation(users, antennas):
    channels, symbols = problem(users, antennas)
    adjoint = channels.conj().swapaxes(1, 2).astype(complex)
    matrix = np.linalg.inv(adjoint @ channels + users * 0.7 * np.eye(antennas)) @ adjoint
    exact = symbols @ (matrix / np.linalg.norm(matrix, axis=(1, 2), keepdims=True)).swapaxes(1, 2)
    x, beta = BASELINES["wf"](channels, symbols, 0.7)
    np.testing.assert_allclose(x, exact, atol=1e-5)
    np.testing.assert_allclose(beta, reference.beta(channels, symbols, exact), rtol=1e-4)
    reference.assert_signs_match(BASELINES["wf-1bit"](channels, symbols, 0.7)[0], exact)


def test_on_a_crowded_array_the_wiener_filter_beats_zero_forcing():
    link = {"users": 8, "antennas": 10, "modulation": "qpsk", "powers_db": 5, "drops": 200}
    result = sweep(["zf", "wf", "zf-1bit", "wf-1bit"], workers=1, **link)
    zf, wf, zf_one_bit, wf_one_bit = (curve.ber[0] for curve in result.curves)
    assert wf.high < zf.low and wf_one_bit.high < zf_one_bit.low
    assert [curve.one_bit for curve in result.curves] == [False, False, True, True]


@pytest.mark.parametrize("name", NARROWBAND)
def test_a_drop_does_not_depend_on_its_neighbours(name):
    channels, symbols = problem(4, 32, drops=12, vectors=16)
    alone = [
        BASELINES[name](h[None], s[None], 0.1)[0] for h, s in zip(channels, symbols, strict=True)
    ]
    assert np.array_equal(BASELINES[name](channels, symbols, 0.1)[0], np.concatenate(alone))


def test_squid_stays_in_single_precision_on_a_large_system():
    channels, symbols = problem(64, 512, drops=1, vectors=1)
    x, _ = squid(channels, symbols, 0.1, 2)
    assert (x.shape, x.dtype) == ((1, 1, 512), np.complex64)
