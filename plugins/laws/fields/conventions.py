"""What the dimensions of an xarray object are, and how large its cells, by the CF conventions."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ngcg.data import Array
from ngcg.errors import InputError, shown
from ngcg.tables import ReadContext, header_role
from ngcg_plugins.laws.fields.axes import EARTH_RADIUS
from ngcg_plugins.laws.fields.field import Coordinate

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

_SPHERICAL: dict[Any, re.Pattern[str]] = {
    "longitude": re.compile(r"degrees?_?e(ast)?$|(grid_)?lon(g|gitude)?$"),
    "latitude": re.compile(r"degrees?_?n(orth)?$|(grid_)?lat(itude)?$"),
}
_AREA = re.compile(r"(cell_?)?area(_?cell[ao]?|_?t)?", re.IGNORECASE)
_AXIS_NAMES = {
    "x": r"n?x(\d|[cfgtuvq]|[_ᶜᶠ].*)?|grid_xt?|xi(_.*)?|west_east.*|projection_x_coordinate",
    "y": r"n?y(\d|[cfgtuvq]|[_ᶜᶠ].*)?|grid_yt?|eta(_.*)?|south_north.*|projection_y_coordinate",
    "z": r"n?z(\d|[cfgtuvwl]|[_ᵃ].*)?|p?lev(el)?s?|depth.?|height|altitude|layer|bottom_top.*",
}


def _said(variable: DataArray, *keys: str) -> list[str]:
    both = {**variable.encoding, **variable.attrs}
    return [str(both[key]).strip() for key in keys if key in both]


def kind_of(variable: DataArray) -> Any:
    """ "latitude", "longitude" or "flat"."""
    units = "".join(_said(variable, "units")).lower()
    words = [units, *_said(variable, "standard_name")]
    words += [str(variable.name).lower()] if units[:3] in ("", "deg") else []
    return next((k for k, own in _SPHERICAL.items() if any(map(own.match, words))), "flat")


def axis_name(dataset: Dataset, dim: Hashable) -> str | None:
    """x, y or z, if the dimension is one of space."""
    variable = dataset[dim]
    if variable.dtype.kind not in "iuf":
        return None
    if (kind := kind_of(variable)) != "flat":
        return "x" if kind == "longitude" else "y"
    for axis in _said(variable, "axis", "cartesian_axis"):
        return axis.lower() if axis.lower() in _AXIS_NAMES else None
    if _said(variable, "positive"):
        return "z"
    words = [str(dim).lower(), *_said(variable, "standard_name")]
    return next(
        (a for a, own in _AXIS_NAMES.items() if any(re.fullmatch(own, w) for w in words)), None
    )


def clock_of(dataset: Dataset, given: str | None) -> str | None:
    """The variable or dimension that is the time. It may be a scalar, in a file of one snapshot."""
    names = [str(n) for n in (*dataset.dims, *dataset.variables) if dataset[n].ndim < 2]

    def is_stated(name: str) -> bool:
        units = "".join(_said(dataset[name], "units"))
        is_marked = {"T", "time"} & {*_said(dataset[name], "axis", "standard_name")}
        return bool(is_marked) or " since " in units or dataset[name].dtype.kind in "Mm"

    ranked = [name for name in names if name == given]
    ranked += [name for name in names if header_role(name) == "time" and name in dataset.variables]
    ranked += [name for name in names if is_stated(name)]
    ranked += [name for name in names if header_role(name) in ("time", "maybe time")]
    return next(iter(sorted(ranked, key=lambda n: n != given and not dataset[n].ndim)), None)


def times_of(clocks: Sequence[DataArray], context: ReadContext) -> list[Array]:
    """Each file's, as numbers in the units of the first; dates as days since the first."""
    units = ["".join(_said(clock, "units")) for clock in clocks]
    values = [_dated(np.atleast_1d(clock.values)) for clock in clocks]
    if values[0].dtype.kind in "MmO":
        start = min(own.min() for own in values)
        context.note(f"Time is in days since {start}.")
        day = np.timedelta64(1, "D")
        return [(own - start).astype("timedelta64[us]") / day for own in values]
    for place, (clock, unit) in enumerate(zip(clocks, units, strict=True)):
        if unit != units[0]:
            values[place] = _converted(values[place], unit, units[0], *_said(clock, "calendar"))
    if units[0]:
        context.note(f"Time is in {units[0]}.")
    return [np.asarray(own, float) for own in values]


def _dated(values: NDArray[Any]) -> NDArray[Any]:
    """Dates that are written as text, as dates."""
    if not isinstance(values[0], str | bytes):
        return values
    try:
        texts = [text.decode() if isinstance(text, bytes) else text for text in values]
        return np.array([text.strip().replace("_", "T") for text in texts], "datetime64[s]")
    except ValueError:
        raise InputError(
            f"The time {shown(str(values[0]))} is no number or date. Name another with --time."
        ) from None


def _converted(values: Array, unit: str, wanted: str, calendar: str = "standard") -> Array:
    import cftime

    try:
        return cftime.date2num(cftime.num2date(values, unit, calendar), wanted, calendar)
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"The files give times in {shown(wanted)} and in {shown(unit)}. Save them in one unit."
        ) from error


