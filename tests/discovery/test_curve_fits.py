"""Only findings are listed, and no law that `verify` accepts is lost."""

from itertools import product

import numpy as np
import pytest
from flows import find, flow, noisy, same, sample, simulate, texts, with_states
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import ngcg
from ngcg.data import Dataset, Trajectories
from ngcg.formula import parse
from ngcg.pipeline import verify
from ngcg.settings import Settings
from ngcg.stats import survey_of
from ngcg.stats.outliers import without_outliers
from ngcg.systems.probes import probe

NO_BALANCES = ("losses",)


def listed(result):
    return [*result.laws, *result.approximate, *result.relations]


def network(count=12, low=0.5, high=1.5, **rates):
    variables = {name: (rate, low, high) for name, rate in rates.items()}
    return simulate(flow(0.05, **variables), count, 100)


def verdict_of(data, text):
    return verify(Dataset(data), [text], Settings())


CASCADE = {
    "A": "-2*A/(0.4 + A) + 0.3*B*C",
    "B": "2*A/(0.4 + A) - 0.3*B*C - 0.7*B",
    "C": "0.7*B - 0.3*B*C - 0.02*C*D",
    "D": "0.3*B*C + 0.02*C*D",
}


def test_a_network_gives_its_total_and_no_formula_that_fails_on_wider_starts():
    result, wider = find(network(**CASCADE), without=NO_BALANCES), network(40, 0.1, 5, **CASCADE)
    assert texts(result.laws) == ["A + B + C + D"]
    assert all(probe(formula.tree, wider).drift < 0.1 for formula in listed(result))


def test_whole_totals_are_shown_beside_laws_that_only_the_kinetics_gives():
    branches = {"S": "-1.37*S*(1 + P)", "P": "0.41*S*(1 + P)", "Q": "0.96*S*(1 + P) - Q*R"}
    result = find(network(**branches, R="Q*R"), without=NO_BALANCES)
    assert texts(result.laws)[0] == "S + P + Q + R" and same(
        result.laws[1], "0.41*S + 1.37*P", 1e-5
    )


def test_a_total_keeps_species_far_scarcer_than_the_tolerance():
    data = network(E="-E*S + C", C="E*S - C", S="-S*(1 + E)", P="S*(1 + E) - P*E", Q="P*E")
    e, c, s, p, q = data.states.T
    scarce = 1e-8 * np.sin(3 * q)
    result = find(with_states(data, np.column_stack([e, c, s, p, q - scarce, scarce]), "ECSPQX"))
    assert {"E + C", "S + P + Q + X"} <= set(texts(result.laws))


def test_a_series_for_a_law_is_a_quantity_with_no_formula():
    well = flow(0.04, x=("p", -0.2, 0.4), p=("6*exp(-2.4*x) - 6*exp(-1.2*x)", -1, 1))
    data = simulate(well, 30, 200)
    result = find(data, without=NO_BALANCES)
    assert result.unexplained == 1 and not result.laws and "form is unknown" in repr(result)
    assert "traces the region" in result.rejected[0].reason
    assert all(len(formula.tree.terms()) <= 3 for formula in result.approximate)
    values = result.learned[0](data.states.reshape(30, -1, 2))
    assert np.median(values.std(1)) < 1e-3 * values.mean(1).std()


def test_a_long_law_with_a_real_drift_is_still_listed():
    data = sample("orbit", 12, 300)
    nudges = np.random.default_rng(0).normal(0, 1e-4, (12, 1, 4)) * np.linspace(0, 1, 300)[:, None]
    found = find(
        with_states(data, data.states + nudges.reshape(-1, 4)), without=NO_BALANCES
    ).approximate
    assert texts(found)[:2] == ["x*v - y*u", "u**2 + v**2 - 2/sqrt(x**2 + y**2)"]
    assert texts(found)[2:] == ["v*(x*v - y*u) - x/sqrt(x**2 + y**2)"]


def test_a_steadier_known_law_does_not_make_a_further_one_look_like_a_series():
    data = sample("orbit", 12, 300)
    turns = np.random.default_rng(0).normal(0, 2e-3, (12, 1)) * np.linspace(0, 1, 300)
    turned = data.states.reshape(12, 300, 2, 2) @ [1, 1j] * np.exp(1j * turns)[..., None]
    states = np.stack([turned.real, turned.imag], -1).reshape(-1, 4)
    states += 1e-5 * np.sin(data.times)[:, None]
    assert len(find(with_states(data, states), without=NO_BALANCES).approximate) == 3


