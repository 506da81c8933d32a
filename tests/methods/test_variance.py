import pickle
from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from methods import problems
from methods.problems import context_of, drift, flow
from scipy.stats import spearmanr

from ngcg.data import Trajectories
from ngcg.registry import installed
from ngcg.stats import survey_of
from ngcg_plugins.learners import paper_recipe
from ngcg_plugins.learners.features import Features, untrained
from ngcg_plugins.learners.frozen import Encoding, Network
from ngcg_plugins.learners.sample import Sample, draw
from ngcg_plugins.learners.training import Stack, array


def learn(context, **options):
    options = {"steps": 60, "restarts": 4, **options}
    named = {f"variance.{key}": value for key, value in options.items()}
    return installed().create("learner", "variance", named).learn(context)


def test_it_learns_the_pendulums_energy_and_repeats_for_a_seed():
    data = problems.pendulum()
    (first,), (again,) = (learn(context_of(data)).invariants for _ in range(2))
    columns = data.columns()
    energy = columns["p"] ** 2 / 2 - np.cos(columns["q"])
    assert drift(first, data) < 1e-4
    assert abs(spearmanr(first.values(columns), energy)[0]) > 0.999
    np.testing.assert_array_equal(first.values(columns), again.values(columns))
    assert b"torch" not in pickle.dumps(first)


def test_it_finds_only_what_is_independent_of_the_known():
    data = problems.rigid_body()
    assert len(learn(context_of(data)).invariants) == 2
    (other,) = learn(context_of(data, ["x**2 + y**2"])).invariants
    assert drift(other, data) < 1e-3
    assert np.median(np.abs(other.gradient(data.columns())[:, 2])) > 0.1  # the known has no z
    assert not learn(context_of(data, ["x**2 + y**2", "y**2 + 3*z**2"])).invariants


def test_parameters_are_inputs():
    data = problems.springs()
    (found,) = learn(context_of(data)).invariants
    assert drift(found, data) < 1e-3
    at = {"q": np.array([0.5]), "p": np.array([0.25]), "k": 1.5}
    ((by_q, by_p),) = found.gradient(at)
    assert by_q / by_p == pytest.approx(1.5 * 0.5 / 0.25, rel=0.01)


def _noise(walk):
    rng = np.random.default_rng(0)
    steps = rng.normal(size=(60, 100, 3))
    states = rng.normal(0, 10, (60, 1, 3)) + 0.02 * steps.cumsum(1) if walk else 1e3 + steps
    return Trajectories.stack("abc", states)


def _limit_cycles():
    """A circle for each value of a parameter: they differ, but by nothing that is conserved."""

    def rates(x, y, r):
        pull = r * r - x * x - y * y
        return pull * x - y, pull * y + x

    data = flow("xy", rates, 0.5, 1, 0.1, steps=220, params={"r": (1, 1.5)})
    return data.regrouped([np.arange(s.start + 100, s.stop) for s in data.spans()], range(60))


def _lorenz_and_a_constant():
    data = problems.lorenz()
    states = np.column_stack([data.states, np.linspace(1, 2, data.count)[data.owner]])
    return replace(data, names=(*data.names, "c"), states=states)


@pytest.mark.parametrize(
    ("make", "known"),
    [
        (problems.lorenz, []),
        (_lorenz_and_a_constant, ["c"]),
        (_limit_cycles, []),
        (lambda: _noise(walk=True), []),
        (lambda: _noise(walk=False), []),
    ],
    ids=["lorenz", "lorenz and a known law", "limit cycles", "random walks", "white noise"],
)
def test_it_sees_nothing_where_nothing_is_conserved(make, known):
    assert not learn(context_of(make(), known)).invariants


def test_noise_does_not_count_as_drift():
    clean = problems.pendulum()
    context = context_of(problems.with_noise(clean, 0.03))
    assert context.survey.noisy
    (found,) = learn(context).invariants
    assert drift(found, clean) < 0.01


def test_untidy_data_in_si_units_far_from_zero():
    data = problems.untidy(problems.pendulum())
    data = replace(data, states=data.states * [1, 1e-9, 1e12] + [0, 1e-6, 0])
    (found,) = learn(context_of(data)).invariants
    assert drift(found, data) < 1e-3
    assert not found.gradient(data.columns())[:, 0].any()


def test_three_trajectories_that_serve_for_both_sets():
    data = problems.pendulum(count=3)
    (found,) = learn(replace(context_of(data), train=data, validation=data)).invariants
    assert drift(found, data) < 1e-3