def coordinate_of(
    dataset: Dataset, dim: Hashable, axis: str, others: Sequence[Dataset]
) -> Coordinate:
    """`others` may hold its faces. Layers of density are counted, and have no thickness."""
    size, label = dataset.sizes[dim], str(dim)
    if dim not in dataset.variables or "".join(_said(dataset[dim], "units")).startswith("kg"):
        return Coordinate(axis, label, size, None)
    kind, centres = kind_of(dataset[dim]), np.asarray(dataset[dim].values, float)
    edges = _edges(dataset, dataset[dim])
    if edges is None or edges.shape != (size, 2):
        edges = _between_faces(centres, axis, others)
    if kind == "longitude":  # a range may cross the date line, and so may a cell
        centres = np.unwrap(centres, period=360)
        edges = (
            None
            if edges is None
            else (edges - centres[:, None] + 180) % 360 - 180 + centres[:, None]
        )
    return Coordinate(axis, label, size, centres, edges, kind)


def _between_faces(centres: Array, axis: str, datasets: Sequence[Dataset]) -> Array | None:
    """(cell, 2), from another coordinate on that axis whose points lie between these."""
    for dataset in datasets:
        for dim in (d for d in dataset.dims if dataset.sizes[d] == len(centres) + 1):
            if dim in dataset.variables and axis_name(dataset, dim) in (axis, None):
                faces = dataset[dim].values
                if (
                    faces.dtype.kind == "f"
                    and ((faces[:-1] - centres) * (faces[1:] - centres) < 0).all()
                ):
                    return np.stack([faces[:-1], faces[1:]], 1).astype(float)
    return None


def member_of(dataset: Dataset) -> str | None:
    """Which run of an ensemble a file says that it is."""
    keys = ("variant_label", "member_id", "ensemble_member", "realization")
    return next((str(dataset.attrs[key]) for key in keys if key in dataset.attrs), None)


def _bounds(dataset: Dataset, variable: DataArray) -> list[DataArray]:
    names = [*_said(variable, "bounds"), f"{variable.name}_bnds", f"{variable.name}_bounds"]
    return [dataset[name] for name in names if name in dataset.variables]


def has_bounds(dataset: Dataset, variable: DataArray) -> bool:
    return bool(_bounds(dataset, variable))


def _edges(dataset: Dataset, variable: DataArray) -> Array | None:
    if not (found := _bounds(dataset, variable)):
        return None
    own = found[0].transpose(..., *variable.dims, found[0].dims[-1])
    values = np.asarray(own.values, float)  # joining files may have repeated them in time
    return values.reshape(-1, *values.shape[-variable.ndim - 1 :])[0]


def auxiliaries(dataset: Dataset) -> set[str]:
    """The variables that only describe others: bounds, measures and coordinates."""
    words = {
        word
        for name in dataset.variables
        for text in _said(dataset[name], "bounds", "climatology", "cell_measures", "coordinates")
        for word in text.split()
    }
    edges = {str(name) for name in dataset.variables if str(name).endswith(("_bnds", "_bounds"))}
    return words | edges


def measure_names(variable: DataArray, dataset: Dataset) -> list[str]:
    """Those of its cell measures, a volume first; or else of a variable that is called an area."""
    stated = dict(re.findall(r"(\w+):\s*(\S+)", " ".join(_said(variable, "cell_measures"))))
    return [stated[key] for key in ("volume", "area") if key in stated] or [
        str(name)
        for name, one in dataset.variables.items()
        if _AREA.fullmatch(str(name)) and one.dims and {*one.dims} < {*variable.dims}
    ]


def places_of(dataset: Dataset, variable: DataArray) -> list[DataArray]:
    """Its longitude and latitude, where those are not its dimensions, as on a curved mesh."""
    found = {
        kind_of(dataset[name]): dataset[name]
        for name in dataset.variables
        if name not in dataset.dims
        and dataset[name].dims
        and {*dataset[name].dims} < {*variable.dims}
    }
    places = [found[kind] for kind in _SPHERICAL if kind in found]
    return places if len(places) == len(_SPHERICAL) and places[0].dims == places[1].dims else []


def polygon_areas(dataset: Dataset, places: Sequence[DataArray]) -> DataArray | None:
    """From their corners, as fans of spherical triangles (Van Oosterom and Strackee 1983)."""
    east, north = (_edges(dataset, place) for place in places)
    if east is None or north is None or east.shape[-1] < 3:
        return None
    if not "".join(_said(places[0], "units")).startswith("rad"):
        east, north = np.radians(east), np.radians(north)
    corners = np.stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1
    )
    a, b, c = corners[..., :1, :], corners[..., 1:-1, :], corners[..., 2:, :]
    below = 1 + np.vecdot(a, b) + np.vecdot(b, c) + np.vecdot(c, a)
    angles = 2 * np.arctan2(np.vecdot(a, np.cross(b, c)), below)
    return places[0].copy(data=EARTH_RADIUS**2 * np.abs(np.nansum(angles, -1)))
