"""Models as text and from Python: how they are read, and the laws that come of them."""

import gzip
import json

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import ngcg
import ngcg_plugins.models
from ngcg.tables import Equations
from ngcg.testing import check_plugin
from ngcg_plugins.models import derivation, snapping
from ngcg_plugins.models.exact.deadline import TooHard
from ngcg_plugins.models.exact.printing import to_text
from ngcg_plugins.models.formats.draft import model_of
from ngcg_plugins.models.formats.loading import read_model
from ngcg_plugins.models.formats.ode import read_text
from ngcg_plugins.models.source import model_in

SPRING = """# a spring, with ω² = k/m
q' = p/m
p' = -k*q
q in -2..2          # where to look
k in 0.5..1.5
m = 2
"""


def laws_of(text, tmp_path, **options):
    (path := tmp_path / "model.ode").write_text(text, "utf-8")
    return ngcg.discover(path, effort="quick", **options)


def same_law(law, text):
    """Whether they differ by a factor with no variable, as sympy sees it."""
    names = {name: sympy.Symbol(name) for name in law.tree.symbols}
    ratio = sympy.simplify(law.sympy() / sympy.sympify(text, names))
    return ratio != 0 and not {symbol.name for symbol in ratio.free_symbols} & set(law.variables)


def test_parameters_and_constants_stay_symbols(tmp_path):
    result = laws_of(SPRING, tmp_path)
    (law,) = result.laws
    assert same_law(law, "p**2/m + k*q**2")
    assert (law.proof, law.assumptions, law.follows_from) == ("proved", (), None)
    assert law.drift < 1e-9
    assert (result.parameters, result.constants) == (("k",), {"m": 2})
    assert law([1.0, 0.0], k=3) == 6 * law([0.0, 1.0], k=3)
    result.save(tmp_path / "saved.json")
    loaded = ngcg.load(tmp_path / "saved.json")
    assert loaded.to_json() == json.loads(json.dumps(result.to_json()))
    assert loaded.laws[0]([1.0, 0.0], k=3) == law([1.0, 0.0], k=3)


@pytest.mark.parametrize(
    ("text", "law", "assumptions"),
    [
        ("x' = a*x - x*y\ny' = x*y - b*y\na = 1.1\nb in 1..2", "x + y - b*log(x) - a*log(y)", 2),
        ("a' = w\nw' = -9.81*sin(a)\na in -2..2", "w**2 - 1962*cos(a)/100", 0),
        ("r' = v\nv' = -2*(1 - e)*e\ne = exp(-1.3*r)", None, 0),
        ("x' = v\nv' = -x/sqrt(c + x^2)\nc = 0.37", "v**2 + 2*sqrt(c + x**2)", 1),
        ("x' = v\nv' = -abs(x)*x\nx in -1..1", "3*v**2 + 2*x**2*Abs(x)", 1),
        ("x_next = y\ny_next = (a + y)/x\na = 2", None, 2),
        ("p_next = p - h*q\nq_next = q + h*p_next\nh = 0.1", "p**2 + q**2 - h*p*q", 0),
        ("dx/dt = -3*x*y\ndy/dt = -2*y^2", "x**2/y**3", 1),
        ("lambda' = -E\nE' = lambda", "lambda_**2 + E**2", 0),
        ("x' = x*y - x^2*y\ny' = x*y^2 - x*y\nx in 0..1\ny in 0..1", "(1 - x)*(1 - y)", 0),
        ("x' = x*y/2\ny' = y^2 - x^2", "(2*x**2 - y**2)/x**4", 1),
        ("x' = v\nv' = -sign(x)\nv in -1..1", "v**2 + 2*Abs(x)", 1),
        ("x' = 2*t\nt' = 1", "x - t**2", 0),
    ],
)
def test_one_law_is_proved(text, law, assumptions, tmp_path):
    (found,) = laws_of(text, tmp_path).laws
    assert found.proof == "proved" and found.drift < 1e-7
    assert len(found.assumptions) == assumptions
    assert law is None or same_law(found, law) or same_law(found, f"1/({law})")


def test_a_law_that_needs_the_constants_values_says_so(tmp_path):
    (law,) = laws_of("x' = y - a*x\ny' = b*x - y\na = 3\nb = 3\nc = 5", tmp_path).laws
    assert (law.expression, law.assumptions) == ("x + y", ("a = 3", "b = 3"))


def test_a_map_that_comes_back_has_a_law_for_each_variable(tmp_path):
    assert [str(law) for law in laws_of("x_next = y\ny_next = x", tmp_path).laws] == [
        "x + y",
        "x*y",
    ]


def test_a_faint_loss_is_no_law_but_a_proved_balance(tmp_path):
    result = laws_of("q' = p\np' = -q - c*p\nc = 0.01\nq in -2..2\np in -2..2", tmp_path)
    assert not result.laws
    assert [(str(law), law.proof) for law in result.balance_laws] == [
        ("d/dt (p**2 + q**2) = -2*c*p**2", "proved")
    ]


