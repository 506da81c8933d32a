"""The script that runs Operon: a line of JSON in, a line of JSON out, until its input closes."""

from __future__ import annotations

import json
import os
import signal
import sys
import threading
from collections.abc import Sequence
from queue import SimpleQueue
from typing import Any

Node = tuple[str, int, float, int | None]  # kind, arity, value, and a variable's column


def serve() -> None:
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # Python's handler would wait for Operon
    replies = open(os.dup(1), "w")  # noqa: SIM115
    os.dup2(2, 1)  # native code may print
    requests: SimpleQueue[str] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    while True:
        print(json.dumps(_answer(**json.loads(requests.get()))), file=replies, flush=True)


def nodes(tree: Any, variables: Sequence[int]) -> list[Node]:
    """An Operon tree in its own postfix order. `variables` has the hash of each column."""
    columns = {key: column for column, key in enumerate(variables)}
    return [(n.Type.name, n.Arity, n.Value, columns.get(n.HashValue)) for n in tree.Nodes]


def _listen(requests: SimpleQueue[str]) -> None:
    for line in sys.stdin:
        requests.put(line)
    os._exit(0)  # the parent has finished or was killed: stop at once, even in mid-search


def _answer(
    inputs: list[list[float]], target: list[float], arguments: dict[str, Any]
) -> dict[str, Any]:
    try:
        import numpy as np
        from pyoperon.sklearn import SymbolicRegressor

        model = SymbolicRegressor(**arguments).fit(np.array(inputs), np.array(target))
        return {"front": [nodes(one["tree"], [*model.variables_]) for one in model.pareto_front_]}
    except Exception as error:
        return {"error": f"{type(error).__name__}: {error}"}


if __name__ == "__main__":
    serve()
