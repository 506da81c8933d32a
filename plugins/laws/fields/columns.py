"""A field's totals as the columns of a problem, and a sum of those columns as a formula."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ngcg.data import Array, Trajectories
from ngcg.fitting import dependencies, triangular
from ngcg.fitting.snapping import snapped
from ngcg.formula import ONE, Expr, add, evaluate
from ngcg.laws import Candidate
from ngcg.precision import LOOSE_SOLVER_DRIFT, ROUND_OFF, SOLVER_DRIFT
from ngcg.stats.run_drifts import MOST_BROKEN
from ngcg_plugins.laws.fields.densities import Densities
from ngcg_plugins.laws.fields.series import POINTWISE, SUM_ERROR, Ledger
from ngcg_plugins.laws.fields.sums import MOST_DRIFT, TERM_GAIN, Problem, Sum, spectrum_of
from ngcg_plugins.laws.fields.totals import atoms_of

FOUND_BY = "fields"
FLOW_ROWS = 3000  # the size of a flow is wanted only to a few percent
VANISHING = 3 * MOST_DRIFT  # a flux that drifts less is the error of the derivatives at a wall
SAME_TOTAL = 1e-5  # of its change: what single precision leaves between two equal totals
ZERO_WITHIN = 30.0  # times its own scatter: a total no further from zero has no value
SNAP_ALLOWANCE = 3.0  # times the misfit: a scheme's own error biases the weights as much

norm = np.linalg.norm


class Columns:
    """First the totals of `terms`, and then the integrals over time of the totals of `rates`.

    components: the terms that are one. held_by_most: the terms that only a few runs change.
    stand_ins: for a term, one with other derivatives that the few modes of the data make its equal.
    """

    def __init__(self, densities: Densities, ledger: Ledger, data: Trajectories) -> None:
        self.data, self.held_by_most = data, list[Expr]()
        self.components = {term for term in densities.amounts if term.op == "symbol"}
        self._volume, self._fixed = ledger.regional(ONE, data).sum(1), densities.fixed
        self._means = {
            term.value: ledger.regional(term, data).sum(1) / self._volume
            for term in self.components
        }
        totals, flows, sizes = {}, {}, {}
        stride = 1 + len(data.times) // FLOW_ROWS
        for term in densities.terms:
            regional, is_flux = ledger.regional(term, data), term in densities.fluxes
            flow = data.centred(regional)
            moves = norm(flow) > ROUND_OFF * norm(regional)  # and is defined
            if moves and not (is_flux and norm(flow.sum(1)) < VANISHING * norm(flow)):
                totals[term], sizes[term] = regional.sum(1), norm(regional)
                flows[term] = flow[::stride].ravel() * np.sqrt(stride)
                if not is_flux and _is_broken_by_few(flow, data):
                    self.held_by_most.append(term)
        self.terms, twins = _distinct(totals, self.components, data)
        forms = densities.forms
        self.stand_ins = {
            term: twin
            for twin, term in reversed(twins.items())
            if forms[term].product == forms[twin].product and forms[term] != forms[twin]
        }
        self._totals = np.transpose([totals[term] for term in self.terms])
        may_be_rate = densities.definite | densities.fluxes | self.components
        self.rates = [ONE, *(term for term in self.terms if term in may_be_rate)]
        integrals = np.transpose([ledger.integral(rate, data) for rate in self.rates])
        changes = data.centred(np.hstack([self._totals, -integrals]))
        # With its round-off, no sum is steadier than it can be computed.
        round_off = (
            SUM_ERROR * np.r_[[sizes[t] for t in self.terms], norm(integrals, axis=0)] + 1e-300
        )
        problem = Problem(
            changes=triangular(np.vstack([triangular(changes), np.diag(round_off)])),
            flows=np.pad(
                triangular(np.transpose([flows[t] for t in self.terms])),
                [(0, 0), (0, len(self.rates))],
            ),
            ranks=2.0 + np.r_[np.arange(len(self.terms)), np.arange(len(self.rates))],
            spectrum=np.zeros(0),
            clashes=_clashes(self.terms, self.rates),
        )
        changing = np.flatnonzero(problem.alone[: len(self.terms)] > MOST_DRIFT)
        self.problem = replace(problem, spectrum=spectrum_of(changes[:, changing]))

    def sides(self, found: Sum) -> tuple[list[Expr], list[Expr]]:
        """The terms of its quantity, and of its rate."""
        count = len(self.terms)
        rates = [self.rates[k - count] for k in found.support if k >= count]
        return [self.terms[k] for k in found.support if k < count], rates

    def values(self, found: Sum) -> Array:
        """(run,): the mean of its quantity's total."""
        size = len(self.sides(found)[0])
        return self.data.means(self._totals[:, found.support[:size]] @ found.weights[:size])

    def is_trivial(self, found: Sum, law: Expr, scatter: float) -> bool:
        """Whether its total is zero; or if it is not linear, what uniform fields would give.

        Then a symmetry, a constraint or a start with few modes has made the rest cancel.
        """
        totals = self._totals[:, found.support] @ found.weights
        offsets = [totals]
        if not self.components.issuperset(self.sides(found)[0]) and not law.symbols & self._fixed:
            uniform = evaluate(law, dict.fromkeys(law.symbols, 0.0) | self._means)
            offsets.append(totals - self._volume * uniform)
        return any(np.abs(self.data.means(own)).max() < ZERO_WITHIN * scatter for own in offsets)

    def pointwise(self) -> Iterator[Candidate]:
        """Sums of components that change in no cell, and so have no flows to be measured by."""
        linear = [k for k, term in enumerate(self.terms) if term in self.components]
        sizes = norm(self.problem.flows[:, linear], axis=0)
        flows = triangular(self.problem.flows[:, linear] / sizes)
        for weights in dependencies(flows, np.eye(len(linear)), POINTWISE) if linear else ():
            used = np.flatnonzero(np.abs(weights) > TERM_GAIN * POINTWISE)
            terms, weights = [self.terms[linear[k]] for k in used], (weights / sizes)[used]
            factor = (flows * sizes)[:, used]
            misfit = float(norm(factor @ weights) ** 2) + ROUND_OFF**2
            expr, errors = snapped(terms, factor, weights, SNAP_ALLOWANCE * misfit, misfit)
            yield Candidate(expr, FOUND_BY, "exact", errors)

    def formula(self, found: Sum, known: Sequence[Expr]) -> tuple[Sum, Candidate]:
        """With the simplest numbers that fit as well: the sum, and the same as a candidate."""
        terms, rates = self.sides(found)
        changes = self.problem.changes[:, found.support]
        own, fitted = changes[:, : len(terms)], found.weights[: len(terms)]
        misfit = float(norm(changes @ found.weights) ** 2)
        # A smooth misfit has far fewer degrees of freedom than rows: about one for each run.
        unit = misfit / self.data.count
        basis, factor = np.linalg.qr(changes[:, len(terms) :])
        weights: Array = np.ones(1)
        expr, errors = terms[0], dict[Expr, float]()
        if len(terms) > 1:
            left = own - basis @ (basis.T @ own)
            expr, errors = snapped(terms, left, fitted, SNAP_ALLOWANCE * misfit, unit)
            weights = _weights_in(expr, terms)
        is_exact = found.drift < LOOSE_SOLVER_DRIFT
        law = Candidate(expr, FOUND_BY, "exact" if is_exact else "inexact", errors, known=(*known,))
        if doubtful := [t for t in (*terms, *rates) if t in self.stand_ins and found.support[1:]]:
            remark = (
                f"The data has too few modes to tell {doubtful[-1]} from "
                f"{self.stand_ins[doubtful[-1]]}, so other starts may need other terms."
            )
            law = replace(law, remark=remark)
        if rates:
            inverse = np.linalg.inv(factor)
            spreads = norm(inverse, axis=1) * np.sqrt(unit) * norm(weights) / norm(fitted)
            numbers = -inverse @ basis.T @ own @ weights
            numbers = [*map(_shortest, numbers.tolist(), spreads * np.sqrt(self.data.count))]
            rate = add(*(number * term for number, term in zip(numbers, rates, strict=True)))
            rate_errors = dict(zip(rates, spreads.tolist(), strict=True))
            law, weights = replace(law, rate=rate, rate_errors=rate_errors), np.r_[weights, numbers]
        return replace(found, weights=weights), law


def _distinct(
    totals: Mapping[Expr, Array], kept: Collection[Expr], data: Trajectories
) -> tuple[list[Expr], dict[Expr, Expr]]:
    """One of each set of terms whose changing totals are in proportion; and each other's one.

    It is the simplest, or else a sum that it is a part of: u**2 + v**2 holds for other starts too.
    """
    terms: list[Expr] = []
    places: dict[Expr, int] = {}
    for term, total in totals.items():
        change = norm(data.centred(total))
        misses = (
            norm(total - own * (own @ total) / (own @ own + 1e-300))
            for own in (totals[one] for one in terms)
        )
        twin = next((k for k, miss in enumerate(misses) if miss < SAME_TOTAL * change), None)
        if twin is None or term in kept:
            terms.append(term)
        elif terms[twin].symbols < term.symbols and _has_a_sum(term) and terms[twin] not in kept:
            terms[twin] = term
        else:
            places[term] = twin
    return terms, {term: terms[place] for term, place in places.items()}


def _has_a_sum(term: Expr) -> bool:
    return term.op == "add" or any(map(_has_a_sum, term.args))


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
