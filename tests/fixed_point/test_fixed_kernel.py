"""Fixed point beside float. tests/cpp/test_fixed.cc holds it to its bit-true reference."""

import pickle

import numpy as np
import pmt
import pytest
from gnuradio import onebit
from gnuradio.onebit.evaluation.error_rates import score_precoder
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from precoder.bench import ANTENNAS, SET, USERS, Bench, Valve, draw, source
from scipy.io import loadmat
from support import complex_normal

C2PO, HELD_GAIN = "nno-c2po-128x8-16qam-t4", "held-gain-128x8-16qam-fast"
BERLIN_C2PO = "nno-c2po-128x8-16qam-berlin-t5"
POINTS = np.array(onebit.constellation("16qam").points(), np.complex64)
pytestmark = pytest.mark.filterwarnings("ignore:.*trained for")


def kernel(name, channels, arithmetic="fixed"):
    return onebit.BatchPrecoder(*channels.shape[1:], name, arithmetic=arithmetic)


def labels_for(channels, length=32):
    return np.random.default_rng(1).integers(16, size=(len(channels), length, channels.shape[1]))


def score(name, channels, arithmetic="fixed"):
    precode = kernel(name, channels, arithmetic).precode
    return score_precoder(precode, channels, labels_for(channels), "16qam")


def loss_db(name, channels, ber, arithmetic="fixed"):
    fixed, exact = (score(name, channels, a).power_for_ber(ber) for a in (arithmetic, "float"))
    return fixed - exact


def rayleigh(count, users=8, antennas=128):
    return complex_normal(np.random.default_rng(7), count, users, antennas)


@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    name=st.sampled_from([C2PO, HELD_GAIN]),
    arithmetic=st.sampled_from(["fixed", "fixed:3", "fixed:5,4,6"]),
    size=st.tuples(st.integers(1, 20), st.integers(1, 150)),
    length=st.integers(1, 40),
    spread_db=st.sampled_from([0, 20, 100]),
)
def test_every_target_gives_the_same_bits(monkeypatch, name, arithmetic, size, length, spread_db):
    rng = np.random.default_rng(size)
    gains = (10 ** rng.uniform(0, spread_db / 20, count) for count in size)
    channels = complex_normal(rng, 2, *size) * np.outer(*gains)
    symbols = rng.choice(POINTS, (2, length, size[0]))
    results = []
    for target in onebit.simd_targets():
        monkeypatch.setenv("ONEBIT_SIMD", target)
        results.append(kernel(name, channels, arithmetic).precode(channels, symbols))
        np.testing.assert_equal(results[-1], results[0])


@pytest.mark.parametrize("name", [C2PO, HELD_GAIN])
def test_rayleigh_loses_under_a_tenth_of_a_db(name):
    assert abs(loss_db(name, rayleigh(400), 1e-3)) < 0.1


@pytest.mark.parametrize("scenario", ["los", "nlos"])
@pytest.mark.parametrize(
    ("name", "power_axes", "limit_db"),
    [(BERLIN_C2PO, 2, 0.1), (HELD_GAIN, 2, 0.1), (HELD_GAIN, (1, 2), 0.3)],
)
def test_real_quadriga_users_lose_little(reference_data, scenario, name, power_axes, limit_db):
    pool, rng = (
        loadmat(reference_data / f"berlin_uma_{scenario}.mat")["H"],
        np.random.default_rng(2),
    )
    channels = np.array([rng.choice(pool, 8, replace=False) for _ in range(400)])
    channels /= np.sqrt(np.mean(abs(channels) ** 2, axis=power_axes, keepdims=True))
    assert abs(loss_db(name, channels, 1e-2)) < limit_db


@pytest.mark.parametrize("name", [C2PO, HELD_GAIN])
def test_shorter_words_need_more_power(name):
    channels = rayleigh(100)
    losses = [loss_db(name, channels, 1e-2, f"fixed:{bits}") for bits in (3, 4, 6)]
    assert losses[0] > losses[1] > losses[2]
    assert losses[0] > 0.3
    assert losses[2] < 0.1


