"""The example package and what `new-plugin` writes, really installed and run."""

import json
import os
import shutil
import subprocess
import sys
from math import cos, exp, sin
from pathlib import Path

import pytest

import ngcg
from ngcg.errors import InputError
from ngcg.hooks import KINDS
from ngcg.registry import installed
from ngcg.scaffold import write_package

EXAMPLE = Path(__file__).parents[2] / "examples" / "ngcg-example-plugin"
NGCG = ("-c", "from ngcg.cli import main; main()")


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """Runs Python with the packages installed by pip, and their sources gone but for the tests."""
    root = tmp_path_factory.mktemp("packages")

    def run(*arguments):
        paths = [str(root / "site"), *filter(None, [os.environ.get("PYTHONPATH")])]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(command, cwd=root, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run(*NGCG, "new-plugin", "my_system", "--kind", "system")
    sources = [root / "ngcg-my-system", shutil.copytree(EXAMPLE, root / "example")]
    sources += [write_package(f"my-{kind}", kind, root / kind)[0] for kind in KINDS[1:]]
    sources += [write_package("my-model", "model", root / "model")[0]]
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    run("-m", "pip", "install", *offline, "--no-cache-dir", "--target", root / "site", *sources)
    for source in sources:
        shutil.copytree(source / "tests", root / "tests", dirs_exist_ok=True)
        shutil.rmtree(source)
    return run


def test_they_are_listed(python):
    plugins = json.loads(python(*NGCG, "list-plugins", "--json"))["plugins"]
    added = {
        p["name"]: p["kind"] for p in plugins if p["distribution"] != "ngcg" and not p["error"]
    }
    expected = {"duffing": "system", "my_system": "system"} | {f"my-{k}": k for k in KINDS[1:]}
    assert expected.items() <= added.items()


def test_their_own_tests_pass(python):
    assert "22 passed" in python("-m", "pytest", "-q", "-p", "no:hypothesispytest", "tests")


def test_duffing_runs(python):
    answer = json.loads(python(*NGCG, "run", "--system", "duffing", "--effort", "quick", "--json"))
    assert answer["methods"]["ngcg"]["score"]["f1"] == 1


def test_the_new_reader_claims_its_own_files(python, tmp_path):
    rows = [(run, t / 5, 1 + run / 4) for run in range(6) for t in range(40)]
    lines = [f"run={run} t={t} q={size * cos(t)} p={size * sin(t)}\n" for run, t, size in rows]
    (tmp_path / "springs.pairs").write_text("".join(lines))
    answer = json.loads(python(*NGCG, "discover", tmp_path, "--effort", "quick", "--json"))
    assert [law["expression"] for law in answer["laws"]] == ["q**2 + p**2"]


@pytest.fixture
def enzyme(tmp_path):
    write_package("sample", "model", tmp_path / "package")
    return tmp_path / "package" / "tests" / "enzyme.reactions"


@pytest.mark.parametrize("name", ["enzyme.reactions", "known_by_its_content.txt"])
def test_the_new_model_format_gives_proofs_and_a_report(python, enzyme, tmp_path, name):
    path, page = shutil.copy(enzyme, tmp_path / name), tmp_path / "page.html"
    line = ["discover", path, "--effort", "quick", "--json", "--report", page, "--eliminate"]
    answer = json.loads(python(*NGCG, *line))
    laws = {law["expression"]: law["proof"] for law in answer["laws"]}
    assert laws == {"E + C": "proved", "S + C + P": "proved"}
    assert len(answer["elimination"]["substitutions"]) == 2
    assert "proved" in page.read_text("utf-8")


def test_the_new_model_format_is_set_beside_data_and_left_out_of_its_folder(python, tmp_path):
    for run in range(6):
        states = [(t / 9, (1 + run) * exp(-t / 9)) for t in range(30)]
        rows = [f"{t},{a},{run**2 + 8 - a}\n" for t, a in states]
        (tmp_path / f"{run}.csv").write_text("t,A,B\n" + "".join(rows))
    (model := tmp_path / "decay.txt").write_text("A -> B : k\nk = 1\n")
    line = ["discover", tmp_path, "--model", model, "--effort", "quick", "--json"]
    answer = json.loads(python(*NGCG, *line))
    assert [(law["expression"], law["proof"]) for law in answer["laws"]] == [("A + B", "proved")]
    assert "Left out 'decay.txt'" in answer["warnings"][0]


def test_the_new_kind_of_law_is_judged_shown_and_loaded_without_its_plugin(python, tmp_path):
    rows = [(run, t / 10, 1 + run / 4) for run in range(8) for t in range(50)]
    lines = [f"{run},{t},{a * exp(-t / 2)},{a * cos(t)},{a**2 * sin(t)}\n" for run, t, a in rows]
    (data := tmp_path / "runs.csv").write_text("run,time,A,q,p\n" + "".join(lines))
    page, stored = tmp_path / "page.html", tmp_path / "result.json"
    text = python(*NGCG, "discover", data, "--effort", "quick", "--report", page, "--out", stored)
    assert "Exponential decay\n  A*exp(t/2)" in text
    section = page.read_text("utf-8").partition('<section id="my_law_laws">')[2]
    assert "<img" in section.partition("</section>")[0]
    assert "my-law" not in [entry.name for entry in installed().entries]
    result = ngcg.load(stored)
    (law,) = result.formulas("my_law_laws")
    assert (
        law.verdict == "laws"
        and law.drift < 1e-9
        and law([2, 0, 0], t=2) == pytest.approx(2 * exp(1))
    )
    assert "Exponential decay" in repr(result) and result.to_json() == json.loads(
        stored.read_text()
    )


def test_the_new_kind_of_law_is_listed_beside_a_model_s_proofs(python, tmp_path):
    (model := tmp_path / "chain.ode").write_text("A' = -A/2\nB' = A/2 - B^2\nC' = B^2\n")
    answer = json.loads(python(*NGCG, "discover", model, "--effort", "quick", "--json"))
    assert [law["proof"] for law in answer["laws"]] == ["proved"]
    assert [(law["expression"], law["proof"]) for law in answer["my_law_laws"]] == [
        ("A*exp(t/2)", None)
    ]


def test_the_new_source_takes_what_is_no_file(python):
    answer = json.loads(python(*NGCG, "discover", "spring:4", "--effort", "quick", "--json"))
    assert [law["expression"] for law in answer["laws"]] == ["4*q**2 + p**2"]


def test_the_other_five_kinds_work_in_one_run(python):
    # A plain spring suits the new baseline, and only the new extractor is left to find its law.
    options = ["my_system.stiffness=0", "my-learner.enabled=true"]
    options += [f"{entry.name}.enabled=false" for entry in installed().of_kind("extractor")]
    line = "run --system my_system --baseline my-baseline --effort quick --json"
    methods = json.loads(python(*NGCG, *line.split(), *(f"--set={o}" for o in options)))["methods"]
    assert [method["score"]["f1"] for method in methods.values()] == [1, 1]
    assert methods["ngcg"]["laws"][0]["found_by"] == "my-extractor"
    assert not methods["ngcg"]["warnings"]


def test_a_folder_with_files_is_left_alone_and_an_empty_one_is_filled(tmp_path):
    _, written = write_package("mine", "system", tmp_path)
    found = [str(path.relative_to(tmp_path)) for path in tmp_path.rglob("*") if path.is_file()]
    assert sorted(found) == sorted(written)
    (tmp_path / "README.md").write_text("Mine.")
    with pytest.raises(InputError, match="already exists"):
        write_package("mine", "system", tmp_path)
    assert (tmp_path / "README.md").read_text() == "Mine."
