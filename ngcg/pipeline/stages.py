"""The search: in each stage, extractors make offers and the kinds of law search them.

It can be stopped at any point, since each kind keeps its finds up to date.
"""

from __future__ import annotations

from ngcg.pipeline.extracting import offers_of
from ngcg.pipeline.learning import is_unexplained, learn
from ngcg.pipeline.log import SoFar
from ngcg.pipeline.notation import read
from ngcg.pipeline.run import Run
from ngcg.roles import Stage

# Cheapest first. Stage.FOLLOW_UP comes after each one that has found a law.
ORDER = (
    Stage.LINEAR, Stage.LIBRARIES, Stage.RATES, Stage.FITTED, Stage.UNEXPLAINED, Stage.FAMILIES,
)  # fmt: skip


def search(run: Run) -> None:
    for extractors in run.extractors.values():
        for extractor in extractors.values():
            if check := getattr(extractor, "check", None):
                check(run.context("Checking the settings"))
    for stage in ORDER:
        with run.log.interruptible():
            known, leading = run.known, [[*kind.leading] for kind in run.kinds.values()]
            _run_stage(run, stage)
            if run.known != known:
                _run_stage(run, Stage.FOLLOW_UP)
            if run.log.is_watched and leading != [[*kind.leading] for kind in run.kinds.values()]:
                run.log.progress(SoFar(_as_read(run)))
        if run.log.must_stop():
            break


def _run_stage(run: Run, stage: Stage) -> None:
    if stage not in run.extractors or (stage == Stage.UNEXPLAINED and not is_unexplained(run)):
        return
    run.stage = stage
    if stage == Stage.FITTED:
        learn(run)
    for extractor in run.extractors[stage]:
        if stage != Stage.LINEAR and not run.wants(extractor):
            continue
        run.offers += (offers := offers_of(run, extractor))
        for name, kind in run.kinds.items() if offers else ():
            with run.lineup.guarded("law", name):
                kind.take(offers, run.law_context(name))
    for name, kind in run.kinds.items():
        if stage in kind.stages:
            with run.lineup.guarded("law", name):
                kind.search(run.law_context(name))


def _as_read(run: Run) -> list[str]:
    """The formulas that would be listed if the search ended here, as people read them."""
    texts, others = [], [c for kind in run.kinds.values() if kind.section for c in kind.leading]
    for one in [*run.screen.space.independent(run.leading), *others]:
        text = str(read(one.expr, run.log.notations).short or one.expr)
        texts.append(text if one.rate is None else f"d/dt ({text}) = {one.rate}")
    return texts
