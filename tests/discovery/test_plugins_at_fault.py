"""What the pipeline does with plugins that fail, lie or run long, and what it shows them."""

from dataclasses import fields, replace
from types import SimpleNamespace

import numpy as np
import pytest
from flows import find, flow, sample, simulate, texts

from ngcg.cli.app import run as run_command
from ngcg.data import Dataset
from ngcg.errors import InputError, PluginError
from ngcg.formula import multiply, parse, symbol
from ngcg.hooks import Plugin
from ngcg.laws import Candidate, LawKind, Section
from ngcg.pipeline import run_baseline
from ngcg.registry import Entry, installed
from ngcg.roles import Learned, Library, Stage, Verdict
from ngcg.settings import Settings
from ngcg.stats import measure

METHODS = {"extractor": "extract", "learner": "learn", "verifier": "verify", "baseline": "run"}


@pytest.fixture
def add(monkeypatch):
    def add(kind, method, name="guest", factory=None, **attributes):
        def component():
            return SimpleNamespace(**{METHODS[kind]: method}, **attributes)

        plugin = Plugin(name, "", factory or component)
        entries = [*installed().entries, Entry(kind, name, "guest-dist", plugin)]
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
    assert result.partial and result.failed_plugins == ("guest",)
    assert repr(result).startswith(f"Partial result: the {kind} guest failed")


@pytest.mark.parametrize(
    "method", [lambda context: 1 / 0, lambda context: True, lambda context: Verdict("fine")]
)
def test_nothing_is_accepted_without_a_verifier(add, method):
    add("verifier", method)
    with pytest.raises(PluginError, match="verifier guest failed"):
        find(sample("pendulum"))


def test_the_weakest_verdict_stands(add):
    add("verifier", lambda context: Verdict("approximate", "Not sure."))
    result = find(sample("pendulum"))
    assert not result.laws and result.approximate[0].reason == "Not sure."


def damped():
    return simulate(flow(0.05, x=("v", -1.5, 1.5), v=("-4*x - 0.1*v", -1.5, 1.5)), 6, 300)


def springs_of_unknown_stiffness():
    return replace(sample("spring", 30), params={})


@pytest.mark.parametrize(
    ("key", "data", "effort", "heading"),
    [
        ("balance_laws", damped, "quick", "Approximate balance law"),
        ("families", springs_of_unknown_stiffness, "standard", "Approximate family"),
    ],
)
def test_every_kind_of_law_is_judged_by_every_verifier(add, key, data, effort, heading):
    answer, without = [Verdict("laws")], ("variance", "inner_constants", "regression")
    add("verifier", lambda context: answer[0])
    assert [law.verdict for law in find(data(), effort, without).formulas(key)] == ["laws"]
    answer[0] = Verdict("approximate", "Not sure.")
    result = find(data(), effort, without)
    (law,) = result.formulas(key)
    assert law.verdict == "approximate" and "Not sure." in law.reason and heading in repr(result)
    answer[0] = Verdict("rejected", "No.")
    assert not find(data(), effort, without).formulas(key)


def test_curve_fits_are_rejected_whichever_verifier_measures_the_drift(add):
    add("verifier", lambda c: Verdict("laws" if c.evidence.drift < 1e-3 else "rejected"))
    well = flow(0.04, x=("p", -0.2, 0.4), p=("6*exp(-2.4*x) - 6*exp(-1.2*x)", -1, 1))
    data, without = simulate(well, 30, 200), ("drift", "losses")
    assert not find(data, without=without).laws
    (fit,) = find(data, without=(*without, "curve_fits")).laws
    assert len(fit.tree.terms()) > 4


def test_a_verifier_that_only_objects_accepts_nothing_on_its_own():
    with pytest.raises(InputError, match="Every verifier that can accept"):
        find(sample("pendulum"), without=("drift",))


def test_a_fitter_that_runs_out_of_memory_gives_no_answer(monkeypatch, tmp_path, capsys):
    def exhausted(*_, **__):
        raise MemoryError

    monkeypatch.setattr("ngcg_plugins.laws.conserved.exact.exact_fits", exhausted)
    monkeypatch.setattr("ngcg_plugins.laws.conserved.inexact.sparse_fits", exhausted)
    result = find(sample("pendulum"), without=["equations_of_motion"])
    assert result.partial and result.failed_plugins == ("conserved_quantities",)
    assert result.warnings == ("The search for conserved quantities failed (MemoryError).",)
    assert repr(result).startswith("Partial result: the search for conserved quantities failed")
    result.report(page := tmp_path / "page.html")
    assert "No law found" not in repr(result) + page.read_text("utf-8") + result._repr_html_()
    np.save(path := tmp_path / "runs.npy", sample("pendulum").states.reshape(-1, 200, 2))
    off = ["--set", "equations_of_motion.enabled=false"]
    monkeypatch.setattr("sys.argv", ["ngcg", "discover", str(path), "--effort", "quick", *off])
    with pytest.raises(SystemExit, match="1"):
        run_command()
    assert "There is no answer" in capsys.readouterr().err


