"""The three jobs: discover laws, verify a user's formulas, and run a baseline."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ngcg.data import Dataset, Split
from ngcg.errors import InputError, NotApplicable, PluginError
from ngcg.formula import Expr, parse
from ngcg.pipeline.assembly import assemble
from ngcg.pipeline.candidate import Candidate
from ngcg.pipeline.families import judged_families
from ngcg.pipeline.holdout import FOLDS, hold_out, split_holdout
from ngcg.pipeline.judge import Judge
from ngcg.pipeline.runner import Monitor, Runner
from ngcg.pipeline.search import Search
from ngcg.pipeline.selection import Selector
from ngcg.result import Result
from ngcg.roles import Claims, Verdict
from ngcg.settings import Settings
from ngcg.stats import Survey, survey_of
from ngcg.stats.outliers import without_outliers
from ngcg.stats.survey import sample_of


# Candidates overflow and leave their domains as a matter of course; each step checks for that.
@np.errstate(all="ignore")
def discover(
    dataset: Dataset,
    settings: Settings,
    monitor: Monitor | None = None,
    only: Sequence[str] | None = None,
) -> Result:
    """`only` restricts the run to those extractors, and leaves out the learners."""
    runner = Runner(settings, monitor)
    terms = [parse(text, _symbols(dataset)) for text in settings.terms]
    dataset, survey = _surveyed(dataset, runner)
    judge = Judge(runner, hold_out(dataset.trajectories, dataset.split, settings.seed), survey)
    selector = Selector(judge)
    search = Search(judge, selector, terms)
    extractors = [name for name in runner.names("extractor") if only is None or name in only]
    try:
        search.run(extractors, runner.names("learner") if only is None else ())
    except KeyboardInterrupt:
        runner.partial = True
    with runner.timed("verification"):
        shown = selector.select(search.candidates)
        shown = judged_families(search.families, shown, selector, dataset.trajectories)
        listed = [candidate for candidate in shown if candidate.verdict.kind != "rejected"]
        learned = selector.unexplained(search.invariants, listed, judge.holdout.unseen)
    return assemble(dataset, judge, shown, learned, search)


@np.errstate(all="ignore")
def verify(
    dataset: Dataset, laws: Sequence[str], settings: Settings, monitor: Monitor | None = None
) -> Result:
    """Nothing is fitted or chosen, so every trajectory judges."""
    runner = Runner(settings, monitor)
    exprs = [parse(text, _symbols(dataset)) for text in laws]
    dataset, survey = _surveyed(dataset, runner)
    data = dataset.trajectories
    for expr in exprs:
        if expr.symbols.isdisjoint(data.names):
            raise InputError(
                f"The formula {expr} has no variable. Use {', '.join(data.names[:8])}."
            )
    holdout = hold_out(data, None, settings.seed)
    holdout = replace(holdout, test=data, description="all the data, since nothing was fitted")
    judge = Judge(runner, holdout, survey)
    judged = [judge.final(Candidate(expr, "user"), (), 0, len(exprs)) for expr in exprs]
    return assemble(dataset, judge, judged, method="verify")


def run_baseline(
    name: str, dataset: Dataset, settings: Settings, monitor: Monitor | None = None
) -> Result:
    """The baseline's own claims, with their drift on the test trajectories beside them."""
    runner = Runner(settings, monitor)
    baseline = runner.create("baseline", name)
    data = dataset.trajectories
    if data.count < FOLDS:
        raise NotApplicable("it needs three trajectories: to fit, to choose and to test")
    holdout = split_holdout(data, dataset.split or Split.random(data.count, settings.seed))
    judge = Judge(runner, holdout, survey_of(data))
    try:
        with runner.timed(name):
            claims = baseline.run(judge.context(f"Baseline: {name}"))
        verdicts = _verdicts(claims, _symbols(dataset))
        runner.metrics |= {str(key): float(value) for key, value in claims.metrics.items()}
    except (InputError, NotApplicable):
        raise
    except Exception as error:
        raise PluginError(
            f"The baseline {name} failed ({type(error).__name__}: {error})."
        ) from error
    runner.out_of_time()
    judged = [
        Candidate(expr, name, evidence=judge.evidence(expr, holdout.test), verdict=verdict)
        for expr, verdict in verdicts
    ]
    return assemble(dataset, judge, judged, method=name)


def _verdicts(claims: Claims, symbols: Sequence[str]) -> list[tuple[Expr, Verdict]]:
    if not isinstance(claims, Claims):
        raise TypeError(f"it returned {claims!r:.60}, not Claims")
    verdicts = [
        (expr, Verdict("laws", "Accepted by the baseline's own rule.")) for expr in claims.laws
    ]
    verdicts += [(expr, Verdict("rejected", str(reason))) for expr, reason in claims.rejected]
    if not all(isinstance(expr, Expr) and expr.symbols <= set(symbols) for expr, _ in verdicts):
        raise TypeError("a claim is no Expr in the data's symbols")
    return verdicts


def _symbols(dataset: Dataset) -> list[str]:
    return [*dataset.trajectories.names, *dataset.trajectories.params]


def _surveyed(dataset: Dataset, runner: Runner) -> tuple[Dataset, Survey]:
    runner.monitor("Measuring noise")
    with runner.timed("survey"):
        data = dataset.trajectories
        survey = survey_of(data)
        live = {name: survey.rounding[i] for i, name in enumerate(data.names) if survey.live[i]}
        sample = sample_of(data)
        cleaned, spikes = without_outliers(sample, live)
        if not spikes:  # then any that there are touch too few trajectories to sway a verdict
            return dataset, survey
        if sample is not data:
            cleaned, spikes = without_outliers(data, live)
        counts = ", ".join(f"{count} in {name}" for name, count in spikes.items())
        dropped = len(data.times) - len(cleaned.times)
        runner.warn(
            f"Left out {dropped} of {len(data.times)} rows as isolated outliers ({counts})."
        )
        return replace(dataset, trajectories=cleaned), survey_of(cleaned)
