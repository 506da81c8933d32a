import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from methods import problems
from methods.problems import context_of

from ngcg.engines import ready_engine
from ngcg.errors import InputError, PluginError
from ngcg.formula import evaluate
from ngcg_plugins.engines import operon_engine, operon_process, operon_worker, pysr_engine
from ngcg_plugins.engines.regression import regress

DATA = problems.spring(count=5, steps=20)
INPUTS = np.random.default_rng(0).uniform(0.5, 2, (300, 2))
REQUEST = {"inputs": [], "target": [], "arguments": {}}
PATIENCE = 120  # seconds before a test gives up on a process that hangs

STAND_IN = """
import os, pathlib, signal, time

class SymbolicRegressor:
    variables_ = pareto_front_ = ()

    def fit(self, X, y):
        pathlib.Path(__file__).parent.with_name("pid").write_text(str(os.getpid()))
        {action}
        return self
"""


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
    seen = set()
    for tree in (individual.Genotype for individual in model.individuals_):
        wanted = model.evaluate_model(tree, INPUTS)
        if np.isfinite(wanted).all() and np.abs(wanted).max() < 100:
            formula = operon_engine._formula(operon_worker.nodes(tree, [*model.variables_]), "ab")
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


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    """Puts a pyoperon whose search is `action` on the path. The search leaves its process id."""

    def install(action):
        (package := tmp_path / "pyoperon").mkdir()
        (package / "__init__.py").touch()
        (package / "sklearn.py").write_text(STAND_IN.format(action=action))
        monkeypatch.syspath_prepend(tmp_path)
        return tmp_path / "pid"

    operon_process.close()
    yield install
    operon_process.close()


def has_ended(pid):
    status = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True)
    return status.stdout.strip()[:1] in ("", "Z")


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "kill"])
def test_a_search_that_never_returns_ends_with_its_caller(stand_in, sent):
    # Like Operon, this stand-in is deaf to signals while it works.
    pid = stand_in("signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT]); time.sleep(3600)")
    script = (
        "import signal\n"
        "from ngcg_plugins.engines.operon_process import ask\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "try: ask({'inputs': [], 'target': [], 'arguments': {}})\n"
        "except KeyboardInterrupt: print('answered')"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    caller = subprocess.Popen(
        [sys.executable, "-c", script], env=environment, stdout=subprocess.PIPE
    )
    try:
        wait_for(lambda: pid.exists() and pid.read_text())
        caller.send_signal(sent)
        printed, _ = caller.communicate(timeout=PATIENCE)
    finally:
        caller.kill()
    assert printed == (b"answered\n" if sent == signal.SIGINT else b"")
    wait_for(lambda: has_ended(pid.read_text()))


def test_one_child_serves_many_searches_and_is_replaced_if_it_dies(stand_in):
    pid = stand_in("print('chatter')")

    def searcher():
        assert operon_process.ask(REQUEST) == [[]]
        return pid.read_text()

    first = searcher()
    assert searcher() == first != str(os.getpid())
    os.kill(int(first), signal.SIGKILL)
    os.waitid(os.P_PID, int(first), os.WEXITED | os.WNOWAIT)
    assert searcher() != first


@pytest.mark.parametrize(
    ("action", "message"), [("raise OSError('no luck')", "no luck"), ("os._exit(9)", "status 9")]
)
def test_a_failure_of_operon_is_named(stand_in, action, message):
    stand_in(action)
    with pytest.raises(PluginError, match=f"Operon failed.*{message}"):
        operon_process.ask(REQUEST)


@pytest.mark.parametrize(("cores", "batches"), [("default", [2, 2]), ("1", [1, 1, 1, 1])])
def test_searches_run_two_at_once_except_in_a_sweeps_cell(monkeypatch, cores, batches):
    pytest.importorskip("pyoperon")
    asked = []
    monkeypatch.setattr(operon_process, "ask", lambda *requests: asked.append(len(requests)) or [])
    monkeypatch.setattr(os, "cpu_count", lambda: 8)
    monkeypatch.setenv("PYTHON_CPU_COUNT", cores)
    regress(INPUTS, INPUTS[:, 0], "ab", context_of(DATA))
    assert asked == batches


def test_without_pyoperon(monkeypatch):
    monkeypatch.setattr(operon_engine, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"needs pyoperon.*--engine pysr"):
        ready_engine(context_of(DATA, engine="operon"))
    monkeypatch.setattr(pysr_engine, "obstacle", lambda: None)
    assert ready_engine(context_of(DATA))[0] == "pysr"
    monkeypatch.setattr(pysr_engine, "obstacle", lambda: "No Julia")
    with pytest.raises(InputError, match=r"No symbolic-regression engine.*pyoperon.*No Julia"):
        ready_engine(context_of(DATA))


def test_choosing_an_engine_imports_none():
    script = (
        "import json, sys\n"
        "from ngcg_plugins.engines import pysr_engine\n"
        "pysr_engine.obstacle()\n"
        "print(json.dumps([*sys.modules]))"
    )
    modules = json.loads(subprocess.check_output([sys.executable, "-c", script]))
    assert not {"pysr", "juliacall", "juliapkg", "pyoperon", "torch"} & {*modules}