def test_a_search_of_no_library_says_so_first():
    extractors = [entry.name for entry in installed().of_kind("extractor")]
    result = find(sample("pendulum"), without=[*extractors, "equations_of_motion"])
    assert result.partial and not result.failed_plugins and "No law found" not in repr(result)
    assert repr(result).startswith("Partial result: no library of terms could be searched")


def test_a_kind_of_law_that_fails_costs_the_others_nothing(add):
    class Broken(LawKind):
        section = Section("broken", "break", "breaks")
        leading = (Candidate(symbol("a"), "guest"),)

        def series(self, candidate, data, survey):
            raise ZeroDivisionError

    add("law", None, factory=Broken)
    result = find(sample("pendulum"))
    assert (
        len(result.laws) == 1
        and result.failed_plugins == ("guest",)
        and not result.formulas("broken")
    )


@pytest.mark.parametrize("key", ["laws", "symbols", "schema", "<b>"])
def test_a_kind_of_law_cannot_take_the_key_of_something_else(add, key):
    add("law", None, factory=type("Greedy", (LawKind,), {"section": Section(key, "a", "b")}))
    assert "cannot be the key" in find(sample("pendulum")).warnings[0]


def test_a_failing_baseline_is_named(add):
    add("baseline", lambda context: ["x"])
    with pytest.raises(PluginError, match="baseline guest failed"):
        run_baseline("guest", Dataset(sample("pendulum")), Settings())


@pytest.mark.parametrize("count", [1, 2, 3, 9, 30, 70])
def test_no_row_that_a_verifier_sees_was_shown_to_an_extractor_or_a_learner(add, count):
    contexts, judged = [], []
    energy = parse("x^2 + y^2 + u^2 + v^2 + 2*x^2*y - 2*y^3/3", "xyuv")
    add("extractor", lambda context: contexts.append(context) or [energy], stage=0)
    add("learner", lambda context: contexts.append(context) or Learned(), name="pupil")
    add("verifier", lambda context: judged.append(context.data) or Verdict("laws"), name="examiner")
    result = find(sample("cubic", count), options={"pupil.enabled": True})

    def rows(*parts):
        return {row.tobytes() for part in parts for row in part.states}

    shown = rows(*(part for context in contexts for part in (context.train, context.validation)))
    assert len(contexts) == 2 and judged and shown.isdisjoint(rows(*judged))
    assert len(shown) + len(rows(*judged)) == 200 * count
    assert (result.laws or result.relations)[0].found_by == "guest"
    assert ("reused" in result.held_out_by) == (count < 60)
    assert not {"system", "laws", "test", "headers"} & {field.name for field in fields(contexts[0])}


@pytest.mark.parametrize(
    ("count", "uses_all_rows"), [(1, True), (9, True), (59, True), (60, False)]
)
def test_a_verifier_s_evidence_comes_from_the_rows_that_the_docs_name(add, count, uses_all_rows):
    judged, previewed = [], []
    add("extractor", lambda context: [parse("w^2 - 14.6*cos(a) + a/100", "aw")], stage=0)
    add(
        "verifier",
        lambda context: judged.append(context) or Verdict("laws"),
        name="examiner",
        preview=lambda context: previewed.append(context.data),
    )
    data = sample("pendulum", count)
    others = [e.name for e in installed().of_kind("extractor") if e.name != "guest"]
    find(
        data,
        without=[*others, "curve_fits", "equations_of_motion"],
        options={"drift.diversity": False},
    )
    (context,) = judged
    on_test, on_all = (measure(context.series, one, context.survey) for one in (context.data, data))
    assert on_test.constancy != on_all.constancy
    assert context.evidence.constancy == (on_all if uses_all_rows else on_test).constancy
    assert count == 1 or context.evidence.drift >= on_test.drift
    held_out = {row.tobytes() for row in context.data.states}
    seen = [context.train, *previewed]
    assert previewed and held_out.isdisjoint(row.tobytes() for one in seen for row in one.states)


def test_a_formula_that_memorises_what_its_extractor_saw_is_rejected(add):
    def memorise(context):
        """The energy of a spring whose stiffness is right on each trajectory that is shown."""
        k, known = symbol("k"), context.train.params["k"]
        wrong = multiply(*(10 * (k - float(value)) for value in known))
        yield symbol("p") ** 2 / symbol("m") + (k + wrong) * symbol("q") ** 2

    add("extractor", memorise, stage=0)
    result = find(sample("spring", 6), without=("polynomial",))
    assert [formula.found_by for formula in result.rejected][:1] == ["guest"] and not result.laws


@pytest.mark.parametrize("stage", [2, Stage.FITTED])
def test_a_stage_is_a_name_or_its_number(add, stage):
    known = []
    add("extractor", lambda context: known.append(len(context.known)) or [], stage=stage)
    find(sample("cubic", 10))
    assert known == [1]


def test_a_verifier_that_cannot_screen_still_decides(add):
    def verify(context):
        return Verdict("laws" if context.evidence.drift < 1e-6 else "rejected", "By its drift.")

    add("verifier", verify)
    assert len(find(sample("cubic", 10), without=("drift",)).laws) == 1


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
