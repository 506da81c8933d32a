"""Roles come from behaviour: no header here says anything."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from ngcg.errors import InputError
from ngcg_plugins.readers.tables.memory import from_memory

RNG = np.random.default_rng(0)
EVEN = np.arange(40) * 0.1


def table(runs):
    return np.concatenate([np.stack(np.broadcast_arrays(*run), 1) for run in runs])


def found(runs):
    data = from_memory(table(runs)).trajectories
    return data.names, data.count


def wave(times, phase=0.0):
    return (1 + phase) * np.cos(times + phase), -(1 + phase) * np.sin(times + phase)


@pytest.mark.parametrize(
    "clock",
    [
        lambda: EVEN,
        lambda: EVEN + 2458849.5,
        lambda: np.round(np.arange(40) / 30, 2),
        lambda: np.delete(EVEN, RNG.choice(40, 4, replace=False)),
        lambda: EVEN * RNG.uniform(0.5, 2),
        lambda: np.sort(RNG.uniform(0, 4, 40)),
        lambda: EVEN + RNG.normal(0, 0.005, 40),
    ],
    ids=["even", "offset", "rounded", "gaps", "own step", "random", "jitter"],
)
@pytest.mark.parametrize("count", [1, 5])
def test_a_clock_is_time(clock, count):
    runs = [(times := clock(), *wave(times, run)) for run in range(count)]
    assert found(runs) == (("x2", "x3"), count)


def test_a_shared_log_grid_is_time():
    times = np.geomspace(1e-3, 10, 30)
    assert found([(a * np.exp(-times), times) for a in (1, 2, 3)]) == (("x1",), 3)


@pytest.mark.parametrize("count", [1, 4])
def test_a_product_that_always_rises_is_a_variable(count):
    runs = [(a * (1 - np.exp(-EVEN)), a * np.exp(-EVEN)) for a in range(1, count + 1)]
    assert found([(*run, EVEN) for run in runs]) == (("x1", "x2"), count)
    untimed = from_memory([np.stack(run, 1) for run in runs])
    assert untimed.trajectories.names == ("x1", "x2")
    assert "--time x1" in untimed.warnings[0]


def test_uniform_motion_is_a_variable():
    runs = [(x + v * EVEN, v, EVEN) for x, v in RNG.uniform(1, 2, (4, 2))]
    assert found(runs) == (("x1", "x2"), 4)


def test_motion_at_one_speed_from_different_places_is_a_variable():
    assert found([(x + 2 * EVEN, EVEN) for x in (0.3, 1.7, 0.9)]) == (("x1",), 3)


def test_a_whole_number_that_is_conserved_is_a_variable():
    assert found([(EVEN, *wave(EVEN, n), total) for n, total in enumerate([500, 730, 610])]) == (
        ("x2", "x3", "x4"),
        3,
    )


def test_a_float_is_a_label_if_nothing_else_marks_the_runs():
    runs = [(0.5 + n, EVEN + 4 * n, *wave(EVEN, n)) for n in range(4)]
    assert found(runs) == (("x3", "x4"), 4)


def test_a_coarse_sensor_does_not_cut_a_run_in_pieces():
    assert found([(EVEN, *wave(EVEN), 20 + np.floor(EVEN))]) == (("x2", "x3", "x4"), 1)


@pytest.mark.parametrize("place", range(4))
@pytest.mark.parametrize("levels", [[0, 1, 2, 3], [1, -1], [2.5, 0.5, 1.5]])
def test_an_input_that_steps_or_flips_is_a_variable(place, levels):
    times = np.arange(120) * 0.05
    push = np.repeat(levels, 120 // len(levels))
    speed = np.sin(times) + 0.05 * np.cumsum(push)
    frame = pd.DataFrame({"t": times, "x": 0.05 * np.cumsum(speed), "v": speed})
    frame.insert(place, "u", push)
    data = from_memory(frame).trajectories
    assert (sorted(data.names), data.count) == (["u", "v", "x"], 1)


def test_velocities_that_change_in_a_collision_are_no_label():
    speeds = np.where(EVEN[:, None] < 2, [2.0, 0.0], [1.0, 3.0])
    assert found([(EVEN, *speeds.T, *np.cumsum(speeds, 0).T)]) == (("x2", "x3", "x4", "x5"), 1)


@pytest.mark.parametrize("rate", [3, 9, 40])
def test_a_species_that_settles_is_no_label(rate):
    times = np.arange(50) * 2.0
    fast, slow = (np.round(500 * (1 - np.exp(-k * times)), 6) for k in (rate, 0.8))
    assert found([(times, 5000 - fast - slow, slow, fast)]) == (("x2", "x3", "x4"), 1)


def test_where_a_label_and_a_variable_are_both_plausible_it_stops():
    runs = [(EVEN + 4 * n, *wave(EVEN, n), mass) for n, mass in enumerate([0.5, 0.7, 0.2, 0.9])]
    with pytest.raises(InputError, match=r"--group x4 .* --group none"):
        found(runs)


@pytest.mark.parametrize("method", ["RK45", "RK23", "LSODA", "BDF", "DOP853"])
@pytest.mark.parametrize("end", [10, 3 * np.pi])
def test_a_solvers_own_steps_are_time(method, end):
    solved = solve_ivp(
        lambda _, s: [s[1], -9.8 * np.sin(s[0])], (0, end), [2, 0], method, rtol=1e-6
    )
    assert found([(0, solved.t, *solved.y)]) == (("x3", "x4"), 1)
    assert found([(*solved.y, solved.t)]) == (("x1", "x2"), 1)


def test_steps_that_vary_smoothly_are_time_if_they_make_one_column_anothers_rate():
    times = np.arange(80) * 0.1 + 0.3 * np.sin(np.arange(80) * 0.11) + 0.123456
    assert found([(times, *wave(times))]) == (("x2", "x3"), 1)


def test_an_unnamed_copy_of_the_time_is_left_out():
    assert found([(EVEN, wave(EVEN)[0], EVEN, wave(EVEN)[1])]) == (("x2", "x4"), 1)


def test_a_count_of_molecules_and_a_turning_angle_are_not_time():
    made = np.cumsum(RNG.integers(1, 30, 40)).astype(float)
    assert found([(made + 0.5, 2000 - made)]) == (("x1", "x2"), 1)
    turning = 3 * EVEN + np.sin(2 * EVEN)
    assert found([(turning, np.sqrt(5 + np.cos(turning)))]) == (("x1", "x2"), 1)


def test_a_temperature_or_a_species_is_not_taken_for_its_name():
    frame = pd.DataFrame({"T": 300 + 5 * np.sqrt(EVEN), "NO": np.exp(EVEN / 9), "clock": EVEN})
    assert from_memory(frame).trajectories.names == ("T", "NO")


def test_white_noise_keeps_its_layout():
    runs = [(n, EVEN, *RNG.normal(size=(2, 40))) for n in range(6)]
    assert found(runs) == (("x3", "x4"), 6)
    assert found([run[1:] for run in runs]) == (("x2", "x3"), 6)


def test_one_shuffled_run_is_sorted():
    data = from_memory(RNG.permutation(table([(*wave(EVEN), EVEN)]))).trajectories
    assert np.array_equal(data.states, table([wave(EVEN)]))


def test_a_clock_with_too_few_digits_is_spread_evenly():
    times = np.arange(200) / 50
    dataset = from_memory(table([(np.floor(times * 10 + 1e-9) / 10, *wave(times))]), names=[*"tqp"])
    np.testing.assert_allclose(dataset.trajectories.times, times)
    assert "too few digits" in dataset.warnings[0]


@given(
    st.permutations(range(4)),
    st.lists(st.integers(12, 40), min_size=2, max_size=6),
    st.sampled_from([1e-9, 1.0, 3e7]),
    st.booleans(),
)
def test_the_order_of_columns_and_rows_and_the_unit_of_time_do_not_matter(
    order, lengths, unit, mix
):
    runs = [(n, unit * EVEN[:size], *wave(EVEN[:size], n)) for n, size in enumerate(lengths)]
    rows = np.random.default_rng(1).permutation(table(runs)) if mix else table(runs)
    data = from_memory(rows[:, order], names=[f"c{place}" for place in order]).trajectories
    assert sorted(data.names) == ["c2", "c3"]
    read = sorted(data.columns()["c2"][span].tolist() for span in data.spans())
    assert read == sorted(run[2].tolist() for run in runs)
