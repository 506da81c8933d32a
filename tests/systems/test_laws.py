"""Each declared law, proved in exact arithmetic and then measured on the simulator."""

import numpy as np
import pytest
import sympy

from ngcg.errors import PluginError
from ngcg.formula import parse, to_sympy
from ngcg.registry import installed
from ngcg.systems import Flow, SimulateContext, integrate
from ngcg.systems.probes import CLEAN_APART, known_probes, rank

# (system, options, how many laws it has)
FLOWS = [
    ("mass_spring", {}, 1),
    ("lotka_volterra", {}, 1),
    ("coupled_springs", {}, 2),
    ("henon_heiles", {}, 1),
    ("double_pendulum", {}, 1),
    ("double_pendulum", {"double_pendulum.momenta": True}, 1),
    ("lorenz", {}, 0),
    ("three_body", {}, 1),
    ("kepler", {}, 3),
    ("toda", {}, 3),
    ("rigid_body", {}, 2),
    ("reaction_network", {}, 3),
    ("damped_pendulum", {}, 0),
]
PDES = [
    ("burgers", {}, 0),
    ("burgers", {"burgers.mean_offset": 0.5}, 1),
    ("burgers", {"burgers.full_field": True}, 0),
    ("ks", {}, 0),
    ("ks", {"ks.mean_offset": 0.5}, 1),
    ("ks", {"ks.mean_offset": 0.5, "ks.full_field": True}, 1),
    ("kdv", {}, 4),
]
JET = ["u", *(f"u_{'x' * order}" for order in range(1, 12))]


def exact(formula):
    """Decimals as the fractions that were typed; the last digits are the tree's round-off."""
    expr = to_sympy(formula)
    return expr.xreplace({x: sympy.Rational(f"{float(x):.12g}") for x in expr.atoms(sympy.Float)})


def vanishes(expr):
    """Whether the numerator is zero, given only sin² = 1 - cos² and (√b)² = b."""
    expr, squares = sympy.expand_trig(expr), {}
    for angle in {atom.args[0] for atom in expr.atoms(sympy.sin, sympy.cos)}:
        sine, cosine = sympy.Dummy(), sympy.Dummy()
        expr = expr.xreplace({sympy.sin(angle): sine, sympy.cos(angle): cosine})
        squares[sine] = 1 - cosine**2
    roots = [power for power in expr.atoms(sympy.Pow) if not power.exp.is_integer]
    for base in {power.base for power in roots}:
        root = sympy.Dummy()
        expr = expr.xreplace({one: root ** (2 * one.exp) for one in roots if one.base == base})
        squares[root] = base
    if not squares:
        return sympy.expand(expr) == 0
    top = sympy.together(expr).as_numer_denom()[0]
    others = top.free_symbols.union(*(b.free_symbols for b in squares.values())) - set(squares)
    ring = sympy.ring([*squares, *others], sympy.QQ)[0]
    return ring(top).rem([ring(root**2 - base) for root, base in squares.items()]) == 0


def rates_of(flow):
    return {sympy.Symbol(name): exact(flow.formula(rate)) for name, rate in flow.rates.items()}


def is_conserved(law, flow):
    law = exact(flow.formula(law))
    return vanishes(sum(law.diff(name) * rate for name, rate in rates_of(flow).items()))


def is_conserved_density(density, pde):
    """Its rate is a total derivative, which is so exactly when Euler's operator gives zero."""
    jet = sympy.symbols(JET)

    def d(expr, times=1):
        for _ in range(times):
            expr = sympy.expand(sum(expr.diff(jet[n]) * jet[n + 1] for n in range(len(jet) - 1)))
        return expr

    u_t = sum(sympy.Rational(str(weight)) * jet[n] for n, weight in pde.linear.items())
    u_t -= d(exact(parse(pde.flux, JET)))
    density = exact(parse(density, JET))
    rate = sum(density.diff(jet[n]) * d(u_t, n) for n in range(3))
    return sympy.expand(sum((-1) ** n * d(rate.diff(jet[n]), n) for n in range(7))) == 0


