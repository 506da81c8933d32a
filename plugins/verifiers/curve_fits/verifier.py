"""Drift cannot tell a law from a curve fit, even on held-out runs: they cover the same region.

So a formula must also make sense, and owe its steadiness to more than its free numbers. Each rule
returns why the formula looks like a curve fit, in words for the user, or else nothing.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ngcg.roles import Verdict, VerifyContext
from ngcg_plugins.verifiers.curve_fits import counts, form, neighbours, one_run
from ngcg_plugins.verifiers.curve_fits.suspect import Suspect

Rule = Callable[[Suspect], str | None]
RULES: Sequence[Rule] = (
    *one_run.RULES,
    *form.RULES,
    *counts.RULES,
    *neighbours.RULES,
)  # the cheapest first


class CurveFitVerifier:
    objects_only = True

    def __init__(self, rules: Sequence[Rule] = RULES) -> None:
        self._rules = rules
        self._passed: set[object] = set()

    def verify(self, context: VerifyContext) -> Verdict:
        candidate, train, survey = context.candidate, context.train, context.survey
        if candidate is None or train is None or survey is None:  # then nothing was fitted
            return Verdict("laws")
        # Its equations were fitted, or its series has variables of its own: its kind tests those.
        if candidate.origin == "derived" or survey.names != train.names:
            return Verdict("laws")
        series = context.series or candidate.expr
        suspect = Suspect(
            candidate, series, context.data, train, survey, context.seed, context.evidence
        )
        key = (candidate.expr, candidate.rate, candidate.known, candidate.evidence, train)
        # The refits passed in its trial, and would only do so again.
        rules = [r for r in self._rules if key not in self._passed or r not in neighbours.RULES]
        if flaw := next(filter(None, (rule(suspect) for rule in rules)), ""):
            return Verdict("rejected", f"It only traces the region of the data: {flaw}.", flaw)
        self._passed.add(key)
        return Verdict("laws")

    preview = verify
