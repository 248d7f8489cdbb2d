"""Which variable and which axes: settled by evidence, or asked for."""

import re

import h5py
import numpy as np
import pytest
from channel_files import KUB, MATLAB, channels, offered, read_with_warning, refusal, write_hdf5
from gnuradio.onebit import read_channels
from numpy.testing import assert_allclose, assert_array_equal

H = channels(5, 3, 7)
POOL = channels(40, 16)


@pytest.fixture
def saved(tmp_path):
    def save(**arrays):
        np.savez(tmp_path / "f.npz", **arrays)
        return tmp_path / "f.npz"

    return save


def test_every_offered_choice_works_as_typed(saved):
    path = saved(H=H)
    choices = re.findall(
        r'axes="(\S+)" or --axes \1: (\d) drops of (\d) users and (\d)', refusal(path)
    )
    assert len(choices) == 6
    for axes, *shape in choices:
        assert read_channels(path, axes=axes).shape == tuple(map(int, shape))


def test_sizes_settle_axes_unless_lengths_are_equal(saved):
    assert_array_equal(read_channels(saved(H=H.T), users=3, antennas=7), H)
    assert_array_equal(read_channels(saved(H=POOL.T), users=4, antennas=16)[0], POOL)
    message = refusal(saved(H=channels(16, 16, 100)), users=16, antennas=16)
    assert message.count("--axes") == 2 and "antenna,user,drop" in message
    assert "9 antennas were asked for" in refusal(saved(H=H), antennas=9)
    assert "holds 5 drops of 3 users" in refusal(saved(H=H), axes=KUB, users=4)


@pytest.mark.parametrize(
    "companion",
    [
        {"position": np.ones((40, 3))},
        {"ueLocations": np.ones((2, 40))},
        {"antenna_pos": np.ones((16, 3))},
        {"num_users": 40},
        {"nAntennas": 16.0},
        {"B": 16, "U": 8},
        {"axes": "antennas, users"},
    ],
)
def test_companions_settle_a_pool(saved, companion):
    assert_array_equal(read_channels(saved(H=POOL.T, **companion))[0], POOL)


def test_a_bare_matrix_may_be_a_pool_or_a_drop(saved, caplog):
    assert "ambiguous" in refusal(saved(H=POOL, position=np.ones((9, 3))))
    gains = np.logspace(0, 3, 40)[:, None]
    assert "ambiguous" in refusal(saved(H=POOL * gains))
    drop = POOL.T * gains[:32:2]
    assert_array_equal(read_channels(saved(H=drop.T))[0], drop)
    assert "--axes antenna,user" in caplog.text


def test_hdf5_labels_settle_axes_and_the_user_overrides_them(tmp_path):
    with h5py.File(tmp_path / "f", "w") as file:
        file["a"] = file["b"] = H.T
        file["a"].attrs["axes"] = ["antenna", "user", "drop"]
        for dimension, label in zip(file["b"].dims, ("tx", "UE", "snapshots"), strict=True):
            dimension.label = label
    assert_array_equal(read_channels(tmp_path / "f", "a"), H)
    assert_array_equal(read_channels(tmp_path / "f", "b"), H)
    assert_array_equal(read_channels(tmp_path / "f", "b", KUB), H.T)


def test_variables(saved):
    assert_array_equal(read_channels(saved(x=H, G=2 * H, snr=H.real, v=H[0, 0]), axes=KUB), 2 * H)
    path = saved(H=H, H_est=2 * H, wide=channels(5, 3, 9))
    assert 'H_est (5x3x7), wide (5x3x9). Choose one, as in variable="H" or --variable H' in refusal(
        path
    )
    assert "wide" not in refusal(path, users=3, antennas=7)
    assert read_channels(path, users=3, antennas=9).shape == (5, 3, 9)
    assert "no numeric variable 'h2'; it holds H (5x3x7)" in refusal(path, "h2")
    assert "no array of users and antennas" in refusal(saved(position=np.ones((9, 3)), v=H[0, 0]))


