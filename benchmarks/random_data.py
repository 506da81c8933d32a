"""Seeded random systems, with and without laws, and the ways in which measurement spoils them."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy
from numpy.random import Generator
from scipy.integrate import odeint

from ngcg.data import Array, Trajectories

Step = Callable[[Array, Generator], Array]


@dataclass(frozen=True)
class RandomSystem:
    """`step` advances (variable, trajectory) states by `dt`. They start uniformly in `box`.

    laws: those that are known; a network may have more. balances: quantities that friction drains.
    recorded: how many of the variables the data has, if not all.
    """

    names: Sequence[str]
    box: tuple[float, float]
    step: Step
    laws: tuple[str, ...] = ()
    balances: tuple[str, ...] = ()
    dt: float = 1.0
    can_widen: bool = True
    recorded: int | None = None

    def starts(self, count: int, rng: Generator, wide: bool = False) -> Array:
        """`wide` doubles a range about zero, and moves others' ends threefold."""
        (low, high), shape = self.box, (len(self.names), count)
        if not (wide and self.can_widen):
            return rng.uniform(low, high, shape)
        if low < 0:
            return rng.uniform(2 * low, 2 * high, shape)
        return np.exp(rng.uniform(np.log(low / 3), np.log(3 * high), shape))

    def run(self, starts: Array, steps: int, rng: Generator) -> Trajectories:
        states = [starts]
        for _ in range(steps - 1):
            states.append(self.step(states[-1], rng))
        times = self.dt * np.arange(steps)
        return Trajectories.stack(list(self.names), np.transpose(states, (2, 0, 1)), times)


def runge_kutta(rates: Callable[[Array], Array], dt: float, substeps: int = 12) -> Step:
    def step(state: Array, _: Generator) -> Array:
        h = dt / substeps
        for _substep in range(substeps):
            a = rates(state)
            b = rates(state + h / 2 * a)
            c = rates(state + h / 2 * b)
            state = state + h / 6 * (a + 2 * b + 2 * c + rates(state + h * c))
        return state

    return step


def dissipative_flow(rng: Generator) -> RandomSystem:
    """Quadratic terms that only move energy about, with damping and forcing."""
    size = int(rng.integers(2, 5))
    mixing, linear = rng.normal(0, 0.5, (size,) * 3), rng.normal(0, 1, (size, size))
    mixing, linear = mixing - mixing.swapaxes(0, 1), linear - linear.T
    linear -= np.diag(rng.uniform(0.1, 0.6, size))
    force = rng.normal(0, 1, (size, 1))
    step = runge_kutta(
        lambda x: np.einsum("ijk,jn,kn->in", mixing, x, x) + linear @ x + force, 0.05, 3
    )
    return RandomSystem("abcd"[:size], (-2, 2), step, dt=0.05)


def oscillator(rng: Generator, damping: float = 0.0) -> RandomSystem:
    a, b, c = rng.uniform(0.5, 2, 3).round(2)
    form = int(rng.integers(3))
    if form == 2:
        law = f"(p^2 + r^2 + {a}*q^2 + {b}*s^2 + {c}*q^2*s^2)/2"

        def rates(x: Array) -> Array:
            q, s, p, r = x
            return np.array(
                [p, r, -q * (a + c * s * s) - damping * p, -s * (b + c * q * q) - damping * r]
            )

        return RandomSystem("qspr", (-1.2, 1.2), runge_kutta(rates, 0.1), (law,), dt=0.1)
    law = f"p^2/2 + {a}*q^2/2 + {b}*q^4/4" if form else f"p^2/2 - {3 * a}*cos(q)"
    force = (lambda q: a * q + b * q**3) if form else (lambda q: 3 * a * np.sin(q))
    step = runge_kutta(lambda x: np.array([x[1], -force(x[0]) - damping * x[1]]), 0.1)
    return RandomSystem("qp", (-1.5, 1.5), step, (law,), dt=0.1)


def faintly_damped(rng: Generator) -> RandomSystem:
    system = oscillator(rng, 10 ** rng.uniform(-4, -2))
    return replace(system, laws=(), balances=system.laws)


def damped(rng: Generator) -> RandomSystem:
    system = oscillator(rng, rng.uniform(0.03, 0.15))
    return replace(system, laws=(), balances=system.laws)


