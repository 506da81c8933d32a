"""A time limit on pure-Python work, such as algebra whose cost cannot be told beforehand."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from inspect import CO_GENERATOR
from types import FrameType
from typing import Any

from ngcg_plugins.models.exact.tree import Undefined

_CALLS = 128  # between looks at the clocks, which cost more than a call

# When the innermost block must end: by this thread's own clock, and by the wall's.
_CPU_END = ContextVar("cpu_end", default=math.inf)
_WALL_END = ContextVar("wall_end", default=math.inf)


class TooHard(BaseException):
    """Out of time, or too large. It is no Exception, so that no library's handler swallows it."""


EXHAUSTED = (TooHard, MemoryError, RecursionError)
GIVING_UP = (*EXHAUSTED, Undefined)


@contextmanager
def ending_at(moment: float) -> Iterator[None]:
    """No `time_limit` within the block lasts past this reading of `time.monotonic`."""
    token = _WALL_END.set(min(moment, _WALL_END.get()))
    try:
        yield
    finally:
        _WALL_END.reset(token)


def seconds_left() -> float:
    """Of the innermost `ending_at`."""
    return _WALL_END.get() - time.monotonic()


@contextmanager
def time_limit(seconds: float = math.inf) -> Iterator[None]:
    """Raise TooHard in the block once this thread has computed for `seconds`, or an outer one ends.

    A trace function works in any thread and on any system, which an alarm signal does not. It sees
    only calls.
    """
    cpu_end, wall_end = min(time.thread_time() + seconds, _CPU_END.get()), _WALL_END.get()
    calls, is_late = 0, False

    def has_ended() -> bool:
        return time.thread_time() > cpu_end or time.monotonic() > wall_end

    def check(frame: FrameType, event: str, argument: Any) -> None:
        nonlocal calls, is_late
        calls += 1
        is_late = is_late or (not calls % _CALLS and has_ended())
        if is_late and not _may_be_finaliser(frame):
            raise TooHard

    if has_ended():
        raise TooHard
    if cpu_end == wall_end == math.inf:
        yield
        return
    before, token = sys.gettrace(), _CPU_END.set(cpu_end)
    sys.settrace(check)
    try:
        yield
    finally:
        _CPU_END.reset(token)
        sys.settrace(before)


def _may_be_finaliser(frame: FrameType) -> bool:
    """Python ignores what a finaliser raises, and a block that is being left must be cleaned up."""
    code, module = frame.f_code, frame.f_globals.get("__name__", "")
    is_cleaning = code.co_name in ("__del__", "__exit__") or "weakref" in module
    return is_cleaning or bool(code.co_flags & CO_GENERATOR)
