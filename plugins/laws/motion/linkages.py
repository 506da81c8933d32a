"""Tracked points that stay at one distance from a pivot, or from each other: the ends of rods.

A video gives x and y where the system has one freedom. Each rod's angle is then the coordinate, and
the laws are written in x and y again.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ngcg.data import Trajectories
from ngcg.formula import ONE, Expr, add, call, evaluate, evaluate_all, multiply, symbol
from ngcg.formula.tree import split_power
from ngcg.laws import Candidate
from ngcg.tables import fresh
from ngcg_plugins.laws.motion.algebra import product, rounded, tidied

RIGID = 0.03  # of a rod's length: how far a lens and a tracker let it seem to change
BENT = 4.0  # times that scatter: how far the path must bow from a straight line
PIVOT_DIGITS = 1e-2  # of the rod's length, as the error that a pivot is rounded by


@dataclass(frozen=True)
class Rod:
    """`across` and `along` are its components, the second in its usual direction."""

    angle: str
    columns: tuple[str, str]
    across: Expr
    along: Expr
    length: float

    @property
    def definition(self) -> Expr:
        return call("atan2", self.across, self.along)


def rods_of(data: Trajectories, names: Sequence[str], taken: Collection[str]) -> list[Rod]:
    """Among neighbouring `names`. A rod may hang from a pivot, or from an earlier rod."""
    rods: list[Rod] = []
    at, waiting = data.columns(), list(names)
    while len(waiting) > 1:
        x, y = map(symbol, pair := (waiting.pop(0), waiting[0]))
        bases = [(0 * ONE, 0 * ONE), *(tuple(map(symbol, rod.columns)) for rod in rods)]
        for base_x, base_y in bases:
            points = evaluate_all([x - base_x, y - base_y], at)
            if circle := _circle(points):
                centre, length = circle
                across, along = (
                    tidied(e - c) for e, c in zip((x - base_x, y - base_y), centre, strict=True)
                )
                along = product(math.copysign(1, np.mean(points[:, 1]) - centre[1]), along)
                angle = fresh("angle", {*taken, *(rod.angle for rod in rods)})
                rods.append(Rod(angle, pair, across, along, length))
                waiting.pop(0)
                break
    return rods


def _circle(points: np.ndarray) -> tuple[list[float], float] | None:
    """The centre and the radius, by Taubin's (1991) fit, which has little bias on a short arc."""
    middle, size = points.mean(0), float(np.linalg.norm(points.std(0)))
    if not size:
        return None
    scaled = (points - middle) / size
    squares = (scaled**2).sum(1)
    terms = np.c_[(squares - 1) / 2, scaled]  # the squares have a mean of 1
    _, spreads, axes = np.linalg.svd(terms, full_matrices=False)
    centre = -axes[-1, 1:] / (axes[-1, 0] or 1e-300)
    distances = np.linalg.norm(scaled - centre, axis=1)
    bow = np.linalg.svd(scaled, compute_uv=False)[-1]
    if not (distances.std() < RIGID * distances.mean() and BENT * spreads[-1] < bow):
        return None
    length = size * float(distances.mean())
    error = PIVOT_DIGITS * length
    pivot = [0.0 if abs(c) < error / 5 else rounded(c, error / 10) for c in middle + size * centre]
    return pivot, length


def with_angles(data: Trajectories, rods: Sequence[Rod]) -> Trajectories:
    angles = evaluate_all([rod.definition for rod in rods], data.columns())
    for span in data.spans():
        angles[span] = np.unwrap(angles[span], axis=0)
    names = (*data.names, *(rod.angle for rod in rods))
    return Trajectories(names, np.c_[data.states, angles], data.times, data.starts, runs=data.runs)