def chaotic_map(rng: Generator) -> RandomSystem:
    r, coupling, a = rng.uniform(3.8, 4), rng.uniform(0, 0.08), rng.uniform(1.25, 1.4)

    def logistic(x: Array, _: Generator) -> Array:
        y = r * x * (1 - x)
        return (1 - coupling) * y + coupling * y[::-1]

    def folding(x: Array, _: Generator) -> Array:
        return np.array([1 - a * x[0] ** 2 + x[1], 0.3 * x[0]])

    if rng.random() < 0.5:
        return RandomSystem("xy", (0.05, 0.95), logistic, can_widen=False)
    return RandomSystem("xy", (-0.2, 0.2), folding, can_widen=False)


def random_walk(rng: Generator) -> RandomSystem:
    size = int(rng.integers(2, 5))
    steps = 10 ** rng.uniform(-2.3, -1.5, (size, 1))
    return RandomSystem("abcd"[:size], (9, 11), lambda x, own: x + steps * own.normal(size=x.shape))


def predator_prey(rng: Generator) -> RandomSystem:
    a, b = rng.uniform(0.7, 1.4, 2).round(2)
    step = runge_kutta(lambda x: np.array([x[0] * (a - x[1]), x[1] * (x[0] - b)]), 0.1)
    return RandomSystem("xy", (0.5, 2), step, (f"x + y - {b}*log(x) - {a}*log(y)",))


def spinning_top(rng: Generator) -> RandomSystem:
    a, b = rng.uniform(0.5, 2, 2).round(2)
    step = runge_kutta(lambda w: np.array([a * w[1] * w[2], -w[0] * w[2], b * w[0] * w[1]]), 0.1)
    return RandomSystem("uvw", (-1.2, 1.2), step, (f"u^2 + {a}*v^2", f"w^2 + {b}*v^2"))


def binding(rng: Generator) -> RandomSystem:
    on, off, use = rng.uniform(0.3, 1.5, 3)
    change = np.array([[-1, 1], [-1, 0], [1, -1], [0, 1]])
    step = runge_kutta(lambda x: change @ [on * x[0] * x[1] - off * x[2], use * x[2]], 0.03)
    return RandomSystem("ESCP", (0.2, 2), step, ("E + C", "S + C + P"))


def mass_action(rng: Generator, saturates: bool = False) -> RandomSystem:
    """Bindings, conversions and at times a loss, with rate constants over three decades."""
    size = int(rng.integers(4, 9))
    reactions: list[tuple[list[int], list[int]]] = []
    for product in range(1, size):
        sources = rng.choice(product, min(product, rng.integers(1, 3)), replace=False).tolist()
        reactions.append((sources, [product]))
        if rng.random() < 0.6:
            reactions.append(([product], sources))
    if rng.random() < 0.4:
        reactions.append(([int(rng.integers(size))], []))
    used, made = np.zeros((2, len(reactions), size))
    for index, (sources, products) in enumerate(reactions):
        used[index, sources], made[index, products] = 1, 1
    constants = 10 ** rng.uniform(-2, 1, len(reactions))
    affinities = saturates * 10 ** rng.uniform(-0.5, 0.7, used.shape) * used

    def rates(flat: Array, _: float) -> Array:
        x = flat.reshape(-1, 1, size)
        fluxes = constants * np.where(used, x / (1 + affinities * x), 1).prod(2)
        return (fluxes @ (made - used)).ravel()

    def step(states: Array, _: Generator) -> Array:
        band = {"ml": size - 1, "mu": size - 1}
        path = odeint(rates, states.T.ravel(), [0, 0.1], rtol=1e-11, atol=1e-14, **band)
        return path[-1].reshape(-1, size).T

    names = [f"s{index}" for index in range(size)]
    totals = sympy.Matrix((made - used).astype(int)).nullspace()
    laws = tuple(" + ".join(f"({c})*{n}" for c, n in zip(t, names, strict=True)) for t in totals)
    return RandomSystem(names, (0.5, 1.5), step, laws, dt=0.1)


def michaelis_menten(rng: Generator) -> RandomSystem:
    return mass_action(rng, saturates=True)


def filmed(rng: Generator) -> RandomSystem:
    """The positions of a damped oscillator. Its law is in their rates, which the data lacks."""
    system = oscillator(rng, rng.uniform(0.005, 0.05))
    count = len(system.names) // 2
    positions, velocities = system.names[:count], system.names[count:]
    law = system.laws[0]
    for position, velocity in zip(positions, velocities, strict=True):
        law = re.sub(rf"\b{velocity}\b", f"{position}_dot", law)
    names = [*positions, *(f"{name}_dot" for name in positions)]
    return replace(system, names=names, laws=(), balances=(law,), recorded=count)


