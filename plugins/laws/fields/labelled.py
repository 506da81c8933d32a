"""Xarray objects as a field. Files may split it by time, by variable or by run."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ngcg.data import Array
from ngcg.errors import InputError, listing, shown, unknown
from ngcg.studies import Request
from ngcg.tables import ReadContext, header_role
from ngcg_plugins.laws.fields import conventions
from ngcg_plugins.laws.fields.axes import EARTH_RADIUS, LEAST_POINTS
from ngcg_plugins.laws.fields.field import AXES, Coordinate, Field, Piece, real_parts, runs_of
from ngcg_plugins.laws.fields.netcdf_files import Labelled
from ngcg_plugins.readers.shared.dimensions import COMPONENT_AXIS

if TYPE_CHECKING:
    from xarray import DataArray


@dataclass(frozen=True, eq=False)
class Variable:
    """One that varies in space and time. space: axis -> dimension, in the order z, y, x."""

    name: str
    source: Labelled
    array: DataArray
    space: Mapping[str, Hashable]
    clock: DataArray | None

    @property
    def grid(self) -> tuple[tuple[Hashable, int], ...]:
        return tuple((dim, self.array.sizes[dim]) for dim in self.space.values())


def variables_in(source: Labelled, request: Request) -> list[Variable]:
    """None, unless some dimension is plainly space, or the user says that there is a field."""
    dataset, found = source.dataset, []
    name = conventions.clock_of(dataset, request.reading.time)
    clock = None if name is None else dataset[name]
    auxiliaries = conventions.auxiliaries(dataset)
    for key in (key for key in dataset.data_vars if key not in auxiliaries):
        array = dataset[key]
        if array.dtype.kind not in "iufc" or clock is None or not {*clock.dims} <= {*array.dims}:
            continue
        dims = [dim for dim in array.dims if dim not in clock.dims and array.sizes[dim] > 1]
        space = _space(source, array, dims, request)
        if max((array.sizes[dim] for dim in space.values()), default=0) >= LEAST_POINTS:
            found.append(Variable(str(key), source, array, space, clock))
    return found


def _space(
    source: Labelled, array: DataArray, dims: Sequence[Hashable], request: Request
) -> dict[str, Hashable]:
    dataset, runs = source.dataset, (request.reading.group or "").split(",")
    dims = [dim for dim in dims if dim not in runs]
    named = {axis: dim for dim in dims if (axis := conventions.axis_name(dataset, dim))}
    # The cells of a mesh have a measure or corners, and the user may say which axes are space.
    measures = [
        dataset[name] for name in conventions.measure_names(array, dataset) if name in dataset
    ]
    places = conventions.places_of(dataset, array)
    if places and (places[0].ndim > 1 or conventions.has_bounds(dataset, places[0])):
        measures += places
    others = {dim for one in measures for dim in one.dims}
    # Beside an axis of space, a long coordinate that counts no runs is another, such as a velocity.
    others.update(dim for dim in dims if named and _is_continuous(array, dim))
    if request.dims or (request.field and not named):
        others.update(dims[-(request.dims or 1) :])
    for dim in reversed(dims):
        free = [axis for axis in AXES if axis not in named]
        if dim in others and dim not in named.values() and free:
            named[free[0]] = dim
    return {axis: named[axis] for axis in reversed(AXES) if axis in named}


def _is_continuous(array: DataArray, dim: Hashable) -> bool:
    values = array[dim].values
    if values.dtype.kind != "f" or len(values) < LEAST_POINTS or header_role(str(dim)) == "label":
        return False
    return dim != array.dims[0] and not np.allclose(np.diff(values), 1)


def field_of_labelled(
    sources: Sequence[Labelled], request: Request, spacings: Sequence[float], context: ReadContext
) -> Field:
    variables = _chosen([v for source in sources for v in variables_in(source, request)], context)
    first, variables = _on_one_grid(variables, context)
    coordinates = _coordinates(first, sources, spacings, context)
    clocks = {v.source: v.clock for v in variables if v.clock is not None}
    clocks = {s: clock for s, clock in clocks.items() if clock.name in s.dataset.variables}
    numbers = conventions.times_of([*clocks.values()], context) if clocks else ()
    times = dict(zip(clocks, numbers, strict=True))
    pieces = [p for v in variables for p in _pieces(v, first, times.get(v.source), context)]
    measure, measured = _measure(first, sources, coordinates, context)
    # On a curved grid, the dimensions' own coordinates only number the cells.
    if conventions.places_of(first.source.dataset, first.array) and not spacings:
        coordinates = tuple(c if c.axis == "z" else replace(c, centres=None) for c in coordinates)
    return Field(
        tuple(dict.fromkeys(piece.component for piece in pieces)),
        runs_of(pieces, request.dt, context),
        coordinates,
        dict(_static(first, sources, {v.name for v in variables})),
        measure,
        measured,
        is_timed=bool(times) or request.dt is not None,
    )


def _chosen(variables: list[Variable], context: ReadContext) -> list[Variable]:
    options, names = context.options, [*dict.fromkeys(v.name for v in variables)]
    if not variables:
        raise InputError(
            "No variable changes in both time and space. Name the time with --time, and say with "
            "--dims how many of the last dimensions are space."
        )
    wanted = options.columns or ([options.array] if options.array else names)
    for name in set(wanted) - {*names}:
        raise unknown("field", name, names)
    return [v for name in wanted for v in variables if v.name == name]


def _on_one_grid(
    variables: list[Variable], context: ReadContext
) -> tuple[Variable, list[Variable]]:
    """A variable on the main grid, and all that are on it or staggered beside it."""
    grids = defaultdict[Any, list[Variable]](list)
    for variable in variables:
        grids[variable.grid].append(variable)

    def rank(grid: Any) -> tuple[int, int, int]:
        shared = sum(len({*grid} & {*other}) for other in grids)  # centres are beside every face
        return len(grid), shared, len({v.name for v in grids[grid]})

    first = grids[max(grids, key=rank)][0]
    kept = [v for v in variables if v.grid == first.grid or _is_staggered(v, first)]
    for one in variables:
        own, theirs = (v.source.dataset for v in (one, first))
        dims = [dim for dim in one.space.values() if dim in first.space.values()]
        if not all(
            own[d].shape == theirs[d].shape and np.allclose(own[d], theirs[d]) for d in dims
        ):
            raise InputError(
                f"{one.source.name} and {first.source.name} are on different grids. Give files "
                "of one grid; if they are tiles of it, join them first."
            )
    if others := dict.fromkeys(v.name for v in variables if v not in kept):
        context.warn(
            f"Left out {listing(map(shown, others))}: on another grid. --columns chooses them."
        )
    if moved := dict.fromkeys(v.name for v in kept if v.grid != first.grid):
        context.note(f"Averaged from the faces of the cells to their centres: {listing(moved)}.")
    return first, kept


def _is_staggered(one: Variable, first: Variable) -> bool:
    if one.space.keys() != first.space.keys():
        return False
    return all(
        own == dim
        or ({own, dim} <= one.source.dataset.variables.keys() and abs(size - wanted) <= 1)
        for (own, size), (dim, wanted) in zip(one.grid, first.grid, strict=True)
    )


def _coordinates(
    first: Variable, sources: Sequence[Labelled], spacings: Sequence[float], context: ReadContext
) -> tuple[Coordinate, ...]:
    datasets = [source.dataset for source in sources]
    with first.source.reading():
        found = [
            conventions.coordinate_of(first.source.dataset, d, a, datasets)
            for a, d in first.space.items()
        ]
    if not spacings:
        return tuple(found)
    if len(spacings) not in (1, len(found)):
        raise InputError(f"--dx gives {len(spacings)} spacings for {len(found)} axes. Match them.")
    if stated := [c.label for c in found if c.centres is not None]:
        context.warn(
            f"--dx replaces the coordinates {listing(stated)}, so the grid is flat and even."
        )
    return tuple(
        Coordinate(c.axis, c.label, c.size, step * (np.arange(c.size) + 0.5), is_stated=False)
        for c, step in zip(found, np.broadcast_to(spacings[::-1], len(found)), strict=True)
    )


def _pieces(
    variable: Variable, first: Variable, times: Array | None, context: ReadContext
) -> Iterator[Piece]:
    """Any further dimension holds runs, or else components."""
    array, space = variable.array, [*variable.space.values()]
    clock = [] if variable.clock is None else [*variable.clock.dims]
    array = array.squeeze([d for d in array.dims if array.sizes[d] == 1 and d not in clock])
    others = [dim for dim in array.dims if dim not in (*clock, *space)]
    runs = [dim for dim in others if _holds_runs(array, dim, context)]
    for dim in others:
        role = "a run (--group none makes it a component)" if dim in runs else "a component"
        context.note(f"Each {shown(str(dim))} is {role}.")
    for places in product(*(range(array.sizes[dim]) for dim in others)):
        labels = {d: array[d].values[k].tolist() for d, k in zip(others, places, strict=True)}
        members = [labels[dim] for dim in runs] or [conventions.member_of(variable.source.dataset)]
        name = "_".join([variable.name, *(str(labels[d]) for d in others if d not in runs)])
        own = array.isel(dict(zip(others, places, strict=True)))
        piece = Piece(
            name,
            variable.source.name,
            math.prod(array.sizes[dim] for dim in clock),
            times,
            partial(_rows, variable, first, own),
            " ".join(map(str, members)) if members[1:] else members[0],
        )
        yield from real_parts(piece) if array.dtype.kind == "c" else [piece]


def _holds_runs(array: DataArray, dim: Hashable, context: ReadContext) -> bool:
    if group := context.options.group:
        return dim in group.split(",")
    is_named = array[dim].dtype.kind in "UOS" or COMPONENT_AXIS.search(str(dim))
    return header_role(str(dim)) == "label" or not is_named


def _rows(variable: Variable, first: Variable, array: DataArray, rows: slice) -> NDArray[Any]:
    clock = [dim for dim in array.dims if dim not in variable.space.values()]
    part = array.isel(dict.fromkeys(clock, rows))
    order = [part.dims.index(dim) for dim in (*clock, *variable.space.values())]
    values = variable.source.values(part).transpose(order)
    values = values if clock else values[None]
    pairs = zip(variable.space.values(), first.space.values(), strict=True)
    for place, (own, dim) in enumerate(pairs, 1):
        if own != dim:
            faces, centres = (variable.source.dataset[name].values for name in (own, dim))
            values = _at_centres(values, faces, centres, place)
    return values


def _at_centres(values: Array, faces: Array, centres: Array, place: int) -> Array:
    """A face that is not saved is the first again if there are as many as cells, or else shut."""
    values, is_after = (
        np.nan_to_num(values),
        abs(faces[0] - centres[1]) < abs(centres[0] - centres[1]),
    )
    if len(faces) == len(centres):
        return (values + np.roll(values, 1 if is_after else -1, place)) / 2
    values = np.moveaxis(values, place, -1)
    values = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(int(is_after),) * 2])
    return np.moveaxis(values[..., 1:] + values[..., :-1], -1, place) / 2


def _over_space(source: Labelled, array: DataArray, first: Variable) -> Array | None:
    """Shaped to broadcast against the field, if it has no other dimension."""
    array, space = array.squeeze(), dict(first.grid)
    if not array.dims or any(space.get(dim) != size for dim, size in array.sizes.items()):
        return None
    values = source.values(array).transpose([array.dims.index(d) for d in space if d in array.dims])
    return np.asarray(values, float).reshape([array.sizes.get(dim, 1) for dim in space])


def _measure(
    first: Variable,
    sources: Sequence[Labelled],
    coordinates: Sequence[Coordinate],
    context: ReadContext,
) -> tuple[Array | None, frozenset[str]]:
    """The stated size of the cells, and the axes that it covers."""
    stated = conventions.measure_names(first.array, first.source.dataset)
    choices = [(s, s.dataset[n], shown(n)) for n in stated for s in sources if n in s.dataset]
    dataset = first.source.dataset
    with first.source.reading():
        places = conventions.places_of(dataset, first.array)
        if places and (areas := conventions.polygon_areas(dataset, places)) is not None:
            choices.append((first.source, areas, "the area within their corners"))
    for source, array, name in choices:
        if (measure := _over_space(source, array, first)) is not None:
            context.note(f"Cells are weighted by {name}.")
            return measure, frozenset(a for a, dim in first.space.items() if dim in array.dims)
    if stated:
        context.warn(
            f"The cell measure {shown(stated[-1])} is not among the files, or changes in time, and "
            "was not used. If it has a file of its own, give that too."
        )
    if unknown_sizes := [
        c.label for c in coordinates if c.centres is None or (places and c.is_stated)
    ]:
        context.warn(
            f"The sizes of the cells along {listing(unknown_sizes)} are not stated, and were taken "
            "as equal. If they are, --dx gives their spacing; if not, add a cell measure."
        )
    elif "latitude" in (kinds := [c.kind for c in coordinates]):
        radius = f"{EARTH_RADIUS / 1e3:,.0f} km"
        context.note(f"Cells are weighted by their area on a sphere of radius {radius}.")
        if "longitude" not in kinds:
            context.note("The field is taken to be the same at all longitudes.")
            return np.full([1] * len(kinds), 2 * np.pi * EARTH_RADIUS), frozenset()
    if bounded := [c.label for c in coordinates if c.edges is not None]:
        context.note(f"The cells' bounds are as stated for {listing(bounded)}.")
    return None, frozenset()


def _static(
    first: Variable, sources: Sequence[Labelled], changing: set[str]
) -> Iterator[tuple[str, Array]]:
    """Fields with no time, such as a depth or a mask."""
    seen = {*changing, *(name for s in sources for name in conventions.auxiliaries(s.dataset))}
    for source in sources:
        for name, array in source.dataset.data_vars.items():
            if name not in seen and array.dtype.kind in "biuf":
                seen.add(str(name))
                if (values := _over_space(source, array, first)) is not None:
                    yield str(name), values
