"""The arrays in a file, by name. Those of .npy and HDF5 stay on disk until a part is asked for."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ngcg.errors import InputError
from ngcg.tables import File, ReadContext, Readers, blamed, opened, peeked
from ngcg_plugins.readers.hdf5 import require_own_data


@dataclass(frozen=True, eq=False)
class OnDisk:
    """Indexed as an array is. scales: the coordinates that HDF5 ties to each axis, with labels."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    part: Callable[[Any], NDArray[Any]]
    scales: Sequence[tuple[str, NDArray[Any]] | None] = ()

    def __getitem__(self, index: Any) -> NDArray[Any]:
        return self.part(index)


Stored = OnDisk | NDArray[Any]


def stored_arrays(path: str | os.PathLike[str], context: ReadContext) -> Mapping[str, Stored]:
    """Those that hold numbers."""
    file = peeked(path)
    if not (isinstance(file.content, Path) and file.head):  # it is packed, piped or at fault
        file = opened(path)
    name, reader = Readers(context).choose(file)
    if not hasattr(reader, "arrays"):
        raise InputError(
            f"{file.name} holds no array. Give a .npy, .npz, HDF5, .mat or NetCDF file."
        )
    with blamed(name):
        arrays = _on_disk(file, name) or reader.arrays(file, context)
    found = {k: a for k, a in arrays.items() if a.dtype.kind in "iufc" and all(a.shape)}
    if not found:
        raise InputError(f"{file.name} holds no array of numbers. Save one in it.")
    return found


def _on_disk(file: File, reader: str) -> Mapping[str, Stored]:
    if not isinstance(path := file.content, Path):
        return {}
    if reader == "numpy" and file.head.startswith(b"\x93NUMPY"):
        return {"": _mapped(file, path)}
    if reader == "hdf5" and not file.head.startswith(b"MATLAB"):  # which turns its axes round
        return _datasets(file, path)
    return {}


def _mapped(file: File, path: Path) -> OnDisk:
    def whole() -> NDArray[Any]:
        """Mapped anew each time, or every page that was read would stay in memory."""
        with file.parsing("a .npy array of numbers"):
            return np.load(path, mmap_mode="r", allow_pickle=False)

    return OnDisk(whole().shape, whole().dtype, lambda index: np.array(whole()[index]))


def _datasets(file: File, path: Path) -> Mapping[str, Stored]:
    import h5py

    def part_of(key: str) -> Callable[[Any], NDArray[Any]]:
        def part(index: Any) -> NDArray[Any]:
            with file.parsing("HDF5"), h5py.File(path, "r", locking=False) as root:
                require_own_data(root[key], file)
                return np.asarray(root[key][index])

        return part

    def scales_of(node: Any) -> list[tuple[str, NDArray[Any]] | None]:
        for scale in (axis[0] for axis in node.dims if len(axis)):
            require_own_data(scale, file)
        return [(axis.label, axis[0][...]) if len(axis) else None for axis in node.dims]

    with file.parsing("HDF5"), h5py.File(path, "r", locking=False) as root:
        keys: list[str] = []
        root.visit(keys.append)  # follows no links to other files
        nodes = {key: root[key] for key in keys if isinstance(root[key], h5py.Dataset)}
        return {
            k: OnDisk(n.shape, n.dtype, part_of(k), scales_of(n))
            for k, n in nodes.items()
            if n.shape
        }
