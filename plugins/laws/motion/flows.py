"""First-order systems: sparse polynomial rates, and the laws that they have without losses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from ngcg.data import Array, Trajectories
from ngcg.formula import ONE, Expr, add, call, evaluate_all, gradient_all, multiply, symbol
from ngcg.laws import Candidate
from ngcg.terms import monomials
from ngcg_plugins.laws.motion.algebra import derivative, product, rounded
from ngcg_plugins.laws.motion.equations import Equations
from ngcg_plugins.laws.motion.losses import EVEN_WEIGHT, PLAIN_WEIGHT, Friction, Loss, friction_of
from ngcg_plugins.laws.motion.reading import Reading
from ngcg_plugins.laws.motion.recording import Clock
from ngcg_plugins.laws.motion.selection import (
    KNEE_FLOOR,
    KNEE_PENALTY,
    Columns,
    Fit,
    Search,
    penalty_of,
)
from ngcg_plugins.laws.motion.windows import Windows

SLIGHT_LOSS = 0.3  # of a variable's rate of change: a larger loss is part of what drives the motion
STEADY = 0.005  # of the changes in a law's terms: what the errors of the fitted rates leave over
PROBED_STATES = 500  # states at which a law is required of the equations


@dataclass(frozen=True, eq=False)
class Flow:
    """terms: (variable, term) for each column of the search, whose first are the variables' own."""

    names: tuple[str, ...]
    terms: Sequence[tuple[int, Expr]]
    fit: Fit

    @property
    def chosen(self) -> list[tuple[int, Expr, float]]:
        """(variable, term, coefficient)."""
        size, values = (
            len(self.names),
            dict(zip(self.fit.support, self.fit.coefficients, strict=True)),
        )
        return [
            (*self.terms[k - size], float(values[k] / values[self.terms[k - size][0]]))
            for k in sorted(values)[size:]
        ]

    def errors(self, states: Trajectories, windows: Windows) -> Array:
        """(window, variable): the rates of change that it does not explain."""
        errors, at = windows.rate(states.states), states.columns()
        for place, term, value in self.chosen:
            errors[:, place] -= value * windows.mean(evaluate_all([term], at))[:, 0]
        return errors


def flow_of(states: Trajectories, windows: Windows, motion: Array, weights: Array) -> Flow | None:
    variables, size = [symbol(name) for name in states.names], len(states.names)
    terms = [(place, term) for place in range(size) for term in monomials(variables, 2, 0)]
    terms += [(place, variable * _speed(variables)) for place, variable in enumerate(variables)]
    means = windows.mean(evaluate_all([term for _, term in terms], states.columns()))
    residuals = np.zeros((len(windows), size, size + len(terms)))
    residuals[:, range(size), range(size)] = windows.rate(states.states)
    residuals[:, [place for place, _ in terms], size + np.arange(len(terms))] = -means
    slots = np.zeros((size + len(terms), size, size))
    slots[range(size), range(size), range(size)] = 1
    columns = Columns(
        residuals, np.ones((len(windows), len(slots))), slots, np.diag(1 / motion), weights
    )
    usual = np.r_[np.zeros(size), np.ones(len(terms) - size), np.full(size, 2.0)]
    search = Search(columns, usual * penalty_of(len(terms), windows.independent))
    # The problem is linear and small, so it starts from every monomial.
    every = range(size + min(len(terms) - size, int(windows.independent)))
    starts = (search.refitted(s, 1.0 * (np.array(s) < size)) for s in (every, range(size)))
    if not (fits := [search.descended(fit) for fit in starts if fit]):
        return None
    best = search.best(min(fits, key=search.score))
    strict = Search(
        replace(columns, floor=KNEE_FLOOR), np.maximum(search.penalties, usual * KNEE_PENALTY)
    )
    return Flow(
        states.names,
        terms,
        strict.descended(strict.refitted(best.support, best.coefficients) or best),
    )


def _speed(variables: Sequence[Expr]) -> Expr:
    return add(*(variable**2 for variable in variables)) ** 0.5


