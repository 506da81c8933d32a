"""Outcomes gathered over seeds."""

from __future__ import annotations

import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ngcg_bench.cells import Cell, Outcome

# Key: heading.
MEASURES = {
    "dr": "Laws found",
    "fdr": "False claims",
    "f1": "F1 score",
    "constancy": "Best formula's constancy",
    "drift": "Best formula's drift",
    "mse_at_16": "Rollout error",
    "seconds": "Time (s)",
    "claim_drift": "Drift of claim",
    "claim_constancy": "Constancy of claim",
    "unclaimed_drift": "Drift if no claim",
}


@dataclass(frozen=True)
class Spread:
    """The mean and sample standard deviation of `count` values; with one there is no deviation."""

    mean: float
    std: float | None
    count: int

    @classmethod
    def of(cls, values: Iterable[float | None]) -> Spread | None:
        if not (given := [value for value in values if value is not None]):
            return None
        std = statistics.stdev(given) if len(given) > 1 else None
        return cls(statistics.fmean(given), std, len(given))


@dataclass(frozen=True)
class Row:
    """One system and `label`: a method, or what an experiment varies."""

    system: str
    label: str
    runs: Sequence[tuple[Cell, Outcome]]

    def spread(self, measure: str) -> Spread | None:
        scored = (outcome for _, outcome in self.runs if "score" in outcome)
        return Spread.of(figures_of(outcome).get(measure) for outcome in scored)

    @property
    def note(self) -> str:
        """Why figures are missing, in a few words."""
        states = {"failed": "failed", "not_applicable": "not applicable", "partial": "cut short"}
        counts = {word: sum(bool(o.get(key)) for _, o in self.runs) for key, word in states.items()}
        return ", ".join(
            word if count == len(self.runs) else f"{count} of {len(self.runs)} {word}"
            for word, count in counts.items()
            if count
        )


def figures_of(outcome: Outcome) -> dict[str, Any]:
    """A scored cell's measures. The claim shown is the worst, and is never mixed with a near miss:
    a small drift would read as a find, though the method itself had turned the formula down.
    """
    score = outcome["score"]
    measured = [claim for claim in score["claims"] if claim["drift"] is not None]
    worst: dict[str, Any] = max(measured, key=lambda claim: claim["drift"], default={})
    return {
        **outcome["metrics"],
        **score,
        "seconds": outcome["seconds"],
        "claim_drift": worst.get("drift"),
        "claim_constancy": worst.get("constancy"),
        "unclaimed_drift": None if score["claims"] else score["drift"],
    }


def rows_of(labels: Sequence[str], cells: Sequence[Cell], outcomes: Sequence[Outcome]) -> list[Row]:
    groups: dict[tuple[str, str], list[tuple[Cell, Outcome]]] = {}
    for label, cell, outcome in zip(labels, cells, outcomes, strict=True):
        groups.setdefault((cell.source.system, label), []).append((cell, outcome))
    return [Row(system, label, runs) for (system, label), runs in groups.items()]


def to_json(rows: Sequence[Row], varied: str) -> dict[str, Any]:
    """The rows, and every cell's whole outcome. `varied` is the key of a row's label."""
    spreads = (*MEASURES, "true_constancy")
    return {
        "schema": 1,
        "rows": [
            {"system": row.system, varied: row.label, "note": row.note}
            | {key: (spread := row.spread(key)) and vars(spread) for key in spreads}
            for row in rows
        ],
        "cells": [
            {"system": row.system, varied: row.label, "seed": cell.settings.seed}
            | {"cell": cell.to_json(), "outcome": outcome}
            for row in rows
            for cell, outcome in row.runs
        ],
    }
