"""How well a formula is conserved on a system's noise-free trajectories.

The check of a system's stated laws uses this, and so do the benchmark's scores. It shares no
statistics and no quadrature with the verifiers: a fault in one must not hide behind the other.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ngcg.data import Array, Trajectories
from ngcg.formula import Expr, evaluate, gradient, parse, symbol
from ngcg.systems.base import Fields
from ngcg.systems.spectral import derivative

CLEAN_DRIFT = 1e-5  # allows for coefficients that are right to six digits
CLEAN_BUDGET_DRIFT = 2e-3  # allows for Simpson's rule on coarse samples
# The sine of the angle between gradients, roughly, below which two laws are the same one. It must
# exceed the error that a formula may have and still be true.
CLEAN_APART = 1e-4
IDENTITY_SPREAD = 1e-7  # per unit gradient: trajectories whose values differ less have one value
FROZEN_SPREAD = 1e-14  # a variable that spreads less, against the largest value, does not vary
RANK_ROWS = 400
JET = ("u", *(f"u_{'x' * order}" for order in range(1, 9)))


@dataclass(frozen=True)
class Probe:
    """A formula on fresh data. An identity has infinite drift. `gradients` is (point, variable)."""

    drift: float
    constancy: float
    gradients: Array


def known_probes(laws: Sequence[str], fresh: Trajectories | Fields) -> list[Probe]:
    return [probe(parse(law, _symbols(fresh)), fresh) for law in laws]


def probe(formula: Expr, fresh: Trajectories | Fields) -> Probe:
    """Drift: std(C) / (rms|∇C| × rms motion), in units of each variable's spread, at the
    90th-percentile trajectory. Constancy: the mean of std(C) / |mean(C)|.
    """
    if not formula.symbols <= set(_symbols(fresh)):
        return Probe(math.inf, math.inf, np.zeros((0, 0)))
    with np.errstate(all="ignore"):
        if isinstance(fresh, Fields):
            data, values, gradients = _integral(formula, fresh)
        else:
            columns = fresh.columns()
            data, values = fresh, evaluate(formula, columns)
            gradients = gradient(formula, columns, fresh.names)
        spread = data.states.std(0)
        live = spread > FROZEN_SPREAD * np.abs(data.states).max()
        gradients = gradients[:, live] * spread[live]
        moved = data.centred(data.states[:, live] / spread[live])
        motion = np.sqrt(data.means((moved**2).sum(1)) / live.sum())
        gradient_norm = np.sqrt(data.means((gradients**2).sum(1)))
        levels, wander = data.means(values), np.sqrt(data.means(data.centred(values) ** 2))
        # Flat in the state, a formula is no law; outside its domain, it is not conserved.
        ratios = np.where(gradient_norm > 0, wander / (gradient_norm * motion), np.inf)
        ratios[(gradient_norm > 0) & (motion == 0)] = 0
        ratios[~np.isfinite(ratios) | ~np.isfinite(gradient_norm)] = np.inf
        drift = float(np.quantile(ratios, 0.9, method="higher"))
        defined = np.isfinite(ratios)
        if not defined.any() or levels[defined].std() <= IDENTITY_SPREAD * np.median(
            gradient_norm[defined]
        ):
            drift = math.inf
        constancy = float(np.mean(wander / np.abs(levels)))
    return Probe(drift, constancy, gradients[:: max(1, len(gradients) // RANK_ROWS)].copy())


def known_budgets(known: Mapping[str, str], fresh: Trajectories) -> list[Probe]:
    symbols = fresh.columns().keys()
    return [budget_probe(parse(q, symbols), parse(r, symbols), fresh) for q, r in known.items()]


def budget_probe(quantity: Expr, rate: Expr, fresh: Trajectories) -> Probe:
    """The quantity less the integral of its rate."""
    from scipy.integrate import cumulative_simpson

    rates = evaluate(rate, fresh.columns())
    parts = [cumulative_simpson(rates[s], x=fresh.times[s], initial=0) for s in fresh.spans()]
    inputs = {**fresh.inputs, "∫": np.concatenate(parts)}
    return probe(quantity - symbol("∫"), replace(fresh, inputs=inputs))


def rank(probes: Sequence[Probe], apart: float) -> int:
    """How many of the formulas are functionally independent at a typical point."""
    if not probes:
        return 0
    gradients = np.stack([one.gradients for one in probes], 1)
    with np.errstate(all="ignore"):
        directions = gradients / np.linalg.norm(gradients, axis=2, keepdims=True)
    usable = directions[np.isfinite(directions).all((1, 2))]
    if not len(usable):
        return 0
    return int((np.median(np.linalg.svd(usable, compute_uv=False), 0) > apart).sum())


def _integral(density: Expr, fields: Fields) -> tuple[Trajectories, Array, Array]:
    """The grid values as variables, the density's sum (row,), and its gradient (row, x)."""
    points = fields.values.shape[-1]
    data = Trajectories.stack([f"u{i}" for i in range(points)], fields.values, fields.times)
    slope = derivative(points, points * fields.dx)

    def along_x(u: Array, order: int) -> Array:
        return np.fft.irfft(slope**order * np.fft.rfft(u), points) if order else u

    orders = {name: n for n, name in enumerate(JET) if name == "u" or name in density.symbols}
    jet = {name: along_x(data.states, order).ravel() for name, order in orders.items()}
    partials = gradient(density, jet, list(orders)).T.reshape(len(orders), -1, points)
    # Euler's operator: each derivative moves onto the partial by parts.
    gradients = sum(
        (-1) ** n * along_x(p, n) for n, p in zip(orders.values(), partials, strict=True)
    )
    return data, evaluate(density, jet).reshape(-1, points).sum(1), np.asarray(gradients)


def _symbols(fresh: Trajectories | Fields) -> Sequence[str]:
    return JET if isinstance(fresh, Fields) else (*fresh.names, *fresh.params, *fresh.inputs)
