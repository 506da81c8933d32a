"""Find the energy of pendulums of different lengths, then use the formula.

Run `python examples/pendulums.py`. It writes pendulums.json, .png and .html in the current folder.
"""

import numpy as np
from scipy.integrate import solve_ivp

import ngcg

GRAVITY = 9.81
rng = np.random.default_rng(0)


def swing(length: float, times: np.ndarray) -> np.ndarray:
    """(time, variable): the angle and its rate, from a random start."""

    def rates(_: float, state: np.ndarray) -> list[float]:
        return [state[1], -GRAVITY / length * np.sin(state[0])]

    start = rng.uniform([0.3, -1], [2.4, 1])
    return solve_ivp(rates, (0, times[-1]), start, "DOP853", times, rtol=1e-11, atol=1e-11).y.T


# Thirty trajectories of unequal duration, each with its own value of the parameter.
lengths = rng.uniform(0.5, 2, 30)
times = [np.arange(0, duration, 0.03) for duration in rng.uniform(3, 6, 30)]
swings = [swing(length, clock) for length, clock in zip(lengths, times, strict=True)]

names = ["theta", "omega"]
result = ngcg.discover(swings, names=names, params={"L": lengths}, times=times, effort="quick")
print(result)

# A law is a sympy expression, LaTeX, and a function of arrays.
law = result.laws[0]
print("\nsympy:", law.sympy())
print("LaTeX:", law.latex())
values = law(swing(1.3, np.linspace(0, 10, 200)), L=1.3)
print(f"On a new pendulum it stays within {np.ptp(values):.0e} of {values.mean():.4f}.")

# A guess of your own gets the same verdict. The small-angle energy fails on swings this wide.
guess = ngcg.verify(swings, "L*omega^2 + 9.81*theta^2", names=names, params={"L": lengths})
print("The small-angle energy:", (*guess.approximate, *guess.rejected)[0].reason)

result.save("pendulums.json")  # ngcg.load reads it back
result.plot().savefig("pendulums.png", dpi=150)
result.report("pendulums.html")
