"""What a reader returns: columns, most of them with no role yet."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ngcg.data import Array, Indices, Particles
from ngcg.errors import InputError, counted, listing, shown
from ngcg.tables.limits import check_size

Role = Literal["time", "label", "variable", "parameter", "setting", "extra"]

# A particle's components by their count: a vector, or a position and then a velocity.
_PARTICLE_COMPONENTS = {
    2: ("x", "y"), 3: ("x", "y", "z"),
    4: ("x", "y", "vx", "vy"), 6: ("x", "y", "z", "vx", "vy", "vz"),
}  # fmt: skip


@dataclass(eq=False)
class Column:
    """values: (row,), NaN where missing. Text is held as indices into `labels`, dates as seconds.

    role: given only where the format itself says what the column is. A setting becomes a
    parameter if it differs between trajectories. An extra is used only if --columns names it.
    fault: why it is not the numbers or dates that it seems to be; an error only if it is needed.
    """

    header: str
    values: Array
    kind: Literal["number", "text", "date"] = "number"
    labels: Sequence[str] = ()
    unit: str = ""
    role: Role | None = None
    fault: str = ""
    symbol: str = ""

    @classmethod
    def of(cls, header: str, values: ArrayLike, role: Role | None = None) -> Column:
        """From a vector of numbers, strings, datetimes or durations."""
        array = np.asarray(values)
        kind = array.dtype.kind
        if kind in "mM":
            known = array[~np.isnat(array)]
            seconds = (array - (known.min() if len(known) else array)) / np.timedelta64(1, "s")
            return cls(header, seconds, "date", unit="seconds", role=role)
        if kind == "U":
            labels, places = np.unique(array, return_inverse=True)
            return cls(header, places.astype(float), "text", labels.tolist(), role=role)
        if kind not in "biufc":
            raise InputError(f"The values are of type {array.dtype}. Give numbers.")
        return cls(header, np.asarray(array, complex if kind == "c" else float), role=role)

    def at(self, rows: Indices) -> Column:
        return replace(self, values=self.values[rows])

    @property
    def is_empty(self) -> bool:
        return bool(np.isnan(self.values[:1]).all() and np.isnan(self.values).all())

    def __str__(self) -> str:
        return shown(self.header) if self.header else f"{self.symbol or 'a column'} (no header)"


@dataclass(eq=False)
class Table:
    """Columns of one length. `name` is for messages.

    parts: (row,), if there are several: the number of the sheet, block or array that each row is
    from. No trajectory spans two. `part_word` is what users call one.
    whole: each part is known to be one trajectory.
    breaks: the rows that follow an empty line. particles: which columns are whose, for atoms.
    part_names: what each part is called, by its number, if they have names.
    """

    name: str
    columns: list[Column]
    parts: Indices | None = None
    part_word: str = "file"
    whole: bool = False
    breaks: Sequence[int] = ()
    particles: Particles | None = None
    part_names: Sequence[str] = ()

    @classmethod
    def stack(
        cls,
        name: str,
        runs: NDArray[Any] | Sequence[NDArray[Any]],
        headers: Sequence[str] | None = None,
    ) -> Table:
        """From trajectories, each (time, variable). A single array is a plain table."""
        widths = sorted({run.shape[1] for run in runs})
        if len(widths) != 1:
            raise InputError(
                f"The trajectories of {name} have {listing(widths) or 'no'} variables. "
                "Give the same variables in each, along the last axis."
            )
        lengths = [len(run) for run in runs]
        check_size(name, sum(lengths), widths[0])
        headers = [""] * widths[0] if headers is None else headers
        if len(headers) != widths[0]:
            raise InputError(
                f"There are {counted(len(headers), 'name')} for {counted(widths[0], 'variable')}. "
                "Give one for each entry of the last axis."
            )
        flat = runs.reshape(-1, widths[0]) if isinstance(runs, np.ndarray) else np.concatenate(runs)
        columns = [Column.of(str(h), values) for h, values in zip(headers, flat.T, strict=True)]
        if len(runs) == 1:
            return cls(name, columns)
        return cls(name, columns, np.repeat(np.arange(len(runs)), lengths), "array", whole=True)

    @classmethod
    def of_particles(
        cls, name: str, runs: NDArray[Any], components: Sequence[str] | None = None
    ) -> Table:
        """From (trajectory, time, particle, component). A symbol ends in its particle's number."""
        *_, count, width = runs.shape
        components = components or _PARTICLE_COMPONENTS.get(width)
        if components is None or len(components) != width:
            raise InputError(
                f"{name} has an array of shape {runs.shape}. For (trajectory, time, particle, "
                f"component), give a name for each of the {width} components; for a field, --field."
            )
        headers = [f"{each}{index + 1}" for index in range(count) for each in components]
        return cls.stack(name, runs.reshape(*runs.shape[:2], count * width), headers)

    @property
    def rows(self) -> int:
        return len(self.columns[0].values) if self.columns else 0
