"""Logs and budgets, whose columns fluctuate and add up exactly; and data of a single run."""

import numpy as np
import pytest
from flows import find, flow, same, sample, simulate, texts, with_states
from hypothesis import given, settings
from hypothesis import strategies as st

from ngcg.candidate import Candidate, Verdict
from ngcg.data import Dataset, Trajectories
from ngcg.formula import symbol
from ngcg.independence import Space
from ngcg.pipeline import verify
from ngcg.settings import Settings
from ngcg.stats import Evidence, measure, survey_of
from ngcg.stats.rounding import rounding_of
from ngcg_plugins.extractors.identities import _Sums
from ngcg_plugins.extractors.moieties import _moieties
from ngcg_plugins.laws.conserved.selection import near_misses

SUMS_ONLY = ("losses", "polynomial", "trigonometric", "reciprocals", "distances", "exponential")


def log(names, *runs, digits=None):
    runs = [np.column_stack(columns) for columns in runs]
    return Trajectories.stack(names, [run if digits is None else run.round(digits) for run in runs])


def energies(rng, rows=200, size=1.0):
    kinetic = 4000 + size * 60 * rng.normal(size=rows)
    potential = -30_000 + size * (90 * rng.normal(size=rows) + 5 * rng.normal(size=rows).cumsum())
    return potential, kinetic, potential + kinetic


@settings(max_examples=8)
@given(st.integers(0, 999), st.sampled_from([None, 6, 2]), st.permutations(range(5)))
def test_a_total_is_found_among_fluctuating_columns_in_any_order(seed, digits, order):
    rng = np.random.default_rng(seed)
    potential, kinetic, total = energies(rng)
    columns = potential, kinetic, total, kinetic / 13.37, rng.lognormal(4, 0.3, 200)
    data = log(["UKETW"[i] for i in order], [columns[i] for i in order], digits=digits)
    result = find(data, without=SUMS_ONLY)
    budget, temperature = result.relations
    assert same(budget, "U + K - E") and same(temperature, "K - 13.37*T", 1e-3)
    assert budget.value == 0 and not (result.laws or result.approximate)


def test_a_sum_of_small_integers_is_exact():
    a, b, c = np.random.default_rng(0).integers(0, 3, (3, 60))
    (relation,) = find(log("abct", [a, b, c, a + 2 * b + 7]), without=SUMS_ONLY).relations
    assert same(relation, "a + 2*b - t") and abs(relation.value) == 7


def test_a_nearly_still_restart_does_not_hide_a_total():
    rng = np.random.default_rng(0)
    runs = [energies(rng, size=size) for size in (1, 1, 2e-4, 1, 1)]
    (relation,) = find(log("UKE", *runs, digits=2), without=SUMS_ONLY).relations
    assert same(relation, "U + K - E")
    assert verify(Dataset(log("UKE", *runs, digits=2)), ["U + K - E"], Settings()).relations


@pytest.mark.parametrize("place", range(3))
def test_a_run_at_rest_is_not_the_one_that_judges(place):
    rng = np.random.default_rng(0)
    runs = [energies(rng, size=0 if index == place else 1) for index in range(3)]
    (relation,) = find(log("UKE", *runs, digits=4), without=SUMS_ONLY).relations
    assert relation.display == "U + K - E"


def test_a_wide_log_needs_few_more_rows_than_columns_and_its_stuck_columns_come_last():
    parts = np.random.default_rng(0).normal(100, 5, (30, 70)).round(4)
    columns = [*np.ones((3, 70)), *parts, parts[0] + parts[7], parts[3] / 38.48764321]
    names = ["a", "b", "c", *(f"x{index}" for index in range(30)), "sum", "T"]
    result = find(log(names, columns), without=SUMS_ONLY)
    assert [one.value for one in result.relations] == [0, 0, 1, 1, 1]
    assert "x0 + x7 - sum = 0" in repr(result) and "Never change: a = 1, b = 1" in repr(result)


