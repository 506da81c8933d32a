"""`ngcg reduce` on SBML: libRoadRunner must get the full model's curves from what is written."""

import numpy as np
import pytest
import roadrunner
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from models.curves import curves, own_curves
from models.networks import Builder, libsbml

from ngcg.errors import InputError, PluginError
from ngcg_plugins.models.formats.loading import read_model
from ngcg_plugins.models.reduction import sbml_file
from ngcg_plugins.models.reduction.job import reduce_file


class Reduced:
    """A builder's model and its reduced form, as documents that a test may edit."""

    def __init__(self, builder, folder, name="less.xml"):
        (source := folder / "full.xml").write_text(builder.text())
        self.full, self.path = builder.document, folder / name
        self.outcome = reduce_file(str(source), self.path)
        self.json = self.outcome.to_json()
        self.removed = set(self.json["substitutions"])
        self.reasons = [one["reason"] for one in self.json["unused"]]
        if self.removed and name.endswith(".xml"):
            self.document = libsbml.readSBMLFromFile(str(self.path))
            self.model = self.document.getModel()

    def agrees(self, rtol=1e-6, atol=1e-9):
        species = self.full.getModel().getListOfSpecies()
        picks = [*(f"[{one.getId()}]" for one in species), *self.removed]
        texts = map(libsbml.writeSBMLToString, (self.full, self.document))
        return np.allclose(*(curves(text, picks) for text in texts), rtol=rtol, atol=atol)

    def is_valid(self):
        self.document.checkConsistency()
        return not self.document.getNumErrors(libsbml.LIBSBML_SEV_ERROR)

    def change(self, name, attribute, value):
        """In both files, where a user would."""
        getattr(self.full.getElementBySId(name), f"set{attribute}")(value)
        if name in self.removed:
            name, attribute = self.json["initial_values"][name], "Value"
        getattr(self.document.getElementBySId(name), f"set{attribute}")(value)


def exchange(level=3):
    builder = Builder(level)
    builder.reaction({"A": 1}, {"B": 2}, "k*A - 0.1*B")
    return builder


@pytest.mark.parametrize("level", [2, 3])
@pytest.mark.parametrize("is_amount", [False, True])
@pytest.mark.parametrize("start", ["InitialAmount", "InitialConcentration"])
def test_the_totals_follow_the_initial_values_and_the_volumes(level, is_amount, start, tmp_path):
    builder = exchange(level)
    getattr(builder.model.getSpecies("A"), f"set{start}")(30)
    builder.model.getSpecies("A").setHasOnlySubstanceUnits(is_amount)
    reduced = Reduced(builder, tmp_path)
    assert reduced.removed == {"A"} and reduced.agrees() and reduced.is_valid()
    assert (reduced.document.getLevel(), reduced.document.getVersion()) == (level, 8 - 2 * level)
    reduced.change("A", start, 7)
    reduced.change("B", "InitialAmount", 11)
    reduced.change("cell", "Size", 5)
    assert reduced.agrees()
    assert read_model(reduced.path).variables == ("B",)


def test_a_simulator_can_change_the_initial_values_as_well(tmp_path):
    runner = roadrunner.RoadRunner(str(Reduced(exchange(), tmp_path).path))
    runner["init(A_initial)"], runner["init(B)"] = 8, 1
    runner.reset()
    assert (runner["A"], runner["B"]) == pytest.approx((8, 1))


@settings(max_examples=12)
@given(st.integers(0, 2**32))
def test_random_networks_keep_their_curves(tmp_path_factory, seed):
    rng, builder = np.random.default_rng(seed), Builder()
    names = ["A", "B", "C", "D", "E"]
    for name in names[2:]:
        home, is_amount = str(rng.choice(["cell", "core"])), bool(rng.integers(2))
        start = float(rng.choice([0, 0.4, 9]))
        builder.species(
            name, Compartment=home, HasOnlySubstanceUnits=is_amount, InitialAmount=start
        )
    for _ in range(rng.integers(1, 4)):
        first, second, made = map(str, rng.choice(names, 3, replace=False))
        rate = f"own*{first}*{second} - k*{made}^2"
        builder.reaction({first: 1, second: int(rng.integers(1, 3))}, {made: 1}, rate, own=0.2)
    reduced = Reduced(builder, tmp_path_factory.mktemp("random"))
    matrix = roadrunner.RoadRunner(builder.text()).getFullStoichiometryMatrix()
    assert len(reduced.json["kept"]) == np.linalg.matrix_rank(matrix)
    assume(reduced.removed)
    assert reduced.agrees()
    for name in names:
        reduced.change(name, "InitialAmount", rng.uniform(1, 4))
    assert reduced.agrees()


