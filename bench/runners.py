"""Cells run in child processes, on this machine and on a cluster's workers alike.

So a crash in native code costs one cell, cells share no random state, and each has one thread:
the results do not depend on how many run at once, or where.
"""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache
from typing import Any

_THREAD_COUNTS = (
    "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS", "PYTHON_JULIACALL_THREADS", "PYTHON_CPU_COUNT",
)  # fmt: skip
_GRACE_SECONDS = 2  # a child that sits in native code may not notice that its input has closed


@cache
def gpus() -> tuple[str, ...]:
    """The CUDA devices that this process may use, found without loading CUDA."""
    if (visible := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        return tuple(name.strip() for name in visible.split(",") if name.strip())
    if not (tool := shutil.which("nvidia-smi")):
        return ()
    query = [tool, "--query-gpu=uuid", "--format=csv,noheader"]
    with suppress(OSError, subprocess.SubprocessError):
        return tuple(subprocess.check_output(query, text=True, timeout=30).split())
    return ()


class CellProcess:
    """One child process, started when needed. `slot` picks its GPU."""

    def __init__(self, slot: int) -> None:
        self.slot = slot
        self._child: subprocess.Popen[str] | None = None
        self._closed = False
        self._lock = threading.Lock()

    def run(self, request: dict[str, Any]) -> dict[str, Any]:
        with self._lock:
            if self._closed:
                return {"failed": "the sweep was stopped"}
            if self._child is None or self._child.poll() is not None:
                self._child = self._start()
            child = self._child
        assert child.stdin and child.stdout
        with suppress(OSError, ValueError):
            print(json.dumps(request), file=child.stdin, flush=True)
            outcome: dict[str, Any] = json.loads(child.stdout.readline())
            return outcome
        _stop(child)
        return {"failed": f"its process died with status {child.returncode} (a crash, or memory)"}

    def close(self) -> None:
        with self._lock:
            self._closed = True
            if self._child:
                _stop(self._child)

    def _start(self) -> subprocess.Popen[str]:
        environment = os.environ | dict.fromkeys(_THREAD_COUNTS, "1")
        environment["PYTHONPATH"] = os.pathsep.join(sys.path)  # the same plugins as ours
        if devices := gpus():
            environment["CUDA_VISIBLE_DEVICES"] = devices[self.slot % len(devices)]
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "ngcg_bench.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=environment,
            start_new_session=True,  # Ctrl-C is the parent's to handle
        )


def _stop(child: subprocess.Popen[str]) -> None:
    assert child.stdin and child.stdout
    with suppress(OSError):
        child.stdin.close()
    try:
        child.wait(_GRACE_SECONDS)
    except subprocess.TimeoutExpired:
        child.kill()
        child.wait()
    child.stdout.close()


# By sweep and thread. They outlive a cell, to keep their imports and data.
_runners: dict[str, dict[int, CellProcess]] = {}
_lock = threading.Lock()


def run_request(request: dict[str, Any], sweep: str, slot: int | None = None) -> dict[str, Any]:
    """Run a cell in the calling thread's runner. With no `slot`, threads take GPUs in turn."""
    with _lock:
        own = _runners.setdefault(sweep, {})
        runner = own.setdefault(
            threading.get_ident(), CellProcess(len(own) if slot is None else slot)
        )
    return runner.run(request)


def close_runners(sweep: str) -> None:
    with _lock:
        own = _runners.pop(sweep, {})
    for runner in own.values():
        runner.close()
