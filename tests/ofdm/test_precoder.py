"""The OFDM kernel: its equations, its promises and its limits."""

import pickle

import numpy as np
import pytest
from gnuradio import onebit
from gnuradio.onebit import OfdmGrid, OfdmPrecoder
from gnuradio.onebit.link.modulation import get_modulation
from gnuradio.onebit.link.ofdm import propagate_ofdm
from hypothesis import given, settings
from hypothesis import strategies as st
from ofdm import reference
from support import ROOT, complex_normal

SET = onebit.Parameters.load(ROOT / "tests/fixtures/parameters-v1-held-gain-ofdm.json")
GRID = OfdmGrid(32, 18, 4)
QAM = get_modulation("16qam")


def draw(seed, users=4, antennas=64, grid=GRID, symbols=3, count=2):
    rng = np.random.default_rng(seed)
    taps = complex_normal(rng, count, 3, users, antennas)
    channels = np.fft.fft(taps, grid.fft_size, axis=1)[:, grid.bins].astype(np.complex64)
    return channels, rng.choice(QAM.points, (count, symbols, grid.subcarriers, users))


def precode(channels, symbols, parameters=SET, grid=GRID, **options):
    return OfdmPrecoder(*channels.shape[2:], grid, parameters, **options).precode(channels, symbols)


def symbol_errors(channels, symbols, x, beta):
    received = beta[:, None, None, None] * propagate_ofdm(GRID, channels, x)
    return QAM.decide(received) != QAM.decide(symbols)


