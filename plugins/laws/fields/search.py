"""The laws of a field, from the totals of its densities: conserved ones first, then budgets."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ngcg.formula import ONE, Expr
from ngcg.laws import Candidate
from ngcg.precision import LOOSE_SOLVER_DRIFT, ROUGH_SINE, SOLVER_DRIFT
from ngcg_plugins.laws.fields.columns import FOUND_BY, Columns
from ngcg_plugins.laws.fields.densities import Densities
from ngcg_plugins.laws.fields.sums import MOST_DRIFT, TERM_GAIN, Selection, Sum
from ngcg_plugins.laws.fields.totals import atoms_of

SAME_VALUE = 0.02  # relative: how closely two schemes agree on one total
MOST_ORDERS = 2  # of derivative, on one product: a mass term and a gradient, say
CLOSE_FIT = 1e-4  # in drift: fitted numbers seldom come so close to a smooth curve by chance


@dataclass(frozen=True, eq=False)
class Find:
    """sum: None for one that holds in each cell."""

    law: Candidate
    sum: Sum | None = None

    @property
    def drift(self) -> float:
        return self.sum.drift if self.sum else 0.0


class Search:
    """zeros: amounts whose totals vanish, as a symmetry or a start from rest makes them."""

    def __init__(
        self, densities: Densities, columns: Columns, tolerance: float, is_lone: bool
    ) -> None:
        self._densities, self._columns = densities, columns
        self._tolerance, self._is_lone = tolerance, is_lone
        self._step = float(np.median(np.abs(np.diff(columns.data.times))))
        self._usable = dict(enumerate(columns.terms))
        self._known: dict[Sum, Candidate] = {}
        self.zeros: list[Find] = []

    def conserved(self) -> Iterator[Find]:
        columns, fluxes, amounts = self._columns, self._densities.fluxes, self._densities.amounts
        for law in columns.pointwise():  # its last component is then a function of the others
            last = max(law.terms, key=columns.terms.index).value
            self._usable = {k: term for k, term in self._usable.items() if last not in term.symbols}
            yield Find(law)
        # One run has so few modes at its walls that some fluxes always cancel.
        terms = [k for k, term in self._usable.items() if not (self._is_lone and term in fluxes)]
        selection = Selection(
            columns.problem, terms, self._tolerance, self._is_lone, self._is_general
        )
        finds: list[Find] = []
        for found in selection:
            found, law = columns.formula(found, [law.expr for law in self._known.values()])
            own, flow = (
                columns.sides(found)[0],
                columns.problem.beyond([*self._known]).flow_of(found),
            )
            scatter = max(found.drift, self._tolerance) * flow / np.sqrt(len(columns.data.times))
            is_trivial = columns.is_trivial(found, law.expr, scatter)
            is_amount = columns.components.issuperset(own) or (not own[1:] and own[0] in amounts)
            if is_trivial and is_amount:
                self.zeros.append(Find(law, found))
            if is_amount or not is_trivial:
                self._known[found] = law
                selection.known.append(found)
            # The other terms give the total of the last, which could only restate a sum.
            if not is_amount and (is_trivial or len(own) > 1):
                selection.terms.remove(found.support[-1])
                if is_trivial and own[-1] not in fluxes:  # which a rate may still need
                    del self._usable[found.support[-1]]
            is_boundary_condition = fluxes.issuperset(own)
            if not (is_trivial or is_boundary_condition or self._is_repeat(found, law, finds)):
                finds.append(Find(law, found))
                yield finds[-1]

    def balanced(self) -> Iterator[Find]:
        """Amounts and energies, with losses, decay or fluxes for their rates.

        Every total has some rate. With any other quantity or rate, it is an equation of motion.
        """
        columns, usable = self._columns, {ONE, *self._usable.values()}
        quantities = self._densities.definite | columns.components
        terms = [k for k, term in self._usable.items() if term in quantities]
        terms += [k for k, rate in enumerate(columns.rates, len(columns.terms)) if rate in usable]
        zeros = [find.sum for find in self.zeros]
        exact = [one for one in self._known if one.drift < self._tolerance or one in zeros]
        selection = Selection(
            columns.problem, terms, LOOSE_SOLVER_DRIFT, self._is_lone, self._is_budget
        )
        selection.known += exact
        finds: list[Find] = []
        for found in selection:
            found, law = columns.formula(found, [self._known[one].expr for one in exact])
            selection.known.append(found)
            if not self._is_repeat(found, law, finds):
                rough = [one for one in self._known if one not in exact]
                finds.append(Find(replace(law, restates=self._restated(found, rough)), found))
                yield finds[-1]

    def nearest(self) -> Iterator[tuple[Candidate, str]]:
        """The components, and the steadiest energies, that are no finding, each with the reason.

        A component that drifts has none: only the judge can tell whether that is noise.
        """
        problem, components = self._columns.problem.beyond([*self._known]), self._columns.components
        telling = self._densities.amounts | self._densities.definite
        terms = {k: term for k, term in self._usable.items() if term in telling}
        for k in sorted(terms, key=lambda k: (terms[k] not in components, problem.alone[k])):
            if doubt := problem.doubt(problem.fitted((k,))):
                is_open = terms[k] in components and problem.alone[k] > MOST_DRIFT
                yield Candidate(terms[k], FOUND_BY), "" if is_open else doubt

    def _is_general(self, found: Sum) -> bool:
        """On a few modes, derivatives of other orders can stand in for any that a law lacks."""
        own, stand_ins = self._columns.sides(found)[0], self._columns.stand_ins
        if own[1:] and any(t in stand_ins and t not in self._densities.amounts for t in own):
            return False
        orders = Counter(form.product for form in {self._densities.forms[term] for term in own})
        return max(orders.values(), default=0) <= MOST_ORDERS

    def _is_budget(self, found: Sum) -> bool:
        own, rates = self._columns.sides(found)
        allowed = {*own, *self._densities.definite, *self._densities.fluxes}
        # A constant in the rate of anything but an amount hides the level of one run.
        allowed |= {ONE} if self._columns.components.issuperset(own) else set()
        if not (own and rates and allowed.issuperset(rates) and self._is_general(found)):
            return False
        # A little of the rate within the quantity only shifts the time, as a first-order step does.
        sizes = np.abs(found.weights)
        gains = {
            a: g for r, g in zip(rates, sizes[len(own) :], strict=True) for _, a in atoms_of(r)
        }
        parts = [(a, w) for t, w in zip(own, sizes, strict=False) for _, a in atoms_of(t)]
        if own[1:] and any(weight < self._step * gains.get(atom, 0) for atom, weight in parts):
            return False
        return self._columns.problem.fitted(found.support[: len(own)]).drift > SOLVER_DRIFT

    def _is_repeat(self, found: Sum, law: Candidate, finds: Sequence[Find]) -> bool:
        """Whether it is one of them by parts, as when one component derives from another."""
        plain = {name for term in self._densities.amounts for name in term.symbols}
        ratios = [
            np.abs(self._columns.values(found) / self._columns.values(other.sum))
            for other in finds
            if other.sum and not law.expr.symbols | other.law.expr.symbols <= plain
        ]
        return any(np.allclose(own, same, SAME_VALUE, 0) for own in ratios for same in (0.5, 1, 2))

    def _restated(self, budget: Sum, rough: Sequence[Sum]) -> tuple[Expr, ...]:
        problem = self._columns.problem

        def sine(one: Sum) -> float:
            left, whole = (own.flow_of(one) for own in (problem.beyond([budget]), problem))
            return left / whole

        return tuple(self._known[one].expr for one in rough if sine(one) < ROUGH_SINE)


def as_good_as_the_scheme(finds: Sequence[Find]) -> list[Candidate]:
    """A scheme that keeps a nonlinear law exactly has no large errors to excuse a drift."""
    is_good = any(find.drift < SOLVER_DRIFT and not find.law.is_sum for find in finds)
    return [
        find.law
        for find in finds
        # The integral of a rate has an error of its own, and a cell's stated size may have.
        if not is_good
        or find.law.rate is not None
        or find.law.is_sum
        or find.drift < (CLOSE_FIT if find.law.errors else MOST_DRIFT / TERM_GAIN)
    ]
