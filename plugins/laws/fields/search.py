"""The laws of a field, from the totals of its densities: conserved ones first, then budgets."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ngcg.data import Array, Trajectories
from ngcg.fitting import dependencies, triangular
from ngcg.fitting.snapping import snapped
from ngcg.formula import ONE, Expr, add
from ngcg.laws import Candidate
from ngcg.precision import LOOSE_SOLVER_DRIFT, ROUGH_SINE, ROUND_OFF, SOLVER_DRIFT
from ngcg.stats.run_drifts import MOST_BROKEN
from ngcg_plugins.laws.fields.densities import Densities
from ngcg_plugins.laws.fields.series import POINTWISE, SUM_ERROR, Ledger
from ngcg_plugins.laws.fields.sums import (
    MOST_DRIFT,
    TERM_GAIN,
    Problem,
    Selection,
    Sum,
    spectrum_of,
)
from ngcg_plugins.laws.fields.totals import atoms_of

FOUND_BY = "fields"
FLOW_ROWS = 3000  # the size of a flow is wanted only to a few percent
VANISHING = 3 * MOST_DRIFT  # a flux that drifts less is the error of the derivatives at a wall
SNAP_ALLOWANCE = 3.0  # times the misfit: a scheme's own error biases the weights as much
SAME_VALUE = 0.02  # relative: how closely two schemes agree on one total
CLOSE_FIT = 1e-4  # in drift: fitted numbers seldom come so close to a smooth curve by chance
ZERO_WITHIN = 30.0  # times its own scatter: a total no further from zero has no value


class Search:
    """The columns of its problem are the terms' totals, and then the rates' integrals over time."""

    def __init__(
        self, densities: Densities, ledger: Ledger, data: Trajectories, is_lone: bool
    ) -> None:
        self.densities, self.data, self._is_lone = densities, data, is_lone
        self._components = {term for term in densities.amounts if term.op == "symbol"}
        self.terms: list[Expr] = []
        # Single terms that a few runs break. One that breaks any law seldom spares them all.
        self.held_by_most: list[Expr] = []
        totals, flows, sizes = [], [], []
        stride = 1 + len(data.times) // FLOW_ROWS
        for term in densities.terms:
            regional = ledger.regional(term, data)
            flow, size = data.centred(regional), float(np.linalg.norm(regional))
            if not np.linalg.norm(flow) > ROUND_OFF * size:  # it is undefined, or never changes
                continue
            if term not in densities.fluxes or _norm(flow.sum(1)) > VANISHING * _norm(flow):
                self.terms.append(term)
                totals.append(regional.sum(1))
                flows.append(flow[::stride].ravel() * np.sqrt(stride))
                sizes.append(size)
                if term not in densities.fluxes and _is_broken_by_few(flow, data):
                    self.held_by_most.append(term)
        self.totals, self._flows = np.transpose(totals), triangular(np.transpose(flows))
        may_be_rate = densities.definite | densities.fluxes
        self.rates = [ONE, *(t for t in self.terms if t in may_be_rate or t in self._components)]
        integrals = np.transpose([ledger.integral(rate, data) for rate in self.rates])
        changes = data.centred(np.hstack([self.totals, -integrals]))
        round_off = SUM_ERROR * np.r_[sizes, np.linalg.norm(integrals, axis=0)] + 1e-300
        ranks = 2.0 + np.r_[np.arange(len(self.terms)), np.arange(len(self.rates))]
        self.problem = Problem(
            triangular(np.vstack([triangular(changes), np.diag(round_off)])),
            np.pad(self._flows, [(0, 0), (0, len(self.rates))]),
            ranks,
            np.zeros(0),
            _clashes(self.terms, self.rates),
        )
        moving = np.flatnonzero(self.problem.alone[: len(self.terms)] > MOST_DRIFT)
        self.problem = replace(self.problem, spectrum=spectrum_of(changes[:, moving]))
        self._usable = list(range(len(self.terms)))
        self._drifts: dict[Candidate, float] = {}
        self._known: list[tuple[Sum, Candidate]] = []
        self.zeros: list[Candidate] = []  # totals that vanish, as a symmetry or a constraint makes

    def conserved(self, tolerance: float) -> Iterator[Candidate]:
        yield from self._pointwise()
        laws: list[tuple[Array, Candidate]] = []
        fluxes = self.densities.fluxes
        # One run has so few modes at its walls that some fluxes always cancel.
        terms = [k for k in self._usable if not (self._is_lone and self.terms[k] in fluxes)]
        selection = Selection(
            self.problem, terms, tolerance, partial(self._stands_out, terms=terms)
        )
        for found in selection:
            found, law = self._candidate(found, self._known)
            values = self.data.means(self.totals[:, found.support] @ found.weights)
            flow = _norm(self._flows[:, found.support] @ found.weights) / np.sqrt(len(self.totals))
            is_zero = np.abs(values).max() < ZERO_WITHIN * max(found.drift, tolerance) * flow
            if is_zero and len(found.support) == 1 and law.expr not in self.densities.amounts:
                self._usable.remove(found.support[0])
                selection.terms.remove(found.support[0])
                continue
            self._known.append((found, law))
            selection.known.append(found)
            if is_zero and len(found.support) == 1:
                self.zeros.append(law)
            is_boundary = all(self.terms[k] in fluxes for k in found.support)
            if not (is_zero or is_boundary or any(self._is_repeat(law, values, *o) for o in laws)):
                laws.append((values, law))
                self._drifts[law] = found.drift
                yield law

    def balanced(self, tolerance: float) -> Iterator[Candidate]:
        """Amounts and energies, with losses, decay or fluxes for their rates.

        Every total has some rate. With any other quantity or rate, it is an equation of motion.
        """
        count, definite = len(self.terms), self.densities.definite
        usable = [self.terms[k] for k in self._usable]
        terms = [
            k
            for k in self._usable
            if self.terms[k] in definite or self.terms[k] in self._components
        ]
        terms += [count + k for k, rate in enumerate(self.rates) if rate in (ONE, *usable)]

        def suits(found: Sum) -> bool:
            own = [self.terms[k] for k in found.support if k < count]
            rates = [self.rates[k - count] for k in found.support if k >= count]
            allowed = {*own, *definite, *self.densities.fluxes}
            # A constant in the rate of anything but an amount hides the level of one run.
            allowed |= {ONE} if self._components.issuperset(own) else set()
            if not (rates and allowed.issuperset(rates)):
                return False
            is_conserved = self.problem.fitted(found.support[: len(own)]).drift < SOLVER_DRIFT
            return not is_conserved and self._stands_out(found, terms)

        known = [pair for pair in self._known if pair[0].drift < tolerance or pair[1] in self.zeros]
        rough = [pair for pair in self._known if pair not in known]
        selection = Selection(self.problem, terms, LOOSE_SOLVER_DRIFT, suits)
        selection.known += [found for found, _ in known]
        budgets: list[tuple[Array, Candidate]] = []
        for found in selection:
            found, law = self._candidate(found, known)
            selection.known.append(found)
            own = np.array(found.support) < count
            values = self.totals[:, np.compress(own, found.support)] @ found.weights[own]
            if not any(self._is_repeat(law, values, *other) for other in budgets):
                budgets.append((values, law))
                law = replace(law, restates=self._restated(found, rough))
                self._drifts[law] = found.drift
                yield law

    def as_good_as_the_scheme(self, laws: Sequence[Candidate]) -> list[Candidate]:
        """A scheme that keeps a nonlinear law exactly has no large errors to excuse a drift."""
        if not any(self._drifts.get(law, 0) < SOLVER_DRIFT and not law.is_sum for law in laws):
            return [*laws]
        # The integral of a rate has an error of its own, and a cell's stated size may have.
        return [
            law
            for law in laws
            if law.rate is not None
            or law.is_sum
            or self._drifts.get(law, 0) < (CLOSE_FIT if law.errors else MOST_DRIFT / TERM_GAIN)
        ]

    def nearest(self) -> Iterator[tuple[Candidate, str]]:
        """The components, and the steadiest energies, that are no finding, each with the reason."""
        problem = self.problem.beyond([found for found, _ in self._known])
        telling = self.densities.amounts | self.densities.definite
        terms = [k for k in self._usable if self.terms[k] in telling]
        for k in sorted(
            terms, key=lambda k: (self.terms[k] not in self._components, problem.alone[k])
        ):
            if doubt := problem.doubt(problem.fitted((k,))):
                yield Candidate(self.terms[k], FOUND_BY), doubt

    def _stands_out(self, found: Sum, terms: Sequence[int]) -> bool:
        return not self._is_lone or self.problem.stands_out(found, terms)

    def _pointwise(self) -> Iterator[Candidate]:
        """Sums of components that change nowhere. The last of each then adds nothing."""
        linear = [k for k, term in enumerate(self.terms) if term in self._components]
        sizes = np.linalg.norm(self._flows[:, linear], axis=0)
        flows = triangular(self._flows[:, linear] / sizes)
        for weights in dependencies(flows, np.eye(len(linear)), POINTWISE) if linear else ():
            used = np.flatnonzero(np.abs(weights) > 10 * POINTWISE)
            terms, weights = [self.terms[linear[k]] for k in used], (weights / sizes)[used]
            factor = (flows * sizes)[:, used]
            misfit = _norm(factor @ weights) ** 2 + ROUND_OFF**2
            expr, errors = snapped(terms, factor, weights, SNAP_ALLOWANCE * misfit, misfit)
            self._usable = [k for k in self._usable if terms[-1].value not in self.terms[k].symbols]
            yield Candidate(expr, FOUND_BY, "exact", errors)

    def _candidate(
        self, found: Sum, known: Sequence[tuple[Sum, Candidate]]
    ) -> tuple[Sum, Candidate]:
        """With the simplest numbers that fit as well, and the sum with those for its weights."""
        count = len(self.terms)
        own, rest = (
            [k for k in found.support if k < count],
            [k for k in found.support if k >= count],
        )
        terms, changes = [self.terms[k] for k in own], self.problem.changes
        misfit = _norm(changes[:, found.support] @ found.weights) ** 2
        # A smooth misfit has far fewer degrees of freedom than rows: about one for each run.
        unit = misfit / self.data.count
        basis, factor = np.linalg.qr(changes[:, rest])
        left = changes[:, own] - basis @ (basis.T @ changes[:, own])
        fitted = found.weights[: len(own)]
        expr, errors = snapped(terms, left, fitted, SNAP_ALLOWANCE * misfit, unit)
        weights = _weights_in(expr, terms) if len(terms) > 1 else np.ones(1)
        law = Candidate(
            expr if len(terms) > 1 else terms[0],
            FOUND_BY,
            "exact" if found.drift < LOOSE_SOLVER_DRIFT else "inexact",
            errors,
            known=tuple(law.expr for _, law in known if law.rate is None),
        )
        if rest:
            rates = [self.rates[k - count] for k in rest]
            inverse = np.linalg.inv(factor)
            numbers = -inverse @ basis.T @ changes[:, own] @ weights
            scale = np.linalg.norm(weights) / np.linalg.norm(fitted)
            spreads = np.linalg.norm(inverse, axis=1) * np.sqrt(unit) * scale
            numbers = np.array([*map(_shortest, numbers, spreads * np.sqrt(self.data.count))])
            rate = add(*(float(number) * term for number, term in zip(numbers, rates, strict=True)))
            rate_errors = dict(zip(rates, spreads.tolist(), strict=True))
            law, weights = replace(law, rate=rate, rate_errors=rate_errors), np.r_[weights, numbers]
        return replace(found, weights=weights), law

    def _is_repeat(self, law: Candidate, values: Array, others: Array, other: Candidate) -> bool:
        """Whether it is the other by parts, as it may be if one component derives from another."""
        plain = {name for term in self.densities.amounts for name in term.symbols}
        if law.expr.symbols | other.expr.symbols <= plain:
            return False
        ratios = np.abs(values / others)
        return any(np.allclose(ratios, ratio, SAME_VALUE, 0) for ratio in (0.5, 1, 2))

    def _restated(self, found: Sum, rough: Sequence[tuple[Sum, Candidate]]) -> tuple[Expr, ...]:
        flows, rest = self.problem.flows, self.problem.beyond([found]).flows
        return tuple(
            law.expr
            for one, law in rough
            if _norm(rest[:, one.support] @ one.weights)
            < ROUGH_SINE * _norm(flows[:, one.support] @ one.weights)
        )


def _norm(values: Array) -> float:
    return float(np.linalg.norm(values))


def _is_broken_by_few(flow: Array, data: Trajectories) -> bool:
    drifts = np.sqrt(data.means(flow.sum(1) ** 2) / data.means(flow**2).sum(1))
    usual = np.quantile(drifts, 1 - MOST_BROKEN, method="lower")
    return bool(usual < MOST_DRIFT and TERM_GAIN * usual < drifts.max())


def _clashes(terms: Sequence[Expr], rates: Sequence[Expr]) -> NDArray[np.bool_]:
    """(column, column): whether two of the terms, or two of the rates, have a product in common."""
    sides = enumerate((terms, rates))
    atoms = [{(side, atom) for _, atom in atoms_of(term)} for side, own in sides for term in own]
    return np.array([[not one.isdisjoint(other) for other in atoms] for one in atoms])


def _weights_in(expr: Expr, terms: Sequence[Expr]) -> Array:
    """The weights with which `terms` sum to `expr`."""
    atoms = list({atom: None for one in (expr, *terms) for _, atom in atoms_of(one)})
    table = np.zeros((len(terms) + 1, len(atoms)))
    for row, one in zip(table, (*terms, expr), strict=True):
        for weight, atom in atoms_of(one):
            row[atoms.index(atom)] += weight
    return np.linalg.lstsq(table[:-1].T, table[-1])[0]


def _shortest(value: float, error: float) -> float:
    """`error`: a change that doubles the misfit."""
    error = max(error, SOLVER_DRIFT * abs(value))  # the integral over time is no better
    numbers = (float(f"{value:.{digits}g}") for digits in range(1, 16))
    return next((n for n in numbers if (n - value) ** 2 <= SNAP_ALLOWANCE * error**2), value)