def test_a_loss_below_the_tolerance_is_still_no_law(tmp_path):
    result = laws_of("q' = p\np' = -q - 1e-12*p\nq in -2..2\np in -2..2", tmp_path)
    assert not result.laws and not result.approximate
    assert (result.rejected[0].proof, result.rejected[0].drift < 1e-6) == ("disproved", True)


def test_a_model_that_cannot_be_simulated_still_has_its_proofs(tmp_path):
    result = laws_of("x_next = 1e6*x\ny_next = y/1e6", tmp_path)
    assert [(law.expression, law.proof, law.drift) for law in result.laws] == [
        ("x*y", "proved", None)
    ]
    assert "could not be simulated" in result.warnings[0]
    result.report(tmp_path / "page.html")
    assert "proved" in (tmp_path / "page.html").read_text("utf-8")


@settings(max_examples=8)
@given(st.lists(st.integers(-9, 9).filter(bool), min_size=3, max_size=3), st.integers(-8, 8))
def test_any_polynomial_energy_is_found_in_any_units(weights, decades):
    q, p = sympy.symbols("q p")
    unit = sympy.Rational(10) ** decades
    energy = p**2 + weights[0] * q**2 * unit + weights[1] * q**3 + weights[2] * q**2 * p**2 / 7
    (law,) = ngcg.discover({q: energy.diff(p), p: -energy.diff(q)}, effort="quick").laws
    assert law.proof == "proved"
    exact = sympy.sympify(law.expression, rational=True)
    assert sympy.cancel(exact / energy).is_number


def giving_up(error):
    def fail(*_):
        raise error

    return fail


NINE_DECAYS = {f"x{n}": f"-x{n}^3 - {n}" for n in range(9)}  # too many to search simulated runs


@pytest.mark.parametrize("error", [TooHard, MemoryError])
def test_terms_that_were_given_up_on_are_no_clean_answer(monkeypatch, error):
    monkeypatch.setattr(derivation, "_supports", giving_up(error))
    result = ngcg.discover(NINE_DECAYS, effort="quick")
    assert result.partial and "could not be solved for" in result.incomplete[0]
    assert "No law found" not in repr(result)


def test_a_law_that_was_given_up_on_is_no_clean_answer(monkeypatch):
    rates = NINE_DECAYS | {"q": "p", "p": "-q"}
    assert not ngcg.discover(rates, effort="quick").partial
    monkeypatch.setattr(derivation, "Relations", giving_up(TooHard))
    result = ngcg.discover(rates, effort="quick")
    assert not result.laws and "too long to write out" in result.incomplete[0]


def test_nothing_is_missed_once_there_is_a_law_for_all_but_one_variable(monkeypatch):
    supports, calls = derivation._supports, []

    def all_but_the_first(*arguments):
        calls.append(arguments)
        return giving_up(TooHard)() if len(calls) == 1 else supports(*arguments)

    monkeypatch.setattr(derivation, "_supports", all_but_the_first)
    result = ngcg.discover({"q": "p", "p": "-q"}, effort="quick")
    assert len(result.laws) == 1 and result.not_searched and not result.partial


def test_a_fit_that_could_not_be_made_exact_is_no_clean_answer(monkeypatch, tmp_path):
    monkeypatch.setattr(snapping, "_solutions", giving_up(TooHard))
    result = laws_of("q' = p\np' = -q - c*p\nc = 0.01\nq in -2..2\np in -2..2", tmp_path)
    assert result.partial and "exact form" in result.incomplete[0]


def test_runs_that_could_not_be_simulated_are_no_clean_answer(tmp_path):
    result = laws_of("x_next = 1e6*x + y^2\ny_next = 1e7*y + x^2", tmp_path)
    assert not result.laws and "could not be simulated" in result.incomplete[0]


def test_a_law_may_use_any_function_that_a_model_may():
    result = ngcg.verify({"x": "sqrt(1 + x^2)", "t": "1"}, "asinh(x) - t")
    assert [(law.expression, law.proof) for law in result.laws] == [
        ("log(x + sqrt(x**2 + 1)) - t", "proved")
    ]


