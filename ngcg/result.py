"""The answer as users get it: the findings, and the ways to show them."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ngcg.errors import InputError
from ngcg.files import write_text
from ngcg.findings import SCHEMA, Findings, Formula, LearnedQuantity

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

    from ngcg.data import Array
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

    def project(
        self,
        states: ArrayLike,
        /,
        like: ArrayLike | None = None,
        *,
        values: ArrayLike | None = None,
        laws: Sequence[Formula] | None = None,
        scales: ArrayLike | None = None,
        **params: ArrayLike,
    ) -> Array:
        """The nearest (..., variable) states at which each law has its value at `like`.

        like: states that broadcast against them. Or give `values`, (..., law), in its place.
        laws: the formulas to enforce, if not the result's laws and relations.
        scales: each variable's unit of distance, if not its noise, or else its spread.
        Parameters are passed as to a formula. A state that cannot be brought there is NaN.
        """
        from ngcg.enforcing.projection import projected

        return projected(self, states, like, values, laws, scales, params)

    def sindy_constraints(
        self,
        library: Any,
        states: Any,
        /,
        *,
        laws: Sequence[Formula] | None = None,
        **params: float,
    ) -> dict[str, Any]:
        """Keywords for PySINDy's `ConstrainedSR3`, with which its model conserves the laws.

        library: the model's feature library. states: what it will be fitted to, with any control
        inputs as further columns. laws: as for `project`.
        """
        from ngcg.enforcing.constraints import sindy_constraints

        return sindy_constraints(self, library, states, laws, params)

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
