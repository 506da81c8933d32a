"""The laws of fields in two and three dimensions."""

import json
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from flows import same
from grids import TIMES, centres, clamped, heat, insulated, listed, moved, periodic, wave
from hypothesis import given, settings
from hypothesis import strategies as st

import ngcg
from ngcg.report.page import render_page
from ngcg.testing import assert_conserved

DX, DT = 2 * np.pi / 20, TIMES[1]
PLANE = {"field": True, "dims": 2, "dx": DX, "dt": DT}
DISSIPATION = "d/dt (u**2) = -0.1*(u_x**2 + u_y**2)"
ENERGY = "v**2 + u_x**2 + u_y**2"


def discover(u, **options):
    return ngcg.discover(u, effort="quick", **PLANE | options)


def runs(make, *arguments, count=5):
    return np.stack([make(seed, *arguments) for seed in range(count)])


def has(laws, text):
    return any(same(law, text) for law in laws)


def vorticity(seed, points=32):
    waves = np.fft.fftfreq(points, 1 / points)
    x, y = np.meshgrid(1j * waves, 1j * waves)
    squares = -(x**2 + y**2).real
    kept = (abs(x) < points / 3) & (abs(y) < points / 3) & (squares > 0)

    def change(w):
        psi = -w / np.maximum(squares, 1)
        a, b, c, d = np.fft.ifft2([y * psi, x * w, x * psi, y * w]).real
        return 0.03 * kept * np.fft.fft2(a * b - c * d)

    noise = np.random.default_rng(seed).normal(size=squares.shape)
    states = [6 * np.fft.fft2(noise) * kept * (squares < 9)]
    for _ in range(4 * 19):
        b = change((w := states[-1]) + (a := change(w)) / 2)
        states.append(w + (a + 2 * b + 2 * (c := change(w + b / 2)) + change(w + c)) / 6)
    return np.fft.ifft2(states[::4]).real


def test_a_flow_keeps_its_energy_and_enstrophy_and_one_run_shows_relations():
    w = runs(vorticity)
    result = discover(w, dx=2 * np.pi / 32, names=["w"])
    assert [str(law) for law in result.laws] == ["w**2", "w*w_inv"]
    assert "∫ (w*w_inv) dx dy" in str(result)
    alone = discover(w[0], dx=2 * np.pi / 32, names=["w"])
    values = {str(law): law.value for law in alone.relations}
    assert not alone.laws and values["w"] == 0
    assert values["w**2"] == pytest.approx((w[0, 0] ** 2).mean() * 4 * np.pi**2, 1e-5)


@pytest.fixture(scope="module")
def cooling():
    return discover(runs(heat))


def test_diffusion_keeps_the_heat_and_loses_its_square_at_the_true_rate(cooling):
    assert [str(law) for law in cooling.laws] == ["u"] and DISSIPATION in listed(cooling)
    assert "d/dt ∫ (u**2) dx dy = ∫ (-0.1*(u_x**2 + u_y**2)) dx dy" in str(cooling)


def test_a_stored_result_opens_as_it_was(cooling, tmp_path):
    cooling.save(tmp_path / "heat.json")
    loaded = ngcg.load(tmp_path / "heat.json")
    assert loaded.to_json() == cooling.to_json() and str(loaded) == str(cooling)


def test_the_plot_has_each_total_and_the_field_beside_it(cooling):
    u = runs(heat)
    value, _, first, last, _ = cooling.plot().subfigs[0].axes
    drawn = np.concatenate(value.collections[0].get_segments())[:, 1]
    np.testing.assert_allclose(np.unique(drawn.round(8)), np.sort(u[:, 0].sum((1, 2)) * DX**2))
    run = cooling.laws[0].worst["trajectory"]
    np.testing.assert_allclose(first.collections[0].get_array(), u[run, 0])
    np.testing.assert_allclose(last.collections[0].get_array(), u[run, -1])
    assert (first.get_xlabel(), first.get_ylabel(), last.get_title()) == ("x", "y", "u at t = 2")
    assert "The total against time, and the field" in render_page(cooling)