def test_every_built_in_is_covered():
    built_in = {e.name for e in installed().of_kind("system") if e.distribution == "ngcg"}
    assert built_in == {name for name, *_ in FLOWS + PDES}


@pytest.mark.parametrize(("name", "options"), [case[:2] for case in FLOWS if case[2]])
def test_laws_have_no_rate(name, options):
    flow = installed().create("system", name, options)
    assert all(is_conserved(law, flow) for law in flow.laws)
    assert not is_conserved(f"{flow.laws[0]} + {next(iter(flow.rates))}/1000", flow)


def test_the_damped_pendulum_loses_energy_at_its_stated_rate():
    flow = installed().create("system", "damped_pendulum")
    ((energy, loss),) = (map(exact, map(flow.formula, pair)) for pair in flow.balance_laws.items())
    assert vanishes(sum(energy.diff(name) * rate for name, rate in rates_of(flow).items()) - loss)


@pytest.mark.parametrize(("name", "options"), [case[:2] for case in FLOWS])
def test_canonical_pairs_obey_hamiltons_equations(name, options):
    flow = installed().create("system", name, options)
    hamiltonian = {"mass_spring", "coupled_springs", "henon_heiles", "kepler", "toda"}
    assert bool(flow.canonical) == (name in hamiltonian or bool(options))
    rates, pairs = rates_of(flow), [sympy.symbols(pair) for pair in flow.canonical]
    assert not pairs or any(
        all(vanishes(h.diff(p) - rates[q]) and vanishes(h.diff(q) + rates[p]) for q, p in pairs)
        for h in (exact(flow.formula(law)) for law in flow.laws)
    )


@pytest.mark.parametrize("name", ["burgers", "ks", "kdv"])
def test_densities_have_a_flux(name):
    pde = installed().create("system", name)
    assert pde.densities and all(is_conserved_density(density, pde) for density in pde.densities)
    assert not is_conserved_density("u**3", pde)


@pytest.mark.parametrize(("name", "options", "count"), FLOWS + PDES)
def test_simulated_laws_are_independent_and_drift_below_1e_9(name, options, count):
    system = installed().create("system", name, options)
    steps = system.steps // 5 if name == "double_pendulum" else system.steps  # the slow one
    data = system.simulate(SimulateContext(count=8, steps=steps, rng=np.random.default_rng(1)))
    probes = known_probes(system.laws, data)
    assert len(probes) == rank(probes, CLEAN_APART) == count
    assert all(probe.drift < 1e-9 for probe in probes)


def test_henon_heiles_starts_below_the_escape_energy():
    flow = installed().create("system", "henon_heiles")
    worst = max(high for _, high in flow.start.values())
    assert 2 * worst**2 + worst**3 * 4 / 3 < 1 / 6


@pytest.mark.parametrize("size", [1.0, 1e-9])
def test_the_integrator_follows_each_trajectory_at_any_magnitude(size):
    frequencies, times = np.array([1.0, 2.0, 3.0]), np.linspace(0, 10, 50)
    states = integrate(
        lambda s: frequencies[:, None] * s[:, ::-1] * [1, -1], np.tile([0, size], (3, 1)), times
    )
    assert states[..., 0] / size == pytest.approx(np.sin(np.outer(frequencies, times)), abs=1e-10)


@pytest.mark.parametrize(("rate", "cause"), [("x**2", "escapes"), ("log(-x)", "not finite")])
def test_a_failed_trajectory_is_never_dropped_in_silence(rate, cause):
    flow = Flow(rates={"x": rate}, start={"x": (1, 2)}, dt=0.1)
    with pytest.raises(PluginError, match=cause):
        flow.simulate(SimulateContext(count=3, steps=20, rng=np.random.default_rng(0)))
