"""Cofactors of a polynomial vector field X, in floating point: the K with X(f) = K·f for some f.

The equation is linear in f and in K. Along one direction of K it is an eigenproblem. In more it is
solved by Levenberg and Marquardt's method from random starts, which may miss a solution.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from ngcg.data import Array, Indices

Exponents = tuple[int, ...]
Polynomial = dict[Exponents, float]

NEWTON_STEPS = 40  # a start that has not arrived by then seldom does
SOLVED = 1e-11  # the residual, where f and the field have coefficients of about 1
NEARLY_SOLVED = 1e-3  # an eigenvalue that is repeated has only a few digits, and is polished


def monomials(count: int, degree: int) -> list[Exponents]:
    """In `count` variables up to this degree, lowest first."""
    return [
        tuple(chosen.count(place) for place in range(count))
        for total in range(degree + 1)
        for chosen in combinations_with_replacement(range(count), total)
    ]


class CofactorEquation:
    """X(f) = K·f, for f of exactly one degree and K made of the monomials `of_cofactor`.

    fields: the parts of X, each a polynomial for each variable. `weights` (part,) add them up.
    """

    def __init__(
        self, fields: Sequence[Sequence[Polynomial]], of_cofactor: Sequence[Exponents], degree: int
    ) -> None:
        self.terms = terms = monomials(len(fields[0]), degree)
        self._is_highest = np.array([sum(term) == degree for term in terms])
        rows: dict[Exponents, int] = {}

        def row(first: Exponents, second: Sequence[int]) -> int:
            return rows.setdefault(tuple(map(sum, zip(first, second, strict=True))), len(rows))

        # (monomial of K, term of f): the row of their product
        self._products = np.array([[row(one, term) for term in terms] for one in of_cofactor])
        entries = []
        for column, term in enumerate(terms):
            for place in (place for place, power in enumerate(term) if power):
                lowered = [power - (n == place) for n, power in enumerate(term)]
                for part, field in enumerate(fields):
                    for exponents, weight in field[place].items():
                        value = weight * term[place]
                        entries.append((part, row(exponents, lowered), column, value))
        self._parts = np.zeros((len(fields), len(rows), len(terms)))
        for part, place, column, value in entries:
            self._parts[part, place, column] += value

    def cost(self, directions: int) -> int:
        """Multiplications in one step from one start."""
        _, rows, terms = self._parts.shape
        return rows * (terms + directions) ** 2

    def along(self, direction: Array, weights: Array) -> Array:
        """(solution, monomial): the cofactors that are multiples of one."""
        operator, product = np.tensordot(weights, self._parts, 1), self._times(direction[None])[0]
        values = np.linalg.eigvals(np.linalg.lstsq(product, operator, rcond=None)[0])
        values = np.unique(values.real[np.abs(values.imag) < NEARLY_SOLVED**0.5].round(6))
        starts = []
        for value in values:
            _, singular, vectors = np.linalg.svd(operator - value * product, full_matrices=False)
            if singular[-1] < NEARLY_SOLVED:
                starts.append((value, self._of_full_degree(vectors[singular < NEARLY_SOLVED])))
        if not starts:
            return np.empty((0, len(direction)))
        amounts, forms = map(np.array, zip(*starts, strict=True))
        return self._solved(operator, direction[None], amounts[:, None], forms)

    def within(self, space: Array, weights: Array, count: int, rng: np.random.Generator) -> Array:
        """The same in the span of (direction, monomial), from `count` random starts."""
        operator, products = np.tensordot(weights, self._parts, 1), self._times(space)
        forms = rng.standard_normal((count, len(self.terms)))
        # Each start's cofactor is the one that fits its polynomial best.
        columns = np.einsum("drt,st->srd", products, forms)
        amounts = np.linalg.pinv(columns) @ (forms @ operator.T)[..., None]
        return self._solved(operator, space, amounts[..., 0], forms)

    def followed(self, cofactor: Array, weights: Array, others: Array) -> Array:
        """(field, monomial): what it becomes in each of the nearby fields (field, part).

        There are fewer if it does not last.
        """
        forms = np.tile(self._of_full_degree(self.forms(cofactor, weights)), (len(others), 1))
        amounts = np.tile(cofactor, (len(others), 1))
        operators = np.tensordot(others, self._parts, 1)
        return self._solved(operators, np.eye(len(cofactor)), amounts, forms)

    def forms(self, cofactor: Array, weights: Array) -> Array:
        """(solution, term): a basis of the f with this cofactor, up to the degree."""
        matrix = np.tensordot(weights, self._parts, 1) - self._times(cofactor[None])[0]
        _, singular, vectors = np.linalg.svd(matrix, full_matrices=False)
        return vectors[singular < SOLVED**0.5]

    def _of_full_degree(self, forms: Array) -> Array:
        """The combination of (solution, term) with the most in its highest terms."""
        return np.linalg.svd(forms[:, self._is_highest])[0][:, 0] @ forms

    def _times(self, cofactors: Array) -> Array:
        """(cofactor, row, term): the matrices that multiply f by each."""
        matrices = np.zeros((len(cofactors), *self._parts.shape[1:]))
        matrices[:, self._products, np.arange(len(self.terms))] = cofactors[..., None]
        return matrices

    def _solved(self, operator: Array, space: Array, amounts: Array, forms: Array) -> Array:
        """The cofactors at which the starts arrive. `operator` is one for all, or one for each.

        The highest terms of f are kept at length 1, since every lower degree has solutions too.
        """
        products, count = self._times(space), len(self.terms)
        operators = np.broadcast_to(operator, (len(forms), *products.shape[1:]))

        def state(unknowns: Array, starts: Indices) -> tuple[Array, Array, Array]:
            size = np.linalg.norm(unknowns[:, :count] * self._is_highest, axis=1, keepdims=True)
            unknowns[:, :count] /= size + SOLVED
            matrices = operators[starts] - np.tensordot(unknowns[:, count:], products, 1)
            residuals = matrices @ unknowns[:, :count, None]
            return matrices, residuals, np.linalg.norm(residuals[..., 0], axis=1)

        unknowns, active = np.hstack([forms, amounts]), np.arange(len(forms))
        matrices, residuals, errors = state(unknowns, active)
        damping = np.full(len(forms), 1e-3)
        for _ in range(NEWTON_STEPS):
            if not len(active := np.flatnonzero((errors > SOLVED / 1000) & (damping < 1e6))):
                break
            form = unknowns[active, :count]
            jacobian = np.concatenate(
                [matrices[active], -np.tensordot(form, products, (1, 2)).transpose(0, 2, 1)], 2
            )
            normal = jacobian.transpose(0, 2, 1) @ jacobian
            highest = form * self._is_highest
            normal[:, :count, :count] += 100 * highest[:, :, None] * highest[:, None]
            normal += (damping[active, None, None] + SOLVED / 10) * np.eye(normal.shape[1])
            step = np.linalg.solve(normal, jacobian.transpose(0, 2, 1) @ residuals[active])
            trial = unknowns[active] - step[..., 0]
            new = state(trial, active)
            is_better = new[2] < errors[active]
            moved = active[is_better]
            unknowns[moved] = trial[is_better]
            matrices[moved], residuals[moved], errors[moved] = (one[is_better] for one in new)
            damping[active] *= np.where(is_better, 0.1, 10)
        return unknowns[errors < SOLVED, count:] @ space