@pytest.mark.parametrize("name", [C2PO, HELD_GAIN])
@pytest.mark.parametrize(
    ("place", "gain_db"),
    [(np.s_[:, 2], -40), (np.s_[:, :4], -40), (np.s_[..., 5], 20), (np.s_[..., 5], 30)],
)
def test_weak_users_or_a_dominant_antenna_do_no_more_harm_than_in_float(name, place, gain_db):
    channels = rayleigh(60)
    channels[place] *= 10 ** (gain_db / 20)
    fixed, exact = (score(name, channels, a).ber(20) for a in ("fixed", "float"))
    assert fixed < 1.1 * exact + 2e-4


@pytest.mark.parametrize("size", [(256, 8192), (1, 8192), (64, 1024)])
@pytest.mark.parametrize("algorithm", ["c2po", "held-gain"])
def test_the_largest_sizes_lose_nothing(algorithm, size):
    name = HELD_GAIN
    if algorithm == "c2po":
        fields = onebit.Parameters.load(C2PO).to_dict()
        name = onebit.Parameters(fields | {"tau": [t * 128 / size[1] for t in fields["tau"]]})
    assert abs(loss_db(name, rayleigh(max(1, 16 // size[0]), *size), 1e-2)) < 0.15


def test_c2po_keeps_nearly_all_signs_and_its_beta():
    channels = rayleigh(20)
    symbols = POINTS[labels_for(channels)]
    x, beta = kernel(C2PO, channels).precode(channels, symbols)
    exact, _ = kernel(C2PO, channels, "float").precode(channels, symbols)
    assert 0.99 < np.mean(x.view(np.float32) == exact.view(np.float32)) < 1
    along = np.sum(symbols.conj() * (x @ channels.swapaxes(1, 2)), axis=-1)
    np.testing.assert_allclose(beta, np.sum(abs(symbols) ** 2, axis=-1) / along, rtol=0.01)


def test_a_pickled_copy_keeps_its_arithmetic():
    channels = rayleigh(1)
    original, symbols = kernel(C2PO, channels, "Fixed: 4"), POINTS[labels_for(channels)]
    copy = pickle.loads(pickle.dumps(original))
    assert copy.arithmetic == "fixed:4"
    np.testing.assert_equal(copy.precode(channels, symbols), original.precode(channels, symbols))


@pytest.mark.parametrize("make", [onebit.BatchPrecoder, onebit.precoder])
@pytest.mark.parametrize(
    ("name", "arithmetic", "cause"),
    [
        ("zf", "fixed", '"float"'),
        ("nno-c3po-128x8-16qam-t4", "fixed", '"float"'),
        (C2PO, "int8", "fixed:H,X,E.*int8"),
        (C2PO, "fixed:8,6,6", "channel.* 7"),
        (C2PO, "fixed:1", "bits.* 2"),
        (C2PO, 8, "must be text"),
        (C2PO, "fixed\udc80", "must be text"),
    ],
)
def test_a_refusal_names_its_cause(make, name, arithmetic, cause):
    with pytest.raises(ValueError, match=cause):
        make(8, 128, name, arithmetic=arithmetic)


@pytest.mark.parametrize("chunk", [3, 10**6])
def test_the_block_gives_the_kernels_output(chunk):
    channels, symbols = draw(200, 20)
    block = onebit.precoder(USERS, ANTENNAS, SET, 20, threads=2, arithmetic="fixed:4")
    got = Bench(block, source(symbols), source(channels)).run(max_noutput_items=chunk)
    x, beta = kernel(SET, channels, "fixed:4").precode(channels, symbols.reshape(10, 20, -1))
    np.testing.assert_equal(got, (x.reshape(200, -1), beta.ravel()))


def test_the_block_keeps_its_set_if_the_next_has_no_fixed_point():
    channels, symbols = draw(30, 10)
    block = onebit.precoder(USERS, ANTENNAS, SET, 10, arithmetic="fixed")
    with Bench(block, source(symbols), source(channels), Valve()) as bench:
        bench.advance_to(10)
        assert not block.try_set_parameters("zf")
        bench.post("parameters", pmt.intern("mrt"))
        bench.advance_to(20)
        block.set_parameters(HELD_GAIN)
        bench.advance_to(30)
    frames = symbols.reshape(3, 10, -1)
    before, after = (
        kernel(name, channels).precode(channels, frames)[0] for name in (SET, HELD_GAIN)
    )
    np.testing.assert_equal(bench.outputs()[0], np.concatenate([*before[:2], after[2]]))