def test_under_noise_a_patchwork_of_terms_is_no_law_and_the_search_goes_on():
    bond = flow(0.02, r=("p", -1.2, 1.2), p=("-14*r/(2.25 - r^2)", -2, 2))
    data = simulate(bond, 60, 300)
    data = with_states(data, data.states + np.random.default_rng(0).normal(0, 0.01, (18_000, 2)))
    assert not any("cos" in text or "sin" in text for text in texts(find(data).laws))
    (law,) = find(data, "standard", ("regression", "families")).laws
    assert law.found_by == "inner_constants" and "log" in law.expression


def test_a_polynomial_in_a_column_s_few_levels_is_no_relation():
    data = sample("lorenz", 1)
    steps = np.arange(200) // 50
    data = with_states(data, np.column_stack([data.states, steps]), "xyzu")
    assert not listed(find(data, without=NO_BALANCES))
    for roots in ("u*(u - 1)*(u - 2)*(u - 3)", "x*u*(u - 1)*(u - 2)*(u - 3)"):
        assert "Nothing in it cancels" in verdict_of(data, roots).rejected[0].reason


def test_a_missing_value_code_gives_no_formula_of_its_own():
    data = sample("pendulum", 8)
    states = data.states.copy()
    states[np.arange(len(states)) % 130 < 4, 1] = -999
    (energy,) = listed(find(with_states(data, states), without=NO_BALANCES))
    assert energy.found_by == "equations_of_motion" and same(energy, "w^2 - 14.6*cos(a)", 0.01)


def test_coarse_sampling_is_not_taken_for_noise_on_a_constant():
    rng = np.random.default_rng(0)
    turns, rates = rng.uniform(-3, 3, (2, 1000)).cumsum(1), rng.uniform(-17, 17, (2, 1000))
    data = Trajectories.stack("abuw", [np.column_stack([*turns, *rates])])
    assert not survey_of(data).noise[2:].any() and not listed(find(data))
    assert verdict_of(data, "w").rejected


def test_the_simplest_form_of_a_rough_quantity_is_shown():
    rng, t = np.random.default_rng(0), np.arange(600) / 30
    runs = []
    for length in np.linspace(0.5, 1.2, 6):
        angle = 0.3 * np.cos(t * np.sqrt(9.8 / length))
        bob = length * np.column_stack([np.sin(angle), -np.cos(angle)])
        runs.append(bob + np.array([rng.normal(0, 0.01), 0]) + rng.normal(0, 3e-4, bob.shape))
    (formula,) = listed(find(Trajectories.stack("xy", runs, t), without=NO_BALANCES))
    main = {str(term): weight for weight, term in formula.tree.terms() if abs(weight) > 0.02}
    assert main == pytest.approx({"x**2": 1, "y**2": 1}, rel=0.05)


def test_a_sine_of_a_concentration_is_never_offered():
    result = find(network(**CASCADE))
    assert not [name for name in result.searched if "sine" in name]


def test_a_balance_in_one_run_whose_fastest_species_moves_in_the_first_step():
    t = np.arange(40) * 1.5
    slow, fast = 3 * (1 - np.exp(-0.4 * t)), 2 * (1 - np.exp(-12 * t))
    data = Trajectories.stack("ABC", [np.column_stack([9 - slow - fast, slow, fast])], t)
    assert texts(find(data).relations)[0] == "A + B + C"


def test_rows_at_a_solver_s_own_steps_are_kept_and_an_energy_near_zero_is_found():
    solved = solve_ivp(
        lambda _, s: [s[1], -7.3 * np.sin(s[0])],
        (0, 15),
        [np.pi / 2, 0],
        rtol=1e-6,
        dense_output=True,
    )
    t = np.interp(np.arange(0, len(solved.t) - 1, 0.2), np.arange(len(solved.t)), solved.t)
    for times in (t, None):  # without its times, each change of step is a corner
        result = find(Trajectories.stack("aw", [solved.sol(t).T], times), without=NO_BALANCES)
        assert not result.warnings and same(result.relations[0], "w^2 - 14.6*cos(a)", 1e-3)


def test_a_spike_is_found_among_uneven_times():
    t = np.random.default_rng(0).uniform(0.01, 0.08, 300).cumsum()
    states = np.column_stack([np.sin(t), np.cos(t)])
    states[140, 0] += 0.05
    cleaned, counts = without_outliers(Trajectories.stack("xy", [states], t), {"x": 0, "y": 0})
    assert counts == {"x": 1} and t[140] not in cleaned.times


POTENTIALS = {
    "{a}*x^2 + {b}*x^4": "2*{a}*x + 4*{b}*x^3",
    "-{a}*cos(x) + {b}*x^2": "{a}*sin(x) + 2*{b}*x",
    "{a}*exp(x) + {b}*exp(-x)": "{a}*exp(x) - {b}*exp(-x)",
    "{a}*x^2 + {b}*x": "2*{a}*x + {b}",
}
SIZES = st.floats(0.5, 3).map(lambda size: round(size, 2))


