"""PySR (Cranmer 2023), always in a fresh process.

Importing it starts Julia, which can crash beside torch, and downloads Julia if there is none.
"""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ngcg.data import Array
from ngcg.errors import InputError, PluginError
from ngcg.formula import Expr, parse
from ngcg.roles import Context

PYSR_ITERATIONS, PYSR_POPULATIONS = 50, 15  # the paper's
MOST_SECONDS = 1800.0  # at budget 1 with no deadline; only a hung Julia takes this long

_WORKER = Path(__file__).with_name("pysr_worker.py")
_PROBE = "import sys, juliapkg; sys.exit(0 if juliapkg.resolve(dry_run=True) else 1)"
_PROBE_SECONDS = 20
_EXE, _BINDIR, _PROJECT = (f"PYTHON_JULIACALL_{name}" for name in ("EXE", "BINDIR", "PROJECT"))
_SEARCH_SHARE = 0.7  # of the time allowed; Julia needs the rest to start and to write


@cache
def obstacle() -> str | None:
    """Why PySR cannot run, with the remedy, or None if it can."""
    if not (find_spec("pysr") and find_spec("juliapkg")):
        return "The PySR engine is not installed. Install ngcg's `pysr` extra"
    if any(name in os.environ for name in (_EXE, _BINDIR, _PROJECT)):
        return _own_julia_obstacle()
    try:
        if _python(["-c", _PROBE], _PROBE_SECONDS).returncode == 0:
            return None
    except subprocess.TimeoutExpired:
        return "Julia's package manager did not answer. Wait for any install of it to end"
    return (
        "The PySR engine needs Julia, which is not set up. "
        'Run `python -c "import pysr"` once to download it'
    )


def _own_julia_obstacle() -> str | None:
    """With these settings juliacall never asks juliapkg, so juliapkg's answer would be wrong."""
    julia, folder, project = map(os.environ.get, (_EXE, _BINDIR, _PROJECT))
    source = _EXE
    if julia is None and folder is not None:
        julia, source = os.path.join(folder, "julia"), _BINDIR
    if julia is None or project is None:
        return f"A Julia of your own needs both {_EXE} and {_PROJECT}. Set both or neither"
    if not shutil.which(julia):
        return f"{source} leads to {julia!r}, which is no program. Point it at your Julia"
    if not os.path.exists(project):
        return f"{_PROJECT} is {project!r}, which does not exist. Point it at a Julia project"
    return None


def arguments(seed: int, budget: float, seconds: float, folder: str) -> dict[str, Any]:
    """The keywords for `PySRRegressor`."""
    return {
        "binary_operators": ["+", "-", "*", "/"],
        "unary_operators": ["square", "cube", "sqrt", "exp", "log", "sin", "cos"],
        "niterations": max(1, round(budget * PYSR_ITERATIONS)),
        "populations": PYSR_POPULATIONS,
        "precision": 64,
        "print_precision": 17,
        "random_state": seed,
        "deterministic": True,
        "parallelism": "serial",
        "timeout_in_seconds": _SEARCH_SHARE * seconds,
        "output_directory": folder,
        "verbosity": 0,
        "progress": False,
    }


class Pysr:
    def obstacle(self) -> str | None:
        return obstacle()

    def search(
        self, inputs: Array, target: Array, names: Sequence[str], context: Context, budget: float
    ) -> list[Expr]:
        """The hall of fame, for `inputs` (row, name) and `target` (row,)."""
        seconds = min(context.seconds_left, MOST_SECONDS * max(1.0, budget))
        with tempfile.TemporaryDirectory(prefix="ngcg-pysr-") as folder:
            request, reply = Path(folder, "request.json"), Path(folder, "reply.json")
            task = {"inputs": inputs.tolist(), "target": target.tolist(), "names": [*names]}
            settings = arguments(context.seed, budget, seconds, folder)
            request.write_text(json.dumps({**task, "arguments": settings}))
            try:
                done = _python([str(_WORKER), str(request), str(reply)], seconds)
            except subprocess.TimeoutExpired:
                context.warn(f"PySR was stopped after {seconds:.0f} s, before it gave a formula.")
                return []
            if done.returncode or not reply.exists():
                last = done.stderr.strip().splitlines() or [f"exit status {done.returncode}"]
                raise PluginError(f"PySR failed: {last[-1][:300]}. Try --engine operon.")
            equations = json.loads(reply.read_text())
        formulas = []
        for text in equations:
            try:
                formulas.append(parse(_with_powers(text), names))
            except InputError as error:
                context.warn(f"A formula of PySR's was left out. {error}")
        return formulas


def _with_powers(text: str) -> str:
    """Rewrite square(u) as ((u)**2), and cube(u) likewise."""
    for function, exponent in (("square(", 2), ("cube(", 3)):
        while (start := text.find(function)) >= 0:
            inner, depth = start + len(function), 1
            end = inner
            while depth and end < len(text):
                depth += {"(": 1, ")": -1}.get(text[end], 0)
                end += 1
            text = f"{text[:start]}(({text[inner:end]}**{exponent}){text[end:]}"
    return text


def _python(args: Sequence[str], seconds: float) -> subprocess.CompletedProcess[str]:
    # -P keeps a stray pysr.py in the working folder off the path. Offline, nothing is fetched.
    return subprocess.run(
        [sys.executable, "-P", *args],
        env={**os.environ, "PYTHON_JULIAPKG_OFFLINE": "yes", "JULIA_PKG_OFFLINE": "true"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        timeout=seconds,
        check=False,
    )
