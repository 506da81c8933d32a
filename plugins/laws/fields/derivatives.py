"""The symbols of a field, such as u_xy and u_inv, and their values.

Derivatives are spectral where the spacing is even and the field is periodic, or can be made so by
its mirror images. Otherwise they are finite differences, which are one-sided near a wall.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ngcg.data import Array, Indices
from ngcg.formula import Expr
from ngcg_plugins.laws.fields.axes import EARTH_RADIUS, Axis
from ngcg_plugins.laws.fields.grid import Grid

HIGHEST_ORDER = 4  # of a derivative: a higher one multiplies round-off past the tolerance
STENCIL = 7  # points: of sixth order, and a wider one magnifies the errors near a wall
INVERSE = "inv"


def jet_name(component: str, along: Iterable[str]) -> str:
    return f"{component}_{axes}" if (axes := "".join(sorted(along))) else component


class Calculus:
    """`symbols` maps each name to its component's place and its axes, or INVERSE.

    differences: a spectral derivative is that between neighbouring cells, moved to their centres.
    The totals of u_x**2 and u_xx are then those of the usual second-order scheme.
    """

    def __init__(self, grid: Grid, components: Sequence[str], differences: bool = False) -> None:
        self.grid, self.components, self.differences = grid, components, differences
        self.axes = sorted(axis.name for axis in grid.axes if axis.has_derivatives)
        # On a sphere or along a coast, a second derivative is no longer one formula.
        self.highest = HIGHEST_ORDER if grid.is_box else 1
        self.symbols = {
            jet_name(name, along): (index, "".join(along))
            for order in range(self.highest + 1)
            for index, name in enumerate(components)
            for along in combinations_with_replacement(self.axes, order)
        }
        for index, name in enumerate(components):
            if grid.is_box and all(_is_spectral(axis, index) for axis in grid.axes):
                self.symbols[f"{name}_{INVERSE}"] = (index, INVERSE)
        self.static = {**self._coordinates(), **grid.static}

    @property
    def has_spectral_axis(self) -> bool:
        pairs = product(self.grid.axes, range(len(self.components)))
        return self.grid.is_box and any(_is_spectral(axis, index) for axis, index in pairs)

    def with_differences(self, differences: bool) -> Calculus:
        return Calculus(self.grid, self.components, differences)

    def differentiates(self, expr: Expr) -> bool:
        return any(self.symbols[name][1] for name in expr.symbols if name in self.symbols)

    def _waves(self, frequencies: Array, axis: Axis) -> Array:
        """The wavenumbers of `frequencies`, which are in cycles for each cell."""
        halves = np.pi * frequencies
        return 2 * (np.sin(halves) if self.differences else halves) / (axis.step or 1)

    def _coordinates(self) -> dict[str, Array]:
        """In radians on the globe."""
        found = {}
        for place, axis in enumerate(self.grid.axes):
            if axis.centres is not None and axis.name not in self.components:
                centres = (
                    axis.centres if axis.coordinate.kind == "flat" else np.radians(axis.centres)
                )
                found[axis.name] = _along(centres, place - len(self.grid.axes))
                if axis.coordinate.kind == "flat" and axis.coordinate.label not in self.symbols:
                    found[axis.coordinate.label] = found[axis.name]
        return found

    def values(self, block: Array, names: Iterable[str]) -> dict[str, Array]:
        """block: (snapshot, component, *space), zero where empty. Gives (snapshot, *space)."""
        known = {(index, ""): block[:, index] for index in range(len(self.components))}
        return {name: self._value(known, *self.symbols[name]) for name in names}

    def _value(self, known: dict[tuple[int, str], Array], index: int, along: str) -> Array:
        if along == INVERSE:
            return self._inverse(known[index, ""], index)
        if (index, along) not in known:
            axis = along[-1]
            inner = self._value(known, index, along.rstrip(axis))
            known[index, along] = self._derivative(inner, index, axis, along.count(axis))
        return known[index, along]

    def _derivative(self, values: Array, index: int, name: str, order: int) -> Array:
        axes = self.grid.axes
        place = [axis.name for axis in axes].index(name) - len(axes)
        axis = axes[place]
        if self.grid.has_holes:
            is_known = ~(self.grid.missing[index] | self.grid.masked)
            slopes = _between_holes(values, is_known, axis, place)
        elif _is_spectral(axis, index):
            whole = _unfolded(values, axis, index, place)
            waves = 1j * self._waves(np.fft.rfftfreq(size := whole.shape[place]), axis)
            spectrum = np.fft.rfft(whole, axis=place) * _along(waves**order, place)
            slopes = self.grid.cropped(np.fft.irfft(spectrum, size, place))
        else:
            cells, weights = _stencils(axis, order)
            slopes = np.zeros(values.shape)
            for own, weight in zip(cells.T, weights.T, strict=True):
                slopes += _along(weight, place) * np.take(values, own, place)
        return slopes if axis.coordinate.kind == "flat" else slopes * self._degrees_a_metre(axis)

    def _degrees_a_metre(self, axis: Axis) -> Array | float:
        scale = math.degrees(1 / EARTH_RADIUS)
        for place, other in enumerate(self.grid.axes, -len(self.grid.axes)):
            if axis.coordinate.kind == "longitude" and other.coordinate.kind == "latitude":
                assert other.centres is not None
                cosines = np.cos(np.radians(other.centres))
                return scale / _along(np.where(cosines > 1e-6, cosines, np.inf), place)  # a pole
        return scale

    def _inverse(self, values: Array, index: int) -> Array:
        """The ψ with ∇²ψ = u less its mean, which has the symmetry of u about any walls."""
        axes, squares = self.grid.axes, np.zeros(())
        places = tuple(range(-len(axes), 0))
        for place, axis in zip(places, axes, strict=True):
            values = _unfolded(values, axis, index, place)
            frequencies = np.fft.rfftfreq if place == -1 else np.fft.fftfreq
            waves = self._waves(frequencies(values.shape[place]), axis)
            squares = squares + _along(waves**2, place)
        spectrum = np.fft.rfftn(values, axes=places) / -np.where(squares > 0, squares, np.inf)
        return self.grid.cropped(np.fft.irfftn(spectrum, values.shape[1:], places))


def _along(vector: NDArray[Any], place: int) -> NDArray[Any]:
    """Shaped to broadcast along the axis `place`, which counts from the end."""
    return vector.reshape(-1, *[1] * (-place - 1))


def _is_spectral(axis: Axis, index: int) -> bool:
    is_mirrored = bool(axis.mirrors and axis.mirrors[index])
    return axis.has_derivatives and bool(axis.step) and (axis.is_periodic or is_mirrored)


def _unfolded(values: Array, axis: Axis, index: int, place: int) -> Array:
    """With its mirror images, until it is periodic."""
    if axis.is_periodic or not (mirror := axis.mirrors[index]):
        return values
    inside = range(axis.size - 2, 0, -1) if axis.is_on_walls else range(axis.size - 1, -1, -1)
    both = np.concatenate([values, mirror[1] * np.take(values, inside, place)], place)
    return both if mirror[0] == mirror[1] else np.concatenate([both, -both], place)


def _stencils(axis: Axis, order: int) -> tuple[Indices, Array]:
    """(cell, point): the cells and weights that differentiate a polynomial exactly."""
    centres, own = axis.centres, np.arange(axis.size)
    assert centres is not None
    firsts = own - STENCIL // 2
    firsts = firsts if axis.is_periodic else np.clip(firsts, 0, axis.size - STENCIL)
    turns, cells = np.divmod(firsts[:, None] + np.arange(STENCIL), axis.size)
    offsets = centres[cells] + turns * _period(axis) - centres[:, None]
    unit = np.abs(offsets).max(1, keepdims=True)
    powers = (offsets / unit)[:, None] ** np.arange(STENCIL)[:, None]
    return cells, math.factorial(order) * np.linalg.inv(powers)[..., order] / unit**order


def _period(axis: Axis) -> float:
    assert axis.centres is not None
    length = axis.widths.sum()
    length = math.degrees(length / EARTH_RADIUS) if axis.coordinate.kind == "longitude" else length
    return float(length * np.sign(axis.centres[1] - axis.centres[0]))


def _between_holes(values: Array, is_known: NDArray[np.bool_], axis: Axis, place: int) -> Array:
    """The mean of the slopes to those neighbours that have values."""
    assert axis.centres is not None
    steps = np.diff(axis.centres, append=axis.centres[0] + _period(axis))
    is_open = is_known & np.roll(is_known, -1, place)
    if not axis.is_periodic:
        is_open &= _along(np.arange(axis.size), place) < axis.size - 1
    slopes = is_open * (np.roll(values, -1, place) - values) / _along(steps, place)
    sides = 1 * is_open + np.roll(is_open, 1, place)
    return (slopes + np.roll(slopes, 1, place)) / np.maximum(sides, 1)
