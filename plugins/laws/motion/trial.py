"""Equations that come of a fit, weighed on its stretches of free motion."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ngcg.data import Array, Indices, Trajectories
from ngcg.formula import Expr, evaluate
from ngcg.laws import Candidate
from ngcg_plugins.laws.motion import stretches
from ngcg_plugins.laws.motion.algebra import ZERO
from ngcg_plugins.laws.motion.doubts import Case, doubt_of
from ngcg_plugins.laws.motion.equations import Equations
from ngcg_plugins.laws.motion.grammar import Term
from ngcg_plugins.laws.motion.identification import Found, motion_of
from ngcg_plugins.laws.motion.linkages import Rod
from ngcg_plugins.laws.motion.losses import Friction
from ngcg_plugins.laws.motion.reading import Reading
from ngcg_plugins.laws.motion.recording import Clock
from ngcg_plugins.laws.motion.windows import Windows

CLEAR_RATE = 0.4  # of its usual size: a rate below this may have its sign from the noise


@dataclass(frozen=True, eq=False)
class Model:
    """motion: (driven variable,), the usual size of its rate of change.

    errors: the shares of that which were unexplained on the fitted windows. doubt: why the
    equations are not believed; empty if they are. columns: the recorded ones that the rods join.
    noise: the largest share of the motion that the noise accounts for.
    """

    equations: Equations
    laws: Sequence[Candidate]
    clock: Clock
    motion: Array
    errors: Array
    coverage: float = 1.0
    doubt: str = ""
    rods: Sequence[Rod] = ()
    columns: Reading = field(default_factory=lambda: Reading(()))
    is_one_orbit: bool = False
    noise: float = 0.0

    @property
    def unexplained(self) -> float:
        return float(self.errors.max())


@dataclass(frozen=True)
class Source:
    """What is known of the data. movers: the columns that move, but for rates of others."""

    noise: Mapping[str, float]
    is_simulated: bool
    movers: Collection[str]


class Trial:
    def __init__(self, found: Found, states: Trajectories, source: Source) -> None:
        self.recording, self.states, self.source = found.problem.recording, states, source
        every = Windows.of(self.recording)
        active = stretches.moving(self.recording, every)
        runs = self.recording.runs_at(every.centres)
        self.windows, self.runs = every.only(found.trusted), runs[found.trusted]
        self.coverage = float(found.trusted.sum() / active.sum())
        self.run_coverage = len(np.unique(self.runs)) / len(np.unique(runs[active]))
        rows = stretches.stretches_of(found.trusted, every, self.recording) or [*self.windows.rows]
        self.stretches = states.regrouped(rows)
        self.slopes = self.recording.slopes[np.concatenate(rows)]

    def model(
        self,
        equations: Equations,
        laws: Sequence[Candidate],
        friction: Friction,
        numbers: int,
        terms: Sequence[Term] = (),
    ) -> Model:
        """`numbers`: how many were fitted. `terms`: those of a Lagrangian."""
        recording, reading, windows = self.recording, equations.reading, self.windows
        places = [recording.curves.names.index(name) for name in reading.coordinates]
        order, scales = 2 if reading.rates else 1, [rate.scale for rate in reading.rates.values()]
        own = motion_of(recording, windows, order)[places]
        motion, noise = own * np.abs(scales or 1.0), self.source.noise
        errors = equations.errors(self.states, windows, motion)
        frictionless = replace(equations, frictions=[ZERO] * len(places))
        drag = frictionless.errors(self.states, windows, motion) - errors
        # An angle may only ever grow, but in a first-order system every variable must turn back.
        swings = swings_of(self.slopes[:, places], self.stretches.starts)
        case = Case(
            errors=errors,
            changes=windows.rate(self.states.only(reading.driven).states) / motion,
            states=windows.mean(self.states.only(reading.state).states),
            runs=self.runs,
            places=windows.centres / windows.clock.half,
            noise=windows.noise_gain(order) / own * [noise[name] for name in reading.coordinates],
            is_simulated=self.source.is_simulated,
            swings=int(swings.sum()) if reading.rates or swings.all() else 0,
            numbers=numbers,
            terms=terms,
            masses=np.abs(np.linalg.det(equations.masses(self.stretches.columns()))),
            drag=float(np.sqrt(np.mean(drag**2))),
            gains=friction.gains,
            has_levels=bool(friction.losses) or any(self._differs(law.expr) for law in laws),
            coverage=self.coverage,
            run_coverage=self.run_coverage,
            is_part=not {*self.source.movers} <= {*reading.state},
            has_true_rates=all(scale == 1 for scale in scales),
        )
        return Model(
            equations, laws, recording.clock, motion, case.levels, self.coverage, doubt_of(case),
            is_one_orbit=case.is_one_orbit, noise=float(case.noise.max()),
        )  # fmt: skip

    def _differs(self, law: Expr) -> bool:
        """Whether its value differs more between the stretches than within them."""
        values = evaluate(law, self.stretches.columns())
        return bool(values.std() > 2 * self.stretches.centred(values).std())


def swings_of(rates: Array, starts: Indices) -> Indices:
    """(variable,): how often its (row,) rate passes from clearly one sign to clearly the other."""
    owner, counts = np.searchsorted(starts, np.arange(len(rates)), "right"), []
    for column in rates.T:
        is_clear = np.abs(column) > CLEAR_RATE * np.sqrt(np.mean(column**2))
        turns = np.diff(np.sign(column[is_clear])) != 0
        counts.append(np.sum(turns & (np.diff(owner[is_clear]) == 0)))
    return np.array(counts)
