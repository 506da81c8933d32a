"""Where torch has no wheel, and after `make demo`, all but the networks works."""

import json
import os
import subprocess
import sys

import pytest

LORENZ = "run --system lorenz --trajectories 12 --steps 60"
HIDE_TORCH = """
from importlib.machinery import PathFinder
find = PathFinder.find_spec
PathFinder.find_spec = lambda name, *rest: None if name == "torch" else find(name, *rest)
"""


@pytest.fixture
def ngcg(tmp_path):
    """Runs a command in whose processes torch cannot be imported."""
    (tmp_path / "sitecustomize.py").write_text(HIDE_TORCH)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}

    def invoke(line):
        command = [sys.executable, "-m", "ngcg", *line.split()]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    return invoke


def test_the_search_goes_on_and_says_that_the_learner_was_skipped(ngcg):
    line = "compare --systems henon_heiles --methods ngcg,sindy --seeds 0 --trajectories 20"
    done = ngcg(f"{line} --steps 100 --json")
    assert done.returncode == 0, done.stderr
    assert [row["dr"]["mean"] for row in json.loads(done.stdout)["rows"]] == [1, 1]
    done = ngcg(f"{LORENZ} --effort thorough --json")
    result = json.loads(done.stdout)["methods"]["ngcg"]
    (warning,) = result["warnings"]
    assert result["partial"]
    assert warning.startswith("The learner variance was skipped: it needs torch")
    assert done.returncode == 0 and "was skipped" in done.stderr


@pytest.mark.parametrize("option", ["--baseline iras", "--preset paper", "--device cuda"])
def test_asking_for_a_network_gets_one_error(ngcg, option):
    done = ngcg(f"{LORENZ} {option}")
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "torch" in done.stderr and "not installed" in done.stderr
