"""SBML: each construct means what the standard says, and what cannot be honoured is refused."""

import re
import sys
from pathlib import Path

import pytest

import ngcg
from ngcg_plugins.models.exact.algebra import Algebra
from ngcg_plugins.models.exact.evaluation import compiled
from ngcg_plugins.models.exact.parsing import parse
from ngcg_plugins.models.formats.sbml import read_sbml

libsbml = pytest.importorskip("libsbml")

ROOT = Path(__file__).parent.parent.parent
EXAMPLE = ROOT / "examples" / "resolution.xml"


class Builder:
    """A small model: A in `cell` and B in `core`, of sizes 2 and 0.5."""

    def __init__(self, level=3):
        self.document = libsbml.SBMLDocument(level, 4 if level == 2 else 2)
        self.model = self.document.createModel()
        self.add("Compartment", Id="cell", Size=2, Constant=True)
        self.add("Compartment", Id="core", Size=0.5, Constant=True)
        self.add("Parameter", Id="k", Value=0.3, Constant=True)
        self.species("A")
        self.species("B", Compartment="core")

    def add(self, kind, parent=None, **attributes):
        element = getattr(parent or self.model, f"create{kind}")()
        for name, value in attributes.items():
            value = libsbml.parseL3Formula(value) if name == "Math" else value
            getattr(element, f"set{name}")(value)
        return element

    def species(self, name, **attributes):
        flags = dict.fromkeys(("HasOnlySubstanceUnits", "BoundaryCondition", "Constant"), False)
        plain = {"Id": name, "Compartment": "cell", "InitialAmount": 3} | flags
        self.add("Species", **plain | attributes)

    def reaction(self, reactants, products, rate, **local):
        name = f"r{self.model.getNumReactions()}"
        reaction = self.add("Reaction", Id=name, Reversible=False)
        for kind, side in (("Reactant", reactants), ("Product", products)):
            for species, count in side.items():
                self.add(kind, reaction, Species=species, Stoichiometry=count, Constant=True)
        law = self.add("KineticLaw", reaction, Math=rate)
        for key, value in local.items():
            kind = "LocalParameter" if self.document.getLevel() == 3 else "Parameter"
            self.add(kind, law, Id=key, Value=value)
        return reaction

    def text(self):
        return libsbml.writeSBMLToString(self.document)

    def has_rates(self, **expected):
        model = read_sbml("m.xml", self.text())
        gaps = [model.rates[name] - parse(text, model.symbols) for name, text in expected.items()]
        return set(model.rates) == set(expected) and all(map(Algebra().is_zero, gaps))

    def laws(self, folder):
        (path := folder / "m.xml").write_text(self.text())
        laws = ngcg.discover(path, effort="quick").laws
        assert all(law.proof == "proved" for law in laws)
        return {law.expression: law.follows_from for law in laws}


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
        ("A*time", "explicit time in the reaction r0"),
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


def test_events_and_algebraic_rules_are_named():
    built = Builder()
    built.add("AlgebraicRule", Math="A - B")
    with pytest.raises(ngcg.InputError, match="algebraic rule"):
        read_sbml("m.xml", built.text())
    built.add("Event", Id="dose", UseValuesFromTriggerTime=True)
    with pytest.raises(ngcg.InputError, match=r"1 event \(dose\)"):
        read_sbml("m.xml", built.text())


COMP = 'xmlns:c="http://www.sbml.org/sbml/level3/version1/comp/version1" c:required="true"'


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<sbml ", '<!DOCTYPE sbml [<!ENTITY e SYSTEM "other.txt">]><sbml ', "not followed"),
        ("<sbml ", f"<sbml {COMP} ", "package comp"),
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
