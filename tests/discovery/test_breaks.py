"""Where a law breaks: the run, time, way and terms, and a search that passes over it."""

import json
import subprocess
import sys

import numpy as np
import pytest
from flows import find, sample
from hypothesis import given, settings
from hypothesis import strategies as st

import ngcg
from ngcg.data import Dataset, Split, Trajectories
from ngcg.pipeline import discover
from ngcg.settings import Settings
from ngcg.testing import assert_conserved

RNG = np.random.default_rng
TIMES = np.arange(240) * 0.05
ENERGY, NAMES = "p**2 + 4*q**2", ["q", "p"]
FACTORS = {
    "jump": lambda row: np.where(np.arange(len(TIMES)) < row, 1, 1.2),
    "trend": lambda _: 1 - 0.02 * TIMES,
    "wander": lambda _: 1 + 0.1 * np.sin(1.7 * TIMES),
}


def springs(count, seed=0):
    rng = RNG(seed)
    sizes, angles = rng.uniform(0.7, 1.5, (count, 1)), 2 * TIMES + rng.uniform(0, 6, (count, 1))
    return np.stack([sizes * np.sin(angles), 2 * sizes * np.cos(angles)], -1)


def broken(count, run, shape, row=100, noise=0.0, seed=0):
    states = springs(count, seed)
    states[run] *= FACTORS[shape](row)[:, None]
    return RNG(seed).normal(states, noise)


def verified(states, law=ENERGY, **options):
    return ngcg.verify(states, law, names=NAMES, times=TIMES, **options)


def worst_of(result):
    return result.entries()[0][1].worst


@given(
    shape=st.sampled_from([*FACTORS]),
    count=st.sampled_from([4, 20, 70]),
    noise=st.sampled_from([0, 0.01]),
    row=st.integers(10, 230),
    seed=st.integers(0, 99),
)
@settings(max_examples=30, deadline=None, derandomize=True)
def test_the_run_and_the_shape_are_named(shape, count, noise, row, seed):
    worst = worst_of(verified(broken(count, seed % count, shape, row, noise, seed)))
    assert (worst["trajectory"], worst["shape"]) == (seed % count, shape)
    assert worst["exceptions"] == [seed % count] and 0 < worst["at_least"] <= worst["drift"]
    if shape == "jump":
        # Under noise, the first row after a jump may be dropped as an outlier.
        assert worst["time"] in TIMES[row : row + (2 if noise else 1)]


def test_the_drift_is_that_of_the_definition_and_the_change_is_in_the_formula_s_units():
    states = broken(20, 7, "jump")
    worst, (q, p), spreads = worst_of(verified(states)), states[7].T, states.std((0, 1))
    values, slopes = p**2 + 4 * q**2, np.c_[8 * q, 2 * p] * spreads
    travel = (states[7] / spreads).var(0).mean()
    drift = values.std() / np.sqrt((slopes**2).sum(1).mean() * travel)
    assert worst["drift"] == pytest.approx(drift, rel=1e-6)
    assert worst["change"] == pytest.approx(values[-1] - values[0])


@pytest.mark.parametrize("noise", [0, 0.002])
@pytest.mark.parametrize(("column", "term"), [(0, "q**2"), (1, "p**2")])
def test_a_jump_is_traced_to_the_term_that_was_kicked(column, term, noise):
    states = springs(8)
    q, p = states[3, 100] * [1.5 if column == 0 else 1, 1.5 if column == 1 else 1]
    cos, sin = np.cos(2 * (TIMES[100:] - TIMES[100])), np.sin(2 * (TIMES[100:] - TIMES[100]))
    states[3, 100:] = np.c_[q * cos + p / 2 * sin, p * cos - 2 * q * sin]
    terms = worst_of(verified(RNG(0).normal(states, noise)))["terms"]
    assert [*terms] == [term] and terms[term] == pytest.approx(1, abs=0.1)


def test_a_runaway_is_a_trend_and_a_spike_that_returns_is_no_jump():
    states = springs(8)
    states[2] *= np.exp(np.maximum(TIMES - 8, 0))[:, None]
    assert worst_of(verified(states))["shape"] == "trend"
    states = springs(8)
    states[2] *= 1 + 0.2 * np.exp(-(((TIMES - 6) / 0.2) ** 2))[:, None]
    worst = worst_of(verified(states))
    assert worst["shape"] == "wander" and worst["time"] == pytest.approx(6, abs=0.3)


