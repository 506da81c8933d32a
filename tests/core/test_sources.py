"""Which source is asked first, and what is said when one fails."""

from types import SimpleNamespace

import numpy as np
import pytest

from ngcg import studies
from ngcg.errors import InputError, PluginError
from ngcg.hooks import Plugin
from ngcg.registry import Entry, Registry, installed
from ngcg.studies import Request, Settings, Study, study_of
from ngcg.tables import ReadOptions

ARRAY = np.random.default_rng(0).normal(size=(4, 30, 2)).cumsum(1)
OURS = Study(Settings(), None)


@pytest.fixture
def ask(monkeypatch):
    """The study of some data, with one more source installed."""

    def ask(data, **source):
        plugin = Plugin("mine", "", lambda: SimpleNamespace(**source))
        registry = Registry()
        registry.entries = [*installed().entries, Entry("source", "mine", "stranger", plugin)]
        monkeypatch.setattr(studies, "installed", lambda: registry)
        return study_of(Request(data, ReadOptions(), Settings()))

    return ask


def test_a_third_party_is_asked_first_unless_it_is_general(ask):
    assert ask({"x": "-x"}, study=lambda _: OURS) is OURS
    assert ask({"x": "-x"}, study=lambda _: OURS, general=True) is not OURS
    assert ask(ARRAY, study=lambda _: OURS, general=True) is OURS
    assert ask(ARRAY, study=lambda _: None).data().trajectories.count == 4


def test_a_source_that_fails_is_named(ask):
    with pytest.raises(PluginError, match="The source 'mine' failed: ZeroDivisionError"):
        ask(ARRAY, study=lambda _: 1 / 0)
    with pytest.raises(PluginError, match="must return a Study or None, not str"):
        ask(ARRAY, study=lambda _: "yes")


def test_bad_input_is_not_the_sources_fault(ask):
    with pytest.raises(InputError, match="There is no file"):
        ask("missing.csv", study=lambda _: None)
