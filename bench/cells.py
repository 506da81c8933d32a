"""A cell: one method on one system with one seed."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from ngcg.errors import NotApplicable, unknown
from ngcg.pipeline import discover, run_baseline
from ngcg.registry import installed
from ngcg.settings import Settings, presets
from ngcg.studies import Request, study_of
from ngcg.systems import Fields
from ngcg.tables import ReadOptions
from ngcg_bench.balance_scores import balance_score
from ngcg_bench.scores import score
from ngcg_bench.simulation import Setup, Simulation

PIPELINE = "ngcg"

# A result's JSON with "score" and "seconds"; or {"not_applicable": why}; or {"failed": why}.
Outcome = dict[str, Any]


@dataclass(frozen=True)
class Cell:
    """`method` is "ngcg", which follows the settings' preset, a preset's name or a baseline's."""

    source: Setup
    method: str
    settings: Settings

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Cell:
        lists = {key: tuple(stored["settings"].get(key, ())) for key in ("terms", "inputs")}
        settings = stored["settings"] | lists
        return cls(Setup(**stored["source"]), stored["method"], Settings(**settings))

    @property
    def is_baseline(self) -> bool:
        return self.method != PIPELINE and self.method not in presets()

    def simulation(self) -> Simulation:
        return Simulation(self.source, self.settings.options, self.settings.seed)

    def check(self) -> None:
        """Raise InputError now for a mistake that would only show after minutes of work."""
        if self.is_baseline:
            if not any(entry.name == self.method for entry in installed().entries):
                raise unknown("method", self.method, methods())
            installed().get("baseline", self.method)
        installed().checked(self.settings.options)
        self.simulation()


def methods() -> list[str]:
    return [
        PIPELINE,
        *installed().presets(),
        *(entry.name for entry in installed().of_kind("baseline")),
    ]


def run_cell(cell: Cell, monitor: Callable[..., None] | None = None) -> Outcome:
    """Simulate, search and score. The time is that of the search alone."""
    settings = cell.settings
    if cell.method != PIPELINE:
        settings = replace(settings, preset="default" if cell.is_baseline else cell.method)
    if monitor:
        monitor(f"Simulating {cell.source.system}")
    simulation = cell.simulation()
    data = simulation.observed()
    start = time.perf_counter()
    try:
        if not isinstance(data, Fields):
            result = (
                run_baseline(cell.method, data, settings, monitor)
                if cell.is_baseline
                else discover(data, settings, monitor)
            )
        elif cell.is_baseline:
            raise NotApplicable("it works on a few variables, and this system is a whole field")
        else:
            request = Request(data.values, ReadOptions(), settings, field=True, dx=data.dx)
            result = study_of(request).discover(monitor)
    except NotApplicable as reason:
        return {"not_applicable": str(reason)}
    seconds = time.perf_counter() - start
    if monitor:
        monitor("Scoring on fresh trajectories")
    system, fresh, noise = simulation.system, simulation.fresh(), cell.source.noise
    scores = {"score": asdict(score(result, system.laws, fresh, noise))}
    if not isinstance(fresh, Fields):
        known = getattr(system, "balance_laws", {})
        scores["balance_score"] = asdict(balance_score(result, known, fresh, noise))
    return result.to_json() | scores | {"seconds": seconds}


def failure(error: BaseException) -> Outcome:
    return {"failed": f"{type(error).__name__}: {error}"}
