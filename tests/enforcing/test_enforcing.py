"""Projection, PySINDy's constraints and torch functions, each against an independent reference."""

from functools import cache

import numpy as np
import pandas as pd
import pysindy as ps
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import minimize

import ngcg
from ngcg.formula import FUNCTIONS

RNG = np.random.default_rng
TIMES = np.linspace(0, 6, 120)
SYSTEMS = {
    "pendulum": (lambda a, p: [p, -9.81 * np.sin(a)], "ap", ["p**2/2 + 9.81*(1 - cos(a))"]),
    "prey": (lambda x, y: [x * (1 - y), y * (x - 1)], "xy", ["x + y - log(x) - log(y)"]),
    "top": (lambda u, v, w: [v * w, -2 * u * w, u * v], "uvw", ["2*u**2 + v**2", "u**2 - w**2"]),
    "epidemic": (lambda s, i, r: [-s * i, s * i - i / 2, i / 2], "sir", ["s + i + r"]),
}


@cache
def runs(name):
    rates, names, _ = SYSTEMS[name]
    starts = RNG(0).uniform(0.4, 1.8, (6, len(names)))
    options = {"t_eval": TIMES, "rtol": 1e-11, "atol": 1e-12}
    return np.array([solve_ivp(lambda _, s: rates(*s), (0, 6), s, **options).y.T for s in starts])


@cache
def result_of(name):
    _, names, laws = SYSTEMS[name]
    return ngcg.verify(runs(name), laws, names=list(names))


@given(
    name=st.sampled_from([*SYSTEMS]),
    size=st.sampled_from([1e-6, 0.01, 0.1]),
    seed=st.integers(0, 99),
)
@settings(max_examples=25, deadline=None, derandomize=True)
def test_a_projected_state_keeps_the_laws_and_no_nearer_one_does(name, size, seed):
    result, states = result_of(name), runs(name)
    units = size * states.std((0, 1))
    off = np.abs(states + RNG(seed).normal(0, units, states.shape)) * np.sign(states)
    back = result.project(off, like=states[:, :1])
    for law in result.laws:
        np.testing.assert_allclose(law(back), law(states[:, :1]) + 0 * TIMES, 1e-10, 1e-12)
    np.testing.assert_allclose(result.project(back, like=states[:, :1]), back, atol=1e-9)
    start, true, ours = (array[seed % 6, seed] for array in (off, states, back))
    misses = [lambda z, law=law: (law(start + z * units) - law(true)) / size for law in result.laws]
    constraints = [{"type": "eq", "fun": miss} for miss in misses]
    best = minimize(lambda z: z @ z, (true - start) / units, constraints=constraints, tol=1e-9)
    assert np.sum(((ours - start) / units) ** 2) < best.fun * 1.001 + 1e-6


def test_measurements_are_reconciled_in_proportion_to_their_variance():
    states, noise = runs("epidemic"), np.array([0.02, 0.01, 0.002])
    measured = RNG(0).normal(states, noise)
    result = ngcg.verify(measured, "s + i + r", names=list("sir"))
    moves = result.project(measured, like=states[:, :1]) - measured
    shares = moves.sum((0, 1)) / moves.sum()
    np.testing.assert_allclose(shares, noise**2 / np.sum(noise**2), rtol=0.2)
    fixed = result.project([1.0, 1.0, 1.0], values=[4], scales=[1, 0, 1])
    np.testing.assert_allclose(fixed, [1.5, 1, 1.5])


def test_digits_that_cancel_and_the_edge_of_a_domain_do_no_harm():
    result = result_of("pendulum")
    small = RNG(0).normal(0, 1e-3, (200, 2))
    back = result.project(small, like=[1e-3, 0])
    np.testing.assert_allclose(result.laws[0](back), result.laws[0]([1e-3, 0]), rtol=1e-6)
    result = result_of("prey")
    back = result.project([0.3, 0.9], like=[0.01, 1])
    assert back.min() > 0 and result.laws[0](back) == pytest.approx(result.laws[0]([0.01, 1]))


def test_a_value_that_no_state_has_gives_nan_and_a_warning():
    states = [[1.2, 1.0], [1.2, 1.0], [np.nan, 1.0]]
    with pytest.warns(RuntimeWarning, match="NaN for 1 state"):
        back = result_of("prey").project(states, values=[[1.0], [2.5], [2.5]])
    assert np.isnan(back).any(1).tolist() == [True, False, True]


