"""Every linear law: the vectors y with Σ yᵢ dxᵢ/dt ≡ 0.

Reactions whose rates are multiples of one monomial act as one, so there may be more laws than the
stoichiometry has. A null space modulo a prime counts them and shows which few variables each one
holds. It is never smaller than the true one, so a list that spans it is complete.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from ngcg.studies import Log
from ngcg_plugins.models.exact.algebra import Algebra
from ngcg_plugins.models.exact.deadline import GIVING_UP, time_limit
from ngcg_plugins.models.exact.printing import to_text
from ngcg_plugins.models.exact.sparse import Echelon, Sparse, is_plain, peers
from ngcg_plugins.models.exact.tree import (
    ZERO,
    Node,
    add,
    symbol,
)
from ngcg_plugins.models.law import FORMS_TRIED, Law, proved_laws
from ngcg_plugins.models.linear_equations import LinearEquations
from ngcg_plugins.models.model import Model, variants
from ngcg_plugins.models.moieties import stoichiometric_laws
from ngcg_plugins.models.proving import Proof, breaking_events
from ngcg_plugins.models.rounded import ROUNDED_DIGITS

MOST_EXACT_MEMBERS = 150  # a longer sum has coefficients of as many digits, unless they are plain
MOST_REWRITTEN_TERMS = 12  # a longer law reads no better in another form
LARGEST_LINEAR_LAW = 40_000  # operations, written out: a longer one takes seconds to prove

ROUNDED = Proof(
    "undecided",
    obstacle=f"Its coefficients are those of a law at the model's values, to {ROUNDED_DIGITS} "
    "digits. The exact ones are too long to write out.",
    is_rounded=True,
)


class LinearSearch:
    """seconds: for one law. After `run`, `laws` are independent, and proved or rounded.

    missing: how many more there seem to be. is_complete: whether there are certainly none.
    """

    def __init__(self, model: Model, seconds: float, log: Log) -> None:
        self.laws: list[Law] = []
        self.missing, self.is_complete = 0, False
        self._model, self._seconds, self._log = model, seconds, log
        self._algebra = Algebra(model.positive)
        self._at_values = LinearEquations(variants(model)[-1], model.moving, self._algebra)
        self._span = Echelon(len(model.variables))

    def run(self) -> None:
        """Laws that survive the events come first, and within each group the more general."""
        model = self._model
        with time_limit():
            totals = stoichiometric_laws(model)
            lasting = [total for total in totals if not breaking_events(model, total)]
        self._take(lasting, "stoichiometry")
        if model.events:
            self._solve(_with_jumps(model))
            self._take([total for total in totals if total not in lasting], "stoichiometry")
        self._solve(model)
        if not self._log.must_stop() and self._count_missing():
            self._take_rounded()
        if not self._log.must_stop():
            self.missing = self._count_missing()
            self.is_complete = not self.missing and self._at_values.are_exact

    def _solve(self, model: Model) -> None:
        """With plain numbers for coefficients; then with the constants; then with their values."""
        forms = variants(model)
        steps = [(forms[0], model.moving.union(model.symbols))]
        steps += [(form, model.moving) for form in forms]
        for form, moving in steps:
            if self._log.must_stop() or not self._count_missing():
                return
            is_final = moving == self._at_values.moving and form.rates == self._at_values.rates
            if is_final:
                self._solve_anew(self._at_values)
            else:
                self._solve_anew(LinearEquations(form, moving, self._algebra))

    def _solve_anew(self, equations: LinearEquations) -> None:
        """Those of their laws that are not yet known, shortest first."""
        with time_limit():
            spanned = [equations.gradient(law.quantity) for law in self.laws]
            known = Echelon(len(self._model.variables), spanned)
            vectors = equations.short_solutions
        parts = (
            one for vector in vectors if known.lacks(vector) for one in equations.parts(vector)
        )
        for vector in parts:
            if self._log.must_stop():
                return
            if (len(vector) <= MOST_EXACT_MEMBERS or is_plain(vector)) and known.lacks(vector):
                others = spanned if len(vector) <= MOST_REWRITTEN_TERMS else []
                forms = [vector, *islice(peers(vector, others), FORMS_TRIED - 1)]
                for law in self._take(self._solved(equations, forms), "equations"):
                    spanned.append(equations.gradient(law.quantity))
                    known.add(spanned[-1])

    def _solved(self, equations: LinearEquations, forms: Sequence[Sparse]) -> list[Node]:
        """In the form with the shortest coefficients."""
        options = []
        with suppress(*GIVING_UP), time_limit(self._seconds):
            for vector in forms:
                laws = equations.laws_among(sorted(vector))
                options.append([law for law in laws if law.size <= LARGEST_LINEAR_LAW])
        sizes = [sum(len(to_text(law)) for law in laws) or math.inf for laws in options]
        return options[sizes.index(min(sizes))] if options else []

    def _take(self, quantities: Sequence[Node], found_by: str) -> list[Law]:
        taken = []
        for law in proved_laws(quantities, self._model, found_by):
            with suppress(*GIVING_UP):  # it may have no value at the constants' own
                if self._span.add(self._at_values.gradient(law.quantity)):
                    taken.append(law)
                    self.laws.append(law)
        return taken

    def _take_rounded(self) -> None:
        for vector, quantity in self._at_values.rounded_laws():
            if self._log.must_stop():
                return
            if self._span.add(vector):
                proof = replace(ROUNDED, events=breaking_events(self._model, quantity))
                self.laws.append(Law(quantity, ZERO, proof, "equations"))

    def _count_missing(self) -> int:
        with time_limit():
            return self._span.count_new(self._at_values.solutions)


def _with_jumps(model: Model) -> Model:
    """Each event as one more reaction, of unknown rate. A linear law of this survives them all."""
    rates = dict(model.rates)
    for event in model.events:
        for name, value in event.values.items():
            if name in rates:
                jump = value - symbol(name)
                rates[name] = add(rates[name], symbol(f"the event {event.name}") * jump)
    used = frozenset[str]().union(*(rate.symbols for rate in rates.values()))
    switched = {name for event in model.events for name in event.values}
    unknowns = model.unknowns | used.difference(model.symbols) | switched.difference(rates)
    return replace(model, rates=rates, unknowns=unknowns)
