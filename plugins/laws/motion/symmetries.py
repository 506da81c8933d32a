"""Noether's theorem: a shift or a turn that leaves the Lagrangian alone conserves a momentum."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

from ngcg.data import Columns
from ngcg.formula import ONE, Expr, evaluate_all, gradient, symbol
from ngcg_plugins.laws.motion.grammar import points_of
from ngcg_plugins.laws.motion.reading import Reading

BROKEN = 0.03  # of the changes in its parts: masses that are equal are fitted more alike than this
Generator = dict[str, Expr]  # how far each coordinate moves


def symmetries(
    lagrangian: Expr, reading: Reading, origins: Mapping[str, float], at: Columns
) -> Iterator[Generator]:
    """Those that hold on the states `at`, the simplest first."""
    names, size = reading.coordinates, len(reading.coordinates)
    slopes = gradient(lagrangian, at, reading.state)
    velocities = evaluate_all([reading.velocity(name) for name in names], at)
    scales = np.array([rate.scale for rate in reading.rates.values()])
    shifted: list[set[str]] = []
    for generator in _generators(names, origins):
        moves = [generator.get(name, 0 * ONE) for name in names]
        turns = np.stack([(gradient(move, at, names) * velocities).sum(1) for move in moves], 1)
        parts = slopes * np.c_[evaluate_all(moves, at), turns * scales]
        is_shift = not any(move.symbols for move in moves)
        if is_shift and any(known <= generator.keys() for known in shifted):
            continue
        if np.linalg.norm(parts.sum(1)) <= BROKEN * np.linalg.norm(parts[:, : 2 * size]):
            shifted += [set(generator)] if is_shift else []
            yield generator


def _generators(names: Sequence[str], origins: Mapping[str, float]) -> Iterator[Generator]:
    def turn(planes: Sequence[Sequence[str]]) -> Generator:
        arms = {name: symbol(name) - origins[name] for plane in planes for name in plane}
        return {x: 0 - arms[y] for x, y in planes} | {y: arms[x] for x, y in planes}

    for size in range(1, len(names) + 1):
        yield from (dict.fromkeys(moved, ONE) for moved in combinations(names, size))
    yield from (turn([plane]) for plane in combinations(names, 2))
    for size in (2, 3):
        for points in points_of(names, size):
            for i, j in combinations(range(size), 2):
                yield turn([(point[i], point[j]) for point in points])
