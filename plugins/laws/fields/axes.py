"""One axis of a grid: whether it is periodic, where its walls are, and how wide its cells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ngcg.data import Array
from ngcg_plugins.laws.fields import boundaries
from ngcg_plugins.laws.fields.boundaries import Mirror
from ngcg_plugins.laws.fields.field import Coordinate

LEAST_POINTS = 8  # for a derivative, and to see what happens at the ends
EARTH_RADIUS = 6.371e6  # metres
UNEVEN = 1e-3  # of a step: coordinates in single precision are no more even than this


@dataclass(frozen=True, eq=False)
class Axis:
    """centres: in the source's units; None if the cells are only numbered.

    widths: (cell,), what each adds to an integral. step: signed, if the spacing is even.
    mirrors: for each component between walls, its symmetry about them, if it has one.
    """

    coordinate: Coordinate
    centres: Array | None
    widths: Array
    step: float | None = None
    is_periodic: bool = False
    is_on_walls: bool = False
    mirrors: Sequence[Mirror | None] = ()

    @property
    def name(self) -> str:
        return self.coordinate.axis

    @property
    def size(self) -> int:
        return len(self.widths)

    @property
    def has_derivatives(self) -> bool:
        return self.centres is not None and self.size >= LEAST_POINTS

    def __str__(self) -> str:
        label = self.coordinate.label
        named = label if label == self.name else f"{self.name} ({label})"
        if self.centres is None:
            return f"{label} has no coordinates"
        if self.coordinate.kind == "latitude":
            return f"{named} runs from {self.centres[0]:g} to {self.centres[-1]:g} degrees"
        samples = "the end samples on them" if self.is_on_walls else "samples at cell centres"
        ends = "is periodic" if self.is_periodic else f"has walls, with {samples}"
        return f"{named} {ends}, {f'spacing {abs(self.step):.6g}' if self.step else 'stretched'}"


def axis_of(coordinate: Coordinate, lines: Array, is_periodic: bool | None) -> Axis:
    """lines: (snapshot, component, line, cell). is_periodic: None leaves that to the data."""
    centres, edges = coordinate.centres, coordinate.edges
    if centres is None:
        return Axis(coordinate, None, np.ones(coordinate.size))
    if len(centres) == 1:  # only a plain array keeps such an axis, whose cell starts at zero
        width = 1.0 if coordinate.is_stated else 2 * float(centres[0])
        return Axis(coordinate, centres, np.array([width]), width, is_periodic=True)
    step, is_long = _step(centres), len(centres) >= LEAST_POINTS
    if coordinate.kind == "latitude":
        return Axis(coordinate, centres, _bands(centres, edges), step)
    if coordinate.kind == "longitude":
        repeats = int(np.count_nonzero(np.abs(centres - centres[0]) > 360 - UNEVEN))
        reach = abs(centres[-1] - centres[0]) + 1.5 * np.abs(np.diff(centres)).max()
        if is_periodic is None:  # a sector may be a channel that repeats
            is_periodic = reach > 360 or (is_long and bool(step) and boundaries.wraps(lines))
    else:
        repeats = boundaries.overlap(lines) if is_long and step else 0
        if is_periodic is None:
            is_open = coordinate.is_stated and boundaries.dies_away(lines)
            is_periodic = bool(
                is_long and step and not is_open and (repeats or boundaries.wraps(lines))
            )
    is_on_walls, mirrors = False, list[Mirror | None]()
    if is_periodic and repeats:
        centres, edges = centres[:-repeats], None if edges is None else edges[:-repeats]
    elif not is_periodic and coordinate.kind == "flat":
        is_on_walls, mirrors = _walls(coordinate, lines if step and is_long else None)
    widths = _widths(centres, step, is_on_walls) if edges is None else np.ptp(edges, axis=1)
    if coordinate.kind == "longitude":
        widths = EARTH_RADIUS * np.radians(widths)
    return Axis(coordinate, centres, widths, step, is_periodic, is_on_walls, mirrors)


def _step(centres: Array) -> float | None:
    steps = np.diff(centres)
    return float(steps.mean()) if np.ptp(steps) <= UNEVEN * abs(steps.mean()) else None


def _walls(coordinate: Coordinate, lines: Array | None) -> tuple[bool, list[Mirror | None]]:
    """Whether the end samples are on the walls: as bounds say, or the field, or the coordinates."""
    centres, edges = coordinate.centres, coordinate.edges
    assert centres is not None
    if edges is not None:
        choices = [bool(np.isclose(edges[0], centres[0], 0, UNEVEN * np.ptp(edges[0])).any())]
    else:
        ends = centres[[0, -1]]
        outer = ends + (ends - centres[[1, -2]]) / 2
        is_rounder = coordinate.is_stated and _digits(ends) < _digits(outer)
        choices = [is_rounder, not is_rounder]
    if lines is None:
        return choices[0], []
    tried = [(*boundaries.mirrors(lines, choice), choice) for choice in choices]
    # The other choice must be clearly better: a field that is flat near the walls suits both.
    if any(tried[-1][0]) and boundaries.SEAM * tried[-1][1] < tried[0][1]:
        return tried[-1][2], tried[-1][0]
    return tried[0][2], tried[0][0]


def _digits(ends: Array) -> int:
    """People put walls at round numbers, and at zero above all."""
    shares = np.where(np.abs(ends) < 1e-7 * np.ptp(ends), 0, ends)
    return sum(
        len(f"{abs(end):.5e}".partition("e")[0].rstrip("0.")) if end else -6 for end in shares
    )


def _widths(centres: Array, step: float | None, is_on_walls: bool) -> Array:
    """Each cell reaches half way to its neighbours."""
    widths = np.full(len(centres), abs(step)) if step else np.abs(np.gradient(centres))
    widths[[0, -1]] /= 2 if is_on_walls else 1
    return widths


def _bands(latitudes: Array, edges: Array | None) -> Array:
    """The area of each band of latitude, for each metre of the equator."""
    if edges is None:
        # Spectral models conserve the Gaussian quadrature on their own latitudes.
        nodes, weights = np.polynomial.legendre.leggauss(min(len(latitudes), 2000))
        is_alike = len(nodes) == len(latitudes)
        if is_alike and np.allclose(np.degrees(np.arcsin(nodes)), np.sort(latitudes), 0, UNEVEN):
            return EARTH_RADIUS * weights
        padded = np.pad(latitudes, 1, "reflect", reflect_type="odd")
        between = (padded[1:] + padded[:-1]) / 2
        edges = np.stack([between[:-1], between[1:]], 1)
    return EARTH_RADIUS * np.ptp(np.sin(np.radians(np.clip(edges, -90, 90))), axis=1)
