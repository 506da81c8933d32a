"""Proofs of given formulas, proofs beside data, and what laws are used for."""

import json

import numpy as np
import pytest
import sympy
from typer.testing import CliRunner

import ngcg
from ngcg.cli.app import app
from ngcg.testing import assert_conserved
from ngcg_plugins.models.exact.parsing import parse
from ngcg_plugins.models.formats.ode import read_text
from ngcg_plugins.models.proving import prove

SPRING = {"q": "p", "p": "-7.3*q"}
NAMES = ["q", "p"]


def swings(loss=0.0, noise=0.0):
    """Runs of the spring: (run, time, variable)."""
    rng, times, rate = np.random.default_rng(0), np.arange(150) * 0.03, np.sqrt(7.3)
    sizes = rng.uniform(0.5, 2, (24, 1)) * np.exp(-loss * times)
    angles = rate * times + rng.uniform(0, 6, (24, 1))
    states = np.stack([sizes * np.sin(angles), sizes * rate * np.cos(angles)], -1)
    return rng.normal(states, noise)


def proof(model, law, rate="0", **options):
    model = read_text("m", model)
    return prove(model, *(parse(text, model.symbols) for text in (law, rate)), **options)


@pytest.mark.parametrize(
    ("model", "law", "status", "assumptions"),
    [
        ("x' = 0.1*y + 0.2*y\ny' = -0.3*y", "x + y", "proved", ()),
        ("x' = y/3\ny' = -y", "x + 0.3333333333333333*y", "disproved", ()),
        ("x' = y\ny' = -x + 1e-60*y", "x^2 + y^2", "disproved", ()),
        ("x' = -x\ny' = sqrt(x^2)", "x + y", "proved", ("x > 0",)),
        ("x' = -1\ny' = sqrt(x^2)/x", "x + y", "disproved", ()),
        ("x' = 1\ny' = -min(x, 5)", "x^2 + 2*y", "disproved", ()),
        ("x' = 1\ny' = 0", "x/abs(x)", "proved", ("x != 0",)),
        ("x' = x\ny' = y", "log(-x^2) - log(y^2)", "undecided", ()),
        ("x' = atan(y) + atan(1/y) - pi/2\ny' = y", "x", "undecided", ()),
        ("x' = k*y\ny' = -y\nk = 0\nj = 2", "j*x", "proved", ("k = 0",)),
        ("x' = k*y\ny' = -y\nk in 0.9..1.1", "x + y", "disproved", ()),
        ("x_next = 2*x\ny_next = y/2", "log(x) + log(y)", "proved", ("x > 0", "y > 0")),
    ],
)
def test_statuses(model, law, status, assumptions):
    found = proof(model, law)
    assert (found.status, found.assumptions) == (status, assumptions)


def test_a_proof_that_runs_out_of_time_is_undecided():
    big = "(x + y + sin(x) + cos(y) + exp(x))"
    same = "(y + x + sin(x) + cos(y) + exp(x))"
    found = proof(f"x' = {big}^60 - {same}^60\ny' = 1", "x^2", seconds=0.2)
    assert found.status == "undecided" and "time" in found.obstacle


def test_verify_on_a_model_reads_formulas_exactly():
    result = ngcg.verify(
        {"x": "y/97 - c*x", "y": "-y"},
        ["x + y/97", "x + y/97", "x*c"],
        rate=["-c*x", "0", "-c*x"],
        params={"c": 0.5},
    )
    assert [(str(law), law.proof) for law in result.balance_laws] == [
        ("d/dt (x + y/97) = -c*x", "proved")
    ]
    assert not result.laws and [law.proof for law in result.rejected] == ["disproved"] * 2


def test_without_a_model_there_is_no_proof():
    entry = ngcg.verify(swings(), "p^2 + 7.3*q^2", names=NAMES).to_json()["laws"][0]
    assert (entry["proof"], entry["assumptions"], entry["follows_from"]) == (None, [], None)


def test_a_fitted_number_becomes_the_models_own():
    options = {"names": NAMES, "effort": "quick"}
    (fitted,) = ngcg.discover(swings(noise=0.02), **options).laws
    (exact,) = ngcg.discover(swings(noise=0.02), model=SPRING, **options).laws
    assert fitted.expression != exact.expression and fitted.proof is None
    assert (exact.expression, exact.proof) == ("7.3*q**2 + p**2", "proved")
    assert exact.drift_bound < 0.03


def test_data_and_model_that_disagree_give_no_law():
    options = {"names": NAMES, "effort": "quick"}
    result = ngcg.discover(swings(), model={"q": "p", "p": "-7.2*q"}, **options)
    assert not result.laws and [law.proof for law in result.approximate] == ["disproved"]
    result = ngcg.verify(swings(loss=0.5), "p^2 + 7.3*q^2", model=SPRING, **options)
    assert not result.laws and [law.proof for law in result.rejected] == ["proved"]


