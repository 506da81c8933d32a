"""NetCDF files as xarray objects, whose values stay on disk until they are asked for."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ngcg.tables import File, opened, peeked
from ngcg_plugins.readers.hdf5 import is_hdf5, require_own_data

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

UNSTATED_FILL = 9e36  # the library's own is 9.97e36, and a file need not say that it uses it


@dataclass(frozen=True, eq=False)
class Labelled:
    """An xarray object, and the file that it is from, if any."""

    name: str
    dataset: Dataset
    file: File | None = None

    @contextmanager
    def reading(self) -> Iterator[None]:
        """The file is closed again, or its pages would stay in memory and its handle in use."""
        if self.file is None:
            yield
            return
        with self.file.parsing("NetCDF"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                yield
            finally:
                if isinstance(self.file.content, Path):
                    self.dataset.close()

    def values(self, variable: DataArray) -> NDArray[Any]:
        """With NaN for what is filled in, or outside its valid range."""
        with self.reading():
            values = np.asarray(variable.values)
        if values.dtype.kind == "c":
            return values
        attributes = variable.attrs if "scale_factor" not in variable.encoding else {}
        low, high = np.ravel(attributes.get("valid_range", (-UNSTATED_FILL, UNSTATED_FILL)))[:2]
        low, high = attributes.get("valid_min", low), attributes.get("valid_max", high)
        is_invalid = (values < float(low)) | (values > float(high))
        return np.where(is_invalid, np.nan, values) if is_invalid.any() else values


def open_netcdf(path: str) -> Labelled:
    import xarray

    file = peeked(path)
    file = file if isinstance(file.content, Path) else opened(path)
    with file.parsing("NetCDF"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        options: dict[str, Any] = {"engine": "scipy"}
        if is_hdf5(file):
            _require_own_data(file)
            options = {"engine": "h5netcdf", "phony_dims": "sort"}
        source = file.content.resolve() if isinstance(file.content, Path) else file.open()
        dataset = xarray.open_dataset(
            source, decode_times=False, decode_timedelta=False, cache=False, **options
        )
    labelled = Labelled(file.name, dataset, file)
    with labelled.reading():
        return labelled


def _require_own_data(file: File) -> None:
    import h5py

    with file.open() as stream, h5py.File(stream, "r") as root:
        for key in root:
            if not isinstance(root.get(key, getlink=True), h5py.HardLink):
                raise ValueError(f"{key} is a link")
            if isinstance(root[key], h5py.Dataset):
                require_own_data(root[key], file)
