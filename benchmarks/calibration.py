"""How often a verdict is wrong, and how often the bound covers the true drift.

    python benchmarks/calibration.py [--without 300] [--with 100] [--effort quick] [--jobs 2]

Each formula is judged on 200 fresh, noise-free trajectories, by code that shares nothing with
the verifier.
"""

from __future__ import annotations

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
from random_data import NOISE_KINDS, WITH_LAWS, WITHOUT_LAWS, spoiled
from threadpoolctl import threadpool_limits

from ngcg.bench.scores import CLEAN_DRIFT, NOISY_APART, NOISY_DRIFT, probe, rank
from ngcg.data import Dataset
from ngcg.pipeline import discover
from ngcg.settings import Settings

COUNTS = (3, 5, 10, 30, 100)
LEVELS = (0.0, 0.001, 0.01, 0.03, 0.1)
APPROXIMATE_DRIFT = 0.1
SOLVER_ERROR = 1e-7  # the simulators' own drift, which no bound need cover


@dataclass(frozen=True)
class Outcome:
    """`laws` and `approximate` hold (true drift, bound, formula)."""

    label: str
    family: str
    level: float
    known: int
    found: int
    laws: list[tuple[float, float, str]]
    approximate: list[tuple[float, float, str]]
    others: int

    @property
    def false(self) -> list[tuple[float, float, str]]:
        return [law for law in self.laws if law[0] > (NOISY_DRIFT if self.level else CLEAN_DRIFT)]


def attempt(case: tuple[bool, int], effort: str) -> Outcome:
    has_laws, seed = case
    rng = np.random.default_rng([has_laws, seed])
    makers = WITH_LAWS if has_laws else WITHOUT_LAWS
    maker = makers[seed % len(makers)]
    system = maker(rng)
    count, level, kind = rng.choice(COUNTS), rng.choice(LEVELS), rng.choice(NOISE_KINDS)
    data = spoiled(system.sample(count, rng), kind, level, rng)
    with threadpool_limits(1):
        result = discover(Dataset(data), Settings(effort=effort))
    fresh = system.sample(200, rng)
    probes = {f.expression: probe(f.tree, fresh) for f in (*result.laws, *result.approximate)}
    laws, approximate = (
        [(probes[f.expression].drift, f.drift_bound or 0.0, f.display) for f in formulas]
        for formulas in (result.laws, result.approximate)
    )
    true = [one for one in probes.values() if one.drift <= NOISY_DRIFT]
    return Outcome(
        f"{maker.__name__} {seed}: {count} trajectories, {kind} noise {level}",
        maker.__name__,
        level,
        len(system.laws),
        min(len(system.laws), rank(true, NOISY_APART)),
        laws,
        approximate,
        len(result.families) + result.unexplained,
    )


def summary(title: str, outcomes: list[Outcome]) -> str:
    shown = [each for o in outcomes for each in (*o.laws, *o.approximate)]
    cells = [
        title,
        len(outcomes),
        sum(len(o.laws) for o in outcomes),
        sum(len(o.false) for o in outcomes),
        sum(len(o.approximate) for o in outcomes),
        sum(drift > APPROXIMATE_DRIFT for o in outcomes for drift, *_ in o.approximate),
        f"{sum(drift <= bound + SOLVER_ERROR for drift, bound, _ in shown)}/{len(shown)}",
        f"{sum(o.found for o in outcomes)}/{sum(o.known for o in outcomes)}",
    ]
    return "| " + " | ".join(map(str, cells)) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--without", type=int, default=300)
    parser.add_argument("--with", type=int, default=100, dest="with_laws")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--effort", default="quick")
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    cases = [(False, args.first + i) for i in range(args.without)]
    cases += [(True, args.first + i) for i in range(args.with_laws)]
    outcomes = []
    with ProcessPoolExecutor(args.jobs) as pool:
        for outcome in pool.map(partial(attempt, effort=args.effort), cases):
            outcomes.append(outcome)
            for drift, bound, formula in (*outcome.laws, *outcome.approximate):
                false = (drift, bound, formula) in outcome.false
                if false or drift > min(bound + SOLVER_ERROR, APPROXIMATE_DRIFT):
                    fault = "FALSE" if false else "uncovered" if drift > bound else "loose"
                    print(
                        f"{fault}: {outcome.label}: {formula}: {drift:.2g} > {bound:.2g}",
                        flush=True,
                    )
            if outcome.found < outcome.known:
                print(f"missed: {outcome.label}", flush=True)
    print("\n| Data | Sets | Laws | False | Approximate | Over 0.1 | Bound covers | Laws found |")
    print("|---" * 8 + "|")
    for maker in WITHOUT_LAWS:
        print(summary(maker.__name__, [o for o in outcomes if o.family == maker.__name__]))
    for level in LEVELS:
        print(
            summary(
                f"with laws, noise {level:.1%}",
                [o for o in outcomes if o.known and o.level == level],
            )
        )
    print(summary("all", outcomes))
    print(f"Families and unexplained quantities: {sum(o.others for o in outcomes)}")


if __name__ == "__main__":
    main()
