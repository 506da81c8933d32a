"""Balance laws: every library of quantities against every library of rates, smallest first."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ngcg.data import Trajectories
from ngcg.formula import Expr, add
from ngcg.laws import Candidate, LawContext
from ngcg.roles import RateLibrary
from ngcg.stats import Evidence
from ngcg_plugins.fitting.offsets import centred_terms
from ngcg_plugins.laws.balance.coefficients import BalanceFit, fitted, rescaled
from ngcg_plugins.laws.balance.problem import BalanceProblem, Limits
from ngcg_plugins.laws.balance.standard import standard_of
from ngcg_plugins.laws.balance.windows import RateTerms, Windows
from ngcg_plugins.laws.budgets import ROWS_PER_TERM, SMALL_LIBRARY, TIGHT_DRIFT
from ngcg_plugins.laws.libraries import Libraries, smallest_first

UNUSUAL_RATE_PENALTY = 0.4  # in loss, nearly a term: for any library of rates but the first
TIED_LOSS = 0.02  # within this, the pair from the smaller library stands
WINDOW_LEEWAY = 1.6  # times the drift that a verdict allows, since windows measure it otherwise
SCREENED_TRAJECTORIES = 16  # enough for a provisional verdict
SHOW_A_TREND = 6  # trajectories: among fewer, a steady loss can pass for chance
MOST_BALANCE_LAWS = 4  # each costs a whole search


@dataclass(frozen=True)
class Pairing:
    """The terms of one library that suit a library of rates, and the loss that the pair adds."""

    extractor: str
    terms: Sequence[Expr]
    rate: RateTerms
    penalty: float


def balance_laws(context: LawContext) -> Iterator[Candidate]:
    """One at a time, each independent of the conserved quantities and of those before it."""
    if not any(isinstance(offer.item, RateLibrary) for offer in context.offers):
        return
    space, data, libraries = context.space, context.train, Libraries(context)
    for offer in smallest_first(context.offers):
        if not libraries.refusal(offer):
            libraries.admit(offer)
    windows = Windows(data, context.survey)
    pairings = sorted(_pairings(context, libraries, windows), key=lambda one: len(one.terms))
    quiet = (c for c in context.leading if _loses_nothing(c.evidence, data))
    steady = space.live(space.independent(dict.fromkeys([*context.settled, *quiet])))
    found: list[Expr] = []
    while len(found) < min(MOST_BALANCE_LAWS, space.most - len(steady)):
        if not (law := _best(context, libraries, windows, pairings, steady, found)):
            return
        yield law
        found.append(law.expr)
        # A further one must be short, so the large libraries have nothing to add.
        pairings = [one for one in pairings if len(one.terms) <= SMALL_LIBRARY]


def _loses_nothing(evidence: Evidence, data: Trajectories) -> bool:
    """Friction moves a quantity one way, so one that only wanders slightly needs no rate."""
    wanders = evidence.trend is None and data.count >= SHOW_A_TREND and not data.inputs
    return evidence.within_noise or (wanders and evidence.drift < TIGHT_DRIFT)


def _pairings(context: LawContext, libraries: Libraries, windows: Windows) -> Iterator[Pairing]:
    offers = [offer for offer in context.offers if isinstance(offer.item, RateLibrary)]
    budget = libraries.budget.sparse
    for offer in offers:
        rates: RateLibrary = offer.item
        size, label = len(rates.terms), f"balance laws with {rates.name}"
        most = min(budget, windows.freedom // ROWS_PER_TERM - size)  # terms for the quantity
        if size > min(budget, 2 * most):
            why = "over the budget" if size > budget else "too many for the rows"
            context.skip(f"{label}: {size} terms, {why}")
            continue
        with context.guarded():
            rate = windows.rate_terms(rates.losses, rates.sources)
            penalty = 0.0 if offer is offers[0] else UNUSUAL_RATE_PENALTY
            suited: dict[frozenset[Expr], Pairing] = {}
            context.searched(f"{label} ({size} terms)")
            for library in libraries.admitted:
                if not rate.terms or len(library.terms) > 2 * most:  # about half of its terms suit
                    continue
                terms = [*filter(rates.suits, centred_terms(library.terms, context.survey))]
                if 1 < len(terms) <= most:
                    pairing = Pairing(library.extractor, terms, rate, penalty)
                    suited.setdefault(frozenset(terms), pairing)
            yield from suited.values()


def _best(
    context: LawContext,
    libraries: Libraries,
    windows: Windows,
    pairings: Sequence[Pairing],
    steady: Sequence[Expr],
    earlier: Sequence[Expr],
) -> Candidate | None:
    """The pair of least loss, of those that pass on the rows that the search may see."""
    best, leader, is_settled, tried, known = None, None, False, set(), [*steady, *earlier]
    params, data = context.train.params, context.validation
    data = data.take(range(min(data.count, SCREENED_TRAJECTORIES)))
    limits = Limits(
        drift=WINDOW_LEEWAY * standard_of(context.train, context.survey).drift,
        length=4 + 2 * (len(context.survey.names) + len(params)),
        width=libraries.budget.width,
    )
    for done, pairing in enumerate(pairings):
        if context.seconds_left < 0 or (is_settled and len(pairing.terms) > SMALL_LIBRARY):
            break
        context.progress(done, len(pairings))
        own = replace(limits, loss=limits.loss - pairing.penalty)
        fit = None
        with context.guarded():
            fit = _fit(windows, pairing.terms, pairing.rate, known, own, leader)
        if not fit or (fit.quantity, fit.rate, pairing.penalty) in tried:
            continue
        tried.add((fit.quantity, fit.rate, pairing.penalty))
        leader = min(leader or fit, fit, key=lambda one: one.loss)
        fit = _in_integers(windows, fit, pairing.rate, known, limits.drift)
        if params:
            fit = rescaled(fit, sorted((one.terms for one in libraries.admitted), key=len), params)
        if (candidate := context.trial(_candidate(fit, pairing.extractor), earlier, data)).passes:
            best, is_settled = candidate, fit.is_settled
            length = len(best.terms) + 2 if is_settled else limits.length
            limits = replace(limits, loss=fit.loss + pairing.penalty - TIED_LOSS, length=length)
    return best


def _fit(
    windows: Windows,
    terms: Sequence[Expr],
    rate: RateTerms,
    known: Sequence[Expr],
    limits: Limits,
    leader: BalanceFit | None = None,
) -> BalanceFit | None:
    if not (quantity := windows.quantity_terms(terms, known)).terms:
        return None
    problem = BalanceProblem(quantity, rate, windows.freedom)
    sides = ((True, leader.quantity), (False, leader.rate)) if leader else ()
    pair = problem.search(limits, {(side, t) for side, expr in sides for _, t in expr.terms()})
    fit = fitted(problem, pair, windows) if pair else None
    return fit if fit and fit.loss < limits.loss else None


def _in_integers(
    windows: Windows, fit: BalanceFit, rate: RateTerms, known: Sequence[Expr], drift: float
) -> BalanceFit:
    """A total with several leaks, in place of a weighted sum that is tuned to have fewer."""
    parts = fit.quantity.terms()
    if any(term.op != "symbol" for _, term in parts):
        return fit
    total = add(*(round(weight) * term for weight, term in parts))
    refit = _fit(windows, [total], rate, known, Limits(drift))
    return replace(refit, loss=fit.loss) if refit and refit.is_settled else fit


def _candidate(fit: BalanceFit, found_by: str) -> Candidate:
    rival = " and ".join(map(str, fit.rival))
    return Candidate(
        fit.quantity, found_by, "inexact", fit.errors, fit.rate, fit.rate_errors,
        remark=f"A rate in {rival} fits about as well." if rival else "",
    )  # fmt: skip
