"""The PySR adapter: against the installed source, against a stand-in, and for real with Julia."""

import ast
import json
import os
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from methods import problems
from methods.problems import context_of

from ngcg.engines import ready_engine
from ngcg.errors import InputError, PluginError
from ngcg.formula import evaluate
from ngcg_plugins.engines import pysr_engine
from ngcg_plugins.engines.regression import regress

DATA = problems.spring(count=5, steps=20)
INPUTS = np.random.default_rng(0).uniform(1, 2, (50, 2))
TARGET = INPUTS[:, 0] ** 2 + INPUTS[:, 1] ** 3

STAND_IN = """
import json, os, pathlib, sys, time

class PySRRegressor:
    def __init__(self, **arguments):
        self.arguments = arguments

    def fit(self, X, y, *, variable_names):
        record = dict(self.arguments, names=variable_names, shapes=[X.shape, y.shape])
        record.update(torch="torch" in sys.modules, pid=os.getpid())
        record.update(offline=os.environ["PYTHON_JULIAPKG_OFFLINE"])
        pathlib.Path(__file__).with_name("record.json").write_text(json.dumps(record))
        {action}
"""


@pytest.fixture(autouse=True)
def fresh_probe():
    pysr_engine.obstacle.cache_clear()
    yield
    pysr_engine.obstacle.cache_clear()


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    for name in ("EXE", "BINDIR", "PROJECT"):
        monkeypatch.delenv(f"PYTHON_JULIACALL_{name}", raising=False)

    def install(action="pass", julia=True):
        (tmp_path / "pysr.py").write_text(STAND_IN.format(action=action))
        (tmp_path / "juliapkg.py").write_text(
            "import os\n"
            "def resolve(dry_run):\n"
            f"    return dry_run and os.environ['PYTHON_JULIAPKG_OFFLINE'] == 'yes' and {julia}\n"
        )
        monkeypatch.syspath_prepend(tmp_path)
        monkeypatch.setenv("PYTHONPATH", str(tmp_path))
        return tmp_path / "record.json"

    return install


def answering(*equations):
    return f"self.equations_ = {{'equation': {[*equations]!r}}}"


def test_the_arguments_are_those_of_the_installed_package():
    if (spec := find_spec("pysr")) is None:
        pytest.skip("needs the pysr extra")
    folder = Path(spec.origin).parent
    tree = ast.parse((folder / "sr.py").read_text(encoding="utf-8"))
    (regressor,) = (node for node in tree.body if getattr(node, "name", "") == "PySRRegressor")
    methods = {node.name: node.args for node in regressor.body if isinstance(node, ast.FunctionDef)}
    declared = {arg.arg: ast.unparse(arg.annotation) for arg in methods["__init__"].kwonlyargs}
    arguments = pysr_engine.arguments(0, 1.0, 60.0, "folder")
    assert arguments.keys() <= declared.keys()
    for name, value in arguments.items():
        wanted = repr(value) if "Literal" in declared[name] else type(value).__name__
        assert wanted in declared[name], name
    assert "variable_names" in [arg.arg for arg in methods["fit"].kwonlyargs]
    operators = (folder / "export_sympy.py").read_text(encoding="utf-8")
    assert all(f'"{name}":' in operators for name in arguments["unary_operators"])


def test_the_protocol(stand_in):
    exact = f"((square(x0) + cube(x1)) - {float(TARGET.mean())!r}) / {float(TARGET.std())!r}"
    record = stand_in(answering("-1.5e-3", "x1 * 0.5", exact))
    notes = {}
    context = context_of(DATA, engine="pysr", seed=7, note=notes.__setitem__)
    first, last = regress(INPUTS, TARGET, ["gamma", "E"], context)
    assert notes == {"engine": "pysr"}
    assert first.symbols == {"E"}
    assert evaluate(last, {"gamma": 3.0, "E": 2.0}) == pytest.approx(17)
    seen = json.loads(record.read_text())
    wanted = {
        "niterations": 50, "populations": 15, "precision": 64, "random_state": 7,
        "deterministic": True, "parallelism": "serial", "names": ["x0", "x1"],
        "shapes": [[50, 2], [50]], "torch": False, "offline": "yes",
    }  # fmt: skip
    assert {key: seen[key] for key in wanted} == wanted
    assert seen["pid"] != os.getpid()
    assert not Path(seen["output_directory"]).exists()