def test_channels_that_lack_their_axes_do_not_lose_to_a_neighbour(saved):
    wide = channels(3, 7, 4, 2)
    message = refusal(saved(H=wide, W=H[0].T), users=3, antennas=7)
    assert offered(message) == [("axes", "user,antenna,subcarrier,drop")]
    assert "variable is ambiguous" in refusal(saved(H=wide, G=H[0]), users=3, antennas=7)
    assert "is ambiguous" in refusal(saved(H_dl=wide, P=H[0].T), users=3, antennas=7)
    assert_array_equal(
        read_channels(saved(H=H[:1, 0], ber=H[0].real), axes="user,antenna"), H[:1, :1]
    )
    assert_array_equal(read_channels(saved(G=H, R=H[0]), axes="subcarrier,user,antenna"), H)
    assert_array_equal(read_channels(saved(H=H, H_paths=wide), users=3, antennas=7), H)
    assert_array_equal(read_channels(saved(H=H, R=wide), users=3, antennas=7), H)
    assert "9 antennas were asked for" in refusal(saved(H=H, W_zf=channels(9, 3)), antennas=9)


def test_one_warning_states_all_that_was_inferred(saved):
    path = saved(H=POOL.T, W=POOL)
    _, warning = read_with_warning(path, users=8, antennas=16)
    assert warning.startswith("Reading H (16x40) in f.npz as 40 users and 16 antennas.")
    assert offered(warning) == [("variable", "H"), ("axes", "antenna,user")]
    assert "Pilot_Samples" in read_with_warning(saved(Pilot_Samples=H), axes=KUB)[1]


def test_a_cells_own_axis(tmp_path):
    path, by_user = tmp_path / "f.mat", list(H.transpose(1, 2, 0))
    MATLAB["v5"](path, {"C": by_user, "users": by_user})
    for variable, options in (
        ("C", {"axes": "{user},antenna,drop"}),
        ("C", {"axes": "user,antenna,drop", "antennas": 7}),
        ("users", {"axes": "user,antenna,drop"}),
    ):
        assert_array_equal(read_channels(path, variable, **options), H)
    assert "inferred" in read_with_warning(path, "C", "user,antenna,drop")[1]
    links = np.empty((2, 3), object)
    links.flat = list(channels(6, 1, 7))
    MATLAB["v5"](path, {"links": links, "C": [list(drop) for drop in H]})
    for variable in ("links", "C"):
        assert "several indices" in read_with_warning(path, variable, "user,antenna")[1]
    assert_array_equal(read_channels(path, "C{2}", "user,antenna"), H[1:2])


def test_axes_of_length_one(saved):
    assert_array_equal(read_channels(saved(H=H[:, None, :, :, None]), axes=KUB), H)
    assert_array_equal(read_channels(saved(H=H[:1]), axes="user,antenna"), H[:1])
    assert_array_equal(read_channels(saved(H=H[0].T), axes="antenna,user,drop"), H[:1])
    assert_array_equal(read_channels(saved(H=H[:, 0]), axes="drop,antenna"), H[:, :1])
    assert_array_equal(read_channels(saved(H=H[0, 0]), antennas=7), H[:1, :1])
    path = saved(H=H[None, :, :1])
    assert "--axes 1,drop,user,antenna" in refusal(path, axes=KUB)
    assert_array_equal(read_channels(path, axes="1,drop,user,antenna"), H[:, :1])


def test_an_axis_of_real_and_imaginary_parts(saved):
    for axis, axes in ((3, KUB), (0, KUB), (3, None), (1, "drop,part,user,antenna")):
        path = saved(H=np.stack([H.real, H.imag], axis))
        assert_array_equal(read_channels(path, axes=axes, users=3, antennas=7), H)
    path = saved(H=np.stack([H[0].real, H[0].imag], 2))
    assert_array_equal(read_channels(path, axes="user,antenna"), H[:1])
    assert_array_equal(read_channels(path, axes="user,antenna,drop"), [H[0].real, H[0].imag])


def test_subcarriers_user_antennas_and_paths(saved):
    wide = channels(2, 3, 4, 2, 5, 6)
    path = saved(H=wide.T)
    assert "Name each axis" in refusal(path)
    found = read_channels(path, axes="path,antenna,rx,user,subcarrier,drop")
    assert_allclose(found, wide.sum(axis=-1).reshape(6, 8, 5), atol=1e-5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"axes": "drop,user,aerial"}, "unknown name 'aerial'"),
        ({"axes": "user,user,antenna"}, "user twice"),
        ({"axes": "drop,user"}, "must name the antenna axis"),
        ({"axes": "user,antenna"}, "names 2 axes"),
        ({"axes": "1,user,antenna"}, "length 1"),
        ({"axes": "part,user,antenna"}, "length 2"),
        ({"variable": 3}, "variable must be a name"),
        ({"users": 0}, "users must be"),
    ],
)
def test_bad_options(tmp_path, options, cause):
    write_hdf5(tmp_path / "f", H=H)
    with pytest.raises(ValueError, match=cause):
        read_channels(tmp_path / "f", **options)
