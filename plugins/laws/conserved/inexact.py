"""Laws that noise or friction keeps from being exact: each library's best, then the pool's."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from ngcg.fitting.snapping import Fit
from ngcg.formula import Expr
from ngcg.formula.tidying import simplicity
from ngcg.laws import Candidate, LawContext
from ngcg.precision import INDEPENDENT_SINE
from ngcg_plugins.fitting.sparse import sparse_fits
from ngcg_plugins.laws.budgets import SMALL_LIBRARY, TIGHT_DRIFT
from ngcg_plugins.laws.conserved.pool import Explored
from ngcg_plugins.laws.conserved.state import State
from ngcg_plugins.laws.libraries import Admitted, Libraries

FIRST_BATCH = 50  # terms: what libraries this small explain, the larger need not look for
CLEAN_SHARE = 0.4  # of the sparse total, on clean data: there the exact search has covered the rest


def fit_inexact(state: State, context: LawContext, reopen: bool) -> None:
    """Search the libraries that are new since the last call.

    With `reopen`, they may replace what earlier libraries only approximated.
    """
    space, fresh = state.space, state.libraries.admitted[state.pool.offers :]
    state.pool = replace(state.pool, offers=len(state.libraries.admitted))
    if len(exact := space.live(state.exact)) >= space.most:
        state.choose(())
        return
    small = [library for library in fresh if len(library.terms) <= FIRST_BATCH]
    # Of nested small libraries only the largest is needed, so that goes first.
    for batch in filter(None, (small[::-1], [one for one in fresh if one not in small])):
        steady = space.independent(c for c in state.inexact if c.holds or _is_tight(c))
        known = space.live(state.settled if reopen else [*state.exact, *steady])
        if len(known) < space.most:
            state.pool = state.pool.joined(_explore(state, context, batch, known))
            _choose(state, context, exact)


def _is_tight(candidate: Candidate) -> bool:
    evidence = candidate.evidence
    return candidate.passes and (evidence.bound < TIGHT_DRIFT or evidence.within_noise)


def _explore(
    state: State, context: LawContext, batch: Sequence[Admitted], known: Sequence[Expr]
) -> list[Explored]:
    found: list[Explored] = []
    for done, library in enumerate(batch):
        if context.seconds_left < 0:
            break
        context.progress(done, len(batch))
        with context.guarded():
            earlier, most = [*state.pool.explored, *found], state.space.most - len(known)
            found += _explored(state.libraries, library, earlier, known, most)
    return found


def _explored(
    libraries: Libraries,
    library: Admitted,
    earlier: Sequence[Explored],
    known: Sequence[Expr],
    most: int,
) -> Iterator[Explored]:
    """The library with its best formulas, unless it is past the budget or adds no term."""
    sampler, budget, size = libraries.sampler, libraries.budget, len(library.terms)
    spent = sum(len(one.terms) for one in earlier if one.extractor == library.extractor)
    is_spent = spent > CLEAN_SHARE * budget.sparse_total and not sampler.noisy
    if size > libraries.most_sparse or (is_spent and size > SMALL_LIBRARY):
        return
    terms = sampler.tame(library.terms)
    if terms and not any(set(one.terms).issuperset(terms) for one in earlier):
        moments = sampler.moments(terms, budget.values * sampler.share_needed)
        choice = sparse_fits(moments, sampler.design, known, most, budget.width, snap=False)
        yield Explored(library.extractor, tuple(terms), (*choice.fits, *choice.passed_over))


def _choose(state: State, context: LawContext, exact: Sequence[Expr]) -> None:
    """Let the winners compete on more rows, with a wider beam."""
    pool, most = state.pool, state.space.most - len(exact)
    sampler, budget = state.libraries.sampler, state.libraries.budget
    terms = sampler.tame(pool.terms(state.design.freedom))

    def tried(fits: Iterable[Fit], in_turn: bool = True) -> Iterator[Candidate]:
        """`in_turn`, each is judged by what it adds to those before it."""
        known = list(exact)
        for fit in fits:
            candidate = state.candidate(fit, "inexact", state.libraries.found_by(fit.expr))
            yield (candidate := _plainest(state, context, context.trial(candidate, known), known))
            if candidate.passes and in_turn:
                known.append(candidate.expr)

    moments, seeds = sampler.moments(terms, 6 * budget.values), [seed for _, seed in pool.seeds]
    choice = sparse_fits(moments, sampler.design, exact, most, 2 * budget.width, seeds)
    state.choose([*tried([*choice.fits, *choice.passed_over]), *tried(choice.rivals, False)])
    state.pool = replace(pool.seeded(fit.expr for fit in choice.fits), front=tuple(choice.front))


def _plainest(
    state: State, context: LawContext, candidate: Candidate, known: Sequence[Expr]
) -> Candidate:
    """One of its terms, if that says the same: a function of laws can be less noisy than they."""
    if not candidate.passes or len(candidate.terms) < 2:
        return candidate
    for term in sorted((t for t in candidate.terms if len(t.symbols) > 1), key=simplicity):
        if state.space.sine(candidate.expr, [*known, term]) < INDEPENDENT_SINE:
            alone = Candidate(term, state.libraries.found_by(term), "inexact")
            if (alone := context.trial(alone, known)).verdict.kind == candidate.verdict.kind:
                return alone
    return candidate
