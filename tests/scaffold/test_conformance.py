"""Every built-in conforms, and each check catches the fault that it is for."""

import sys
from importlib import import_module
from importlib.metadata import entry_points
from types import SimpleNamespace

import numpy as np
import pytest

from ngcg import testing
from ngcg.formula import symbol
from ngcg.hooks import Plugin, hookimpl
from ngcg.registry import Registry, installed
from ngcg.roles import Claims, Learned, Verdict
from ngcg.systems import Flow
from ngcg.tables import Column, Equations, Table
from ngcg.testing import check_plugin


def names_in(module):
    registry = Registry()
    registry.register(module, "ngcg")
    return [entry.name for entry in registry.entries]


MODULES = [point.load() for point in entry_points(group="ngcg") if point.dist.name == "ngcg"]
HOMES = {name: module for module in MODULES for name in names_in(module)}
BUILT_IN = [(e.kind, e.name) for e in installed().entries if e.distribution == "ngcg"]
# The checks are of form and repeatability, which need little training.
SHORT = {f"{name}.steps": 10 for name in ("variance", "dynamics", "hnn", "mlp-pysr")}
SHORT |= {"hnn.budget": 0.01, "mlp-pysr.budget": 0.01, "iras.epochs": 3, "variance.restarts": 2}


@pytest.mark.parametrize(("kind", "name"), BUILT_IN)
def test_built_in(kind, name):
    options = {key: value for key, value in SHORT.items() if key.startswith(f"{name}.")}
    check_plugin(HOMES[name], name, options)


def spring(**changes):
    start = {"q": (-1, 1), "p": (-1, 1)}
    return Flow(rates={"q": "p", "p": "-q"}, start=start, dt=0.1, **changes)


def seeded_by(make):
    def simulate(context):
        return spring().simulate(type(context)(**vars(context) | {"rng": make()}))

    return SimpleNamespace(laws=[], simulate=simulate)


def meddle(context):
    context.train.params["k"] = np.ones(context.train.count)
    return []


def learner(gradient):
    invariant = SimpleNamespace(values=lambda columns: columns["q"] ** 2, gradient=gradient)
    return SimpleNamespace(learn=lambda _: Learned([invariant]))


@pytest.mark.parametrize(
    ("kind", "component", "fault"),
    [
        ("system", spring(laws=["q**2 + 1.01*p**2"]), "is not conserved"),
        ("system", spring(laws=["q**2 + p**2", "exp(q**2 + p**2)"]), "not independent"),
        ("system", spring(canonical=[("q", "v")]), "canonical"),
        ("system", seeded_by(np.random.default_rng), "two runs with one seed differ"),
        ("system", seeded_by(lambda: np.random.default_rng(0)), "another seed"),
        ("learner", learner(lambda c: 2 * c["q"]), "gradient must be"),
        ("learner", learner(lambda c: np.stack([c["q"], 0 * c["p"]], 1)), "not the slope"),
        ("extractor", SimpleNamespace(extract=lambda _: ["q**2"]), "a str for a formula"),
        ("extractor", SimpleNamespace(extract=lambda _: [symbol("z")]), "the data lacks"),
        ("extractor", SimpleNamespace(extract=meddle), "changed its inputs"),
        ("verifier", SimpleNamespace(verify=lambda _: True), "must return a Verdict"),
        ("verifier", SimpleNamespace(verify=lambda _: Verdict("rejected", "No.")), "exact law"),
        ("baseline", SimpleNamespace(run=lambda _: []), "must return Claims"),
        ("baseline", SimpleNamespace(run=lambda _: Claims([1.0])), "a float for a formula"),
        ("engine", SimpleNamespace(obstacle=lambda: False), "a reason or None"),
        ("engine", SimpleNamespace(search=lambda *_: ["q"]), "a str for a formula"),
        ("engine", SimpleNamespace(search=lambda *_: [symbol("p")]), "cannot fit"),
        ("engine", SimpleNamespace(search=lambda x, *_: x.fill(0) or []), "changed its inputs"),
    ],
)
def test_faults_are_caught(monkeypatch, kind, component, fault):
    monkeypatch.setattr(testing, "_heavy_imports", lambda _: "")
    module = type(sys)("faulty")
    setattr(module, f"register_{kind}s", hookimpl(lambda: [Plugin("bad", "", lambda: component)]))
    with pytest.raises(AssertionError, match=f"The {kind} 'bad': .*{fault}"):
        check_plugin(module)


def reader(**changes):
    sound = {
        "suffixes": (".abc",),
        "recognises": lambda file: False,
        "read": lambda file, _: Table(file.name, [Column.of("x", [1, 2])]),
    }
    return SimpleNamespace(**sound | changes)


@pytest.mark.parametrize(
    ("component", "fault"),
    [
        (reader(suffixes=".abc"), "must be a tuple"),
        (reader(suffixes=(".xyz",)), "neither by its content nor by its suffix"),
        (reader(recognises=lambda file: True), "random bytes"),
        (reader(recognises=lambda file: b"\0" not in file.head), "plain CSV"),
        (reader(read=lambda *_: {"x": [1, 2]}), "must return a Table"),
        (reader(read=lambda *_: Table("", [Column("x", [1, 2])])), "float64"),
        (
            reader(read=lambda f, _: Table("", [Column.of("x", [f.content.stat().st_size])])),
            "fails",
        ),
        (reader(read=lambda f, _: Table("", [Column.of("x", [f.head[9]])])), "not IndexError"),
    ],
)
def test_a_readers_faults_are_caught(tmp_path, monkeypatch, component, fault):
    monkeypatch.setattr(testing, "_heavy_imports", lambda _: "")
    (sample := tmp_path / "a.abc").write_text("0123456789")
    module = type(sys)("faulty")
    module.register_readers = hookimpl(lambda: [Plugin("bad", "", lambda: component)])
    with pytest.raises(AssertionError, match=f"The reader 'bad': .*{fault}"):
        check_plugin(module, samples=[sample])


@pytest.mark.parametrize(
    ("changes", "reads_models", "fault"),
    [
        ({}, False, "reads_models=True"),
        ({"read": lambda *_: {"x": "-x"}}, True, "must return Equations"),
        ({"read": lambda *_: Equations({"x": -1})}, True, "must be text"),
        ({"read": lambda *_: Equations({"x": "-k*x"})}, True, "no symbol 'k'"),
        ({"read": lambda f, _: Equations({"x": str(f.head[9])})}, True, "not IndexError"),
        ({"suffixes": (".abc", ".txt")}, True, "every such file a model"),
    ],
)
def test_a_model_readers_faults_are_caught(tmp_path, monkeypatch, changes, reads_models, fault):
    monkeypatch.setattr(testing, "_heavy_imports", lambda _: "")
    (sample := tmp_path / "a.abc").write_text("0123456789")
    component = reader(**{"read": lambda *_: Equations({"x": "-x"})} | changes)
    plugin = Plugin("bad", "", lambda: component, reads_models=reads_models)
    module = type(sys)("faulty")
    module.register_readers = hookimpl(lambda: [plugin])
    with pytest.raises(AssertionError, match=f"The reader 'bad': .*{fault}"):
        check_plugin(module, samples=[sample])


def test_a_heavy_import_is_caught(tmp_path, monkeypatch):
    (tmp_path / "heavy_plugin.py").write_text(
        "import numpy\nfrom ngcg.hooks import Plugin, hookimpl\n"
        "register_systems = hookimpl(lambda: [Plugin('heavy', '', dict)])\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(AssertionError, match="imports numpy"):
        check_plugin(import_module("heavy_plugin"))