def test_the_abundant_species_goes_and_a_trace_keeps_its_digits(tmp_path):
    builder = Builder()
    builder.model.getSpecies("A").setInitialAmount(1e-7)
    builder.model.getSpecies("B").setInitialAmount(1e9)
    builder.reaction({"A": 1}, {"B": 1}, "k*A")
    reduced = Reduced(builder, tmp_path)
    assert reduced.removed == {"B"} and reduced.agrees(atol=0)


@pytest.mark.parametrize(("rule", "size"), [("Rate", "k*cell"), ("Assignment", "2 + sin(time)")])
def test_a_compartment_may_change(rule, size, tmp_path):
    builder = exchange()
    builder.model.getCompartment("cell").setConstant(False)
    builder.add(f"{rule}Rule", Variable="cell", Math=size)
    builder.species("outside", BoundaryCondition=True)
    reduced = Reduced(builder, tmp_path)
    assert reduced.removed == {"A"} and reduced.agrees() and reduced.is_valid()


def test_conversion_factors_enter_the_law_by_name(tmp_path):
    builder = exchange()
    builder.add("Parameter", Id="share", Value=3, Constant=True)
    builder.model.getSpecies("B").setConversionFactor("share")
    reduced = Reduced(builder, tmp_path)
    reduced.change("share", "Value", 0.7)
    assert reduced.agrees()
    assert "where share != 0" in reduced.path.read_text()
    assert "where share != 0" in "\n".join(reduced.outcome.lines())


def test_a_parameter_with_a_rate_rule_can_go(tmp_path):
    builder = Builder()
    builder.add("Parameter", Id="store", Value=50, Constant=False, Units="mole")
    builder.add("RateRule", Variable="store", Math="-k*store*A/50", MetaId="about_store")
    builder.add("RateRule", Variable="A", Math="k*store*A/50")
    reduced = Reduced(builder, tmp_path)
    reduced.change("store", "Value", 20)
    assert reduced.removed == {"store"} and reduced.agrees() and reduced.is_valid()
    assert reduced.model.getAssignmentRuleByVariable("store").getMetaId() == "about_store"
    assert reduced.model.getParameter("store_initial").getUnits() == "mole"


def test_initial_assignments_may_use_a_removed_species(tmp_path):
    builder = exchange()
    builder.add("Parameter", Id="half", Constant=False)
    builder.add("AssignmentRule", Variable="half", Math="A/2")
    builder.add("InitialAssignment", Symbol="A", Math="100*k")
    builder.add("InitialAssignment", Symbol="B", Math="half + A/10")
    reduced = Reduced(builder, tmp_path)
    assert reduced.removed == {"A"} and reduced.agrees() and reduced.is_valid()
    reduced.change("k", "Value", 0.05)
    assert reduced.agrees()


def test_a_species_whose_rate_is_asked_for_stays(tmp_path):
    builder = exchange()
    builder.add("Parameter", Id="speed", Constant=False)
    builder.add("AssignmentRule", Variable="speed", Math="rateOf(A)")
    reduced = Reduced(builder, tmp_path)
    assert reduced.removed == {"B"} and reduced.is_valid()


def test_a_law_is_used_only_if_it_survives_the_events(tmp_path):
    builder = exchange()
    builder.event("dose", A="A + 1")
    reduced = Reduced(builder, tmp_path)
    assert reduced.reasons == ["an event may change it (dose)"] and not reduced.path.exists()
    builder = exchange()
    builder.event("reset", A="0", B="B + 2*A*cell/core")
    reduced = Reduced(builder, tmp_path)
    assert len(reduced.removed) == 1 and reduced.agrees() and reduced.is_valid()


@pytest.mark.parametrize(
    ("rate", "local", "reason"),
    [("off*A", {}, "off = 0"), ("leak*A", {"leak": 0}, "r1_leak = 0")],
)
def test_a_law_that_needs_a_constant_s_value_is_not_used(rate, local, reason, tmp_path):
    builder = exchange()
    builder.add("Parameter", Id="off", Value=0, Constant=True)
    builder.reaction({"A": 1}, {}, rate, **local)
    reduced = Reduced(builder, tmp_path)
    assert reduced.reasons == [f"it holds only where {reason}"] and not reduced.path.exists()


