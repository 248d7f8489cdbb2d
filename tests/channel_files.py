"""Writers for the channel files that no installed library writes, and checks of the results."""

import struct

import h5py
import numpy as np
import pytest
from gnuradio import onebit
from gnuradio.onebit.link.ofdm import precursor_taps
from support import complex_normal

KUB = "drop,user,antenna"


def channels(*shape, seed=0):
    return complex_normal(np.random.default_rng(seed), *shape)


def spectrum(grid, taps):
    """Impulse responses [K,N,U,B] on all of the FFT's bins."""
    return np.fft.fft(np.roll(taps, -precursor_taps(grid), axis=1), axis=1)


def stray_share(grid, taps, first, last):
    """The share of the taps' energy outside the delays from `first` to `last` samples."""
    energy = np.square(np.abs(taps), dtype=float).sum(axis=(0, 2, 3))
    delay = np.arange(grid.fft_size) - precursor_taps(grid)
    return energy[(delay < first) | (delay > last)].sum() / energy.sum()


def refusal(path, *arguments, **options):
    """The message with which `read_channels` refuses a file, after the file's name."""
    with pytest.raises(ValueError, match=path.name) as caught:
        onebit.read_channels(path, *arguments, **options)
    return str(caught.value).removeprefix(f"{path}: ")


def mat_save(links, names=None):
    """The variables that QuaDRiGa saves for links of [rx, tx, path, snapshot]."""
    variables = {
        "ChannelDims": np.array([[1, len(links), 1, 1]]),
        "Order": np.pad(np.arange(1, len(links) + 1, dtype="u2"), (0, 9)),
    }
    for number, link in enumerate(links, 1):
        while link.ndim > 2 and link.shape[-1] == 1:
            link = link[..., 0]
        variables[f"channel_{number:05}_Coeffs"] = link
        variables[f"channel_{number:05}_Name"] = names[number - 1] if names else "Tx01_Rx01"
    return variables


def write_hdf5(path, **datasets):
    with h5py.File(path, "w") as file:
        file.update(datasets)


def mat_header(order="<", version=0x0100):
    name = b"MATLAB 5.0" if version == 0x0100 else b"MATLAB 7.3"
    return (name + b" MAT-file").ljust(124) + struct.pack(f"{order}HH", version, 0x4D49)


def mat_element(kind, data, order="<"):
    return struct.pack(f"{order}II", kind, len(data)) + data + bytes(-len(data) % 8)


def mat_matrix(name, flags, shape, body, order="<"):
    head = mat_element(6, struct.pack(f"{order}II", flags, 0), order)
    head += mat_element(5, struct.pack(f"{order}{len(shape)}i", *shape), order)
    return mat_element(14, head + mat_element(1, name.encode(), order) + body, order)


def write_mat73(path, variables):
    """Lay variables out as MATLAB does. A list is a cell, or a struct array if it holds dicts."""

    def references(group, name, values):
        store = group.file.require_group("#refs#")
        targets = [write(store, str(len(store)), value).ref for value in values]
        return group.create_dataset(name, data=np.array(targets, h5py.ref_dtype)[:, None])

    def write(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for field, item in value.items():
                write(node, field, item)
        elif isinstance(value, list) and isinstance(value[0], dict):
            node, kind = group.create_group(name), "struct"
            for field in value[0]:
                references(node, field, [item[field] for item in value])
        elif isinstance(value, list):
            node, kind = references(group, name, value), "cell"
        elif isinstance(value, str):
            codes = np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]
            node, kind = group.create_dataset(name, data=codes), "char"
        else:
            data = np.atleast_2d(value).T.copy()
            part = data.real.dtype
            if data.dtype.kind == "c":
                data = data.view([("real", part), ("imag", part)])
            node = group.create_dataset(name, data=data, compression="gzip")
            kind = {"float32": "single", "float64": "double"}.get(part.name, part.name)
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            write(file, name, value)
    with path.open("r+b") as file:
        file.write(mat_header(version=0x0200))
