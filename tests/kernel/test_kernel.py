"""The SIMD kernel, through BatchPrecoder, on every target of this processor."""

import numpy as np
import pytest
import reference
from gnuradio import onebit
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import special
from support import complex_normal

LINEAR = ["zf", "mrt", "zf-1bit", "mrt-1bit"]
# The target stays the same for all of a test's examples.
few_examples = settings(
    max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture]
)


@pytest.fixture(params=onebit.simd_targets())
def target(request, monkeypatch):
    monkeypatch.setenv("ONEBIT_SIMD", request.param)
    assert onebit.simd_target() == request.param


def c2po_parameters(**fields):
    header = {"format": "gr-onebit-parameters", "version": 1, "algorithm": "c2po"}
    return onebit.Parameters({**header, "clip": 1.0, "normalize_channel": True, **fields})


def parameters_for(name, antennas):
    if name in ("c2po", "c3po"):
        return c2po_parameters(algorithm=name, tau=[0.5 / antennas] * 3, rho=[1.25] * 3)
    return name


def precode(parameters, channels, symbols, **options):
    kernel = onebit.BatchPrecoder(*channels.shape[1:], parameters, **options)
    return (*kernel.precode(channels, symbols), kernel.faults)


def draw(seed, users, antennas, length, count=2):
    rng = np.random.default_rng(seed)
    return complex_normal(rng, count, users, antennas), complex_normal(rng, count, length, users)


@st.composite
def problems(draw_from):
    users = draw_from(st.integers(1, 20))
    antennas = draw_from(st.integers(users + 2, 150))
    return draw(draw_from(st.integers(0, 2**32)), users, antennas, draw_from(st.integers(1, 70)))


@pytest.mark.parametrize("length", [1, 64])
@pytest.mark.parametrize("case", ["c1", "c2", "c3"])
def test_the_authors_simulator_is_reproduced(target, reference_data, case, length):
    with np.load(reference_data / "c2po_reference.npz") as file:
        h, s, tau, rho, x_wanted, beta_wanted = (
            file[f"{case}_{name}"] for name in ("H", "s", "tau", "rho", "x", "beta")
        )
    fields = {"tau": tau.tolist(), "rho": rho.tolist(), "normalize_channel": False}
    x, beta, faults = precode(c2po_parameters(**fields), h, np.repeat(s[:, None], length, 1))

    exact = reference.c2po(h, s[:, None], **fields)
    np.testing.assert_allclose(reference.quantize(exact)[:, 0], x_wanted, rtol=1e-6)
    reference.assert_signs_match(x, np.broadcast_to(exact, x.shape))
    same = np.isclose(x[:, -1], x_wanted).all(axis=1)
    assert same.mean() >= 0.95
    np.testing.assert_allclose(beta[same, -1], beta_wanted[same], rtol=1e-5)
    assert faults == 0


@pytest.mark.parametrize("length", [1, 64])
@pytest.mark.parametrize("iterations", [1, 9, 24])
@pytest.mark.parametrize("case", ["128x8", "32x4"])
def test_the_authors_c3po_is_reproduced(target, reference_data, case, iterations, length):
    names = ("H", "s", "tau", "rho", f"x_{iterations}", f"beta_{iterations}")
    with np.load(reference_data / "c3po_reference.npz") as file:
        h, s, tau, rho, x_wanted, beta_wanted = (file[f"{case}_{name}"] for name in names)
    steps = {"tau": [tau] * iterations, "rho": [rho] * iterations}
    parameters = c2po_parameters(algorithm="c3po", normalize_channel=False, **steps)
    x, beta, faults = precode(parameters, h, np.repeat(s[:, None], length, 1))
    np.testing.assert_allclose(x[:, -1], x_wanted, atol=1e-6)
    np.testing.assert_allclose(beta[:, -1], beta_wanted, rtol=1e-5)
    assert faults == 0


