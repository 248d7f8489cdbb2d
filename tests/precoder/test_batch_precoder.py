"""BatchPrecoder's handling of arrays. tests/kernel covers the mathematics."""

import multiprocessing
import pickle

import numpy as np
import pytest
from gnuradio import onebit
from gnuradio.onebit.precoding import batch
from support import complex_normal

NAME = "nno-c2po-128x8-16qam-t4"
RNG = np.random.default_rng(0)
CHANNELS, SYMBOLS = complex_normal(RNG, 3, 8, 128), complex_normal(RNG, 3, 50, 8)


def precode(channels=CHANNELS, symbols=SYMBOLS, **options):
    return onebit.BatchPrecoder(8, 128, NAME).precode(channels, symbols, **options)


@pytest.mark.parametrize(
    "disguise",
    [
        lambda a: a.astype(np.complex128),
        lambda a: a.astype(">c8"),
        np.asfortranarray,
        lambda a: np.repeat(a, 2, axis=2)[..., ::2],
        lambda a: np.frombuffer(b"\0" + a.tobytes(), a.dtype, offset=1).reshape(a.shape),
        np.ndarray.tolist,
    ],
)
def test_any_ordinary_array_gives_the_same_result(disguise):
    x, beta = precode(disguise(CHANNELS), disguise(SYMBOLS))
    assert x.dtype == beta.dtype == np.complex64
    np.testing.assert_equal((x, beta), precode())


def test_a_long_call_is_sliced_without_a_trace(monkeypatch):
    whole = precode()
    monkeypatch.setattr(batch, "_WORK_PER_CALL", 1)
    np.testing.assert_equal(precode(), whole)


def test_empty_batches_give_empty_results():
    assert precode(CHANNELS[:0], SYMBOLS[:0])[0].shape == (0, 50, 128)
    assert precode(CHANNELS, SYMBOLS[:, :0])[1].shape == (3, 0)


def test_out_is_filled_in_place():
    out = tuple(np.zeros_like(array) for array in precode())
    assert precode(out=out)[0] is out[0]
    np.testing.assert_equal(out, precode())


def test_faults_are_counted():
    kernel = onebit.BatchPrecoder(8, 128, NAME)
    kernel.precode(CHANNELS * [[[1]], [[0]], [[1]]], SYMBOLS)
    assert kernel.faults == 50


def test_a_set_for_another_size_draws_a_warning():
    with pytest.warns(UserWarning, match="128x8.*64x8"):
        onebit.BatchPrecoder(8, 64, NAME)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"channels": CHANNELS.transpose(0, 2, 1)}, r"8 users, 128 antennas.*\(3, 128, 8\)"),
        ({"symbols": SYMBOLS[:2]}, r"3 channels.*\(2, 50, 8\)"),
        ({"symbols": SYMBOLS[:, 0]}, r"symbols.*\(3, 8\)"),
        ({"symbols": "text"}, "numbers"),
        ({"out": (np.empty((3, 50, 128), complex), np.empty((3, 50), "c8"))}, "x must be"),
        ({"out": (x := np.empty((3, 50, 128), "c8"), x.ravel()[:150].reshape(3, 50))}, "overlaps"),
    ],
)
def test_bad_arrays_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        precode(**arguments)


def test_a_precoder_goes_to_a_worker_with_its_settings_but_not_its_file(tmp_path):
    onebit.Parameters.load(NAME).save(tmp_path / "set.json")
    kernel = onebit.BatchPrecoder(8, 128, tmp_path / "set.json", power=3, threads=2)
    (tmp_path / "set.json").unlink()
    kernel.precode(0 * CHANNELS, SYMBOLS)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        there = pool.apply_async(kernel.precode, (CHANNELS, SYMBOLS)).get(60)
    np.testing.assert_equal(there, kernel.precode(CHANNELS, SYMBOLS))
    assert pickle.loads(pickle.dumps(kernel)).faults == 150
