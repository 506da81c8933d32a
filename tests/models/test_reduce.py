"""`ngcg reduce`: the command, and models as text."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from models.curves import curves, own_curves

import ngcg
from ngcg.errors import InputError
from ngcg.studies import Log
from ngcg_plugins.models.formats.loading import read_model
from ngcg_plugins.models.reduction.checking import differences
from ngcg_plugins.models.reduction.edit import replacements
from ngcg_plugins.models.reduction.job import reduce_file
from ngcg_plugins.models.reduction.ode_file import OdeFile
from ngcg_plugins.models.reduction.removal import removals

EPIDEMIC = """# An outbreak
S' = -infection; I' = infection - gamma*I  # two on a line
dR/dt = gamma*I
infection = beta*S(t)*I/S(0)
S(0) = 990, I(0) = 10, R(0) = 0
beta = 3; gamma = 0.5
"""


def reduced(folder, text, name="full.ode", out="less.ode"):
    (source := folder / name).write_text(text, "utf-8")
    return source, folder / out, reduce_file(str(source), folder / out).to_json()


def command(folder, *words):
    words = [sys.executable, "-m", "ngcg", "reduce", *words]
    return subprocess.run(words, cwd=folder, capture_output=True, text=True)


def test_the_command_says_what_it_wrote(tmp_path):
    (tmp_path / "m.ode").write_text(f"{EPIDEMIC}spare in 0..1")
    done = command(tmp_path, "m.ode", "--out", "less.ode")
    assert done.returncode == 0 and "'spare' has a range" in done.stderr
    assert done.stdout.startswith(
        "Wrote less.ode: 2 equations in place of 3\n  S = total_1 - I - R"
    )
    done = command(tmp_path, "less.ode", "-o", "again.ode", "--json", "--quiet")
    assert (done.returncode, done.stderr, json.loads(done.stdout)["path"]) == (0, "", None)
    assert sorted(os.listdir(tmp_path)) == ["less.ode", "m.ode"]
    done = command(tmp_path, "m.ode", "--out", "m.csv")
    assert (done.returncode, done.stdout) == (2, "") and ".xml, .sbml or .ode" in done.stderr


def test_nothing_to_remove_is_said(tmp_path):
    (source := tmp_path / "m.ode").write_text("x' = y; y' = -x")
    lines = [*reduce_file(str(source), tmp_path / "less.ode").lines()]
    assert lines == ["Nothing to remove: no linear law was found in m.ode. No file was written."]


def test_a_search_that_is_cut_short_says_that_first(tmp_path):
    (source := tmp_path / "m.ode").write_text(EPIDEMIC)
    outcome = reduce_file(str(source), tmp_path / "less.ode", time_limit=1e-9)
    assert "time limit" in next(outcome.lines()) and outcome.to_json()["partial"]


@pytest.mark.parametrize("link", [None, os.symlink, os.link])
def test_the_input_is_never_overwritten(link, tmp_path):
    (source := tmp_path / "m.ode").write_text(EPIDEMIC)
    target = tmp_path / "link.ode" if link else source
    if link:
        link(source, target)
    with pytest.raises(InputError, match="would replace the full model"):
        reduce_file(str(source), target)
    assert source.read_text() == EPIDEMIC


def test_a_write_that_fails_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    (tmp_path / "less.ode").write_text("before")
    monkeypatch.setattr(os, "replace", full_disk)
    with pytest.raises(InputError, match="No space left"):
        reduced(tmp_path, EPIDEMIC)
    assert (tmp_path / "less.ode").read_text() == "before" and len(os.listdir(tmp_path)) == 2


def test_text_keeps_its_comments_and_definitions_and_follows_edits(tmp_path):
    source, target, _ = reduced(tmp_path, EPIDEMIC)
    text = target.read_text()
    assert "# An outbreak" in text and "# two on a line" in text and "dR/dt = gamma*I" in text
    assert read_model(target).variables == ("I", "R")
    source.write_text(EPIDEMIC.replace("= 990", "= 500").replace("= 10", "= 70"))
    target.write_text(text.replace("S_initial = 990", "S_initial = 500").replace("= 10", "= 70"))
    assert np.allclose(own_curves(source, "SIR"), own_curves(target, "SIR"), rtol=1e-7)


def test_momentum_removes_a_velocity(tmp_path):
    text = "x'' = (y - x - x' + y')/m; y'' = x - y + x' - y'\nm = 2\n"
    text += "x(0) = 0; y(0) = 1; x'(0) = 5; y'(0) = 1"
    source, target, answer = reduced(tmp_path, text)
    assert answer["laws"] == {"total_1": "m*x_dot + y_dot"}
    assert answer["assumptions"] == {"total_1": ["m != 0"]} and "m != 0" in target.read_text()
    picks = ["x", "x_dot", "y", "y_dot"]
    assert np.allclose(own_curves(source, picks), own_curves(target, picks), atol=1e-7)


def test_without_initial_values_the_total_is_a_free_parameter(tmp_path):
    _, target, answer = reduced(tmp_path, "a' = -k*a*b; b' = k*a*b; a(0) = 9; k in 1..2")
    assert answer["initial_values"] == {"a": None} and "a(0) = 9" in target.read_text()
    assert set(read_model(target).parameters) == {"k", "total_1"}


def test_a_map_keeps_the_step_that_another_uses(tmp_path):
    _, target, answer = reduced(tmp_path, "a_next = a/2 + b^2; b_next = a + b - a_next; a in 5..9")
    assert answer["substitutions"] == {"b": "total_1 - a"} and read_model(target).is_map


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (
            "x' = k*x*y - x; y' = x - c*x*y + z*0; z' = x*y*z; k = 2; c = 2",
            "only where k = 2, c = 2",
        ),
        ("x' = 2; y' = -y*t", "grows with the time"),
        ("x' = -(a - b)*x; y' = x; a = 1.000000001; b = 1", "lose their digits"),
        ("x' = 0", "needs one equation"),
    ],
)
def test_laws_that_are_not_used_come_with_a_reason(text, reason, tmp_path):
    _, target, answer = reduced(tmp_path, text)
    assert reason in answer["unused"][0]["reason"] and not target.exists()


def test_a_law_that_grows_too_long_leaves_the_plain_ones_in_use(tmp_path):
    text = f"a' = -a; b' = a; x' = -x; y' = {3**220}*x/{7**120}"
    _, _, answer = reduced(tmp_path, text)
    assert [*answer["laws"].values()] == ["a + b"] and "too long" in answer["unused"][0]["reason"]


def test_equations_become_sbml(tmp_path):
    text = "α' = -f; lambda' = f; f = α*abs(sin(t))/3 - atan2(lambda - 2, α - 4)*1e-2\n"
    source, target, _ = reduced(tmp_path, f"{text}α(0) = 5*k; lambda(0) = 1; k = 1", out="less.xml")
    expected = own_curves(source, ["α", "lambda_"])
    assert np.allclose(curves(str(target), ["[alpha]", "[lambda_]"]), expected, rtol=1e-6)
    assert np.allclose(own_curves(target, ["alpha", "lambda_"]), expected, rtol=1e-6)


def test_xppaut_s_steps_become_conditions_in_sbml(tmp_path):
    text = "par k=2\nf(u)=k*u*heav(t-1)+mod(u,9)\na'=-f(a)\nb'=f(A)\ninit a=3\ndone"
    source, target, _ = reduced(tmp_path, text, out="less.xml")
    assert np.allclose(curves(str(target), ["a", "b"]), own_curves(source, "ab"), atol=1e-6)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("m.ode", "par k=2\nf(u)=k*u\nA'=-f(a)\nB'=f(a)\ninit A=3, B=0.5\ndone"),
        ("m.eqn", "#EQUATIONS A = B : 2; #INITVALUES CFACTOR = 0.5; ALL_SPEC = 1; A = 6;"),
    ],
)
def test_other_formats_become_equations(name, text, tmp_path):
    _, target, _ = reduced(tmp_path, text, name)
    left = 3 * np.exp(-2 * np.linspace(0, 3, 9))
    assert np.allclose(own_curves(target, "AB"), np.transpose([left, 3.5 - left]))


@pytest.mark.parametrize(
    ("name", "text", "out", "cause"),
    [
        ("m.ode", "a' = -a; b' = a; a(0) = 1", "less.xml", r"no value for b\(0\).*an \.ode file"),
        ("m.ode", "a_next = b; b_next = a", "less.xml", "is a map"),
        ("m.ode", "a'=-a\nb'=a\nglobal 1 t-1 {a=a-1;b=b+1}", "less.xml", "has events"),
        ("m.ode", "a'=-delay(a,1)\nb'=delay(a,1)\ndone", "less.ode", "cannot be worked out"),
        ("m.ode", "a'=-a\nb'=a\naux c=a*t\ndone", "less.ode", r"outputs that are not read \(c\)"),
        ("m.eqn", "#EQUATIONS A = B : 2*EXP(9/TEMP);", "less.ode", r"EXP\(9/TEMP\).*--eliminate"),
    ],
)
def test_a_conversion_that_would_lose_something_is_refused(name, text, out, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        reduced(tmp_path, text, name, out)
    assert os.listdir(tmp_path) == [name]


@pytest.mark.parametrize(
    ("right", "wrong", "fault"),
    [
        ("total_1 - I - R", "total_1 - I - 1.00001*R", "the rate of S"),
        ("dR/dt = gamma*I", "dR/dt = gamma*I + R/1e5", "the rate of R"),
        ("= S_initial + I(0)", "= S_initial", "the initial value of S"),
        ("beta = 3", "beta = 3.0001", "the initial value of beta"),
        ("dR/dt", "extra' = 1; dR/dt", "the list of variables"),
    ],
)
def test_the_check_sees_each_kind_of_mistake(right, wrong, fault):
    file = OdeFile("m", EPIDEMIC)
    planned = replacements(removals(file.model, (), Log(None, None))[0], {}, file.names(), set())
    text = file.reduced(planned)
    assert not [*differences(file.model, file.read("m", text), {}, planned)]
    assert fault in differences(file.model, file.read("m", text.replace(right, wrong)), {}, planned)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("x' = x(0)", r"x\(0\) has no value"), ("x' = x(0); y' = 1; x(0) = y", "from a variable")],
)
def test_an_initial_value_in_a_formula_must_be_a_constant(text, cause, tmp_path):
    (path := tmp_path / "m.ode").write_text(text)
    with pytest.raises(InputError, match=cause):
        ngcg.discover(path)
