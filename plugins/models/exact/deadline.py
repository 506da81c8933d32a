"""A time limit on pure-Python work, such as algebra whose cost cannot be told beforehand."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from inspect import CO_GENERATOR
from types import FrameType
from typing import Any

from ngcg_plugins.models.exact.tree import Undefined

_CALLS = 1024  # between looks at the clock, which cost more than a call


class TooHard(BaseException):
    """Out of time, or too large. It is no Exception, so that no library's handler swallows it."""


EXHAUSTED = (TooHard, MemoryError, RecursionError)
GIVING_UP = (*EXHAUSTED, Undefined)


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Raise TooHard in the block once this thread has computed for `seconds`.

    A trace function works in any thread and on any system, which an alarm signal does not. It sees
    only calls. Blocks do not nest: the inner one's limit would replace the outer one's.
    """
    deadline, calls, is_late = time.thread_time() + seconds, 0, False

    def check(frame: FrameType, *_: Any) -> None:
        nonlocal calls, is_late
        calls += 1
        is_late = is_late or (not calls % _CALLS and time.thread_time() > deadline)
        if is_late and not _may_be_finaliser(frame):
            raise TooHard

    before = sys.gettrace()
    sys.settrace(check)
    try:
        yield
    finally:
        sys.settrace(before)


def _may_be_finaliser(frame: FrameType) -> bool:
    """Python ignores what a finaliser raises, and the limit would then be gone."""
    code, module = frame.f_code, frame.f_globals.get("__name__", "")
    return bool(code.co_flags & CO_GENERATOR) or code.co_name == "__del__" or "weakref" in module
