"""What the pipeline does with plugins that fail, lie or run long, and what it shows them."""

from dataclasses import fields
from types import SimpleNamespace

import numpy as np
import pytest
from flows import find, nothing_claimed, sample, texts

from ngcg.data import Dataset
from ngcg.errors import PluginError
from ngcg.formula import symbol
from ngcg.hooks import Plugin
from ngcg.pipeline import run_baseline
from ngcg.registry import Entry, installed
from ngcg.roles import Learned, Library, Verdict
from ngcg.settings import Settings

METHODS = {"extractor": "extract", "learner": "learn", "verifier": "verify", "baseline": "run"}


@pytest.fixture
def add(monkeypatch):
    def add(kind, method, **attributes):
        plugin = Plugin(
            "guest", "", lambda: SimpleNamespace(**{METHODS[kind]: method}, **attributes)
        )
        entries = [*installed().entries, Entry(kind, "guest", "guest-dist", plugin)]
        monkeypatch.setattr(installed(), "entries", entries)

    return add


@pytest.mark.parametrize(
    ("kind", "method"),
    [
        ("extractor", lambda context: 1 / 0),
        ("extractor", lambda context: ["x**2"]),
        ("extractor", lambda context: [symbol("nowhere")]),
        ("extractor", lambda context: [Library("junk", [1, 2])]),
        ("extractor", lambda context: context.train.states.fill(0)),
        ("learner", lambda context: None),
        ("learner", lambda context: Learned([SimpleNamespace(values=len, gradient=len)])),
    ],
)
def test_a_failing_plugin_is_named_and_the_run_goes_on(add, kind, method):
    add(kind, method)
    result = find(sample("cubic", 10))
    assert len(result.laws) == 1
    assert [f"{kind} guest failed" in warning for warning in result.warnings] == [True]


@pytest.mark.parametrize(
    "method", [lambda context: 1 / 0, lambda context: True, lambda context: Verdict("fine")]
)
def test_nothing_is_accepted_without_a_verifier(add, method):
    add("verifier", method)
    result = find(sample("pendulum"))
    assert nothing_claimed(result) and "verifier guest failed" in result.warnings[0]


def test_the_weakest_verdict_stands(add):
    add("verifier", lambda context: Verdict("approximate", "Not sure."))
    result = find(sample("pendulum"))
    assert not result.laws and result.approximate[0].reason == "Not sure."


def test_a_failing_baseline_is_named(add):
    add("baseline", lambda context: ["x"])
    with pytest.raises(PluginError, match="baseline guest failed"):
        run_baseline("guest", Dataset(sample("pendulum")), Settings())


@pytest.mark.parametrize("count", [9, 70])
def test_plugins_never_see_the_trajectories_that_judge_them(add, count):
    seen = []
    add("extractor", lambda context: seen.append(context) or [])
    data = sample("lorenz", count)
    find(data)
    shown = np.concatenate([seen[0].train.states[:, 0], seen[0].validation.states[:, 0]])
    assert 0.1 < 1 - np.isin(data.states[:, 0], shown).mean() < 0.4
    assert not {"system", "laws", "test", "headers"} & {field.name for field in fields(seen[0])}


def test_an_interrupt_returns_what_was_verified_so_far(add):
    def interrupt(context):
        raise KeyboardInterrupt

    add("extractor", interrupt, stage=2)
    result = find(sample("cubic", 10))
    assert result.partial and len(result.laws) == 1 and "Partial result" in repr(result)


def test_a_time_limit_marks_the_result_partial():
    result = find(sample("cubic", 10), "thorough", time_limit=1e-9)
    assert (
        result.partial and not texts(result.laws) and "the learner variance" not in result.searched
    )


def test_the_paper_preset_is_only_a_choice_of_plugins():
    result = find(sample("cubic", 70), preset="paper", without=("dynamics", "variance"))
    assert [law.found_by for law in result.laws] == ["poly_lasso"]
    assert "Constancy" in result.laws[0].reason and "Diversity" in result.laws[0].reason
