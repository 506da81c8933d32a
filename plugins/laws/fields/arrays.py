"""Plain arrays as a field: the last axes are space, and the options say the rest."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ngcg.data import Array
from ngcg.errors import InputError, listing, shown, unknown
from ngcg.studies import Request
from ngcg.tables import ReadContext
from ngcg_plugins.laws.fields.axes import LEAST_POINTS
from ngcg_plugins.laws.fields.field import AXES, Coordinate, Field, Piece, real_parts, runs_of
from ngcg_plugins.laws.fields.stored_arrays import Stored, stored_arrays

UNNAMED = "uvwz"  # with more components than these, an axis of space has been taken for them
_CLOCKS = ("t", "time", "times", "sim_time")


def field_of_arrays(
    request: Request, paths: Sequence[str], spacings: Sequence[float], context: ReadContext
) -> Field:
    """From files, or else from the request's own array or mapping of arrays."""
    dims = request.dims or max(len(spacings), 1)
    if len(spacings) not in (0, 1, dims):
        raise InputError(f"--dx gives {len(spacings)} spacings, and --dims is {dims}. Match them.")
    pieces: list[Piece] = []
    grids = {}
    for source, arrays in _sources(request, paths, context):
        chosen = _chosen(source, arrays, request, dims)
        shape = next(iter(chosen.values())).shape
        clocks = [own for key, own in arrays.items() if _leaf(key).lower() in _CLOCKS]
        clocks = clocks if request.times is None else [np.asarray(request.times, float)]
        pieces += _pieces(source, chosen, clocks, request, dims)
        grids[shape[-dims:]] = arrays, getattr(next(iter(chosen.values())), "scales", ())[-dims:]
    if len(grids) > 1:
        raise InputError(f"The files are on different grids: {listing(grids)}. Give those of one.")
    ((shape, (arrays, scales)),) = grids.items()
    coordinates = _coordinates(shape, arrays, scales, spacings)
    static = {
        _leaf(key): np.asarray(own[...], float)
        for key, own in arrays.items()
        if own.shape == shape
        and own.dtype.kind != "c"
        and _leaf(key).lower() not in (*AXES, *_CLOCKS)
    }
    components = tuple(dict.fromkeys(piece.component for piece in pieces))
    is_timed = pieces[0].times is not None or request.dt is not None
    runs = runs_of(pieces, request.dt, context)
    return Field(components, runs, coordinates, static if dims > 1 else {}, is_timed=is_timed)


def _sources(
    request: Request, paths: Sequence[str], context: ReadContext
) -> Iterator[tuple[str, Mapping[str, Stored]]]:
    for path in paths:
        yield path if paths[1:] else os.path.basename(path), stored_arrays(path, context)
    if paths:
        return
    given = request.data if isinstance(request.data, Mapping) else {"": request.data}
    try:
        arrays = {str(key): np.asarray(values) for key, values in given.items()}
    except ValueError:
        raise InputError("The runs of a field differ in shape. Give one array for all.") from None
    if not arrays or any(array.dtype.kind not in "iufc" for array in arrays.values()):
        raise InputError("A field is an array of numbers. Give one, or a mapping of them by name.")
    yield "the array", arrays


def _leaf(key: str) -> str:
    return key.rpartition("/")[2]


def _chosen(
    source: str, arrays: Mapping[str, Stored], request: Request, dims: int
) -> dict[str, Stored]:
    """Those with the most axes. Several of one shape are the components."""
    wanted = (request.reading.array or "").strip("/")
    if wanted and "" not in arrays:
        under = {k: a for k, a in arrays.items() if k == wanted or k.startswith(f"{wanted}/")}
        if not under:
            raise unknown("array", wanted, arrays)
        arrays = under
    most = max(len(array.shape) for array in arrays.values())
    chosen = {key: array for key, array in arrays.items() if len(array.shape) == most}
    if len(chosen) > 1 and (columns := request.reading.columns):
        by_name = {_leaf(key): array for key, array in chosen.items()}
        for name in set(columns) - by_name.keys():
            raise unknown("array", name, by_name)
        chosen = {name: by_name[name] for name in columns}
    shapes = {array.shape for array in chosen.values()}
    if len(shapes) > 1 or len({*map(_leaf, chosen)}) < len(chosen):
        raise InputError(
            f"{source} holds several arrays: {listing(map(shown, chosen))}. Name one with --array."
        )
    space = ", ".join(AXES[:dims][::-1])
    if not dims < most <= dims + (3 if len(chosen) == 1 else 2):
        raise InputError(
            f"A field has the shape (time, {space}), (trajectory, time, {space}) or (trajectory, "
            f"time, component, {space}), and this one has {shapes.pop()}. Check it, and --dims."
        )
    return chosen


