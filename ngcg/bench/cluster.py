"""Cells on a Dask scheduler's workers. Requests and outcomes travel with the tasks: no files."""

from __future__ import annotations

import uuid
import zlib
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from ngcg.bench.runners import close_runners, run_request
from ngcg.errors import InputError

CONNECT_SECONDS = 10


def on_cluster(
    requests: Sequence[dict[str, Any]], address: str, warn: Callable[[str], None]
) -> Generator[tuple[int, dict[str, Any]], None, None]:
    """(index, outcome) as each ends. The scheduler gives a lost worker's cells to the others."""
    try:
        from distributed import Client, as_completed
    except ImportError as error:
        raise InputError("--scheduler needs Dask. Run: pip install 'ngcg[cluster]'") from error
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"Cannot reach a scheduler at {address}: {error}. Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from error
    sweep = uuid.uuid4().hex
    with client:
        if not (slots := gpu_slots(client.nthreads())):
            warn(f"The scheduler has no workers yet. Start some with `dask worker {address}`.")
        futures = {
            client.submit(_task, request, sweep, slots, key=f"ngcg-{sweep}-{index}"): index
            for index, request in enumerate(requests)
        }
        try:
            for future in as_completed(futures, loop=client.loop):
                try:
                    outcome = future.result()
                except Exception as error:
                    outcome = {"failed": f"{type(error).__name__}: {error}"}
                index = futures.pop(future)
                future.release()  # or losing its worker would run the cell again
                yield index, outcome
        finally:
            with suppress(Exception):  # the scheduler may be what failed
                client.cancel(list(futures))
                client.run(close_runners, sweep, on_error="ignore")


def gpu_slots(addresses: Iterable[str]) -> dict[str, int]:
    """Number the workers of each host from 0."""
    slots: dict[str, int] = {}
    for address in sorted(addresses):
        host = address.rpartition(":")[0]
        slots[address] = sum(other.rpartition(":")[0] == host for other in slots)
    return slots


def _task(request: dict[str, Any], sweep: str, slots: Mapping[str, int]) -> dict[str, Any]:
    from distributed import get_worker

    address = get_worker().address
    return run_request(request, sweep, slots.get(address, zlib.crc32(address.encode())))
