"""HDF5, which is also what MATLAB writes from version 7.3 on."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ngcg.errors import InputError
from ngcg.tables import File, check_size
from ngcg_plugins.readers.shared.arrays import ArrayReader, Entry

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MARK_PLACES = (0, 512, 1024, 2048)  # a block of the writer's own may come first


def is_hdf5(file: File) -> bool:
    return any(file.head.startswith(_HDF5_SIGNATURE, place) for place in _MARK_PLACES)


class Hdf5Reader(ArrayReader):
    suffixes = (".h5", ".hdf5")
    title = "HDF5"

    def recognises(self, file: File) -> bool:
        return is_hdf5(file) or file.head.startswith(b"MATLAB 7.3")

    def entries(self, file: File) -> Iterator[Entry]:
        import h5py

        with file.open() as stream, h5py.File(stream, "r") as root:
            own = [key for key in root if isinstance(root.get(key, getlink=True), h5py.HardLink)]
            if any("pandas_type" in node.attrs for node in (root, *(root[key] for key in own))):
                raise InputError(
                    f"{file.name} is a pandas store. Save it with to_parquet or to_csv."
                )
            keys: list[str] = []
            root.visit(keys.append)  # follows no links to other files
            for key in keys:
                node = root[key]
                if isinstance(node, h5py.Dataset) and node.size and not key.startswith("#"):
                    size = node.size * max(1, node.dtype.itemsize // 8)
                    yield Entry(key, size, partial(_loaded, node, file))


def require_own_data(node: Any, file: File) -> None:
    if node.external or node.is_virtual:
        raise InputError(f"{file.name} keeps its data in other files. Save it as one file.")


def _loaded(node: Any, file: File) -> Any:
    import h5py

    require_own_data(node, file)
    value = node[()]
    if h5py.check_ref_dtype(node.dtype):  # a MATLAB cell array
        items = [node.file[reference] for reference in np.ravel(value)]
        items = [item for item in items if isinstance(item, h5py.Dataset) and item.dtype != object]
        check_size(file.name, sum(item.size for item in items))
        return [_loaded(item, file) for item in items]
    if "MATLAB_class" not in node.attrs:
        return value
    if node.attrs["MATLAB_class"] == b"char":
        return "".join(map(chr, np.ravel(value)))
    return np.squeeze(np.transpose(value))  # MATLAB stores its axes in reverse
