"""SBML: each construct means what the standard says, and what cannot be honoured is refused."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest
from models.networks import Builder

import ngcg
from ngcg_plugins.models.exact.algebra import Algebra
from ngcg_plugins.models.exact.evaluation import compiled
from ngcg_plugins.models.exact.parsing import parse
from ngcg_plugins.models.formats.sbml import read_sbml

libsbml = pytest.importorskip("libsbml")

ROOT = Path(__file__).parent.parent.parent
EXAMPLE = ROOT / "examples" / "resolution.xml"


def test_the_worked_example_prints_what_the_manual_shows():
    result = ngcg.discover(EXAMPLE)
    assert [law.follows_from for law in result.laws] == [*["stoichiometry"] * 2, "kinetics"]
    assert result.laws[2].assumptions == ("R > 0", "S > 0")
    manual = (ROOT / "docs" / "models.md").read_text("utf-8")
    assert all(f"\n  {law.expression}\n" in manual for law in result.laws)
    assert str(result.eliminate()) in manual


@pytest.mark.parametrize("level", [2, 3])
def test_concentrations_amounts_boundaries_and_local_parameters(level, tmp_path):
    built = Builder(level)
    built.species("N", HasOnlySubstanceUnits=True)
    built.species("X", BoundaryCondition=True, HasOnlySubstanceUnits=True)
    built.reaction({"A": 2, "X": 1}, {"B": 1}, "k*A*X", k=0.1)
    built.reaction({"B": 1}, {"N": 0.5}, "k*B^2")
    assert built.has_rates(A="-0.2*A*X/cell", B="(0.1*A*X - k*B^2)/core", N="k*B^2/2")
    assert built.laws(tmp_path) == {"cell*A + 2*core*B + 4*N": "stoichiometry"}


def test_functions_rules_and_initial_assignments():
    built = Builder()
    built.add("FunctionDefinition", Id="f", Math="lambda(k, A, k/(1 + A))")
    built.add("Parameter", Id="u", Constant=False)
    built.add("Parameter", Id="w", Value=1, Constant=False)
    built.add("Parameter", Id="clock", Constant=False)
    built.add("InitialAssignment", Symbol="k", Math="A*4")
    built.add("AssignmentRule", Variable="u", Math="f(A, B)")
    built.add("AssignmentRule", Variable="clock", Math="time")  # an output alone
    built.add("RateRule", Variable="w", Math="r0 - log(2, w) + root(3, w) + 2.5e-3")
    built.model.getSpecies("B").setHasOnlySubstanceUnits(True)
    built.reaction({"A": 1}, {}, "k*u")
    rule = "k*A/(1 + B) - log(w)/log(2) + w^(1/3) + 1/400"
    assert built.has_rates(A="-k*A/(1 + B)/cell", w=rule)
    assert read_sbml("m.xml", built.text()).values["k"] == 6


def test_a_growing_compartment_dilutes(tmp_path):
    built = Builder()
    built.model.getCompartment("cell").setConstant(False)
    built.add("RateRule", Variable="cell", Math="B")
    built.reaction({"A": 1}, {"B": 1}, "k*A")
    assert built.has_rates(A="-(k + B)*A/cell", B="k*A/core", cell="B")
    assert built.laws(tmp_path)["cell*A + core*B"] == "stoichiometry"


def test_conversion_factors_and_stoichiometry_that_a_rule_sets():
    built = Builder()
    built.model.getSpecies("A").setConversionFactor("k")
    built.reaction({"A": 1}, {"B": 1}, "A").getProduct(0).setId("n")
    built.add("AssignmentRule", Variable="n", Math="1 + B")
    assert built.has_rates(A="-k*A/cell", B="(1 + B)*A/core")


def test_branches_take_their_values_and_leave_the_totals(tmp_path):
    built = Builder()
    built.reaction({"A": 1}, {"B": 1}, "piecewise(1, A <= 1 && B != 2, max(A, B), A < 3, 7)")
    rate = compiled([read_sbml("m.xml", built.text()).rates["B"]])
    states = {"A": [1, 1, 2.5, 3], "B": [1, 2, 1, 1], "core": 1}
    assert rate(states)[0].tolist() == [1, 2, 2.5, 7]
    assert built.laws(tmp_path) == {"cell*A + core*B": "stoichiometry"}


def test_a_guarded_division_by_zero_and_a_rate_with_no_value_leave_the_totals(tmp_path):
    built = Builder()
    built.add("Parameter", Id="z", Value=0, Constant=True)
    built.reaction({"A": 1}, {"B": 1}, "piecewise(A/z, z > 0, A/y, y > 0, A)", y=0)
    assert built.laws(tmp_path) == {"cell*A + core*B": "stoichiometry"}
    built.reaction({"B": 1}, {"A": 1}, "ln(-B)")
    assert built.laws(tmp_path) == {"cell*A + core*B": "stoichiometry"}


def test_kinetic_laws_of_a_branch_and_a_chain(tmp_path):
    built = Builder()
    built.add("Parameter", Id="j", Value=0.7, Constant=True)
    built.species("C")
    built.species("D")
    built.reaction({"A": 1}, {"C": 1}, "cell*k*A")
    built.reaction({"A": 1}, {"D": 1}, "cell*j*A")
    assert built.laws(tmp_path) == {"A + C + D": "stoichiometry", "j*C - k*D": "kinetics"}
    built.reaction({"D": 1}, {}, "cell*2*D")
    assert list(built.laws(tmp_path).values()) == ["kinetics"] * 2


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("delay(A, 1)", "a delay in the reaction r0"),
        ("rateOf(B)", "rateOf"),
        ("kk*A", r"line \d+: There is no id 'kk'. Did you mean 'k'"),
        ("factorial(A)", "'factorial' is not supported"),
        ("r0", "r0 in terms of itself"),
    ],
)
def test_a_rate_that_cannot_be_honoured_is_named(rate, message):
    built = Builder()
    built.reaction({"A": 1}, {"B": 1}, rate)
    with pytest.raises(ngcg.InputError, match=message):
        read_sbml("m.xml", built.text())


def with_a_constant_species_in_a_growing_cell():
    built = Builder()
    built.model.getCompartment("cell").setConstant(False)
    built.add("RateRule", Variable="cell", Math="1")
    built.species("X", BoundaryCondition=True, Constant=True)
    built.reaction({"A": 1}, {"B": 1}, "k*A*X")
    return built, {"A": "-(k*X + 1)*A/cell", "B": "k*A*X/core", "X": "-X/cell", "cell": "1"}


def with_a_volume_that_follows_the_time():
    built = Builder()
    built.model.getCompartment("cell").setConstant(False)
    built.add("AssignmentRule", Variable="cell", Math="2 + time^2")
    built.reaction({"A": 1}, {"B": 1}, "A*time")
    return built, {"A": "-3*t*A/(2 + t^2)", "B": "A*t/core", "t": "1"}


def with_a_point_that_has_a_size():
    built = Builder()
    built.model.getCompartment("cell").setSpatialDimensions(0)
    built.reaction({"A": 1}, {"B": 1}, "k*A")
    return built, {"A": "-k*A/cell", "B": "k*A/core"}


def with_a_coefficient_from_a_parameter():
    built = Builder()
    built.reaction({"A": 1}, {"B": 1}, "A").getProduct(0).setId("n")
    built.add("InitialAssignment", Symbol="n", Math="2*k")
    return built, {"A": "-A/cell", "B": "2*k*A/core"}


CASES = [
    with_a_constant_species_in_a_growing_cell,
    with_a_volume_that_follows_the_time,
    with_a_point_that_has_a_size,
    with_a_coefficient_from_a_parameter,
]


@pytest.mark.parametrize("case", CASES)
def test_rates(case):
    built, rates = case()
    assert built.has_rates(**rates)


@pytest.mark.parametrize("case", CASES)
def test_rates_agree_with_a_run_of_libroadrunner(case):
    roadrunner = pytest.importorskip("roadrunner")
    text = case()[0].text()
    model, runner = read_sbml("m.xml", text), roadrunner.RoadRunner(text)
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-12, 1e-14
    picks = [{"t": "time", "cell": "cell"}.get(name, f"[{name}]") for name in model.variables]
    run = np.array(runner.simulate(0, 1, 1001, picks)).T
    states = dict(zip(model.variables, run[:, 1:-1], strict=True))
    rates = compiled([*model.rates.values()])(states | model.values)
    for rate, column in zip(rates, run, strict=True):
        assert (column[2:] - column[:-2]) / 2e-3 == pytest.approx(rate, rel=1e-4, abs=1e-5)


def test_a_law_names_the_value_that_it_needs_of_a_fixed_species():
    built = Builder()
    built.species("X", BoundaryCondition=True, InitialAmount=0)
    built.reaction({"A": 1}, {"B": 1}, "k*A")
    built.reaction({"B": 1}, {}, "X*B")
    assert built.proof("cell*A + core*B").assumptions == ("X = 0",)


def test_constants_that_are_linked_or_infinite_disprove_nothing():
    built = Builder()
    built.add("Parameter", Id="free", Constant=True)
    built.add("Parameter", Id="twice", Constant=True)
    built.add("Parameter", Id="K", Value=float("inf"), Constant=True)
    built.add("InitialAssignment", Symbol="twice", Math="2*free")
    built.reaction({"A": 1}, {}, "free*A/(1 + B/K)")
    built.reaction({}, {"B": 1}, "twice*A")
    found = built.proof("2*cell*A + core*B")
    assert (found.status, found.assumptions) == ("proved", ("1/K = 0",))


def test_an_id_is_told_from_the_number_pi_and_from_the_time():
    built = Builder()
    built.add("Parameter", Id="PI_ID", Value=3, Constant=True)
    built.add("Parameter", Id="t", Value=5, Constant=True)
    built.reaction({"A": 1}, {}, "PI_ID*pi*t*time")
    model = read_sbml("m.xml", built.text().replace("PI_ID", "pi"))
    gap = model.rates["A"] + parse("pi_2*pi*t*time/cell", model.symbols)
    assert Algebra().is_zero(gap) and model.ids == {"pi_2": "pi", "time": "time"}


def test_laws_that_events_keep_are_told_from_those_between_them(tmp_path):
    built = Builder()
    for name in "CDE":
        built.species(name)
    built.reaction({"A": 1}, {"C": 1}, "A*D")
    built.reaction({"D": 1}, {"E": 1}, "D*C*sin(A + E)")
    built.event("transfer", A="A/2", D="D + A/2")
    (path := tmp_path / "m.xml").write_text(built.text())
    result = ngcg.discover(path, effort="quick")
    assert [(law.expression, law.assumptions) for law in result.laws] == [("A + C + D + E", ())]
    (law,) = result.formulas("between_events")
    assert (law.expression, law.assumptions) == ("A + C", ("no event fires (transfer)",))
    result.save(tmp_path / "saved.json")
    assert "Law between events" in repr(ngcg.load(tmp_path / "saved.json"))


@pytest.mark.parametrize(
    ("events", "breaking"),
    [
        ({"swell": {"cell": "2*cell"}}, ()),
        ({"move": {"A": "A - 1", "B": "B + cell/core"}}, ()),
        ({"late": {"delay": "1", "A": "A - 1", "B": "B + cell/core"}}, ("late",)),
        ({"one": {"A": "A"}, "two": {"A": "A"}}, ("one", "two")),
        ({"both": {"cell": "2*cell", "A": "A/2"}}, ("both",)),
    ],
)
def test_an_event_keeps_a_total_only_if_it_surely_does(events, breaking):
    built = Builder()
    built.model.getCompartment("cell").setConstant(False)
    built.reaction({"A": 1}, {"B": 1}, "k*A")
    for name, values in events.items():
        built.event(name, **values)
    found = built.proof("cell*A + core*B")
    assert (found.status, found.events) == ("proved", breaking)


def nested(inner="", prefix="comp"):
    """Two instances of a plain model, which may hold `inner`."""
    built = Builder()
    built.reaction({"A": 1}, {"B": 1}, "k*A")
    body = re.search(r"<model>(.*)</model>", built.text(), re.S)[1]
    parts = "".join(f'<comp:submodel comp:id="{name}" comp:modelRef="part"/>' for name in "ab")
    text = f"""<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"
        xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true">
      <model id="whole"><comp:listOfSubmodels>{parts}</comp:listOfSubmodels></model>
      <comp:listOfModelDefinitions><comp:modelDefinition id="part">{body}{inner}
      </comp:modelDefinition></comp:listOfModelDefinitions></sbml>"""
    return text.replace("comp:", f"{prefix}:").replace(":comp=", f":{prefix}=")


def test_submodels_are_put_together():
    assert read_sbml("m.xml", nested()).variables == ("a__A", "a__B", "b__A", "b__B")


ITSELF = (
    '<comp:listOfSubmodels><comp:submodel comp:id="c" comp:modelRef="part"/></comp:listOfSubmodels>'
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (nested(ITSELF), "holds itself"),
        (nested(ITSELF.replace("part", "lost")), "lacks it"),
        (nested('<comp:externalModelDefinition comp:source="other.xml"/>'), "not followed"),
    ],
    ids=range(3),
)
def test_submodels_that_cannot_be_had_are_refused(text, message):
    with pytest.raises(ngcg.InputError, match=message):
        read_sbml("m.xml", text)


def test_a_file_that_crashes_libsbml_takes_nothing_with_it():
    try:
        assert len(read_sbml("m.xml", nested(prefix="c")).variables) == 4
    except ngcg.InputError as error:
        assert "cannot be put together" in str(error)


def test_algebraic_rules_are_named():
    built = Builder()
    built.add("AlgebraicRule", Math="A - B")
    with pytest.raises(ngcg.InputError, match="algebraic rule"):
        read_sbml("m.xml", built.text())


QUAL = 'xmlns:q="http://www.sbml.org/sbml/level3/version1/qual/version1" q:required="true"'


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<sbml ", '<!DOCTYPE sbml [<!ENTITY e SYSTEM "other.txt">]><sbml ', "not followed"),
        ("<sbml ", f"<sbml {QUAL} ", "package qual"),
        ("</model>", "", r"line \d+, column \d+: The XML is damaged"),
        ("<cn>1</cn>", "<apply><abs/>" * 300 + "<cn>1</cn>" + "</apply>" * 300, "200 deep"),
        ("<cn>1</cn>", '<cn type="integer">99999999999999999999</cn>', "not valid SBML"),
        ("<cn>1</cn>", "<cn>1,5</cn>", "'1,5' is no number"),
        ('stoichiometry="1"', 'stoichiometri="2"', "not valid SBML"),
        ('value="42"', 'value="4,2"', "not valid SBML"),
        ('id="K_S"', 'id="K_R"', "twice"),
        ('boundaryCondition="true"', 'boundaryCondition="false"', "changes water"),
    ],
    ids=range(10),
)
def test_a_damaged_or_unsafe_file_is_refused(old, new, message):
    with pytest.raises(ngcg.InputError, match=message):
        read_sbml("m.xml", EXAMPLE.read_text("utf-8").replace(old, new, 1))


def test_the_declared_encoding_is_used_and_names_stay_text(tmp_path):
    text = EXAMPLE.read_text("utf-8").replace("(R)-ester", "µ &lt;b&gt;").replace("UTF-8", "latin1")
    (path := tmp_path / "m.sbml").write_bytes(re.sub("\n", "\r\n", text).encode("latin1"))
    result = ngcg.discover(path)
    assert "R is µ <b>." in result.notation
    assert "<b>" not in result._repr_html_()


def test_a_missing_extra_gives_its_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(ngcg.InputError, match=r"pip install 'ngcg\[sbml\]'"):
        ngcg.discover(EXAMPLE)