def test_nested_powers_are_read_and_other_text_is_left_out(stand_in):
    stand_in(answering("square(cube(x0 - 1.0) + square(sin(x1)))", "x0.real", "square(x0"))
    warnings = []
    context = context_of(DATA, warn=warnings.append)
    (formula,) = pysr_engine.Pysr().search(INPUTS, TARGET, ["x0", "x1"], context, 1.0)
    assert evaluate(formula, {"x0": 3.0, "x1": 1.0}) == pytest.approx((8 + np.sin(1) ** 2) ** 2)
    assert len(warnings) == 2


@pytest.mark.parametrize(
    ("action", "message"),
    [("raise Exception('no Julia')", "no Julia"), ("os._exit(9)", "status 9")],
)
def test_a_failure_is_named(stand_in, action, message):
    stand_in(action)
    with pytest.raises(PluginError, match=f"PySR failed.*{message}"):
        regress(INPUTS, TARGET, "ab", context_of(DATA, engine="pysr"))


def test_a_hung_search_is_stopped_at_the_deadline(stand_in):
    stand_in("time.sleep(600)")
    warnings = []
    context = context_of(DATA, deadline=time.monotonic() + 0.5, warn=warnings.append)
    assert pysr_engine.Pysr().search(INPUTS, TARGET, ["x0", "x1"], context, 1.0) == []
    assert "stopped" in warnings[0]


def test_without_julia_pysr_is_never_started(stand_in):
    record = stand_in(julia=False)
    with pytest.raises(InputError, match=r"needs Julia.*--engine operon"):
        regress(INPUTS, TARGET, "ab", context_of(DATA, engine="pysr"))
    assert not record.exists()


@pytest.mark.parametrize(
    ("settings", "obstacle"),
    [
        ({"EXE": "bin/julia", "PROJECT": "project"}, None),
        ({"BINDIR": "bin", "PROJECT": "project"}, None),
        ({"EXE": "bin/julia"}, "needs both"),
        ({"PROJECT": "project"}, "needs both"),
        ({"EXE": "bin/julio", "PROJECT": "project"}, "JULIACALL_EXE .*julio.*no program"),
        ({"BINDIR": "project", "PROJECT": "project"}, "JULIACALL_BINDIR .*no program"),
        ({"EXE": "bin/julia", "PROJECT": "gone"}, "JULIACALL_PROJECT .*gone.*does not exist"),
    ],
)
def test_a_julia_of_the_users_own_overrides_juliapkg(
    stand_in, tmp_path, monkeypatch, settings, obstacle
):
    stand_in(julia=obstacle is not None)  # juliapkg says the opposite
    for folder in ("bin", "project"):
        (tmp_path / folder).mkdir()
    (tmp_path / "bin" / "julia").touch(0o755)
    for name, path in settings.items():
        monkeypatch.setenv(f"PYTHON_JULIACALL_{name}", str(tmp_path / path))
    if obstacle is None:
        assert ready_engine(context_of(DATA, engine="pysr"))[0] == "pysr"
    else:
        with pytest.raises(InputError, match=obstacle):
            ready_engine(context_of(DATA, engine="pysr"))


def test_without_the_package(monkeypatch):
    monkeypatch.setattr(pysr_engine, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"not installed.*`pysr` extra"):
        ready_engine(context_of(DATA, engine="pysr"))


def test_real_pysr_finds_a_formula():
    if obstacle := pysr_engine.obstacle():
        pytest.skip(obstacle)
    best = regress(INPUTS, TARGET, "ab", context_of(DATA, engine="pysr"))[-1]
    values = evaluate(best, dict(zip("ab", INPUTS.T, strict=True)))
    np.testing.assert_allclose(values, TARGET, rtol=1e-3)
