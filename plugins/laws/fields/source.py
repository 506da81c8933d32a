"""The source for `--field`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ngcg.errors import InputError
from ngcg.studies import Monitor, Request, Result, Study
from ngcg_plugins.laws.fields.arrays import read_array


class Grids:
    def study(self, request: Request) -> Study | None:
        if not request.field:
            if request.dx is None:
                return None
            raise InputError("--dx is the grid spacing of a field. Add --field, or leave it out.")
        if request.baselines or request.params:
            raise InputError("--baseline and --params work on tables. Leave them out with --field.")
        if request.model is not None:
            raise InputError("--model works on tables. Leave it out with --field.")
        if request.settings.inputs:
            raise InputError("--inputs names columns of a table. Leave it out with --field.")
        if request.dx is None:
            raise InputError("A field needs its grid spacing. Give it with --dx.")
        names = request.names or request.reading.columns or None
        return FieldStudy(request.settings, None, array=_array(request), dx=request.dx, names=names)


@dataclass(frozen=True, kw_only=True)
class FieldStudy(Study):
    array: Any
    dx: float
    names: Sequence[str] | None

    def discover(self, progress: Monitor | None = None) -> Result:
        from ngcg_plugins.laws.fields.search import discover_field

        return discover_field(self.array, self.dx, self.settings, progress, self.names)


def _array(request: Request) -> Any:
    items = request.data if isinstance(request.data, list | tuple) else [request.data]
    if not items or not all(isinstance(item, str | os.PathLike) for item in items):
        return request.data
    if len(items) > 1:
        raise InputError("A field is one array of shape (trajectory, time, x). Give one file.")
    return read_array(items[0], request.reading.array)
