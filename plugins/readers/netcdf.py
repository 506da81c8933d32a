"""NetCDF 3 and 4, with the CF conventions for packed values and AMBER's for atoms."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from ngcg.data import Array
from ngcg.errors import unknown
from ngcg.tables import File, ReadContext, Table, check_size
from ngcg_plugins.readers.hdf5 import is_hdf5, require_own_data
from ngcg_plugins.readers.shared.atoms import Frame, from_frames
from ngcg_plugins.readers.shared.dimensions import Variable, Variables, from_dimensions
from ngcg_plugins.readers.shared.shapes import Arrays

Stored = tuple[str, tuple[str, ...], Any, Any]  # a name, dimensions, values and attributes

_FLOAT_FILL = 9.969209968386869e36
_DEFAULT_FILLS = {"f4": _FLOAT_FILL, "f8": _FLOAT_FILL, "i2": -32767, "i4": -2147483647}
_BARE_DIMENSION = "not a netCDF variable"  # in the NAME of a dimension with no coordinate
_ATOMS = ("frame", "atom", "spatial")
_COORDINATES = ("unwrapped_coordinates", "coordinates", "scaled_coordinates")  # the best first
# The attribute, the limit's place in it, and the test of a value that is beyond it.
_VALID_LIMITS = (
    ("valid_min", 0, np.less), ("valid_range", 0, np.less),
    ("valid_max", 0, np.greater), ("valid_range", 1, np.greater),
)  # fmt: skip


class NetcdfReader:
    suffixes = (".nc", ".cdf", ".nc4", ".ncdf")

    def recognises(self, file: File) -> bool:
        if is_hdf5(file):
            return any(mark in file.head for mark in (b"_NCProperties", b"_Netcdf4"))
        return file.head.startswith((b"CDF\x01", b"CDF\x02"))

    def arrays(self, file: File, context: ReadContext) -> Arrays:
        return {key: variable.values for key, variable in _variables(file, context).items()}

    def read(self, file: File, context: ReadContext) -> Table:
        variables = _variables(file, context)
        with file.parsing("NetCDF"):
            if any(variable.dimensions == _ATOMS for variable in variables.values()):
                return from_frames(file.name, _frames(variables), context)
            return from_dimensions(file.name, variables, context)


def _variables(file: File, context: ReadContext) -> Variables:
    """All of them; or those that --array names, with the vectors along their dimensions."""
    found, total = {}, 0
    edges = set[str]()  # of a coordinate's cells, which are no data
    with file.parsing("NetCDF"), file.open() as stream:
        version = _version_4 if is_hdf5(file) else _version_3
        for key, dimensions, values, attributes in version(file, stream):
            check_size(file.name, total := total + math.prod(values.shape))
            found[key] = _decoded(dimensions, np.asarray(values[...]), attributes)
            edges |= {_text(attributes.get(word, "")) for word in ("bounds", "climatology")}
    if (wanted := context.options.array) is None:
        found = {key: one for key, one in found.items() if key.rpartition("/")[2] not in edges}
        return found
    under = {key for key in found if key == wanted or key.startswith(f"{wanted}/")}
    if not under:
        raise unknown("variable", wanted, found)
    axes = {(axis,) for key in under for axis in found[key].dimensions}
    return {key: one for key, one in found.items() if key in under or one.dimensions in axes}


def _version_3(file: File, stream: IO[bytes]) -> Iterator[Stored]:
    from scipy.io import netcdf_file

    check_size(file.name, file.size // 8)  # scipy loads it whole
    with netcdf_file(stream, mmap=False) as root:
        for key, variable in root.variables.items():
            yield key, variable.dimensions, variable.data, vars(variable)


def _version_4(file: File, stream: IO[bytes]) -> Iterator[Stored]:
    import h5py

    with h5py.File(stream, "r") as root:
        keys: list[str] = []
        root.visit(keys.append)  # follows no links to other files
        for key in keys:
            node = root[key]
            if not isinstance(node, h5py.Dataset) or _BARE_DIMENSION in str(node.attrs.get("NAME")):
                continue
            require_own_data(node, file)
            scales = [axis[0].name if len(axis) else node.name for axis in node.dims]
            yield key, tuple(scale.lstrip("/") for scale in scales), node, node.attrs


def _decoded(dimensions: tuple[str, ...], values: Any, attributes: Any) -> Variable:
    """Letters as words, and numbers unpacked, with NaN for fill values and invalid ones."""
    if values.dtype == "S1" and values.ndim > 1:
        dimensions, values = dimensions[:-1], values.view(f"S{values.shape[-1]}")[..., 0]
    if values.dtype.kind not in "iuf":
        words = np.char.decode(values.astype("S"), errors="replace")
        return Variable(dimensions, np.asarray(np.char.strip(words)))

    def stated(key: str, default: Any) -> Any:
        return np.ravel(attributes.get(key, default))

    default = _DEFAULT_FILLS.get(values.dtype.str[1:], ())
    fills = np.r_[stated("_FillValue", default), stated("missing_value", ())]
    missing = np.isin(values, fills.astype(values.dtype))
    unsigned = values.dtype.kind == "i" and _text(attributes.get("_Unsigned", "")).lower() == "true"

    def as_stored(numbers: Any) -> Any:
        """NetCDF 3 has only signed integers, so the upper half of the unsigned ones is negative."""
        floats = numbers.astype(float)
        return np.where(floats < 0, floats + 256.0**values.itemsize, floats) if unsigned else floats

    numbers = as_stored(values)
    unpacked = numbers * float(stated("scale_factor", 1)[0]) + float(stated("add_offset", 0)[0])
    for key, place, beyond in _VALID_LIMITS:
        limits = stated(key, ())
        if len(limits) > place and limits.dtype.kind in "iuf":
            # A limit is in the packed type. One that is not was written for the unpacked values.
            if limits.dtype.kind == "f" and values.dtype.kind != "f":
                missing |= beyond(unpacked, limits[place])
            else:
                missing |= beyond(numbers, as_stored(limits)[place])
    unit = _text(attributes.get("units", ""))
    return Variable(dimensions, np.where(missing, np.nan, unpacked), unit)


def _text(attribute: Any) -> str:
    first = np.ravel(attribute).tolist()[0]
    return first.decode(errors="replace") if isinstance(first, bytes) else str(first)


def _frames(variables: Variables) -> Iterator[Frame]:
    arrays = {key: variable.values for key, variable in variables.items()}
    places = next((key for key in _COORDINATES if key in arrays), "")
    named = {"positions": places, "velocities": "velocities"}
    vectors = {kind: arrays[key] for kind, key in named.items() if key in arrays}
    ids = arrays.get("id", arrays.get("identifier"))
    timed = "time" in arrays and np.ptp(arrays["time"]) > 0
    for at in range(max(map(len, vectors.values()), default=0)):
        box = None
        if "cell_angles" in arrays:
            box = _cell(arrays["cell_lengths"][at], arrays["cell_angles"][at])
        own = {kind: values[at] for kind, values in vectors.items()}
        if places.startswith("scaled") and box is not None:
            origin = arrays["cell_origin"][at] if "cell_origin" in arrays else 0
            own["positions"] = origin + own["positions"] @ box
        yield Frame(
            own,
            arrays["time"][at] if timed else None,
            None if ids is None else (ids[at] if ids.ndim > 1 else ids).astype(int),
            box=box,
            periodic=(False,) * 3 if box is None else tuple(map(bool, np.diag(box) > 0)),
            unwrapped=(places.startswith("unwrapped"),) * 3,
        )


def _cell(lengths: Array, angles: Array) -> Array:
    """Cell vectors as rows, the first along x and the second in the xy plane."""
    alpha, beta, gamma = np.sin(np.radians(90 - angles))  # cosines, exactly 0 at a right angle
    sine = np.sqrt(1 - gamma**2)
    y = (alpha - beta * gamma) / sine
    directions = [[1, 0, 0], [gamma, sine, 0], [beta, y, np.sqrt(1 - beta**2 - y**2)]]
    return lengths[:, None] * np.array(directions)
