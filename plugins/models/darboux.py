"""Darboux polynomials: f with df/dt = K·f, whose logarithms change at the rate K, the cofactor.

Where cofactors cancel, a product of powers is conserved. Where they leave a constant k, so is that
product times exp(-kt). A cofactor is guessed or found in floating point; f is then solved for.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import combinations

import numpy as np

from ngcg.data import Array
from ngcg_plugins.models.cofactors import CofactorEquation, Polynomial, monomials
from ngcg_plugins.models.exact.algebra import Algebra
from ngcg_plugins.models.exact.calculus import partial
from ngcg_plugins.models.exact.residues import SPARE_POINTS, Residues, null_vectors
from ngcg_plugins.models.exact.solving import Relations, polynomial_factors
from ngcg_plugins.models.exact.tree import ONE, Node, Undefined, symbol
from ngcg_plugins.models.law import weighted_sum
from ngcg_plugins.models.model import Model
from ngcg_plugins.models.polynomial_field import PolynomialField, monomial_of

MOST_GUESSED_TERMS = 8  # in one polynomial: with symbols, more are slow to solve for and to read
HIGHEST_DEGREE = 8
MOST_UNKNOWNS = 70  # of a polynomial or of a cofactor: degree 4 in four variables
MOST_SEARCHED_VARIABLES = 10  # with more, that is degree 1, which the guesses mostly cover
MOST_FACTORS = 40  # products of constants in the rates; a cofactor is followed once for each
MOST_STARTS = 300  # one in fifty finds a curve of degree 4 in the plane
WORK_PER_DEGREE = 6e6  # multiplications in one step from all starts: about 0.05 s for the degree
SAME_COFACTOR = 1e-6  # where the field's coefficients are about 1
# (largest denominator, tolerance). A repeated root has only half its digits.
ROUNDINGS = ((10**5, 1e-10), (100, 1e-5))


def guessed(model: Model, degree: int) -> Iterator[Node]:
    """For rates of any form. K is tried as each ∂ẋ/∂x, as in a chain of decays; and as the sum of
    two that feed each other, as in a reversible reaction. Past degree 1 that sum may vary.
    """
    rates, diagonal = model.rates, {}
    for name, rate in rates.items():
        with suppress(Undefined):
            diagonal[name] = partial(rate, name)
    pairs = [
        diagonal[a] + diagonal[b]
        for a, b in combinations(diagonal, 2)
        if a in rates[b].symbols and b in rates[a].symbols
        if degree > 1 or (diagonal[a] + diagonal[b]).symbols.isdisjoint(rates)
    ]
    solver = _Solver(model, _names(model), degree)
    cofactors = {solver.residues(one).tobytes(): one for one in (*diagonal.values(), *pairs)}
    for cofactor in cofactors.values():
        if solver.residues(cofactor).any():
            yield from solver.polynomials(cofactor, MOST_GUESSED_TERMS)


def searched(model: Model, effort: float) -> list[Node]:
    """Irreducible ones, if the rates are quotients of small polynomials. effort: 1 is the usual."""
    names = _names(model)
    if model.is_map or len(names) > MOST_SEARCHED_VARIABLES:
        return []
    field = PolynomialField.of(model, names)
    if not field or len(field.factors) > MOST_FACTORS:
        return []
    if len(field.cofactor_monomials()) > MOST_UNKNOWNS:
        return []
    forms = _Search(model, field, effort).run()
    factors = (polynomial_factors(form, MOST_UNKNOWNS) or [form] for form in forms)
    return [one for own in factors for one in own if not one.symbols.isdisjoint(names)]


def _names(model: Model) -> list[str]:
    """The variables, but time only if the rates hold it."""
    is_timed = any(model.clock in rate.symbols for rate in model.rates.values())
    return [name for name in model.variables if is_timed or name != model.clock]


class _Solver:
    """The polynomials, up to one degree, that have a given cofactor."""

    def __init__(self, model: Model, names: Sequence[str], degree: int) -> None:
        self._model, variables = model, [*map(symbol, names)]
        self._terms = [monomial_of(variables, one) for one in monomials(len(names), degree)]
        self._changes = [*map(model.change, self._terms)]
        self._algebra = Algebra(model.positive)
        self.residues = Residues(model.moving, len(self._terms) + SPARE_POINTS, self._algebra)

    def polynomials(self, cofactor: Node, most_terms: int) -> Iterator[Node]:
        pairs = zip(self._changes, self._terms, strict=True)
        columns = [change - cofactor * term for change, term in pairs]
        for vector in null_vectors(self.residues.matrix(columns)):
            if len(used := np.flatnonzero(vector)) <= most_terms:
                relations = Relations([columns[n] for n in used], self._model.moving, self._algebra)
                for solution in relations.basis:
                    terms = [self._terms[n] for n in used]
                    if (form := weighted_sum(relations.coefficients(solution), terms)) is not ONE:
                        yield form


class _Search:
    """Degree by degree. The last factor of a law has its cofactor in the span of the others', and
    the divergence is often there too. So that span is searched by itself, with far better odds.
    """

    def __init__(self, model: Model, field: PolynomialField, effort: float) -> None:
        self._model, self._field, self._effort = model, field, effort
        self._monomials = field.cofactor_monomials()
        largest = max(abs(one) for part in field.parts for rate in part for one in rate.values())
        self._size = largest * np.abs(field.weights).max()
        self._weights = field.weights / self._size
        self._rng = np.random.default_rng(0)
        self._equations: dict[int, CofactorEquation] = {}
        self._solvers: dict[int, _Solver] = {}
        self._steady = self._vector(field.denominator)  # the cofactor of exp(t)
        self._known: list[tuple[int, Array]] = []  # degree and cofactor, of each that is no product
        self._tried: set[tuple[int, bytes]] = set()
        self._forms: list[Node] = []

    def run(self) -> list[Node]:
        count = len(self._field.names)
        hints = [one for one in (self._steady, self._vector(self._field.divergence())) if one.any()]
        done: set[tuple[int, bytes]] = set()
        for degree in range(1, HIGHEST_DEGREE + 1):
            if len(monomials(count, degree)) > MOST_UNKNOWNS or self._is_enough():
                break
            self._equations[degree] = CofactorEquation(self._field.parts, self._monomials, degree)
            self._from_random_starts(degree, np.eye(len(self._monomials)))
            self._from_random_starts(degree, _orthonormal([*hints, *self._cofactors()]))
            for direction in (*hints, *self._cofactors()):
                direction = direction / direction[np.abs(direction).round(6).argmax()]
                for lower, equation in self._equations.items():
                    if (key := (lower, _key(direction))) not in done and not self._is_enough():
                        done.add(key)
                        self._take(lower, equation.along(direction, self._weights))
        return self._forms

    def _cofactors(self) -> list[Array]:
        return [cofactor for _, cofactor in self._known if np.abs(cofactor).max() > SAME_COFACTOR]

    def _is_enough(self) -> bool:
        """Whether the cofactors cancel in as many ways as there can be laws."""
        cofactors = [cofactor for _, cofactor in self._known]
        if self._model.clock:
            cofactors.append(self._steady)
        return len(cofactors) - len(_orthonormal(cofactors)) >= len(self._model.variables) - 1

    def _from_random_starts(self, degree: int, space: Array) -> None:
        if len(space) > 1 and not self._is_enough():
            equation = self._equations[degree]
            count = self._effort * min(MOST_STARTS, WORK_PER_DEGREE / equation.cost(len(space)))
            self._take(degree, equation.within(space, self._weights, int(count) + 1, self._rng))

    def _take(self, degree: int, cofactors: Array) -> None:
        for cofactor in cofactors:
            if (key := (degree, _key(cofactor))) in self._tried:
                continue
            self._tried.add(key)
            count = len(self._equations[degree].forms(cofactor, self._weights))
            new = count - self._products(cofactor, degree, self._known)
            if new > 0 and (forms := self._exact(degree, cofactor)):
                self._forms += forms
                self._known += [(degree, cofactor)] * new

    def _products(self, cofactor: Array, degree: int, known: Sequence[tuple[int, Array]]) -> int:
        """How many products of the known polynomials, up to this degree, have this cofactor."""
        count = int(np.abs(cofactor).max() < SAME_COFACTOR)
        for place, (own_degree, own) in enumerate(known):
            if own_degree <= degree:
                count += self._products(cofactor - own, degree - own_degree, known[place:])
        return count

    def _exact(self, degree: int, cofactor: Array) -> list[Node]:
        """A cofactor is taken to be linear in the factors, with rational coefficients."""
        field = self._field
        if any(factor is not ONE for factor in field.factors):
            nearby = field.nearby / self._size
            moved = self._equations[degree].followed(cofactor, self._weights, nearby)
            if len(moved) < len(nearby):
                return []
            coefficients = np.linalg.lstsq(nearby, moved, rcond=None)[0]
        else:
            coefficients = cofactor[None] * self._size
        for rounding in ROUNDINGS:
            if fractions := _rounded(coefficients, *rounding):
                if degree not in self._solvers:
                    self._solvers[degree] = _Solver(self._model, field.names, degree)
                exact = field.cofactor(fractions, self._monomials)
                if forms := [*self._solvers[degree].polynomials(exact, MOST_UNKNOWNS)]:
                    return forms
        return []

    def _vector(self, polynomial: Polynomial) -> Array:
        """Of length 1; or 0 if it can be no cofactor."""
        vector = np.array([polynomial.get(one, 0.0) for one in self._monomials])
        if not vector.any() or np.count_nonzero(vector) < sum(map(bool, polynomial.values())):
            return np.zeros(len(vector))
        return vector / np.linalg.norm(vector)


def _key(vector: Array) -> bytes:
    return np.round(vector / SAME_COFACTOR).astype(int).tobytes()


def _orthonormal(vectors: Sequence[Array]) -> Array:
    if not vectors:
        return np.empty((0, 0))
    _, singular, basis = np.linalg.svd(np.array(vectors), full_matrices=False)
    return basis[singular > SAME_COFACTOR]


def _rounded(values: Array, denominator: int, tolerance: float) -> list[list[Fraction]] | None:
    fractions = [[Fraction(one).limit_denominator(denominator) for one in row] for row in values]
    gap = np.abs(np.array(fractions, float) - values).max()
    return fractions if gap < tolerance * max(np.abs(values).max(), 1) else None
