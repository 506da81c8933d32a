"""How often the default effort finds a law that is no polynomial.

python benchmarks/unusual_laws.py [--seed N] [--noise SIGMA] [NAME...]
"""

from __future__ import annotations

import argparse
import time

import numpy as np
import sympy

from ngcg.data import Dataset, Trajectories
from ngcg.formula import from_sympy, parse, to_sympy
from ngcg.pipeline import discover
from ngcg.settings import Settings
from ngcg.systems import Flow, SimulateContext
from ngcg_bench.scores import score

TRUE_FORM = 1e-9  # in drift


def hamiltonian(energy: str, dt: float, *further: str, **start: tuple[float, float]) -> Flow:
    """`start` lists the coordinates, then their momenta."""
    h, names = to_sympy(parse(energy, start)), list(start)
    rates = {}
    for q, p in zip(names[: len(names) // 2], names[len(names) // 2 :], strict=True):
        rates[q] = str(from_sympy(h.diff(sympy.Symbol(p))))
        rates[p] = str(from_sympy(-h.diff(sympy.Symbol(q))))
    return Flow(rates=rates, start=start, dt=dt, laws=[energy, *further])


SYSTEMS = {
    # Molecular potentials
    "lennard_jones": hamiltonian("p^2/2 + 4*(1/r^12 - 1/r^6)", 0.01, r=(1.05, 1.5), p=(-0.4, 0.4)),
    "buckingham": hamiltonian(
        "p^2/2 + 9000*exp(-4.2*r) - 30/r^6 + r^2/4", 0.01, r=(1.9, 2.5), p=(-0.5, 0.5)
    ),
    "fene_bond": hamiltonian("p^2/2 - 7*log(1 - r^2/2.25)", 0.02, r=(-1.2, 1.2), p=(-2, 2)),
    "optical_trap": hamiltonian("p^2/2 - 2*exp(-x^2/1.7)", 0.05, x=(-1.3, 1.3), p=(-0.7, 0.7)),
    "poschl_teller": hamiltonian("p^2/2 - 3/cosh(0.8*x)^2", 0.05, x=(-1.5, 1.5), p=(-0.8, 0.8)),
    "screened_charge": hamiltonian(
        "(u^2 + v^2)/2 - exp(-0.3*sqrt(x^2 + y^2))/sqrt(x^2 + y^2)", 0.05, "x*v - y*u",
        x=(0.8, 1.2), y=(-0.2, 0.2), u=(-0.1, 0.1), v=(0.7, 0.95),
    ),
    # Constrained mechanics
    "bead_on_parabola": hamiltonian("p^2/(2*(1 + 2.6*x^2)) + 4*x^2", 0.03, x=(-1, 1), p=(-2, 2)),
    "spherical_pendulum": hamiltonian(
        "a^2/2 + b^2/(2*sin(th)^2) - 3*cos(th)", 0.03, "b",
        th=(0.5, 1.4), ph=(-1, 1), a=(-1, 1), b=(0.4, 1.2),
    ),
    "cart_and_pole": Flow(
        rates={"a": "w", "w": "-sin(a)*(9.8*3 + w^2*cos(a))/(2 + sin(a)^2)"},
        start={"a": (-2, 2), "w": (-1.5, 1.5)}, dt=0.02,
        laws=["w^2*(2 + sin(a)^2)/2 - 29.4*cos(a)"],
    ),
    "spring_on_a_rail": hamiltonian(
        "p^2/2 + 5*(sqrt(x^2 + 0.64) - 1.3)^2", 0.04, x=(-2, 2), p=(-1, 1)
    ),
    # Galactic dynamics
    "logarithmic_halo": hamiltonian(
        "(u^2 + v^2)/2 + log(0.2 + x^2 + y^2/0.64)/2", 0.05,
        x=(-1, 1), y=(-1, 1), u=(-0.6, 0.6), v=(-0.6, 0.6),
    ),
    "hernquist": hamiltonian(
        "(u^2 + v^2)/2 - 2/(0.7 + sqrt(x^2 + y^2))", 0.05, "x*v - y*u",
        x=(0.7, 1.4), y=(-0.3, 0.3), u=(-0.3, 0.3), v=(0.5, 0.9),
    ),
    "miyamoto_nagai": hamiltonian(
        "(u^2 + w^2)/2 + 0.15/R^2 - 1/sqrt(R^2 + (0.6 + sqrt(z^2 + 0.09))^2)", 0.1,
        R=(0.7, 1.4), z=(-0.4, 0.4), u=(-0.2, 0.2), w=(-0.2, 0.2),
    ),
    # Ecology and epidemics
    "gompertz_predation": Flow(
        rates={"x": "x*(0.4 - log(y))", "y": "y*(x^0.7 - 1)"},
        start={"x": (0.5, 2), "y": (0.8, 2.5)}, dt=0.1,
        laws=["x^0.7/0.7 - log(x) + log(y)^2/2 - 0.4*log(y)"],
    ),
    "saturating_incidence": Flow(
        rates={"S": "-0.9*S^1.3*I/(1 + 0.5*I)", "I": "0.9*S^1.3*I/(1 + 0.5*I) - 0.4*I/(1 + 0.5*I)"},
        start={"S": (0.8, 2), "I": (0.05, 0.5)}, dt=0.03, laws=["S + I + 0.4/(0.27*S^0.3)"],
    ),
    "doubly_saturating": Flow(
        rates={"x": "x*(0.6 - y/(0.8 + y))", "y": "y*(x/(2.1 + x) - 0.35)"},
        start={"x": (0.5, 2.5), "y": (0.6, 2.2)}, dt=0.4,
        laws=["log(2.1 + x) - 0.35*log(x) + log(0.8 + y) - 0.6*log(y)"],
    ),
}  # fmt: skip


def simulated(system: Flow, count: int, seed: int, noise: float = 0.0) -> Trajectories:
    rng = np.random.default_rng(seed)
    data = system.simulate(SimulateContext(count=count, steps=300, rng=rng))
    states = data.states + rng.normal(0, noise, data.states.shape) * data.states.std(0)
    return Trajectories(data.names, states, data.times, data.starts, data.params)


def is_found(name: str, system: Flow, seed: int, noise: float = 0.0, count: int = 100) -> bool:
    """Whether the true form of every law comes back. Prints what was listed."""
    start = time.process_time()
    result = discover(Dataset(simulated(system, count, seed, noise)), Settings())
    seconds = time.process_time() - start
    scored = score(result, system.laws, simulated(system, 40, seed + 1000), noise)
    longest = max(parse(law, system.rates).complexity for law in system.laws)
    short = all(law.complexity <= 1.5 * longest + 5 for law in result.laws)
    # A close approximation verifies too, but only the true form reaches the solver's accuracy.
    exact = noise or all(float(claim["drift"] or 0) < TRUE_FORM for claim in scored.claims)
    good = bool(scored.dr == 1 and not scored.false and short and exact)
    print(
        f"{name:22} {'right' if good else 'MISSED':7} {scored.found}/{scored.known} found, "
        f"{scored.false} false, {result.unexplained} unexplained, {seconds:.0f} s",
        *(f"\n    {formula}" for formula in (*result.laws, *result.approximate)),
        flush=True,
    )
    return good


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(SYSTEMS))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--noise", type=float, default=0.0, help="as a share of each spread")
    args = parser.parse_args()
    right = sum(is_found(name, SYSTEMS[name], args.seed, args.noise) for name in args.names)
    print(f"{right}/{len(args.names)} right")


if __name__ == "__main__":
    main()