@few_examples
@given(
    problems(),
    st.lists(st.tuples(st.floats(0.05, 1), st.floats(0.5, 2)), min_size=1, max_size=6),
    st.floats(0.05, 3),
    st.booleans(),
    st.floats(0.01, 100),
)
def test_c2po_matches_the_reference(target, problem, steps, clip, normalize, power):
    h, s = problem
    fields = {
        "tau": [step / h.shape[2] for step, _ in steps],
        "rho": [push for _, push in steps],
        "clip": clip,
        "normalize_channel": normalize,
    }
    x, beta, faults = precode(c2po_parameters(**fields), 0.7 * h, s, power=power)
    reference.assert_signs_match(x, reference.c2po(0.7 * h, s, **fields), power)
    np.testing.assert_allclose(beta, reference.beta(0.7 * h, s, x), rtol=1e-3)
    assert faults == 0


@few_examples
@given(problems(), st.sampled_from(LINEAR), st.floats(0.01, 100))
def test_linear_precoders_match_the_reference(target, problem, name, power):
    h, s = problem
    x, beta, faults = precode(name, h, s, power=power)
    exact = reference.linear(h, s, name.startswith("zf"), power)
    if name.endswith("1bit"):
        reference.assert_signs_match(x, exact, power)
    else:
        np.testing.assert_allclose(x, exact, atol=1e-5 * abs(exact).max())
    np.testing.assert_allclose(beta, reference.beta(h, s, x), rtol=1e-3)
    assert faults == 0


@pytest.mark.parametrize(("power_db", "ber"), [(2.15, 1e-2), (4.79, 1e-3)])
def test_zero_forcing_needs_the_power_that_theory_gives(power_db, ber):
    h, s = draw(1, 8, 128, 4, count=500)
    x, beta, _ = precode("zf", h, s)
    np.testing.assert_allclose(beta[..., None] * (x @ h.swapaxes(1, 2)), s, atol=1e-5)
    assert np.mean(abs(beta) ** 2) == pytest.approx(8 / (128 - 8), rel=0.01)
    snr = 10 ** (power_db / 10) / abs(beta) ** 2
    assert np.mean(0.75 * special.ndtr(-np.sqrt(snr / 5))) == pytest.approx(ber, rel=0.03)


@few_examples
@given(problems(), st.sampled_from(["c2po", "c3po", *LINEAR]), st.integers(-100, 100))
def test_a_power_of_two_in_the_channel_changes_only_beta(target, problem, name, exponent):
    h, s = problem
    parameters = parameters_for(name, h.shape[2])
    x, beta, _ = precode(parameters, h, s)
    scaled_x, scaled_beta, faults = precode(parameters, h * np.float32(2.0**exponent), s)
    np.testing.assert_array_equal(scaled_x, x)
    np.testing.assert_allclose(scaled_beta * np.float32(2.0**exponent), beta, rtol=1e-6)
    assert faults == 0


@few_examples
@given(
    problems(),
    st.sampled_from(["c2po", "c3po", *LINEAR]),
    st.lists(st.tuples(st.booleans(), st.integers(0, 10**6), st.floats(width=32)), max_size=8),
)
def test_no_value_spoils_the_output_or_other_channels(target, problem, name, damage):
    h, s = problem
    parameters = parameters_for(name, h.shape[2])
    clean_x, clean_beta, _ = precode(parameters, h, s)
    for in_channel, place, value in damage:
        parts = (h if in_channel else s)[0].view(np.float32).reshape(-1)
        parts[place % parts.size] = value
    x, beta, _ = precode(parameters, h, s)
    assert np.isfinite(x).all()
    assert np.isfinite(beta).all()
    np.testing.assert_array_equal(x[1], clean_x[1])
    np.testing.assert_array_equal(beta[1], clean_beta[1])


def test_real_users_with_their_path_gains_are_no_fault(target, reference_data):
    from scipy.io import loadmat

    h = loadmat(reference_data / "berlin_uma_los.mat")["H"].reshape(-1, 8, 128).astype(np.complex64)
    s = draw(2, 8, 128, 1, count=len(h))[1]
    x, beta, faults = precode("zf", h, s)
    assert faults == 0
    np.testing.assert_allclose(beta[..., None] * (x @ h.swapaxes(1, 2)), s, atol=2e-3)


def test_an_unknown_target_is_refused_with_the_choices(monkeypatch):
    monkeypatch.setenv("ONEBIT_SIMD", "mmx")
    with pytest.raises(ValueError, match=r'ONEBIT_SIMD is "mmx".*portable'):
        onebit.BatchPrecoder(2, 8, "zf")
