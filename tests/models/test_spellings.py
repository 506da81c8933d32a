"""Equations as people write them, and as XPPAUT has them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import ngcg
from ngcg_plugins.models.exact.algebra import Algebra
from ngcg_plugins.models.exact.evaluation import compiled
from ngcg_plugins.models.exact.parsing import parse
from ngcg_plugins.models.formats.loading import read_model
from ngcg_plugins.models.formats.xppaut import is_xppaut, read_xppaut
from ngcg_plugins.models.proving import prove

PENDULUM = """# two ways to write a rate, and names in either case
dX/dt = y
y' = -Pull(x) \\
     * scale
pull(U)=g/l*sin(u)
!scale=2*half
param g=9.8, l = 2 half=.5
init x=3
Y(0)=-1
aux P.E.=1-cos(x)
aux phase=T*y
" a note for the user
@ total=20, meth=rk4
done
and whatever follows
"""


def read(text, folder):
    (path := folder / "m.ode").write_text(text, "utf-8")
    return read_model(path)


def has_rates(model, expected):
    gaps = [model.rates[name] - parse(text, model.symbols) for name, text in expected.items()]
    return set(model.rates) == set(expected) and all(map(Algebra().is_zero, gaps))


@pytest.mark.parametrize(
    ("text", "rates"),
    [
        ("x'' = -x - x'/5", {"x": "x_dot", "x_dot": "-x - x_dot/5"}),
        ("d²x/dt² = -dx/dt", {"x": "x_dot", "x_dot": "-x_dot"}),
        ("x″(t) = -x(t)³; x(0) = 1; x′(0) = 0", {"x": "x_dot", "x_dot": "-x^3"}),
        ("x''' = x''\nx' in 1..2", {"x": "x_dot", "x_dot": "x_ddot", "x_ddot": "x_ddot"}),
        ("x'' = x_dot\nx_dot = 2", {"x": "x_dot_2", "x_dot_2": "x_dot"}),
        ("x' = max(a, y), y' = b; a = 1, b = 2;", {"x": "max(a, y)", "y": "b"}),
        ("x₁' = k_{on}*x[2]\nx[2]' = -x₁⁻¹\nk_on = 1", {"x1": "k_on*x_2", "x_2": "-1/x1"}),
        ("x' = dy/dt\ndy = 1\ndt = 2", {"x": "dy/dt"}),
        (PENDULUM, {"X": "y", "y": "-2*half*g/l*sin(X)"}),
        ("u[1..2]'=[j]*u[j-1]\nu0=u2\nd", {"u1": "u2", "u2": "2*u1"}),
        ("%[1..2]\na[j]'=b[j]\nb[j]=a[3-j]\n%\n", {"a1": "a2", "a2": "a1"}),
        ("x'=x^2^3+T\ndone", {"x": "x^6 + t", "t": "1"}),
    ],
    ids=range(12),
)
def test_rates(text, rates, tmp_path):
    assert has_rates(read(text, tmp_path), rates)


def test_a_start_says_where_to_look(tmp_path):
    assert read(PENDULUM, tmp_path).ranges == {"X": (1.5, 6), "y": (-2, -0.5)}
    assert read("x'' = -x; x(0) = 2*a; x' in 0..1; a = 2", tmp_path).ranges == {
        "x": (2, 8),
        "x_dot": (0, 1),
    }


@pytest.mark.parametrize("text", ["x(t+1)=y\ny(t+1)=x", "x'=y\ny'=x\n@ total=9,meth=Discrete"])
def test_a_map_is_not_taken_for_a_flow(text, tmp_path):
    model = read(text, tmp_path)
    assert model.is_map and prove(model, parse("x + y", model.symbols)).status == "proved"


@given(st.integers(-9, 9), st.integers(-9, 9))
def test_conditions_have_xppauts_values(x, y):
    formulas = {
        "if(x<y)then(1)else(2)": 1 if x < y else 2,
        "heav(x)+mod(y,4)-flr(x/2)": (x >= 0) + y % 4 - x // 2,
        "(x>=0)&(y!=1)|not(x==y)": (x >= 0 and y != 1) or x != y,
        "x<1+y": (x < 1) + y,
        "-x^2*-y": x**2 * y,
    }
    text = "".join(f"z{n}'={formula}\n" for n, formula in enumerate(formulas))
    model = read_xppaut("m", f"{text}x'=0\ny'=0")
    assert compiled([*model.rates.values()][:-2])({"x": x, "y": y}) == [*formulas.values()]


@pytest.mark.parametrize(
    ("declaration", "part"),
    [("", "delay(x,1)"), ("wiener w", "w"), ("table f in.tab", "f(x)"), ("", "sum(0,1)of(i'*x)")],
)
def test_what_cannot_be_worked_out_proves_no_more_than_any_function(declaration, part, tmp_path):
    model = read(f"{declaration}\nx'=-{part}\ny'={part}\nz'=1\ndone", tmp_path)
    statuses = [prove(model, parse(law, model.symbols)).status for law in ("x + y", "x + z", "z")]
    assert statuses == ["proved", "undecided", "disproved"]
    result = ngcg.discover(tmp_path / "m.ode", effort="quick")
    assert [law.expression for law in result.laws] == ["x + y"]


def test_two_random_numbers_are_not_one(tmp_path):
    model = read("x(t+1)=x+ran(1)\ny(t+1)=y-ran(1)", tmp_path)
    assert prove(model, parse("x + y", model.symbols)).status == "undecided"


def test_an_event_breaks_one_law_and_keeps_another(tmp_path):
    model = read("x'=v\nv'=-g\npar g=9.8,e=.8\nglobal -1 x {v=-v}", tmp_path)
    assert prove(model, parse("v^2 + 2*g*x", model.symbols)).assumptions == ()
    model = read("x'=v\nv'=-g\npar g=9.8,e=.8\nglobal -1 x {v=-e*v}", tmp_path)
    assert prove(model, parse("v^2 + 2*g*x", model.symbols)).events == ("global 1",)


def test_a_parameter_that_an_event_sets_keeps_no_value(tmp_path):
    model = read("x'=k*y\ny'=-y\npar k=1\nglobal 1 t-1 {k=2}", tmp_path)
    assert prove(model, parse("x + y", model.symbols)).status == "disproved"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x'=-k*x\npar k=1/3", "line 2.*only a number"),
        ("x'=-kk*x\npar k=1", "line 1.*Did you mean 'k'"),
        ("x'=f(x,1)\nf(u)=u", "takes 1 argument"),
        ("x'=f(x)\nf(u)=f(u+1)", "calls itself"),
        ("x'=(x\ndone", "ends too soon"),
        ("x'=x\nx'=1\ndone", "line 2.*line 1 too"),
        ("x'=y\n0=x+y\ndone", "algebraic equation"),
        ("x'=int{exp(-t)#x}\ndone", "integral equation"),
        ("#include more.ode\nx'=x\ndone", "not followed"),
        ("x[0..9999]'=1\n%[0..9999]\n" + "a[j]=1\n" * 9, "left open"),
        (
            "x'=f40(x)\nf0(u)=u\n" + "".join(f"f{n + 1}(u)=f{n}(u)+f{n}(2*u)\n" for n in range(40)),
            "large",
        ),
        ("x'' = -x; x' = 1", "defined on line 1"),
        ("x' = -x; y(0) = 1", "no variable 'y'"),
    ],
    ids=range(13),
)
def test_a_fault_is_named(text, message, tmp_path):
    with pytest.raises(ngcg.InputError, match=message):
        read(text, tmp_path)


@pytest.mark.parametrize(
    "text", ["a' = 1\na in 0..1", "d = 1\nx' = d # par k=1", "x'(t) = 1; x(0) = 1"]
)
def test_our_own_format_is_not_taken_for_xppauts(text):
    assert not is_xppaut(text)
