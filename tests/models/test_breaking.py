"""A formula that a network does not conserve comes with the reactions that break it."""

import numpy as np
import pytest
from models.networks import Builder

import ngcg


@pytest.fixture
def cycle():
    """ATP and ADP as amounts, with a leak."""
    builder = Builder()
    for name in ("ATP", "ADP"):
        builder.species(name, HasOnlySubstanceUnits=True)
    builder.reaction({"ATP": 1}, {"ADP": 1}, "k*ATP")
    builder.reaction({"ADP": 1}, {"ATP": 1}, "ADP")
    builder.reaction({"ATP": 1}, {}, "0.1*ATP").setName("ATP <b>leak</b>")
    return builder


def verified(folder, text, law, name="m.xml"):
    (path := folder / name).write_text(text)
    result = ngcg.verify(path, law)
    return result, result.entries()[0][1]


def changes(formula):
    return {cause["id"]: cause["change"] for cause in formula.broken_by}


def test_the_reaction_is_named_in_the_terminal_the_page_and_the_json(cycle, tmp_path):
    result, formula = verified(tmp_path, cycle.text(), "ATP + ADP")
    cause = {"kind": "reaction", "id": "r2", "name": "ATP <b>leak</b>", "change": "-1"}
    assert result.to_json()["rejected"][0]["broken_by"] == [cause]
    assert "disproved: r2 (ATP <b>leak</b>) changes it by -1 for each turnover" in repr(result)
    result.report(page := tmp_path / "page.html")
    assert "r2 (ATP &lt;b&gt;leak&lt;/b&gt;) changes it by -1" in page.read_text("utf-8")
    result.save(stored := tmp_path / "result.json")
    assert ngcg.load(stored).rejected[0].broken_by == formula.broken_by


def test_a_nonlinear_formula_changes_by_its_gradient(cycle, tmp_path):
    _, formula = verified(tmp_path, cycle.text(), "ATP*ADP")
    assert changes(formula) == {"r0": "-ADP + ATP", "r1": "ADP - ATP", "r2": "-ADP"}


def test_concentrations_change_by_the_inverse_of_their_volumes(tmp_path):
    builder = Builder()
    builder.reaction({"A": 1}, {"B": 2}, "k*A")
    _, formula = verified(tmp_path, builder.text(), "A + B")
    assert changes(formula) == {"r0": "-1/cell + 2/core"}


def test_reactions_whose_rates_cancel_are_not_named(tmp_path):
    text = "#EQUATIONS\n<R1> A = B : 0.9*SUN;\n<R2> A = C : 0.1*SUN;\n"
    result, formula = verified(tmp_path, text, "0.9*A + B", "m.eqn")
    assert formula.proof == "proved" and "broken_by" not in result.to_json()["laws"][0]
    _, formula = verified(tmp_path, text + "<R3> B = 2 D : 4;", "0.9*A + B", "m.eqn")
    assert [tuple(one.values()) for one in formula.broken_by] == [
        ("reaction", "R3", "B = 2 D", "-1")
    ]


def test_a_reaction_that_is_switched_off_or_balanced_by_a_value_is_not_named(cycle, tmp_path):
    cycle.add("Parameter", Id="off", Value=0, Constant=True)
    cycle.add("Parameter", Id="n", Value=1, Constant=True)
    cycle.reaction({"ADP": 1}, {}, "off*ADP")
    cycle.model.getReaction(0).getProduct(0).setId("made")
    cycle.add("InitialAssignment", Symbol="made", Math="n")
    assert changes(verified(tmp_path, cycle.text(), "ATP + ADP")[1]) == {"r2": "-1"}
    cycle.model.getParameter("n").setValue(3)
    assert changes(verified(tmp_path, cycle.text(), "ATP + ADP")[1]) == {"r0": "n - 1", "r2": "-1"}


def test_a_rate_rule_and_the_clock_are_named_with_their_rates(tmp_path):
    builder = Builder()
    builder.species("C")
    builder.reaction({"A": 1}, {"C": 1}, "k*A")
    builder.model.getCompartment("cell").setConstant(False)
    builder.add("RateRule", Variable="cell", Math="k*cell")
    result, formula = verified(tmp_path, builder.text(), "A + C")
    assert changes(formula) == {"cell": "-A*k - C*k"}
    assert "the rate rule for cell changes it at the rate -A*k - C*k" in repr(result)
    builder.model.removeRule(0)
    builder.add("AssignmentRule", Variable="cell", Math="1 + time")
    result, formula = verified(tmp_path, builder.text(), "A + C")
    assert [cause["kind"] for cause in formula.broken_by] == ["time"]
    assert "time itself changes it" in repr(result)


def test_a_long_list_is_cut_in_the_text_alone(tmp_path):
    text = "#EQUATIONS\n" + "".join(f"A = P{n} : {n + 1}*RO2;\n" for n in range(9))
    result, formula = verified(tmp_path, text, "A", "m.eqn")
    assert formula.proof == "undecided" and len(formula.broken_by) == 9
    shown = " ".join(repr(result).split())
    assert "reaction 5 (A = P4) changes it by -1; and 4 more" in shown and "P5" not in shown


def test_data_beside_the_model_gets_the_same_names(cycle, tmp_path):
    (path := tmp_path / "m.xml").write_text(cycle.text())
    wave = np.sin(np.linspace(0, 6, 60))
    runs = [np.stack([size + wave, size - wave], 1) for size in (2, 3, 4, 5)]
    result = ngcg.verify(runs, "ATP + ADP", names=["ATP", "ADP"], model=path)
    assert changes(result.approximate[0]) == {"r2": "-1"}


def test_equations_with_no_reactions_name_none(tmp_path):
    _, formula = verified(tmp_path, "x' = -x; y' = 2*x", "x + y", "m.ode")
    assert (formula.proof, formula.broken_by) == ("disproved", None)
