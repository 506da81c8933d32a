"""Results of Dymola and OpenModelica: MATLAB 4 files whose `dataInfo` says where each name is."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ngcg.data import Array
from ngcg.errors import counted
from ngcg.tables import Column, File, ReadContext, Table, check_size
from ngcg_plugins.readers.shared.grid import require_one_table

_FIRST_NAME = slice(20, 27)  # a MATLAB 4 matrix has a header of five integers, then its name


class ModelicaReader:
    suffixes = ()  # those of any MATLAB file

    def recognises(self, file: File) -> bool:
        return file.head[_FIRST_NAME] == b"Aclass\0"

    def read(self, file: File, context: ReadContext) -> Table:
        from scipy.io import loadmat

        require_one_table(file, context)
        check_size(file.name, file.size // 8)
        with file.parsing("a Modelica result"), file.open() as stream:
            stored = loadmat(stream, chars_as_strings=False)
            if "binTrans" in _lines(stored["Aclass"]):
                stored = {key: np.transpose(value) for key, value in stored.items()}
            if "dataInfo" not in stored:  # version 1.0: one matrix, with a column for each name
                names = _lines(stored["names"])
                places = [(2, column) for column in range(1, len(names) + 1)]
                stored["data_2"] = stored["data"]
            else:
                names, places = _lines(stored["name"]), stored["dataInfo"][:, :2].tolist()
            entries = {n: (int(b), int(c)) for n, (b, c) in zip(names, places, strict=True) if b}
            return Table(file.name, _columns(entries, stored, context))


def _lines(letters: Any) -> list[str]:
    """Padded with blanks or zeros, and in UTF-8, which scipy takes for Latin-1."""
    rows = ["".join(row).encode("latin-1", "replace") for row in letters]
    return [row.decode(errors="replace").strip(" \0") for row in rows]


def _columns(
    entries: dict[str, tuple[int, int]], stored: dict[str, Any], context: ReadContext
) -> list[Column]:
    """`entries` has each name's matrix, and its column there: from 1, and negative if negated."""
    blocks = {block for block, _ in entries.values() if block > 1} | {2}
    series = {block: _after_events(stored[f"data_{block}"]) for block in blocks}
    times = series[2][:, 0]

    def values(name: str) -> Array:
        block, column = entries[name]
        if block == 1:
            found = np.asarray(stored["data_1"][0, abs(column) - 1], float)
        else:  # a further matrix has its own times: where it has no row, there is a gap
            own = series[block]
            rows = np.searchsorted(own[:, 0], times).clip(max=len(own) - 1)
            rows = np.arange(len(own)) if block == 2 else rows
            found = np.where(own[rows, 0] == times, own[rows, abs(column) - 1], np.nan)
        return np.broadcast_to(found if column > 0 else -found, len(times))

    named = context.options.named & entries.keys()
    owners: dict[tuple[int, int], str] = {}
    for name in sorted(entries, key=lambda name: _demerits(name, entries[name][1])):
        owners.setdefault((entries[name][0], abs(entries[name][1])), name)
    kept = {name for (_, column), name in owners.items() if column > 1}
    aliases = sum(b > 1 and abs(c) > 1 and n not in kept for n, (b, c) in entries.items())
    if context.options.columns and set(context.options.columns) <= named:
        kept = set()  # so that a few can be chosen from a model that is over the limit
    elif aliases:
        context.note(f"Skipped {counted(aliases, 'alias')} of a variable (--columns names any).")
    columns = [Column("time", times, role="time")]
    for name, (block, column) in entries.items():
        if (name in kept or name in named) and (block, abs(column)) != (2, 1):
            role: Any = "setting" if block == 1 else "extra" if _is_rate(name) else "variable"
            columns.append(Column(name, values(name), role=role))
    return columns


def _after_events(matrix: Any) -> Array:
    """An event is written twice at one time, and the second row is the state that goes on."""
    series = np.asarray(matrix, float)
    return series[np.diff(series[:, 0], append=np.inf) != 0]


def _is_rate(name: str) -> bool:
    """Derivatives, and what the compiler made up, follow from the state."""
    return bool(re.search(r"(^|\.)der\(|^[$_]|^(CPUtime|EventCounter)$", name))


def _demerits(name: str, column: int) -> tuple[bool, bool, int]:
    """Of several names for one column, the plainest stands for it."""
    return _is_rate(name), column < 0, name.count(".")
