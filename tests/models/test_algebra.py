"""The exact arithmetic that proofs rest on, checked against arithmetic of another kind."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from ngcg.formula import evaluate
from ngcg.formula import parse as parse_floats
from ngcg_plugins.models.exact.algebra import Algebra
from ngcg_plugins.models.exact.calculus import partial
from ngcg_plugins.models.exact.deadline import TooHard, time_limit
from ngcg_plugins.models.exact.evaluation import Enclosures, compiled, is_nonzero
from ngcg_plugins.models.exact.floats import from_floats, to_floats
from ngcg_plugins.models.exact.parsing import parse
from ngcg_plugins.models.exact.printing import to_text
from ngcg_plugins.models.exact.residues import PRIME, null_vectors
from ngcg_plugins.models.exact.solving import Relations
from ngcg_plugins.models.exact.tree import Undefined, decimal, number

NAMES = ("x", "y", "a", "b")
SHAPES = (
    "({} + {})", "({} - {})", "({}*{})", "({}/{})", "({})^2", "({})^-1", "({})^(1/3)", "({})^1.5",
    "sqrt({})", "abs({})", "exp({})", "log({})", "sin({})", "cos({})", "tanh({})", "atan({})",
    "({})^a",
)  # fmt: skip
formulas = st.recursive(
    st.sampled_from(["x", "y", "a", "2", "0.3", "-1", "1/97"]),
    lambda parts: st.builds(str.format, st.sampled_from(SHAPES), parts, parts),
    max_leaves=5,
)
POINTS = [
    {"x": decimal(x), "y": decimal(y), "a": decimal(0.7)}
    for x in (-1.3, 0.4, 2.1)
    for y in (-0.6, 1.7)
]


def node(text):
    return parse(text, NAMES)


def values(tree):
    """At each of the points where it has one."""
    found = []
    for point in POINTS:
        try:
            found.append((point, Enclosures(point)(tree)))
        except Undefined:
            continue
    return found


def readable(text):
    try:
        return node(text)
    except ValueError:
        assume(False)


@pytest.mark.parametrize(
    "text",
    [
        "0.1 + 0.2 - 0.3",
        "x/(a + x) + a/(a + x) - 1",
        "1/(1 + x/(a + x)) - (a + x)/(a + 2*x)",
        "sin(x - 2*y) - sin(x)*cos(2*y) + 2*cos(x)*sin(y)*cos(y)",
        "1/(3 - cos(2*x)) - 1/(2 + 2*sin(x)^2)",
        "tanh(x)^2 + 1/cosh(x)^2 - 1",
        "exp(-1.3*(x - 1.1))^2 - exp(2.86)/exp(2.6*x)",
        "(x^2 + y^2)/sqrt(x^2 + y^2)^3 - 2/sqrt(4*x^2 + 4*y^2)",
        "x^(a + 1) - x*x^a",
        "sqrt(8) - 2*sqrt(2)",
        "abs(x)^2 - x^2",
        "log(exp(x)*6) - x - log(2) - log(3)",
    ],
)
def test_identities_are_proved(text):
    assert Algebra().is_zero(node(text))


@pytest.mark.parametrize(
    "text", ["sqrt(x^2) - x", "abs(x) - x", "sqrt(x^2*y^2) - x*y", "(x^2)^(3/2) - x^3"]
)
def test_what_needs_a_sign_is_proved_only_with_it(text):
    assert not Algebra().is_zero(node(text))
    assert Algebra({"x", "y"}).is_zero(node(text))


@pytest.mark.parametrize(
    "text", ["1/3 - 0.3333333333333333", "sqrt(sin(x)^2) - sin(x)", "atan(tan(x)) - x", "1e-300*x"]
)
def test_near_identities_are_not(text):
    assert not Algebra({"x"}).is_zero(node(text))


@settings(max_examples=300)
@given(formulas, formulas, st.sampled_from(SHAPES), st.sampled_from(SHAPES))
def test_whatever_is_proved_zero_is_zero_at_points_of_either_sign(first, second, outer, inner):
    tempting = [
        f"{outer.format(inner.format(first, second), second)} - ({first})",
        f"{outer.format(f'({first})*({second})', 1)}"
        f" - {outer.format(first, 1)}*{outer.format(second, 1)}",
        f"({first}) - ({second})",
    ]
    for tree in map(readable, tempting):
        try:
            is_proved = Algebra().is_zero(tree)
        except Undefined:
            continue
        assert not (is_proved and any(is_nonzero(value) for _, value in values(tree)))


@settings(max_examples=150)
@given(formulas)
def test_printed_text_has_the_same_value_exactly_and_as_floats(text):
    tree = readable(text)
    assume(values(tree))
    assert not any(is_nonzero(gap) for _, gap in values(tree - node(to_text(tree))))
    for point, value in values(tree):
        floats = {name: float(number.value) for name, number in point.items()}
        expected = pytest.approx(float(value.mid), rel=1e-7, abs=1e-7)
        assert compiled([tree])(floats)[0] == expected
        assert evaluate(parse_floats(to_text(tree), NAMES), floats) == expected


NUMBERS = st.one_of(
    st.floats(-1e12, 1e12, allow_subnormal=False).map(repr),
    st.fractions(-99, 99, max_denominator=200).map(str),
    st.builds("{}e{}".format, st.integers(1, 999), st.integers(-20, 20)),
)
MORE_SHAPES = (*SHAPES, "asinh({})", "min({}, {})", "sec({})", "2^({})", "pi*{}", "-({})")
with_any_numbers = st.recursive(
    st.sampled_from(["x", "y", "a"]) | NUMBERS.map("({})".format),
    lambda parts: st.builds(str.format, st.sampled_from(MORE_SHAPES), parts, parts),
    max_leaves=5,
)


def storable(text):
    """No law is listed whose text a result could not load."""
    try:
        return parse_floats(text, NAMES)
    except ValueError:
        assume(False)


def assert_same_value(first, second):
    """To 120 digits, where a float's rounding would show at 16."""
    assert not any(is_nonzero(gap) for _, gap in values(first - second))
    assert len(values(first)) == len(values(second))


