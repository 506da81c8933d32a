"""The Python interface. The command line is a thin layer over it."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any, TypedDict, Unpack

from numpy.typing import ArrayLike

from ngcg.errors import unknown
from ngcg.result import Result
from ngcg.settings import Settings
from ngcg.studies import Request, study_of
from ngcg.tables import ReadOptions

Names = str | Sequence[str]
Spacing = float | str | Sequence[float]
Model = str | os.PathLike[str] | Mapping[Any, Any]


class Options(TypedDict, total=False):
    """The command's flags, by the same names. `options` holds what `--set` would."""

    columns: Names
    inputs: Names
    time: str
    group: str
    array: str
    angles: Names
    degrees: Names
    derive: bool
    between: str | tuple[float | None, float | None]
    encoding: str
    decimal: str
    delimiter: str
    dates: str
    reader: str
    layout: str
    missing: str | float | Sequence[float]
    effort: str
    seed: int
    tolerance: float
    noise: str | float
    device: str
    engine: str
    preset: str
    time_limit: float
    terms: Names
    options: Mapping[str, Any]


def discover(
    data: Any,
    *,
    names: Sequence[str] | None = None,
    params: Names | Mapping[str, ArrayLike] | None = None,
    times: Any = None,
    model: Model | None = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    field: bool = False,
    dx: Spacing | None = None,
    dims: int | None = None,
    walls: Names | None = None,
    dt: float | None = None,
    baseline: str | None = None,
    progress: Callable[..., None] | None = None,
    **options: Unpack[Options],
) -> Result:
    """Find the conserved quantities of `data`.

    data: a path or several, a DataFrame, a (trajectory, time, variable) array, a list of (time,
    variable) arrays, or a (trajectory, time, particle, component) array.
    Or a model: the path of equations or SBML, or a mapping from each variable to its rate.
    Or a field: NetCDF, an xarray object, or with `field` an array whose last `dims` axes are
    space, with spacing `dx`, snapshots `dt` apart, and `walls` on the axes that are not periodic.
    params: the names of parameter columns, or name -> one value for each trajectory. For a
    mapping of rates: its parameters' names, or name -> a value or a (low, high) range.
    model: a model to prove what the data shows. ranges: where to look, for a mapping of rates.
    baseline: run that method in place of ngcg's own; it may raise `ngcg.errors.NotApplicable`.
    progress: called with a label, and the steps done and in all where they are known.
    Raises `ngcg.InputError` for bad input.
    """
    request = request_of(
        data, options, names=names, params=params, times=times, model=model, ranges=ranges,
        field=field, dx=dx, dims=dims, walls=walls, dt=dt,
        baselines=(baseline,) if baseline else (),
    )  # fmt: skip
    study = study_of(request)
    return study.run_baseline(baseline, progress) if baseline else study.discover(progress)


def verify(
    data: Any,
    law: Names,
    *,
    rate: Names | None = None,
    names: Sequence[str] | None = None,
    params: Names | Mapping[str, ArrayLike] | None = None,
    times: Any = None,
    model: Model | None = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    field: bool = False,
    dx: Spacing | None = None,
    dims: int | None = None,
    walls: Names | None = None,
    dt: float | None = None,
    progress: Callable[..., None] | None = None,
    **options: Unpack[Options],
) -> Result:
    """Give one formula, or several, the verdict that `discover` would. It takes the same data.

    rate: for each formula, its rate of change. It is then judged as a balance law.
    """
    request = request_of(
        data, options, names=names, params=params, times=times, model=model, ranges=ranges,
        field=field, dx=dx, dims=dims, walls=walls, dt=dt,
    )  # fmt: skip
    laws = [law] if isinstance(law, str) else list(law)
    rates = [rate] if isinstance(rate, str) else list(rate or ())
    return study_of(request).verify(laws, rates, progress)


def request_of(data: Any, options: Mapping[str, Any], params: Any = None, **given: Any) -> Request:
    """`options` are those of `Options`, and `given` the other fields of a Request."""
    params = params if params is None or isinstance(params, Mapping) else _names(params)
    return Request(data, *separated(options), params=params, **given)


def separated(options: Mapping[str, Any]) -> tuple[ReadOptions, Settings]:
    """Keywords, sorted into those that say how to read and those that say how to search."""
    given = {key: value for key, value in options.items() if value is not None}
    for key in given.keys() - Options.__annotations__.keys():
        raise unknown("option", key, Options.__annotations__)
    for key in given.keys() & {"columns", "inputs", "angles", "degrees"}:
        given[key] = _names(given[key])
    if given.get("columns"):  # inputs are read as variables, and set apart afterwards
        given["columns"] += given.get("inputs", ())
    if "terms" in given:
        given["terms"] = (
            (given["terms"],) if isinstance(given["terms"], str) else tuple(given["terms"])
        )
    searching = {f.name: given.pop(f.name) for f in fields(Settings) if f.name in given}
    settings = Settings(**searching)
    return ReadOptions(**given, inputs=settings.inputs, plugin_options=settings.options), settings


def _names(value: str | Iterable[str]) -> tuple[str, ...]:
    return (
        tuple(name.strip() for name in value.split(",")) if isinstance(value, str) else tuple(value)
    )
