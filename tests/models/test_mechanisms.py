"""KPP's files, and every linear law of a large network."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import ngcg
import ngcg_plugins.models
from ngcg.testing import check_plugin
from ngcg_plugins.models import derivation, jobs, linear, linear_equations
from ngcg_plugins.models.exact.evaluation import compiled
from ngcg_plugins.models.exact.factored import vanishes
from ngcg_plugins.models.exact.parsing import parse
from ngcg_plugins.models.exact.residues import PRIME, residue_of
from ngcg_plugins.models.exact.sparse import Echelon, NullSpace, is_plain, shortened
from ngcg_plugins.models.exact.tree import parts_of
from ngcg_plugins.models.formats.loading import read_model
from ngcg_plugins.models.proving import prove

FILES = {
    "air.def": """#include air.spc  { the species }
#INCLUDE parts/air.eqn
#LOOKATALL
#INITVALUES CFACTOR = 2; O2 = 5.0D+3; NO = 4;
#INLINE C_INIT
  if (TEMP > 0) { TEMP = 270; } // #EQUATIONS in here are code
#ENDINLINE
""",
    "air.spc": """#INCLUDE atoms.kpp
#DEFVAR NO = N + O; NO2 = N + 2O;
  O = O; O3 = 3O; Spare = IGNORE; M = IGNORE;
#DEFFIX O2 = 2O;
#SETFIX M;
""",
    "parts/air.eqn": """#EQUATIONS { with a comment; of
