"""Short runs, and noise that is stated, proportional or correlated."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from flows import find, flow, nothing_claimed, same, sample, simulate, texts, with_states
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import ngcg
from ngcg.data import Split, Trajectories
from ngcg.formula import evaluate, gradient, parse
from ngcg.stats import excerpt, measure, survey_of
from ngcg.systems.probes import probe
from ngcg.verdict.split import parted

RNG = np.random.default_rng
KINETICS = flow(
    0.7, E=("1.2*C - E*S", 0.3, 1), S=("0.5*C - E*S", 1, 4), C=("E*S - 1.2*C", 0, 0.1),
    P=("0.7*C", 0, 0.1),
)  # fmt: skip


def conserved(result):
    return [*result.laws, *result.approximate]


def collisions(count, noise, seed=0):
    """Two carts, of masses 1 and 2, before and after they stick or bounce."""
    rng = RNG(seed)
    before = rng.normal(size=(count, 2))
    impulse = rng.uniform(2 / 3, 4 / 3, count) * (before[:, 0] - before[:, 1])
    states = np.stack([before, before + np.outer(impulse, [-1, 0.5])], 1)
    return states + rng.normal(0, noise, states.shape)


@pytest.mark.parametrize("noise", [0, 0.01])
def test_before_and_after_rows_give_the_momentum(noise):
    (law,) = find(Trajectories.stack("uv", collisions(200, noise))).laws
    assert law.expression == "u + 2*v"


def test_stated_noise_settles_what_few_rows_cannot():
    states = collisions(14, 0.005)
    assert not ngcg.verify(states, "u + 2*v", names=["u", "v"]).laws
    for noise in (0.005, "0.005", "u=0.005,v=0.005"):
        assert ngcg.verify(states, "u + 2*v", names=["u", "v"], noise=noise).laws
    assert not ngcg.verify(states, "u + 2.1*v", names=["u", "v"], noise=0.005).laws


def test_error_bars_do_as_stated_noise_does():
    data = Trajectories.stack("uv", collisions(14, 0.005))
    result = find(replace(data, errors=np.full(data.states.shape, 0.005)))
    assert result.noise["u"]["noise"] == pytest.approx(0.005) and same(
        conserved(result)[0], "u + 2*v"
    )


@pytest.mark.parametrize("stated", ["0.3", "0.001"])
def test_noise_that_the_data_contradicts_is_named_and_not_used(stated):
    data = sample("pendulum")
    result = find(with_states(data, data.states + RNG(0).normal(0, 0.01, (6000, 2))), noise=stated)
    assert f"contradicts --noise {stated}: a is said to have ±{stated}" in result.warnings[0]
    assert result.noise["a"]["noise"] == pytest.approx(0.01, rel=0.1)


def test_stated_noise_forgives_no_drift_on_clean_data():
    result = find(sample("faint"), noise="5%", without=("losses",))
    assert "at most" in result.warnings[0] and not result.laws


@pytest.mark.parametrize(
    ("text", "cause"),
    [("much", "positive standard"), ("-1", "positive standard"), ("nan%", "positive standard"),
     ("b=0.1", "no variable 'b'")],
)  # fmt: skip
def test_a_bad_noise_gets_its_cause(text, cause):
    with pytest.raises(ngcg.InputError, match=cause):
        find(sample("pendulum"), noise=text)


@settings(max_examples=8)
@given(st.floats(0.01, 0.04), st.integers(0, 99))
def test_a_dozen_assays_give_their_totals_and_their_noise(share, seed):
    data = simulate(KINETICS, 16, 12, seed)
    result = find(with_states(data, data.states * RNG(seed).lognormal(0, share, data.states.shape)))
    assert {"E + C", "S + C + P"} <= set(texts(conserved(result)))
    assert result.noise["S"]["share"] == pytest.approx(share, rel=0.4)


def test_a_short_clean_transient_is_no_noise():
    assert not survey_of(simulate(KINETICS, 16, 12)).noise.any()


@settings(max_examples=8)
@given(st.floats(0.005, 0.05), st.integers(0, 99))
def test_proportional_noise_is_told_from_a_fixed_one(level, seed):
    data, rng = sample("prey"), RNG(seed)
    x, y = data.states.T
    states = np.column_stack([x * rng.lognormal(0, level, 6000), y + rng.normal(0, level, 6000)])
    model = survey_of(with_states(data, states)).noise_model
    assert model.share == pytest.approx([level, 0], rel=0.15)
    assert model.floor == pytest.approx([0, level], abs=0.3 * level)


@pytest.mark.parametrize("width", [4, 8])
def test_filtered_noise_is_measured_and_the_law_is_found(width):
    data = simulate(flow(0.02, a=("w", -2.4, 2.4), w=("-7.3*sin(a)", -1, 1)), 30, 400)
    white = RNG(0).normal(0, 0.03, data.states.shape)
    noise = sum(np.roll(white, shift, 0) for shift in range(width)) / np.sqrt(width)
    result = find(with_states(data, data.states + noise))
    assert result.noise["a"]["noise"] == pytest.approx(0.03, rel=0.2)
    (law,) = conserved(result)
    assert (
        same(law, "w^2 - 14.6*cos(a)", 0.01) and law.drift < 0.01 and "correlated" in repr(result)
    )


@pytest.mark.parametrize("sensor", [signal.butter(2, 0.3), signal.butter(4, 0.4), ([1] * 5, [1])])
def test_noise_is_measured_behind_a_steep_filter_and_beside_fast_motion(sensor):
    data = simulate(flow(0.05, x=("v", -1.5, 1.5), v=("-x - 1.2*x^3", -1.5, 1.5)), 15, 300)
    noise = signal.lfilter(*sensor, RNG(0).normal(size=data.states.shape), axis=0)
    noisy = with_states(data, data.states + 0.03 * noise / noise.std())
    assert survey_of(noisy).noise == pytest.approx([0.03, 0.03], rel=0.2)
    assert same(conserved(find(noisy))[0], "v^2 + x^2 + 0.6*x^4", 0.02)


@given(st.integers(0, 99), st.sampled_from([3, 5, 7, 9, 13]))
def test_a_small_fast_vibration_and_a_random_walk_are_no_filtered_noise(seed, period):
    rng, rows = RNG(seed), np.arange(300)[:, None]
    slow, fast = (
        np.sin(2 * np.pi * rows / (each * rng.uniform(1, 1.1, (15, 1, 1))) + [0, np.pi / 2])
        for each in (200, period + 0.3)
    )
    walk = rng.normal(size=slow.shape).cumsum(1)
    for states in (slow + rng.uniform(0, 0.05, (15, 1, 1)) * fast, walk):
        data = Trajectories(
            ("x", "y"), states.reshape(-1, 2), np.tile(rows[:, 0] * 1.0, 15), 300 * np.arange(16)
        )
        assert survey_of(data).noise_model.stride == 1


def test_faint_averaged_noise_is_not_taken_for_a_simulation():
    data = simulate(flow(0.1, a=("w", -1.5, 1.5), w=("-4*sin(a) - 0.1*w", -1.5, 1.5)), 10)
    noise = signal.lfilter([1] * 5, [1], RNG(0).normal(0, 4e-4, data.states.shape), axis=0)
    (law,) = find(with_states(data, data.states + noise)).balance_laws
    assert same(law, "w^2 - 8*cos(a)", 0.01)


def test_a_networks_misfit_on_thinned_clean_rows_is_not_taken_for_noise():
    data = sample("cubic", 30, 500)
    near = parse("x^2 + y^2 + u^2 + v^2 + 2*x^2*y - 2*y^3/3 + 0.002*sin(40*x + 30*v)", data.names)
    network = SimpleNamespace(
        values=lambda columns: evaluate(near, columns),
        gradient=lambda columns: gradient(near, columns, data.names),
    )
    survey = survey_of(data)
    thinned = measure(network, excerpt(data, survey), survey)
    assert thinned.drift == pytest.approx(thinned.raw_drift) and thinned.drift > 0.01


def test_velocities_derived_from_noisy_positions_give_the_law():
    data = simulate(flow(0.02, a=("w", -2.4, 2.4), w=("-7.3*sin(a)", -1, 1)), 20, 500)
    angles = data.states[:, :1].reshape(20, 500, 1) + RNG(0).normal(0, 0.01, (20, 500, 1))
    result = ngcg.discover(angles, names=["a"], times=data.times[:500], derive=True, effort="quick")
    assert same(conserved(result)[0], f"{result.variables[1]}^2 - 14.6*cos(a)", 0.01)


@pytest.mark.parametrize("name", ["cubic", "lorenz"])
def test_rows_too_far_apart_to_show_their_noise(name):
    data = sample(name, 30, 1200).take(range(30), 50)
    noise = RNG(0).normal(size=data.states.shape) * 0.01 * data.states.std(0)
    result = find(with_states(data, data.states + noise))
    if name == "lorenz":
        assert nothing_claimed(result)
    else:
        (law,) = conserved(result)
        assert len(law.tree.terms()) == 6 and probe(law.tree, sample(name, seed=1)).drift < 0.005


def test_a_drift_in_short_clean_runs_is_not_taken_for_noise():
    leaking = flow(0.7, A=("-0.5*A", 1, 3), B=("0.5*A - 0.002*B", 0, 1))
    result = find(simulate(leaking, 60, 6), without=("losses",))
    assert "A + B" not in texts(result.laws)


def test_when_the_data_cannot_decide_it_says_what_would():
    data = simulate(flow(0.1, q=("p", 1, 1.01), p=("-q", 0, 0)), 6, 40)
    states = (data.states + RNG(0).normal(0, 0.08, data.states.shape)).reshape(6, 40, 2)
    result = ngcg.discover(states, names=["q", "p"], effort="quick")
    best = (*result.approximate, *result.relations, *result.rejected)[0]
    assert not result.laws and same(best, "q^2 + p^2", 0.15)
    assert "would settle it" in best.reason or "would show" in best.reason


@pytest.mark.parametrize("seed", range(6))
def test_white_noise_on_a_swing_with_harmonics_is_not_called_correlated(seed):
    swing = flow(0.03, a=("w", -2.5, 2.5), w=("-9.81*sin(a) - 0.15*w", -1, 1))
    data = simulate(swing, 6, 300, seed)
    survey = survey_of(with_states(data, data.states + RNG(seed).normal(0, 0.02, (1800, 2))))
    assert survey.noise_model.stride == 1 and survey.noise == pytest.approx(0.02, rel=0.15)


def test_a_stored_split_that_tests_on_few_runs_is_replaced():
    states = np.random.default_rng(0).normal(size=(80, 5, 2))
    split = Split(*np.split(np.arange(80), [70, 78]))
    assert parted(Trajectories.stack("qp", states), split, 0)[1].count == 20
