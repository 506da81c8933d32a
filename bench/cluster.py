"""Cells on a Dask scheduler's workers. Requests and outcomes travel with the tasks: no files."""

from __future__ import annotations

import logging
import uuid
import zlib
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from ngcg.errors import InputError
from ngcg_bench.runners import close_runners, run_request

CONNECT_SECONDS = 10
# Even with no dashboard a worker serves HTTP, on every interface unless it is given an address.
_WORKER = "dask worker {} --no-dashboard --dashboard-address 127.0.0.1:0"


class SchedulerLost(ConnectionError):
    """The scheduler ended, restarted or fell out of reach, and has forgotten the sweep."""


def on_cluster(
    requests: Sequence[dict[str, Any]], address: str, warn: Callable[[str], None]
) -> Generator[tuple[int, dict[str, Any]], None, None]:
    """(index, outcome) as each ends. The scheduler gives a lost worker's cells to the others."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("--scheduler needs Dask. Run: pip install 'ngcg[cluster]'") from error
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"Cannot reach a scheduler at {address}: {error}. Start one as docs/clusters.md "
            "shows, and give the address that it prints."
        ) from error
    sweep = uuid.uuid4().hex
    try:
        yield from _outcomes(client, requests, sweep, warn)
    except Exception as error:
        if _is_lost(client, error):
            raise SchedulerLost(f"Lost the scheduler at {address}.") from error
        raise
    finally:
        _close(client, sweep)


def _outcomes(
    client: Any, requests: Sequence[dict[str, Any]], sweep: str, warn: Callable[[str], None]
) -> Iterator[tuple[int, dict[str, Any]]]:
    from distributed import as_completed

    if not (slots := gpu_slots(client.nthreads())):
        address = client.scheduler.address
        warn(f"The scheduler has no workers yet. Start some with `{_WORKER.format(address)}`.")
    futures = {
        client.submit(_task, request, sweep, slots, key=f"ngcg-{sweep}-{index}"): index
        for index, request in enumerate(requests)
    }
    try:
        for future in as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                if _is_lost(client, error):
                    raise
                outcome = {"failed": f"{type(error).__name__}: {error}"}
            index = futures.pop(future)
            future.release()  # or losing its worker would run the cell again
            yield index, outcome
    finally:
        if client.status == "running":
            with suppress(Exception):
                client.cancel(list(futures))


def _is_lost(client: Any, error: Exception) -> bool:
    # We cancel nothing while we wait. Dask cancels everything when the connection breaks.
    return client.status != "running" or isinstance(error, CancelledError | ConnectionError)


def _close(client: Any, sweep: str) -> None:
    logger = logging.getLogger("distributed.client")
    muted, logger.disabled = logger.disabled, True  # it would report the same loss again
    try:
        if client.status == "running":
            with suppress(Exception):  # the scheduler may yet fail
                client.run(close_runners, sweep, on_error="ignore")
        with suppress(Exception):
            client.close()
    finally:
        logger.disabled = muted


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