@pytest.mark.parametrize("basis", [clamped, insulated])
def test_a_wave_between_walls_has_its_energy_and_no_momentum(basis):
    u = runs(wave, basis, centres(16, np.pi))
    result = discover(u, dx=np.pi / 16, dt=2 * DT, walls="x,y")
    assert has(result.laws, ENERGY) and not result.warnings
    assert not any(has([law], f"u*v_{axis}") for law in result.laws for axis in "xy")


def test_walls_are_noticed_and_may_be_on_one_axis():
    u = heat(0, insulated, centres(20), centres(10, np.pi))
    result = discover(u)
    assert "not periodic in y:" in result.warnings[0] and DISSIPATION in listed(result)
    assert "x is periodic" in result.reading[1] and not discover(u, walls="y").warnings
    assert "Add that to --walls" in discover(u, walls="none").warnings[0]


def test_heat_leaves_through_cold_walls():
    result = discover(runs(heat, clamped, centres(24, np.pi)), dx=np.pi / 24, walls="x,y")
    assert not result.laws and "d/dt (u) = 0.05*(u_xx + u_yy)" in listed(result)


def test_the_spacings_are_those_of_x_and_then_y():
    u = runs(wave, periodic, centres(24), centres(16))
    assert has(discover(u, dx=(2 * np.pi / 24, 2 * np.pi / 16), dt=2 * DT).laws, ENERGY)


def test_a_scheme_of_differences_keeps_its_own_energy_exactly():
    x, rng = centres(24), np.random.default_rng(0)
    numbers = np.arange(1, 7)
    rates = 2 * np.sin(numbers * np.pi / 24) / (2 * np.pi / 24)
    sizes, places, starts = rng.uniform(0, 7, (3, 5, 1, 6))
    phases, shapes = (
        2 * TIMES[:, None] * rates + starts,
        sizes.mT * np.cos(np.outer(numbers, x) + places.mT),
    )
    u = np.stack([np.cos(phases) @ shapes, -rates * np.sin(phases) @ shapes], 2)
    line = {"field": True, "dx": 2 * np.pi / 24}
    result = ngcg.verify(u, "v^2 + u_x^2", **line)
    assert result.laws and "differences between neighbouring cells" in result.reading[-1]
    assert not ngcg.verify(u, "v^2 + u_x^2", options={"grids.derivatives": "spectral"}, **line).laws


def test_a_volume():
    x = centres(12)
    sheets = runs(heat, periodic, x)
    u = sheets[:, :, None] + np.exp(-0.05 * TIMES)[:, None, None, None] * np.sin(x)[:, None, None]
    result = discover(u, dims=3, dx=2 * np.pi / 12)
    assert "d/dt (u**2) = -0.1*(u_x**2 + u_y**2 + u_z**2)" in listed(result)
    assert result.integrated_over == "dx dy dz"
    assert result.plot().subfigs[0].axes[2].get_title() == "u at t = 0, z = 3.4"


@pytest.mark.parametrize("offset", [0, 1000])
def test_totals_that_only_average_out_are_no_laws(offset):
    """Each of thousands of cells wanders alone, so every total is steady to a percent or so."""
    rng = np.random.default_rng(0)
    rates, starts = rng.uniform(1, 9, (2, 1, 2, 64, 64))
    result = discover(offset + np.sin(rates * TIMES[:, None, None, None] + starts)[None])
    assert listed(result) == [] and "No law found" in str(result)


@pytest.mark.parametrize("seed", range(3))
def test_no_sum_is_fitted_to_one_smooth_run(seed):
    starts = np.stack([heat(seed + k)[0] / 9 for k in (0, 10)])
    growth = np.exp(np.sqrt(TIMES[:, None, None, None] + 1) * np.sin(3 * starts[::-1]))
    assert listed(discover((starts * growth)[None])) == []