def on_rods(states: Trajectories, rods: Sequence[Rod], rates: Mapping[str, Expr]) -> Trajectories:
    """With each point where its rod's angle puts it: a change of length is only noise."""
    at = states.columns()
    for rod in rods:
        sin, cos, turning = np.sin(at[rod.angle]), np.cos(at[rod.angle]), at[rates[rod.angle].value]
        targets = ((sin, cos * turning), (cos, -sin * turning))
        for name, part, (place, speed) in zip(
            rod.columns, (rod.across, rod.along), targets, strict=True
        ):
            sign = next(weight for weight, term in part.terms() if term == symbol(name))
            ((unit, rate),) = rates[name].terms()
            at[name] = at[name] + sign * (rod.length * place - evaluate(part, at))
            excess = rod.length * speed - evaluate(_velocity(part, rates), at)
            at[rate.value] = at[rate.value] + sign * excess / unit
    return replace(states, states=np.stack([at[name] for name in states.names], 1))


def _velocity(part: Expr, rates: Mapping[str, Expr]) -> Expr:
    return add(*(weight * rates[term.value] for weight, term in part.terms() if term.symbols))


def in_columns(law: Candidate, rods: Sequence[Rod], rates: Mapping[str, Expr]) -> Candidate:
    """The law without the angles. `rates` has the velocity of each angle and of each column."""
    written = _InColumns(rods, rates)
    scale = 1 / written.of(law.expr.terms()[0][1]).terms()[0][0]

    def side(expr: Expr, errors: Mapping[Expr, float]) -> tuple[Expr, dict[Expr, float]]:
        parts: list[Expr | float] = []
        own: dict[Expr, float] = {}
        for weight, term in expr.terms():
            for factor, part in written.of(term).terms():
                error = abs(scale * factor) * errors.get(term, 0)
                parts.append(rounded(scale * factor * weight, error) * part if part.symbols else 0)
                own |= {part: error} if error else {}
        return add(*parts), own

    expr, errors = side(law.expr, law.errors)
    rate, rate_errors = side(law.rate, law.rate_errors) if law.rate else (None, {})
    return replace(law, expr=expr, errors=errors, rate=rate, rate_errors=rate_errors)


class _InColumns:
    """A height is a component of a rod, and a kinetic term a product of two rods' velocities."""

    def __init__(self, rods: Sequence[Rod], rates: Mapping[str, Expr]) -> None:
        self.rods = {symbol(rod.angle): rod for rod in rods}
        self.turning = {rates[rod.angle]: rod for rod in rods}
        self.velocities = {
            rod: [_velocity(p, rates) for p in (rod.across, rod.along)] for rod in rods
        }

    def of(self, node: Expr) -> Expr:
        base, power = split_power(node)
        turning = [factor for factor in node.factors() if factor in self.turning]
        if len(turning) == 2:
            one, other = (self.turning[rate] for rate in turning)
            wave, between = node / multiply(*turning), symbol(one.angle) - symbol(other.angle)
            shift = product(-1, between) + wave.args[0] if wave.op == "cos" else ONE
            if shift.op == "number" and abs(shift.value) < RIGID:
                return self._dot(one, other)
        if (
            rate := base.args[0] if base.op == "Abs" else base if power % 2 == 0 else None
        ) in self.turning:
            rod = self.turning[rate]
            return (self._dot(rod, rod).terms()[0][1]) ** (power / 2) / rod.length**power
        if node in self.turning:
            rod = self.turning[node]
            across, along = self.velocities[rod]
            return (rod.along * across - rod.across * along) / rod.length**2
        if node.op in ("cos", "sin") and (angle := node.args[0].terms()[0][1]) in self.rods:
            rod = self.rods[angle]
            shift = node.args[0] - symbol(rod.angle)
            if shift.op == "number":  # a tilted camera
                phase = shift.value - (math.pi / 2 if node.op == "sin" else 0)
                cos, sin = (round(f(phase), 12) / rod.length for f in (math.cos, math.sin))
                return product(cos, rod.along) + product(-sin, rod.across)
        return self.rods[node].definition if node in self.rods else node.rebuilt(self.of)

    def _dot(self, one: Rod, other: Rod) -> Expr:
        pairs = zip(self.velocities[one], self.velocities[other], strict=True)
        return add(*(tidied(_signed(a, b)) for a, b in pairs)) / (one.length * other.length)


def _signed(one: Expr, other: Expr) -> Expr:
    """The product, with the sign of each sum's first term taken out of it."""
    signs = [math.copysign(1, part.terms()[0][0]) for part in (one, other)]
    return multiply(*signs, *map(product, signs, (one, other)))
