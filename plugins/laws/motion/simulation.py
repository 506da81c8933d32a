"""The identified equations, left to run from the start of each stretch."""

from __future__ import annotations

import numpy as np

from ngcg.data import Array, Trajectories
from ngcg_plugins.laws.motion.equations import Equations
from ngcg_plugins.laws.motion.recording import Clock

STEPS_IN_A_HALF = 8  # of Runge–Kutta, in a window's half-width: about twenty to a period
SIMULATED_STEPS = 4000  # more swings than a plot can show


def simulated(equations: Equations, stretches: Trajectories, clock: Clock) -> Trajectories:
    """The same stretches, or their first parts. All are integrated together."""
    names, data = equations.reading.state, stretches.only(equations.reading.state)
    # The very first rows have a window on one side only, so their rates are the least sure.
    firsts = data.starts[:-1] + np.minimum(clock.half, data.lengths // 2)
    step = clock.step * min(clock.half / STEPS_IN_A_HALF, 1) / 1.5
    durations = data.times[data.starts[1:] - 1] - data.times[firsts]
    counts = np.minimum(durations / step, SIMULATED_STEPS).astype(int) + 1

    def rate(states: Array) -> Array:
        return equations.flow(dict(zip(names, states.T, strict=True)))

    path = [data.states[firsts]]
    for _ in range(counts.max() - 1):
        first = rate(now := path[-1])
        second = rate(now + step / 2 * first)
        third = rate(now + step / 2 * second)
        path.append(now + step / 6 * (first + 2 * second + 2 * third + rate(now + step * third)))
    states = np.stack(path, 1)
    times = [data.times[row] + step * np.arange(n) for row, n in zip(firsts, counts, strict=True)]
    return Trajectories.stack(names, [s[:n] for s, n in zip(states, counts, strict=True)], times)