def test_a_spike_that_settles_at_a_new_value_is_a_jump():
    states = springs(8)
    states[2] *= (1 + 0.05 * (TIMES > 6) + 0.4 * np.exp(-(((TIMES - 6) / 0.1) ** 2)))[:, None]
    worst, (q, p) = worst_of(verified(states)), states[2].T
    assert worst["shape"] == "jump" and worst["time"] == pytest.approx(6, abs=0.2)
    assert worst["change"] == pytest.approx(np.diff((p**2 + 4 * q**2)[[0, -1]])[0], rel=1e-3)


@pytest.mark.parametrize("rows", [240, 12, 2])
@pytest.mark.parametrize("noise", [0.003, 0.03])
def test_noise_alone_raises_no_alarm_among_hundreds_of_runs(rows, noise):
    states = RNG(1).normal(springs(400)[:, :: len(TIMES) // rows], noise)
    result = assert_conserved(states, ENERGY, names=NAMES, noise=noise if rows == 2 else None)
    assert worst_of(result)["shape"] is None and not worst_of(result)["exceptions"]


def test_a_run_with_a_noisier_sensor_or_almost_at_rest_raises_no_alarm():
    states = RNG(0).normal(springs(30), 0.01)
    states[4] = RNG(1).normal(states[4], 0.04)
    assert_conserved(states, ENERGY, names=NAMES)
    states = springs(30)
    states[4] = 1e-7 * states[4] + 1e-11 * TIMES[:, None]
    assert_conserved(states, ENERGY, names=NAMES)


def test_an_encoder_s_steps_raise_no_alarm_on_a_small_swing_and_hide_no_jump():
    def counted(states):
        return (np.round(states / 0.0307) * 0.0307).round(6)

    states = springs(100)
    states[4] *= 0.015
    assert_conserved(counted(states), ENERGY, names=NAMES, fail_above=0.01)
    states[7, 100:] *= 1.2
    assert worst_of(verified(counted(states)))["exceptions"] == [7]


def test_a_jump_between_steady_values_is_not_taken_for_an_encoder_s_step():
    states = springs(12)
    states[..., 1] = np.arange(1, 13)[:, None] * np.pi
    states[3, 100:, 1] += np.pi / 4
    assert worst_of(verified(states, "p"))["shape"] == "jump"


def test_a_trend_that_every_run_hides_in_its_noise_still_fails():
    states = RNG(0).normal(springs(300) * (1 - 0.001 * TIMES)[:, None], 0.05)
    with pytest.raises(AssertionError, match="steady trend"):
        assert_conserved(states, ENERGY, names=NAMES, fail_above=0.002)


def write(path, states, labels):
    rows = (
        f"{label},{time:.2f},{q:.15g},{p:.15g}\n"
        for label, run in zip(labels, states, strict=True)
        for time, (q, p) in zip(TIMES, run, strict=False)
    )
    path.write_text("run,t,q,p\n" + "".join(rows))
    return path


def test_one_bad_run_in_twenty_fails_the_command_by_its_own_label(tmp_path):
    labels = [f"<b>job {letter}</b>" for letter in "tsrqponmlkjihgfedcba"]
    path, page = write(tmp_path / "runs.csv", broken(20, 7, "jump"), labels), tmp_path / "a.html"
    words = ["verify", path, "--law", ENERGY, "--fail-above", "0.02", "--json", "--report", page]
    done = subprocess.run([sys.executable, "-m", "ngcg", *words], capture_output=True, text=True)
    assert done.returncode == 3 and "run <b>job m</b>" in done.stderr and "t = 5." in done.stderr
    assert json.loads(done.stdout)["laws"][0]["worst"]["trajectory"] == "<b>job m</b>"
    assert "Exception: run &lt;b&gt;job m" in page.read_text("utf-8")


def test_a_time_on_a_calendar_s_clock_keeps_its_digits():
    result = ngcg.verify(broken(8, 2, "jump", 101), ENERGY, names=NAMES, times=TIMES + 1.7e9)
    assert "1700000005.05" in repr(result)


def test_labels_outlast_the_runs_that_reading_drops(tmp_path):
    states = [*broken(12, 9, "jump")]
    states[1], states[4] = states[1][:2], states[3]  # too short, and a copy
    path = write(tmp_path / "runs.csv", states, range(100, 112))
    assert worst_of(ngcg.verify(path, ENERGY, between="1,11"))["trajectory"] == 109
    assert worst_of(ngcg.verify(states, ENERGY, names=NAMES))["trajectory"] == 9


def test_a_run_in_a_file_of_its_own_is_called_by_that(tmp_path):
    for place, run in enumerate(broken(5, 3, "trend")):
        write(tmp_path / f"shot{place}.csv", [run], [1])
    assert "shot3.csv" in worst_of(ngcg.verify(tmp_path, ENERGY))["trajectory"]


def test_the_plot_marks_the_run_and_the_time_and_a_stored_result_keeps_them(tmp_path):
    result = verified(broken(100, 51, "jump"))
    figure = result.plot()
    legends = [axes.get_legend() for axes in figure.get_axes() if axes.get_legend()]
    assert [one.get_texts()[0].get_text() for one in legends] == ["run 51: jump, t = 5"]
    result.save(path := tmp_path / "result.json")
    assert ngcg.load(path).laws[0].worst == result.laws[0].worst
    assert "Exception: run 51" in repr(ngcg.load(path))


def test_a_balance_law_breaks_where_its_budget_does():
    decay, angles = np.exp(-0.02 * TIMES), np.sqrt(4 - 0.0004) * TIMES + np.arange(6)[:, None]
    q = decay * np.sin(angles)
    states = np.stack([q, decay * np.sqrt(4 - 0.0004) * np.cos(angles) - 0.02 * q], -1)
    states[2, 150:] *= 1.3
    worst = worst_of(verified(states, rate="-0.08*p**2"))
    assert (worst["exceptions"], worst["shape"], worst["time"]) == ([2], "jump", TIMES[150])


@pytest.mark.parametrize(
    ("count", "run", "shape", "noise"),
    [
        *((6, run, "jump", 0) for run in (0, 2)),  # one that is searched, and one that judges
        (20, 5, "trend", 0.01),
        (70, 11, "wander", 0),
    ],
)
def test_a_broken_run_neither_hides_nor_bends_the_law(count, run, shape, noise):
    states = broken(count, run, shape, noise=noise)
    result = ngcg.discover(states, names=NAMES, times=TIMES, effort="quick")
    (law,) = result.laws
    assert law.display in (ENERGY, "4*q**2 + p**2") and law.worst["exceptions"] == [run]
    assert f"Exception: run {run}" in repr(result) and not result.partial


def test_several_broken_runs_and_one_that_blows_up_are_passed_over():
    states = springs(20)
    states[[1, 6, 13]] *= FACTORS["jump"](80)[:, None]
    (law,) = ngcg.discover(states, names=NAMES, effort="quick").laws
    assert len(law.tree.terms()) == 2 and law.worst["exceptions"] == [1, 6, 13]
    states = springs(20)
    states[9] *= np.exp(5 * np.maximum(TIMES - 6, 0))[:, None]
    (law,) = ngcg.discover(states, names=NAMES, effort="quick").laws
    assert len(law.tree.terms()) == 2 and law.worst["exceptions"] == [9]


def test_a_stored_split_keeps_its_test_runs_when_a_broken_run_is_left_out():
    data = Trajectories.stack(NAMES, broken(60, 7, "jump"), TIMES)
    split = Split(np.arange(35), np.arange(35, 48), np.arange(48, 60))
    result = discover(Dataset(data, split=split), Settings(effort="quick"))
    assert result.laws[0].worst["exceptions"] == [7]
    assert result.held_out_by == "12 trajectories held out from fitting (34) and selection (13)"


def test_a_sound_run_that_was_left_out_by_mistake_costs_no_law(monkeypatch):
    monkeypatch.setattr("ngcg.verdict.Judge.broken_runs", lambda _, clues: [2, 4] if clues else [])
    (law,) = ngcg.discover(broken(8, 2, "trend"), names=NAMES, effort="quick").laws
    assert law.display in (ENERGY, "4*q**2 + p**2") and law.worst["exceptions"] == [2]


@pytest.mark.parametrize("name", ["binding", "spring", "lorenz", "cubic"])
def test_sound_runs_are_searched_once(name, monkeypatch):
    monkeypatch.setattr("ngcg.pipeline.broken_runs.without", lambda *_: pytest.fail("twice"))
    assert not find(sample(name, 9)).partial


def test_a_formula_that_holds_on_no_run_has_no_exceptions():
    states = springs(12)
    states[3] *= np.exp(TIMES / 2)[:, None]
    assert worst_of(verified(states, "p**2 + 3*q**2"))["exceptions"] == []


def test_a_run_that_goes_further_than_the_rest_refutes_their_approximation():
    from scipy.integrate import solve_ivp

    def rates(_, state):
        return [state[1], 4 * (np.exp(-2 * state[0]) - np.exp(-state[0]))]

    starts = [*np.linspace(0.01, 0.02, 11), 1.0]
    runs = [solve_ivp(rates, TIMES[[0, -1]], [q, 0], t_eval=TIMES, rtol=1e-9).y.T for q in starts]
    options = {"equations_of_motion.enabled": False}
    result = ngcg.discover(RNG(0).normal(runs, 2e-4), names=NAMES, effort="quick", options=options)
    assert not any("Searched without" in line for line in result.reading)
