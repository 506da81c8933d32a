"""The process that runs cells: a line of JSON in, a line of JSON out."""

from __future__ import annotations

import json
import os
import sys
import threading
from contextlib import suppress
from importlib import import_module
from queue import SimpleQueue
from typing import Any, TextIO


def serve() -> None:
    # Plugins may print or read, even from C, so the channel moves off the standard streams.
    requests, replies = open(os.dup(0), encoding="utf-8"), open(os.dup(1), "w")  # noqa: SIM115
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    queue: SimpleQueue[str] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests, queue), daemon=True).start()

    from ngcg_bench.store import code_digest

    code = code_digest()
    while True:
        print(_answer(json.loads(queue.get()), code), file=replies, flush=True)


def _listen(requests: TextIO, queue: SimpleQueue[str]) -> None:
    for line in requests:
        queue.put(line)
    os._exit(0)  # the parent has finished or was killed: stop at once, even in mid-cell


def _answer(request: dict[str, Any], code: str) -> str:
    from ngcg.registry import installed
    from ngcg_bench.cells import Cell, failure, run_cell

    try:
        if request["code"] != code:
            raise RuntimeError(
                "the worker's ngcg or plugins differ from those that started the sweep. "
                "Install the same ones on both, and run the command again"
            )
        cell = Cell.from_json(request["cell"])
        # The slow imports come first, or they would count in the time of one cell alone.
        if cell.is_baseline:
            installed().create("baseline", cell.method, cell.settings.options)
        elif cell.settings.effort != "quick":
            with suppress(ImportError):  # the pipeline says what it then skips
                import_module("torch")
        return json.dumps(run_cell(cell), allow_nan=False)
    except Exception as error:
        return json.dumps(failure(error))
    finally:
        sys.stdout.flush()


if __name__ == "__main__":
    serve()
