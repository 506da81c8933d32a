import csv
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

from ngcg.registry import installed
from ngcg.settings import Settings, presets
from ngcg.tables.opening import opened
from ngcg_bench.cells import Cell
from ngcg_bench.experiments import EXPERIMENTS
from ngcg_bench.simulation import PAPER_SYSTEMS, Setup
from ngcg_plugins.readers.dataset import dataset_names, read_dataset

SMALL = "--trajectories 30 --steps 60 --effort quick"


def test_run_scores_each_method_on_one_split(ngcg, rivals):
    line = f"run --system mass_spring {SMALL} --baseline guesses --baseline raises"
    ended = ngcg(f"{line} --json")
    methods = ended.json["methods"]
    assert (ended.code, ended.json["schema"], ended.json["system"]) == (0, 1, "mass_spring")
    assert [methods["ngcg"]["score"][key] for key in ("dr", "fdr", "f1")] == [1, 0, 1]
    assert [methods["guesses"]["score"][key] for key in ("dr", "fdr", "f1")] == [0, 1, 0]
    assert "no luck" in methods["raises"]["failed"] and "raises" in ended.err
    text = ngcg(line).out
    assert "false: drift" in text and "(known law)" in text
    assert max(map(len, text.splitlines())) <= 80


def test_run_shows_no_drift_among_the_scores_of_a_method_that_claims_nothing(ngcg):
    text = ngcg(f"run --system lorenz {SMALL} --baseline sindy").out
    told, scores = text.split("Scores, on fresh")
    assert "Claims no law. The best formula that it turned down drifts" in told
    assert "sindy" in scores and "Drift" not in scores and "e-0" not in scores


def test_run_on_a_whole_field(ngcg):
    options = "--set burgers.full_field=true --set burgers.mean_offset=0.5 --baseline sindy"
    methods = ngcg(f"run --system burgers --trajectories 20 --effort quick {options} --json").json[
        "methods"
    ]
    assert (methods["ngcg"]["score"]["dr"], methods["ngcg"]["score"]["fdr"]) == (1, 0)
    assert "field" in methods["sindy"]["not_applicable"]


def test_generate_writes_the_nine_with_their_metadata(ngcg):
    assert ngcg("generate --trajectories 20 --steps 10 --float32 --out nine.h5").code == 0
    assert dataset_names(opened("nine.h5")) == list(PAPER_SYSTEMS)
    spring = read_dataset(opened("nine.h5"), "mass_spring")
    assert list(spring.trajectories.params) == ["k", "m"] and len(spring.split.train) == 14
    with h5py.File("nine.h5") as file:
        assert file["ks/trajectories"].shape == (20, 10, 3)
        assert file["ks/trajectories"].dtype == np.float32
        assert file["ks"].attrs["dt"] == pytest.approx(0.1)
        assert file["ks"].attrs["grid_points"] == 64


