"""Small systems for the tests of discovery."""

from dataclasses import replace
from functools import cache

import numpy as np

from ngcg.data import Dataset
from ngcg.formula import parse
from ngcg.pipeline import discover
from ngcg.settings import Settings
from ngcg.systems import Flow, SimulateContext


def flow(dt, params=None, **variables):
    """Each variable is (rate, lowest start, highest start)."""
    return Flow(
        rates={name: rate for name, (rate, _, _) in variables.items()},
        start={name: (low, high) for name, (_, low, high) in variables.items()},
        params=params or {},
        dt=dt,
    )


PULL = "/sqrt(x^2 + y^2)^3"
FLOWS = {
    "pendulum": flow(0.04, a=("w", -2.4, 2.4), w=("-7.3*sin(a)", -1, 1)),
    "spring": flow(0.07, {"k": (0.5, 2), "m": (0.5, 2)}, q=("p/m", -2, 2), p=("-k*q", -2, 2)),
    "cubic": flow(
        0.2, x=("u", -0.25, 0.25), y=("v", -0.25, 0.25),
        u=("-x - 2*x*y", -0.25, 0.25), v=("-y - x^2 + y^2", -0.25, 0.25),
    ),
    "orbit": flow(
        0.06, x=("u", 0.8, 1.2), y=("v", -0.3, 0.3),
        u=(f"-x{PULL}", -0.2, 0.2), v=(f"-y{PULL}", 0.8, 1.1),
    ),
    "prey": flow(0.1, x=("x*(1.2 - y)", 0.5, 2), y=("y*(x - 0.8)", 0.5, 2)),
    "binding": flow(
        0.03, A=("C - 2*A*B", 0.2, 2), B=("C - 2*A*B", 0.2, 2), C=("2*A*B - C", 0.2, 2)
    ),
    "lorenz": flow(
        0.02, x=("10*(y - x)", -15, 15), y=("x*(28 - z) - y", -15, 15), z=("x*y - 8*z/3", 5, 40)
    ),
    "faint": flow(0.1, q=("p", -2, 2), p=("-q - 0.002*p", -2, 2)),
    "spiral": flow(0.25, q=("p", -2, 2), p=("-q - 0.8*p", -2, 2)),
    "cycle": flow(0.1, {"mu": (0.3, 1.2)}, x=("v", -2, 2), v=("mu*(1 - x^2)*v - x", -2, 2)),
}  # fmt: skip


def simulate(system, count=30, steps=200, seed=0):
    return system.simulate(
        SimulateContext(count=count, steps=steps, rng=np.random.default_rng(seed))
    )


@cache
def sample(name, count=30, steps=200, seed=0):
    return simulate(FLOWS[name], count, steps, seed)


def with_states(data, states, names=None):
    return replace(data, states=states, names=tuple(names or data.names))


def noisy(data, level, seed=0):
    noise = np.random.default_rng(seed).normal(size=data.states.shape)
    return with_states(data, data.states + level * data.states.std(0) * noise)


def find(data, effort="quick", without=(), **settings):
    options = {f"{name}.enabled": False for name in without} | settings.pop("options", {})
    return discover(Dataset(data), Settings(effort=effort, options=options, **settings))


def weights(expr):
    """Each term's coefficient, whatever the order of its factors."""
    return {
        frozenset(term.args if term.op == "multiply" else [term]): weight
        for weight, term in expr.terms()
    }


def same(formula, text, rel=1e-6):
    """Whether a formula has the terms of `text`, in the same proportions."""
    found, wanted = (
        weights(formula.tree),
        weights(parse(text, formula.tree.symbols | {*formula.variables})),
    )
    if found.keys() != wanted.keys():
        return False
    ratios = np.array([found[term] / wanted[term] for term in wanted])
    return bool(np.allclose(ratios, ratios[0], rtol=rel, atol=0))


def texts(formulas):
    return [formula.expression for formula in formulas]


def nothing_claimed(result):
    return not (result.laws or result.approximate or result.families or result.unexplained)
