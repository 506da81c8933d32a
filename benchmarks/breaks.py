"""How often sound runs raise an alarm, and how well a broken run is found, named and passed over.

    python benchmarks/breaks.py [alarms] [places] [searches] [--sets 60] [--first 0]

The systems and the kinds of noise are those of the calibration study.
"""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import random_data as systems
from numpy.random import Generator

from ngcg.data import Array, Dataset, Trajectories
from ngcg.drift_limit import DriftLimit
from ngcg.formula import evaluate, gradient, parse
from ngcg.pipeline import discover, verify
from ngcg.settings import Settings

ROWS, LIMIT = 200, 0.01  # the limit is on drift
PUSH = 0.4  # in spreads: how far a broken run is moved off its level, at once or bit by bit
NEAR_ROWS = 3
SHAPES = ("jump", "trend", "wander")


@dataclass(frozen=True)
class Draw:
    """`run` breaks the first law, and if it jumps it does so at `row`."""

    laws: Sequence[str]
    data: Trajectories
    label: str
    noise: str
    run: int
    row: int


def drawn(
    rng: Generator, counts: Sequence[int], levels: Sequence[float], shape: str | None
) -> Draw:
    system, count = systems.with_laws(rng), int(rng.choice(counts))
    level, kind = rng.choice(levels), rng.choice(systems.NOISE_KINDS)
    data = system.run(system.starts(count, rng), ROWS, rng)
    run, row = int(rng.integers(count)), int(rng.integers(ROWS // 5, 4 * ROWS // 5))
    if shape:
        data = _broken(system, data, run, _pushes(shape, row), rng)
    label = f"{system.laws[0]}: {count} runs, {kind} noise {level}, {shape}"
    return Draw(system.laws, systems.spoiled(data, kind, level, rng), label, kind, run, row)


def _pushes(shape: str, row: int) -> Array:
    """(row,): the share of the whole push that the step into each row gets."""
    clock = np.arange(ROWS) / ROWS
    paths = {"jump": 1.0 * (np.arange(ROWS) >= row), "trend": clock, "wander": np.sin(19 * clock)}
    return np.diff(paths[shape], prepend=0) / np.ptp(paths[shape])


def _broken(
    system: systems.RandomSystem, data: Trajectories, run: int, pushes: Array, rng: Generator
) -> Trajectories:
    """The run again, moved up the law's gradient after each step."""
    law, names, spreads = parse(system.laws[0], data.names), data.names, data.states.std(0)
    own = data.take([run])
    size = np.linalg.norm(gradient(law, own.columns(), names) * spreads, axis=1).mean()
    path = [own.states[0]]
    for push in pushes[1:]:
        state = system.step(path[-1][:, None], rng)[:, 0]
        target = evaluate(law, dict(zip(names, state, strict=True))) + PUSH * size * push
        for _ in range(20):
            at = dict(zip(names, state, strict=True))
            slope, miss = gradient(law, at, names) * spreads, target - evaluate(law, at)
            step = slope * miss / (slope @ slope)
            state = state + spreads * step / max(1, 10 * np.linalg.norm(step))
        path.append(state)
    states = np.array(data.states)
    states[data.starts[run] : data.starts[run + 1]] = path
    return replace(data, states=states)


def alarms(rng: Generator) -> tuple[str, dict[str, bool]]:
    draw = drawn(rng, (20, 100, 400), (0.0, 0.001, 0.01, 0.03, 0.1), None)
    data = draw.data.take(range(draw.data.count), int(rng.choice([ROWS, ROWS, 40, 12])))
    result = verify(Dataset(data), draw.laws, Settings())
    named = [label for _, law in result.entries() if law.worst for label in law.worst["exceptions"]]
    checks = {f"pass under {draw.noise} noise": not (DriftLimit(LIMIT).failures(result) or named)}
    return f"{draw.label}, {data.lengths[0]} rows", checks


def places(rng: Generator) -> tuple[str, dict[str, bool]]:
    shape = SHAPES[rng.integers(len(SHAPES))]
    draw = drawn(rng, (5, 20, 100), (0.0, 0.001, 0.01, 0.03), shape)
    result = verify(Dataset(draw.data), draw.laws[:1], Settings())
    worst = result.entries()[0][1].worst
    assert worst
    checks = {
        "fail": bool(DriftLimit(LIMIT).failures(result)),
        "name the run": worst["trajectory"] == draw.run,
        "name the shape": worst["shape"] == shape,
    }
    if shape == "jump":
        times = draw.data.times
        checks["time a jump"] = abs(worst["time"] - times[draw.row]) <= NEAR_ROWS * times[1] * 1.01
    return draw.label, checks


def searches(rng: Generator) -> tuple[str, dict[str, bool]]:
    draw = drawn(rng, (6, 20, 80), (0.0, 0.0, 0.01), SHAPES[rng.integers(len(SHAPES))])
    result = discover(Dataset(draw.data), Settings(effort="quick"))
    named = {label for law in result.laws if law.worst for label in law.worst["exceptions"]}
    is_whole = len(result.laws) == len(draw.laws) and named == {draw.run}
    return draw.label, {"list every law, and the exception": is_whole}


def main() -> None:
    studies: dict[str, Callable[[Generator], tuple[str, dict[str, bool]]]] = {
        study.__name__: study for study in (alarms, places, searches)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(studies))
    parser.add_argument("--sets", type=int, default=60, help="in each study")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    args = parser.parse_args()
    for name in args.studies:
        tried, passed = Counter[str](), Counter[str]()
        for seed in range(args.first, args.first + args.sets):
            with np.errstate(all="ignore"):
                label, checks = studies[name](np.random.default_rng(seed))
            tried.update(checks.keys())
            passed.update(check for check, holds in checks.items() if holds)
            if missed := [check for check, holds in checks.items() if not holds]:
                print(f"{name} {seed}: {label}: does not {', '.join(missed)}", flush=True)
        for check, count in sorted(tried.items()):
            print(f"{name}: {passed[check]} of {count} {check}")


if __name__ == "__main__":
    main()
