"""Products of powers, and laws that hold the time."""

import pytest
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import ngcg
from ngcg.studies import Log
from ngcg_plugins.models.derivation import Derivation
from ngcg_plugins.models.exact.printing import to_text
from ngcg_plugins.models.formats.mapping import read_mapping
from ngcg_plugins.models.formats.ode import read_text

x, y = sympy.symbols("x y")


def derived(model):
    derivation = Derivation(model, "standard", Log(None, None))
    derivation.run()
    assert all(law.is_proved for law in derivation.laws)
    return {to_text(law.quantity): law.proof.assumptions for law in derivation.laws}


def is_multiple(text, expected):
    ratio = sympy.simplify(sympy.sympify(text) / sympy.sympify(expected))
    return not ratio.free_symbols & set(sympy.symbols("x y z v t"))


@settings(max_examples=6)
@given(
    st.lists(st.integers(-4, 4).filter(bool), min_size=4, max_size=4),
    st.sampled_from([(2, 3), (1, -2), (5, -3)]),
    st.integers(-4, 4),
)
def test_a_product_of_powers_of_two_curves_is_found_in_any_units(weights, powers, decades):
    a, b, c, d = weights
    u = x * sympy.Rational(10) ** decades
    first, second = u * y + a * u + b, u**2 + c * y**2 + d * y + 1
    slope = [
        powers[0] * first.diff(s) * second + powers[1] * second.diff(s) * first for s in (x, y)
    ]
    assume(sympy.gcd(*slope).is_number)
    (law,) = derived(read_mapping({x: sympy.expand(slope[1]), y: sympy.expand(-slope[0])}))
    found = sympy.sympify(law.replace("Abs", ""), rational=True)
    assert sympy.cancel(found.diff(x) * slope[1] - found.diff(y) * slope[0]) == 0
    assert found.free_symbols == {x, y}


def lorenz(sigma, rho, beta):
    return f"x' = {sigma}*(y - x)\ny' = {rho}*x - y - x*z\nz' = x*y - {beta}*z\nt in 0..1\n"


@pytest.mark.parametrize(
    ("text", "law"),
    [
        (lorenz("s", "r", "2*s") + "s in 1..2\nr in 1..30", "(x**2 - 2*s*z)*exp(2*s*t)"),
        (lorenz(1, 28, 1), "(y**2 + z**2 - 28*x**2)*exp(2*t)"),
        (
            lorenz(1, 7, 4),
            "(x**4/4 - x**2*z - 7*x**2 + 2*x*y - y**2 + 24*z)*exp(4*t)",
        ),
        (
            "x' = v\nv' = -k*x - c*v\nk in 1..2\nc in 0.1..0.2\nt in 0..9",
            "(v**2 + c*x*v + k*x**2)*exp(c*t)",
        ),
        ("x' = r*x*(1 - x/K)\nr = 2\nK = 5\nt in 0..1", "(K - x)*exp(r*t)/x"),
    ],
    ids=["segur", "quadratic", "quartic", "spring", "logistic"],
)
def test_a_constant_cofactor_gives_a_law_with_the_time(text, law):
    found = derived(read_text("m", text))
    assert any(is_multiple(one, law) or is_multiple(one, f"1/({law})") for one in found), found
    assert not any(" = " in one for assumptions in found.values() for one in assumptions)


def test_no_law_holds_a_time_that_the_model_does_not_name():
    assert not derived(read_text("m", "x' = v\nv' = -x - v/5"))


def test_a_law_with_the_time_takes_it_as_the_last_variable():
    result = ngcg.discover({"x": "-2*t*x"}, ranges={"t": (0, 1)}, effort="quick")
    (law,) = result.laws
    assert (result.variables, law.expression) == (("x", "t"), "x*exp(t**2)")
    assert law([3.0, 0.0]) == 3
