"""Columns far from zero: their powers are taken about their centre, lest the digits cancel."""

from __future__ import annotations

from collections.abc import Sequence

from ngcg.fitting.design import Design
from ngcg.fitting.exact import exact_fits
from ngcg.fitting.model import Model
from ngcg.fitting.simplifying import simplified
from ngcg.fitting.snapping import Fit, simple_numbers
from ngcg.formula import Expr, multiply, symbol
from ngcg.formula.tree import split_power
from ngcg.stats import Survey

FAR = 25.0  # spreads from zero


def offsets(survey: Survey) -> dict[str, float]:
    """For each far column, the shortest number within half a spread of its centre."""
    columns = zip(survey.names, survey.centres, survey.scales, survey.moving, strict=True)
    return {
        name: next(near for near, _ in simple_numbers(centre, 0) if abs(near - centre) < scale / 2)
        for name, centre, scale, moves in columns
        if moves and abs(centre) > FAR * scale
    }


def centred_terms(terms: Sequence[Expr], survey: Survey) -> Sequence[Expr]:
    centres = offsets(survey)
    return [_shifted(term, centres) for term in terms] if centres else terms


def recentred(fit: Fit, design: Design, known: Sequence[Expr], limit: float) -> Fit:
    """The same law about the centres that make it shortest, which may be zero."""
    shifts = {symbol(name) - centre: name for name, centre in offsets(design.survey).items()}
    names = {shift: f"#{index}" for index, shift in enumerate(shifts)}

    def free(node: Expr) -> Expr:
        return symbol(shifts[node]) + symbol(names[node]) if node in shifts else node.rebuilt(free)

    constants = {names[shift]: shift.args[1].value for shift in shifts}
    model = Model((), constants).only([free(term) for _, term in fit.expr.terms()])
    if not model.constants:
        return fit
    # Linear terms say where the centres are, and the fit of the centres takes their place.
    curved = model.only([term for term in model.terms if term.op != "symbol"])
    for start in (curved, model):
        terms = simplified(design, start, known, limit)
        for shorter in exact_fits(design, terms, known, limit, 1):
            return Fit(shorter.expr, shorter.drift, fit.library, shorter.errors)
    return fit


def _shifted(term: Expr, centres: dict[str, float]) -> Expr:
    if term.op == "symbol":
        return term
    factors = [split_power(factor) for factor in term.factors()]
    return multiply(
        *(
            (base - centres[base.value] if base.value in centres and exponent > 0 else base)
            ** exponent
            for base, exponent in factors
        )
    )