def test_a_law_of_the_kinetics_follows_its_constants(tmp_path):
    builder = Builder()
    builder.species("C")
    builder.add("Parameter", Id="other", Value=2, Constant=True)
    builder.reaction({"A": 1}, {"B": 1}, "k*A")
    builder.reaction({"A": 1}, {"C": 1}, "other*A")
    reduced = Reduced(builder, tmp_path)
    reduced.change("other", "Value", 0.1)
    assert len(reduced.removed) == 2 and reduced.agrees()


def test_a_stoichiometry_may_follow_an_initial_value(tmp_path):
    builder = exchange()
    builder.model.getReaction(0).getProduct(0).setId("made")
    builder.add("InitialAssignment", Symbol="made", Math="A")
    reduced = Reduced(builder, tmp_path)
    reduced.change("A", "InitialAmount", 7)
    assert reduced.removed and reduced.agrees()


def test_new_names_clash_with_none_and_a_reduced_model_has_nothing_more(tmp_path):
    builder = exchange()
    builder.species("lambda", InitialAmount=90)
    builder.reaction({"lambda": 1}, {"A": 1}, "k").setId("total_1")
    builder.add("Parameter", Id="lambda_initial", Value=1, Constant=True)
    reduced = Reduced(builder, tmp_path)
    assert reduced.json["initial_values"] == {"lambda": "lambda_initial_2"}
    assert reduced.agrees() and reduced.is_valid()
    assert reduce_file(str(reduced.path), tmp_path / "again.xml").path is None


def test_notes_annotations_and_units_are_kept(tmp_path):
    builder = exchange(2)
    species = builder.model.getSpecies("A")
    species.setMetaId("about_A")
    species.setAnnotation('<mine:tag xmlns:mine="urn:mine">kept</mine:tag>')
    builder.model.setNotes('<p xmlns="http://www.w3.org/1999/xhtml">By &lt;me&gt;</p>')
    reduced = Reduced(builder, tmp_path)
    assert reduced.model.getElementByMetaId("about_A").getId() == "A"
    assert reduced.model.getSpecies("A").getAnnotationString() == species.getAnnotationString()
    assert reduced.model.getNotesString() == builder.model.getNotesString()
    assert "total_1 = 2*cell*A + core*B" in reduced.document.getNotesString()
    units = reduced.model.getParameter("A_initial").getDerivedUnitDefinition()
    assert libsbml.UnitDefinition.printUnits(units, True) == "(1 mole)^1"


def test_the_first_version_of_level_2_is_raised_and_that_is_said(tmp_path):
    builder = exchange(2)
    assert builder.document.setLevelAndVersion(2, 1, False)
    reduced = Reduced(builder, tmp_path)
    reduced.change("B", "InitialAmount", 1)
    assert reduced.document.getVersion() == 4 and reduced.agrees()
    assert "level 2 version 4" in reduced.json["remarks"][0]


def test_a_wrong_file_is_never_written(tmp_path, monkeypatch):
    """Here the total is a number, which is right until an initial value changes."""
    to_math = sbml_file.to_math
    frozen = libsbml.parseL3Formula("2*3 + 3")
    monkeypatch.setattr(
        sbml_file,
        "to_math",
        lambda node, starts: frozen if "A" in starts else to_math(node, starts),
    )
    (target := tmp_path / "less.xml").write_text("before")
    with pytest.raises(PluginError, match="the initial value of A"):
        Reduced(exchange(), tmp_path)
    assert target.read_text() == "before"


def test_as_equations_it_keeps_its_curves_and_the_links_between_values(tmp_path):
    builder = Builder()
    builder.add("Parameter", Id="t", Constant=True)
    builder.add("InitialAssignment", Symbol="t", Math="2*k + A")
    builder.reaction({"A": 1}, {"B": 2}, "own*t*A*exp(-time) - B/7", own=0.1)
    builder.model.getSpecies("A").setName("two\nlines; x' = 1")
    reduced = Reduced(builder, tmp_path, "less.ode")
    reduced.path.write_text(reduced.path.read_text().replace("k = 0.3", "k = 0.9"))
    builder.model.getParameter("k").setValue(0.9)
    expected = curves(builder.text(), ["[A]", "[B]"])
    assert np.allclose(own_curves(reduced.path, ["A", "B"]), expected, rtol=1e-6)


def test_equations_cannot_hold_events_or_conditions(tmp_path):
    builder = exchange()
    builder.reaction({"A": 1}, {"B": 2}, "piecewise(k, A > 1, 0)")
    with pytest.raises(InputError, match=r"conditions or steps.*ends in \.xml"):
        Reduced(builder, tmp_path, "less.ode")
    builder.event("pulse", k="1")
    with pytest.raises(InputError, match=r"events \(pulse\)"):
        Reduced(builder, tmp_path, "less.ode")
