"""Each binary format, as real tools write it."""

import h5py
import numpy as np
import pytest
from channel_files import (
    KUB,
    MATLAB,
    NAMED,
    WRITERS,
    channels,
    mat_element,
    mat_header,
    mat_matrix,
    refusal,
    write_hdf5,
)
from gnuradio.onebit import read_channels
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.io import loadmat

H = channels(5, 3, 7)


@pytest.mark.parametrize("writer", WRITERS)
@given(
    shape=st.tuples(*[st.integers(1, 5)] * 2, st.integers(2, 6)),
    order=st.permutations(range(3)),
    dtype=st.sampled_from(["<c8", "<c16", ">c8", ">c16", "<f4", ">f8", "<i2", "i1"]),
    layout=st.sampled_from("CF"),
    suffix=st.sampled_from(["", ".MAT", ".npy", ".csv", ".h5"]),
)
def test_values_come_back_exactly(tmp_path_factory, writer, shape, order, dtype, layout, suffix):
    values = channels(*shape) * 20
    values = (values if "c" in dtype else values.real).astype(dtype)
    path = tmp_path_factory.getbasetemp() / f"any{suffix}"
    WRITERS[writer](path, {"H": np.asarray(values.transpose(order), order=layout)})
    found = read_channels(path, axes=",".join(KUB.split(",")[axis] for axis in order))
    assert_array_equal(found, values)
    assert found.dtype == (np.complex128 if dtype[1:] in ("c16", "f8") else np.complex64)
    assert found.flags.c_contiguous and found.flags.writeable


@pytest.mark.parametrize("writer", NAMED)
@pytest.mark.parametrize(
    "names",
    ["H_re H_im", "H_real H_imag", "Hr Hi", "H_I H_Q", "realH imagH", "re im", "chReal chImag"],
)
def test_separate_parts_are_joined(tmp_path, writer, names):
    real, imaginary = names.split()
    NAMED[writer](tmp_path / "f", {imaginary: H.imag, real: H.real, "gains": H.real[0]})
    for variable in (None, real, f"{real},{imaginary}"):
        assert_array_equal(read_channels(tmp_path / "f", variable, KUB), H)


def test_parts_with_any_names_are_joined_on_request(tmp_path):
    write_hdf5(tmp_path / "f", a=H.real, b=H.imag, c=H.imag[0])
    assert_array_equal(read_channels(tmp_path / "f", "a,b", KUB), H)
    assert "same shape" in refusal(tmp_path / "f", "a,c", KUB)


def test_a_part_without_its_partner_is_not_the_channel(tmp_path):
    write_hdf5(tmp_path / "f", H_re=H.real, H_im=H.imag[:2])
    assert "H_im (2x3x7), H_re (5x3x7)" in refusal(tmp_path / "f", axes=KUB)


@pytest.mark.parametrize("writer", ["npy", "hdf5"])
@pytest.mark.parametrize("fields", ["r i", "real imag", "Re Im", "I Q"])
def test_records_of_two_parts(tmp_path, writer, fields):
    real, imaginary = fields.split()
    records = np.rec.fromarrays([H.real * 99, H.imag * 99], [(real, "<i2"), (imaginary, "<i2")])
    WRITERS[writer](tmp_path / "f", {"H": records})
    assert_array_equal(
        read_channels(tmp_path / "f", axes=KUB), records[real] + 1j * records[imaginary]
    )


@pytest.mark.parametrize("writer", MATLAB)
def test_arrays_inside_structs_and_cells(tmp_path, writer):
    path = tmp_path / "f.mat"
    MATLAB[writer](path, {"out": {"note": "text", "link": {"snr": 3.0, "H": H}}})
    for variable in (None, "out.link.H", "out/link/H", "out", "H"):
        assert_array_equal(read_channels(path, variable, KUB), H)

    MATLAB[writer](path, {"runs": [{"H": drop.T, "snr": 1.0} for drop in H], "C": list(2 * H)})
    assert "runs(:).H (5x7x3)" in refusal(path)
    for axes in ("antenna,user", "antenna,user,drop", "drop,antenna,user"):
        assert_array_equal(read_channels(path, "runs.H", axes), H)
    assert_array_equal(read_channels(path, "C", users=3, antennas=7), 2 * H)
    assert_array_equal(read_channels(path, "runs(2).H", "antenna,user"), H[1:2])
    assert_array_equal(read_channels(path, "C{5}", "user,antenna"), 2 * H[4:])

    MATLAB[writer](path, {"users": [row[None] for row in H[0]]})
    assert_array_equal(read_channels(path, axes="user,antenna"), H[:1])


@pytest.mark.parametrize("order", "<>")
def test_matlab_byte_orders_and_narrowed_storage_agree_with_scipy(tmp_path, order):
    real, imaginary = np.arange(6, dtype="u1"), np.arange(-3, 3).astype(f"{order}i2")
    body = mat_element(2, real.tobytes(), order) + mat_element(3, imaginary.tobytes(), order)
    path = tmp_path / "f.mat"
    path.write_bytes(mat_header(order) + mat_matrix("my-H", 0x806, (2, 3), body, order))
    assert_array_equal(read_channels(path, "my-H", "user,antenna")[0], loadmat(path)["my-H"])


def test_a_large_compressed_struct(tmp_path):
    large = channels(40, 8, 128)
    MATLAB["v7"](tmp_path / "f", {"s": {"zeros": np.zeros(10**5), "G": 2 * large, "H": large}})
    assert_array_equal(read_channels(tmp_path / "f", "s.H", KUB), large)


def test_octave_hdf5_is_reversed_like_matlab(tmp_path):
    with h5py.File(tmp_path / "f", "w") as file:
        file["H/value"] = H.T.copy().view([("real", "f4"), ("imag", "f4")])
        file["H"].attrs["OCTAVE_NEW_FORMAT"] = np.uint8(1)
    assert_array_equal(read_channels(tmp_path / "f", "H", KUB), H)


@pytest.mark.parametrize("name", ["f.c64", "f.dat", "f"])
def test_raw_complex64_needs_its_sizes(tmp_path, name):
    path = tmp_path / name
    for values in (H, np.full_like(H, 0.5), np.ones_like(H)):
        values.tofile(path)
        assert_array_equal(read_channels(path, users=3, antennas=7), values)
    H.transpose(0, 2, 1).tofile(path)
    assert_array_equal(read_channels(path, axes="drop,antenna,user", users=3, antennas=7), H)
    assert "--users U --antennas B" in refusal(path)
    assert "not a whole number of drops" in refusal(path, users=4, antennas=7)


@pytest.mark.parametrize(
    ("name", "axes", "order"),
    [
        ("berlin_uma_los.mat", None, (2, 0, 1)),
        ("berlin_uma_nlos.mat", None, (2, 0, 1)),
        ("files/BERLIN_UMA_LOS.mat", None, (2, 1, 0)),
        ("files/Channels_B_16_U_16_Ch_100.mat", "antenna,user,drop", (2, 1, 0)),
    ],
)
def test_real_matlab_files_agree_with_scipy(reference_data, name, axes, order):
    expected = np.atleast_3d(loadmat(reference_data / name)["H"]).transpose(order)
    assert_array_equal(read_channels(reference_data / name, axes=axes), expected)


def test_real_measurements_with_hyphens_in_their_names(reference_data):
    path = reference_data / "files/channels_cali_new.mat"
    message = refusal(path)
    stored = {name: values for name, values in loadmat(path).items() if name[0] != "_"}
    assert len(stored) == 16
    for name, values in stored.items():
        assert name in message
        assert_array_equal(read_channels(path, name, "user,antenna")[0], values)