def test_python_takes_text_or_sympy():
    q, p, k = sympy.symbols("q p k")
    results = [
        ngcg.discover({"q": "p", "p": "-0.1*k*q"}, params=["k"]),
        ngcg.discover({"q'": "p", "p'": "-0.1*k*q"}, params={"k": (1, 2)}, ranges={"q": (-1, 1)}),
        ngcg.discover({q: p, p: -0.1 * k * q}),
    ]
    assert {result.laws[0].expression for result in results} == {"k*q**2 + 10*p**2"}
    with pytest.raises(ngcg.InputError, match=r"column 2: There is no name 'kk'.*mean 'k'"):
        ngcg.discover({"q": "p", "p": "-kk*q"}, params=["k"])
    with pytest.raises(ngcg.InputError, match="imaginary"):
        ngcg.discover({q: sympy.I * q})
    with pytest.raises(ngcg.InputError, match="cannot be a name"):
        ngcg.discover({q: sympy.Symbol("2*q")})
    with pytest.raises(ngcg.InputError, match="--time is about data"):
        ngcg.discover({q: p, p: -q}, time="t")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x' = y\ny' = -2x", r"line 2, column 8: 'x' is out of place"),
        ("x' = (y\ny' = x", r"line 1, column 8: A bracket is left open"),
        ("x' = -rte*x\nrate = 1", r"line 1, column 7: .*Did you mean 'rate'"),
        ("x' = sine(x)", r"column 6: .*Did you mean 'sin'"),
        ("x' = 0,5*x", "decimals with a point"),
        ("x' = y'\ny' = 1", "line 1.*y' is no variable"),
        ("x' = x\nx = 2", "line 2.*defined on line 1"),
        ("x' = x\nx' = 2", "line 2.*defined on line 1"),
        ("x' = x\ny_next = y", "mixes"),
        ("x' = a\na = b\nb = a", "circle"),
        ("x' = x\nx in 2..1", "line 2.*from 2 to 1"),
        ("x' = x\nx in 1...5", "two dots"),
        ("x' = x/0", "divides by zero"),
        ("x' = log(-x)", "rate of x has no value"),
        ("k = 1", "no equation"),
        ("x' = __import__('os').getcwd()", "no function '__import__'"),
        ("x' = x.real", "out of place"),
        ("x' = 9^9^9^9", "thousands of digits"),
        ("x' = 1e999999999", "over 400 digits"),
        ("x' = " + "(" * 99 + "x" + ")" * 99, "nests"),
        ("x' = a40\na0 = x\n" + "".join(f"a{n + 1} = a{n} + a{n}\n" for n in range(40)), "large"),
        ("".join(f"x{n}' = 1\n" for n in range(10_001)), "limit is 10,000"),
    ],
    ids=lambda text: text[:20],
)
def test_a_fault_is_named(text, message):
    with pytest.raises(ngcg.InputError, match=message):
        read_text("model.ode", text)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.ode", SPRING.encode("utf-8-sig")),
        ("a.ode", SPRING.replace("\n", "\r\n").encode("utf-16")),
        ("a.ode", SPRING.replace("\n", "\r").encode("utf-16-be")),
        ("a.ODE", SPRING.replace("ω²", "µ").encode("cp1252")),
        ("a.ode", SPRING.replace("'", "′").replace("-", "−").replace(" ", "\xa0").encode()),
        ("a.ode.gz", gzip.compress(SPRING.encode())),
        ("a.txt", SPRING.encode()),
    ],
    ids=range(7),
)
def test_however_it_was_saved(name, content, tmp_path):
    (path := tmp_path / name).write_bytes(content)
    model = read_model(model_in(path))
    assert {name: to_text(rate) for name, rate in model.rates.items()} == {"q": "p/m", "p": "-k*q"}
    assert model.ranges["q"] == (-2, 2) and model.values == {"m": 2}


def test_the_reader_conforms_and_can_be_named(tmp_path):
    (path := tmp_path / "spring.ode").write_text(SPRING, "utf-8")
    check_plugin(ngcg_plugins.models, "ode", samples=[path])
    (path := tmp_path / "typeset.txt").write_text("x′ = −y\ny′ = x\n", "utf-8")
    assert model_in(path) is None
    assert ngcg.verify(path, "x^2 + y^2", reader="ode").laws[0].proof == "proved"


def test_a_readers_equations_may_have_ranges_definitions_and_be_a_map():
    rates = {"p": "p - pull", "q": "q + h*p_next"}
    model = model_of("m", Equations(rates, {"k": (1, 2)}, {"pull": "h*k*q", "h": 0.1}, is_map=True))
    assert (model.is_map, model.parameters, model.values) == (True, ("k",), {"h": 0.1})
    for equations, message in [
        (Equations({}), "m has no equation"),
        (Equations({"x": "-kk*x"}), "m, the equation of x, '-kk.x', column 2"),
        (Equations({"x": "-x"}, definitions={"x": 1}), "Keep one"),
        (Equations({"x": "-x"}, {"x": (2, 1)}), "from 2 to 1"),
        (Equations({"x y": "1"}), "cannot be a name"),
    ]:
        with pytest.raises(ngcg.InputError, match=message):
            model_of("m", equations)


def test_data_is_not_taken_for_a_model(tmp_path):
    (path := tmp_path / "data.txt").write_text("x' = v\nt x v\n0 1 2\n1 2 3\n")
    assert model_in(path) is None
    assert model_in({"x": np.arange(3.0), "unit": "m"}) is None
