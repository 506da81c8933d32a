"""The array that a file holds for `--field`."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ngcg.errors import InputError, listing, shown
from ngcg.tables import ReadContext, Readers, ReadOptions, blamed, opened


def read_array(path: str | os.PathLike[str], name: str | None = None) -> NDArray[Any]:
    """The array `name`, or else the one with the most axes, as finite float64 or complex128."""
    file, context = opened(path), ReadContext(ReadOptions(array=name))
    chosen, reader = Readers(context).choose(file)
    if not hasattr(reader, "arrays"):
        raise InputError(f"{file.name} holds no array. Give a .npy, .npz, HDF5 or .mat file.")
    with blamed(chosen):
        arrays = reader.arrays(file, context)
    found = {key: array for key, array in arrays.items() if array.dtype.kind in "iufc"}
    most = max((array.ndim for array in found.values() if array.size), default=None)
    if most is None:
        raise InputError(f"{file.name} holds no array of numbers. Save one in it.")
    if len(best := [key for key, a in found.items() if a.ndim == most and a.size]) > 1:
        raise InputError(
            f"{file.name} holds several arrays: {listing(map(shown, best))}. Name one with --array."
        )
    array = found[best[0]]
    if not (finite := np.isfinite(array)).all():
        place = tuple(map(int, np.unravel_index(finite.argmin(), array.shape)))
        raise InputError(f"{file.name} has {array[place]} at {place}. Give finite values only.")
    return np.asarray(array, complex if array.dtype.kind == "c" else float)
