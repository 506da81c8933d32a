import numpy as np
import pytest
import sympy
from hypothesis import assume, given
from hypothesis import strategies as st

from ngcg.errors import InputError
from ngcg.formula import (
    WRITTEN_OUT,
    call,
    evaluate,
    from_sympy,
    gradient,
    number,
    parse,
    symbol,
    to_latex,
    to_sympy,
)
from ngcg.formula.tidying import plain_signs

NAMES = ["x", "E", "gamma"]
COLUMNS = dict(zip(NAMES, np.random.default_rng(0).uniform(0.5, 1.5, (3, 7)), strict=True))

trees = st.recursive(
    st.sampled_from([*map(symbol, NAMES), *map(number, [2, -3, 0.5, 1 / 3, 19.6, 2.5e-7, 4e9])]),
    lambda inner: st.one_of(
        st.builds(lambda a, b: a + b, inner, inner),
        st.builds(lambda a, b: a - b, inner, inner),
        st.builds(lambda a, b: a * b, inner, inner),
        st.builds(lambda a, b: a / b, inner, inner),
        st.builds(pow, inner, st.sampled_from([2, 3, -2, 0.5, -1.5, 1.4])),
        st.builds(call, st.sampled_from(["atan", "log", "tanh"]), inner),
    ),
    max_leaves=6,
)


@given(trees)
def test_the_printed_formula_is_the_same_function_here_and_in_sympy(tree):
    values = evaluate(tree, COLUMNS)
    assume(np.isfinite(values).all() and "nan" not in str(tree))
    assert evaluate(parse(str(tree), NAMES), COLUMNS) == pytest.approx(values, rel=1e-6)
    symbols = sympy.symbols(NAMES)
    theirs = sympy.lambdify(symbols, to_sympy(tree), dummify=True)(*COLUMNS.values())
    assert theirs + 0 * values == pytest.approx(values, rel=1e-6)


@pytest.mark.parametrize(
    "text",
    ["x^E", "sin(x)*cos(E)/tan(gamma)", "exp(x*E)*sqrt(x + 1)", "atan2(x, E) + abs(x - 1)",
     "asin(x/2) + acos(E/2)", "sinh(x)*cosh(E) - tanh(x)^-3", "ln(x^2 + E^2) + atan(gamma)"],
)  # fmt: skip
def test_gradients_match_finite_differences(text):
    tree = parse(text, NAMES)
    for name, slope in zip(NAMES, gradient(tree, COLUMNS, NAMES).T, strict=True):
        up, down = (evaluate(tree, COLUMNS | {name: COLUMNS[name] + h}) for h in (1e-6, -1e-6))
        assert slope == pytest.approx((up - down) / 2e-6, rel=1e-6, abs=1e-7)
    assert evaluate(from_sympy(to_sympy(tree)), COLUMNS) == pytest.approx(evaluate(tree, COLUMNS))


@pytest.mark.parametrize("name", WRITTEN_OUT)
def test_a_function_that_is_written_out_has_its_usual_values(name):
    text = {"min": "Min(x, E)", "max": "Max(x, E)", "acosh": "acosh(x + 1)"}.get(name)
    text = text or f"{name}(x/2{' - 1' if name == 'sign' else ''})"
    x, e = sympy.symbols("x E")
    theirs = sympy.sympify(text, {"E": e, "log10": lambda value: sympy.log(value, 10)})
    expected = [theirs.subs({x: a, e: b}) for a, b in zip(COLUMNS["x"], COLUMNS["E"], strict=True)]
    assert evaluate(parse(text, NAMES), COLUMNS) == pytest.approx(np.array(expected, float))


@pytest.mark.parametrize(
    ("text", "value"),
    [("-2^2", -4), ("2^3^2", 512), ("2^-1", 0.5), ("8/4/2", 1), ("1 - 2 - 3", -4)],
)
def test_precedence(text, value):
    assert parse(text, []) == number(value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os')", "no function"),
        ("x.real", "out of place"),
        ("x[0]", "out of place"),
        ("lambda: 1", "not allowed"),
        ("2x", "out of place"),
        ("(x", "left open"),
        ("", "ends too soon"),
        ("9^9^9^9", "infinite"),
        ("x^1000", "exponent"),
        ("(x^50)^50", "exponent"),
        ("1/0", "infinite"),
        ("(" * 500 + "x" + ")" * 500, "nests"),
        ("-" * 500 + "x", "nests"),
        ("x+" * 20000 + "x", "characters"),
        ("gama", "Did you mean 'gamma'"),
        ("sin(x, x)", "takes 1"),
        ("min(x)", "takes 2"),
        ("min(E, " * 30 + "x" + ")" * 30, "too long once its functions are written out"),
        ("sin(" * 38 + "asinh(x)" + ")" * 38, "nests"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_formulas_are_refused_with_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text, NAMES)


@given(st.text("xE019.e+-*/^(), sin_'\"", max_size=14))
def test_any_text_is_a_formula_or_a_clear_error(text):
    try:
        assert parse(text, NAMES).symbols <= set(NAMES)
    except InputError as error:
        assert str(error).endswith(".")


def test_text_and_latex():
    tree = parse(
        "p^2/(2*m) + 2*theta_1^3/3 - 9.8*cos(a_b_c) + 1e-7/sqrt(p)", ["p", "m", "theta_1", "a_b_c"]
    )
    assert str(tree) == "p**2/(2*m) + 2*theta_1**3/3 - 9.8*cos(a_b_c) + 1e-7/sqrt(p)"
    assert to_latex(tree) == (
        r"\frac{p^{2}}{2\, m} + \frac{2\, \theta_{1}^{3}}{3} - 9.8\, "
        r"\cos\left(\mathrm{a\_b\_c}\right)"
        r" + \frac{1 \times 10^{-7}}{\sqrt{p}}"
    )


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("cos(-x - 0.9*y)", "cos(x + 0.9*y)"),
        ("exp(-(-1.6*y - x)^2)", "exp(-(1.6*y + x)^2)"),
        ("sqrt(1 - (-2*y^2 - x^2))", "sqrt(1 + 2*y^2 + x^2)"),
        ("sin(-x - y) + (-x - y)^3 + cos(y - x)", "sin(-x - y) + (-x - y)^3 + cos(y - x)"),
    ],
)
def test_signs_that_cancel_are_dropped(text, plain):
    assert plain_signs(parse(text, "xy")) == parse(plain, "xy")
