"""HDF5 files, MATLAB v7.3 among them. Nothing outside the file itself is ever opened."""

import subprocess
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ..._utils.interpreter import python_command
from . import arrays
from .arrays import MAX_NOTE_BYTES, Box, Contents, LoadedArray, StoredArray, number_type
from .layouts import skipped_fields

_RUN_SCRIPT = "import runpy, sys; runpy.run_path(sys.argv.pop(1), run_name='__main__')"
_LABEL_ATTRIBUTES = ("axes", "dims", "dimensions", "DIMENSION_LABELS")
_CLASS, _MATLAB_STORES = "MATLAB_class", ("#refs#", "#subsystem#")
_OUTSIDE = "refers to data in other files, which is never followed"


class _Dataset(StoredArray):
    streams = True

    def __init__(self, path: Path, name: str, dataset: h5py.Dataset, reverse: bool) -> None:
        self._order = slice(None, None, -1 if reverse else 1)
        dtype = number_type(dataset.dtype) or dataset.dtype
        super().__init__(name, dataset.shape[self._order], dtype)
        # HDF5 searches the whole file for the name of a cell's element, so a reference serves.
        self._path, self._address = path, dataset.ref
        self.grain = (dataset.chunks or arrays.page_grain(dataset.shape, dtype))[self._order]

    def __getstate__(self) -> dict[str, Any]:
        with self.opened() as file:  # a reference cannot be pickled
            return self.__dict__ | {"_address": file[self._address].name}

    def opened(self) -> h5py.File:
        # HDF5 reads a chunk that exceeds its cache piece by piece, which is far slower.
        return h5py.File(self._path, "r", rdcc_nbytes=16 << 20)

    def read(self, box: Box) -> NDArray:
        with self.opened() as file:
            values = np.asarray(file[self._address][box[self._order]])
        return arrays.as_numbers(values).transpose(range(values.ndim)[self._order])


