from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import skew

from ngcg.registry import installed
from ngcg.systems import SimulateContext, etd_rk4, strang


def grid(pde):
    return np.arange(pde.points) * pde.length / pde.points


def final(pde, start, span, substeps):
    *_, last = replace(pde, dt=span, substeps=substeps).evolve(start[None], 2)
    return last[0]


@pytest.mark.parametrize(
    ("name", "solver", "order", "substeps"),
    [("burgers", strang, 2, 32), ("ks", etd_rk4, 4, 64), ("kdv", etd_rk4, 4, 128)],
)
def test_order_of_convergence(name, solver, order, substeps):
    pde = installed().create("system", name)
    assert pde.solver is solver
    start = 0.4 * np.sin(2 * np.pi * grid(pde) / pde.length)
    start += 0.2 * np.cos(4 * np.pi * grid(pde) / pde.length)
    coarse, middle, fine = (final(pde, start, 1.0, substeps * factor) for factor in (1, 2, 4))
    measured = np.log2(np.linalg.norm(coarse - middle) / np.linalg.norm(middle - fine))
    assert measured == pytest.approx(order, abs=0.25)


def test_burgers_follows_the_cole_hopf_solution():
    pde = installed().create("system", "burgers")

    def solution(t):
        decay = np.exp(-0.05 * t)
        return 0.1 * decay * np.sin(grid(pde)) / (1.5 + decay * np.cos(grid(pde)))

    assert final(pde, solution(0), 1.0, 500) == pytest.approx(solution(1), abs=1e-8)


def test_kdv_carries_a_soliton_at_its_speed():
    pde = replace(installed().create("system", "kdv"), length=40, points=192)

    def soliton(t):
        return 1 / np.cosh((grid(pde) - 19 - 2 * t) / np.sqrt(2)) ** 2

    assert final(pde, soliton(0), 1.0, 500) == pytest.approx(soliton(1), abs=1e-6)


def test_ks_ripples_grow_at_the_linear_rate():
    pde, k = installed().create("system", "ks"), 2 * np.pi * 3 / 32
    start = 1e-9 * np.cos(k * grid(pde))
    assert final(pde, start, 5.0, 50) == pytest.approx(start * np.exp(5 * (k**2 - k**4)), abs=1e-16)


def test_the_moments_are_those_of_the_full_field():
    pde = installed().create("system", "burgers", {"burgers.mean_offset": 0.3})
    reduced, full = (
        one.simulate(SimulateContext(count=3, steps=10, rng=np.random.default_rng(0)))
        for one in (pde, replace(pde, full_field=True))
    )
    u = full.values.reshape(30, 64)
    assert reduced.states == pytest.approx(np.stack([u.mean(1), u.var(1), skew(u, 1)], 1))