def _pieces(
    source: str, chosen: Mapping[str, Stored], clocks: Sequence[Stored], request: Request, dims: int
) -> Iterator[Piece]:
    first = next(iter(chosen.values()))
    outer, given = first.shape[:-dims], list(request.names or request.reading.columns)
    lengths = {clock.shape[-1] for clock in clocks if clock.shape}
    roles = {1: "t", 2: "rt", 3: "rtc"}[len(outer)]  # run, time, component
    if roles == "rt" and len(chosen) == 1:
        is_by_clock = outer[0] in lengths and outer[1] not in lengths
        roles = "tc" if is_by_clock or 1 < len(given) == outer[1] or outer[1] < 4 else roles
    sizes = dict(zip(roles, outer, strict=True))
    count = sizes.get("c", len(chosen))
    if len(chosen) > 1:
        names = list(request.names or map(_leaf, chosen))
    elif not given and count > len(UNNAMED):
        raise InputError(
            f"The field of shape {first.shape} would have {count} components. If that axis is "
            f"space, add --dims {dims + 1}; if not, name the components with --columns."
        )
    else:
        names = given or list(UNNAMED[:count])
    if len({*names}) != count or len(names) != count:
        raise InputError(
            f"The field has {count} components. Give --columns as many distinct names."
        )
    times = next((np.asarray(c[...], float) for c in clocks if c.shape[-1:] == (sizes["t"],)), None)
    if times is None and request.times is not None:
        raise InputError(f"The field has {sizes['t']} times, and times= has not. Give as many.")
    for run in range(sizes.get("r", 1)):
        own = None if times is None else np.atleast_2d(times)[run % len(np.atleast_2d(times))]
        for place, name in enumerate(names):
            array = first if "c" in roles else [*chosen.values()][place]
            before, after = (run,) if "r" in roles else (), (place,) if "c" in roles else ()
            read = partial(_rows, array, before, after)
            piece = Piece(name, source, sizes["t"], own, read, run if "r" in roles else None)
            yield from real_parts(piece) if array.dtype.kind == "c" else [piece]


def _rows(
    array: Stored, before: tuple[int, ...], after: tuple[int, ...], rows: slice
) -> NDArray[Any]:
    index: Any = (*before, rows, *after)
    return array[index]


def _coordinates(
    shape: Sequence[int],
    arrays: Mapping[str, Stored],
    scales: Sequence[Any],
    spacings: Sequence[float],
) -> tuple[Coordinate, ...]:
    """From --dx, or HDF5's scales, or else the vectors x, y and z that lie beside the field."""
    if max(shape) < LEAST_POINTS:
        raise InputError(
            f"The field has {' × '.join(map(str, shape))} points, and needs at least "
            f"{LEAST_POINTS} along one axis. Check that its last axes are space, and --dims."
        )
    names = AXES[: len(shape)][::-1]
    if spacings:
        steps = np.broadcast_to(spacings[::-1], len(shape))
        return tuple(
            Coordinate(name, name, size, step * (np.arange(size) + 0.5), is_stated=False)
            for name, size, step in zip(names, shape, steps, strict=True)
        )
    if scales and all(scales) and [np.shape(own) for _, own in scales] == [(n,) for n in shape]:
        labels = [label for label, _ in scales]
        axes = labels if len({*labels} & {*AXES}) == len(shape) else list(names)
        return tuple(
            Coordinate(axis, label or axis, len(own), np.asarray(own, float))
            for axis, (label, own) in zip(axes, scales, strict=True)
        )
    vectors: dict[str, Array] = {
        _leaf(key).lower(): np.asarray(own[...], float)
        for key, own in arrays.items()
        if _leaf(key).lower() in tuple(names) and len(own.shape) == 1
    }
    for order in (names, names[::-1]):  # as the lengths allow
        if [len(vectors.get(name, ())) for name in order] == list(shape):
            return tuple(Coordinate(n, n, len(vectors[n]), vectors[n]) for n in order)
    raise InputError(
        "A field needs its grid spacing. Give it with --dx, or save the coordinates beside the "
        f"field as {', '.join(sorted(names))}."
    )
