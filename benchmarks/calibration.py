"""How often a verdict is wrong, and how often the bound covers the true drift.

    python benchmarks/calibration.py [--sets 25] [--effort standard] [--jobs 2] [GROUP...]

Each formula is judged on fresh, noise-free trajectories, from the same range of starts and from a
wider one, by code that shares nothing with the verifier.
"""

from __future__ import annotations

import argparse
import zlib
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import random_data as systems
from scipy.integrate import cumulative_simpson
from scipy.interpolate import CubicSpline
from threadpoolctl import threadpool_limits

from ngcg import Formula, Result
from ngcg.data import Array, Dataset, Trajectories
from ngcg.formula import Expr, evaluate, gradient, parse
from ngcg.pipeline import discover
from ngcg.settings import Settings
from ngcg.systems.probes import CLEAN_DRIFT, probe, rank
from ngcg_bench.scores import NOISY_APART, NOISY_DRIFT

FRESH = 100  # trajectories
NO_LAW = 0.1  # in drift: where formulas that are no law begin
CLEAN_BALANCE = 2e-3  # in drift: it allows for the quadrature of the rate
SOLVER_ERROR = 1e-7  # the simulators' own drift, which no bound need cover
SHORT = 3  # terms: a longer formula that is far worse on wider starts is a curve fit
WORSE = 10.0


@dataclass(frozen=True)
class Group:
    """`rows` of each trajectory's `steps` are kept."""

    maker: Callable[[np.random.Generator], systems.RandomSystem]
    counts: Sequence[int] = (3, 5, 10, 30, 100)
    levels: Sequence[float] = (0.0, 0.001, 0.01, 0.03, 0.1)
    steps: int = 200
    rows: int | None = None


NETWORK = {"counts": (5, 12, 30), "levels": (0.0, 0.0, 0.001, 0.02), "steps": 100}
RECORDING = {"counts": (1, 1, 2, 5), "levels": (0.0, 0.001, 0.005, 0.02), "steps": 700}
GROUPS = {
    "no law": Group(systems.without_law),
    "faintly damped": Group(systems.faintly_damped),
    "damped": Group(systems.damped, (1, 3, 10, 30), (0.0, 0.001, 0.01, 0.03)),
    "textbook laws": Group(systems.with_laws),
    "mass action": Group(systems.mass_action, **NETWORK),
    "Michaelis-Menten": Group(systems.michaelis_menten, **NETWORK),
    "single runs": Group(systems.any_with_laws, (1,), (0.0, 0.0, 0.001, 0.01)),
    "few samples": Group(systems.any_with_laws, (12, 30, 100), (0.0, 0.01, 0.03), 96, 12),
    "positions only": Group(systems.filmed, **RECORDING),
    "first order with losses": Group(systems.slowed_flow, **RECORDING),
    "hidden variables": Group(systems.partly_seen, **RECORDING),
}
COLUMNS = (
    "Sets", "Laws", "False laws", "Approximate", "Relations", "Balance laws", "False balance laws",
    "Curve fits", "Bounds", "Bounds that cover", "Known", "Found as laws", "Found otherwise",
)  # fmt: skip


@dataclass(frozen=True)
class Draw:
    """One data set, `seen`, and noise-free runs on which to judge what is found in it.

    clean: `seen` before its noise. longer: its runs, followed for twice as long.
    """

    label: str
    system: systems.RandomSystem
    noisy: bool
    seen: Trajectories
    clean: Trajectories
    longer: Trajectories
    fresh: Trajectories
    wide: Trajectories

    def tests(self, verdict: str) -> tuple[Trajectories, Trajectories]:
        """Near and far. A single run's formulas claim only that run."""
        is_own = self.seen.count == 1 and verdict != "balance_laws"
        return (self.clean, self.longer) if is_own else (self.fresh, self.wide)

    def with_rates(self) -> Draw:
        tests = (self.clean, self.longer, self.fresh, self.wide)
        clean, longer, fresh, wide = (_with_rates(data, len(data.names)) for data in tests)
        return replace(self, clean=clean, longer=longer, fresh=fresh, wide=wide)


def drawn(name: str, seed: int) -> Draw:
    group, rng = GROUPS[name], np.random.default_rng([zlib.crc32(name.encode()), seed])
    system, count = group.maker(rng), int(rng.choice(group.counts))
    level, kind = rng.choice(group.levels), rng.choice(systems.NOISE_KINDS)
    starts = system.starts(count, rng)
    clean = system.run(starts, group.steps, rng).take(range(count), group.rows)
    seen = systems.spoiled(_first_columns(clean, system.recorded), kind, level, rng)
    fresh, wide = (system.run(system.starts(FRESH, rng, w), group.steps, rng) for w in (0, 1))
    longer = system.run(starts, 2 * group.steps, rng) if count == 1 else clean
    label = f"{name} {seed}: {count} trajectories, {kind} noise {level}"
    tests = (_with_rates(data, system.recorded) for data in (clean, longer, fresh, wide))
    return Draw(label, system, bool(level), seen, *tests)


def _first_columns(data: Trajectories, count: int | None) -> Trajectories:
    return replace(data, names=data.names[:count], states=data.states[:, :count])


def _with_rates(data: Trajectories, count: int | None) -> Trajectories:
    """Where a part is recorded, a formula may use the rates of that part, and nothing else."""
    if count is None or f"{data.names[0]}_dot" in data.names:
        return data
    data = _first_columns(data, count)
    rates = [CubicSpline(data.times[s], data.states[s])(data.times[s], 1) for s in data.spans()]
    names = (*data.names, *(f"{name}_dot" for name in data.names))
    return replace(data, names=names, states=np.c_[data.states, np.concatenate(rates)])