def test_a_faint_part_of_a_total_is_not_mistaken_for_a_column_like_it():
    rng = np.random.default_rng(0)
    potential, kinetic, total = energies(rng)
    volume = 400 * (1 + rng.normal(0, 0.005, 200))
    columns = [4e5 / volume, potential, kinetic, total, volume / 16, total + volume / 16]
    digits = [5, 2, 2, 2, 4, 2]
    data = log(["rho", "U", "K", "E", "pV", "H"], [*map(np.round, columns, digits)])
    result = find(data, without=SUMS_ONLY)
    assert {"U + K - E", "E + pV - H"} <= {one.display for one in result.relations}
    assert not [one for _, one in result.entries() if {"rho", "H"} <= one.tree.symbols]


def test_a_trace_is_no_constant_and_keeps_its_own_total():
    rng = np.random.default_rng(0)
    bulk, radical = 5e12 * (1 + rng.normal(0, 0.1, 40)).cumprod(), rng.uniform(0, 0.4, 40)
    assert not find(log("BR", [bulk, radical]), without=SUMS_ONLY).relations
    result = find(log("BRS", [bulk, radical, 0.5 - radical]), without=SUMS_ONLY)
    assert texts(result.relations) == ["R + S"] and result.relations[0].value == 0.5


def test_columns_that_scatter_together_are_searched_for_any_identity():
    volume = 27 * (1 + np.random.default_rng(0).normal(0, 0.01, 300))
    (relation,) = find(log(["V", "rho"], [volume, 26.8 / volume]), without=("losses",)).relations
    assert relation.expression == "V*rho" and relation.value == pytest.approx(26.8)


def test_the_drift_of_a_round_off_zero_is_measured():
    data = sample("pendulum")
    zero = np.random.default_rng(0).normal(0, 1e-16, (len(data.times), 1))
    data = with_states(data, np.hstack([data.states, zero]), "awo")
    (relation,) = verify(Dataset(data), ["o"], Settings()).relations
    assert 0 < relation.drift <= relation.drift_bound < 1e-14


@pytest.mark.parametrize(("size", "constants"), [(1, ["m"]), (1e-16, ["m", "o"])])
def test_a_huge_column_makes_no_ordinary_one_a_zero(size, constants):
    scatter, *walks = np.random.default_rng(0).normal(size=(3, 200))
    data = log("abmo", [*np.cumsum(walks, 1), np.full(200, 5e18), size * scatter])
    result = find(data, without=SUMS_ONLY)
    assert sorted(texts(result.relations)) == constants
    assert ("Taken for zero" in " ".join(result.reading)) == ("o" in constants)


def test_an_energy_of_zero_is_not_multiplied_by_anything():
    swing = flow(0.02, a=("w", np.pi / 2, np.pi / 2), w=("-7.3*sin(a)", 0, 0))
    data = simulate(swing, 1, 400)
    slip = 1 + 2e-6 * np.sin(0.7 * data.times)[:, None]
    (relation,) = find(with_states(data, data.states * slip), without=("losses",)).relations
    assert same(relation, "w^2 - 14.6*cos(a)", 1e-4)


def test_a_law_does_not_lean_on_a_total_that_all_runs_share():
    rates = {"x": "x*(y - z)", "y": "y*(z - x)", "z": "z*(x - y)"}
    data = simulate(flow(0.3, **{name: (rate, 0.1, 1) for name, rate in rates.items()}), 6, 80)
    # Scaling a run gives another solution, on a clock of its own.
    data = with_states(data, 1.7 * data.states / data.states.sum(1, keepdims=True))
    result = find(data, without=("losses", "logarithms"))
    assert texts(result.relations) == ["x + y + z"]
    assert [sorted(law.expression.split("*")) for law in result.laws] == [["x", "y", "z"]]


def wandering_orbit():
    data = sample("orbit", 1, 400)
    return with_states(
        data, data.states * (1 + 1e-3 * np.sin(np.outer(data.times, [2.3, 3.1, 1.7, 4.3])))
    )


def test_one_run_leads_with_what_was_found():
    text = repr(find(sample("orbit", 1, 400), without=("losses",)))
    assert text.startswith("Relations") and "No law" not in text and "Three or more" in text


def test_a_lone_orbit_s_energy_and_momentum_may_wander():
    data = wandering_orbit()
    result = verify(Dataset(data), ["u^2 + v^2 - 2/sqrt(x^2 + y^2)", "x*u"], Settings())
    assert len(result.approximate) == len(result.rejected) == 1
    assert "x*v - y*u" in texts(find(data, without=("losses",)).approximate)