@pytest.mark.parametrize(
    ("arguments", "laws"),
    [
        ("--system mass_spring --out data.csv", 1),
        ("--systems rigid_body,lorenz --out data.h5", 2),
        ("--system kdv --out data.npy", 4),
    ],
)
def test_generate_prints_a_command_that_finds_the_laws(ngcg, arguments, laws):
    printed = ngcg(f"generate {arguments} --trajectories 24 --steps 60").out
    found = ngcg(f"{printed.partition('Next: ngcg ')[2]} --effort quick --json")
    assert len(found.json["laws"]) == laws


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run --system lorentz", "Did you mean 'lorenz'?"),
        ("run --system ks --baseline sindi", "Did you mean 'sindy'?"),
        ("run --system ks --set ks.offset=1", "Did you mean 'mean_offset'?"),
        ("run --system ks --noise nan", "noise must be"),
        ("run --system ks --noise -1", "noise must be"),
        ("run --system ks --trajectories 2", "too few"),
        ("run --system ks --trajectories 10000000", "over the limit"),
        ("generate --system ks --set ks.mean_offset=1e300 --trajectories 3", "diverged"),
        ("generate --out nine.csv", "holds one system"),
        ("generate --out data.txt", ".h5, .csv or .npy"),
        ("generate --out nowhere/data.h5", "no folder"),
        ("generate --system kdv --steps 10 --trajectories 3", "kdv.npy"),
        ("generate --system lorenz --steps 10 --out a.npy", "not one"),
        ("compare --methods papr", "Did you mean 'paper'?"),
        ("compare --seeds 3-1", "0,1,2 or 0-2"),
        ("compare --seeds 0-999999999", "Give fewer"),
        ("compare --systems ,", "is empty"),
        ("compare --format tex", "Did you mean 'latex'?"),
        ("experiment noize", "Did you mean 'noise'?"),
        ("experiment noise --values loud", "must be numbers"),
        ("experiment samples --trajectories 100", "has 70 for training"),
        ("experiment ablation --values no_lasso", "Did you mean"),
        ("experiment hyperparameters --values restarts=0", "at least 1"),
        ("list-plugins --kind sistem", "Did you mean 'system'?"),
        ("new-plugin ../up --kind system", "cannot name a plugin"),
        ("new-plugin lorenz --kind system", "is taken"),
        ("new-plugin plugins --kind system", "is taken"),
        ("new-plugin mine --kind solver", "no kind 'solver'"),
    ],
)
def test_bad_usage_gets_one_message_and_writes_nothing(ngcg, line, message):
    ended = ngcg(line)
    assert (ended.code, ended.out) == (2, "")
    assert message in ended.err and ended.err.count("\n") == 1
    assert not list(Path().iterdir())


@pytest.mark.parametrize("preset", presets())
@pytest.mark.parametrize("name", EXPERIMENTS)
def test_each_value_of_an_experiment_is_a_valid_and_distinct_cell(name, preset):
    plan = EXPERIMENTS[name]
    base = Cell(Setup(plan.systems[0]), "ngcg", Settings(preset=preset))
    cells = [plan.vary(base, value) for value in plan.values]
    assert len({repr(cell) for cell in cells}) == len(plan.values)
    for cell in cells:
        cell.check()
        plugins = {key.partition(".")[0] for key in cell.settings.options}
        assert plugins <= set(installed().presets().get(preset, plugins))


def test_without_the_diversity_test_a_relation_passes_for_a_law(ngcg):
    ended = ngcg(f"experiment ablation --systems burgers --values full,no_diversity {SMALL}")
    assert ended.code == 0 and "no_diversity" in ended.out
    with open("ngcg-results/ablation.csv") as file:
        assert [row["fdr"] for row in csv.DictReader(file)] == ["0.0", "1.0"]
    assert Path("ngcg-results/ablation.png").read_bytes().startswith(b"\x89PNG")


def test_the_pareto_front_ends_at_the_law(ngcg):
    ended = ngcg(f"experiment pareto --systems henon_heiles {SMALL} --format csv")
    drifts = [float(row["drift"]) for row in csv.DictReader(ended.out.splitlines())]
    assert drifts == sorted(drifts, reverse=True) and drifts[-1] < 1e-9
    assert Path("ngcg-results/pareto.png").exists()


def test_list_plugins_shows_strangers_and_their_faults(ngcg, rivals):
    points = rivals.parent / "rivals-1.dist-info" / "entry_points.txt"
    points.write_text(points.read_text() + "gone = no_such_module\n")
    text = ngcg("list-plugins --options").out
    assert "A [red]rival (from rivals)" in text and "ks.mean_offset=0.0" in text
    assert "Failed to load" in text and "no_such_module" in text
    assert max(map(len, text.splitlines())) <= 80
    records = {plugin["name"]: plugin for plugin in ngcg("list-plugins --json").json["plugins"]}
    assert (records["circle"]["kind"], records["gone"]["kind"]) == ("system", "broken")


def test_list_plugins_imports_no_numerical_library():
    code = (
        "import sys; from ngcg.cli.app import app; app(['list-plugins'], standalone_mode=False);"
        "sys.exit(' '.join({'numpy', 'scipy', 'sympy', 'torch', 'pandas'} & {*sys.modules}) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "") and "mass_spring" in done.stdout
