"""Quantities that friction, a leak or an input changes: found with their rates, or not at all."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from flows import find, flow, noisy, same, sample, simulate, texts
from hypothesis import given, settings
from hypothesis import strategies as st

import ngcg
from ngcg.data import Dataset, Trajectories
from ngcg.formula import evaluate, parse
from ngcg.pipeline import verify
from ngcg.registry import installed
from ngcg.settings import Settings
from ngcg.stats import survey_of
from ngcg_bench.balance_scores import balance_score
from ngcg_plugins.laws.balance.budget import budgeted


def spring(loss, dt=0.05):
    return flow(dt, x=("v", -1.5, 1.5), v=(f"-4*x - {loss}", -1.5, 1.5))


@cache
def damped(count=6, steps=300):
    return simulate(spring("0.1*v"), count, steps)


@cache
def pushed():
    system = flow(0.05, x=("v", -1, 1), v=("0.3*sin(a) - 4*x - 0.1*v", -1, 1), a=("1.3", 0, 6))
    data = simulate(system, 4, 300)
    states = np.column_stack([data.states[:, :2], 0.3 * np.sin(data.states[:, 2])])
    return replace(data, names=("x", "v", "u"), states=states)


def states(law, quantity, rate, rel=1e-4):
    """Whether the two sides have the terms and the coefficients of these."""
    symbols = law.tree.symbols | law.rate_tree.symbols
    point = dict(zip(sorted(symbols), np.linspace(0.7, 1.9, len(symbols)), strict=True))
    found = [evaluate(tree, point) for tree in (law.tree, law.rate_tree)]
    wanted = [evaluate(parse(text, symbols), point) for text in (quantity, rate)]
    sides = same(law, quantity, rel) and same(law.rate_formula(), rate, rel)
    return sides and np.isclose(found[1] / found[0], wanted[1] / wanted[0], rtol=3 * rel)


DRAG = "0.01*sqrt(u^2 + w^2)"
CASES = {
    "viscous": (spring("0.1*v"), "v^2 + 4*x^2", "-0.2*v^2"),
    "quadratic": (spring("0.05*v*abs(v)"), "v^2 + 4*x^2", "-0.1*abs(v)^3"),
    "drag on a vector": (
        flow(0.006, y=("w", 0, 2), u=(f"-u*{DRAG}", -8, 8), w=(f"-9.8 - w*{DRAG}", 4, 12)),
        "u^2 + w^2 + 19.6*y",
        "-0.02*(u^2 + w^2)^1.5",
    ),
    "joint": (
        flow(
            0.08, x=("u", -1, 1), y=("v", -1, 1),
            u=("-2*x - 0.05*(u - v)", -1, 1), v=("-3*y + 0.05*(u - v)", -1, 1),
        ),
        "u^2 + v^2 + 2*x^2 + 3*y^2",
        "-0.1*(u - v)^2",
    ),
    "circuit": (flow(0.05, V=("2*i - 0.2*V", -1, 1), i=("-V", -1, 1)), "V^2 + 2*i^2", "-0.4*V^2"),
    "two leaks": (
        flow(
            0.02, A=("B - 2*A", 0.2, 3),
            B=("2*A - 2.01*B + 0.3*C", 0.2, 3), C=("B - 0.32*C", 0.2, 3),
        ),
        "A + B + C",
        "-0.01*B - 0.02*C",
    ),
    "parameters": (
        flow(0.05, {"c": (0.03, 0.2)}, a=("w", -1.5, 1.5), w=("-5*sin(a) - c*w", -1.5, 1.5)),
        "w^2 - 10*cos(a)",
        "-2*c*w^2",
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", CASES)
def test_a_quantity_is_found_with_its_rate(name):
    system, quantity, rate = CASES[name]
    result = find(simulate(system, 8, 250))
    (law,) = result.balance_laws
    assert states(law, quantity, rate), law
    assert law.drift <= law.drift_bound < 1e-3
    assert not result.laws


def test_dry_friction_is_told_from_viscous_under_noise():
    system = flow(0.05, x=("v", 1, 2), v=("-4*x - 0.08*tanh(50*v)", -1, 1))
    (law,) = find(noisy(simulate(system, 6, 300), 0.005)).balance_laws
    assert states(law, "v^2 + 4*x^2", "-0.16*abs(v)", 0.02), law


@settings(max_examples=8, deadline=None, derandomize=True, database=None)
@given(
    stiffness=st.floats(1, 9),
    damping=st.floats(0.01, 0.08),
    units=st.tuples(*[st.sampled_from([1e-3, 1.0, 50.0])] * 3),
    runs=st.sampled_from([1, 5]),
    noise=st.sampled_from([0, 0.01]),
)
def test_the_loss_is_measured_in_any_units_and_within_its_error_bar(
    stiffness, damping, units, runs, noise
):
    friction = 2 * damping * stiffness**0.5
    system = flow(0.1 / stiffness**0.5, x=("v", 1, 2), v=(f"-{stiffness}*x - {friction}*v", -1, 1))
    data = noisy(simulate(system, runs, 500), noise)
    (law,) = find(
        replace(data, states=data.states * units[:2], times=data.times * units[2])
    ).balance_laws
    assert same(law, f"v^2 + {stiffness * (units[1] / units[0]) ** 2}*x^2", 0.03), law
    ((weight, term),) = law.rate_tree.terms()
    assert str(term) == "v**2"
    assert abs(weight + 2 * friction / units[2]) < 5 * law.rate_uncertainties["v**2"]
    assert law.rate_uncertainties["v**2"] < 0.05 * abs(weight)


def test_uneven_times_and_gaps_are_integrated_correctly():
    fine = simulate(spring("0.1*v", 0.02), 1, 1500)
    rows = np.cumsum(np.random.default_rng(0).integers(1, 4, 700))
    data = fine.regrouped([rows[(rows < 500) | (rows > 700)]], [0])
    (law,) = find(data).balance_laws
    assert states(law, "v^2 + 4*x^2", "-0.2*v^2"), law
    assert law.drift < 1e-5


def test_the_integral_is_of_fourth_order_on_uneven_steps():
    def error(count):
        times = np.linspace(0.3, 1.5, count) ** 2
        data = Trajectories.stack(["s", "c"], [np.c_[np.sin(times), np.cos(times)]], [times])
        budget, data = budgeted(parse("s", "sc"), parse("c", "sc"), data, survey_of(data))
        return np.ptp(evaluate(budget, data.columns()))

    assert error(20) / error(40) > 14


NOTHING = {
    "chaos": sample("lorenz", 8),
    "a limit cycle": sample("cycle", 8),
    "a conserved energy": sample("pendulum", 8),
    "a conserved energy under noise": noisy(sample("cubic", 8), 0.02),
    "conserved totals": sample("binding", 8),
    "a loss as fast as the motion": sample("spiral", 8),
    "friction that gives": simulate(spring("(-0.05*v)"), 6),
    "a potential that no library holds": simulate(
        flow(0.05, x=("v", -0.4, 1), v=("2.6*(exp(-2.6*x) - exp(-1.3*x)) - 0.05*v", -0.5, 0.5)), 6
    ),
    "lone decays": simulate(flow(0.05, a=("-0.1*a", 1, 2), b=("-0.3*b", 1, 2)), 6),
    "random walks": Trajectories.stack(
        "xyz", np.random.default_rng(0).normal(size=(6, 200, 3)).cumsum(1)
    ),
}


@pytest.mark.parametrize("name", NOTHING)
def test_nothing_is_listed_for(name):
    assert texts(find(NOTHING[name]).balance_laws) == []


def test_an_input_appears_only_in_the_rate():
    result = find(pushed(), inputs=("u",))
    (law,) = result.balance_laws
    assert states(law, "v^2 + 4*x^2", "2*u*v - 0.2*v^2"), law
    assert (result.variables, result.inputs) == (("x", "v"), ("u",))
    others = (*result.laws, *result.approximate, *result.relations, *result.rejected)
    assert not any("u" in formula.tree.symbols for formula in others)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ("force", "no --inputs column 'force'"),
        ("still", "'still' is 2 throughout"),
        ("level", "constant on each trajectory.*--params"),
        ("x,v,u", "names every column"),
    ],
)
def test_a_bad_input_is_explained(inputs, message):
    data = pushed()
    runs = np.column_stack([data.states, 2 + 0 * data.times, data.owner]).reshape(4, -1, 5)
    columns = "x,v,u" if "," in inputs else None
    with pytest.raises(ngcg.InputError, match=message):
        ngcg.discover(runs, names=[*data.names, "still", "level"], inputs=inputs, columns=columns)


def verified(data, law, rate, **options):
    return verify(Dataset(data), [law], Settings(**options), rates=[rate])


def test_verify_takes_a_rate():
    assert verified(damped(), "v^2/2 + 2*x^2", "-0.1*v^2").balance_laws[0].rate == "-0.1*v**2"
    assert verified(pushed(), "v^2/2 + 2*x^2", "u*v - 0.1*v^2", inputs=("u",)).balance_laws
    assert verified(sample("pendulum", 8), "w^2/2 - 7.3*cos(a)", "0").laws


@pytest.mark.parametrize(
    ("law", "rate", "reason"),
    [
        ("v^2/2 + 2*x^2", "-0.11*v^2", "drifts too much"),
        ("x", "v", "equation of motion"),
        ("(x - 9)^2", "2*(x - 9)*v", "equation of motion"),
        ("x^2 - 18*x", "2*(x - 9)*v", "equation of motion"),
        ("v^2/2 + 2*x^2", "log(v)", "undefined"),
    ],
)
def test_verify_rejects(law, rate, reason):
    result = verified(damped(), law, rate)
    assert not result.balance_laws
    assert reason in result.rejected[0].reason
    assert "d/dt" in repr(result)


def test_verify_explains_a_misplaced_input_or_rate():
    with pytest.raises(ngcg.InputError, match="only in a rate"):
        verified(pushed(), "v^2 + u", "-v^2", inputs=("u",))
    with pytest.raises(ngcg.InputError, match="2 formulas and 1 rate"):
        verify(Dataset(damped()), ["x", "v"], Settings(), rates=["v"])


def test_a_faint_loss_stays_approximate_too_and_is_shown_once(tmp_path):
    result = find(sample("faint", 8))
    (law,) = result.balance_laws
    assert law.restates == tuple(texts(result.approximate)) != ()
    assert "Balance law" in repr(result)
    assert "Approximately" not in repr(result)
    assert result._repr_html_().count("<tr>") == 2
    result.report(page := tmp_path / "page.html")
    assert page.read_text("utf-8").count('<article class="card') == 1
    titles = [axes.get_title() for axes in result.plot().axes]
    assert sum("Budget" in title for title in titles) == 1


def test_a_result_is_stored_with_its_rates_and_loads_without_them(tmp_path):
    result = find(pushed(), inputs=("u",))
    result.save(path := tmp_path / "result.json")
    (law,) = ngcg.load(path).balance_laws
    assert law == result.balance_laws[0]
    assert law.rate_formula()([[0.0, 2.0]], u=[1.0]) == pytest.approx([3.2])
    stored = json.loads(path.read_text("utf-8"))
    del stored["balance_laws"], stored["inputs"]
    assert ngcg.Result.from_json(stored).balance_laws == ()


def test_a_balance_law_spares_the_open_ended_search():
    result = find(damped(), effort="standard")
    assert result.balance_laws
    assert not any("learner" in name or "regression" in name for name in result.searched)


def test_the_built_in_pendulum_is_scored():
    system = installed().create("system", "damped_pendulum")
    result, fresh = find(simulate(system, 6, 300)), simulate(system, 6, 300, seed=1)
    score = balance_score(result, system.balance_laws, fresh, 0)
    assert (score.found, score.known, score.false) == (1, 1, [])
    (law,) = result.balance_laws
    wrong = replace(result, balance_laws=(replace(law, rate_tree=2 * law.rate_tree),))
    score = balance_score(wrong, system.balance_laws, fresh, 0)
    assert (score.found, len(score.false)) == (0, 1)
