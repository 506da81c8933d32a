"""Writing our versioned HDF5 file, which extends the paper's layout.

The root has the attributes `format` ("ngcg") and `version`. Each data set is a group of:

    trajectories    (trajectory, time, variable); with unequal lengths, (row, variable)
    starts          (trajectory + 1,), only with unequal lengths
    time            (time,) if the trajectories share it, else (row,)
    params          (trajectory, parameter), optional
    train_indices, val_indices, test_indices

and the attributes `variables`, `parameters`, `canonical`, `dt` and free metadata.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np

from ngcg.data import Dataset
from ngcg.files import atomic
from ngcg_plugins.readers.dataset import SPLIT_KEYS

VERSION = 1


def write_datasets(
    path: str | os.PathLike[str],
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
        group.update(zip(SPLIT_KEYS, (split.train, split.validation, split.test), strict=True))
    text = h5py.string_dtype()
    group.attrs.create("variables", data.names, dtype=text)
    group.attrs.create("parameters", list(data.params), dtype=text)
    group.attrs.create("canonical", [name for pair in data.canonical for name in pair], dtype=text)
    if data.lengths[0] > 1:
        group.attrs["dt"] = np.median(np.diff(data.times[: data.lengths[0]]))