def test_fractions_that_sum_to_one_everywhere_are_one_relation():
    a = runs(heat) / 9
    result = discover(np.stack([a, 1 - a], 2).astype(np.float32), names=["a", "b"])
    assert [str(law) for law in result.laws] == ["a"]
    assert [(str(law), round(law.value, 3)) for law in result.relations] == [("a + b", 39.478)]


def test_a_start_with_few_modes_gives_no_law_of_its_own():
    """Any sum that has the factor (k² - 1)(k² - 4) is constant on these runs."""
    x, t = centres(32), TIMES[:, None]
    sizes = np.random.default_rng(0).uniform(1, 2, (3, 5, 1, 1))
    u = sizes[0] + sum(sizes[k] * np.exp(-0.1 * k**2 * t) * np.cos(k * x + k) for k in (1, 2))
    assert [str(law) for law in discover(u, dims=1, dx=2 * np.pi / 32).laws] == ["u"]


def test_a_symmetric_start_gives_the_budget_of_the_whole_vector():
    x, decay = centres(20), np.exp(-0.1 * TIMES)[:, None, None]
    u = decay * np.sin(x) * np.cos(x)[:, None]
    found = listed(result := discover(np.stack([u, -u.mT], 1)))
    assert found[0] == "d/dt (u**2 + v**2) = -0.2*(u**2 + v**2)"
    assert not any("_" in text for text in found)
    assert "too few modes to tell u**2 + v**2 from (v_x - u_y)**2" in result.balance_laws[0].reason


def test_waves_of_few_modes_have_only_laws_that_hold_for_many():
    def waves(top, seed):
        x, rng = centres(20), np.random.default_rng(seed)
        east, north = (k.ravel() for k in np.mgrid[-top : top + 1, -top : top + 1])
        rates = np.hypot(east, north)
        sizes = rng.normal(size=len(rates)) * (rates > 0) * (rates <= top)
        places = east * x[:, None] + north * x[:, None, None] + rng.uniform(0, 7, len(rates))
        phases = places - 2 * rates * TIMES[:, None, None, None]
        return np.stack([np.cos(phases) @ sizes, np.sin(phases) @ (rates * sizes)], 1)

    few, many = (np.stack([waves(top, seed) for seed in range(6)]) for top in (2, 5))
    laws = discover(few, dt=2 * DT).laws
    assert has(laws, ENERGY) and has(laws, "u*v_x") and has(laws, "u*v_y")
    assert not ngcg.verify(many, [law.expression for law in laws], **PLANE).rejected


def test_the_lag_of_a_first_order_step_is_no_part_of_a_budget():
    u = [runs(heat)[:, 0] - 3.5]
    for _ in TIMES[1:]:
        around = sum(np.roll(u[-1], shift, axis) for shift in (1, -1) for axis in (1, 2))
        u.append(u[-1] + 0.05 * (around - 4 * u[-1]))
    assert all(len(law.tree.terms()) == 1 for law in discover(np.stack(u, 1)).balance_laws)


def test_an_axis_may_have_one_cell():
    result = discover(runs(heat)[..., :1, :] - runs(heat)[..., :1, :].mean(-1, keepdims=True) + 1)
    assert result.relations[0].value == pytest.approx(2 * np.pi * DX)
    assert result.plot().subfigs


def test_noise_leaves_the_total_approximate():
    u = runs(heat)
    result = discover(u + np.random.default_rng(0).normal(0, 0.01, u.shape))
    assert [str(law) for law in (*result.laws, *result.approximate)] == ["u"]


def leaking():
    u = np.stack([moved(np.ones((24, 24)), seed) * (500 + 20 * seed) for seed in range(8)])
    u[5, 17:, 1:4, 20:23] += 1
    return u


def test_verify_names_the_run_the_time_and_the_region_of_a_break():
    result = ngcg.verify(leaking(), "u", **PLANE | {"dx": 1, "walls": "x,y"})
    ((_, law),) = result.entries()
    worst = law.worst
    assert (worst["exceptions"], worst["shape"], worst["time"]) == ([5], "jump", TIMES[17])
    assert worst["change"] == pytest.approx(9)
    assert [*worst["terms"]] == ["16.5 ≤ x ≤ 23.5 and 0.5 ≤ y ≤ 8.5"]


