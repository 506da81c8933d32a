import json
import os
import signal
import socket
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest

from ngcg.settings import Settings
from ngcg_bench import cluster, runners
from ngcg_bench.cells import Cell
from ngcg_bench.simulation import Setup
from ngcg_bench.store import Store

COMPARE = "compare --systems circle --methods guesses --json"
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
PATIENCE = 120  # seconds before a test gives up on a process that hangs


def figures(ended):
    """All of each cell but its times."""
    assert ended.code == 0, ended.err
    cells = [cell["outcome"] for cell in ended.json["cells"]]
    return [{k: v for k, v in cell.items() if k not in ("seconds", "timings")} for cell in cells]


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


@pytest.fixture
def start(rivals, tmp_path):
    """Starts Python in its own folder with the rivals installed, and ends it after."""
    started = []

    def launch(*arguments, stderr=None):
        (folder := tmp_path / f"process{len(started)}").mkdir()
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        command = [sys.executable, *map(str, arguments)]
        started.append(
            subprocess.Popen(
                command,
                cwd=folder,
                env=environment,
                stdout=subprocess.PIPE,
                stderr=stderr,
                text=True,
            )
        )
        return started[-1]

    yield launch
    for process in started:
        process.kill()
        process.communicate()


def test_a_rerun_resumes_until_a_plugin_changes(ngcg, rivals):
    first = ngcg(f"{COMPARE} --seeds 0")
    row = first.json["rows"][0]
    assert (row["dr"]["mean"], row["fdr"]["mean"]) == (1, 0.5)
    more = ngcg(f"{COMPARE} --seeds 0-1")
    assert "Reused 1 of 2" in more.err and more.json["cells"][0] == first.json["cells"][0]
    assert {path.suffix for path in Path("ngcg-results").glob("compare.*")} == {
        ".json", ".csv", ".md", ".tex",
    }  # fmt: skip
    rivals.write_text(rivals.read_text().replace("[q**2 + p**2, q]", "[q**2 + p**2]"))
    changed = ngcg(f"{COMPARE} --seeds 0")
    assert "Reused" not in changed.err and changed.json["rows"][0]["fdr"]["mean"] == 0


def test_only_a_whole_cell_with_the_same_settings_is_reused(tmp_path):
    store, cell = Store(tmp_path), Cell(Setup("ks"), "ngcg", Settings())
    store.save(cell, whole := {"score": {}, "partial": False})
    assert Store(tmp_path).load(cell) == whole
    sources = {"system": "kdv", "noise": 0.1, "trajectories": 9, "steps": 20, "train": 5}
    settings = {"seed": 1, "effort": "quick", "preset": "paper", "options": {"ks.mean_offset": 1}}
    settings |= {"engine": "operon", "device": "cpu"}
    others = [replace(cell, source=replace(cell.source, **{k: v})) for k, v in sources.items()]
    others += [replace(cell, settings=Settings(**{k: v})) for k, v in settings.items()]
    assert not any(map(store.load, [*others, replace(cell, method="sindy")]))
    for broken in ({"failed": "no"}, whole | {"partial": True}):
        store.save(cell, broken)
        assert store.load(cell) is None
    store.path(cell).write_text('{"schema": 1, "outc')
    assert store.load(cell) is None


@pytest.mark.parametrize("package", ["ngcg", "ngcg_bench"])
def test_a_cell_is_not_reused_after_ngcg_itself_changes(tmp_path, monkeypatch, package):
    (tmp_path / "core").mkdir()
    monkeypatch.setattr(
        sys.modules[package].__spec__, "submodule_search_locations", [tmp_path / "core"]
    )
    cell, paths = Cell(Setup("ks"), "ngcg", Settings()), []
    for text in ("LIMIT = 1", "LIMIT = 2", "LIMIT = 1"):
        (tmp_path / "core" / "module.py").write_text(text)
        paths.append(Store(tmp_path).path(cell))
    assert paths[0] == paths[2] != paths[1]


def test_failing_cells_are_recorded_and_the_rest_go_on(ngcg, rivals):
    ended = ngcg("compare --systems circle --methods crashes,raises,guesses --seeds 0 --json")
    crashed, raised, fine = (cell["outcome"] for cell in ended.json["cells"])
    assert "status 9" in crashed["failed"] and "no luck" in raised["failed"]
    assert fine["score"]["dr"] == 1
    assert ended.code == 1 and "2 of 3 cells failed" in ended.err
    assert len(list(Path("ngcg-results/cells").iterdir())) == 3


