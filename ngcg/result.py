"""The answer as users get it: the findings, and the ways to show them."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING

from ngcg.errors import InputError
from ngcg.files import write_text
from ngcg.findings import SCHEMA, Findings, Formula, LearnedQuantity

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ngcg.elimination import Elimination

__all__ = ["Formula", "LearnedQuantity", "Result", "load"]


class Result(Findings):
    """What a run found; `Findings` has the fields. Only `laws` is a claim of conservation."""

    def plot(self) -> Figure:
        """Each formula against time on held-out trajectories."""
        from ngcg.report.plots import overview

        return overview(self)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page."""
        from ngcg.report.page import render_page

        write_text(path, render_page(self))

    def eliminate(self) -> Elimination:
        """The variables that the linear laws remove, each with what to put in its place."""
        from ngcg.elimination import eliminated

        return eliminated(self)

    def __repr__(self) -> str:
        from ngcg.report.terminal import plain_text

        return plain_text(self)

    def _repr_html_(self) -> str:
        from ngcg.report.page import render_summary

        return render_summary(self)


def load(path: str | os.PathLike[str]) -> Result:
    """Open a result that `Result.save` or `--out` wrote."""
    try:
        stored = json.loads(Path(path).read_text(encoding="utf-8-sig"))
        schema = stored["schema"]
        if schema <= SCHEMA:
            return Result.from_json(stored)
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}. Check the path.") from error
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(
            f"{path} is not an ngcg result, or is damaged ({type(error).__name__}: {error}). "
            "Give a file that --out wrote."
        ) from error
    raise InputError(f"{path} has schema {schema}, and this ngcg reads up to {SCHEMA}. Upgrade it.")
