from types import SimpleNamespace

import pytest

from ngcg import registry
from ngcg.errors import InputError
from ngcg.hooks import KINDS, Option, Plugin, hookimpl
from ngcg.registry import Registry, installed, parse_assignments


def offering(*plugins):
    return SimpleNamespace(register_extractors=hookimpl(lambda: plugins))


def point(name, distribution, load):
    return SimpleNamespace(name=name, dist=SimpleNamespace(name=distribution), load=load)


def test_each_kind_has_a_built_in_from_an_entry_point():
    for kind in KINDS:
        assert "ngcg" in {entry.distribution for entry in installed().of_kind(kind)}


def test_a_broken_plugin_stops_no_other_and_fails_only_when_asked_for(monkeypatch):
    points = [
        point("bad", "a-dist", lambda: 1 / 0),
        point("typo", "b-dist", lambda: SimpleNamespace(register_extractor=hookimpl(lambda: []))),
        point("junk", "c-dist", lambda: offering("not a record")),
        point("good", "d-dist", lambda: offering(Plugin("fine", "", dict))),
    ]
    monkeypatch.setattr(registry, "entry_points", lambda group: points)
    loaded = installed.__wrapped__()
    assert loaded.create("extractor", "fine") == {}
    assert [entry.name for entry in loaded.entries if entry.error] == ["bad", "typo", "junk"]
    with pytest.raises(InputError, match=r"ZeroDivisionError.*a-dist"):
        loaded.get("extractor", "bad")


def test_a_name_clash_names_both_distributions_and_spares_a_built_in():
    loaded = Registry()
    for distribution, name in [("ngcg", "own"), ("one", "own"), ("one", "twin"), ("two", "twin")]:
        loaded.register(offering(Plugin(name, "", dict)), distribution)
    assert loaded.get("extractor", "own").distribution == "ngcg"
    with pytest.raises(InputError, match="both one and two"):
        loaded.get("extractor", "twin")


def test_options_reach_the_factory_in_their_own_types():
    loaded = Registry()
    options = {"n": Option(1, ""), "x": Option(1.0, ""), "on": Option(False, "")}
    loaded.register(offering(Plugin("p", "", dict, options)), "one")
    assert loaded.create("extractor", "p", {"p.n": "3", "p.on": "Yes"}) == {
        "n": 3,
        "x": 1,
        "on": True,
    }


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("varianc.restarts=3", "Did you mean 'variance'"),
        ("variance.restart=3", "Did you mean 'restarts'"),
        ("variance.restarts=many", "whole number"),
        ("variance.restarts=0", "at least 1"),
        ("diversity.threshold=nan", "finite"),
        ("restarts=3", "plugin.option=value"),
        ("variance.restarts", "no value"),
    ],
)
def test_a_bad_option_gets_its_cause(assignment, message):
    with pytest.raises(InputError, match=message):
        parse_assignments([assignment])