def test_jobs_have_one_thread_and_one_gpu_each(ngcg, rivals, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "8")
    monkeypatch.setattr(runners, "gpus", lambda: ("4", "7"))
    metrics = [cell["metrics"] for cell in figures(ngcg(f"{COMPARE} --seeds 0,1 --jobs 2"))]
    assert {(one["threads"], one["gpu"]) for one in metrics} == {(1, 4), (1, 7)}


def test_workers_are_numbered_on_each_host():
    assert cluster.gpu_slots(["tcp://b:2", "tcp://a:9", "tcp://b:1"]) == {
        "tcp://a:9": 0, "tcp://b:1": 0, "tcp://b:2": 1,
    }  # fmt: skip


def test_a_worker_with_other_code_refuses():
    runner = runners.CellProcess(0)
    try:
        assert "differ" in runner.run({"code": "other", "cell": {}})["failed"]
    finally:
        runner.close()


def test_ctrl_c_keeps_finished_cells_and_saves_no_other(start, tmp_path):
    line = "compare --systems circle --methods raises,guesses --seeds 0"
    line += f" --set guesses.gate={tmp_path} --out {tmp_path}"
    # A shell's background job inherits SIGINT as ignored. Give it the handler of a terminal's job.
    handler = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    sweep = start("-c", f"{handler}; from ngcg.cli import main; main()", *line.split())
    wait_for(lambda: list(tmp_path.glob("*.waiting")) and list(tmp_path.glob("cells/[!.]*")))
    sweep.send_signal(signal.SIGINT)
    assert sweep.wait(PATIENCE) == 130
    saved = [json.loads(path.read_text()) for path in (tmp_path / "cells").iterdir()]
    assert [record["cell"]["method"] for record in saved] == ["raises"]


@pytest.fixture
def scheduler(start, tmp_path):
    """A scheduler's process and address."""
    record = tmp_path / "scheduler.json"
    process = start("-m", "dask", "scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", record)
    wait_for(lambda: record.exists() and record.read_text().rstrip().endswith("}"))
    return process, json.loads(record.read_text())["address"]


def test_a_lost_scheduler_is_one_error(start, scheduler, tmp_path):
    process, address = scheduler
    start("-m", "dask", "worker", address, *LOOPBACK, "--nthreads", 1, "--no-nanny")
    line = f"{COMPARE} --seeds 0-5 --set guesses.gate={tmp_path} --scheduler {address} --quiet"
    sweep = start("-m", "ngcg", *line.split(), stderr=subprocess.PIPE)
    wait_for(lambda: list(tmp_path.glob("*.waiting")))
    process.kill()
    printed, told = sweep.communicate(timeout=PATIENCE)
    assert (sweep.returncode, printed) == (1, "")
    assert " ".join(told.replace("A plugin may print.", "").split()) == (
        f"Error: Lost the scheduler at {address}. Finished cells are saved: restart it, and the "
        "same command resumes."
    )


def test_one_cause_in_many_cells_is_told_once_and_counted(ngcg, rivals):
    told = " ".join(ngcg("compare --systems circle --methods raises --seeds 0-4").err.split())
    assert told.count("Warning:") == 2 and "In 5 cells in all" in told


def test_a_cluster_that_loses_a_worker_gives_the_serial_results(ngcg, start, scheduler, tmp_path):
    _, address = scheduler
    workers = [
        start("-m", "dask", "worker", address, *LOOPBACK, "--nthreads", 1, "--no-nanny")
        for _ in range(2)
    ]
    line = f"{COMPARE} --seeds 0-5 --set guesses.gate={tmp_path}"
    sweep = start("-c", "from ngcg.cli import main; main()", *line.split(), "--scheduler", address)
    wait_for(lambda: all((tmp_path / f"{worker.pid}.waiting").exists() for worker in workers))
    workers[0].kill()
    workers[0].wait()
    (tmp_path / "open").touch()
    printed, _ = sweep.communicate(timeout=PATIENCE)
    serial = ngcg(line)
    assert figures(replace(serial, code=sweep.returncode, out=printed)) == figures(serial)
    assert len({cell["metrics"]["mse_at_16"] for cell in figures(serial)}) == 6
    assert not list(tmp_path.glob("process[012]/ngcg-results"))


def test_an_absent_scheduler_is_named(ngcg, rivals, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:  # bound, so that nothing else is there, and not listening
        ours.bind(("127.0.0.1", 0))
        ended = ngcg(f"{COMPARE} --scheduler tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert ended.code == 2 and "Cannot reach a scheduler" in ended.err
