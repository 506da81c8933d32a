"""Laws that are read off identified equations of motion, from files as a laboratory has them."""

import json
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import ngcg
from ngcg.errors import InputError
from ngcg.formula import evaluate, gradient, parse
from ngcg_plugins.laws.motion.algebra import derivative
from ngcg_plugins.laws.motion.grammar import terms_of

RNG = np.random.default_rng


def solved(rates, start, times):
    return solve_ivp(lambda _, s: rates(*s), times[[0, -1]], start, t_eval=times, rtol=1e-9).y


def found(times, noise=0.002, seed=0, **columns):
    """With noise of that share of each column's spread."""
    rng = RNG(seed)
    table = {name: rng.normal(v, noise * np.std(v)) for name, v in columns.items()}
    return ngcg.discover({"t": times, **table}, effort="quick")


def listed(result):
    return [law for key, law in result.entries() if key != "rejected"]


def spanned(result, text, points, within=0.02):
    """Whether the gradient of `text` at the `points` is a fixed mix of the listed laws'."""
    names = result.variables
    at = dict(zip(names, points, strict=True))

    def slopes(expr):
        return (gradient(expr, at, names) * np.std(points, 1)).ravel()

    target, basis = (
        slopes(parse(text, names)),
        np.stack([slopes(f.tree) for f in listed(result)], 1),
    )
    basis /= np.linalg.norm(basis, axis=0)
    left = target - basis @ np.linalg.lstsq(basis, target)[0]
    return np.linalg.norm(left) < within * np.linalg.norm(target)


def box(*ranges):
    return np.array([RNG(place).uniform(*ends, 60) for place, ends in enumerate(ranges)])


TIMES = np.arange(700) / 30


@cache
def swing(size=1.2):
    return solved(lambda a, w: [w, -14 * np.sin(a) - 0.08 * w], [size, 0], TIMES)


@cache
def double_swing():
    def rates(a, b, u, v):
        cos, sin = np.cos(a - b), np.sin(a - b)
        forces = [-v * v * sin / 2 - 20 * np.sin(a) - 0.03 * u, u * u * sin - 20 * np.sin(b)]
        return [u, v, *np.linalg.solve([[1, cos / 2], [cos, 1]], forces)]

    return solved(rates, [1.5, -0.6, 0, 0], TIMES / 2)


def test_a_position_alone_gives_the_energy_its_loss_and_the_equation():
    result = found(TIMES, a=swing()[0])
    (law,) = listed(result)
    assert result.variables == ("a", "a_dot") and result.balance_laws == (law,)
    assert law.name == "energy" and law.found_by == "equations_of_motion"
    assert spanned(result, "a_dot^2 - 28*cos(a)", box((-2, 2), (-5, 5)), 0.003)
    assert law.rate_formula()([0, 1]) == pytest.approx(-0.16, rel=0.03)
    (equation,) = result.equations
    left, right = equation.split(" = ")
    assert left == "d/dt (a_dot)"
    force = evaluate(parse(right, result.variables), {"a": 1.0, "a_dot": 2.0})
    assert force == pytest.approx(-14 * np.sin(1) - 0.16, rel=0.005)
    assert 0 < result.unexplained_motion < 0.01 and not result.partial


@given(
    unit=st.sampled_from([1e-3, 1.0, 1730.0]),
    origin=st.floats(-30, 30),
    second=st.sampled_from([1e-3, 1.0, 1e3]),
    seed=st.integers(0, 99),
)
@settings(max_examples=8, deadline=None, derandomize=True)
def test_units_origins_and_the_noise_s_seed_change_nothing(unit, origin, second, seed):
    x = solved(lambda x, v: [v, -9 * x - 4 * x**3 - 0.06 * v], [1.3, 0], TIMES)[0]
    result = found(TIMES * second, seed=seed, x=(x + origin) * unit)
    own, speed = f"(x/{unit} - ({origin}))", unit / second
    points = box(((origin - 1.3) * unit, (origin + 1.3) * unit), (-4 * speed, 4 * speed))
    assert len(listed(result)) == 1
    assert spanned(result, f"(x_dot/{speed})^2 + 9*{own}^2 + 2*{own}^4", points)