def slowed_flow(rng: Generator) -> RandomSystem:
    """A top with drag, or predator and prey with crowding."""
    (a, b), loss = rng.uniform(0.7, 1.4, 2).round(2), rng.uniform(0.005, 0.03)
    if rng.random() < 0.5:
        prey = runge_kutta(
            lambda x: np.array([x[0] * (a - x[1] - loss * x[0]), x[1] * (x[0] - b)]), 0.1
        )
        return RandomSystem("xy", (0.4, 2), prey, (), (f"x + y - {b}*log(x) - {a}*log(y)",), 0.1)
    top = runge_kutta(
        lambda w: np.array([a * w[1] * w[2], -w[0] * w[2], b * w[0] * w[1]]) - loss * w / 2, 0.1
    )
    return RandomSystem("uvw", (-2, 2), top, (), (f"u^2 + {a}*v^2", f"w^2 + {b}*v^2"), 0.1)


def partly_seen(rng: Generator) -> RandomSystem:
    """Smooth signals that swing, from a system that is driven or chaotic. None has a law."""
    a, b, c = rng.uniform(0.7, 1.4, 3)
    cubic, phase = rng.integers(2), rng.uniform(0.6, 1.5)

    def lorenz(s: Array) -> Array:
        z, x, y = 20 * s[0] + 25, 10 * s[1], 10 * s[2]
        return np.array([(x * y - 8 * z / 3) / 2, 10 * (y - x), x * (28 * a - z) - y]) / 50

    def rossler(s: Array) -> Array:
        x, y, z = 5 * s[0], 5 * s[1], np.exp(s[2])
        return np.array([-(y + z) / 5, (x + 0.2 * y) / 5, 0.2 / z + x - 5 * a])

    def driven(s: Array) -> Array:
        force = b * np.cos(s[2]) - 0.2 * c * s[1] - a * s[0] - cubic * s[0] ** 3
        return np.array([s[1], force, phase + 0 * s[2]])

    def van_der_pol(s: Array) -> Array:
        return np.array([s[1], a**3 * (1 - s[0] ** 2) * s[1] - b * s[0]])

    def coupled(s: Array) -> Array:
        return np.array([s[2], s[3], -s[0] * (a + 2 * s[1] ** 2), -s[1] * (b + 2 * s[0] ** 2)])

    def shaken(s: Array, own: Generator) -> Array:
        moved = runge_kutta(lambda x: np.array([x[1], -a * x[0] - 0.15 * c * x[1]]), 0.1)(s, own)
        return moved + np.array([[0], [0.15]]) * own.normal(size=s.shape)

    flows = [(lorenz, 3, 2), (rossler, 3, 2), (driven, 3, 1), (van_der_pol, 2, 1), (coupled, 4, 1)]
    if (choice := rng.integers(len(flows) + 1)) == len(flows):
        return RandomSystem("xy", (-1, 1), shaken, dt=0.1, recorded=1)
    rates, size, most = flows[choice]
    step, recorded = runge_kutta(rates, 0.1), int(rng.integers(1, most + 1))
    return RandomSystem("xyzw"[:size], (-1, 1), step, dt=0.1, can_widen=False, recorded=recorded)


def without_law(rng: Generator) -> RandomSystem:
    return (dissipative_flow, chaotic_map, random_walk)[rng.integers(3)](rng)


def with_laws(rng: Generator) -> RandomSystem:
    return (oscillator, oscillator, predator_prey, spinning_top, binding)[rng.integers(5)](rng)


def any_with_laws(rng: Generator) -> RandomSystem:
    return (with_laws, mass_action)[rng.integers(2)](rng)


NOISE_KINDS = ("white", "unequal", "proportional", "correlated", "quantised", "outliers")


def spoiled(data: Trajectories, kind: str, level: float, rng: Generator) -> Trajectories:
    """With noise of about `level` times each variable's spread."""
    states, size = data.states, level * data.states.std(0)
    noise = rng.normal(size=states.shape)
    if kind == "unequal":
        noise *= 10 ** rng.uniform(-1.5, 0, len(size))
    elif kind == "proportional":
        noise *= np.abs(states) / np.sqrt((states**2).mean(0))
    elif kind == "correlated":
        noise = sum(np.roll(noise, shift, 0) for shift in range(5)) / np.sqrt(5)
    elif kind == "outliers":
        noise *= np.where(rng.random(states.shape) < 0.003, 30, 1)
    states = states + noise * size
    if kind == "quantised" and level:
        states = np.round(data.states / (3 * size)) * 3 * size
    return Trajectories(data.names, states, data.times, data.starts)