def test_a_formula_whose_drift_is_hidden_is_not_the_closest():
    data = log("ab", np.random.default_rng(0).normal(size=(2, 200)).cumsum(1))
    hidden, measured = (
        Candidate(symbol(name), "user", evidence=figures, verdict=Verdict("rejected"))
        for name, figures in zip(
            "ab", [Evidence(drift=0, bound=1e6), Evidence(drift=0.2, bound=0.5)], strict=True
        )
    )
    assert near_misses([hidden, measured], [], Space(data, survey_of(data)))[0] is measured


def test_single_precision_is_known_when_it_is_printed_with_fixed_decimals():
    potential, kinetic, _ = (c.astype(np.float32) for c in energies(np.random.default_rng(0)))
    data = log(
        "UKE", [c.astype(float) for c in (potential, kinetic, potential + kinetic)], digits=6
    )
    assert rounding_of(data.states[:, 0], moves=True).relative == 2.0**-23
    assert rounding_of(energies(np.random.default_rng(0))[0].round(6), moves=True).relative < 1e-13
    (relation,) = find(data, without=SUMS_ONLY).relations
    assert same(relation, "U + K - E") and relation.drift == 0


def test_the_plainest_form_of_a_sum_has_no_offsets():
    a, b = np.random.default_rng(0).normal(size=(2, 300)).cumsum(1)
    data = log("abc", [a + 9000, b, a + b + 9000])
    terms = "(a - 9000)^2*b", "(a - 9000)^2*(c - 9000)", "(a - 9000)^3"
    others = (*SUMS_ONLY, "identities", "balances", "totals", "linear", "logarithms")
    (relation,) = find(data, without=others, terms=terms).relations
    assert same(relation, "a + b - c")


def test_fractions_add_up_in_a_smooth_profile_whatever_its_traces():
    x = np.linspace(0, 1, 120)
    peaks = [(0.2, 0.3), (0.1, 0.6), (8e-3, 0.45), (2e-3, 0.5), (3e-4, 0.4), (4e-6, 0.7)]
    parts = [height * np.exp(-(((x - place) / 0.15) ** 2)) for height, place in peaks]
    columns = [*parts, 1 - sum(parts), 2e-18 * np.exp(-3 * x)]
    written = [np.array([float(f"{value:.6e}") for value in column]) for column in columns]
    total = find(log("abcdefgh", written), without=SUMS_ONLY).relations[0]
    assert same(total, "a + b + c + d + e + f + g") and total.value == 1


@pytest.mark.parametrize("formula", ["x*y", "x*y^4", "log(x) + 1.3*log(y)"])
def test_a_column_that_dies_before_another_grows_makes_no_relation(formula):
    t = np.linspace(0, 1, 200)
    wander = np.random.default_rng(0).normal(0, 0.2, (2, 200)).cumsum(1)
    data = log("xy", np.exp(np.outer([40, -30], t) + wander))
    assert len(verify(Dataset(data), [formula], Settings()).rejected) == 1


def test_a_true_product_holds_over_many_decades():
    x = np.exp(np.linspace(0, 40, 200) + np.random.default_rng(0).normal(0, 0.2, 200).cumsum())
    (relation,) = verify(Dataset(log("xy", [x, 3 / x])), ["x*y"], Settings()).relations
    assert relation.value == 3


@pytest.mark.parametrize("rows", [[50, 121], [33, 50, 90, 121, 160]])
def test_a_column_of_rare_events_is_not_constant(rows):
    rng = np.random.default_rng(0)
    a, b = np.sin(np.outer([0.05, 0.083], np.arange(200))) + rng.normal(0, 1e-3, (2, 200))
    impacts = np.ones(200)
    impacts[rows] = rng.uniform(20, 80, len(rows))
    result = find(log("abf", [a, b, impacts]), without=SUMS_ONLY)
    assert not result.relations and not result.warnings


def test_a_formula_with_no_noise_is_measured_on_every_row():
    rng = np.random.default_rng(0)
    smoothed = np.convolve(rng.normal(0, 0.02, 2005), np.ones(6) / 6, "valid")
    flag = 1.0 * (np.arange(2000) == 1001)
    data = log("af", [np.sin(0.01 * np.arange(2000)) + smoothed, flag])
    survey = survey_of(data)
    assert not survey.thinned(data).states[:, 1].any()
    assert 0.5 < measure(symbol("f"), data, survey).raw_drift < np.inf


