"""The three jobs: discover laws, verify a user's formulas, and run a baseline."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ngcg.candidate import Candidate, Verdict
from ngcg.data import Dataset, Label
from ngcg.errors import InputError, NotApplicable, PluginError, counted, described, listing
from ngcg.formula import Expr, as_formula, number
from ngcg.laws import LawKind
from ngcg.pipeline import broken_runs
from ngcg.pipeline.assembly import assemble
from ngcg.pipeline.inputs import conserved_formula, with_inputs
from ngcg.pipeline.lineup import Kinds, Lineup
from ngcg.pipeline.log import Log, Monitor
from ngcg.pipeline.pareto import pareto
from ngcg.pipeline.run import Run, context_of
from ngcg.pipeline.stages import search
from ngcg.pipeline.surveying import surveyed
from ngcg.precision import SUPPORTED_DRIFT
from ngcg.result import Result
from ngcg.roles import Claims
from ngcg.settings import Settings
from ngcg.stats import Survey, survey_of
from ngcg.verdict import Judge, hold_out

ZERO = number(0)


# Candidates overflow and leave their domains as a matter of course; each step checks for that.
@np.errstate(all="ignore")
def discover(
    dataset: Dataset,
    settings: Settings,
    monitor: Monitor | None = None,
    laws: Kinds | None = None,
) -> Result:
    """Survey, split, search, and judge once. `laws`: the kinds to seek, if not all that are on."""
    log, lineup = _start(settings, monitor)
    dataset = with_inputs(dataset, settings.inputs)
    terms = tuple(conserved_formula(text, dataset.trajectories) for text in settings.terms)
    dataset, survey = surveyed(dataset, settings.noise, log)
    second_log = log.fork()
    result, broken = _searched(dataset, dataset, survey, terms, lineup, laws)
    # A kind that was given ready built remembers its search, and cannot start again.
    if not broken or (isinstance(laws, Mapping) and not all(map(callable, laws.values()))):
        return result
    sound = broken_runs.without(dataset, broken)
    note = f"Searched without {'run' if len(broken) == 1 else 'runs'} {listing(broken)}."
    whole, lineup = replace(dataset, notes=(*dataset.notes, note)), Lineup(settings, second_log)
    try:
        survey = survey_of(sound.trajectories, may_have_noise=not dataset.is_computed)
        again, _ = _searched(sound, whole, survey, terms, lineup, laws)
    except InputError:  # the other runs are too short or too still to search
        return result
    if broken_runs.is_better(again, result, dataset, broken):
        return again
    timings = {**result.timings, "total": again.timings["total"]}
    # Only a whole search is repeated, so any shortfall is the second one's.
    return replace(result, timings=timings, partial=again.partial, incomplete=again.incomplete)


def _searched(
    dataset: Dataset,
    whole: Dataset,
    survey: Survey,
    terms: tuple[Expr, ...],
    lineup: Lineup,
    laws: Kinds | None,
) -> tuple[Result, list[Label]]:
    """The laws of `dataset`, each with the worst of the runs of `whole`; and any broken runs."""
    settings, log, kinds = lineup.settings, lineup.log, lineup.kinds(laws)
    judge = hold_out(dataset, survey, lineup.panel(), settings, kinds)
    stages = {stage for kind in kinds.values() for stage in kind.stages}
    run = Run(
        log=log, lineup=lineup, screen=judge.screen, kinds=kinds,
        extractors=lineup.extractors(stages), terms=terms, particles=dataset.particles,
    )  # fmt: skip
    search(run)
    log.progress("Judging on held-out data")
    shown: list[Candidate] = []
    formless: list[Expr] = []
    rivals: list[Expr] = []
    clues: list[Candidate] = []
    may_repeat = dataset is whole and not (log.partial or judge.screen.seen.is_lone)
    with log.timed("verification"):
        for name, kind in kinds.items():
            with lineup.blamed("law", name):
                judged = judge.verdicts(name, kind.shortlist(run.law_context(name)))
                shown = judge.listed(name, judged, shown)
                formless += kind.formless()
                rivals += kind.rivals(shown)
                if may_repeat:  # a later kind may drop what is shown now
                    clues += [*shown, *(Candidate(expr, name) for expr in kind.held_by_most())]
        broken = broken_runs.runaways(dataset) if may_repeat else []
        broken = broken or [dataset.run_names[run] for run in judge.broken_runs(clues)]
        learned = judge.unexplained([*formless, *run.invariants], [c for c in shown if c.passes])
    most = judge.screen.space.most
    if not (most or judge.motion):
        log.cut_short("only one variable changes, which leaves no formula to search for")
    elif not (judge.motion or log.searched or log.partial or len(run.known) >= most):
        log.cut_short("no library of terms could be searched")
    result = assemble(whole, settings, log, judge, kinds, shown, learned)
    return replace(result, pareto=pareto(rivals, judge.screen)), broken


@np.errstate(all="ignore")
def verify(
    dataset: Dataset,
    laws: Sequence[str | Expr],
    settings: Settings,
    monitor: Monitor | None = None,
    rates: Sequence[str | Expr] = (),
    only: Kinds | None = None,
) -> Result:
    """Nothing is fitted or chosen, so every trajectory judges. `rates`: none, or one for each."""
    log, lineup = _start(settings, monitor)
    dataset = with_inputs(dataset, settings.inputs)
    data = dataset.trajectories
    exprs, names = [conserved_formula(text, data) for text in laws], data.names
    if rates and len(rates) != len(laws):
        raise InputError(
            f"Got {counted(len(laws), 'formula')} and {counted(len(rates), 'rate')}. "
            "Give one --rate for each --law, in the same order, and 0 for a conserved one."
        )
    known = [*_symbols(dataset), *data.inputs]
    changes = [as_formula(rate, known) for rate in rates or [ZERO] * len(laws)]
    for expr in exprs:
        if expr.symbols.isdisjoint(names):
            raise InputError(f"The formula {expr} has no variable. Use {', '.join(names[:8])}.")
    dataset, survey = surveyed(dataset, settings.noise, log)
    kinds = lineup.kinds(only)
    judge = Judge.of_everything(dataset, survey, lineup.panel(), settings, kinds)
    claimed: dict[str, list[Candidate]] = {name: [] for name in kinds}
    for expr, rate in zip(exprs, changes, strict=True):
        candidate = Candidate(expr, "user", rate=None if rate == ZERO else rate)
        claimed[_kind_of(candidate, kinds)].append(candidate)
    judged = [one for name, own in claimed.items() for one in judge.verdicts(name, own)]
    run = Run(log=log, lineup=lineup, screen=judge.screen, kinds=kinds, extractors={}, terms=())
    judged = [one if one.passes else _appealed(one, run, judge) for one in judged]
    return assemble(dataset, settings, log, judge, kinds, judged, method="verify")


def _appealed(rejected: Candidate, run: Run, judge: Judge) -> Candidate:
    """A formula that drifts too much by itself may still follow from the equations of motion.

    It keeps its kind, so that its worst run is sought in all the rows, and not only the free ones.
    """
    for name, kind in run.kinds.items() if rejected.evidence.drift <= SUPPORTED_DRIFT / 2 else ():
        with run.lineup.blamed("law", name):
            if kind.vouches(rejected, run.law_context(name)):
                (again,) = judge.verdicts(name, [rejected])
                if again.passes:  # what it did on all the rows as they are still counts
                    judge.take_motion(name, [again])
                    evidence = again.evidence.no_better_than(rejected.evidence)
                    verdict = replace(again.verdict, kind="approximate")
                    return replace(rejected, evidence=evidence, verdict=verdict)
    return rejected


def _kind_of(candidate: Candidate, kinds: Mapping[str, LawKind]) -> str:
    for name, kind in kinds.items():
        if kind.claims(candidate):
            return name
    raise InputError(
        f"No kind of law that is switched on can judge {candidate.expr}. "
        "`ngcg list-plugins --kind law` names them; enable one with --set NAME.enabled=true."
    )


def run_baseline(
    name: str, dataset: Dataset, settings: Settings, monitor: Monitor | None = None
) -> Result:
    """The baseline's own claims, with their drift on the test trajectories beside them."""
    log, lineup = _start(settings, monitor)
    dataset = with_inputs(dataset, settings.inputs)
    baseline, survey = lineup.create("baseline", name), survey_of(dataset.trajectories)
    judge = hold_out(dataset, survey, lineup.panel(), settings, {}, three_ways=True)
    log.progress(label := f"Baseline: {name}")
    try:
        with log.timed(name):
            claims = baseline.run(context_of(label, judge.screen.seen, judge.screen, log))
        verdicts = _verdicts(claims, _symbols(dataset))
        log.metrics |= {str(key): float(value) for key, value in claims.metrics.items()}
    except (InputError, NotApplicable):
        raise
    except Exception as error:
        raise PluginError(f"The baseline {name} failed ({described(error)}).") from error
    log.must_stop()
    judged = [Candidate(e, name, evidence=judge.evidence(e), verdict=v) for e, v in verdicts]
    return assemble(dataset, settings, log, judge, {}, judged, method=name)


def _start(settings: Settings, monitor: Monitor | None) -> tuple[Log, Lineup]:
    log = Log(settings.time_limit, monitor)
    lineup = Lineup(settings, log)
    if settings.device not in ("auto", "cpu"):  # a missing one should be refused before any work
        from ngcg.devices import resolve

        resolve(settings.device)
    return log, lineup


def _verdicts(claims: Claims, symbols: Sequence[str]) -> list[tuple[Expr, Verdict]]:
    if not isinstance(claims, Claims):
        raise TypeError(f"it returned {claims!r:.60}, not Claims")
    accepted = Verdict("laws", "Accepted by the baseline's own rule.")
    verdicts = [(expr, accepted) for expr in claims.laws]
    verdicts += [(expr, Verdict("rejected", str(reason))) for expr, reason in claims.rejected]
    if not all(isinstance(expr, Expr) and expr.symbols <= set(symbols) for expr, _ in verdicts):
        raise TypeError("a claim is no Expr in the data's symbols")
    return verdicts


def _symbols(dataset: Dataset) -> list[str]:
    return [*dataset.trajectories.names, *dataset.trajectories.params]
