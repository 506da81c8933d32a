"""Noisy, scarce and slightly damped data."""

import numpy as np
import pytest
from flows import find, flow, noisy, nothing_claimed, same, sample, simulate, texts, with_states
from hypothesis import given, settings
from hypothesis import strategies as st

from ngcg.data import Dataset, Split, Trajectories
from ngcg.formula import parse
from ngcg.pipeline import discover, verify
from ngcg.settings import Settings
from ngcg.stats import measure, survey_of
from ngcg.systems.probes import probe

ENERGY = "w^2 - 14.6*cos(a)"
CUBIC = "x^2 + y^2 + u^2 + v^2 + 2*x^2*y - 2*y^3/3"


@settings(max_examples=10)
@given(st.floats(-4, -1), st.floats(-4, -1), st.integers(0, 99))
def test_each_column_s_noise_is_measured(first, second, seed):
    data, levels = sample("pendulum"), 10 ** np.array([first, second])
    survey = survey_of(noisy(data, levels, seed))
    assert survey.noise == pytest.approx(levels * data.states.std(0), rel=0.1)


@settings(max_examples=15)
@given(st.floats(12, 17), st.floats(-3, -1.2), st.integers(0, 99))
def test_the_bound_covers_the_true_drift(coefficient, level, seed):
    law, data = (
        parse(f"w^2 - {coefficient}*cos(a)", "aw"),
        noisy(sample("pendulum"), 10**level, seed),
    )
    true = probe(law, sample("pendulum", 200, seed=1)).drift
    assert true <= measure(law, data, survey_of(data)).bound < 3 * true + 0.3 * 10**level + 0.02


@settings(max_examples=10)
@given(st.floats(-1e3, 1e3), st.floats(1e-3, 1e3))
def test_drift_ignores_offsets_and_factors(offset, factor):
    data, law = sample("pendulum"), parse("w^2 + a^2", "aw")
    survey = survey_of(data)
    expected = probe(law, data).drift
    assert measure(factor * law + offset, data, survey).drift == pytest.approx(expected, rel=1e-6)


def test_a_small_term_is_kept_though_the_formula_passes_a_weak_test_without_it():
    result = find(noisy(sample("cubic", 200, 300), 0.3))
    (formula,) = (*result.laws, *result.approximate)
    assert same(formula, CUBIC, 0.1)


def test_coefficients_are_unbiased_and_shown_to_the_digits_that_their_errors_allow():
    (law,) = find(noisy(sample("pendulum", 80), np.array([0.08, 0.005]))).laws
    ((value, _),) = [pair for pair in law.tree.terms() if pair[1].op == "cos"]
    error = law.uncertainties["cos(a)"]
    assert abs(value + 14.6) < 4 * error < 0.5
    assert len(law.display) <= len("w**2 - 14.62*cos(a)")


def spoil(kind, states, rng):
    noise = rng.normal(0, 0.02, states.shape) * states.std(0)
    return {
        "proportional": states + noise * np.abs(states) / states.std(0),
        "correlated": states + sum(np.roll(noise, shift, 0) for shift in range(6)) / 3,
        "quantised": np.round(states * 20) / 20,
        "outliers": states + noise * np.where(rng.random(states.shape) < 0.004, 60, 1),
        "below zero": states + 6 * noise,
    }[kind]


@pytest.mark.parametrize(
    "kind", ["proportional", "correlated", "quantised", "outliers", "below zero"]
)
def test_real_noise_gives_the_law_and_nothing_false(kind):
    rng, prey, chaos = np.random.default_rng(1), sample("prey", 70), sample("lorenz")
    result = find(with_states(prey, spoil(kind, prey.states, rng)))
    (formula,) = (*result.laws, *result.approximate)
    assert probe(formula.tree, sample("prey", 70, seed=1)).drift < 0.03
    dropped = sum(int(warning.split()[2]) for warning in result.warnings if "outliers" in warning)
    assert dropped > 80 if kind == "outliers" else dropped < 10
    assert nothing_claimed(find(with_states(chaos, spoil(kind, chaos.states, rng))))


def test_spikes_in_clean_data_are_left_out_and_reported():
    data = sample("pendulum")
    states = data.states.copy()
    states[[50, 777, 3210], 1] += 5
    result = find(with_states(data, states))
    assert same(result.laws[0], ENERGY) and "3 of 6000 rows" in result.warnings[0]


@pytest.mark.parametrize("count", [1, 30])
def test_friction_is_approximate_with_its_direction(count):
    result = find(sample("faint", count))
    (formula,) = result.approximate
    assert not result.laws and same(formula, "q^2 + p^2", 0.01)
    assert formula.trend < 0 and "falls" in formula.reason