@pytest.mark.parametrize(("unit", "origin"), [(180 / np.pi, 37.0), (4096 / (2 * np.pi), 1000.0)])
def test_an_angle_in_degrees_or_counts_from_any_zero_is_an_angle(unit, origin):
    result = found(TIMES, 0.001, q=swing(2.7)[0] * unit + origin)
    points = box((origin - 3 * unit, origin + 3 * unit), (-6 * unit, 6 * unit))
    assert spanned(result, f"(q_dot/{unit})^2 - 28*cos((q - {origin})/{unit})", points)
    assert len(listed(result)[0].tree.terms()) == 2


@pytest.mark.parametrize("is_relative", [False, True])
def test_a_double_pendulum_has_five_terms_with_either_kind_of_joint(is_relative):
    a, b = double_swing()[:2]
    wrapped = ((b - a if is_relative else b) + np.pi) % (2 * np.pi) - np.pi
    result = found(TIMES / 2, 0.001, a=a, b=wrapped)
    c, v = ("(a + b)", "(a_dot + b_dot)") if is_relative else ("b", "b_dot")
    energy = f"a_dot^2 + {v}^2/2 + a_dot*{v}*cos(a - {c}) - 40*cos(a) - 20*cos({c})"
    assert spanned(result, energy, box((-3, 3), (-3, 3), (-6, 6), (-6, 6)))
    assert [len(law.tree.terms()) for law in listed(result)] == [5]


def test_a_symmetry_gives_its_momentum():
    def rates(x, y, u, v):
        pull = np.hypot(x, y) ** -3
        return [u, v, -x * pull - 0.002 * u, -y * pull - 0.002 * v]

    x, y = solved(rates, [1, 0, 0.1, 0.8], TIMES * 1.5)[:2]
    result = found(TIMES * 1.5, 0.001, x=x + 3, y=y - 2)
    points = box((3.4, 4), (-1.6, -1), (-1, 1), (-1, 1))
    assert [law.name for law in listed(result)] == ["energy", "angular momentum"]
    assert spanned(result, "x_dot^2 + y_dot^2 - 2/sqrt((x - 3)^2 + (y + 2)^2)", points)
    assert spanned(result, "(x - 3)*y_dot - (y + 2)*x_dot", points)


def test_a_tracked_bob_gives_its_energy_in_the_tracker_s_columns():
    a = swing()[0]
    result = found(TIMES, x=640 + 300 * np.sin(a), y=100 + 300 * np.cos(a))
    assert result.variables == ("x", "y", "x_dot", "y_dot")
    points = box((400, 900), (200, 400), (-900, 900), (-500, 500))
    assert spanned(result, "x_dot^2 + y_dot^2 - 8400*y", points)
    assert result.equations[0].startswith("angle = atan2(")


def test_a_logger_s_late_rate_and_its_acceleration_do_no_harm():
    a = RNG(0).normal(swing()[0], 0.002)
    late = np.diff(a, prepend=a[0]) * 30
    result = found(TIMES, 0, a=a, w=late, alpha=np.gradient(late) * 30)
    assert result.variables == ("a", "w", "alpha")
    assert spanned(result, "w^2 - 28*cos(a)", box((-2, 2), (-5, 5), (-9, 9)))


@pytest.mark.parametrize("run", range(4))
def test_a_column_that_moves_in_one_run_only_does_no_harm(run):
    states = np.zeros((4, len(TIMES), 2))
    states[..., 0] = RNG(0).normal([swing(size)[0] for size in (0.6, 0.9, 1.2, 1.5)], 0.002)
    states[run, 300:, 1] = 1
    result = ngcg.discover(states, names=["a", "switch"], times=TIMES, effort="quick")
    assert not result.failed_plugins
    assert [law.name for law in result.balance_laws] == ["energy"]


def test_a_circuit_s_current_stands_for_the_rate_of_its_voltage():
    times = TIMES / 1e4
    v, i = solved(lambda v, i: [i / 2e-6, -(v + 4 * i) / 0.005], [5, 0], times * 2)
    result = found(times * 2, V=v, I=i)
    assert spanned(result, "0.005*I^2 + 2e-6*V^2", box((-5, 5), (-0.1, 0.1)))


