"""Small flows for the tests of learners and baselines, and an independent measure of drift."""

from dataclasses import replace

import numpy as np

from ngcg.data import Split, Trajectories
from ngcg.formula import Expr, evaluate, gradient, parse
from ngcg.roles import SearchContext
from ngcg.stats import survey_of


def flow(names, rates, low, high, dt, count=60, steps=120, params=None, canonical=()):
    """Runge-Kutta, far finer than the sampling. `rates` takes the variables, then parameters."""
    rng = np.random.default_rng(0)
    values = {name: rng.uniform(*span, count) for name, span in (params or {}).items()}
    state, states, h = rng.uniform(low, high, (count, len(names))).T, [], dt / 8

    def rate(x):
        return np.array(rates(*x, *values.values()))

    for step in range(8 * steps):
        if step % 8 == 0:
            states.append(state.T)
        a = rate(state)
        b = rate(state + h * a / 2)
        c = rate(state + h * b / 2)
        state = state + h * (a + 2 * b + 2 * c + rate(state + h * c)) / 6
    return Trajectories.stack(names, np.stack(states, 1), dt * np.arange(steps), values, canonical)


def spring(**options):
    return flow("qp", lambda q, p: (p, -2 * q), -1, 1, 0.1, canonical=[("q", "p")], **options)


def springs(**options):
    """Each with its own stiffness."""
    return flow("qp", lambda q, p, k: (p, -k * q), -1, 1, 0.1, params={"k": (0.5, 2)}, **options)


def pendulum(**options):
    return flow("qp", lambda q, p: (p, -np.sin(q)), [-2, -0.5], [2, 0.5], 0.1, **options)


def rigid_body():
    return flow("xyz", lambda x, y, z: (-y * z, z * x, -x * y / 3), 0.2, 1, 0.15, count=100)


def lorenz():
    def rates(x, y, z):
        return 10 * (y - x), x * (28 - z) - y, x * y - 8 * z / 3

    return flow("xyz", rates, [-15, -15, 5], [15, 15, 40], 0.02, steps=200)


def with_noise(data, size):
    noise = np.random.default_rng(1).normal(0, size, data.states.shape)
    return replace(data, states=data.states + noise)


def untidy(data):
    """Unequal lengths down to one row, uneven times, a dead column and a fixed parameter."""
    rng = np.random.default_rng(2)
    rows = [np.arange(span.start, span.stop - rng.integers(40)) for span in data.spans()]
    rows = [one[rng.random(len(one)) < 0.8] for one in rows]
    rows[0], rows[1] = rows[0][:1], rows[1][:3]
    data = data.regrouped(rows, range(data.count))
    return replace(
        data,
        names=("stuck", *data.names),
        states=np.column_stack([np.full(len(data.times), 9.81), data.states]),
        params={**data.params, "fixed": np.full(data.count, 3.0)},
    )


def context_of(data, known=(), **fields):
    split = Split.random(data.count, 0)
    return SearchContext(
        train=data.take(split.train),
        validation=data.take(split.validation),
        survey=survey_of(data),
        known=tuple(parse(text, [*data.names, *data.params]) for text in known),
        **{"device": "cpu", **fields},
    )


def drift(quantity, data):
    """The median drift on the trajectories that `context_of` keeps back."""
    scales, test = data.states.std(0), data.take(Split.random(data.count, 0).test)
    columns = test.columns()
    if isinstance(quantity, Expr):
        values, slopes = evaluate(quantity, columns), gradient(quantity, columns, test.names)
    else:
        values, slopes = quantity.values(columns), quantity.gradient(columns)
    live = scales > 1e-12 * np.abs(data.states).max(0)
    moved = test.means(test.centred(test.states[:, live] / scales[live]) ** 2).mean(1)
    steepness = test.means(((slopes * scales) ** 2).sum(1))
    ratios = test.means(test.centred(values) ** 2)[moved > 0] / (steepness * moved)[moved > 0]
    return float(np.median(np.sqrt(ratios)))