two lines }
<J1> no2 + hv = NO + O : 8.9E-3*SUN; {a},{b}
// O3 = PROD : 1;
<R2> O + O2 + M =
       O3 + M : (6.D-34);
{3.} O3 + NO = 1.5NO2 + O2 - .5 NO2 : ARR_ab(3.0e-12_dp, 1500.);
""",
}


def written(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    return folder / next(iter(files))


def model_of(folder, equations):
    return read_model(written(folder, {"m.eqn": f"#EQUATIONS\n{equations}"}))


def has_rates(model, **expected):
    gaps = [model.rates[name] - parse(text, model.symbols) for name, text in expected.items()]
    return set(model.rates) == set(expected) and all(vanishes(gap, model.rates) for gap in gaps)


@pytest.fixture
def linear_only(monkeypatch):
    """Small networks then take the way of large ones."""
    monkeypatch.setattr(linear_equations, "MOST_EVALUATED", 0)
    monkeypatch.setitem(derivation.MOST_NONLINEAR_SPECIES, "standard", 0)
    monkeypatch.setitem(jobs.MOST_SEARCHED, "standard", 0)


def test_a_mechanism_in_three_files(tmp_path):
    model = read_model(path := written(tmp_path, FILES))
    light, joining, titration = "0.0089*SUN*NO2", "6e-34*O*O2*M", "k_3*O3*NO"
    assert has_rates(
        model,
        NO=f"{light} - {titration}",
        NO2=f"{titration} - {light}",
        O=f"{light} - {joining}",
        O3=f"{joining} - {titration}",
    )
    assert (model.values, model.parameters) == ({"O2": 1e4}, ("M", "SUN", "k_3"))
    assert model.ranges["NO"] == (4, 16) and not model.warnings
    check_plugin(ngcg_plugins.models, "kpp", samples=[path])


def test_equations_are_read_with_the_species_beside_them(tmp_path):
    path = written(tmp_path, {"m.eqn": "#EQUATIONS A + X = B : 2;"})
    assert "none is taken for fixed" in read_model(path).warnings[0]
    species = written(tmp_path, {"m.spc": "#DEFVAR A = IGNORE; B = IGNORE; #DEFFIX X = IGNORE;"})
    for one in (path, species):
        assert has_rates(read_model(one), A="-2*A*X", B="2*A*X")


@pytest.mark.parametrize(
    ("first", "second", "law", "assumptions"),
    [
        ("0.3*F(1.0d0, T)", "f(1., t)*.7", "7*B - 3*C", ()),
        ("ARR(1E-12, 5, 0)", "ARR(3.E-12, 5., 0.0)", "3*B - C", ()),
        ("ARR(1, 0, 0)", "2*(1 + 1)", "4*B - C", ()),
        ("2*SUN", "3", "3*B - 2*SUN*C", ("SUN is constant",)),
        ("EXP(-5/TEMP)", "1 - SUN", "k_2*B - k_1*C", ("k_1, k_2 are constant",)),
        ("KA*RO2", "KB*RO2", "KB*B - KA*C", ("KA, KB are constant",)),
        ("EXP(1)", "1", "B - k_1*C", ()),
    ],
)
def test_branches_keep_the_ratio_of_their_rates(first, second, law, assumptions, tmp_path):
    model = model_of(tmp_path, f"A = B : {first}; A = C : {second};")
    found = prove(model, parse(law, model.symbols))
    assert (found.status, found.assumptions) == ("proved", assumptions)


@pytest.mark.parametrize("rate", ["RO2", "F(C(ind_B))", "SIN(TIME)", "TWICE", "C(ind_B)"])
def test_a_rate_that_follows_the_state_is_in_no_law(rate, tmp_path, linear_only):
    code = "#INLINE F90_RCONST\n SUM = 1 + &\n C(ind_B)\n TWICE = 2*SUM\n#ENDINLINE"
    path = written(tmp_path, {"m.eqn": f"{code}\n#EQUATIONS A = B : 1; A = C : {rate};"})
    assert [law.expression for law in ngcg.discover(path).laws] == ["A + B + C"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("#EQUATIONS\nA = B : 1;\nB = C : 2", "line 3.*no semicolon"),
        ("#EQUATIONS\nA = B : 1\nB = C : 2;", "line 2.*end each with a semicolon"),
        ("#EQUATIONS\n\nA B = C : 1;", "line 3.*Join species"),
        ("#EQUATIONS A = 0,5 B : 1;", "Join species"),
        ("#EQUATIONS A = B : 1,5;", "rate constant"),
        ("#EQUATIONS A = B : (1;", "rate constant"),
        ("#EQUATIONS A = B : ;", "rate constant"),
        ("#EQUATIONS A = B : 1/0;", "divides by zero"),
        ("#EQUATIONS 0.5 A = B : 1;", "its order"),
        ("#EQUATIONS { A = B : 1;", "comment is left open"),
        ("#INLINE F90_INIT\n#EQUATIONS A = B : 1;", "#INLINE is left open"),
        ("#EQUATION A = B : 1;", "no command"),
        ("A = B : 1;", "no #EQUATIONS"),
        ("#DEFVAR A = IGNORE;", "Nothing changes"),
        ("#DEFVAR A = O; #DEFFIX a = O;", "both as fixed"),
        ("#INCLUDE lost.eqn", "no file 'lost.eqn'"),
        ("#INCLUDE m.def", "includes itself"),
        ("#INCLUDE ../outside.eqn", "outside the model's own folder"),
        ("#INCLUDE link.eqn", "outside the model's own folder"),
    ],
)
def test_a_fault_is_named(text, message, tmp_path):
    path = written(tmp_path, {"own/m.def": text, "outside.eqn": "#EQUATIONS A = B : 1;"})
    (tmp_path / "own" / "link.eqn").symlink_to(tmp_path / "outside.eqn")
    with pytest.raises(ngcg.InputError, match=message):
        read_model(path)


def branching(species, seed, constant):
    """Each of the first half reacts in a few ways, to species further down the list."""
    rng, lines = np.random.default_rng(seed), ["#EQUATIONS"]
    for source in range(1, species // 2):
        for partner in ["", " + S0"] if source % 4 == 0 else [""]:
            for _ in range(rng.integers(1, 4)):
                product = f"{rng.integers(1, 5) / 2} S{rng.integers(source + 1, species)}"
                lines.append(f"S{source}{partner} = {product} : {constant(rng, len(lines))};")
    return "\n".join(lines)


def assert_every_linear_law(path):
    """By a float rank of the rates at random states, which knows nothing of monomials."""
    model, result, rng = read_model(path), ngcg.discover(path), np.random.default_rng(0)
    count = len(model.variables)
    constants = {name: rng.uniform(0.5, 2) for name in model.parameters}
    states = dict(zip(model.variables, rng.uniform(0.5, 2, (count, 3 * count)), strict=True))
    rates = np.array(compiled([*model.rates.values()])(states | constants))
    weights = np.array([law(np.eye(count), **constants) for law in result.laws]).reshape(-1, count)
    assert (np.abs(weights @ rates) <= 1e-11 * np.abs(weights) @ np.abs(rates)).all()
    assert len(weights) == count - np.linalg.matrix_rank(rates) > 0
    assert np.linalg.matrix_rank(weights / np.abs(weights).max(1, keepdims=True)) == len(weights)
    assert result.linear_complete and not result.partial
    return result


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "constant", [lambda rng, _: rng.integers(1, 99), lambda _, n: f"K{n}"], ids=["numbers", "names"]
)
def test_every_linear_law_is_proved(constant, seed, tmp_path, linear_only):
    result = assert_every_linear_law(written(tmp_path, {"m.eqn": branching(24, seed, constant)}))
    assert {law.proof for law in result.laws} == {"proved"}
    assert "The list is complete for linear laws" in repr(result)


def test_a_law_with_rounded_coefficients_is_not_called_proved(tmp_path, linear_only, monkeypatch):
    monkeypatch.setattr(linear, "MOST_EXACT_MEMBERS", 3)
    text = branching(60, 0, lambda rng, _: rng.integers(11, 99))
    result = assert_every_linear_law(written(tmp_path, {"m.eqn": text}))
    rounded = [law for law in result.laws if "to 15 digits" in law.reason]
    assert rounded and {law.proof for law in rounded} == {"undecided"}


def test_laws_that_cannot_be_written_out_are_counted(tmp_path, linear_only, monkeypatch):
    monkeypatch.setattr(linear, "LARGEST_LINEAR_LAW", 1)
    result = ngcg.discover(written(tmp_path, {"m.eqn": "#EQUATIONS A = B : KA; A = C : KB;"}))
    assert len(result.laws) == 1 and not result.linear_complete
    assert "1 more linear law" in result.incomplete[0]


def test_a_search_for_linear_laws_alone_never_says_that_there_is_no_law(tmp_path, linear_only):
    result = ngcg.discover(written(tmp_path, {"m.eqn": "#EQUATIONS A = PROD : 1; B = PROD : 2;"}))
    assert "only linear laws were sought" in result.incomplete[0] and result.linear_complete


def test_rates_with_identities_of_their_own_get_no_claim_of_completeness():
    result = ngcg.discover({"x": "atan(y) + atan(1/y) - pi/2", "y": "y"}, effort="quick")
    assert result.linear_complete is False


@settings(max_examples=60)
@given(st.integers(1, 30), st.integers(1, 30), st.integers(0, 999))
def test_a_sparse_null_space_is_all_of_it_and_stays_so_when_shortened(height, width, seed):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-2, 3, (height, width)) * (rng.random((height, width)) < 0.2)
    rows = [{n: int(value) % PRIME for n, value in enumerate(row) if value} for row in matrix]
    basis = NullSpace(rows, width).basis
    short = shortened(basis)
    assert Echelon(width).count_new(short) == len(short) == width - np.linalg.matrix_rank(matrix)
    assert sum(map(len, short)) <= sum(map(len, basis))
    for vector in short:
        assert not any(sum(row.get(n, 0) * vector[n] for n in vector) % PRIME for row in rows)


def test_small_fractions_are_told_from_large_ones():
    assert is_plain({n: residue_of(Fraction(n + 1, 7) * 10**40) for n in range(99)})
    assert not is_plain({n: residue_of(Fraction(11, 7) ** n) for n in range(99)})


PARTS = st.recursive(
    st.sampled_from(["x", "a", "b", "2", "(a + b)"]),
    lambda parts: st.builds(
        str.format,
        st.sampled_from(["({} + {})", "({} - {})", "{}*{}", "{}/(1 + {}^2)"]),
        parts,
        parts,
    ),
    max_leaves=4,
)


@settings(max_examples=150)
@given(PARTS, PARTS, PARTS)
def test_what_vanishes_with_its_sums_closed_is_zero(first, second, third):
    state = {"x": 0.7, "a": -1.3, "b": 2.9}
    for text in (
        f"{first} - {second}",
        f"({first} + {second})*{third} - {first}*{third} - {second}",
    ):
        node = parse(text, state)
        assert not vanishes(node, {"x"}) or abs(compiled([node])(state)[0]) < 1e-9
    identity = f"({first} + {second})*{third} - {first}*{third} - {third}*{second}"
    node = parse(identity, state)
    sums = [part for part in parts_of([node]) if part.op == "add" and part is not node]
    assume(all(compiled(sums)(state)))  # a factor that all terms share is not opened
    assert vanishes(node, ())


def test_a_long_sum_is_written_in_groups_and_keeps_its_value():
    from ngcg.formula import parse
    from ngcg_plugins.models.figures import _in_groups

    names = [f"S{index}" for index in range(400)]
    text = "S0 " + " ".join(f"{'+-'[i % 3 == 0]} {i}.5e-07*S{i}" for i in range(1, 400))
    assert _in_groups(text).count("(") == 13 and _in_groups("a - b") == "a - b"
    assert parse(_in_groups(text), names).terms() == parse(text, names).terms()
