from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ngcg.data import Trajectories
from ngcg.formula import parse, symbol
from ngcg.result import Formula, Result
from ngcg.systems.probes import JET, probe
from ngcg_bench.scores import score
from ngcg_bench.simulation import Setup, Simulation

NAMES = ["q1", "p1", "q2", "p2", "stuck", "k"]
FIRST, SECOND = "q1**2 + p1**2", "q2**2 + p2**2"


@pytest.fixture(scope="module")
def springs():
    """Two unrelated oscillators over whole periods, a stuck sensor and an idle parameter."""
    rng, times = np.random.default_rng(0), np.arange(60) * 2 * np.pi / 60
    a, b = rng.uniform(1, 2, (2, 20, 1))
    slow, fast = times + rng.uniform(0, 6, (20, 1)), 3 * times + rng.uniform(0, 6, (20, 1))
    columns = [a * np.sin(slow), a * np.cos(slow), b * np.sin(fast), b * np.cos(fast), 0 * slow + 7]
    return Trajectories.stack(NAMES[:5], np.stack(columns, -1), times, {"k": rng.uniform(1, 2, 20)})


def answer(names=NAMES, **verdicts):
    figures = dict.fromkeys(["drift", "drift_bound", "constancy", "diversity"], 0.0)
    figures |= {"complexity": 1, "found_by": "test", "variables": ()}
    lists = {
        verdict: [Formula(expression=t, display=t, tree=parse(t, names), **figures) for t in texts]
        for verdict, texts in verdicts.items()
    }
    return Result(symbols={}, variables=(), **lists)


@pytest.mark.parametrize(
    ("claims", "dr", "fdr", "f1"),
    [
        ([], 0, 0, 0),
        ([FIRST, SECOND], 1, 0, 1),
        ([f"{FIRST} + {SECOND}", f"exp({FIRST})"], 1, 0, 1),
        ([FIRST, f"k*({FIRST})**2"], 0.5, 0, 2 / 3),
        ([FIRST, SECOND, "q1 + 1000"], 1, 1 / 3, 0.8),
        (["q1"], 0, 1, 0),
        (["stuck", "k", "sin(q1)**2 + cos(q1)**2", "log(q1)", "k + q1/1e9"], 0, 1, 0),
    ],
)
def test_rates(springs, claims, dr, fdr, f1):
    scored = score(answer(laws=claims), [FIRST, SECOND], springs, 0)
    assert (scored.dr, scored.fdr, scored.f1) == pytest.approx((dr, fdr, f1))


def test_dr_is_at_most_one_and_null_with_no_known_law(springs):
    assert score(answer(laws=[FIRST, SECOND]), [FIRST], springs, 0).dr == 1
    lawless = score(answer(laws=["q1"]), [], springs, 0)
    assert (lawless.dr, lawless.fdr, lawless.f1, lawless.true_constancy) == (None, 1, None, None)


def test_noise_loosens_the_limit_and_an_approximate_formula_is_no_claim(springs):
    rough = "1.01*q1**2 + p1**2"
    assert [score(answer(laws=[rough]), [FIRST], springs, n).fdr for n in (0, 0.01)] == [1, 0]
    hedged = answer(approximate=[rough, "q2"])
    scores = [score(hedged, [FIRST], springs, noise) for noise in (0.01, 0.05)]
    assert [(one.dr, one.fdr) for one in scores] == [(0, 0), (0, 0)]


def test_a_near_miss_shows_in_the_best_drift(springs):
    scored = score(answer(rejected=["q1", "1.001*q1**2 + p1**2"]), [FIRST], springs, 0)
    assert scored.dr == 0 and 1e-4 < scored.drift < 1e-3
    assert scored.constancy == pytest.approx(0.001 / np.sqrt(8), rel=0.01)
    assert scored.true_constancy < 1e-15


def test_a_moving_variable_alone_has_drift_one():
    data = Trajectories.stack(["x"], np.random.default_rng(0).normal(size=(10, 30, 1)))
    assert probe(symbol("x"), data).drift == pytest.approx(1)


@given(st.floats(1e-3, 1e3), st.floats(-100, 100), st.floats(1e-4, 1e4))
def test_drift_ignores_factors_offsets_and_units(springs, factor, offset, unit):
    formula = parse("q1**2 + 1.2*p1**2", NAMES)
    rescaled = replace(springs, states=springs.states * [unit, 1, 1, 1, 1])
    changed = factor * formula.substitute({"q1": symbol("q1") / unit}) + offset
    assert probe(changed, rescaled).drift == pytest.approx(probe(formula, springs).drift, rel=1e-6)


def test_densities_count_up_to_total_derivatives():
    simulation = Simulation(Setup("kdv", steps=10), {}, 0)
    claims = ["u**2", "u**2 + u*u_x", "2*u**3 + u*u_xx", "u_x", "u**3"]
    scored = score(answer(JET, laws=claims), simulation.system.laws, simulation.fresh(), 0)
    assert [claim["true"] for claim in scored.claims] == [True, True, True, False, False]
    assert scored.found == 2


def test_a_mean_that_is_round_off_is_an_identity():
    fresh = Simulation(Setup("ks", steps=50), {}, 0).fresh()
    assert score(answer(fresh.names, laws=["u_mean"]), [], fresh, 0).fdr == 1