def test_friction_hidden_in_noise_is_claimed_only_with_a_bound_that_covers_it():
    result = find(noisy(sample("faint", 10), 0.1))
    (formula,) = (*result.laws, *result.approximate)
    assert probe(formula.tree, sample("faint", 100, seed=1)).drift < formula.drift_bound


@pytest.mark.parametrize("count", [1, 2])
def test_under_three_trajectories_give_relations_and_say_what_would_settle_it(count):
    result = find(sample("binding", count))
    assert nothing_claimed(result) and sorted(texts(result.relations)) == ["A + C", "B + C"]
    assert "Three or more" in result.relations[0].reason


def test_a_curve_that_traces_one_orbit_is_not_listed_beside_a_simpler_relation():
    result = find(sample("orbit", 1))
    assert same(result.relations[0], "x*v - y*u")
    assert all(len(relation.uncertainties) <= 1 for relation in result.relations)


def test_a_formula_that_holds_only_where_it_was_chosen_is_rejected_on_the_test():
    true, other = sample("pendulum", 60), sample("faint", 60)
    states = np.concatenate([true.states[:10000], other.states[10000:]])
    split = Split(np.arange(40), np.arange(40, 50), np.arange(50, 60))
    result = discover(Dataset(with_states(true, states), split=split), Settings(effort="quick"))
    assert nothing_claimed(result) and same(result.rejected[0], ENERGY)


def test_verify_gives_the_same_verdicts_and_the_paper_s_gate_is_fooled_by_an_offset():
    data = Dataset(noisy(sample("pendulum"), 0.01))
    result = verify(data, [ENERGY, "w^2 + a^2", "log(a)", "w^2 - 14*cos(a)"], Settings())
    assert [len(part) for part in (result.laws, result.approximate, result.rejected)] == [1, 1, 2]
    rng = np.random.default_rng(0)
    walks = rng.normal(0, 10, (30, 1, 2)) + rng.normal(0, 0.02, (30, 200, 2)).cumsum(1)
    data = Dataset(Trajectories.stack("ab", walks))
    assert verify(data, ["a + 1000"], Settings(preset="paper")).laws
    assert verify(data, ["a + 1000"], Settings()).rejected


def test_a_term_with_a_pole_among_the_data_does_not_hide_the_law():
    result = find(noisy(sample("spring", 80), 0.05), terms=("1/(q^2 + p^2)^6", "log((q - p)^2)"))
    (formula,) = (*result.laws, *result.approximate)
    assert len(formula.tree.terms()) == 2
    assert probe(formula.tree, sample("spring", seed=1)).drift < 0.01


def test_a_short_noisy_run_gives_its_balance_as_a_relation():
    result = find(noisy(sample("binding", 1).take([0], 25), 0.03))
    assert result.relations and not result.laws
    assert all(probe(f.tree, sample("binding")).drift < 0.1 for f in result.relations)


def test_a_column_that_only_scatters_is_named_and_not_called_constant():
    data = sample("pendulum")
    stuck = np.random.default_rng(0).normal(5, 0.01, (len(data.times), 1))
    result = find(data := with_states(data, np.hstack([data.states, stuck]), "aws"))
    assert not result.relations and same(result.laws[0], ENERGY)
    assert "only scatters about one value: s (0.2%)" in result.reading[-1]
    (formula,) = verify(Dataset(data), ["s"], Settings()).rejected
    assert formula.drift is None and formula.drift_bound is None


def test_a_law_is_listed_without_the_other_laws_that_would_quieten_it():
    cycle = flow(
        0.05, x=("x*(y - z)", 0.4, 0.65), y=("y*(z - x)", 0.23, 0.4), z=("z*(x - y)", 0.7, 1.2)
    )
    result = find(noisy(simulate(cycle, 12), 0.01))
    assert [law.expression for law in result.laws] == ["x + y + z", "x*y*z"]


@pytest.mark.parametrize(("without", "third"), [((), "vectors"), (("vectors",), "integrals")])
def test_found_by_names_the_extractor_whose_library_holds_the_formula(without, third):
    result = find(noisy(sample("orbit"), 0.003), without=without)
    assert {formula.expression: formula.found_by for formula in result.laws} == {
        "x*v - y*u": "polynomial",
        "u**2 + v**2 - 2/sqrt(x**2 + y**2)": "distances",
        "u*(x*v - y*u) + y/sqrt(x**2 + y**2)": third,
    }