class _Walk:
    def __init__(self, path: Path, file: h5py.File, matlab: bool) -> None:
        self.contents = Contents("MATLAB v7.3" if matlab else "HDF5")
        self._path, self._file, self._reverse = path, file, matlab
        self._visited: set[int] = set()
        self._strings_are_safe = False

    def attribute(self, node: h5py.HLObject, name: str) -> str:
        """A textual or numeric attribute as text; else, or if it is missing, nothing."""
        if name not in node.attrs or (stored := node.attrs.get_id(name)).shape is None:
            return ""
        if stored.dtype.kind not in "iuf" and not h5py.check_string_dtype(stored.dtype):
            return ""
        self._check_strings(stored.dtype)
        return _text(node.attrs[name])

    def group(self, group: h5py.Group, name: str, depth: int) -> None:
        if hash(group) in self._visited:  # hard links can form loops
            return
        self._visited.add(hash(group))
        if "MATLAB_sparse" in group.attrs:
            self.contents.unreadable[name] = "is a sparse matrix; save it as full(...)"
            return
        skipped = skipped_fields(name)
        self.contents.admit(max(0, len(group) - len(skipped)), depth)
        self._reverse |= "OCTAVE_NEW_FORMAT" in group.attrs
        struct = self.attribute(group, _CLASS) == "struct"
        prefix = f"{name}{'.' if struct else '/'}" if name else ""
        for key in group.attrs if depth < 2 else ():
            self.contents.notes[prefix + key] = self.attribute(group, key)
        for key in (key for key in group if key not in skipped and key not in _MATLAB_STORES):
            link = group.get(key, getlink=True)
            if isinstance(link, h5py.ExternalLink):
                self.contents.unreadable[prefix + key] = f"is an external link: it {_OUTSIDE}"
            elif isinstance(link, h5py.SoftLink):
                self.contents.unreadable[prefix + key] = f"is only a link to {link.path}"
            elif _holds_references(node := group[key]) and struct and _CLASS not in node.attrs:
                self._elements(node, name, "(", f").{key}", depth)  # a struct array's field
            else:
                self._node(node, prefix + key, depth)

    def _node(self, node: h5py.HLObject, name: str, depth: int) -> None:
        if isinstance(node, h5py.Group):
            self.group(node, name, depth + 1)
        elif _holds_references(node):
            self._elements(node, name, "{", "}", depth)
        elif isinstance(node, h5py.Dataset):
            self._dataset(node, name)

    def _elements(self, node: h5py.Dataset, name: str, left: str, right: str, depth: int) -> None:
        for index in self.contents.elements(name, node.shape or (node.size or 0,), depth):
            if index == 1:  # only now is the size known to be within the limit
                references = np.ravel(node[()])
            if reference := references[index - 1]:
                self._node(self._file[reference], f"{name}{left}{index}{right}", depth + 1)

    def _dataset(self, dataset: h5py.Dataset, name: str) -> None:
        contents, kind = self.contents, self.attribute(dataset, _CLASS)
        if _is_outside(dataset):
            contents.unreadable[name] = f"is a virtual or external dataset: it {_OUTSIDE}"
        elif "MATLAB_empty" in dataset.attrs and kind in ("single", "double") and dataset.size < 9:
            shape = np.ravel(dataset[()])  # which is what MATLAB stores of an empty array
            contents.arrays.append(LoadedArray(name, np.zeros(0, np.float32).reshape(shape)))
        elif not dataset.size or "MATLAB_empty" in dataset.attrs or kind == "logical":
            pass
        elif "MATLAB_object_decode" in dataset.attrs:
            contents.unreadable[name] = "is a MATLAB object; save a plain array"
        elif kind == "char" or h5py.check_string_dtype(dataset.dtype):
            if dataset.nbytes <= MAX_NOTE_BYTES:
                self._check_strings(dataset.dtype)
                contents.notes[name] = _text(dataset[()], utf16=dataset.dtype.kind == "u")
        elif number_type(dataset.dtype) is None:
            contents.unreadable[name] = f"holds values of type {dataset.dtype}, not numbers"
        elif not dataset.id.get_storage_size() and not any(np.array(dataset.fillvalue).tobytes()):
            limit = f"the limit is {arrays.MAX_STREAMED_BYTES >> 30} GiB"
            unwritten = f"{dataset.size * dataset.dtype.itemsize / 2**30:.4g} GiB"
            contents.unreadable[name] = f"declares {unwritten} that was never written ({limit})"
        else:
            array = _Dataset(self._path, name, dataset, self._reverse or bool(kind))
            labels = (self.attribute(dataset, attribute) for attribute in _LABEL_ATTRIBUTES)
            array.labels = next(filter(None, labels), None)
            contents.arrays.append(array)

    def _check_strings(self, dtype: np.dtype) -> None:
        """Before the first variable-length string is read, let another process try them all."""
        if dtype.kind != "O" or self._strings_are_safe:
            return
        probe = Path(__file__).with_name("hdf5_probe.py")
        python = python_command(_RUN_SCRIPT)
        command = [*python, str(probe), str(self._path), str(MAX_NOTE_BYTES)]
        if subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True).returncode < 0:
            raise ValueError("the file is damaged: its strings crash or hang the HDF5 library")
        self._strings_are_safe = True


def _text(value: Any, utf16: bool = False) -> str:
    if utf16:
        return np.asarray(value, "<u2").tobytes().decode("utf-16-le", "replace")
    items = np.ravel(value).tolist()
    return ",".join(v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in items)


def _is_outside(dataset: h5py.Dataset) -> bool:
    return bool(dataset.is_virtual or dataset.external)


def _holds_references(node: h5py.HLObject) -> bool:
    local = isinstance(node, h5py.Dataset) and not _is_outside(node)
    return local and h5py.check_ref_dtype(node.dtype) is h5py.Reference


def list_hdf5(path: Path, matlab: bool) -> Contents:
    """`matlab`: the file has MATLAB's header, so its axes are stored in reverse."""
    with h5py.File(path, "r") as file:
        walk = _Walk(path, file, matlab)
        walk.group(file["/"], "", 0)
    return walk.contents