@settings(max_examples=300, deadline=None)
@given(with_any_numbers)
def test_the_text_of_a_derived_law_has_exactly_the_value_that_was_proved(text):
    proved = readable(text)
    assume(values(proved))
    storable(to_text(proved))
    assert_same_value(proved, node(to_text(proved)))


@settings(max_examples=300, deadline=None)
@given(with_any_numbers)
def test_what_is_proved_of_a_fitted_formula_has_exactly_the_value_of_its_text(text):
    fitted = storable(text)
    assert_same_value(from_floats(fitted), node(str(fitted)))


@settings(max_examples=100, deadline=None)
@given(formulas)
def test_a_law_in_floats_is_the_same_function(text):
    tree = readable(text)
    for point, value in values(tree):
        floats = {name: float(number.value) for name, number in point.items()}
        expected = pytest.approx(float(value.mid), rel=1e-7, abs=1e-7)
        assert evaluate(to_floats(tree), floats) == expected


@settings(max_examples=100)
@given(formulas)
def test_a_derivative_is_the_limit_of_differences(text):
    tree, step = readable(text), Fraction(1, 10**40)
    for point, slope in values(partial(tree, "x") + tree - tree):
        try:
            ahead = Enclosures(point | {"x": point["x"] + number(step)})(tree)
        except Undefined:
            continue
        difference = (ahead - Enclosures(point)(tree)) * 10**40
        assert float(difference.mid) == pytest.approx(float(slope.mid), rel=1e-9, abs=1e-9)


@given(st.integers(0, 6), st.integers(1, 6), st.integers(0, 99))
def test_null_vectors_are_all_of_them(rank, spare, seed):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-999, 999, (9, rank)) @ rng.integers(-999, 999, (rank, rank + spare))
    vectors = null_vectors(matrix)
    assert len(vectors) == spare
    assert not (matrix.astype(object) @ vectors.T.astype(object) % PRIME).any()


def test_coefficients_are_functions_of_the_constants():
    columns = [node(text) for text in ("a*x/(1 + x)", "(a + b)/(1 + x)", "1")]
    relations = Relations(columns, ["x"], Algebra())
    (solution,) = relations.basis
    expected = ["a + b", "a", "-(a + b)*a"]
    for found, text in zip(relations.coefficients(solution), expected, strict=True):
        assert Algebra().is_zero(found - node(text))


def test_the_time_limit_stops_algebra_that_would_not_end():
    with pytest.raises(TooHard), time_limit(0.05):
        Algebra().is_zero(node("(x + y + a + b + sin(x) + exp(y))^99"))