def dynamics_of(
    flow: Flow, stretches: Trajectories, clock: Clock, motion: Array
) -> tuple[Equations, list[Candidate], Friction]:
    """There may be no law, even without the slight losses."""
    names, at = flow.names, stretches.columns()
    variables = [symbol(name) for name in names]
    dampings = _dampings(variables, [bool((at[name] > 0).all()) for name in names])
    kept = [
        (place, term, value)
        for place, term, value in flow.chosen
        if not (value < 0 and (place, term) in dampings)
        or abs(value) * np.sqrt(np.mean(evaluate_all([term], at) ** 2))
        > SLIGHT_LOSS * motion[place]
    ]
    forces = [add(*(v * term for i, term, v in kept if i == place)) for place in range(len(names))]
    if not (laws := _first_integrals(forces, names, at)):
        forces = [add(*(v * t for i, t, v in flow.chosen if i == n)) for n in range(len(names))]
        none = Friction((), np.zeros(0), np.zeros(0))
        return Equations(Reading(names), variables, forces, [0 * ONE] * len(names)), [], none
    choices = [
        ({place: term}, PLAIN_WEIGHT if term.op == "symbol" else 1.1 * PLAIN_WEIGHT)
        for place, term in dampings
    ]
    # Drag slows every component alike. While the speed changes little, either kind would fit.
    for factor, weight in ((ONE, EVEN_WEIGHT), (_speed(variables), 1.05 * PLAIN_WEIGHT)):
        choices.append(({place: one * factor for place, one in enumerate(variables)}, weight))
    losses = []
    for terms, weight in choices:
        drag = [-terms[place] if place in terms else 0 * ONE for place in range(len(names))]
        rates = [add(*map(product, drag, (derivative(law, n) for n in names))) for law in laws]
        losses.append(Loss(drag, rates, weight))
    friction = friction_of(laws, losses, stretches, clock)
    frictions = [friction.force(place) for place in range(len(names))]
    # Each coefficient is a ratio of two in the equations.
    share = 2 * float(flow.fit.levels.max()) / np.sqrt(len(stretches.times) / clock.half)
    found = [
        friction.law(place, law, {term: share * abs(w) for w, term in law.terms() if w != 1})
        for place, law in enumerate(laws)
    ]
    return Equations(Reading(names), variables, forces, frictions), found, friction


def _dampings(variables: Sequence[Expr], is_amount: Sequence[bool]) -> list[tuple[int, Expr]]:
    """Terms that can only shrink their own variable: a leak, drag, and crowding."""
    terms = [
        (i, x * factor) for i, x in enumerate(variables) for factor in (ONE, _speed(variables))
    ]
    return terms + [(i, x**2) for i, x in enumerate(variables) if is_amount[i]]


def _first_integrals(
    forces: Sequence[Expr], names: Sequence[str], at: dict[str, Array]
) -> list[Expr]:
    """Short sums of monomials and logarithms that the equations keep, also away from the path."""
    variables, rng = [symbol(name) for name in names], np.random.default_rng(0)
    terms = [multiply(*pair) for pair in combinations_with_replacement([ONE, *variables], 2)][1:]
    terms += [call("log", x) for x in variables if (at[x.value] > 0).all()]
    probes = {name: rng.choice(at[name], PROBED_STATES) for name in names}
    slopes = gradient_all(terms, probes, names) * evaluate_all(forces, probes)[..., None]
    sizes = np.linalg.norm(slopes, axis=(0, 1)) + 1e-300
    changes, parts = slopes.sum(1) / sizes, slopes.reshape(-1, len(terms)) / sizes

    def steadiest(support: list[int]) -> tuple[float, Array]:
        _, spreads, axes = np.linalg.svd(parts[:, support], full_matrices=False)
        unit = axes.T / np.maximum(spreads, 1e-9)
        _, drifts, mixes = np.linalg.svd(changes[:, support] @ unit, full_matrices=False)
        return float(drifts[-1]), unit @ mixes[-1]

    def shortest(support: list[int]) -> tuple[list[int], Array] | None:
        if len(support) < 2 or steadiest(support)[0] > STEADY:
            return None
        for gone in reversed(support):
            less = [k for k in support if k != gone]
            support = less if len(less) > 1 and steadiest(less)[0] < STEADY else support
        values = steadiest(support)[1] / sizes[support]
        return support, values / values[0]

    laws: list[Expr] = []
    options = [[k for k in range(len(terms)) if np.abs(parts[:, k]).any()]]
    while len(laws) < len(names) - 1:
        found = [(allowed, *one) for allowed in options if (one := shortest(allowed))]
        if not found:
            break
        # A sum of one sign bounds the motion, and is measured better than a difference.
        allowed, support, values = min(found, key=lambda one: (np.sum(one[2] < 0), len(one[1])))
        weights = (rounded(value, 1e-4 * abs(value)) for value in values)
        laws.append(add(*map(multiply, weights, (terms[k] for k in support))))
        options = [[k for k in allowed if k != gone] for gone in support]  # so the next differs
    return laws
