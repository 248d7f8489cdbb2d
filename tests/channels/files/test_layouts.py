"""Other simulators' layouts, as their documents define them."""

import numpy as np
import pytest
from channel_files import (
    CONTAINERS,
    Cell,
    channels,
    offered,
    read_with_warning,
    refusal,
    write_npz,
)
from gnuradio.onebit import read_channels
from gnuradio.onebit.channels.files import arrays
from gnuradio.onebit.link.ofdm import OfdmGrid
from numpy.testing import assert_allclose

GRID = OfdmGrid(8, 4, 2, 60e3)
SIONNA = channels(2, 3, 2, 1, 7, 5, 4)  # batch, rx, its antenna, tx, its antenna, and two more


def delays(*shape):
    values = np.random.default_rng(0).uniform(1e-7, 3e-6, shape)
    values[..., 0] = 0
    return values


def turns(delay):
    """[..., path] -> [..., path, subcarrier]"""
    return np.exp(-2j * np.pi * np.multiply.outer(delay, GRID.frequencies_hz))


def check(path, expected, *arguments, **options):
    """It is read so, and nothing had to be inferred."""
    found, warning = read_with_warning(path, *arguments, **options)
    assert not warning
    assert_allclose(found, expected, atol=1e-5)


@pytest.fixture
def saved(tmp_path):
    def save(write=write_npz, **variables):
        write(tmp_path / "f", variables)
        return tmp_path / "f"

    return save


def test_sionna_cir(saved):
    a, tau = SIONNA, delays(2, 3, 1, 5)
    at_carrier = np.einsum("kursbpt->kturb", a).reshape(8, 6, 7)
    check(saved(a=a, tau=tau), at_carrier)
    check(saved(a=a), at_carrier)
    check(saved(arr_0=a[..., :1], arr_1=tau), at_carrier[::4])
    assert "over 5 paths" in read_with_warning(saved(H=a, tau=tau))[1]
    on_grid = np.einsum("kursbpt,kuspf->ktfurb", a, turns(tau)).reshape(8, 4, 6, 7)
    check(saved(a=a, tau=tau), on_grid, grid=GRID)
    check(saved(a_real=a[0].real, a_imag=a[0].imag, tau=tau[0]), on_grid[:4], grid=GRID)  # RT


def test_sionna_ofdm(saved):
    expected = np.einsum("kursbtf->ktfurb", SIONNA).reshape(10, 4, 6, 7)
    check(saved(h_freq=SIONNA), expected.reshape(40, 6, 7))
    check(saved(h_freq=SIONNA), expected, grid=GRID)
    check(saved(h=SIONNA), expected, axes="batch,user,rx,1,antenna,time,subcarrier", grid=GRID)
    check(saved(h_time=SIONNA), expected.sum(axis=1))
    bins = channels(1, 1, 1, 1, 7, 1, 8)
    check(saved(h_freq=bins), bins[0, 0, 0, ..., [2, 3, 5, 6]].reshape(1, 4, 1, 7), grid=GRID)


def test_seven_axes_without_a_name(saved):
    found, warning = read_with_warning(saved(H=SIONNA))
    assert found.shape == (40, 6, 7) and "as Sionna would have it" in warning
    message = refusal(saved(H=SIONNA[..., :1]))
    assert "over 5 paths" in message and "10 drops" in message


def test_sionnas_base_stations_are_a_choice(saved):
    a, tau = channels(2, 3, 1, 2, 7, 5, 1), delays(2, 3, 2, 5)
    path = saved(a=a, tau=tau)
    assert offered(refusal(path)) == [("variable", "a.station1")]
    expected = np.einsum("kursbpt,kuspf->skfub", a, turns(tau))
    check(path, expected[0], "a.station1", grid=GRID)
    check(path, expected[1], "station2", "batch,user,rx,tx,antenna,path,time", grid=GRID)
    assert "numbered 1 to 2" in refusal(path, "station3")


def test_an_uplink_has_the_array_at_the_receiver(saved):
    uplink = SIONNA.transpose(0, 3, 4, 1, 2, 5, 6)
    for sizes in ({}, {"antennas": 7}):
        found, warning = read_with_warning(saved(a=uplink), **sizes)
        assert_allclose(found, read_channels(saved(a=SIONNA)), atol=1e-5)
        assert offered(warning) == [("axes", "drop,1,antenna,user,rx,path,time")]


