"""Which columns are coordinates, and which only repeat them: as rates, or in other units."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations_with_replacement

import numpy as np

from ngcg.data import Array, Trajectories, rate_name
from ngcg.formula import Expr, symbol
from ngcg.precision import SEVERAL_RUNS
from ngcg.tables import fresh
from ngcg_plugins.laws.motion.recording import Recording
from ngcg_plugins.laws.motion.windows import Windows

RATE_MISFIT = 0.15  # of a column: the most that is left of it, if it is another's rate
LONGEST_LAG = 2.0  # rows by which a logger's rate may trail its position
REPEATS = 0.02  # of a column's spread: the most that is left of it, if others give it
SAMPLED_ROWS = 2000  # enough to see an identity
COMPARED_ROWS = 1500  # each with every other
SLOW, ALIKE = 0.3, 0.06  # of a usual speed, and of a speed: orbits that cross differ by more
SAME_UNIT = 0.01  # how closely a rate's scale is known


@dataclass(frozen=True)
class Rate:
    """The column `name` is `scale` times a coordinate's rate, but for a share `misfit`."""

    name: str
    scale: float = 1.0
    misfit: float = 0.0


@dataclass(frozen=True)
class Reading:
    """The state is the `coordinates`, and for a second-order system each one's rate."""

    coordinates: tuple[str, ...]
    rates: Mapping[str, Rate] = field(default_factory=dict)

    @property
    def state(self) -> tuple[str, ...]:
        return (*self.coordinates, *(rate.name for rate in self.rates.values()))

    @property
    def driven(self) -> tuple[str, ...]:
        """The variables whose change the equations must explain."""
        return self.state[-len(self.coordinates) :]

    def velocity(self, coordinate: str) -> Expr:
        return symbol(self.rates[coordinate].name) / self.rates[coordinate].scale

    def only(self, coordinates: Collection[str]) -> Reading:
        kept = tuple(name for name in self.coordinates if name in coordinates)
        return Reading(kept, {name: self.rates[name] for name in kept if self.rates})

    def states(self, recording: Recording, known: Trajectories | None = None) -> Trajectories:
        """The recording's columns, or those `known` on its rows, and the rates.

        Those come from the positions, since a logger's own may be late or blunted.
        """
        columns = (known or recording.curves).columns()
        slopes = dict(zip(recording.curves.names, recording.slopes.T, strict=True))
        columns |= {rate.name: rate.scale * slopes[name] for name, rate in self.rates.items()}
        states = np.stack([*columns.values()], 1)
        return replace(recording.curves, names=tuple(columns), states=states)


def with_rates(
    names: Sequence[str], recorded: Mapping[str, Rate], taken: Collection[str]
) -> Reading:
    """Those of `names` that are no other's rate, each with a rate of its own."""
    repeats, used = {rate.name for rate in recorded.values()}, {*taken}
    rates = {}
    for name in (name for name in names if name not in repeats):
        rates[name] = recorded.get(name) or Rate(fresh(rate_name(name), used))
        used.add(rates[name].name)
    return Reading(tuple(rates), rates)


def recorded_rates(recording: Recording, windows: Windows) -> dict[str, Rate]:
    """For each column that has its rate in another, that one. A rate may have a rate in turn."""
    curves, row = recording.curves, recording.clock.step / recording.clock.block
    values, rates = windows.mean(curves.states), windows.rate(curves.states)
    bends, found = windows.rate(recording.slopes), []
    for name, rate, bend in zip(curves.names, rates.T, bends.T, strict=True):
        scales, lags = np.linalg.lstsq(np.c_[rate, bend], values)[0]
        lags = np.clip(lags, *(side * LONGEST_LAG * row * np.abs(scales) for side in (-1, 1)))
        left = values - np.outer(rate, scales) - np.outer(bend, lags)
        misfits = np.linalg.norm(left, axis=0) / np.linalg.norm(values - values.mean(0), axis=0)
        # A difference over a few rows blunts a wave by about this.
        blunted = (2 * row) ** 2 * (bend @ bend) / (rate @ rate) / 6
        for other, scale, misfit in zip(curves.names, scales, misfits, strict=True):
            is_same = -SAME_UNIT < 1 - scale < SAME_UNIT + blunted
            if other != name and misfit < RATE_MISFIT:
                found.append((name, Rate(other, 1.0 if is_same else float(scale), float(misfit))))
    # An oscillator's position is also the rate of its velocity, but with the opposite sign.
    found.sort(key=lambda pair: (pair[1].scale != 1, pair[1].scale < 0, pair[1].misfit))
    chosen: dict[str, Rate] = {}
    for name, one in found:
        last = one.name
        while last in chosen:
            last = chosen[last].name
        if name not in chosen and last != name and all(one.name != r.name for r in chosen.values()):
            chosen[name] = one
    return chosen


def independent(names: Sequence[str], recording: Recording, windows: Windows) -> tuple[str, ...]:
    """Without those that are a linear or quadratic function of the rest, the last going first."""
    kept = list(names)
    values = windows.mean(recording.only(tuple(names)).curves.states)
    columns = dict(
        zip(names, ((values - values.mean(0)) / (values.std(0) + 1e-300)).T, strict=True)
    )
    for name in reversed(names):
        factors = [np.ones(len(values)), *(columns[other] for other in kept if other != name)]
        terms = np.stack([a * b for a, b in combinations_with_replacement(factors, 2)], 1)
        if 3 * terms.shape[1] < windows.independent and _left(terms, columns[name]) < REPEATS:
            kept.remove(name)
    return tuple(kept)


def place_tells_speed(recording: Recording) -> bool:
    """Whether runs that meet always move alike there, as they do if the state needs no rates."""
    every = slice(None, None, 1 + len(recording.slopes) // COMPARED_ROWS)
    places, speeds = (
        part[every] / part.std(0) for part in (recording.curves.states, recording.slopes)
    )
    runs = recording.curves.runs[recording.curves.owner][every]
    is_moving = np.linalg.norm(speeds, axis=1) > SLOW
    if len(np.unique(runs[is_moving])) < SEVERAL_RUNS:
        return False
    places, speeds, runs = places[is_moving], speeds[is_moving], runs[is_moving]
    squares = (places**2).sum(1)
    distances = squares[:, None] + squares - 2 * places @ places.T
    distances[runs[:, None] == runs] = np.inf
    closest = np.argsort(distances.min(1))[: len(runs) // 10 + 1]
    changes = np.linalg.norm(speeds[closest] - speeds[distances.argmin(1)[closest]], axis=1)
    return bool(np.quantile(changes / np.linalg.norm(speeds[closest], axis=1), 0.75) < ALIKE)


def lengths_of_vectors(data: Trajectories) -> set[str]:
    """The columns that are the length of a vector of others, as a logger may add."""
    squares = data.states[:: 1 + len(data.states) // SAMPLED_ROWS] ** 2
    found = set()
    for place in np.flatnonzero((data.states >= 0).all(0)) if len(data.names) > 2 else ():
        others, own = np.delete(squares, place, 1), squares[:, place]
        sizes = np.linalg.norm(others, axis=0) + 1e-300
        is_part = np.linalg.lstsq(others / sizes, own)[0] / sizes > 0.5
        if is_part.sum() > 1 and np.std(own - others @ is_part) < REPEATS * own.std():
            found.add(data.names[place])
    return found


def _left(terms: Array, target: Array) -> float:
    return float(np.std(target - terms @ np.linalg.lstsq(terms, target)[0]))