def handled():
    """At rest until 3 s, lifted by 5 s, and let go. Frames are dropped, and the sensor glitches."""
    lift = 0.6 * (1 - np.cos(np.pi * np.clip((np.arange(150) / 30 - 3) / 2, 0, 1)))
    a = RNG(0).normal(np.r_[lift, swing()[0]], 0.002)
    a[[300, 301, 302, 555]] += [0.4, 0.7, 0.3, -0.5]
    kept = np.delete(np.arange(850), [220, 221, 400, *range(600, 615)])
    return {"t": kept / 30, "a": a[kept]}


def test_rest_and_a_hand_are_left_out_and_the_result_says_where(tmp_path):
    result = ngcg.discover(handled(), effort="quick")
    assert spanned(result, "a_dot^2 - 28*cos(a)", box((-2, 2), (-5, 5)), 0.005)
    assert 4.9 < result.stretches[0][1] < 5.8 and result.stretches[-1][2] > 27
    assert "Free motion from t = 5." in repr(result) and "Left out" in " ".join(result.reading)
    result.save(path := tmp_path / "result.json")
    loaded = ngcg.load(path)
    assert (loaded.equations, loaded.stretches) == (result.equations, result.stretches)
    assert loaded.to_json() == json.loads(path.read_text())
    for one, images in ((result, True), (loaded, False)):
        one.report(page := tmp_path / "page.html")
        text = page.read_text("utf-8")
        assert "Equations of motion" in text and ("with the stretches used" in text) == images


def test_the_equations_own_simulation_follows_the_recording():
    motion = found(TIMES, a=swing()[0]).motion
    path = motion.simulate()
    truth = np.interp(path.times, TIMES, swing()[0])
    assert path.times[-1] > 22 and np.abs(path.columns()["a"] - truth).max() < 0.05


def test_between_chooses_a_range_of_time():
    result = ngcg.discover(handled(), between=(8, 19.5), effort="quick")
    assert result.stretches[0][1] >= 8 and result.stretches[-1][2] <= 19.5
    assert "from t = 8 to 19.5" in " ".join(result.reading)
    assert ngcg.discover(handled(), between="20,", effort="quick").stretches[0][1] >= 20


@pytest.mark.parametrize(
    ("between", "words"),
    [
        ("9,5", "earlier time"),
        ("5", "earlier time"),
        ("a,b", "earlier time"),
        ("50,60", "run from 0"),
    ],
)
def test_a_bad_range_is_refused_with_its_remedy(between, words):
    with pytest.raises(InputError, match=words):
        ngcg.discover(handled(), between=between)


def test_throws_are_picked_out_of_a_gyroscope_s_log():
    rng, parts, inertia = RNG(0), [], np.array([1, 0.3, 1.2])
    for _ in range(7):
        fumbling = np.convolve(rng.normal(0, 4, 340), np.hanning(41) / 20, "valid")
        parts.append(np.c_[fumbling, np.roll(fumbling, 90), np.roll(fumbling, 170)])
        spin = solved(
            lambda *w: -np.cross(w, inertia * w) / inertia,
            [rng.uniform(15, 25), *rng.normal(0, 4, 2)],
            np.arange(110) / 100,
        )
        parts += [spin.T, rng.normal(0, 15, (8, 3))]
    w = np.concatenate(parts)
    w = rng.normal(w, 0.02)
    x, y, z = w.T
    result = found(np.arange(len(w)) / 100, 0, x=x, y=y, z=z, size=np.linalg.norm(w, axis=1))
    points = box(*[(-20, 20)] * 4)
    assert result.variables == ("x", "y", "z", "size") and len(listed(result)) == 3
    assert spanned(result, "x^2 + 0.3*y^2 + 1.2*z^2", points)
    assert spanned(result, "x^2 + 0.09*y^2 + 1.44*z^2", points)
    assert all(start % 4.18 >= 3 and end - start < 1.1 for _, start, end in result.stretches)


def test_crowding_is_the_loss_of_predator_and_prey():
    x, y = solved(lambda x, y: [x * (1.1 - y - 0.04 * x), y * (x - 0.8)], [2.5, 1], TIMES * 2)
    result = found(TIMES * 2, x=x, y=y)
    (law,) = result.balance_laws
    assert spanned(result, "x + y - 0.8*log(x) - 1.1*log(y)", box((0.3, 2), (0.3, 2)), 0.05)
    slope = (law([2.001, 1]) - law([2, 1])) / 0.001
    assert law.rate_formula()([2, 1]) == pytest.approx(-0.04 * 2**2 * slope, rel=0.05)


