"""Our versioned HDF5 file, which extends the paper's layout.

The root has the attributes `format` ("ngcg") and `version`. Each data set is a group of:

    trajectories    (trajectory, time, variable); with unequal lengths, (row, variable)
    starts          (trajectory + 1,), only with unequal lengths
    time            (time,) if the trajectories share it, else (row,)
    params          (trajectory, parameter), optional
    train_indices, val_indices, test_indices

and the attributes `variables`, `parameters`, `canonical`, `dt` and free metadata. The paper's files
have no version, names or time vector.
"""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import h5py
import numpy as np

from ngcg.data import Array, Dataset, Split, Trajectories
from ngcg.errors import InputError, unknown
from ngcg.files import atomic
from ngcg.formats.limits import check_size, check_values

VERSION = 1

_SPLIT = ("train_indices", "val_indices", "test_indices")

Path = str | os.PathLike[str]


def write_datasets(
    path: Path,
    datasets: Mapping[str, Dataset],
    metadata: Mapping[str, Mapping[str, Any]] | None = None,
    float32: bool = False,
) -> None:
    """One group for each data set, with its `metadata` as attributes."""
    with atomic(path) as scratch, h5py.File(scratch, "w", track_order=True) as file:
        file.attrs.update(format="ngcg", version=VERSION)
        for name, dataset in datasets.items():
            group = file.create_group(name)
            group.attrs.update((metadata or {}).get(name, {}))
            _write(group, dataset, np.float32 if float32 else np.float64)


def dataset_names(path: Path) -> list[str]:
    """The file's data sets; none if it is not in this layout."""
    if not h5py.is_hdf5(path):
        return []
    with _opened(path) as file:
        return _names(file)


def read_dataset(path: Path, name: str | None = None) -> Dataset:
    """The data set called `name`, or the only one."""
    with _opened(path) as file:
        if (version := int(file.attrs["version"]) if _is_ours(file) else 0) > VERSION:
            raise InputError(
                f"{path} has format version {version}, and this ngcg reads up to {VERSION}. "
                "Upgrade it."
            )
        names = _names(file)
        if name is None and len(names) != 1:
            raise InputError(
                f"{path} holds {len(names)} data sets: {', '.join(names) or 'none'}. "
                "Choose one with --array NAME."
            )
        if name is not None and name not in names:
            raise unknown("data set", name, names)
        return _read(file[name or names[0]], name or names[0])


def _write(group: h5py.Group, dataset: Dataset, precision: type) -> None:
    data = dataset.trajectories
    states, times = data.states, data.times
    if len(set(data.lengths.tolist())) == 1:
        states = states.reshape(data.count, -1, len(data.names))
        clocks = times.reshape(data.count, -1)
        times = clocks[0] if (clocks == clocks[0]).all() else times
    else:
        group["starts"] = data.starts
    group.create_dataset("trajectories", data=states, dtype=precision, fletcher32=True)
    group["time"] = times
    if data.params:
        group["params"] = np.stack(list(data.params.values()), 1)
    if split := dataset.split:
        group.update(zip(_SPLIT, (split.train, split.validation, split.test), strict=True))
    text = h5py.string_dtype()
    group.attrs.create("variables", data.names, dtype=text)
    group.attrs.create("parameters", list(data.params), dtype=text)
    group.attrs.create("canonical", [name for pair in data.canonical for name in pair], dtype=text)
    if data.lengths[0] > 1:
        group.attrs["dt"] = np.median(np.diff(data.times[: data.lengths[0]]))


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "r") as file:
            yield file
    except InputError:
        raise
    except (OSError, RuntimeError, KeyError, ValueError, TypeError) as error:
        if not os.path.exists(path):
            raise InputError(f"There is no file {path}. Check the path.") from error
        raise InputError(
            f"{path} is damaged or cut short ({error}). Write or copy it again."
        ) from error


def _is_ours(file: h5py.File) -> bool:
    return _texts(file.attrs.get("format", ())) == ["ngcg"]


def _holds(group: h5py.Group, key: str, kind: type) -> bool:
    # A link could lead into another file, which the user did not ask to read.
    return isinstance(group.get(key, getlink=True), h5py.HardLink) and isinstance(group[key], kind)


def _names(file: h5py.File) -> list[str]:
    needed = ("trajectories",) if _is_ours(file) else ("trajectories", *_SPLIT)
    groups = [name for name in file if _holds(file, name, h5py.Group)]
    return [name for name in groups if all(_holds(file[name], k, h5py.Dataset) for k in needed)]


def _texts(value: Any) -> list[str]:
    return [item.decode() if isinstance(item, bytes) else str(item) for item in np.ravel(value)]


def _array(group: h5py.Group, key: str, kinds: str = "fiu") -> Array | None:
    if not _holds(group, key, h5py.Dataset):
        return None
    stored = group[key]
    if stored.dtype.kind not in kinds or stored.shape is None:
        raise ValueError(f"{key} holds {stored.dtype}")
    if stored.is_virtual or stored.external:
        raise InputError(f"{stored.name} is kept in another file. Save it in the file itself.")
    check_values(stored.name, math.prod(stored.shape))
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
    parts = [_array(group, key, "iu") for key in _SPLIT]
    if all(part is None for part in parts):
        return None
    indices = [np.sort(np.ravel(part)).astype(int) for part in parts if part is not None]
    every = np.concatenate(indices).tolist()
    if len(indices) < 3 or len(set(every)) < len(every) or not set(every) <= set(range(count)):
        raise ValueError(f"its split must be three separate sets of indices below {count}")
    return Split(*indices)


def _finite(data: Trajectories, split: Split | None, name: str) -> Dataset:
    """The data set without the trajectories that diverged, and with a split only if it is whole."""
    whole = np.logical_and.reduceat(np.isfinite(data.states).all(1), data.starts[:-1])
    for values in data.params.values():
        whole &= np.isfinite(values)
    if not whole.any():
        raise InputError(f"Every trajectory of {name} has NaN or infinite values. Check the run.")
    warnings: tuple[str, ...] = ()
    if not whole.all():
        warnings = (f"Left out {(~whole).sum()} of {data.count} trajectories: not finite.",)
        data = data.take(np.flatnonzero(whole))
    notes = [f"Data set: {name}."]
    if split:
        place = np.cumsum(whole) - 1
        parts = [place[part[whole[part]]] for part in (split.train, split.validation, split.test)]
        split = Split(*parts) if all(map(len, parts)) else None
        sizes = "/".join(str(len(part)) for part in parts)
        notes.append(f"Stored split: {sizes}{'' if split else ', unused as a part is empty'}.")
    return Dataset(data, split=split, notes=tuple(notes), warnings=warnings)
