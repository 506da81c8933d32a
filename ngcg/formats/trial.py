"""Try MATLAB files in another process first: on a damaged one, scipy's reader can crash Python."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress

from ngcg.errors import InputError
from ngcg.formats.kinds import is_matlab

_CHILD = "from ngcg.formats.trial import load_each; load_each()"


def refuse_crashing(paths: Sequence[str], name: str | None) -> None:
    """Raise InputError if loading the array `name` from one of `paths` would crash."""
    if not (risky := list(filter(is_matlab, paths))):
        return
    done = subprocess.run(
        [sys.executable, "-P", "-c", _CHILD],
        input=json.dumps([risky, name]),
        capture_output=True,
        text=True,
        errors="replace",
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, map(str, sys.path)))},
    )
    if done.returncode and (begun := done.stdout.count("\n")):
        raise InputError(
            f"Cannot read {risky[begun - 1]} as MATLAB: it is damaged. Save or copy it again."
        )


def load_each() -> None:
    """The child's work. It prints a line as it begins each file."""
    from ngcg.formats.arrays import load_arrays
    from ngcg.formats.kinds import source_at

    paths, name = json.load(sys.stdin)
    for path in paths:
        print(flush=True)
        with suppress(InputError):  # the parent will meet it too
            load_arrays(source_at(path), name)
