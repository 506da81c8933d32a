"""Ordinary differential equations, integrated as one batch."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ngcg.data import Array, Trajectories
from ngcg.errors import PluginError
from ngcg.formula import Expr, evaluate_all, parse
from ngcg.systems.base import SimulateContext

# The error is controlled in the mean over the batch, so one trajectory may get some thirty times
# this. Exact laws then still drift by less than 1e-9.
FLOW_TOLERANCE = 1e-12

Ranges = Mapping[str, tuple[float, float]]


@dataclass(frozen=True, kw_only=True)
class Flow:
    """The system d(variable)/dt = rates[variable], sampled every `dt`.

    Each trajectory draws its initial state from `start` and its parameters from `params`,
    uniformly. `where` names constants and shared parts of the formulas, each in terms of those
    before it. `canonical` lists (coordinate, momentum) pairs that obey Hamilton's equations.
    `balance_laws` maps each quantity that is slowly lost or supplied to its rate.
    """

    rates: Mapping[str, str]
    start: Ranges
    dt: float
    laws: Sequence[str] = ()
    params: Ranges = field(default_factory=dict)
    where: Mapping[str, str | float] = field(default_factory=dict)
    canonical: Sequence[tuple[str, str]] = ()
    citation: str = ""
    count: int = 500
    steps: int = 500
    balance_laws: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if set(self.start) != set(self.rates):
            raise ValueError(f"start must give a range for each of {', '.join(self.rates)}")
        # Laws are read by code that knows only the variables and parameters.
        object.__setattr__(self, "laws", tuple(str(self.formula(law)) for law in self.laws))
        pairs = (map(self.formula, pair) for pair in self.balance_laws.items())
        object.__setattr__(self, "balance_laws", {str(law): str(rate) for law, rate in pairs})

    def formula(self, text: str) -> Expr:
        """`text` in the variables and parameters alone."""
        known: dict[str, Expr] = {}
        for name, meaning in [*self.where.items(), ("", text)]:
            known[name] = parse(str(meaning), [*self.rates, *self.params, *known]).substitute(known)
        return known[""]

    @property
    def metadata(self) -> Mapping[str, Any]:
        return {
            "equations": [f"d{name}/dt = {rate}" for name, rate in self.rates.items()],
            "constants": [f"{name} = {meaning}" for name, meaning in self.where.items()],
        }

    def simulate(self, context: SimulateContext) -> Trajectories:
        names, draw = list(self.rates), context.rng.uniform
        params = {name: draw(*span, context.count) for name, span in self.params.items()}
        start = np.stack([draw(*self.start[name], context.count) for name in names], 1)
        formulas = [self.formula(rate) for rate in self.rates.values()]
        times = np.arange(context.steps) * self.dt

        def rates(states: Array) -> Array:
            return evaluate_all(formulas, dict(zip(names, states.T, strict=True)) | params)

        states = integrate(rates, start, times)
        return Trajectories.stack(names, states, times, params, self.canonical)


def integrate(rates: Callable[[Array], Array], start: Array, times: Array) -> Array:
    """(trajectory, time, variable), by Dormand and Prince's adaptive method of order 8.

    `start`, and what `rates` takes and returns, are (trajectory, variable).
    """
    from scipy.integrate import solve_ivp

    count, width = start.shape
    if not np.isfinite(rates(start)).all():
        raise PluginError("the rates are not finite at an initial state: narrow its ranges")
    sizes = np.abs(start).max(0)
    sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0)
    solution = solve_ivp(
        lambda _, flat: rates(flat.reshape(width, count).T).T.ravel(),
        (times[0], times[-1]),
        start.T.ravel(),
        method="DOP853",
        t_eval=times,
        rtol=FLOW_TOLERANCE,
        atol=FLOW_TOLERANCE * np.repeat(sizes, count),
    )
    if not solution.success:
        raise PluginError(
            "a trajectory escapes or meets a singularity: narrow the initial ranges or the time "
            f"span ({solution.message})"
        )
    return np.ascontiguousarray(solution.y.reshape(width, count, -1).transpose(1, 2, 0))