def test_a_parameter_that_the_data_does_not_record_disproves_nothing(tmp_path):
    (path := tmp_path / "m.ode").write_text("q' = p\np' = -k*q\nk in 1..9")
    (law,) = ngcg.verify(swings(), "p^2 + 7.3*q^2", names=NAMES, model=path).laws
    assert law.proof == "undecided" and "leaves k open" in law.reason


def test_eliminating_keeps_every_linear_law():
    rates = {"a": "-(j + k)*a*d", "b": "j*a*d", "c": "k*a*d", "d": "-a*d"}
    result = ngcg.discover(rates, params={"j": (1, 2), "k": 0.4}, effort="quick")
    removed = result.eliminate()
    assert len(removed) == 3 and {*removed, *removed.kept} == set(rates)
    values = {sympy.Symbol(name): value for name, value in removed.items()}
    for total, text in removed.laws.items():
        assert sympy.simplify(sympy.sympify(text).xreplace(values)) == sympy.Symbol(total)
    assert not any(value.free_symbols & values.keys() for value in removed.values())


def test_eliminating_skips_a_coefficient_that_is_zero():
    result = ngcg.verify({"x": "-y", "y": "k*y"}, ["k*x + y"] * 2, params={"k": 0})
    assert list(result.eliminate()) == ["y"]


def test_eliminating_takes_a_fresh_name_and_keeps_fractions_and_assumptions():
    rates = {"x": "10007*total_1*x*y", "y": "-10009*k*x*y"}
    result = ngcg.verify(rates, "10009*x + 10007*y", params={"total_1": 2, "k": 2})
    removed = result.eliminate()
    assert removed.to_json() == {
        "substitutions": {"x": "total_1_2/10009 - 10007*y/10009"},
        "laws": {"total_1_2": "10009*x + 10007*y"},
        "kept": ["y"],
        "assumptions": {"total_1_2": ["total_1 = 2", "k = 2"]},
    }
    assert "where total_1 = 2; k = 2" in str(removed)


def test_assert_conserved():
    law = "p^2 + 7.3*q^2"
    assert assert_conserved(swings(), law, names=NAMES).laws
    assert_conserved(swings(loss=1e-3), law, names=NAMES, fail_above=0.01)
    with pytest.raises(AssertionError, match=r"drifts by 0.00\d+, which is above 1e-06"):
        assert_conserved(swings(loss=1e-3), law, names=NAMES)
    with pytest.raises(AssertionError, match="cannot be measured"):
        assert_conserved(swings(), "log(q)", names=NAMES)
    blown = swings()
    blown[3, 100:] = np.nan
    with pytest.raises(AssertionError, match="NaN"):
        assert_conserved(blown, law, names=NAMES)


def test_fail_above_sets_the_exit_code_and_still_gives_the_result(tmp_path):
    np.save(path := tmp_path / "runs.npy", swings(loss=1e-3))
    symbols = ngcg.discover(path, effort="quick").variables
    words = ["verify", str(path), "--json", "--law", f"{symbols[1]}^2 + 7.3*{symbols[0]}^2"]
    codes = {}
    for limit in ("1e-6", "0.1"):
        done = CliRunner().invoke(app, [*words, "--fail-above", limit])
        codes[limit] = done.exit_code
        assert json.loads(done.stdout)["approximate"]
    assert codes == {"1e-6": 3, "0.1": 0}
    assert isinstance(
        CliRunner().invoke(app, [*words, "--fail-above", "nan"]).exception, ValueError
    )


def test_the_command_shows_proofs_and_substitutions(tmp_path):
    (path := tmp_path / "sir.ode").write_text("S' = -b*S*I\nI' = b*S*I - I\nR' = I\nb in 1..2")
    text = CliRunner().invoke(app, ["discover", str(path), "--eliminate"]).stdout
    assert "proved, where S > 0" in text and "S = total_1 - I - R" in text
    done = CliRunner().invoke(app, ["discover", str(path), "--eliminate", "--json"])
    assert json.loads(done.stdout)["elimination"]["laws"] == {"total_1": "S + I + R"}


def test_run_shows_proofs_beside_the_scores():
    words = ["run", "--system", "lotka_volterra", "--effort", "quick", "--trajectories", "60"]
    outcome = json.loads(CliRunner().invoke(app, [*words, "--json"]).stdout)["methods"]["ngcg"]
    assert outcome["proofs"] == {"proved": 1, "disproved": 0, "undecided": 0}
    assert outcome["laws"][0]["proof"] == "proved"