def test_a_collision_gives_the_ratio_of_the_masses():
    times = np.arange(80) / 25

    def rates(x, y, u, v):
        force = 0.02 * np.exp(np.minimum((x - y) / 0.02, 20))
        return [u, v, -force / 0.48 * 200, force / 0.2 * 200]

    x, y = solved(rates, [0, 0.75, 0.24, -0.17], times)[:2]
    result = found(times, x=x, y=y)
    (law,) = listed(result)
    assert law.name == "momentum" and spanned(result, "2.4*x_dot + y_dot", box(*[(-1, 1)] * 4))


def lorenz(x, y, z):
    return [10 * (y - x), x * (28 - z) - y, x * y - 8 * z / 3]


def driven(x, v, phase):
    return [v, np.cos(phase) - 0.2 * v - x - x**3, 1.2]


def faintly_driven(x, v, phase):
    return [v, 0.3 * np.cos(phase) - 0.05 * v - x - x**3, 1.2]


DECOYS = {
    "filtered noise": lambda: np.convolve(RNG(0).normal(size=740), np.hanning(41), "valid")[None],
    "one variable of chaos": lambda: solved(lorenz, [1, 5, 20], TIMES)[:1],
    "two variables of chaos": lambda: solved(lorenz, [1, 5, 20], TIMES)[::2],
    "a driven well": lambda: solved(driven, [0, 0, 0], TIMES * 4)[:1],
    "a driven well that starts high": lambda: solved(faintly_driven, [2, 0, 0], TIMES * 4)[:1],
    "one rod of two": lambda: double_swing()[:1],
    "a limit cycle": lambda: solved(lambda x, v: [v, (1 - x * x) * v - x], [1, 0], TIMES * 3)[:1],
    "beats": lambda: (np.sin(4 * TIMES) + 0.6 * np.sin(4.4 * TIMES))[None],
    "a swing that grows": lambda: (np.exp(0.05 * TIMES) * np.sin(4 * TIMES))[None],
    "growth and decay": lambda: np.array([1 / (1 + np.exp(6 - TIMES / 2)), np.exp(-TIMES / 5)]),
    "unrelated sines": lambda: np.sin(np.outer([3, 4.7], TIMES)),
}


@pytest.mark.parametrize("name", DECOYS)
def test_no_law_is_read_off(name):
    result = found(TIMES, **dict(zip("xy", DECOYS[name](), strict=False)))
    assert not listed(result) and not result.equations and not result.failed_plugins


@pytest.mark.parametrize(
    ("count", "rows", "noise", "seed"), [(6, 120, 0.02, 0), (10, 160, 0.01, 5)]
)
def test_a_noisy_top_gets_no_law_twice_and_no_break(count, rows, noise, seed):
    def top(u, v, w):
        return [v * w, -2 * u * w, u * v]

    rng, times = RNG(seed), np.arange(rows) * 0.05
    runs = [rng.normal(solved(top, at, times).T, noise) for at in rng.uniform(-1, 1, (count, 3))]
    result = ngcg.discover(runs, names=[*"uvw"], effort="quick")
    assert result.equations and [law.worst["shape"] for law in listed(result)] == [None, None]


def test_a_nearly_steady_top_is_not_taken_for_two_coupled_springs():
    def top(u, v, w):
        return np.array([0.86 * v * w, -u * w, 0.74 * u * v]) - 0.008 * np.array([u, v, w])

    times = np.arange(700) / 10
    states = RNG(0).normal(solved(top, [-0.59, -0.82, -1.62], times).T, [0.001, 0.003, 0.0035])
    result = ngcg.discover(states[None], names=[*"uvw"], times=times, effort="quick")
    assert result.variables == ("u", "v", "w") and len(result.balance_laws) == 2
    assert spanned(result, "u^2 + 0.86*v^2", box(*[(-1, 1)] * 3))


def test_a_drive_that_hardly_shows_in_the_equations_shows_in_the_energy():
    def spring(x, v, phase):
        return [v, 0.7196 * np.cos(phase) - 0.2484 * v - 1.3026 * x, 1.2818]

    times, starts = np.arange(700) / 10, ([0.864, 0.623, -0.17], [0.704, -0.479, -0.12])
    runs = RNG(0).normal([solved(spring, start, times)[:1].T for start in starts], 0.001)
    assert not listed(ngcg.discover(runs, times=times, effort="quick"))