def test_thirty_variables():
    def rates(*x):
        flows = [x[i] - x[i - 1] for i in range(30)]
        return [flows[(i + 1) % 30] - 1.5 * flows[i] + 0.5 * flows[i - 1] for i in range(30)]

    data = flow([f"x{i}" for i in range(30)], rates, 0, 1, 2.0, count=150, steps=40)
    best = learn(context_of(data)).invariants[0]
    slopes = best.gradient(data.columns()).mean(0)
    np.testing.assert_allclose(slopes / slopes.mean(), 1, atol=0.05)


@pytest.mark.parametrize("recipe", ["drift", "paper"])
def test_it_takes_no_step_past_the_deadline(recipe):
    moves = []
    context = context_of(problems.spring(), deadline=0.0, progress=lambda *at: moves.append(at))
    assert not learn(context, recipe=recipe, steps=10**9).invariants
    assert not moves


@pytest.mark.parametrize(("full_batch", "steps"), [(False, 200), (True, 150)])
def test_the_papers_recipe_learns_from_the_state_alone(full_batch, steps):
    data = problems.spring(count=30, steps=45)
    data = replace(data, params={"label": np.arange(30.0)})
    learned = learn(context_of(data), recipe="paper", full_batch=full_batch, steps=steps)
    (found,) = learned.invariants
    q, p = data.states.T
    values = found.values({"q": q, "p": p})
    assert abs(spearmanr(values, p**2 + 2 * q**2)[0]) > 0.95
    assert [w.shape for w, _ in found.stacks[0]] == [(1, 2, 64), *[(1, 64, 64)] * 2, (1, 64, 1)]
    assert learned.metrics["validation_constancy"] < 0.1


def test_the_papers_loss_and_constancy():
    means, variances = torch.tensor([[1.0, -3.0]]), torch.tensor([[0.25, 1.0]])
    loss = paper_recipe.variance_loss(means, variances, torch.tensor([[30.0, 40.0]]))
    assert loss.item() == pytest.approx(0.625 / 4.0001 + 0.25)
    constancy = paper_recipe.constancy(means, variances).item()
    assert constancy == pytest.approx((0.5 / 1.0001 + 1 / 3.0001) / 2)


@given(st.integers(0, 1000))
def test_every_gradient_agrees_with_differences(seed):
    rng = np.random.default_rng(seed)
    states = rng.normal(size=(4, 10, 3)) * [8, 0, 0.01]  # an angle that winds, and a dead column
    data = Trajectories.stack("abc", states, params={"k": rng.random(4)})
    encoding, columns = Encoding.whitened(data, survey_of(data)), data.columns()
    stack = Stack([encoding.width, 5, 4, 1], 3, rng, context_of(problems.spring(count=5, steps=20)))
    features = Features(encoding, [stack.frozen(), *untrained(encoding.width, 6, rng)])
    weights, moves = rng.normal(size=18 + encoding.width), rng.normal(size=(40, 3)) * [1, 0, 0.01]
    network = features.combined(weights)

    def shifted(by):
        return network.values(replace(data, states=data.states + by * moves).columns())

    wanted = (shifted(1e-6) - shifted(-1e-6)) / 2e-6
    np.testing.assert_allclose((network.gradient(columns) * moves).sum(1), wanted, atol=1e-6)
    np.testing.assert_allclose(features.derivatives(columns, moves) @ weights, wanted, atol=1e-6)
    np.testing.assert_allclose(features.values(columns) @ weights, shifted(0), atol=1e-10)
    _, derivatives = stack.with_gradients(stack.tensor(encoding.encode(columns)))
    frozen = Network(encoding, [stack.frozen()]).gradient(columns)
    np.testing.assert_allclose(encoding.pull(columns, array(derivatives).sum(0)), frozen, atol=1e-3)


@given(st.lists(st.integers(1, 30), min_size=1, max_size=8), st.integers(0, 29), st.integers(1, 9))
def test_drawn_rows_and_their_reach_stay_in_one_trajectory(lengths, reach, count):
    data = Trajectories.stack("x", [np.zeros((length, 1)) for length in [*lengths, 30]])
    rows = draw(data, count, 5, np.random.default_rng(0), reach)
    assert len(rows) == min(count, (data.lengths > reach).sum())
    assert (data.owner[rows + reach] == data.owner[rows[:, :1]]).all()


def test_twins_remove_the_variance_of_noise():
    data = problems.with_noise(problems.spring(), 0.1)
    sample = Sample.of(data, survey_of(data), 60, 7000, np.random.default_rng(0))
    middle, noise = sample.parts(sample.columns["p"] ** 2 + 2 * sample.columns["q"] ** 2)
    assert abs((middle**2).mean() - (noise**2).mean()) < 0.1 * (middle**2).mean()
