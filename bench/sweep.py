"""Many cells: each saved as it ends, and none run twice."""

from __future__ import annotations

import uuid
from collections import Counter
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from ngcg_bench.cells import Cell, Outcome
from ngcg_bench.cluster import on_cluster
from ngcg_bench.runners import close_runners, run_request
from ngcg_bench.store import Store, code_digest


@dataclass(frozen=True)
class Swept:
    """An outcome for each cell, in order, and how many were taken from the store."""

    outcomes: list[Outcome]
    reused: int


def sweep(
    cells: Sequence[Cell],
    store: Store,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    fresh: bool = False,
    monitor: Callable[..., None],
    warn: Callable[[str], None],
) -> Swept:
    """Run the cells that `store` lacks, or all of them if `fresh`."""
    keys = [store.path(cell) for cell in cells]
    distinct = dict(zip(keys, cells, strict=True))
    done = {
        key: saved for key, cell in distinct.items() if not fresh and (saved := store.load(cell))
    }
    reused = sum(key in done for key in keys)
    # Cells with the same data follow each other, so that a runner simulates it once.
    systems = list(dict.fromkeys(cell.source.system for cell in cells))
    pending = [cell for key, cell in distinct.items() if key not in done]
    pending.sort(key=lambda cell: (systems.index(cell.source.system), cell.settings.seed))
    requests = [{"cell": cell.to_json(), "code": store.code} for cell in pending]
    told: Counter[str] = Counter()
    if pending:
        monitor("Running cells", len(done), len(distinct))
        stream = on_cluster(requests, scheduler, warn) if scheduler else _locally(requests, jobs)
        with closing(stream):
            for index, outcome in stream:
                cell = pending[index]
                name = f"{cell.method} on {cell.source.system}, seed {cell.settings.seed}"
                done[store.path(cell)] = outcome
                notes = [*outcome.get("warnings", ())]
                if "failed" in outcome:
                    notes.append(f"It failed: {outcome['failed']}")
                if code_digest() == store.code:
                    store.save(cell, outcome)
                else:
                    notes.append("The code changed during the sweep, so it is not saved.")
                for note in notes:
                    if not told[note]:  # one cause may strike hundreds of cells
                        warn(f"{name}: {note}")
                    told[note] += 1
                monitor("Running cells", len(done), len(distinct))
    for note, count in told.items():
        if count > 1:
            warn(f"In {count} cells in all: {note}")
    return Swept([done[key] for key in keys], reused)


def _locally(
    requests: Sequence[dict[str, Any]], jobs: int
) -> Generator[tuple[int, Outcome], None, None]:
    name, pool = uuid.uuid4().hex, ThreadPoolExecutor(jobs)
    try:
        futures = {pool.submit(run_request, one, name): index for index, one in enumerate(requests)}
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        close_runners(name)
