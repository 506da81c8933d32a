"""The pairs of a set of particles: their distances, and the sums in which they share a term."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations
from string import ascii_uppercase

import numpy as np

from ngcg.data import Array, Columns, Particles
from ngcg.formula import Expr, add, call, symbol
from ngcg.roles import Notation
from ngcg_plugins.extractors.geometry.bodies import Bodies
from ngcg_plugins.extractors.geometry.legends import legend_of

MOST_KINDS = 6  # their 21 pairings, times the forces, fit the quickest budget
DISTANCE = symbol("rᵢⱼ")
RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

Sets = dict[str, Array]  # how a sum is written -> (pair,), the weight of each pair in it


@dataclass(frozen=True)
class Pairs:
    """kinds: for each particle, the first that is like it. box: axis -> its period."""

    bodies: Bodies
    kinds: Sequence[int]
    box: Mapping[int, float]

    @cached_property
    def members(self) -> list[tuple[int, int]]:
        return list(combinations(range(len(self.kinds)), 2))

    def sharings(self) -> Iterator[tuple[str, Sets]]:
        """Ways to share coefficients, each with a name."""
        masses, letters = self.bodies.weights, self._letters
        yield "all pairs", {"Σᵢ<ⱼ": np.ones(len(self.members))}
        if len(set(masses)) > 1:
            products = [float(f"{masses[i] * masses[j]:.12g}") for i, j in self.members]
            yield "masses", {"Σᵢ<ⱼ mᵢ mⱼ": np.array(products)}
        # Where no two are alike nothing is shared, and the library of distances serves.
        if 1 < len(set(self.kinds)) <= min(MOST_KINDS, len(self.kinds) - 1):
            labels = [
                "".join(sorted(letters[self.kinds[i]] for i in pair)) for pair in self.members
            ]
            sets = {
                f"Σ({label} pairs)": np.equal(labels, label).astype(float)
                for label in sorted({*labels})
            }
            yield "kinds of particle", sets

    def squares(self, columns: Columns) -> Array:
        """(row, pair): the squared distances, to the nearest image."""
        first, second = np.transpose(self.members)
        total = np.zeros(())
        for axis, components in enumerate(zip(*self.bodies.positions, strict=True)):
            places = np.stack([columns[component.value] for component in components], 1)
            gaps = places[:, first] - places[:, second]
            if period := self.box.get(axis):
                gaps -= period * np.round(gaps / period)
            total = total + gaps**2
        return total

    def total(self, text: str, weights: Array, exponent: int, cutoff: float = math.inf) -> Notation:
        """The weighted sum of a power of the distance, of which 0 is the logarithm.

        Each squared distance is held at `cutoff` once it passes that.
        """
        squares = self._formulas
        squares = squares if cutoff == math.inf else [self._least(s, cutoff) for s in squares]
        terms = (s ** (exponent / 2) if exponent else call("log", s) for s in squares)
        raised = "" if exponent == 1 else str(exponent).translate(RAISED)
        power = f"{DISTANCE}{raised}" if exponent else f"log({DISTANCE}²)"
        return self._noted(text, power, weights, terms, cutoff)

    def total_of(self, text: str, weights: Array, term: Expr) -> Notation:
        """The weighted sum of any `term` in DISTANCE."""
        terms = (term.substitute({DISTANCE.value: square**0.5}) for square in self._formulas)
        return self._noted(text, str(term), weights, terms, math.inf)

    def _noted(
        self, text: str, summand: str, weights: Array, terms: Iterable[Expr], cutoff: float
    ) -> Notation:
        pairs = zip(weights.tolist(), terms, strict=True)
        total = add(*(term if weight == 1 else weight * term for weight, term in pairs if weight))
        if not (legend := legend_of(self.bodies)):
            return Notation(total)
        apart = f"{DISTANCE} = |rᵢ - rⱼ|"
        if self.box:
            apart += ", to the nearest periodic image"
        if cutoff < math.inf:
            apart += f", or {math.sqrt(cutoff):g} if that is less"
        legend = (*legend, f"{apart}.", *self._kinds_in(text))
        return Notation(total, f"{text} {summand}", legend=legend)

    @cached_property
    def _formulas(self) -> list[Expr]:
        """The squared distances. atan(tan(u)) is u less the nearest multiple of π."""
        positions, squares = self.bodies.positions, []
        for i, j in self.members:
            parts = []
            for axis, (a, b) in enumerate(zip(positions[i], positions[j], strict=True)):
                if scale := self.box.get(axis, 0) / math.pi:
                    parts.append(scale**2 * call("atan", call("tan", (1 / scale) * (a - b))) ** 2)
                else:
                    parts.append((a - b) ** 2)
            squares.append(add(*parts))
        return squares

    @cached_property
    def _least(self) -> Callable[[Expr, float], Expr]:
        """One tree serves every power of a distance, so that it is evaluated once."""
        return cache(_least)

    @cached_property
    def _letters(self) -> dict[int, str]:
        return dict(zip(dict.fromkeys(self.kinds), ascii_uppercase, strict=False))

    def _kinds_in(self, text: str) -> Iterator[str]:
        """Which particles, counted from 1, each kind's letter in `text` stands for."""
        for kind, letter in self._letters.items():
            if letter in text:
                numbers = (str(i) for i, own in enumerate(self.kinds, 1) if own == kind)
                yield f"{letter} = {{{', '.join(numbers)}}}."


def periodic_box(atoms: Particles | None, dimension: int) -> dict[int, float]:
    """axis -> the length after which it repeats, in a box with right angles."""
    if atoms is None or atoms.box is None or np.any(atoms.box != np.diag(np.diag(atoms.box))):
        return {}
    return {axis: float(atoms.box[axis, axis]) for axis in range(dimension) if atoms.periodic[axis]}


def _least(value: Expr, ceiling: float) -> Expr:
    """min(value, ceiling), in the functions that a formula may hold."""
    excess = value - ceiling
    return ceiling + 0.5 * excess - 0.5 * call("Abs", excess)
