"""A model's curves at the same nine times, by libRoadRunner and from ngcg's own reading."""

import numpy as np
import roadrunner
from scipy.integrate import solve_ivp

from ngcg_plugins.models.exact.evaluation import as_float, compiled
from ngcg_plugins.models.exact.tree import symbol
from ngcg_plugins.models.formats.loading import read_model


def curves(text, picks):
    runner = roadrunner.RoadRunner(text)
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-10, 1e-20
    return np.array(runner.simulate(0, 3, 9, picks))


def own_curves(path, picks):
    model = read_model(path)
    rates = compiled([*model.rates.values()])
    outputs = compiled([model.definitions.get(name, symbol(name)) for name in picks])

    def named(state):
        return model.values | dict(zip(model.variables, state, strict=True))

    start = [as_float(model.initial_state[name]) for name in model.variables]
    accuracy = {"rtol": 1e-10, "atol": 1e-12, "t_eval": np.linspace(0, 3, 9)}
    run = solve_ivp(lambda _, state: rates(named(state)), (0, 3), start, **accuracy)
    return np.transpose(outputs(named(run.y)))
