"""--derive and --angles."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from ngcg.data import Trajectories
from ngcg.errors import InputError
from ngcg.tables.options import ReadOptions
from ngcg_plugins.readers.tables.derive import look_like_positions
from ngcg_plugins.readers.tables.memory import from_memory

TIMES = np.arange(400) * 0.05
PHASES = np.arange(6.0)[:, None]


def position(times):
    return np.sin(times + PHASES) + 0.3 * np.cos(2.3 * times)


def rate_error(times, noise=0.0):
    states = position(times) + np.random.default_rng(0).normal(0, noise, (6, len(times)))
    data = from_memory(states[..., None], ReadOptions(derive=True), ["x"], times=times).trajectories
    assert data.names == ("x", "x_dot")
    assert data.lengths.min() > 0.7 * len(times)
    truth = np.cos(data.times + data.owner) - 0.69 * np.sin(2.3 * data.times)
    return np.sqrt(np.mean((data.states[:, 1] - truth) ** 2))


def test_rates_of_clean_data_are_nearly_exact():
    assert rate_error(TIMES) < 1e-11
    assert rate_error(np.sort(np.random.default_rng(1).uniform(0, 20, 400))) < 1e-9
    assert rate_error(np.delete(TIMES, np.r_[50, 51, 200:240])) < 1e-9


@pytest.mark.parametrize("noise", [1e-5, 1e-3, 0.05])
def test_rates_of_noisy_data_beat_differences_several_times(noise):
    differences = noise / (np.sqrt(2) * 0.05)
    assert rate_error(TIMES, noise) < differences / 3


def test_the_rounding_of_even_times_does_not_become_noise_in_the_rates():
    times = np.delete(np.arange(400) / 30, [70, 71])
    options = ReadOptions(derive=True)
    data = from_memory(np.sin(times + PHASES)[..., None], options, times=times.round(3))
    np.testing.assert_allclose(np.hypot(*data.trajectories.states.T), 1, atol=1e-5)


def test_deriving_keeps_constants_and_needs_rows():
    states = np.stack([position(TIMES), 0 * TIMES + PHASES + 0.5, position(2 * TIMES)], -1)
    data = from_memory(states, ReadOptions(derive=True), ["x", "m", "x_dot"]).trajectories
    assert data.names == ("x", "m", "x_dot", "x_dot_2", "x_dot_dot")
    with pytest.raises(InputError, match="at least 16 rows"):
        from_memory(states[:, :12], ReadOptions(derive=True))


def flow(rates, width, noise=0.0):
    rng = np.random.default_rng(0)
    starts = rng.uniform(-1.5, 1.5, (8, width))
    runs = [solve_ivp(rates, (0, 20), start, t_eval=TIMES, rtol=1e-7).y.T for start in starts]
    return runs + rng.normal(0, noise, np.shape(runs))


def suggested(states):
    return look_like_positions(Trajectories.stack("abcd"[: states.shape[-1]], states, TIMES))


@pytest.mark.parametrize("noise", [0, 0.02])
def test_deriving_is_suggested_only_for_positions_alone(noise):
    pendulum = flow(lambda t, s: [s[1], -2 * np.sin(s[0])], 2, noise)
    springs = flow(lambda t, s: [s[2], s[3], s[1] - 2 * s[0], s[0] - 3 * s[1]], 4, noise)
    cycle = flow(lambda t, s: [s[1], (1 - s[0] ** 2) * s[1] - s[0]], 2, noise)
    white = np.random.default_rng(0).normal(size=(8, 400, 2))
    assert suggested(pendulum[..., :1])
    assert suggested(springs[..., :2])
    assert not any(map(suggested, [pendulum, springs, cycle, white, white.cumsum(1), 0 * white]))


TURNING = 2 * TIMES + np.sin(TIMES) + PHASES / 2


def angle(values, header="a", **options):
    return from_memory(values[..., None], ReadOptions(**options), [header], times=TIMES)


@pytest.mark.parametrize(
    "wrapped",
    [TURNING % (2 * np.pi), np.angle(np.exp(1j * TURNING)), np.degrees(TURNING) % 360],
)
def test_wrapped_angles_are_unwrapped_in_radians_or_else_warned_of(wrapped):
    dataset = angle(wrapped, angles=("a",))
    np.testing.assert_allclose(dataset.trajectories.states[:, 0], TURNING.ravel(), atol=1e-12)
    assert "unwrapped" in dataset.notes[-1]
    assert not dataset.warnings
    assert "--angles a" in angle(wrapped).warnings[0]


def test_degrees_that_never_wrap_need_a_unit_or_the_option():
    swing = 40 * position(TIMES)
    assert "--degrees a" in angle(swing, angles=("a",)).warnings[0]
    for dataset in (angle(swing, degrees=("a",)), angle(swing, "a (°)", angles=("a",))):
        assert np.array_equal(dataset.trajectories.states[:, 0], np.radians(swing).ravel())


def test_an_oscillation_or_noise_of_the_same_range_is_not_called_wrapped():
    assert not angle(np.pi * np.sin(TIMES + PHASES)).warnings
    assert not angle(np.random.default_rng(0).uniform(-3.1, 3.1, (6, 400))).warnings
