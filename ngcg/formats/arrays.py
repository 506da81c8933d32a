"""Files of named arrays: .npy, .npz, HDF5 and MATLAB. Nothing in them is ever unpickled."""

from __future__ import annotations

import math
import os
import zipfile
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from ngcg.errors import InputError, unknown
from ngcg.formats import limits
from ngcg.formats.decoding import Source
from ngcg.formats.kinds import ARRAY_KINDS, kind_of, source_at
from ngcg.formats.table import listing, parsing, shown
from ngcg.formats.trial import refuse_crashing

Arrays = dict[str, NDArray[Any]]  # by path, as in "run1/x"


def read_array(path: str | os.PathLike[str], name: str | None = None) -> NDArray[Any]:
    """The array `name`, or else the one with the most axes, as finite float64 or complex128."""
    source = source_at(path)
    refuse_crashing([os.fspath(path)], name)
    if kind_of(source) not in ARRAY_KINDS:
        raise InputError(f"{source.name} holds no array. Give a .npy, .npz, HDF5 or .mat file.")
    found = {
        k: v for k, v in load_arrays(source, name).items() if v.dtype.kind in "iufc" and v.size
    }
    if not found:
        raise InputError(f"{source.name} holds no array of numbers. Save one in it.")
    most = max(array.ndim for array in found.values())
    if len(best := [key for key, array in found.items() if array.ndim == most]) > 1:
        raise InputError(
            f"{source.name} holds several arrays: {listing(map(shown, best))}. "
            "Name one with --array."
        )
    array = found[best[0]]
    if not (finite := np.isfinite(array)).all():
        place = tuple(map(int, np.unravel_index(finite.argmin(), array.shape)))
        raise InputError(f"{source.name} has {array[place]} at {place}. Give finite values only.")
    return np.asarray(array, complex if array.dtype.kind == "c" else float)


def load_arrays(source: Source, name: str | None) -> Arrays:
    """Every array in the file, or those at and under `name`."""
    kind = kind_of(source)
    reader = {".npy": _npy, ".npz": _npz, "HDF5": _hdf5, "MATLAB": _matlab}[kind]
    wanted = None if name is None or kind == ".npy" else name.strip("/")
    keys, arrays, total = [], Arrays(), 0
    with parsing(source.name, kind), source.open() as stream:
        for key, size, load in reader(stream, source):
            keys.append(key)
            if not wanted or key == wanted or key.startswith(wanted + "/") or _is_aid(key, wanted):
                limits.check_values(source.name, total := total + size)
                arrays |= dict(_flattened(key, load()))
    if wanted:
        chosen = {k: v for k, v in arrays.items() if k == wanted or k.startswith(wanted + "/")}
        if not chosen:
            raise unknown("array", wanted, keys)
        return chosen | {k: v for k, v in arrays.items() if _is_aid(k, wanted)}
    return arrays


def _is_aid(key: str, wanted: str) -> bool:
    """The times or names that lie beside the wanted array, or the struct that holds it."""
    beside = key.rpartition("/")[0] == wanted.rpartition("/")[0]
    aid = key.rpartition("/")[2].lower() in ("t", "time", "times", "names", "columns")
    return (beside and aid) or wanted.startswith(key + "/")


def _flattened(key: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    """MATLAB's structs and cells, and NumPy's records, as plain arrays."""
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _flattened(f"{key}/{name}", item)
        return
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        items = value if isinstance(value, list) else value.ravel().tolist()
        if items and all(isinstance(item, str | bytes) for item in items):
            yield (
                key,
                np.array(
                    [i.decode(errors="replace") if isinstance(i, bytes) else i for i in items]
                ),
            )
        else:
            for place, item in enumerate(items, 1):
                yield from _flattened(f"{key}/{place}", item)
        return
    array = np.asarray(value)
    if array.dtype.names == ("real", "imag"):
        yield key, array["real"] + 1j * array["imag"]
    elif array.dtype.names:
        yield from _flattened(key, {name: array[name] for name in array.dtype.names})
    elif array.dtype != object:
        yield key, np.char.decode(array, errors="replace") if array.dtype.kind == "S" else array


def _npy_entry(stream: IO[bytes], key: str, size: int, source: Source) -> tuple[str, int, Any]:
    old = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    count = math.prod(shape)

    def load() -> NDArray[Any]:
        if dtype.hasobject:
            raise InputError(
                f"{source.name} holds pickled Python objects, which are unsafe to load. Save "
                "arrays of numbers; numpy.savez takes one for each trajectory."
            )
        if count * dtype.itemsize > size:
            raise ValueError(f"it lacks part of an array of shape {shape}")
        stream.seek(0)
        return npy.read_array(stream, allow_pickle=False)

    return key, count * max(1, dtype.itemsize // 8), load


def _npy(stream: IO[bytes], source: Source) -> Iterator[tuple[str, int, Any]]:
    yield _npy_entry(stream, "x", source.size, source)


def _npz(stream: IO[bytes], source: Source) -> Iterator[tuple[str, int, Any]]:
    with zipfile.ZipFile(stream) as archive:
        for entry in archive.infolist():
            if entry.filename.endswith(".npy"):
                with archive.open(entry) as member:
                    yield _npy_entry(member, entry.filename[:-4], entry.file_size, source)


def _hdf5(stream: IO[bytes], source: Source) -> Iterator[tuple[str, int, Any]]:
    import h5py

    def load(node: Any) -> Any:
        if node.external or node.is_virtual:
            raise InputError(f"{source.name} keeps its data in other files. Save it as one file.")
        value = node[()]
        if h5py.check_ref_dtype(node.dtype):  # a MATLAB cell array
            items = [file[reference] for reference in np.ravel(value)]
            items = [i for i in items if isinstance(i, h5py.Dataset) and i.dtype != object]
            limits.check_values(source.name, sum(item.size for item in items))
            return [load(item) for item in items]
        if "MATLAB_class" not in node.attrs:
            return value
        if node.attrs["MATLAB_class"] == b"char":
            return "".join(map(chr, np.ravel(value)))
        return np.squeeze(np.transpose(value))  # MATLAB stores its axes in reverse

    with h5py.File(stream, "r") as file:
        if "pandas_type" in file.attrs or any(
            "pandas_type" in file[key].attrs
            for key in file
            if isinstance(file.get(key, getlink=True), h5py.HardLink)
        ):
            raise InputError(f"{source.name} is a pandas store. Save it with to_parquet or to_csv.")
        keys: list[str] = []
        file.visit(keys.append)  # follows no links to other files
        for key in keys:
            node = file[key]
            if isinstance(node, h5py.Dataset) and node.size and not key.startswith("#"):
                yield key, node.size * max(1, node.dtype.itemsize // 8), lambda n=node: load(n)


def _matlab(stream: IO[bytes], source: Source) -> Iterator[tuple[str, int, Any]]:
    from scipy.io import loadmat, whosmat

    for key, shape, kind in whosmat(stream):
        if kind not in ("function", "opaque", "object", "sparse") and not key.startswith("__"):
            yield (
                key,
                math.prod(shape),
                lambda k=key: loadmat(stream, variable_names=[k], simplify_cells=True)[k],
            )
