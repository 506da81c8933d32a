"""How many known laws of simulated fields are found, and how many formulas are false.

python benchmarks/field_laws.py [NAME...] [--seeds 0,1] [--runs 1,8] [--show]

Each formula is judged on fresh runs, by spectral derivatives on the whole box. It is false if its
total, less the integral of any rate, changes by over 2% of what its parts in the box's cells do.
"""

from __future__ import annotations

import argparse
from collections import Counter

import numpy as np
from field_equations import EQUATIONS, Box, Equation
from scipy.integrate import cumulative_simpson

import ngcg
from ngcg.data import Array
from ngcg.formula import evaluate, names_in, parse

FRESH_RUNS = 12
FALSE_ABOVE = 0.02
BLOCKS = 4  # along each axis


def density(text: str, equation: Equation, u: Array) -> Array:
    box, names = Box(equation.dims, equation.points), [*names_in(text), *equation.start]
    places = (np.indices(box.squares.shape)[::-1] + 0.5) * 2 * np.pi / equation.points
    columns = dict(zip("xyz", places, strict=False))
    for name, _, along in (name.partition("_") for name in names):
        if name in equation.start:
            own = box.d(u[:, :, [*equation.start].index(name)], along)
            columns[f"{name}_{along}".rstrip("_")] = own
    return equation.inside(evaluate(parse(text, columns), columns))


def in_blocks(values: Array, dims: int) -> Array:
    """(run, time, block)."""
    for axis in range(-dims, 0):
        values = np.stack([part.sum(axis) for part in np.split(values, BLOCKS, axis)], axis)
    return values.reshape(*values.shape[:2], -1)


def is_true(law: ngcg.Formula, equation: Equation, u: Array) -> bool:
    parts = in_blocks(density(law.expression, equation, u), equation.dims)
    budget = parts.sum(-1)
    if law.rate:
        rate = in_blocks(density(law.rate, equation, u), equation.dims).sum(-1)
        budget = budget - cumulative_simpson(rate, dx=equation.dt, initial=0)
    return bool(budget.var(1).mean() < FALSE_ABOVE**2 * parts.var(1).sum(-1).mean())


def is_spanned(text: str, found: list[str], equation: Equation, u: Array) -> bool:
    target, *totals = (
        density(one, equation, u[:, :1]).reshape(len(u), -1).sum(1) for one in (text, *found)
    )
    basis = np.stack([np.ones(len(u)), *totals], 1)
    basis = (basis - np.r_[0, basis.mean(0)[1:]]) / np.r_[1, basis.std(0)[1:] + 1e-300]
    return bool((target - basis @ np.linalg.lstsq(basis, target)[0]).std() < 0.02 * target.std())


def score(name: str, runs: int, seed: int, show: bool) -> Counter[str]:
    equation, rng = EQUATIONS[name], np.random.default_rng(seed)
    result = ngcg.discover(
        equation.inside(equation.simulate(runs, rng)), field=True, dims=equation.dims,
        dx=2 * np.pi / equation.points, dt=equation.dt, names=[*equation.start],
    )  # fmt: skip
    fresh = equation.simulate(FRESH_RUNS, rng)
    listed = [(key, law) for key, law in result.as_shown().entries() if key != "rejected"]
    true = [law for _, law in listed if is_true(law, equation, fresh)]
    missed = [
        text
        for text, rate in equation.laws.items()
        if not is_spanned(text, [t.expression for t in true if rate or not t.rate], equation, fresh)
    ]
    print(f"{name}, {runs} runs, seed {seed}: {result.timings['total']:.1f} s", flush=True)
    for key, law in listed:
        if show or law not in true:
            print(f"  {'' if law in true else 'FALSE '}{key}: {law}  ({law.drift:.0e})")
    for text in missed:
        print(f"  MISSED {text}")
    known = len(equation.laws)
    return Counter(
        known=known, found=known - len(missed), listed=len(listed), false=len(listed) - len(true)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seeds", default="0")
    parser.add_argument("--runs", default="1,8")
    parser.add_argument("--show", action="store_true", help="print the true formulas too")
    given = parser.parse_args()
    totals = {int(runs): Counter[str]() for runs in given.runs.split(",")}
    for name in given.names or EQUATIONS:
        for runs, total in totals.items():
            for seed in map(int, given.seeds.split(",")):
                total.update(score(name, runs, seed, given.show))
    print("\n| Runs | Known laws found | Formulas listed | False |\n|--:|--:|--:|--:|")
    for runs, n in totals.items():
        print(f"| {runs} | {n['found']} of {n['known']} | {n['listed']} | {n['false']} |")


if __name__ == "__main__":
    main()
