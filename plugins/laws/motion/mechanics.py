"""From a fitted Lagrangian to its equations, its energy and its momenta, in the user's symbols."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ngcg.data import Array, Trajectories
from ngcg.formula import Expr, add, evaluate, multiply, symbol
from ngcg.laws import Candidate
from ngcg_plugins.laws.motion.algebra import ZERO, derivative, product, rounded, shortened, tidied
from ngcg_plugins.laws.motion.chart import unit_symbol
from ngcg_plugins.laws.motion.equations import Equations
from ngcg_plugins.laws.motion.grammar import Term, frictions
from ngcg_plugins.laws.motion.lagrangian import Lagrangian, Problem
from ngcg_plugins.laws.motion.losses import EVEN_WEIGHT, PLAIN_WEIGHT, Friction, Loss, friction_of
from ngcg_plugins.laws.motion.reading import Reading
from ngcg_plugins.laws.motion.recording import Clock
from ngcg_plugins.laws.motion.selection import inverse_of
from ngcg_plugins.laws.motion.symmetries import Generator, symmetries

ORIGIN_DIGITS = 1e-3  # of a coordinate's spread: a finer origin changes nothing that shows
COEFFICIENT_DIGITS = 6  # of a coefficient
SNAP_SIGMAS, LOOSEST_SNAP = (
    3.0,
    0.02,
)  # a coefficient this near to 1 or 2, and this well known, is that


@dataclass(frozen=True, eq=False)
class Part:
    """Coordinates that no term joins to any others, so that they have an energy of their own.

    kinetic, potential: with the first mass as the unit. errors: term -> its standard error.
    """

    reading: Reading
    terms: Sequence[Term]
    kinetic: Expr
    potential: Expr
    errors: dict[Expr, float]
    origins: Mapping[str, float]


def parts_of(model: Lagrangian, problem: Problem, reading: Reading) -> Iterator[Part]:
    chart = model.chart
    spreads = (problem.recording.curves.states @ chart.joints.T).std(0)
    origins = np.array([*map(rounded, chart.origins, 10 * ORIGIN_DIGITS * spreads)])
    values: dict[str, Expr | float] = {unit_symbol(n): unit for n, unit in chart.units.items()}
    for name, rate, row, origin in zip(
        chart.names, chart.rates, chart.joints, origins, strict=True
    ):
        values[name] = add(*map(multiply, row, map(symbol, chart.names)), -origin)
        values[rate] = add(*map(multiply, row, map(reading.velocity, chart.names)))
    written: dict[int, Expr] = {}
    for place, term in enumerate(model.terms):
        speeds = [symbol(chart.rates[i]) * symbol(chart.rates[j]) for i, j in term.pairs]
        if not term.is_friction:
            written[place] = tidied(multiply(*speeds, term.factor).substitute(values))
    jacobian = problem.linearised(model, np.flatnonzero(chart.origins).tolist())[0]
    covariance = inverse_of(jacobian.T @ jacobian) / problem.windows.independent
    shifts = dict(zip(chart.names, np.linalg.solve(chart.joints, origins), strict=True))
    for names in _joined([*written.values()], reading):
        own = reading.only(names)
        places = [k for k, expr in written.items() if expr.symbols <= {*own.state}]
        places.sort(key=lambda k: _order(model.terms[k], written[k], chart.names))
        weights, terms = zip(*(_split(written[k]) for k in places), strict=True)
        coefficients, errors = _relative(
            model.fit.coefficients[places] * weights,
            covariance[np.ix_(places, places)] * np.outer(weights, weights),
        )
        # Terms may cancel, so each keeps more digits than its own error would warrant.
        scaled = [
            float(f"{c:.{COEFFICIENT_DIGITS}g}") * t
            for c, t in zip(coefficients, terms, strict=True)
        ]
        count = sum(bool(model.terms[k].pairs) for k in places)
        yield Part(
            own, [model.terms[k] for k in places], add(*scaled[:count]), add(*scaled[count:]),
            {t: float(e) for t, e in zip(terms, errors, strict=True) if e}, shifts,
        )  # fmt: skip


def _split(expr: Expr) -> tuple[float, Expr]:
    """A number and a term. A constant that a shifted origin adds to a potential says nothing."""
    parts = [(weight, term) for weight, term in expr.terms() if term.symbols]
    return parts[0] if len(parts) == 1 else (1.0, add(*(w * term for w, term in parts)))


def _order(term: Term, written: Expr, names: Sequence[str]) -> tuple[object, ...]:
    """Masses, then their couplings, then the potential, each in the order of the coordinates."""
    places = [place for place, name in enumerate(names) if name in written.symbols]
    is_coupling = any(i != j for i, j in term.pairs)
    return (
        not term.pairs,
        is_coupling,
        term.pairs,
        len(places),
        places,
        written.complexity,
        str(written),
    )


def _joined(terms: Sequence[Expr], reading: Reading) -> list[set[str]]:
    groups = [{name, rate.name} for name, rate in reading.rates.items()]
    for term in terms:
        touched = [group for group in groups if group & term.symbols]
        for group in touched[1:]:
            touched[0] |= group
            groups.remove(group)
    return groups


def _relative(values: Array, covariance: Array) -> tuple[Array, Array]:
    """In units of the first, with their errors. Those that may well be 1 or 2 are made so."""
    change = (np.eye(len(values)) - np.outer(values / values[0], np.eye(len(values))[0])) / values[
        0
    ]
    values, covariance = values / abs(values[0]), change @ covariance @ change.T
    for place in range(1, len(values)):
        error, near = math.sqrt(max(covariance[place, place], 0)), round(values[place])
        if (
            abs(near) in (1, 2)
            and abs(values[place] - near) < SNAP_SIGMAS * error < LOOSEST_SNAP * 3
        ):
            gain = covariance[place] / covariance[place, place]
            values = values + gain * (near - values[place])
            covariance = covariance - np.outer(gain, covariance[place])
            values[place], covariance[place], covariance[:, place] = near, 0, 0
    return values, np.sqrt(np.maximum(np.diag(covariance), 0))


def dynamics_of(
    part: Part, stretches: Trajectories, clock: Clock
) -> tuple[Equations, list[Candidate], Friction]:
    reading, lagrangian = part.reading, part.kinetic + product(-1, part.potential)
    names = reading.coordinates

    def in_velocity(expr: Expr) -> dict[str, Expr]:
        return {n: product(r.scale, derivative(expr, r.name)) for n, r in reading.rates.items()}

    def along(generator: Generator, vector: Mapping[str, Expr]) -> Expr:
        return add(
            *(
                weight * generator[name] * term
                for name in generator
                for weight, term in vector[name].terms()
            )
        )

    momenta = in_velocity(lagrangian)
    generators = [*symmetries(lagrangian, reading, part.origins, stretches.columns())]
    generators = [dict(reversed(one.items())) if _is_turn(one) else one for one in generators]
    conserved = [tidied(along(generator, momenta)) for generator in generators]
    units = [1 / law.terms()[0][0] for law in conserved]
    laws = [
        part.kinetic + part.potential,
        *(shortened(one, COEFFICIENT_DIGITS) for one in map(product, units, conserved)),
    ]
    losses = []
    for function, weight in _dissipations(part).items():
        drag = {name: product(-1, force) for name, force in in_velocity(function).items()}
        rates = [
            product(unit, tidied(along(g, drag))) for unit, g in zip(units, generators, strict=True)
        ]
        power = product(-_degree(function, reading), function)  # by Euler's theorem
        losses.append(Loss([drag[name] for name in names], [power, *rates], weight))
    friction = friction_of(laws, losses, stretches, clock)
    # Each equation reads best with a 1 before its own rate.
    scales = [1 / _own_mass(momenta[name], reading.rates[name].name) for name in names]
    equations = Equations(
        reading,
        [*map(product, scales, momenta.values())],
        [product(scale, derivative(lagrangian, n)) for scale, n in zip(scales, names, strict=True)],
        [product(scale, friction.force(place)) for place, scale in enumerate(scales)],
    )
    titles = ["energy", *(_title(generator, part) for generator in generators)]
    errors = [part.errors, *(_errors_of(law, part) for law in laws[1:])]
    found = [
        friction.law(place, law, errors[place], titles[place]) for place, law in enumerate(laws)
    ]
    is_free = len(names) == 1 and part.potential == ZERO  # its energy is its momentum, squared
    return equations, found[1:] if is_free else found, friction


def _is_turn(generator: Generator) -> bool:
    return any(move.symbols for move in generator.values())


def _title(generator: Generator, part: Part) -> str:
    """A shift of a coordinate is a turn if its mass depends on where the rest are."""
    moved = {part.reading.rates[name].name for name in generator}
    own = [term for _, term in part.kinetic.terms() if term.symbols & moved]
    has_arm = any(
        term.symbols & {*part.reading.coordinates}
        for term in own
        if len(term.symbols & {*part.reading.driven}) == 1
    )
    return "angular momentum" if _is_turn(generator) or has_arm else "momentum"


def _own_mass(momentum: Expr, rate: str) -> float:
    own = [(term.complexity, weight) for weight, term in momentum.terms() if rate in term.symbols]
    return min(own)[1] if own else 1.0


def _errors_of(momentum: Expr, part: Part) -> dict[Expr, float]:
    """Its coefficients are ratios of masses, and known as well as the worst of those."""
    shares = [part.errors.get(term, 0) / abs(weight) for weight, term in part.kinetic.terms()]
    return {t: max(shares) * abs(w) for w, t in momentum.terms() if abs(w) != 1 and max(shares)}


def _dissipations(part: Part) -> dict[Expr, float]:
    rates = [symbol(rate.name) for rate in part.reading.rates.values()]
    # Any rig has some friction, so no kind of it is as unusual as an odd force is.
    each = {f: PLAIN_WEIGHT + max(weight - 1, 0) / 3 for f, weight in frictions(rates).items()}
    own = [w * t for w, t in part.kinetic.terms() if len(t.symbols & {*part.reading.driven}) == 1]
    return {part.kinetic: 1.2 * EVEN_WEIGHT, add(*own): EVEN_WEIGHT} | each


def _degree(function: Expr, reading: Reading) -> float:
    """Of a function that is homogeneous in the rates."""
    ones = {name: 1.0 + place / 7 for place, name in enumerate(reading.state)}
    doubled = ones | {name: 2 * ones[name] for name in reading.driven}
    return round(math.log2(evaluate(function, doubled) / evaluate(function, ones)))
