"""A few broken runs spoil a fit, so the search is repeated without them. Which result stands?"""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import astuple, replace

import numpy as np

from ngcg.data import Dataset, Label, Split, Trajectories
from ngcg.findings import Findings, Formula
from ngcg.stats.run_drifts import MOST_BROKEN

WIDER_START = 0.5  # of the range of the sound runs: a start so far outside it is still among them
RUNAWAY = 100.0  # times as far as a usual run goes, from a start like theirs


def runaways(dataset: Dataset) -> list[Label]:
    """The few that blow up. They distort every scale, so that no formula may show them."""
    data = dataset.trajectories
    firsts = data.starts[:-1]
    highs, lows = np.maximum.reduceat(data.states, firsts), np.minimum.reduceat(data.states, firsts)
    usual = np.quantile(highs, 1 - MOST_BROKEN, 0) - np.quantile(lows, MOST_BROKEN, 0)
    has_left = ((highs - lows > RUNAWAY * usual) & (usual > 0)).any(1)
    labels = [dataset.run_names[run] for run in data.runs[has_left]]
    is_few = 0 < len(labels) <= MOST_BROKEN * data.count
    return labels if is_few and _start_among(data, without(dataset, labels).trajectories) else []


def without(dataset: Dataset, labels: Collection[Label]) -> Dataset:
    """The other runs, each on the side of a stored split that it was on."""
    data, names, split = dataset.trajectories, dataset.run_names, dataset.split
    kept = np.flatnonzero([names[run] not in labels for run in data.runs])
    parts = [np.flatnonzero(np.isin(kept, part)) for part in astuple(split)] if split else []
    split = Split(*parts) if parts and all(map(len, parts)) else None
    return replace(dataset, trajectories=data.take(kept), split=split)


def is_better(again: Findings, first: Findings, dataset: Dataset, left_out: list[Label]) -> bool:
    """Whether the search without some runs found no less, and those runs were the ones at fault."""
    listed = [one for key, one in again.entries() if key != "rejected"]
    # A rough clue may have named a sound run too, which is no reason to give up a gain.
    needed = 1 if _strength(again) > _strength(first) else len(left_out)
    if _strength(again) < _strength(first) or len(_exceptions(listed) & {*left_out}) < needed:
        return False
    # An approximation fails on the runs that go further than the rest, and they are not broken.
    tolerance = again.settings["tolerance"]
    rough = _exceptions(one for one in listed if (one.drift_bound or 0) > tolerance)
    return _start_among(dataset.trajectories, without(dataset, rough).trajectories)


def _exceptions(formulas: Iterable[Formula]) -> set[Label]:
    return {label for one in formulas if one.worst for label in one.worst["exceptions"]}


def _strength(result: Findings) -> tuple[int, int]:
    verdicts = [one.verdict or key for key, one in result.entries() if key != "rejected"]
    return verdicts.count("laws"), len(verdicts)


def _start_among(data: Trajectories, sound: Trajectories) -> bool:
    starts, lows, highs = data.states[data.starts[:-1]], sound.states.min(0), sound.states.max(0)
    margin = WIDER_START * (highs - lows)
    return bool(np.all((lows - margin <= starts) & (starts <= highs + margin)))
