"""What `ngcg reduce` did, as text and as JSON."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ngcg.errors import counted
from ngcg_plugins.models.exact.printing import to_text
from ngcg_plugins.models.figures import LONGEST_DISPLAYED
from ngcg_plugins.models.reduction.edit import VALIDITY, Replacement
from ngcg_plugins.models.reduction.removal import Unused


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """path: None if nothing was written. remarks: how else that file differs from the full model.

    incomplete: why there may be more laws.
    """

    source: str
    path: Path | None
    kept: Sequence[str]
    replacements: Sequence[Replacement]
    unused: Sequence[Unused]
    remarks: Sequence[str]
    incomplete: Sequence[str]
    warnings: Sequence[str]

    def to_json(self) -> dict[str, Any]:
        """The keys that `--eliminate` has too mean the same."""
        used = self.replacements
        return {
            "schema": 1,
            "path": self.path and str(self.path),
            "kept": [*self.kept],
            "substitutions": {one.variable: to_text(one.value) for one in used},
            "laws": {one.total: to_text(one.removal.law) for one in used},
            "assumptions": {
                one.total: [*one.removal.assumptions] for one in used if one.removal.assumptions
            },
            "initial_values": {one.variable: one.initial for one in used},
            "unused": [{"law": to_text(one.law), "reason": one.reason} for one in self.unused],
            "remarks": [*self.remarks],
            "partial": bool(self.incomplete),
            "incomplete": [*self.incomplete],
            "warnings": [*self.warnings],
        }

    def lines(self) -> Iterator[str]:
        if self.incomplete:
            yield f"There may be more linear laws: {'; '.join(self.incomplete)}."
        if self.path:
            yield from self._written()
        else:
            what = "no usable linear law" if self.unused else "no linear law"
            yield f"Nothing to remove: {what} was found in {self.source}. No file was written."
        if self.unused:
            yield from ("", "Not used")
        for one in self.unused:
            yield f"  {_cut(to_text(one.law))}: {one.reason}"

    def _written(self) -> Iterator[str]:
        used, count = self.replacements, len(self.kept)
        yield f"Wrote {self.path}: {counted(count, 'equation')} in place of {count + len(used):,}"
        yield from (f"  {one.variable} = {_cut(to_text(one.value))}" for one in used)
        yield "with these constants, which the initial state sets"
        yield from (f"  {_cut(str(one))}" for one in used)
        yield ""
        if moved := [one.initial for one in used if one.initial]:
            yield f"The initial values of what was removed are now {', '.join(moved)}."
        if free := [one.total for one in used if not one.initial]:
            yield f"The file lacks initial values, so these are free parameters: {', '.join(free)}."
        yield from (VALIDITY, *self.remarks)


def _cut(text: str) -> str:
    is_long = len(text) > LONGEST_DISPLAYED
    return f"{text[:LONGEST_DISPLAYED]}... (in full under --json)" if is_long else text
