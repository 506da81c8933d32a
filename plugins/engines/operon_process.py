"""Operon's child processes.

A search is one long call into native code, which Ctrl-C cannot end in this process. A child can be
killed. It takes a second or two to start, so one that has answered is kept for the next search.
"""

from __future__ import annotations

import atexit
import json
import os
import subprocess
import sys
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

from ngcg.errors import PluginError

_WORKER = Path(__file__).with_name("operon_worker.py")

# By owner, since a forked process must not talk to its parent's children.
_idle: dict[int, list[subprocess.Popen[str]]] = defaultdict(list)


def ask(*requests: dict[str, Any]) -> list[Any]:
    """A front for each, from a child each. Whatever interrupts the wait also ends the searches."""
    children: list[subprocess.Popen[str]] = []
    try:
        for request in requests:
            children.append(child := _take())
            with suppress(BrokenPipeError):  # its death shows as an empty reply
                print(json.dumps(request), file=child.stdin, flush=True)
        fronts = [_front(child) for child in children]
    except BaseException:
        for child in children:
            _end(child)
        raise
    _idle[os.getpid()] += children
    return fronts


def _front(child: subprocess.Popen[str]) -> Any:
    assert child.stdout
    line = child.stdout.readline()
    reply = json.loads(line) if line else {"error": f"exit status {child.wait()}"}
    if "error" in reply:
        raise PluginError(f"Operon failed: {reply['error'][:300]}. Try --engine pysr.")
    return reply["front"]


@atexit.register
def close() -> None:
    """End the children that wait for work."""
    for child in _idle.pop(os.getpid(), ()):
        _end(child)


def _take() -> subprocess.Popen[str]:
    with suppress(IndexError):  # none is left; testing first would race with other threads
        while (child := _idle[os.getpid()].pop()).poll() is not None:
            _end(child)
        return child
    return subprocess.Popen(
        [sys.executable, "-P", str(_WORKER)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
    )


def _end(child: subprocess.Popen[str]) -> None:
    child.kill()
    with suppress(OSError), child:  # closes its pipes, and reaps it
        pass
