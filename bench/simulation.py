"""Seeded data from an installed system."""

from __future__ import annotations

import math
import sys
import zlib
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ngcg.data import Dataset, Split, Trajectories
from ngcg.errors import InputError, PluginError
from ngcg.registry import Options, installed
from ngcg.systems import Fields, SimulateContext, System

PAPER_SYSTEMS = (
    "mass_spring", "lotka_volterra", "coupled_springs", "henon_heiles", "double_pendulum",
    "lorenz", "three_body", "burgers", "ks",
)  # fmt: skip
USUAL_SIZE = 500  # trajectories, and samples in each, for a system that names no size
FRESH_COUNT = 50  # enough for a 90th percentile that one trajectory does not decide
LEAST_COUNT, LEAST_STEPS = 3, 10  # one trajectory for each part of the split
MOST_SIMULATED_ROWS = 50_000_000  # a hundred times the paper's largest; a few GB

_SEEN, _FRESH, _NOISE, _SUBSET = range(4)  # separate random streams


@dataclass(frozen=True)
class Setup:
    """A system and how it is observed. A size of None is the system's usual one.

    noise: the standard deviation added to every variable, in its own units.
    train: how many of the training trajectories to keep.
    """

    system: str
    noise: float = 0.0
    trajectories: int | None = None
    steps: int | None = None
    train: int | None = None


class Simulation:
    """A source with its options and seed. Building one checks them, and simulates nothing."""

    def __init__(self, source: Setup, options: Options, seed: int) -> None:
        self.source, self.seed = source, seed
        own = f"{source.system}."
        self.options = tuple(sorted((k, v) for k, v in options.items() if k.startswith(own)))
        self.system = _created(source.system, self.options)
        self.count = _size(source.trajectories, self.system, "count")
        self.steps = _size(source.steps, self.system, "steps")
        if not 0 <= source.noise < math.inf:
            raise InputError(f"The noise must be zero or a positive number, not {source.noise}.")
        if self.count < LEAST_COUNT or self.steps < LEAST_STEPS:
            raise InputError(
                f"{self.count} trajectories of {self.steps} steps are too few. "
                f"Give at least --trajectories {LEAST_COUNT} and --steps {LEAST_STEPS}."
            )
        if self.count * self.steps > MOST_SIMULATED_ROWS:
            raise InputError(
                f"{self.count:,} trajectories of {self.steps:,} steps are over the limit of "
                f"{MOST_SIMULATED_ROWS:,} rows. Lower --trajectories or --steps."
            )
        self.split = Split.random(self.count, seed)
        if source.train is not None and not 1 <= source.train <= len(self.split.train):
            raise InputError(
                f"Cannot train on {source.train} trajectories: {source.system} has "
                f"{len(self.split.train)} for training. Change --values or --trajectories."
            )

    def observed(self) -> Dataset | Fields:
        """What a method gets to see."""
        data, split = self._clean(_SEEN, self.count), self.split
        noise, rng = self.source.noise, _generator(self.source.system, self.seed, _NOISE)
        # The sets are nested, so that more training data never means other training data.
        order = _generator(self.source.system, self.seed, _SUBSET).permutation(split.train)
        train = np.sort(order[: self.source.train])
        kept = np.sort(np.concatenate([train, split.validation, split.test]))
        if isinstance(data, Fields):
            values = rng.normal(data.values, noise) if noise else data.values
            return replace(data, values=values[kept])
        if noise:
            data = replace(data, states=rng.normal(data.states, noise))
        parts = (np.searchsorted(kept, part) for part in (train, split.validation, split.test))
        return Dataset(data if len(kept) == data.count else data.take(kept), split=Split(*parts))

    def fresh(self) -> Trajectories | Fields:
        """Other trajectories, free of noise, for scoring."""
        return self._clean(_FRESH, FRESH_COUNT)

    def metadata(self) -> dict[str, Any]:
        plugin = installed().get("system", self.source.system).plugin
        return {
            **getattr(self.system, "metadata", {}),
            "description": plugin.summary if plugin else "",
            "citation": getattr(self.system, "citation", ""),
            "laws": list(self.system.laws),
            "options": [f"{key}={value}" for key, value in self.options],
            "seed": self.seed,
            "noise": self.source.noise,
        }

    def _clean(self, stream: int, count: int) -> Trajectories | Fields:
        return _simulated(self.source.system, self.options, self.seed, stream, count, self.steps)


def _size(given: int | None, system: System, name: str) -> int:
    return getattr(system, name, USUAL_SIZE) if given is None else given


def _generator(name: str, seed: int, stream: int) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(name.encode()), stream])


def _created(name: str, options: tuple[tuple[str, Any], ...]) -> System:
    installed().get("system", name)
    installed().checked(dict(options))
    try:
        with redirect_stdout(sys.stderr):  # stdout is for results, and may be JSON
            system: System = installed().create("system", name, dict(options))
        if isinstance(system.laws, str) or not all(isinstance(law, str) for law in system.laws):
            raise TypeError("its laws must be a list of formulas as text")
    except Exception as error:
        raise InputError(f"The system {name!r} cannot be built: {error}") from error
    return system


@lru_cache(2)  # one system's seen and fresh data, which the next method will want too
def _simulated(
    name: str, options: tuple[tuple[str, Any], ...], seed: int, stream: int, count: int, steps: int
) -> Trajectories | Fields:
    context = SimulateContext(count=count, steps=steps, rng=_generator(name, seed, stream))
    system = _created(name, options)
    try:
        # Chaos would magnify the last digit that another number of threads changes.
        with threadpool_limits(1), np.errstate(all="ignore"), redirect_stdout(sys.stderr):
            data = system.simulate(context)
        if not isinstance(data, Trajectories | Fields) or data.count != count:
            raise TypeError(f"simulate must return {count} Trajectories or Fields")
    except Exception as error:
        raise PluginError(f"The system {name!r} failed: {type(error).__name__}: {error}") from error
    if not np.isfinite(data.values if isinstance(data, Fields) else data.states).all():
        raise InputError(f"The system {name!r} diverged. Use milder options or fewer --steps.")
    return data