def test_parameters_a_loaded_result_a_table_and_a_model(tmp_path):
    k = np.array([1.0, 4.0, 9.0, 2.0])
    angles = np.sqrt(k)[:, None] * TIMES
    states = np.stack([np.sin(angles), np.sqrt(k)[:, None] * np.cos(angles)], -1)
    result = ngcg.verify(states, "p**2 + k*q**2", names=["q", "p"], params={"k": k})
    result.save(path := tmp_path / "result.json")
    back = ngcg.load(path).project(1.1 * states, like=states[:, :1], k=k)
    np.testing.assert_allclose(result.laws[0](back, k=k), k[:, None] + 0 * TIMES)
    table = pd.DataFrame({"p": [3.0], "t": [0.0], "q": [0.0]})
    np.testing.assert_allclose(result.project(table, values=[4], k=1), [[0, 2]])
    model = ngcg.verify({"x": "v", "v": "-w*x"}, "v**2 + w*x**2", params={"w": 4})
    assert model.laws[0](model.project([1.0, 1.0], like=[1, 0])) == pytest.approx(4)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "Give like="),
        ({"like": [1, 1], "values": [2]}, "Give like="),
        ({"like": [1, 1, 1]}, "last axis"),
        ({"like": np.ones((6, 2))}, r"states\[:, :1\]"),
        ({"values": [1, 2]}, "does not broadcast"),
        ({"like": [1, 1], "scales": [1, -1]}, "not negative"),
        ({"like": [1, 1], "laws": ["x + y"]}, "ngcg.verify"),
        ({"like": [1, 1], "lik": 2}, "no parameter 'lik'"),
    ],
)
def test_bad_arguments_are_refused_with_a_remedy(options, words):
    with pytest.raises(ngcg.InputError, match=words):
        result_of("prey").project(runs("prey"), **options)


def test_only_laws_are_enforced_unasked():
    result = ngcg.verify(runs("prey"), "x + y", names=["x", "y"])
    with pytest.raises(ngcg.InputError, match=r"laws=result\.rejected"):
        result.project([1, 1], like=[1, 2])
    assert result.project([1, 1], like=[1, 2], laws=result.rejected).sum() == pytest.approx(3)


LIBRARIES = {
    "epidemic": ps.PolynomialLibrary(2),
    "top": ps.PolynomialLibrary(3),
    "prey": ps.PolynomialLibrary(2),
    "pendulum": ps.PolynomialLibrary(1) + ps.FourierLibrary(),
}


@pytest.mark.parametrize("name", LIBRARIES)
def test_a_constrained_sindy_model_conserves_the_laws_everywhere_and_still_fits(name):
    result, library, (rates, names, _) = result_of(name), LIBRARIES[name], SYSTEMS[name]
    noisy = list(RNG(0).normal(runs(name), 0.002))
    optimizer = ps.ConstrainedSR3(reg_weight_lam=0, **result.sindy_constraints(library, noisy))
    states = RNG(1).uniform(0.4, 1.8, (50, len(names)))
    changes = {}
    for kind, own in (("constrained", optimizer), ("free", ps.SR3(reg_weight_lam=0))):
        flow = np.array(ps.SINDy(own, library).fit(noisy, t=TIMES[1]).predict(states))
        moved = [law(states + 1e-5 * flow) - law(states - 1e-5 * flow) for law in result.laws]
        changes[kind] = np.abs(moved).max() / 2e-5
        assert np.median(np.abs(flow - np.transpose(rates(*states.T)))) < 0.05
    assert changes["constrained"] < 1e-7 < 1e-4 < changes["free"]


def test_a_total_gives_one_plain_constraint_for_each_term_with_a_control_input_too():
    states = np.c_[runs("epidemic")[0], np.sin(TIMES)]
    rows = result_of("epidemic").sindy_constraints(ps.PolynomialLibrary(1), states)[
        "constraint_lhs"
    ]
    assert sorted(rows.round(9).tolist()) == sorted(np.kron(np.eye(5), np.ones(3)).tolist())


def test_a_library_that_cannot_keep_the_law_is_refused():
    with pytest.raises(ngcg.InputError, match="Add the terms"):
        result_of("pendulum").sindy_constraints(ps.PolynomialLibrary(2), runs("pendulum"))


@pytest.mark.parametrize("function", sorted(FUNCTIONS))
def test_each_function_has_its_value_and_its_gradient_in_torch(function):
    text = "atan2(x, y)" if function == "atan2" else f"{function}(x*y/9)"
    result = ngcg.verify(runs("prey"), f"{text} + 2**x/sqrt(y) + x**y", names=["x", "y"])
    law, states = result.entries()[0][1], runs("prey")[0, :5]
    tensor = torch.tensor(states, requires_grad=True)
    np.testing.assert_allclose(law.torch()(tensor).detach(), law(states))
    assert torch.autograd.gradcheck(law.torch(), tensor)
    assert torch.autograd.gradgradcheck(law.torch(), tensor)


def test_a_torch_law_keeps_the_type_and_passes_gradients_to_its_parameters():
    law = ngcg.verify({"x": "v", "v": "-w*x"}, "v**2 + w*x**2", params={"w": 4}).laws[0]
    states, w = torch.ones(3, 5, 2), torch.tensor([1.0, 2.0, 3.0], requires_grad=True)
    assert law.torch()(states).dtype == torch.float32 and (law.torch()(states) == 5).all()
    law.torch()(states, w=w).sum().backward()
    assert w.grad.tolist() == [5, 5, 5]
    with pytest.raises(ngcg.InputError, match="last axis"):
        law.torch()(torch.ones(3))
