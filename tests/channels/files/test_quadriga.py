"""QuaDRiGa's mat_save files, and files written by quadriga-lib."""

import sys

import h5py
import numpy as np
import pytest
from channel_files import channels, mat_save, refusal, write_mat73
from gnuradio.onebit import read_channels
from gnuradio.onebit.channels.files import quadriga
from numpy.testing import assert_allclose
from scipy.io import savemat


def at_carrier(links):
    return np.concatenate([link.sum(axis=2) for link in links]).transpose(2, 0, 1)


def test_real_file_matches_quadrigas_frequency_response(reference_data):
    expected = np.load(reference_data / "files/quadriga_mat_save.expected.npy")
    found = read_channels(reference_data / "files/quadriga_mat_save.mat")
    assert_allclose(found, expected, atol=1e-6 * abs(expected).max())


@pytest.mark.parametrize("write", [savemat, write_mat73])
@pytest.mark.parametrize(("rx", "paths", "snapshots"), [(1, 1, 1), (1, 4, 1), (2, 3, 5)])
def test_sizes(tmp_path, write, rx, paths, snapshots):
    links = [channels(rx, 6, paths + user % 2, snapshots, seed=user) for user in range(11)]
    write(tmp_path / "f.mat", mat_save(links))
    assert_allclose(read_channels(tmp_path / "f.mat"), at_carrier(links), atol=1e-5)


def test_several_transmitters_are_a_choice(tmp_path):
    links = [channels(1, 4 + 4 * (n % 2), 3, 2, seed=n) for n in range(6)]
    names = [f"BERLIN-UMa-LOS_Tx000{1 + n % 2}_Rx0{n // 2}" for n in range(6)]
    savemat(path := tmp_path / "f.mat", mat_save(links, names))
    assert "Tx0001 (2x3x4), Tx0002 (2x3x8)" in refusal(path)
    assert_allclose(read_channels(path, "Tx0001"), at_carrier(links[::2]), atol=1e-5)
    assert_allclose(read_channels(path, antennas=8), at_carrier(links[1::2]), atol=1e-5)


def test_an_uplink_has_the_array_at_the_receiver(tmp_path):
    links = [channels(1, 6, 3, 2, seed=n) for n in range(3)]
    names = [f"Tx000{n}_Rx0001" for n in range(3)]
    savemat(tmp_path / "f.mat", mat_save([link.swapaxes(0, 1) for link in links], names))
    assert_allclose(read_channels(tmp_path / "f.mat"), at_carrier(links), atol=1e-5)


def test_an_uplink_of_users_with_two_antennas_needs_the_sizes(tmp_path):
    links = [channels(2, 6, 3, 2, seed=n) for n in range(3)]
    names = [f"Tx000{n}_Rx0001" for n in range(3)]
    savemat(tmp_path / "f.mat", mat_save([link.swapaxes(0, 1) for link in links], names))
    assert_allclose(read_channels(tmp_path / "f.mat", antennas=6), at_carrier(links), atol=1e-5)


def test_the_limit_counts_the_coefficients_and_unneeded_delays_are_not_read(tmp_path, monkeypatch):
    link = channels(1, 6, 3, 2)
    savemat(path := tmp_path / "f.mat", mat_save([link]) | {"channel_00001_Delays": np.ones(999)})
    monkeypatch.setattr(quadriga, "MAX_LOADED_BYTES", link.nbytes)
    assert_allclose(read_channels(path), at_carrier([link]), atol=1e-5)
    assert "the limit is" in refusal(path, grid="8,4,2")
    monkeypatch.setattr(quadriga, "MAX_LOADED_BYTES", link.nbytes - 1)
    assert "the limit is" in refusal(path)


def test_unequal_or_missing_links_are_refused(tmp_path):
    variables = mat_save([channels(1, 6, 3, 2), channels(1, 6, 3, 4)])
    savemat(path := tmp_path / "f.mat", variables)
    assert "unequal snapshots x antennas: 2x6, 4x6" in refusal(path)
    del variables["channel_00002_Coeffs"]
    savemat(path, variables)
    assert "truncated" in refusal(path)


@pytest.fixture
def library_file(tmp_path):
    """Three users of two antennas, and two base stations."""
    library = pytest.importorskip("quadriga_lib").channel
    path, links = tmp_path / "f.hdf5", channels(2, 3, 2, 6, 4, 5)
    library.hdf5_create_file(str(path), 4, 2)
    for station, user in np.ndindex(2, 3):
        snapshots = list(np.moveaxis(links[station, user].astype(complex), -1, 0))
        link = {
            "coeff": snapshots,
            "delay": [np.zeros(snapshot.shape) for snapshot in snapshots],
            "tx_position": np.full((3, 1), 10.0 * station),
            "rx_position": np.full((3, 1), 1.0 + user),
        }
        library.hdf5_write_channel(str(path), link, ix=user, iy=station)
    return path, links


def test_quadriga_lib(library_file):
    path, links = library_file
    assert "station1 (5x6x6), station2 (5x6x6)" in refusal(path)
    assert_allclose(read_channels(path, "station2"), at_carrier(links[1]), atol=1e-5)


def test_a_link_that_belies_its_attributes(library_file):
    path, _ = library_file
    with h5py.File(path, "r+") as file:
        file["channel_1"].attrs["NumTx"] = np.uint32(2)
    assert "wrong sizes" in refusal(path, "station1")
    with h5py.File(path, "r+") as file:
        del file["channel_1/Snap_3"]
    assert "truncated" in refusal(path, "station1")


def test_the_library_is_not_needed_to_read_its_files(library_file, monkeypatch):
    monkeypatch.setitem(sys.modules, "quadriga_lib", None)
    path, links = library_file
    assert_allclose(read_channels(path, "station1"), at_carrier(links[0]), atol=1e-5)
