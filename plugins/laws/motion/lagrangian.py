"""A sparse Lagrangian on given windows: its terms first, then the origins that make them fewest."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ngcg.data import Array
from ngcg.formula import ONE
from ngcg_plugins.laws.motion.chart import Chart, unit_symbol
from ngcg_plugins.laws.motion.grammar import Term, families_of
from ngcg_plugins.laws.motion.recording import Mask, Recording
from ngcg_plugins.laws.motion.selection import (
    ERROR_FLOOR,
    KNEE_FLOOR,
    KNEE_PENALTY,
    LEAP,
    MOST_STEPS,
    SETTLED_LOSS,
    Columns,
    Fit,
    Search,
    evaluated,
    fitted,
    inverse_of,
    linearised,
    penalty_of,
)
from ngcg_plugins.laws.motion.windows import Windows

ORIGIN_WEIGHT = 0.9  # of a term: (x - 5)**2 reads better than x**2 - 10*x
ROUGH_FIT = 0.03  # of the motion: with more unexplained, the last fit may be no good start
UNIT_WEIGHT = 1.5  # so that a sine in odd units must fit better than a quartic
RIPPLE = 0.15  # of the motion
ORIGIN_NUDGE = 1e-5  # of a coordinate's spread, for the derivative in its origin


@dataclass(frozen=True, eq=False)
class Lagrangian:
    chart: Chart
    terms: tuple[Term, ...]
    fit: Fit

    @property
    def weight(self) -> float:
        shifted = np.count_nonzero(self.chart.origins)
        fitted_numbers = ORIGIN_WEIGHT * shifted + (UNIT_WEIGHT if self.chart.is_unit_fitted else 0)
        return sum(term.weight for term in self.terms) + fitted_numbers


@dataclass(frozen=True, eq=False)
class Problem:
    """motion: (column,), the unit of each one's error. weights: (window,)."""

    recording: Recording
    windows: Windows
    motion: Array
    weights: Array
    is_strict: bool = False

    def on(self, chosen: Mask, most: int) -> Problem:
        """The same on the `chosen` windows, or on `most` of them."""
        windows = self.windows.only(chosen, most)
        weights = self.weights[np.isin(self.windows.centres, windows.centres)]
        return replace(self, windows=windows, weights=weights)

    def columns(self, chart: Chart, terms: Sequence[Term]) -> Columns:
        columns = chart.columns(terms, self.recording, self.windows, self.motion)
        return replace(
            columns, weights=self.weights, floor=KNEE_FLOOR if self.is_strict else ERROR_FLOOR
        )

    @cached_property
    def penalty(self) -> float:
        size = len(self.motion)
        usual = penalty_of(15 * size**3, self.windows.independent)  # about as many as the terms
        return max(usual, KNEE_PENALTY) if self.is_strict else usual

    def score(self, model: Lagrangian) -> float:
        return model.fit.loss + self.penalty * model.weight

    def search(self, chart: Chart, terms: Sequence[Term]) -> Search:
        columns = self.columns(chart, terms)
        is_defined = np.isfinite(columns.residuals).all((0, 1))
        columns.residuals[..., ~is_defined] = 0
        weights = np.array([term.weight for term in terms])
        size = len(self.motion)  # masses, links, friction and forces, and some that may go again
        most = size * (size + 1) // 2 + 3 * size + 1 + LEAP
        return Search(columns, np.where(is_defined, self.penalty * weights, np.inf), most)

    def selected(self, chart: Chart, before: Lagrangian | None) -> Lagrangian | None:
        """From the terms of the model `before`, or else from a spring for each coordinate."""
        terms = chart.terms(self.recording)
        search, fit = self.search(chart, terms), None
        if before:
            support = [terms.index(term) for term in before.terms]
            fit = search.refitted(support, before.fit.coefficients)
        fits = [search.descended(fit)] if fit else []
        if not fits or fits[0].levels.max() > ROUGH_FIT:
            fits += _from_each_start(search, terms, chart)
        if not fits:
            return None
        fit = search.best(min(fits, key=search.score))
        return Lagrangian(chart, tuple(terms[k] for k in fit.support), fit)

    def pruned(self, model: Lagrangian) -> Lagrangian:
        """With only the terms and the origins that are clearly needed."""
        model = self._without_false_angles(model)
        strict, terms = replace(self, is_strict=True), model.chart.terms(self.recording)
        search = strict.search(model.chart, terms)
        if fit := search.refitted([*map(terms.index, model.terms)], model.fit.coefficients):
            fit = search.descended(fit)
            model = strict.recentred(
                Lagrangian(model.chart, tuple(terms[k] for k in fit.support), fit)
            )
        return self._at(model, model.chart.origins, model.fit.coefficients) or model

    def _without_false_angles(self, model: Lagrangian) -> Lagrangian:
        """A coordinate whose sines only add a ripple to its powers is a length, badly measured."""
        chart, columns = model.chart, self.columns(model.chart, model.terms)
        units = dict(chart.units)
        for name in chart.units.keys() - {*chart.angles}:
            own = np.array([unit_symbol(name) in term.factor.symbols for term in model.terms])
            forces = (
                model.fit.inverse @ (columns.residuals @ (model.fit.coefficients * own))[..., None]
            )
            if np.sqrt(np.mean(columns.shares(forces[..., 0]) ** 2, 0)).max() < RIPPLE:
                del units[name]
        chart = replace(chart, units=units)
        if {*model.terms} <= {*chart.terms(self.recording)}:
            return replace(model, chart=chart)
        other = self.selected(chart, None)
        return self.recentred(other) if other else model

    def recentred(self, model: Lagrangian) -> Lagrangian:
        """With the origins fitted, less the terms that only stood in for a shift."""
        every = list(range(len(self.motion)))
        best = model  # while a term can stand in for an origin, fitting that would let it wander
        while shorter := next(
            (one for one in self._shorter(best, every) if self._is_no_worse(one, best)), None
        ):
            best = shorter
        best = self.refined(best, every)
        for place in every:
            origins = np.where(np.equal(every, place), 0, best.chart.origins)
            if back := self._at(best, origins, best.fit.coefficients):
                back = self.refined(back, np.flatnonzero(origins).tolist())
                best = min(best, back, key=self.score)
        return min(model, best, key=self.score)

    def _is_no_worse(self, shorter: Lagrangian, model: Lagrangian) -> bool:
        saved = sum(t.weight for t in model.terms) - sum(t.weight for t in shorter.terms)
        return shorter.fit.loss < model.fit.loss + self.penalty * saved

    def _at(self, model: Lagrangian, origins: Array, start: Array) -> Lagrangian | None:
        chart = replace(model.chart, origins=origins)
        fit = fitted(self.columns(chart, model.terms), range(len(model.terms)), start)
        return Lagrangian(chart, model.terms, fit) if fit else None

    def linearised(self, model: Lagrangian, free: Sequence[int]) -> tuple[Array, Array]:
        """The Jacobian in the coefficients and then the `free` origins, and the residual."""
        chart, fit = model.chart, model.fit
        jacobian, residual = linearised(self.columns(chart, model.terms), fit)
        shifts = []
        for place in free:
            nudge = ORIGIN_NUDGE * self._spreads(model)[place]
            origins = chart.origins + nudge * np.eye(len(self.motion))[place]
            columns = self.columns(replace(chart, origins=origins), model.terms)
            other = evaluated(columns, fit.support, fit.coefficients) or fit
            moved = linearised(columns, replace(other, levels=fit.levels))[1] - residual
            shifts.append(
                moved / nudge * (np.abs(moved).max() > ORIGIN_NUDGE**2)
            )  # not for round-off
        return np.column_stack([jacobian, *shifts]), residual

    def _stepped(self, model: Lagrangian, free: Sequence[int], step: Array) -> tuple[Array, Array]:
        origins, count = model.chart.origins.copy(), len(model.terms)
        origins[list(free)] += step[count:]
        return origins, model.fit.coefficients + step[:count]

    def refined(self, model: Lagrangian, free: Sequence[int]) -> Lagrangian:
        for _ in range(MOST_STEPS if free else 0):
            jacobian, residual = self.linearised(model, free)
            step = -self._inverse(model, free, jacobian) @ (slope := jacobian.T @ residual)
            if -slope @ step < SETTLED_LOSS:
                break
            trials = (self._at(model, *self._stepped(model, free, step / 3**k)) for k in range(3))
            if not (better := next((m for m in trials if m and m.fit.loss < model.fit.loss), None)):
                break
            model = better
        return model

    def _spreads(self, model: Lagrangian) -> Array:
        return (self.recording.curves.states @ model.chart.joints.T).std(0)

    def _inverse(self, model: Lagrangian, free: Sequence[int], jacobian: Array) -> Array:
        """An origin that the terms can make up for is held by a weak spring."""
        spreads = self._spreads(model)[list(free)]
        held = np.r_[np.zeros(len(model.terms)), 1e-4 / spreads**2]
        return inverse_of(jacobian.T @ jacobian + np.diag(held))

    def _shorter(self, model: Lagrangian, free: Sequence[int]) -> Iterator[Lagrangian]:
        """The model less each term that the origins might replace, the least missed first."""
        inverse = self._inverse(model, free, self.linearised(model, free)[0])
        values, count = model.fit.coefficients, len(model.terms)
        costs = values**2 / np.diag(inverse)[:count]
        # Of a sine and a cosine either can go, and the smaller needs the smaller shift.
        shifts = inverse[count:, :count] * values / np.diag(inverse)[:count]
        shifts = np.linalg.norm(shifts / self._spreads(model)[list(free), None], axis=0)
        for place in np.argsort(costs / self.penalty + np.log(shifts + 0.1)):
            if costs[place] < 4 * self.penalty * model.terms[place].weight:
                step = -inverse[:, place] * values[place] / inverse[place, place]
                origins, start = self._stepped(model, free, step)
                less = replace(model, terms=model.terms[:place] + model.terms[place + 1 :])
                has_mass = any(term.pairs for term in less.terms)
                if has_mass and (other := self._at(less, origins, np.delete(start, place))):
                    yield self.refined(other, free)


def _from_each_start(search: Search, terms: Sequence[Term], chart: Chart) -> Iterator[Fit]:
    families = families_of(terms, chart.names)
    masses = [k for k in families["springs"] if terms[k].pairs]
    supports = (search.one_by_one(families["springs"], masses), *families.values())
    for support in dict.fromkeys(map(tuple, supports)):
        if fit := started(search, terms, support):
            yield search.descended(fit)


def started(search: Search, terms: Sequence[Term], support: Sequence[int]) -> Fit | None:
    """A fit from free masses, which give each coordinate a like energy."""
    support = [k for k in support if np.isfinite(search.penalties[k])]
    masses, start = np.linalg.norm(search.columns.back, axis=0) ** 2, np.zeros(len(support))
    for place, term in enumerate(terms[k] for k in support):
        if term.factor == ONE and len({*term.pairs[0]}) == 1:
            start[place] = masses[term.pairs[0][0]]
    return search.refitted(support, start)
