import json
import os
import subprocess
import sys

import numpy as np
import pytest
from flows import sample

from ngcg import discover


def ngcg(*words, cwd, prelude=""):
    code = f"{prelude}\nfrom ngcg.cli import main; main()"
    return subprocess.run(
        [sys.executable, "-c", code, *words], cwd=cwd, capture_output=True, text=True,
        env=os.environ | {"COLUMNS": "80"}, check=False,
    )  # fmt: skip


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("command")
    for name, header in [("pendulum", "run,t,[red]a\x1b[2J,E"), ("lorenz", "run,t,x,y,z")]:
        data = sample(name)
        table = np.column_stack([data.owner, data.times, data.states])
        np.savetxt(folder / f"{name}.csv", table, "%.15g", ",", header=header, comments="")
    (folder / "short.csv").write_text("t,x,y\n0,1,2\n1,2,3\n")
    return folder


def test_the_answer_leads_with_the_formula_and_fits_80_columns(folder):
    done = ngcg("discover", "pendulum.csv", cwd=folder)
    lines = done.stdout.strip().splitlines()
    assert done.returncode == 0
    assert lines[0] == "Conservation law"
    assert lines[1].startswith("  E**2 - 14.6*cos(")
    assert max(map(len, lines)) <= 80
    assert "[red]a" in done.stdout and "\x1b" not in done.stdout + done.stderr


def test_no_law_is_an_answer_and_says_what_was_searched(folder):
    done = ngcg("discover", "lorenz.csv", "--effort", "quick", cwd=folder)
    assert done.returncode == 0
    assert done.stdout.strip().startswith("No law found.")
    searched = done.stdout.strip().splitlines()[-1]
    assert searched.startswith("Searched") and searched.endswith("see --verbose.")
    done = ngcg("discover", "lorenz.csv", "--effort", "quick", "--verbose", cwd=folder)
    assert "monomials to degree" in done.stdout


def test_a_monitor_hears_of_a_law_before_the_slow_stages():
    heard = []

    def monitor(label, *_):
        heard.extend(getattr(label, "formulas", ()))
        if label.startswith("Training"):
            raise KeyboardInterrupt

    result = discover(sample("cubic").states.reshape(-1, 200, 4), progress=monitor)
    assert result.partial and heard == [law.expression for law in result.laws] != []


def test_json_is_strict_and_equals_the_saved_file(folder):
    done = ngcg(
        "discover", "lorenz.csv", "--effort", "quick", "--json", "--out", "o.json", cwd=folder
    )
    answer = json.loads(done.stdout, parse_constant=pytest.fail)
    assert answer == json.loads((folder / "o.json").read_text())
    assert (answer["schema"], answer["laws"], answer["unexplained"]) == (1, [], 0)
    assert answer["rejected"][0]["reason"]


def test_verify_and_a_baseline_on_a_file(folder):
    done = ngcg("verify", "lorenz.csv", "--law", "z + 1000", "--json", cwd=folder)
    assert [entry["expression"] for entry in json.loads(done.stdout)["rejected"]] == ["z + 1000"]
    done = ngcg(
        "discover", "lorenz.csv", "--effort", "quick", "--baseline", "hnn", "--json", cwd=folder
    )
    assert "canonical" in json.loads(done.stdout)["baselines"]["hnn"]["not_applicable"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("discover pendulun.csv", "pendulum.csv"),
        ("discover short.csv", "rows"),
        ("discover lorenz.csv --effort quik", "'quick'"),
        ("discover lorenz.csv --params q", "'q'"),
        ("discover lorenz.csv --baseline sindi", "'sindy'"),
        ("discover lorenz.csv --set drift.enabled=false", "verifier"),
        ("discover lorenz.csv --term sin(w)", "'w'"),
        ("discover lorenz.csv --tolerance 5", "tolerance"),
        ("discover lorenz.csv --out lorenz.csv", "would replace"),
        ("discover lorenz.csv --report no/where.html", "no folder"),
        ("discover lorenz.csv --field", "holds no array"),
        ("verify lorenz.csv --law 3", "no variable"),
    ],
)
def test_bad_input_gets_exit_2_and_one_message(folder, words, cause):
    done = ngcg(*words.split(), cwd=folder)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr and len(done.stderr.strip().splitlines()) == 1


@pytest.mark.parametrize(
    ("words", "heavy"),
    [
        ("--help", "numpy torch sympy scipy pandas"),
        ("list-plugins", "numpy torch sympy scipy pandas"),
        ("discover lorenz.csv --effort quick", "torch sympy scipy pandas matplotlib"),
    ],
)
def test_light_commands_import_nothing_heavy(folder, words, heavy):
    prelude = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))"
    done = ngcg(*words.split(), cwd=folder, prelude=prelude)
    loaded = set(done.stderr.split())
    assert done.returncode == 0 and "ngcg" in loaded
    assert not loaded & set(heavy.split())
