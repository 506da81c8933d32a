"""The HDF5 file that `ngcg generate` writes, and the paper's, which it extends.

`ngcg_bench.dataset_file` describes the layout. The paper's files have no version, names or times.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from ngcg.data import Array, Dataset, Split, Trajectories
from ngcg.errors import InputError, unknown
from ngcg.tables import File, ReadContext, check_size
from ngcg_plugins.readers.hdf5 import Hdf5Reader, is_hdf5
from ngcg_plugins.readers.shared.shapes import Arrays

if TYPE_CHECKING:
    import h5py

_NEWEST = 1  # format version
SPLIT_KEYS = ("train_indices", "val_indices", "test_indices")


class DatasetReader:
    suffixes = ()  # those of any HDF5 file

    def recognises(self, file: File) -> bool:
        return is_hdf5(file) and bool(dataset_names(file))

    def read(self, file: File, context: ReadContext) -> Dataset:
        return read_dataset(file, context.options.array)

    def arrays(self, file: File, context: ReadContext) -> Arrays:
        return Hdf5Reader().arrays(file, context)


def dataset_names(file: File) -> list[str]:
    with _opened(file) as root:
        return _names(root)


def read_dataset(file: File, name: str | None = None) -> Dataset:
    """The data set called `name`, or the only one."""
    with _opened(file) as root:
        if (version := int(root.attrs["version"]) if _is_ours(root) else 0) > _NEWEST:
            raise InputError(
                f"{file.name} has format version {version}, and this ngcg reads up to {_NEWEST}. "
                "Upgrade it."
            )
        names = _names(root)
        if name is None and len(names) != 1:
            raise InputError(
                f"{file.name} holds {len(names)} data sets: {', '.join(names) or 'none'}. "
                "Choose one with --array NAME."
            )
        if name is not None and name not in names:
            raise unknown("data set", name, names)
        return _read(root[name or names[0]], name or names[0])


@contextmanager
def _opened(file: File) -> Iterator[h5py.File]:
    import h5py

    with file.parsing("HDF5"), file.open() as stream, h5py.File(stream, "r") as root:
        yield root


def _is_ours(root: h5py.File) -> bool:
    return _texts(root.attrs.get("format", ())) == ["ngcg"]


def _holds(group: h5py.Group, key: str, kind: str) -> bool:
    import h5py

    # A link could lead into another file, which the user did not ask to read.
    own = isinstance(group.get(key, getlink=True), h5py.HardLink)
    return own and isinstance(group[key], getattr(h5py, kind))


def _names(root: h5py.File) -> list[str]:
    needed = ("trajectories",) if _is_ours(root) else ("trajectories", *SPLIT_KEYS)
    groups = [name for name in root if _holds(root, name, "Group")]
    return [name for name in groups if all(_holds(root[name], k, "Dataset") for k in needed)]


def _texts(value: Any) -> list[str]:
    return [item.decode() if isinstance(item, bytes) else str(item) for item in np.ravel(value)]


def _array(group: h5py.Group, key: str, kinds: str = "fiu") -> Array | None:
    if not _holds(group, key, "Dataset"):
        return None
    stored = group[key]
    if stored.dtype.kind not in kinds or stored.shape is None:
        raise ValueError(f"{key} holds {stored.dtype}")
    if stored.is_virtual or stored.external:
        raise InputError(f"{stored.name} is kept in another file. Save it in the file itself.")
    check_size(stored.name, math.prod(stored.shape))
    return np.asarray(stored[()], float if "f" in kinds else int)


def _symbols(group: h5py.Group, key: str, prefix: str, count: int) -> list[str]:
    names = _texts(group.attrs.get(key, [f"{prefix}{index}" for index in range(count)]))
    if len(set(names)) != count or len(names) != count or not all(map(str.isidentifier, names)):
        raise ValueError(f"its attribute {key} is not {count} distinct symbols")
    return names


def _read(group: h5py.Group, name: str) -> Dataset:
    states, starts = _array(group, "trajectories"), _array(group, "starts", "iu")
    if states is None or states.ndim != (3 if starts is None else 2) or not states.size:
        raise ValueError("trajectories must have the shape (trajectory, time, variable)")
    bounds = np.arange(len(states) + 1) * states.shape[1] if starts is None else starts.astype(int)
    if bounds.ndim != 1 or len(bounds) < 2 or bounds[0] or (np.diff(bounds) < 1).any():
        raise ValueError("starts must rise from 0")
    count, width = len(bounds) - 1, states.shape[-1]
    check_size(name, int(bounds[-1]), width)
    times = _array(group, "time")
    if times is None and starts is None:
        times = np.arange(states.shape[1]) * float(group.attrs.get("dt", 1.0))
    if times is None or times.ndim != 1:
        raise ValueError("time must be a vector")
    if starts is None and len(times) == states.shape[1]:
        times = np.tile(times, count)
    table = _array(group, "params")
    table = np.zeros((count, 0)) if table is None else table
    if len(table) != count:
        raise ValueError(f"params must have a row for each of the {count} trajectories")
    columns = table.reshape(count, -1).T if table.size else table.T
    params = dict(zip(_symbols(group, "parameters", "c", len(columns)), columns, strict=True))
    names = _symbols(group, "variables", "x", width)
    paired = _texts(group.attrs.get("canonical", ()))
    if set(params) & set(names) or not set(paired) <= set(names):
        raise ValueError("its parameters or canonical pairs do not fit its variables")
    pairs = tuple(zip(paired[::2], paired[1::2], strict=True))
    data = Trajectories(tuple(names), states.reshape(-1, width), times, bounds, params, pairs)
    if not (np.delete(np.diff(times), bounds[1:-1] - 1) > 0).all():
        raise ValueError("time must rise within each trajectory")
    return _finite(data, _split(group, count), name)


def _split(group: h5py.Group, count: int) -> Split | None:
    parts = [_array(group, key, "iu") for key in SPLIT_KEYS]
    if all(part is None for part in parts):
        return None
    indices = [np.sort(np.ravel(part)).astype(int) for part in parts if part is not None]
    every = np.concatenate(indices).tolist()
    if len(indices) < 3 or len(set(every)) < len(every) or not set(every) <= set(range(count)):
        raise ValueError(f"its split must be three separate sets of indices below {count}")
    return Split(*indices)


def _finite(data: Trajectories, split: Split | None, name: str) -> Dataset:
    """Without the trajectories that diverged, and with its split if it is complete."""
    finite = np.logical_and.reduceat(np.isfinite(data.states).all(1), data.starts[:-1])
    for values in data.params.values():
        finite &= np.isfinite(values)
    if not finite.any():
        raise InputError(f"Every trajectory of {name} has NaN or infinite values. Check the run.")
    warnings: tuple[str, ...] = ()
    if not finite.all():
        warnings = (f"Left out {(~finite).sum()} of {data.count} trajectories: not finite.",)
        data = data.take(np.flatnonzero(finite))
    notes = [f"Data set: {name}."]
    if split:
        place = np.cumsum(finite) - 1
        parts = [place[part[finite[part]]] for part in (split.train, split.validation, split.test)]
        split = Split(*parts) if all(map(len, parts)) else None
        sizes = "/".join(str(len(part)) for part in parts)
        notes.append(f"Stored split: {sizes}{'' if split else ', unused as a part is empty'}.")
    return Dataset(data, split=split, notes=tuple(notes), warnings=warnings)
