"""A third party's engine, as `new-plugin` writes it, is chosen and used like a built-in one."""

import sys

import pytest
from flows import find, flow, same, simulate
from methods import problems
from methods.problems import context_of
from typer.testing import CliRunner

from ngcg.cli.app import app
from ngcg.engines import ready_engine
from ngcg.errors import InputError
from ngcg.registry import installed
from ngcg.scaffold import write_package
from ngcg.settings import Settings
from ngcg_plugins.engines.operon_engine import Operon
from ngcg_plugins.engines.pysr_engine import Pysr

DATA = problems.spring(count=5, steps=20)


@pytest.fixture
def greedy(tmp_path, monkeypatch):
    """Installs the engine "greedy", and gives its source file."""
    site, _ = write_package("greedy", "engine", tmp_path / "site")
    (record := site / "ngcg_greedy-1.dist-info").mkdir()
    (record / "METADATA").write_text("Name: ngcg-greedy\nVersion: 1\n")
    (record / "entry_points.txt").write_text("[ngcg]\ngreedy = ngcg_greedy\n")
    monkeypatch.syspath_prepend(site)
    installed.cache_clear()
    yield site / "ngcg_greedy" / "engine.py"
    for module in ("ngcg_greedy", "ngcg_greedy.engine"):
        sys.modules.pop(module, None)
    installed.cache_clear()


@pytest.fixture
def no_built_in(monkeypatch):
    for engine in (Operon, Pysr):
        monkeypatch.setattr(engine, "obstacle", lambda _: "It is absent")


def test_the_regression_extractor_finds_a_law_with_it(greedy, no_built_in):
    system = flow(0.08, x=("p", -2.4, 2.4), p=("-sin(x)*exp(cos(x))", -1, 1))
    data = simulate(system, 60, 150)
    # It fails unless the user's option arrives.
    greedy.write_text(greedy.read_text().replace("<= self.terms", "<= self.terms == 3"))
    settings = {"engine": "greedy", "options": {"greedy.terms": 3}}
    result = find(data, "standard", ("inner_constants", "ratios"), **settings)
    (law,) = result.laws
    assert (law.found_by, result.engine) == ("regression", "greedy")
    assert same(law, "p^2 - 2*exp(cos(x))")


def test_it_is_a_choice_only_once_installed(request):
    with pytest.raises(InputError, match=r"no engine 'greedy'.*auto, operon, pysr\."):
        Settings(engine="greedy")
    request.getfixturevalue("greedy")
    assert Settings(engine="greedy").engine == "greedy"
    assert "auto|operon|pysr|greedy" in CliRunner().invoke(app, ["discover", "--help"]).output


def test_a_context_holds_no_options_but_the_engines(greedy):
    settings = Settings(options={"greedy.terms": 3, "ks.mean_offset": 1})
    assert settings.engine_options == {"greedy.terms": 3}


def test_auto_takes_the_first_that_is_ready(greedy, no_built_in, monkeypatch):
    assert ready_engine(context_of(DATA))[0] == "greedy"
    monkeypatch.setattr(Pysr, "obstacle", lambda _: None)
    assert ready_engine(context_of(DATA))[0] == "pysr"


def test_one_that_cannot_be_imported_is_named(greedy, no_built_in):
    greedy.write_text("import absent_library")
    for engine in ("auto", "greedy"):
        with pytest.raises(InputError, match="'greedy' needs absent_library"):
            ready_engine(context_of(DATA, engine=engine))
