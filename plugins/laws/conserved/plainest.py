"""The plainest way to write what a formula says, where a relation gives it many.

Where r is zero throughout the data, so is r times anything, and a law plus that is as steady as the
law. Such a form holds only at this data's value of r. The plain one is made of the same atoms, so
it is sought among their monomials, shortest first.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import product

from ngcg.fitting.exact import exact_fits
from ngcg.formula import ONE, Expr, multiply
from ngcg.formula.tidying import simplicity
from ngcg.formula.tree import split_power
from ngcg.laws import Candidate, LawContext
from ngcg.terms import Terms, monomials
from ngcg_plugins.fitting.loss import Estimate, SparseProblem
from ngcg_plugins.fitting.subsets import Subsets
from ngcg_plugins.laws.conserved.state import State

AS_STEADY_FACTOR = 3.0  # in drift: two forms of one quantity weigh the rows differently
SAME_SINE = 0.02  # between the gradients of two forms of one quantity, which fitting blurs
MOST_FORMS_TRIED = 4  # each is measured; the first that says the same nearly always holds


def plainest_forms(
    chosen: Sequence[Candidate], state: State, context: LawContext
) -> list[Candidate]:
    """A relation without its needless factors, and a law without what the relations add to it."""
    space, chosen = state.space, [_as_product(candidate, context) for candidate in chosen]
    relations = space.live(c for c in chosen if c.verdict.kind == "relations")
    for place, candidate in enumerate(chosen):
        if not relations or candidate.is_sum or context.seconds_left < 0:
            continue
        # One run's relations are its laws at their own values, so none may simplify another.
        is_factored = candidate.verdict.kind == "relations" or context.is_lone
        others = space.live(c for c in chosen if c is not candidate)
        modulo = [] if is_factored else others
        terms = _library(candidate, () if is_factored else relations, state.libraries.budget.sparse)
        for form in _shorter_forms(candidate, terms, others, state, context):
            if is_factored and _degree(form) >= _degree(candidate):
                continue
            if space.sine(candidate.expr, [form.expr, *modulo]) > SAME_SINE:
                continue
            form = context.trial(form, others)
            if form.verdict.kind == candidate.verdict.kind or (form.passes and not is_factored):
                chosen[place] = form
                break
    return chosen


def _as_product(candidate: Candidate, context: LawContext) -> Candidate:
    """x*y**2 for log(x) + 2*log(y), if it holds as well."""
    parts = candidate.expr.terms()
    if not all(term.op == "log" and weight.is_integer() for weight, term in parts):
        return candidate
    expr = multiply(*(term.args[0] ** weight for weight, term in parts))
    form = context.trial(Candidate(expr, candidate.found_by, candidate.origin), candidate.known)
    return form if form.verdict.kind == candidate.verdict.kind else candidate


def _shorter_forms(
    candidate: Candidate,
    terms: Sequence[Expr],
    others: Sequence[Expr],
    state: State,
    context: LawContext,
) -> Iterator[Candidate]:
    """Those whose part beyond the `others` is as steady as the candidate's, the simplest first."""
    sampler, budget = state.libraries.sampler, state.libraries.budget
    moments = sampler.moments(terms, budget.values)
    if moments.terms[: len(candidate.terms)] != tuple(candidate.terms):
        return
    problem = SparseProblem(moments, sampler.design, others)
    (own,) = problem.estimates([tuple(range(len(candidate.terms)))])
    subsets = Subsets(problem.scatter, problem.new, problem.costs, budget.width)
    subsets.record((index,) for index in range(len(moments.terms)))
    for length in range(1, len(own.support)):
        subsets.grow(length, len(moments.terms) if length == 1 else budget.width)

    def is_plainer(estimate: Estimate) -> bool:
        is_steady = estimate.resolved < AS_STEADY_FACTOR * own.resolved
        # Its own terms have each been found to be needed.
        is_other = not {*estimate.support} <= {*own.support}
        return is_steady and is_other and problem.cost(estimate) < problem.cost(own)

    estimates = problem.estimates([support for level in subsets.seen.values() for support in level])
    limit = state.design.exact_limit(context.tolerance)
    for estimate in sorted(filter(is_plainer, estimates), key=problem.cost)[:MOST_FORMS_TRIED]:
        used = [moments.terms[index] for index in estimate.support]
        exact = exact_fits(state.design, used, others, limit, 1)
        fit = exact[0] if exact else problem.fit(estimate, snap=True)
        yield state.candidate(fit, "exact" if exact else "inexact", candidate.found_by)


def _library(candidate: Candidate, relations: Sequence[Expr], most: int) -> list[Expr]:
    """Its own terms, then the monomials to its degree; or only its terms' divisors, if too many."""
    own = [_exponents(term) for term in candidate.terms]
    terms = (term for relation in relations for _, term in relation.terms() if term.symbols)
    atoms = dict.fromkeys(atom for one in (*own, *map(_exponents, terms)) for atom in one)
    # A factor has a lower degree. Another form of the same one would only be another fit.
    degree = _degree(candidate) if relations else _degree(candidate) - 1
    if degree and math.comb(len(atoms) + degree, degree) <= most:
        further = list(monomials(Terms(atoms), degree))
    elif sum(math.prod(power + 1 for power in one.values()) for one in own) <= most:
        further = [divisor for one in own for divisor in _divisors(one)]
    else:
        further = []
    # A column's offset matters in a product. On its own it would only shift the formula's value.
    further = [part for term in further for _, part in term.terms()]
    written = {frozenset(term.factors()): term for term in sorted(further, key=simplicity)}
    for term in (*candidate.terms, ONE):
        written.pop(frozenset(term.factors()), None)
    return [*candidate.terms, *written.values()]


def _degree(candidate: Candidate) -> int:
    return max(sum(_exponents(term).values()) for term in candidate.terms)


def _exponents(term: Expr) -> dict[Expr, int]:
    """The term as a product of atoms, such as x, 1/y or cos(a), each to a positive integer."""
    exponents = {}
    for base, power in map(split_power, term.factors()):
        count = int(abs(power)) if power.is_integer() else 1
        exponents[base ** (power / count)] = count
    return exponents


def _divisors(exponents: dict[Expr, int]) -> Iterator[Expr]:
    for powers in product(*(range(power + 1) for power in exponents.values())):
        yield multiply(*(atom**power for atom, power in zip(exponents, powers, strict=True)))