@pytest.mark.parametrize("write", CONTAINERS.values(), ids=CONTAINERS)
def test_matlab_path_gains(saved, write):
    gains, delay = channels(2, 5, 7, 3), delays(5)
    path = saved(write, pathGains=gains, info={"PathDelays": delay}, sampleTimes=np.ones((2, 1)))
    check(path, np.einsum("kpbr->krb", gains))
    check(path, np.einsum("kpbr,pf->kfrb", gains, turns(delay)), grid=GRID)
    one_user = np.einsum("kpbr->krb", gains[..., :1])
    check(saved(write, pathGains=gains[..., 0], sampleTimes=np.ones((2, 1))), one_user)
    path = saved(write, pathGains=gains[..., 0])
    assert_allclose(read_channels(path, axes="time,path,antenna,rx"), one_user, atol=1e-5)
    assert "inferred" in read_with_warning(path)[1]
    assert read_channels(path, users=5, antennas=7).shape == (2, 5, 7)
    path = saved(
        write, users=[{"pathGains": each} for each in np.moveaxis(gains, 3, 0)], pathDelays=delay
    )
    check(path, np.einsum("kpbr->krb", gains))
    found, warning = read_with_warning(saved(write, G=gains, pathDelays=delay))
    assert found.shape == (2, 3, 7) and "MATLAB" in warning


def deepmimo(*stations, **fields):
    facts = {"loc": np.ones(3), "path_params": {"ToA": np.ones(5) / 1e7}}
    return Cell(
        {
            "user": Cell(
                {"channel": h} | facts | {k: v[n] for k, v in fields.items()}
                for n, h in enumerate(users)
            )
        }
        for users in stations
    )


@pytest.mark.parametrize("write", CONTAINERS.values(), ids=CONTAINERS)
def test_deepmimo(saved, write):
    first, second = channels(2, 3, 2, 7, 4)
    first[0] = 0  # a blocked user, whom MATLAB saves as real
    expected = np.einsum("urbf->furb", first).reshape(4, 6, 7)
    check(saved(write, data=deepmimo([first[0].real, *first[1:]])), expected)
    path = saved(write, data=deepmimo(first, second))
    ((_, variable),) = offered(refusal(path, users=3, antennas=7))
    check(path, expected[None], variable, grid=GRID)
    check(path, np.einsum("urbf->furb", second).reshape(4, 6, 7), "data{2}")
    check(saved(write, data=deepmimo(first[..., 0])), expected[:1])
    check(saved(write, data=deepmimo(first[:1])), expected[:, :2])
    version_1 = Cell([{"user": Cell({"channel": h, "loc": np.ones(3)} for h in first[:, 0])}])
    check(saved(write, DeepMIMO_dataset=version_1), expected[:, ::2])


@pytest.mark.parametrize("write", CONTAINERS.values(), ids=CONTAINERS)
def test_deepmimo_in_the_time_domain(saved, write):
    gains, delay, counts = channels(3, 1, 7, 5), delays(3, 5), (2, 0, 5)
    gains *= np.arange(5) < np.reshape(counts, (3, 1, 1, 1))
    users, times = ([v[n, ..., :c] for n, c in enumerate(counts)] for v in (gains, delay[:, None]))
    path = saved(write, data=deepmimo(users, ToA=times))
    check(path, np.einsum("urbp->rub", gains))
    check(path, np.einsum("urbp,upf->rfub", gains, turns(delay)), grid=GRID)
    check(saved(write, data=deepmimo(users)), np.einsum("urbp->rub", gains))
    path = saved(write, data=deepmimo(gains), params={"generate_OFDM_channels": 0.0})
    check(path, np.einsum("urbp->rub", gains))


def test_deepmimo_with_as_many_subcarriers_as_paths_is_in_doubt(saved):
    assert (
        "inferred"
        in read_with_warning(saved(CONTAINERS["v7"], D=deepmimo(channels(3, 1, 7, 5))))[1]
    )


def test_deepmimos_other_fields_do_not_count_against_the_limit(saved, monkeypatch):
    monkeypatch.setattr(arrays, "MAX_ENTRIES", 250)
    users = channels(100, 1, 7)
    check(saved(CONTAINERS["v7"], data=deepmimo(users)), users.swapaxes(0, 1))


def test_a_container_is_refused_once_its_start_shows_it_too_large(saved, monkeypatch):
    monkeypatch.setattr(arrays, "MAX_ENTRIES", 2000)
    path = saved(
        CONTAINERS["v5"], C=Cell(dict.fromkeys("abcdefghijklmnopqrst", 1) for _ in range(100))
    )
    data = path.read_bytes()
    path.write_bytes(data[: len(data) // 2].ljust(len(data), b"\xff"))  # never reached
    assert "more entries than the limit of 2000" in refusal(path)


def test_quadrigas_coefficients_saved_as_plain_arrays(saved):
    coeff, delay = channels(3, 7, 5, 2), delays(2, 5).T
    found, warning = read_with_warning(saved(coeff=coeff, delay=delay), grid=GRID)
    assert_allclose(found, np.einsum("ubpk,pkf->kfub", coeff, turns(delay)), atol=1e-5)
    assert "QuaDRiGa" in warning
    assert len(offered(refusal(saved(coeff=coeff, delay=delay + 0 * coeff.real)))) == 2
