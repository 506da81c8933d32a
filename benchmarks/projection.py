"""The time that `Result.project` takes on many states, beside SciPy's solver on one at a time.

python benchmarks/projection.py [--states 1000000]
"""

from __future__ import annotations

import argparse
import time
import tracemalloc

import numpy as np
from scipy.optimize import minimize

import ngcg
from ngcg.data import Array

MODELS = {  # the rates, and the laws
    "An epidemic's total": ({"S": "-S*I", "I": "S*I - I", "R": "I"}, ["S + I + R"]),
    "A pendulum's energy": ({"a": "w", "w": "-sin(a)"}, ["w^2/2 - cos(a)"]),
    "An orbit's energy and angular momentum": (
        {"x": "u", "y": "v", "u": "-x/(x^2 + y^2)^1.5", "v": "-y/(x^2 + y^2)^1.5"},
        ["(u^2 + v^2)/2 - 1/sqrt(x^2 + y^2)", "x*v - y*u"],
    ),
}
OFF = 0.01  # how far each variable is moved from where the laws hold
COMPARED = 200  # states that SciPy gets


def by_scipy(result: ngcg.Result, state: Array, like: Array) -> Array:
    values = np.array([law(like) for law in result.laws])
    held = {"type": "eq", "fun": lambda x: [law(x) for law in result.laws] - values}
    return minimize(lambda x: (x - state) @ (x - state), state, constraints=held, tol=1e-12).x


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--states", type=int, default=1_000_000)
    count, rng = parser.parse_args().states, np.random.default_rng(0)
    print("| Laws | Seconds | SciPy ÷ ngcg | Peak ÷ the states | Worst miss | Distance ÷ SciPy's |")
    print("|---" + "|--:" * 5 + "|")
    for name, (rates, laws) in MODELS.items():
        result = ngcg.verify(rates, laws)
        like = rng.uniform(0.5, 1.5, (count, len(rates)))
        states = rng.normal(like, OFF)
        start = time.perf_counter()
        moved = result.project(states, like, scales=1)
        seconds, start = time.perf_counter() - start, time.perf_counter()
        others = np.array([by_scipy(result, states[k], like[k]) for k in range(COMPARED)])
        ratio = (time.perf_counter() - start) / COMPARED / (seconds / count)
        tracemalloc.start()  # in a run of its own, since tracing is slow
        result.project(states, like, scales=1)
        peak = tracemalloc.get_traced_memory()[1] / states.nbytes
        tracemalloc.stop()
        miss = np.max([np.abs(law(moved) - law(like)) for law in result.laws])
        ours, theirs = (np.linalg.norm(x - states[:COMPARED]) for x in (moved[:COMPARED], others))
        print(
            f"| {name} | {seconds:.1f} | {ratio:.0f} | {peak:.1f} | {miss:.0e} "
            f"| {ours / theirs:.4f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