@st.composite
def problems(draw_from):
    """Any grid and shape, with more users than antennas too."""
    size = draw_from(st.sampled_from([3, 4, 6, 8, 13, 16, 30, 32, 44, 64, 96, 126, 128, 256]))
    grid = OfdmGrid(size, 2 * draw_from(st.integers(1, (size - 1) // 2)), 0)
    shape = [draw_from(st.integers(1, most)) for most in (5, 37)]
    symbols, seed = draw_from(st.integers(1, 18)), draw_from(st.integers(0, 2**32))
    return grid, *draw(seed, *shape, grid, symbols, count=1)


@settings(max_examples=30)
@given(problems())
def test_held_gain_follows_its_equations_on_any_grid(problem):
    grid, channels, symbols = problem
    x, beta = precode(channels, symbols, grid=grid, power=3)
    wanted, wanted_beta = reference.held_gain(SET.to_dict(), grid, channels[0], symbols[0], power=3)
    # One tie that falls the other way changes the rest of its OFDM symbol.
    assert (~np.isclose(x[0], wanted).all(axis=(1, 2))).sum() <= 1 + len(wanted) // 8
    assert beta[0] == pytest.approx(wanted_beta, rel=1e-3)
    np.testing.assert_allclose(abs(x.view(np.float32)), np.sqrt(1.5 / x.shape[-1]), rtol=1e-6)


@pytest.mark.parametrize(("users", "antennas"), [(4, 64), (3, 17), (9, 50), (5, 3)])
def test_every_target_follows_the_equations_on_hard_channels(monkeypatch, users, antennas):
    channels, symbols = draw(1, users, antennas, symbols=4, count=6)
    channels[1, :, 0] *= 1e-3
    channels[2, :, -1] = 0.9j * channels[2, :, 0]
    channels[3, :, :, 1::4] = 0
    channels[4, :, 0] *= 0.1  # ill-conditioned
    channels[5, 7] = 0  # a null on one subcarrier
    symbols[:, 0] *= 0.7  # off the constellation, as pilots are
    # The extra sweep of an ill-conditioned channel would amplify rounding errors with a larger tau.
    fields = SET.to_dict() | {"tau": [0.8, 2.5]}
    drops = zip(channels, symbols, strict=True)
    wanted = [reference.held_gain(fields, GRID, *drop) for drop in drops]
    x_wanted, beta_wanted = map(np.array, zip(*wanted, strict=True))
    for target in onebit.simd_targets():
        monkeypatch.setenv("ONEBIT_SIMD", target)
        x, beta = precode(channels, symbols, onebit.Parameters(fields))
        assert np.isclose(x, x_wanted).all(axis=(2, 3)).mean() > 0.9, target
        np.testing.assert_allclose(beta, beta_wanted, rtol=1e-3)


@pytest.mark.parametrize("name", ["zf", "mrt"])
def test_linear_precoders_follow_their_equations(name):
    channels, symbols = draw(2, symbols=60, count=1)
    wanted, gain = reference.linear(GRID, channels[0], symbols[0], name == "zf")
    x, beta = precode(channels, symbols, name, power=4)
    np.testing.assert_allclose(x[0], 2 * wanted, atol=1e-5)
    assert beta[0] == pytest.approx(0.5 / gain, rel=1e-5)

    x, beta = precode(channels, symbols, f"{name}-1bit")
    assert np.mean(np.sign(x[0].real) == np.sign(wanted.real)) > 0.9999
    received = beta[0] * propagate_ofdm(GRID, channels, x)
    assert np.vdot(symbols, received) / np.vdot(symbols, symbols) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("scale", [2.0**-100, 2.0**100, 3.7e-6])
def test_the_channels_scale_changes_only_beta(scale):
    channels, symbols = draw(3, symbols=10)
    x, beta = precode(channels, symbols)
    scaled_x, scaled_beta = precode(channels * scale, symbols)
    assert (x == scaled_x).all(axis=(2, 3)).mean() >= (0.9 if scale == 3.7e-6 else 1)
    np.testing.assert_allclose(scaled_beta * scale, beta, rtol=1e-5)


@pytest.mark.parametrize("parameters", [SET, "zf", "zf-1bit"])
def test_unusable_input_is_silent_counted_and_harmless(parameters):
    channels, symbols = draw(4, count=5)
    clean_x, clean_beta = precode(channels, symbols, parameters)
    channels[0], channels[1, 5, 1, 9], symbols[2, 0, 3, 3], symbols[2, 2] = 0, np.nan, np.inf, 0
    kernel = OfdmPrecoder(4, 64, GRID, parameters)
    x, beta = kernel.precode(channels, symbols)
    clean_x[:2] = clean_x[2, ::2] = clean_beta[:2] = 0
    np.testing.assert_equal((x, beta), (clean_x, clean_beta))
    assert kernel.faults == 8


@pytest.mark.parametrize("lost", ["absent", "weak", "twin"])
def test_a_user_who_cannot_be_served_costs_the_others_nothing(lost):
    channels, symbols = draw(5)
    channels[:, :, 1] = {"absent": 0, "weak": 1e-3, "twin": 0.5}[lost] * channels[
        :, :, 1 + (lost == "twin")
    ]
    kernel = OfdmPrecoder(4, 64, GRID, SET)
    errors = symbol_errors(channels, symbols, *kernel.precode(channels, symbols))
    assert not errors[..., [0, 2, 3]].any()
    assert kernel.faults == 6


def test_a_null_on_one_subcarrier_costs_only_that_subcarrier():
    channels, symbols = draw(6)
    beta = precode(channels, symbols)[1]
    channels[:, 4, 2] *= 1e-4
    x, faded_beta = precode(channels, symbols)
    errors = symbol_errors(channels, symbols, x, faded_beta)
    assert errors.sum() == errors[:, :, 4, 2].sum() > 0
    np.testing.assert_allclose(faded_beta, beta, rtol=0.03)


def test_threads_copies_and_reused_outputs_give_the_same_result():
    channels, symbols = draw(7, symbols=40, count=3)
    wanted = precode(channels, symbols)
    kernel = pickle.loads(pickle.dumps(OfdmPrecoder(4, 64, "32,18,4", SET, threads=2)))
    out = tuple(np.zeros_like(array) for array in wanted)
    kernel.precode(channels, symbols, out)
    np.testing.assert_equal(out, wanted)
    np.testing.assert_equal(kernel.precode(channels[1:2], symbols[1:2, 5:])[0], wanted[0][1:2, 5:])
    assert kernel.precode(channels[:0], symbols[:0])[0].shape == (0, 40, 32, 64)


def test_a_grid_is_read_from_its_name_and_from_its_own_text():
    assert OfdmGrid.of("LTE-5MHz") == OfdmGrid(512, 300, 36)
    for grid in (OfdmGrid(2048, 1200, 144), OfdmGrid(96, 50, 0), OfdmGrid(128, 72, 9, 30e3)):
        assert OfdmGrid.of(str(grid)) == grid
    assert OfdmGrid(8, 4, 0).bins.tolist() == [6, 7, 1, 2]


@pytest.mark.parametrize(
    ("sizes", "cause"),
    [
        ((0, 2, 0), "fft_size"),
        ((2**40, 72, 9), "fft_size"),
        ((128.5, 72, 9), "fft_size"),
        ((127, 72, 9), "prime factor"),
        ((128, 128, 9), "fewer than fft_size"),
        ((128, 71, 9), "even"),
        ((128, 0, 9), "subcarriers"),
        ((128, 72, -1), "cyclic_prefix"),
        ((128, 72, 129), "cyclic_prefix"),
        ((128, 72, 9, float("nan")), "spacing_hz"),
    ],
)
def test_a_grid_that_makes_no_sense_is_refused(sizes, cause):
    with pytest.raises(ValueError, match=cause):
        OfdmGrid(*sizes)


@pytest.mark.parametrize("make", [OfdmPrecoder, onebit.ofdm_precoder])
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((1, 8192, "lte-20mhz", "zf"), "fft_size x antennas"),
        ((64, 1024, "lte-20mhz", "zf"), "fft_size x users"),
        ((8, 128, "lte-3mhz", "zf"), "lte-5mhz"),
        ((8, 128, GRID, "held-gain-128x8-16qam-fast"), "narrowband set"),
        ((8, 128, GRID, "nno-c2po-128x8-16qam-t4"), "narrowband set"),
    ],
)
def test_bad_arguments_are_named(make, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        make(*arguments)


@pytest.mark.parametrize("make", [onebit.BatchPrecoder, onebit.precoder])
def test_the_narrowband_precoders_refuse_an_ofdm_set(make):
    with pytest.raises(ValueError, match="set for OFDM"):
        make(4, 64, SET)


def test_wrong_shapes_are_named():
    channels, symbols = draw(8)
    kernel = OfdmPrecoder(4, 64, GRID, SET)
    with pytest.raises(ValueError, match="18 subcarriers, 4 users, 64 antennas"):
        kernel.precode(channels[:, 0], symbols)
    for wrong in (symbols[:1], symbols[:, 0], symbols[0, 0, 0], symbols.swapaxes(1, 2)):
        with pytest.raises(ValueError, match="symbols must have shape"):
            kernel.precode(channels, wrong)
