import json
import subprocess
import sys

import numpy as np
import pytest
from methods import problems
from methods.problems import context_of

from ngcg.errors import InputError
from ngcg.formula import evaluate
from ngcg_plugins.regression import engines, operon_engine, regress, resolve_engine

DATA = problems.spring(count=5, steps=20)
INPUTS = np.random.default_rng(0).uniform(0.5, 2, (300, 2))


def test_a_front_in_the_callers_names_and_units_that_repeats():
    pytest.importorskip("pyoperon")
    inputs = np.column_stack([INPUTS * [1e-9, 1e6], np.ones(300)])
    columns = dict(zip(["x1", "x0", "fixed"], inputs.T, strict=True))  # the engine's own names
    target = 3e-2 * columns["x1"] ** 2 / columns["x0"] + 1e-26
    notes = {}
    context = context_of(DATA, note=notes.__setitem__)
    front = regress(inputs, target, [*columns], context, 0.2)
    assert notes == {"engine": "operon"}
    assert front == regress(inputs, target, [*columns], context, 0.2)
    assert [f.complexity for f in front] == sorted({f.complexity for f in front})
    assert front[-1].symbols == {"x0", "x1"}
    np.testing.assert_allclose(evaluate(front[-1], columns), target, rtol=1e-4)


def test_operons_trees_are_read_as_operon_evaluates_them():
    estimator = pytest.importorskip("pyoperon.sklearn").SymbolicRegressor
    symbols = "add,sub,mul,div,square,sqrt,exp,log,sin,cos,constant,variable"
    model = estimator(symbols, generations=1, population_size=300, random_state=0)
    model.fit(INPUTS, INPUTS[:, 0])
    variables, seen = dict(zip(model.variables_, "ab", strict=True)), set()
    for tree in (individual.Genotype for individual in model.individuals_):
        wanted = model.evaluate_model(tree, INPUTS)
        if np.isfinite(wanted).all() and np.abs(wanted).max() < 100:
            formula = operon_engine._formula(tree, variables)
            values = evaluate(formula, dict(zip("ab", INPUTS.T, strict=True)))
            assert np.median(np.abs(values - wanted)) < 1e-3
            seen |= {node.Type.name.lower() for node in tree.Nodes}
    assert seen == {*symbols.split(",")}


def test_rows_that_are_not_finite_are_left_out():
    pytest.importorskip("pyoperon")
    target = np.where(np.arange(300) % 7, 2 * INPUTS[:, 1], np.nan)
    simplest = regress(INPUTS, target, "ab", context_of(DATA), 0.02)[0]
    assert evaluate(simplest, {"b": 10.0}) == pytest.approx(20, rel=1e-4)


def test_nothing_to_fit_or_no_time_gives_no_formula():
    pytest.importorskip("pyoperon")
    assert regress(INPUTS, np.ones(300), "ab", context_of(DATA)) == []
    assert regress(np.ones((300, 2)), INPUTS[:, 0], "ab", context_of(DATA)) == []
    assert regress(INPUTS, INPUTS[:, 0], "ab", context_of(DATA, deadline=0.0)) == []


def test_without_pyoperon(monkeypatch):
    monkeypatch.setattr(engines, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"needs pyoperon.*--engine pysr"):
        resolve_engine("operon")
    monkeypatch.setattr(engines.pysr_engine, "obstacle", lambda: None)
    assert resolve_engine("auto") == "pysr"
    monkeypatch.setattr(engines.pysr_engine, "obstacle", lambda: "No Julia")
    with pytest.raises(InputError, match=r"No symbolic-regression engine.*pyoperon.*No Julia"):
        resolve_engine("auto")


def test_choosing_an_engine_imports_none():
    script = (
        "import json, sys\n"
        "from ngcg_plugins.regression import pysr_engine\n"
        "pysr_engine.obstacle()\n"
        "print(json.dumps([*sys.modules]))"
    )
    modules = json.loads(subprocess.check_output([sys.executable, "-c", script]))
    assert not {"pysr", "juliacall", "juliapkg", "pyoperon", "torch"} & {*modules}