@pytest.mark.parametrize("seed", range(4))
def test_a_drag_is_taken_for_linear_while_the_speed_changes_little(seed):
    def top(u, v, w):
        return np.array([1.24 * v * w, -u * w, 0.99 * u * v]) - 0.003 * np.array([u, v, w])

    times = np.arange(700) / 10
    columns = dict(zip("uvw", solved(top, [1.15, 1.52, 0.91], times), strict=True))
    laws = found(times, 0.02, seed, **columns).balance_laws
    assert len(laws) == 2 and not any("sqrt" in law.rate for law in laws)


def test_runs_of_different_rigs_share_no_energy():
    runs = [np.cos(w * TIMES) * np.exp(-TIMES / 30) for w in (3, 3.2, 3.4, 3.7, 4)]
    states = RNG(0).normal(runs, 0.002)[..., None]
    assert not ngcg.discover(states, times=TIMES, effort="quick").equations


def test_a_force_outside_the_grammar_is_not_passed_off_as_its_series():
    x = solved(lambda x, v: [v, 12 * (np.exp(-2 * x) - np.exp(-x)) - 0.05 * v], [1.7, 0], TIMES)[0]
    assert not found(TIMES, 0.0005, x=x).equations


def test_verify_derives_a_rate_and_lets_the_equations_carry_a_true_energy():
    a, b = double_swing()[:2]
    rng = RNG(0)
    table = {"t": TIMES / 2, "a": rng.normal(a, 0.002), "b": rng.normal(b, 0.002)}
    true = "a_dot^2 + b_dot^2/2 + a_dot*b_dot*cos(a - b) - 40*cos(a) - 20*cos(b)"
    table |= {
        f"{n}_dot": rng.normal(v, 0.07 * v.std())
        for n, v in zip("ab", double_swing()[2:], strict=True)
    }
    assert ngcg.verify(table, true).approximate
    assert ngcg.verify(table, true.replace("40", "30")).rejected
    positions = {"t": TIMES[:90], "a": swing()[0][:90]}
    assert ngcg.verify(positions, "a_dot^2 - 28*cos(a)", rate="-0.16*a_dot^2").balance_laws


def test_each_term_s_derivative_is_the_numerical_one():
    names, at = (
        ["x", "y", "u", "v"],
        dict(zip("xyuv", box((1, 2), (0.2, 0.8), (-1, 1), (-1, 1)), strict=True)),
    )
    angles = {name: parse(f"0.5*{name}", names) for name in "xy"}
    for term in terms_of("xy", "uv", angles, [2, 1]):
        written = np.stack([evaluate(derivative(term.factor, name), at) for name in names], 1)
        np.testing.assert_allclose(written, gradient(term.factor, at, names), rtol=1e-9, atol=1e-12)


@given(
    kinds=st.lists(
        st.sampled_from(["sine", "steps", "ramp", "walk", "copy", "spike"]), min_size=1, max_size=3
    ),
    rows=st.integers(12, 260),
    runs=st.integers(1, 4),
    scale=st.sampled_from([1e-12, 1.0, 1e12]),
    seed=st.integers(0, 999),
)
@settings(max_examples=25, deadline=None, derandomize=True)
def test_no_table_makes_the_identification_fail(kinds, rows, runs, scale, seed):
    rng = RNG(seed)
    times = np.cumsum(rng.choice([1, 1, 1, 2, 30], rows, p=[0.9, 0.04, 0.03, 0.02, 0.01])) / 7
    wave = np.sin(times * rng.uniform(0.2, 3) + rng.uniform(0, 6, (runs, 1)))
    shapes = {
        "sine": wave * np.exp(-times / 40), "steps": np.round(2 * wave), "ramp": times + 0 * wave,
        "walk": rng.normal(size=wave.shape).cumsum(1).cumsum(1), "copy": wave,
        "spike": np.exp(-((times - times[rows // 2]) ** 2)) + 0 * wave,
    }  # fmt: skip
    states = scale * np.stack([shapes[kind] + rng.normal(size=(runs, 1)) for kind in kinds], -1)
    try:
        result = ngcg.discover(states, times=times, effort="quick")
    except InputError:
        return
    assert not result.failed_plugins, result.warnings
