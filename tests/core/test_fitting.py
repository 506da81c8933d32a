"""The numerical methods that plugins may call, each against its mathematics."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
from flows import flow, noisy, sample, simulate
from hypothesis import given
from hypothesis import strategies as st

from ngcg import fitting
from ngcg.formula import call, parse, symbol
from ngcg.stats import measure, survey_of
from ngcg.terms import monomials, waves
from ngcg_plugins.fitting.loss import SparseProblem
from ngcg_plugins.fitting.moments import Sampler

SEEDS = st.integers(0, 2**32 - 1)
A, W = symbol("a"), symbol("w")


def design_of(data):
    return fitting.Design(data, survey_of(data))


@given(SEEDS, st.integers(1, 6))
def test_the_generalised_eigenproblem_agrees_with_scipy_on_a_stack(seed, size):
    roots = np.random.default_rng(seed).normal(size=(2, 3, size, 2 * size + 2))
    a, b = roots @ roots.swapaxes(-1, -2)
    values, vectors = fitting.generalised_eigh(a, b)
    assert values == pytest.approx(np.array(list(map(scipy.linalg.eigvalsh, a, b))))
    assert a @ vectors == pytest.approx(b @ vectors * values[:, None])
    assert vectors.swapaxes(-1, -2) @ b @ vectors == pytest.approx(np.eye(size) + 0 * a, abs=1e-9)


@given(SEEDS)
def test_a_triangular_factor_keeps_the_norm_of_every_combination(seed):
    rng = np.random.default_rng(seed)
    matrix, mix = rng.normal(size=(30, 5)), rng.normal(size=5)
    kept = np.linalg.norm(fitting.triangular(matrix) @ mix)
    assert kept == pytest.approx(np.linalg.norm(matrix @ mix))


@given(SEEDS)
def test_dependencies_come_in_order_and_are_pruned_to_their_own_columns(seed):
    values = np.random.default_rng(seed).normal(size=(50, 7))
    values[:, 3], values[:, 6] = 2 * values[:, 0] - values[:, 2], -values[:, 5]
    found = [
        fitting.pruned(values, np.eye(7), combination, 1e-9, 7)
        for combination in fitting.dependencies(values, np.eye(7), 1e-9)
    ]
    assert [np.flatnonzero(combination).tolist() for combination in found] == [[0, 2, 3], [5, 6]]
    assert found[0][[0, 2, 3]] == pytest.approx([-2, 1, 1])


@given(SEEDS)
def test_any_mix_of_balances_is_sorted_back_into_them(seed):
    balances = np.array([[1.0, 1, 0, 0, 0], [0, 1, 2, 1, 0], [0, 0, 0, 1, 1]])
    mix = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))[0]
    found = fitting.non_negative_basis(mix @ balances)
    scaled = [law / law[np.abs(law) > 1e-6][0] for law in found]
    assert sorted(np.round(scaled, 5).tolist()) == sorted(balances.tolist())


def test_a_design_s_ratio_of_norms_is_a_typical_drift():
    data, law = sample("pendulum"), parse("w^2 - 13*cos(a)", "aw")
    matrix = design_of(data).system([law])
    ratio = np.linalg.norm(matrix.values) / np.linalg.norm(matrix.slopes)
    assert 0.4 < ratio / measure(law, data, survey_of(data)).drift < 1.5


def test_exact_fits_are_independent_of_what_is_known():
    design, terms = design_of(sample("pendulum")), monomials([A, W], 2) + waves([A])
    (fit,) = fitting.exact_fits(design, terms, (), 1e-6, 1)
    assert str(fit.expr) == "w**2 - 14.6*cos(a)" and fit.drift < 1e-9
    assert fitting.exact_fits(design, terms, [fit.expr], 1e-6, 1) == []


def test_an_inner_constant_is_refined_and_then_rounded():
    design = design_of(simulate(flow(0.04, a=("w", -0.5, 2), w=("2*exp(-1.7*a) - 1", -1, 1))))
    start = fitting.Model.freed([call("exp", -1.2 * A)])
    model = fitting.Projection(design, [A, W**2]).refined(start)
    assert list(model.constants.values()) == pytest.approx([-1.7], rel=1e-7) and model.drift < 1e-8
    padded = fitting.Model((A, W, A * W, W**2)).joined(model)
    assert set(map(str, fitting.simplified(design, padded, (), 1e-6))) == {
        "a",
        "w**2",
        "exp(-1.7*a)",
    }


def test_denoising_moves_states_toward_the_truth():
    clean = sample("pendulum")
    data = noisy(clean, 0.05)
    errors = [
        (d.states - clean.states).std() for d in (data, fitting.denoised(data, survey_of(data)))
    ]
    assert errors[1] < 0.75 * errors[0]


def test_a_noise_that_round_off_takes_below_zero_is_no_noise():
    data = sample("pendulum")
    sampler = Sampler(data, survey_of(data))
    moments = sampler.moments([W**2, call("cos", A)], 1e6)
    problem = SparseProblem(replace(moments, noise=-1e-12 * np.eye(2)), sampler.design)
    (best,) = problem.estimates([(0, 1)])
    assert best.unit == 0 and problem.fit(best, snap=True).expr.symbols == {"a", "w"}


def test_a_scatter_that_round_off_takes_below_zero_shows_no_knee():
    data = sample("pendulum")
    sampler = Sampler(data, survey_of(data))
    moments = sampler.moments([W**2, call("cos", A)], 1e6)
    problem = SparseProblem(replace(moments, scatter=-1e-16 * np.eye(2)), sampler.design)
    assert not problem.is_knee(problem.estimate((0, 1), np.ones(2)))