def test_discover_keeps_a_law_that_one_run_breaks():
    result = discover(leaking(), dx=1, walls="x,y")
    assert [(str(law), law.worst["exceptions"]) for law in result.laws] == [("u", [5])]


@settings(max_examples=10)
@given(st.integers(-20, 20), st.integers(-9, 9), st.integers(0, 99))
def test_units_change_no_drift(size, length, seed):
    def drift(scale, dx):
        result = ngcg.verify(scale * heat(seed), "u_x^2 + u_y^2", **PLANE | {"dx": dx})
        return result.rejected[0].drift

    assert drift(10.0**size, DX * 10.0**length) == pytest.approx(drift(1, DX), rel=1e-6)


def test_verify_judges_a_rate():
    def verdict(rate):
        return [key for key, _ in ngcg.verify(heat(0), "u^2", rate=rate, **PLANE).entries()]

    assert verdict("-0.1*(u_x^2 + u_y^2)") == verdict("0.1*u*(u_xx + u_yy)") == ["balance_laws"]
    assert verdict("-0.09*(u_x^2 + u_y^2)") == verdict("0") == ["rejected"]
    with pytest.raises(AssertionError, match=r"∫ \(u\*\*2\) dx dy drifts"):
        assert_conserved(heat(0), "u^2", **PLANE)


def test_the_command_fails_above_a_limit(tmp_path):
    np.save(path := tmp_path / "u.npy", leaking())
    command = [sys.executable, "-m", "ngcg", "verify", path, "--law", "u", "--fail-above", "1e-6"]
    command += ["--field", "--dims", "2", "--dx", "1,2", "--walls", "x,y", "--json"]
    failed = subprocess.run(command, capture_output=True, text=True)
    assert failed.returncode == 3 and "run 5" in failed.stderr
    assert json.loads(failed.stdout)["settings"]["dx"] == "1,2"
    assert subprocess.run([*command, "--between", ",16"], capture_output=True).returncode == 0


def test_memory_does_not_grow_with_the_snapshots_and_progress_counts_them(tmp_path):
    peaks, calls = [], []
    ngcg.verify(heat(0), "u", **PLANE)  # so that no import counts
    for count in (40, 400):
        np.save(path := tmp_path / "u.npy", heat(0, x=centres(96), times=np.arange(count) / 50))
        tracemalloc.start()
        ngcg.verify(path, "u", progress=lambda *call: calls.append(call), **PLANE)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0] and peaks[1] < path.stat().st_size / 2
    assert ("Summing snapshots", 392, 400) in calls


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"dims": 4}, "1, 2 or 3"),
        ({"dims": None}, "--dims 2"),
        ({"dx": (1, 2, 3)}, "3 spacings"),
        ({"dx": "1,wide"}, "positive"),
        ({"dx": None}, "Give it with --dx"),
        ({"dt": 0}, "positive"),
        ({"walls": "z"}, "no axis 'z'"),
        ({"between": (0, 0.1)}, "at least 12"),
        ({"terms": "u_z"}, "u_z"),
        ({"field": False}, "Add --field"),
        ({"params": "k"}, "works on tables"),
    ],
)
def test_a_bad_option_gets_its_cause(options, cause):
    with pytest.raises(ngcg.InputError, match=cause):
        discover(runs(heat), **options)


def test_a_run_that_blows_up_is_named_with_its_time():
    u = runs(heat)
    u[3, 10:, 4, 4] = np.nan
    with pytest.raises(ngcg.InputError, match=r"t = 0\.689655 in run 3"):
        discover(u)
    with pytest.raises(AssertionError, match="NaN"):
        assert_conserved(u, "u", **PLANE)


def test_cells_that_are_always_empty_are_no_blow_up():
    is_land = np.eye(16, dtype=bool)
    assert_conserved(np.where(is_land, np.nan, moved(1.0 * ~is_land)), "u", **PLANE)
