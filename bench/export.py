"""Simulated data as files."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ngcg.data import Dataset, Trajectories
from ngcg.errors import InputError
from ngcg.files import atomic
from ngcg.systems import Fields
from ngcg.tables import check_size
from ngcg_bench.dataset_file import write_datasets

HDF5 = (".h5", ".hdf5")


def check_target(path: Path, systems: int) -> None:
    suffix = path.suffix.lower()
    if suffix not in (*HDF5, ".csv", ".npy"):
        raise InputError(f"Cannot tell the format of {path}. End its name in .h5, .csv or .npy.")
    if suffix not in HDF5 and systems != 1:
        raise InputError(f"A {suffix} file holds one system. Give one --system, or write to .h5.")


def check_fit(path: Path, name: str, data: Dataset | Fields) -> None:
    if isinstance(data, Fields) != (path.suffix.lower() == ".npy"):
        raise InputError(
            f"{name} is a whole field. Write it alone: --system {name} --out {name}.npy"
            if isinstance(data, Fields)
            else f"A .npy file is for a whole field, and {name} is not one. Write to .h5 or .csv."
        )
    # No file is written that could not be read again.
    check_size(
        name, data.values.size if isinstance(data, Fields) else data.trajectories.states.size
    )


def write(
    path: Path,
    simulated: Mapping[str, Dataset | Fields],
    metadata: Mapping[str, Mapping[str, Any]],
    float32: bool,
) -> None:
    """Write data that has passed both checks."""
    if path.suffix.lower() in HDF5:
        datasets = {name: data for name, data in simulated.items() if isinstance(data, Dataset)}
        return write_datasets(path, datasets, metadata, float32)
    (data,) = simulated.values()
    with atomic(path) as scratch, scratch.open("wb") as file:
        if isinstance(data, Fields):
            np.save(file, data.values.astype(np.float32) if float32 else data.values)
        else:
            _write_csv(file, data.trajectories, float32)


def _write_csv(file: Any, data: Trajectories, float32: bool) -> None:
    import pandas

    table = pandas.DataFrame(data.columns(), dtype=np.float32 if float32 else float)
    table.insert(0, "time" if "t" in table else "t", data.times)
    table.insert(0, "trajectory", data.owner)
    table.to_csv(file, index=False, lineterminator="\n")