def drifts(formula: Formula, data: Trajectories) -> Array:
    rate = getattr(formula, "rate", None)
    return drifts_of(formula.tree, parse(rate, data.names) if rate else None, data)


def drifts_of(expr: Expr, rate: Expr | None, data: Trajectories) -> Array:
    """(trajectory,): by the definition in docs/method.md, less the integral of any rate."""
    columns, spread = data.columns(), data.states.std(0)
    values = evaluate(expr, columns).reshape(data.count, -1)
    if rate is not None:
        rates = evaluate(rate, columns).reshape(values.shape)
        values = values - cumulative_simpson(rates, x=data.times[: values.shape[1]], initial=0)
    gradient_squares = data.means(((gradient(expr, columns, data.names) * spread) ** 2).sum(1))
    travel = data.means((data.centred(data.states / spread) ** 2).mean(1))
    return np.nan_to_num(
        values.std(1) / np.sqrt(gradient_squares * travel), nan=np.inf, posinf=np.inf
    )


def faults(verdict: str, expr: Expr, near: Array, far: Array, noisy: bool) -> list[str]:
    """near, far: its drifts on fresh starts and on wider ones."""
    drift, beyond, found = np.quantile(near, 0.9, method="higher"), np.median(far), []
    limit = NOISY_DRIFT if noisy else CLEAN_BALANCE if verdict == "balance_laws" else CLEAN_DRIFT
    if verdict in ("laws", "balance_laws") and (
        drift > limit or beyond > min(WORSE * limit, NO_LAW)
    ):
        found.append("False laws" if verdict == "laws" else "False balance laws")
    is_long = len(expr.terms()) > SHORT
    if beyond > NO_LAW or (is_long and beyond > WORSE * max(np.median(near), limit)):
        found.append("Curve fits")
    return found


def found_of(system: systems.RandomSystem, result: Result, fresh: Trajectories) -> dict[str, int]:
    """How many of the known quantities the true formulas span."""
    known = [probe(parse(text, fresh.names), fresh) for text in (*system.laws, *system.balances)]

    def spanned(formulas: Sequence[Formula]) -> int:
        true = [f for f in formulas if np.quantile(drifts(f, fresh), 0.9) <= NOISY_DRIFT]
        probes = [probe(formula.tree, fresh) for formula in true]
        missing = rank([*probes, *known], NOISY_APART) - rank(probes, NOISY_APART)
        return len(known) - missing if probes else 0

    listed = (*result.laws, *result.approximate, *result.relations, *result.balance_laws)
    as_laws = spanned(result.laws)
    return {
        "Known": len(known),
        "Found as laws": as_laws,
        "Found otherwise": spanned(listed) - as_laws,
    }


@np.errstate(all="ignore")
def attempt(case: tuple[str, int], effort: str) -> tuple[Counter[str], list[str]]:
    """The counts under COLUMNS, and a line for each fault or miss."""
    with threadpool_limits(1):
        draw = drawn(*case)
        result = discover(Dataset(draw.seen), Settings(effort=effort))
    if not {*result.variables} <= {*draw.fresh.names}:  # it took a whole state for positions
        draw = draw.with_rates()
    label = draw.label
    counts, lines = Counter({"Sets": 1, **found_of(draw.system, result, draw.fresh)}), []
    for verdict in ("laws", "approximate", "relations", "balance_laws"):
        for formula in getattr(result, verdict):
            near, far = (drifts(formula, data) for data in draw.tests(verdict))
            drift, bound = np.quantile(near, 0.9, method="higher"), formula.drift_bound or 0
            wrong = faults(verdict, formula.tree, near, far, draw.noisy)
            covers = bool(drift <= bound + SOLVER_ERROR)
            counts.update([verdict.replace("_", " ").capitalize(), "Bounds", *wrong])
            if covers:
                counts["Bounds that cover"] += 1
            figures = f"drift {drift:.2g}, bound {bound:.2g}, wider {np.median(far):.2g}"
            if not (wrong or covers):
                wrong = ["uncovered"]
            for fault in wrong:
                lines.append(f"{fault}: {label}: {verdict} {formula}: {figures}")
    if counts["Found as laws"] + counts["Found otherwise"] < counts["Known"]:
        lines.append(f"missed: {label}")
    return counts, lines


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", default=list(GROUPS))
    parser.add_argument("--sets", type=int, default=25, help="in each group")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--effort", default="standard")
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    cases = [(name, args.first + index) for index in range(args.sets) for name in args.groups]
    totals: dict[str, Counter[str]] = {name: Counter() for name in (*args.groups, "all")}
    with ProcessPoolExecutor(args.jobs) as pool:
        outcomes = pool.map(partial(attempt, effort=args.effort), cases)
        for (name, _), (counts, lines) in zip(cases, outcomes, strict=True):
            totals[name].update(counts)
            totals["all"].update(counts)
            for line in lines:
                print(line, flush=True)
    print("\n| Data | " + " | ".join(COLUMNS) + " |\n|---" + "|--:" * len(COLUMNS) + "|")
    for name, counts in totals.items():
        print(f"| {name} | " + " | ".join(str(counts[column]) for column in COLUMNS) + " |")


if __name__ == "__main__":
    main()
