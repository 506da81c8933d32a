"""No false proof: verdicts are compared with numerical derivatives, and traps stay shut."""

import time

import numpy as np
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

import ngcg
from ngcg import formula
from ngcg_plugins.models import proving
from ngcg_plugins.models.exact.deadline import TooHard, ending_at, time_limit
from ngcg_plugins.models.exact.parsing import parse
from ngcg_plugins.models.formats.ode import read_text

SHAPES = (
    "({} + {})", "({} - {})", "({}*{})", "({}/{})", "({})^2", "({})^n", "({})^(n - 1)", "({})^h",
    "({})^1.5", "sqrt({})", "abs({})", "exp({})", "log({})", "sin({})", "max({}, {})",
)  # fmt: skip
# Each pair is equal where all is positive, and most are not elsewhere.
TEMPTING = (
    ("abs({0})", "{0}"), ("abs(({0})^n)", "({0})^n"), ("sqrt(({0})^2)", "{0}"),
    ("(({0})^(n - 1))^h", "{0}"), ("sqrt(({0})^(2*n))", "({0})^n"), ("({0})^n", "({0})^3"),
    ("log(({0})^(n - 1))", "(n - 1)*log(abs({0}))"), ("(({0})*({1}))^n", "({0})^n*({1})^n"),
    ("({0})*t", "({0})*t"), ("{0}", "{1}"),
)  # fmt: skip
CONSTANTS = {"n": 3.0, "h": 0.5}
NAMES = ("x", "y", "w", "z", "t")
formulas = st.recursive(
    st.sampled_from(["x", "y", "t", "2", "(-0.3)"]),
    lambda parts: st.builds(str.format, st.sampled_from(SHAPES), parts, parts),
    max_leaves=3,
)


def proof(text, law):
    model = read_text("m", text)
    return proving.prove(model, parse(law, model.symbols))


def numerical_change(rates, law, assumptions, decades=0.0):
    """d(law)/dt over its terms' sizes, at states of either sign, by the data's own evaluator."""
    rng = np.random.default_rng(1)
    drawn = rng.uniform(-2, 2, (5, 400)) * 10 ** rng.uniform(0, decades, (5, 400))
    states = dict(zip(NAMES, drawn, strict=True))
    states |= {name: np.abs(states[name]) for name in NAMES if f"{name} > 0" in assumptions}
    states |= CONSTANTS
    speeds = [formula.evaluate(formula.parse(rate, states), states) for rate in rates]
    with np.errstate(all="ignore"):
        terms = formula.gradient(formula.parse(law, states), states, NAMES) * np.transpose(speeds)
        changes = np.abs(terms.sum(1)) / (np.abs(terms).sum(1) + 1e-3)
    return changes[np.isfinite(changes)]


@settings(max_examples=120)
@given(
    formulas, formulas, st.sampled_from(TEMPTING), st.sampled_from(["w - z", "w - z + x^2 + y^2"])
)
@example("x", "y", TEMPTING[1], "w - z")
@example("x", "y", TEMPTING[3], "w - z")
def test_each_verdict_agrees_with_a_numerical_derivative(first, second, pair, law):
    rates = ["y", "-x", *(side.format(first, second) for side in pair), "1"]
    text = "".join(f"{name}' = {rate}\n" for name, rate in zip(NAMES[:4], rates, strict=False))
    try:
        model = read_text("m", f"{text}n = 3\nh = 0.5\nt in 0..2")
        numerical_change(rates, law, ())
    except ngcg.InputError:
        assume(False)
    quantity = parse(law, model.symbols)
    # The algebra alone, so that the check by finite differences hides none of its faults.
    try:
        found = proving._decided(model, quantity, proving.ZERO)
    except ArithmeticError:
        assume(False)
    changes = numerical_change(rates, law, found.assumptions)
    if found.status == "proved":
        assert (changes < 1e-6).all()
        assert proving.prove(model, quantity).status == "proved"
    elif found.status == "disproved":  # perhaps far outside the ranges
        assert numerical_change(rates, law, (), decades=1.5).max() > 1e-12


@pytest.mark.parametrize(
    ("text", "law", "status", "assumptions"),
    [
        ("x' = -1\nw' = abs(x^n)\nz' = x^n\nn = 3", "w - z", "disproved", ()),
        ("x' = -x\nw' = abs(x^n)\nz' = x^n\nn = 3", "w - z", "proved", ("x > 0", "n > 0")),
        ("x' = -1\nw' = (x^a)^b\nz' = x^(a*b)\na = 2\nb = 0.5", "w - z", "disproved", ()),
        ("x' = v\nv' = -x^n\nn = 3", "v^2/2 + x*x^n/(n + 1)", "proved", ("x > 0",)),
        ("x' = t\ny' = 1\nt in 0..100", "x - t*y", "disproved", ()),
        ("x' = t\ny' = 1\nt = 3", "x - t*y", "disproved", ()),
        ("x' = time\ny' = t", "x - y", "proved", ()),
        ("x_next = x + t", "2*x - t*(t - 1)", "proved", ()),
        ("x' = v\nv' = -max(x, 0)", "v^2 + max(x, 0)^2", "proved", ("x != 0",)),
    ],
)
def test_traps(text, law, status, assumptions):
    found = proof(text, law)
    assert (found.status, found.assumptions) == (status, assumptions)


@pytest.mark.parametrize(
    "text",
    ["x' = y\ny' = -x + 1e-12*y", "x_next = y\ny_next = -1.000001*x", "x' = y\ny' = -abs(x)"],
)
def test_a_proof_that_finite_differences_contradict_is_none(text, monkeypatch):
    monkeypatch.setattr(proving, "_decided", lambda *_: proving.Proof("proved"))
    found = proof(text, "x^2 + y^2")
    assert found.status == "undecided" and "numerical check" in found.obstacle


@given(st.integers(-250, 250), st.integers(-30, 30))
def test_finite_differences_contradict_no_true_law_in_any_units(size, speed):
    text = f"x' = 1e{speed}*(0.1*y + 0.2*y)\ny' = -1e{speed}*1e{size}*0.3*sin(x)"
    assert proof(text, f"y^2/2 - 1e{size}*cos(x)").status == "proved"


def test_a_value_does_not_freeze_time_in_silence():
    assert "t is time" in read_text("m", "x' = t\nt = 3").warnings[0]
    assert read_text("m", "x' = t\nt = 2*x").variables == ("x",)
    assert read_text("m", "x' = -x\nsignal = x*cos(t)").variables == ("x",)


def test_an_inner_time_limit_ends_with_the_outer_one():
    with pytest.raises(TooHard), time_limit(0.01), time_limit():
        while True:
            parse("x + 1", ["x"])
    with pytest.raises(TooHard), ending_at(time.monotonic() + 0.01), time_limit():
        while True:
            parse("x + 1", ["x"])


def test_with_no_time_the_result_says_so_and_claims_nothing():
    result = ngcg.discover({"q": "p", "p": "-q"}, time_limit=1e-9)
    assert result.incomplete == ("the search reached its time limit",)
    assert not result.laws and not result.linear_complete and "No law found" not in repr(result)
