"""Writers for the channel files that no installed library writes, and checks of the results."""

import logging
import re
import struct

import h5py
import numpy as np
import pytest
from gnuradio import onebit
from gnuradio.onebit.link.ofdm import precursor_taps
from scipy.io import savemat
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


def read_with_warning(path, *arguments, **options):
    """The channels, and the one warning that came with them, or ""."""
    records, handler, logger = [], logging.Handler(), logging.getLogger("gnuradio.onebit")
    handler.emit = records.append
    logger.addHandler(handler)
    try:
        values = onebit.read_channels(path, *arguments, **options)
    finally:
        logger.removeHandler(handler)
    assert len(records) <= 1
    return values, "".join(record.getMessage() for record in records)


def offered(message):
    """The options that a message spells out, as (name, value)."""
    return re.findall(r'(axes|variable)="([^"]+)" or --', message)


class Cell(list):
    """A cell, even if it holds dicts."""


def is_struct_array(value):
    return type(value) is list and isinstance(value[0], dict)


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
        elif is_struct_array(value):
            node, kind = group.create_group(name), "struct"
            for field in value[0]:
                references(node, field, [item[field] for item in value])
        elif isinstance(value, list):
            node, kind = references(group, name, value), "cell"
        elif isinstance(value, str):
            codes = np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]
            node, kind = group.create_dataset(name, data=codes), "char"
        elif np.size(value) == 0:
            node, kind = group.create_dataset(name, data=np.array(value.shape, "u8")), "double"
            node.attrs["MATLAB_empty"] = np.uint8(1)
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


def write_octave(path, variables):
    """Octave's default text format, for the same values as `write_mat73`."""

    def record(name, value):
        if isinstance(value, dict):
            kind, members = "scalar struct", value.items()
            facts = f"# ndims: 2\n 1 1\n# length: {len(value)}\n"
        elif is_struct_array(value):
            kind, members = "struct", [(f, Cell(item[f] for item in value)) for f in value[0]]
            facts = f"# ndims: 2\n 1 {len(value)}\n# length: {len(members)}\n"
        elif isinstance(value, list):
            kind, members = "cell", [("<cell-element>", item) for item in value]
            facts = f"# rows: 1\n# columns: {len(value)}\n"
        elif isinstance(value, str):
            kind, members, facts = "string", (), f"# elements: 1\n# length: {len(value)}\n{value}\n"
        else:
            data, members = np.atleast_2d(value), ()
            kind = "complex matrix" if data.dtype.kind == "c" else "matrix"
            facts = f"# rows: {len(data)}\n# columns: {data.shape[1]}\n"
            if data.ndim > 2:
                facts = f"# ndims: {data.ndim}\n {' '.join(map(str, data.shape))}\n"
                data = data.reshape(-1, 1, order="F")
            cell = " ({0.real!r},{0.imag!r})" if data.dtype.kind == "c" else " {0!r}"
            facts += "".join("".join(map(cell.format, row)) + "\n" for row in data.tolist())
        inner = "".join(record(*member) for member in members)
        return f"# name: {name}\n# type: {kind}\n{facts}{inner}\n\n"

    path.write_text("# Created by Octave\n" + "".join(record(*item) for item in variables.items()))


def for_scipy(value):
    """Lists as cells or struct arrays, as `write_mat73` takes them."""
    if isinstance(value, dict):
        return {name: for_scipy(item) for name, item in value.items()}
    if not isinstance(value, list):
        return value
    fields = [(name, object) for name in value[0]] if is_struct_array(value) else None
    array = np.empty(len(value), fields or object)
    for index, item in enumerate(value):
        array[index] = tuple(map(for_scipy, item.values())) if fields else for_scipy(item)
    return array


MATLAB = {
    "v5": lambda path, items: savemat(str(path), for_scipy(items), appendmat=False),
    "v7": lambda path, items: savemat(str(path), for_scipy(items), False, do_compression=True),
    "v7.3": write_mat73,
}


def write_npz(path, items, save=np.savez):
    with path.open("wb") as file:
        save(file, **items)


def write_npy(path, items):
    with path.open("wb") as file:
        np.save(file, *items.values())


NAMED = MATLAB | {
    "hdf5": lambda path, items: write_hdf5(path, **items),
    "npz": write_npz,
    "compressed npz": lambda path, items: write_npz(path, items, np.savez_compressed),
}
WRITERS = NAMED | {"npy": write_npy}
CONTAINERS = MATLAB | {"octave": write_octave}