@pytest.mark.parametrize("seed", [1, 8, 10])
def test_no_sum_is_lost_in_making_the_others_plain(seed):
    rng = np.random.default_rng(seed)
    free = rng.normal(size=(6, 100)).cumsum(1) / 5 * np.c_[[1e-1, 1e-2, 4e-3, 1e-2, 2e-5, 1e-6]]
    values = np.vstack([free, rng.integers(-2, 3, (3, 6)) @ free / 2]).T
    errors = 3e-6 * values.std(0)
    values += errors * rng.normal(size=values.shape)
    sums = _Sums([*map(symbol, "abcdefghi")], values - values.mean(0), errors)
    assert len(set(sums.beyond([], may_fit=True, most_terms=9))) == 3


@pytest.mark.parametrize("seed", [8, 9, 12])
def test_a_scarce_column_does_not_mix_two_totals(seed):
    rng = np.random.default_rng(seed)
    free = rng.normal(size=(60, 8)) * np.logspace(0, -10.5, 8) @ rng.normal(size=(8, 8))
    first, second, scarce = free[:, :3], free[:, 3:7], 1e-4 * free[:, 7]
    values = np.column_stack([first, -first.sum(1), second, -second.sum(1), scarce])
    sizes = np.linalg.norm(values, axis=0)
    factor = np.linalg.qr(values / sizes + rng.normal(0, 2e-15, values.shape), mode="r")
    laws = [law.tolist() for law in _moieties(factor, sizes, 1e-6)]
    assert [1] * 4 + [0] * 6 in laws and [0] * 4 + [1] * 5 + [0] in laws


@pytest.mark.parametrize("seed", range(6))
def test_an_identity_does_not_vouch_for_two_columns_that_rise_together(seed):
    rng = np.random.default_rng(seed)
    t = np.linspace(0, 1, 40)
    a, d = 300 * t**2 + rng.normal(0, 10, 40), 450 * t**2.1 + rng.normal(0, 10, 40)
    b = 250 * np.sin(9 * t) + rng.normal(0, 55, 40)
    a, b, d = np.round([a, b, d])
    (relation,) = find(log("abcd", [a, b, d - 2 * a - b, d]), without=SUMS_ONLY).relations
    assert same(relation, "2*a + b + c - d")


@pytest.mark.parametrize("seed", range(3))
def test_mole_fractions_add_up_beside_the_ratios_of_their_elements(seed):
    hydrogen, oxygen, inert = np.array(
        [[2, 1, 0, 0, 1, 2, 1, 0], [0, 0, 1, 2, 1, 1, 2, 0], [0, 0, 0, 0, 0, 0, 0, 1]]
    )
    kept = np.array([np.ones(8), hydrogen - 2 * oxygen, hydrogen - inert])
    values = np.random.default_rng(seed).normal(size=(60, 5)) @ np.linalg.svd(kept)[2][3:]
    sizes = np.linalg.norm(values, axis=0)
    laws = _moieties(np.linalg.qr(values / sizes, mode="r"), sizes, 1e-6)
    assert [1] * 8 in [law.tolist() for law in laws]


def test_a_short_sum_needs_no_row_for_every_other_column():
    parts = np.random.default_rng(0).normal(50, 8, (14, 24)).round(1)
    names = [*(f"x{index}" for index in range(14)), "total"]
    data = log(names, [*parts, parts[2] + parts[5] + parts[11]], digits=1)
    (relation,) = find(data, without=SUMS_ONLY).relations
    assert same(relation, "x2 + x5 + x11 - total")


@pytest.mark.parametrize(("seed", "digits"), [(0, 9), (1, 6), (0, 0), (1, 0), (6, 0), (11, 0)])
def test_smooth_columns_that_swing_a_few_times_make_no_sum(seed, digits):
    rng = np.random.default_rng(seed)
    rates, phases = rng.uniform(1, 14, (24, 3, 1)), rng.uniform(0, 6, (24, 3, 1))
    waves = rng.normal(0, 10, (24, 3, 1)) * np.sin(rates * np.linspace(0, 1, 200) + phases)
    data = log([f"x{index}" for index in range(24)], waves.sum(1), digits=digits)
    result = find(data, without=SUMS_ONLY)
    assert not (result.relations or result.approximate)
