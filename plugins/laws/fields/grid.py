"""The cells of a field: their sizes, which of them hold values, and the regions that they form."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ngcg.data import Array, Indices
from ngcg.errors import InputError, counted, listing, percent, unknown
from ngcg.tables import ReadContext
from ngcg_plugins.laws.fields import boundaries
from ngcg_plugins.laws.fields.axes import LEAST_POINTS, Axis, axis_of
from ngcg_plugins.laws.fields.field import Field

PARTS = {1: 8, 2: 3, 3: 2}  # of each axis, by the number of axes: eight or nine regions in all
SKEW = 0.93  # of the cuts between regions, so that no symmetric pattern fits them exactly
MOST_LINES = 256  # along an axis, to see what happens at its ends
UNRESOLVED = 0.01  # the amplitude in the top third of wavenumbers, over that in all


@dataclass(frozen=True, eq=False)
class Grid:
    """axes: in the order of the arrays'. weights: (*space), zero where no component has a value.

    missing: (component, *space), the cells that the source leaves empty, such as land.
    masked: (*space), those that a mask leaves out. static: fields that have no time.
    """

    axes: tuple[Axis, ...]
    weights: Array
    missing: NDArray[np.bool_]
    masked: NDArray[np.bool_]
    static: Mapping[str, Array]

    @property
    def is_globe(self) -> bool:
        return any(axis.coordinate.kind != "flat" for axis in self.axes)

    @cached_property
    def has_holes(self) -> bool:
        return bool(self.missing.any() or self.masked.any())

    @property
    def is_box(self) -> bool:
        """Whether it is flat and whole, so that derivatives commute and integrate by parts."""
        return not (self.is_globe or self.has_holes)

    @property
    def element(self) -> str:
        """What follows the density in an integral."""
        if any(axis.centres is None or axis.coordinate.kind == "latitude" for axis in self.axes):
            return "dV" if any(axis.name == "z" for axis in self.axes) else "dA"
        return " ".join(sorted(f"d{axis.name}" for axis in self.axes))

    def cropped(self, values: NDArray[Any]) -> NDArray[Any]:
        """(..., *space), without last cells that repeat the first."""
        return _cropped(values, self.axes)

    @cached_property
    def regions(self) -> dict[str, Indices]:
        """The flat indices of the cells in each, by a name that says where it is."""
        cells = np.arange(self.weights.size).reshape(self.weights.shape)
        regions: dict[str, Indices] = {}
        for parts in product(*(_parts(axis, PARTS[len(self.axes)]) for axis in self.axes)):
            own = cells[tuple(span for span, _ in parts)].ravel()
            if len(own := own[self.weights.ravel()[own] > 0]):
                regions[" and ".join(name for _, name in reversed(parts))] = own
        return regions


def grid_of(
    field: Field, sample: Array, walls: Collection[str] | None, context: ReadContext
) -> Grid:
    """sample: (snapshot, component, *space). walls: None leaves them to the data."""
    names = {name: c.axis for c in field.coordinates for name in (c.axis, c.label)}
    for name in set(walls or ()) - names.keys():
        raise unknown("axis", name, sorted(names))
    walled = {names[name] for name in walls or ()}
    masks = {name: _mask(values, sample) for name, values in field.static.items()}
    masks = {name: cells for name, cells in masks.items() if cells.any()}
    masked = np.any([np.zeros(sample.shape[2:], bool), *masks.values()], 0)
    shown = np.where(masked, np.nan, sample) if masks else sample
    lines = [_lines(shown, place) for place in range(len(field.coordinates))]
    axes = [
        axis_of(coordinate, own, None if walls is None else coordinate.axis not in walled)
        for coordinate, own in zip(field.coordinates, lines, strict=True)
    ]
    _tell_doubts(dict(zip(axes[::-1], lines[::-1], strict=True)), walls is None, context)
    missing, masked = _cropped(~np.isfinite(sample[0]), axes), _cropped(masked, axes)
    weights = _weights(field, axes) * ~(missing.all(0) | masked)
    if not np.isfinite(weights).all() or (weights < 0).any() or not weights.any():
        raise InputError(
            "The field holds only NaN, or its cells have no size. Check its values, its "
            "coordinates and its cell measure."
        )
    static = {
        name: np.nan_to_num(_cropped(values, axes))
        for name, values in field.static.items()
        if name not in masks
    }
    text = "; ".join(map(str, sorted(axes, key=lambda axis: axis.name)))
    context.note(f"Axes: {text}.")
    if empty := float(np.mean(missing.all(0) | masked)):
        why = f"the mask {listing(masks)} leaves them out" if masks else "they hold no values"
        context.note(f"Left out {percent(empty)} of the cells, since {why}.")
    if (missing != missing[0]).any():
        context.note("A component counts as zero where it has no value and another has.")
    return Grid(tuple(axes), weights, missing, masked, static)


def _cropped(values: NDArray[Any], axes: Sequence[Axis]) -> NDArray[Any]:
    index: Any = (..., *(slice(axis.size) for axis in axes))
    return values[index]


def _lines(sample: Array, place: int) -> Array:
    """(snapshot, component, line, cell) along one axis."""
    lines = np.moveaxis(sample, place + 2, -1)
    lines = lines.reshape(*sample.shape[:2], -1, lines.shape[-1])
    return lines[:, :, :: math.ceil(lines.shape[2] / MOST_LINES)]


def _mask(values: Array, sample: Array) -> NDArray[np.bool_]:
    """The cells that a field of zeros and ones leaves out: those in which nothing changes."""
    values, sample = np.nan_to_num(values), np.nan_to_num(sample)
    if np.isin(values, (0, 1)).all():
        changes = (sample != sample[0]).any((0, 1))
        for side in (values == 0, values == 1):
            if not (changes & side).any():
                return np.broadcast_to(side, changes.shape)
    return np.zeros((), bool)


def _weights(field: Field, axes: Sequence[Axis]) -> Array:
    widths = [np.ones(axis.size) if axis.name in field.measured else axis.widths for axis in axes]
    weights = reduce(np.multiply.outer, widths)
    if field.measure is None:
        return weights
    return weights * np.nan_to_num(_cropped(field.measure, axes))


def _tell_doubts(lines: Mapping[Axis, Array], is_guessed: bool, context: ReadContext) -> None:
    guessed, wrong, rough = [], [], {}
    for axis, own in lines.items():
        label, own = axis.coordinate.label, own[..., : axis.size]
        if axis.size < axis.coordinate.size:
            points = counted(axis.coordinate.size - axis.size, "point")
            context.note(f"The end of {label} repeats the first {points}, and was left out.")
        if axis.coordinate.kind != "flat" or not axis.has_derivatives:
            continue
        if not axis.is_periodic:
            guessed += [label] if is_guessed and not axis.coordinate.is_stated else []
        elif not boundaries.wraps(own):
            wrong.append(label)
        elif axis.size >= 2 * LEAST_POINTS and (tail := _short_waves(own)) > UNRESOLVED:
            rough[label] = tail
    if guessed:
        context.warn(
            f"The field is not periodic in {listing(guessed)}: it does not join up at the ends, "
            f"and was taken to have walls. --walls {','.join(guessed)} says so."
        )
    if wrong:
        context.warn(
            f"The field is not periodic in {listing(wrong)}: it does not join up at the ends. Its "
            "derivatives are wrong there, and laws will be missed. Add that to --walls."
        )
    if rough:
        context.warn(
            f"The field is under-resolved or noisy in {listing(rough)}: the shortest third of its "
            f"wavelengths holds {percent(max(rough.values()))} of its amplitude. Laws with "
            "derivatives may be missed; a finer grid would help."
        )


def _short_waves(lines: Array) -> float:
    """Their share of the amplitude in the median snapshot, since a run may start from noise."""
    power = (np.abs(np.fft.rfft(lines)[..., 1:]) ** 2).sum(2)
    floor = 1e-20 * lines.shape[-1] * (lines**2).sum((2, 3)) + 1e-300  # if it is flat on each line
    shares = power[..., 2 * power.shape[-1] // 3 :].sum(-1) / (power.sum(-1) + floor)
    return float(np.sqrt(np.median(shares, 0).max()))


def _parts(axis: Axis, count: int) -> list[tuple[slice, str]]:
    """Stretches of an axis, each with its range in words."""
    cuts = np.unique(np.round(axis.size * np.linspace(0, 1, count + 1) ** SKEW).astype(int))
    places = np.arange(axis.size) if axis.centres is None else axis.centres
    digits = 3 + max(0, int(np.log10(np.abs(places).max() / (np.ptp(places) or 1) + 1)))
    parts = []
    for start, end in pairwise(cuts):
        low, high = (float(f"{at:.{digits}g}") for at in sorted(places[[start, end - 1]]))
        parts.append((slice(start, end), f"{low:.12g} ≤ {axis.coordinate.label} ≤ {high:.12g}"))
    return parts