# One noisy run shows a single level curve, which may not settle a nearly harmonic well's form.
RUNS_AND_NOISE = st.sampled_from([(1, 0), *product([2, 3, 8], [0, 1e-3])])


@settings(max_examples=16)
@given(st.sampled_from([*POTENTIALS]), SIZES, SIZES, RUNS_AND_NOISE, st.integers(0, 99))
def test_a_law_that_a_library_holds_and_verify_accepts_is_found(form, a, b, runs, seed):
    check_found(form, a, b, *runs, seed)


@pytest.mark.parametrize(
    ("form", "a", "b"),
    list(zip(POTENTIALS, [2.09, 3, 1.5, 1.99], [1.17, 0.5, 0.7, 1.34], strict=True)),
)
def test_one_noisy_run_gives_its_energy_and_no_multiple_that_is_less_noisy(form, a, b):
    check_found(form, a, b, 1, 1e-3, 0)


def check_found(form, a, b, count, noise, seed):
    law, force = (text.format(a=a, b=b) for text in (f"v^2/2 + {form}", POTENTIALS[form]))
    system = flow(0.05, x=("v", 0.8, 2), v=(f"-({force})", -1, 1))
    data = simulate(system, count, 240, seed)
    data = with_states(
        data, data.states + np.random.default_rng(seed).normal(0, noise, (240 * count, 2))
    )
    assert not verdict_of(data, law).rejected
    (found,) = listed(find(data, without=NO_BALANCES))
    fresh = simulate(system, 20, 240, seed + 1)
    assert probe(found.tree, fresh).drift < (0.02 if noise else 1e-6), found.expression
    assert noise or len(found.tree.terms()) == len(parse(law, "xv").terms())


def test_noise_on_a_few_slowing_rotors_excuses_no_long_formula():
    rotor = flow(0.03, a=("w", 0.1, 1), w=("-5*sin(a) - 0.04*w", 7, 9))
    data = simulate(rotor, 5, 600)
    noise = np.random.default_rng(0).normal(0, 0.01, data.states.shape) * data.states.std(0)
    result = find(with_states(data, data.states + noise), without=NO_BALANCES)
    assert all(len(formula.tree.terms()) <= 3 for formula in listed(result))


def test_divisors_do_not_turn_a_slow_manifold_into_a_relation():
    spiral = flow(
        0.05, x=("-5*(y + z)", 1.8, 3), y=("5*x - y", 0.8, 1.4), z=("1 + 5*z*(x - 5.7)", 0.6, 1)
    )
    data = noisy(simulate(spiral, 12, 200), 0.01)
    assert not listed(find(data, without=NO_BALANCES))


@pytest.mark.parametrize(("seed", "noise"), [(1, 0.01), (4, 0.02), (12, 0.02)])
def test_a_flow_that_conserves_nothing_has_no_balance_law(seed, noise):
    spiral = flow(
        0.05, x=("-5*(y + z)", 1.8, 3), y=("5*x - y", 0.8, 1.4), z=("1 + 5*z*(x - 5.7)", 0.6, 1)
    )
    assert not find(noisy(simulate(spiral, 12, 200, seed), noise, seed)).balance_laws


def test_a_damped_quartic_well_is_found_whole_or_not_at_all():
    """Under noise it cannot be told from the quartic fit of a Morse well, so neither is listed."""
    well = flow(0.05, x=("v", -1, 1), v=("-3*x - 0.6*x^2 - x^3 - 0.08*v", -1, 1))
    data = simulate(well, 6, 400)
    (law,) = find(data).balance_laws
    assert same(law, "v^2 + 3*x^2 + 0.4*x^3 + x^4/2", 0.02), law
    assert not find(noisy(data, 0.002)).balance_laws


@pytest.mark.parametrize("seed", range(3))
def test_a_glider_filmed_once_gives_its_energy(seed):
    """The spring hardens, and the camera has an origin of its own."""
    glider = flow(0.02, x=("v", 0.12, 0.2), v=("-40*x - 1500*x^3 - 0.06*v", -0.4, 0.4))
    run = noisy(simulate(glider, 1, 600, seed), 0.002, seed)
    result = ngcg.discover(
        {"t": run.times, "x": run.states[:, 0] + 0.47}, derive=True, effort="quick"
    )
    (law,) = (*listed(result), *result.balance_laws)
    x, v = np.random.default_rng(0).uniform(-1, 1, (2, 50)) * [[0.2], [1.5]]
    energy = v**2 + 40 * x**2 + 750 * x**4
    np.testing.assert_allclose(law(np.c_[x + 0.47, v]), energy, rtol=0.02, atol=0.002)
