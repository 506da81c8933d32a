"""The source for fields: arrays with `--field`, and NetCDF or xarray with dimensions of space."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ngcg.errors import InputError
from ngcg.studies import Request, Study
from ngcg.tables import ReadContext, Readers, peeked

if TYPE_CHECKING:
    from ngcg_plugins.laws.fields.netcdf_files import Labelled

PEEKED_FILES = 20  # of a folder, to see if it holds NetCDF
_NETCDF_MARKS = (b"CDF\x01", b"CDF\x02", b"\x89HDF")


@dataclass(frozen=True)
class Grids:
    derivatives: str = "auto"

    def study(self, request: Request) -> Study | None:
        context = ReadContext(request.reading)
        labelled = _labelled(request, context)
        if not (request.field or labelled):
            for flag in ("dx", "dims", "walls", "dt"):
                if getattr(request, flag) is not None:
                    raise InputError(f"--{flag} describes a field. Add --field, or leave it out.")
            return None
        _check(request)
        from ngcg_plugins.laws.fields.study import FieldStudy

        if labelled:
            from ngcg_plugins.laws.fields.labelled import field_of_labelled

            field = field_of_labelled(labelled, request, _spacings(request.dx), context)
        else:
            from ngcg_plugins.laws.fields.arrays import field_of_arrays

            paths = _files(request, context)
            field = field_of_arrays(request, paths, _spacings(request.dx), context)
        return FieldStudy(
            request.settings,
            None,
            field=field,
            request=request,
            context=context,
            derivatives=self.derivatives,
        )


def _check(request: Request) -> None:
    reading = request.reading
    refused = {
        "baseline": request.baselines, "params": request.params, "model": request.model is not None,
        "inputs": request.settings.inputs, "derive": reading.derive,
    }  # fmt: skip
    for flag in (flag for flag, is_given in refused.items() if is_given):
        raise InputError(f"--{flag} works on tables, and this is a field. Leave it out.")
    if request.dims not in (None, 1, 2, 3):
        raise InputError(f"A field has 1, 2 or 3 dimensions, not {request.dims}. Correct --dims.")
    if request.dt is not None and not 0 < request.dt < math.inf:
        raise InputError(f"The time step must be positive, not {request.dt}. Correct --dt.")


def _spacings(given: Any) -> list[float]:
    items = given.split(",") if isinstance(given, str) else given
    try:
        spacings = [] if given is None else [float(one) for one in np.ravel(items)]
    except (TypeError, ValueError):
        spacings = [math.nan]
    if not all(0 < one < math.inf for one in spacings):
        raise InputError(
            f"The grid spacing must be positive, not {given}. Give --dx one number, or one for "
            "each of x, y and z."
        )
    return spacings


def _items(request: Request) -> Sequence[Any]:
    return request.data if isinstance(request.data, list | tuple) else [request.data]


def _files(request: Request, context: ReadContext) -> list[str]:
    from ngcg_plugins.readers.tables.folders import listed

    if not all(isinstance(item, str | os.PathLike) for item in _items(request)):
        return []
    return listed(_items(request), Readers(context).claim, context)


def _labelled(request: Request, context: ReadContext) -> list[Labelled]:
    """The NetCDF files or xarray objects that were given, if they hold a field."""
    items, xarray = _items(request), sys.modules.get("xarray")
    are_objects = xarray and all(isinstance(i, xarray.Dataset | xarray.DataArray) for i in items)
    if not items or request.reading.reader or not (are_objects or _may_be_netcdf(items[0])):
        return []
    from ngcg_plugins.laws.fields.labelled import variables_in
    from ngcg_plugins.laws.fields.netcdf_files import Labelled, open_netcdf
    from ngcg_plugins.readers.netcdf import NetcdfReader

    own = ReadContext(request.reading)
    if are_objects:
        datasets = [
            i if hasattr(i, "data_vars") else i.to_dataset(name=i.name or "u") for i in items
        ]
        sources = [Labelled(f"object {k}", one) for k, one in enumerate(datasets)]
    else:
        paths = _files(request, own)
        if not (paths and all(NetcdfReader().recognises(peeked(path)) for path in paths)):
            return []
        try:
            sources = [open_netcdf(path) for path in paths]
        except InputError:
            if request.field:
                raise
            return []  # the reader of tables may yet take it, or will say what is wrong
    if not any(variables_in(source, request) for source in sources):
        return []
    context.warn(*own.warnings)
    return sources


def _may_be_netcdf(item: Any) -> bool:
    """Every run asks, so only a few bytes are read."""
    if not isinstance(item, str | os.PathLike):
        return False
    if os.path.isdir(item):
        with suppress(OSError):
            return any(map(_is_marked, islice(Path(item).iterdir(), PEEKED_FILES)))
    return _is_marked(item)


def _is_marked(item: str | os.PathLike[str]) -> bool:
    return peeked(item).head.startswith(_NETCDF_MARKS)
