"""What a table calls each of its trajectories, so that a result can point at one."""

from __future__ import annotations

from collections import Counter

import numpy as np

from ngcg.data import Indices, Label
from ngcg.tables import Column, Table
from ngcg_plugins.readers.tables.behaviour import filled_down
from ngcg_plugins.readers.tables.layout import Layout


def labels_of(table: Table, layout: Layout) -> list[Label]:
    """Each from its label columns, after its file or sheet if they do not tell it from the rest.

    Empty if the table names none. Runs with one name, as when the time starts again, are counted.
    """
    rows = np.flatnonzero(layout.first) if layout.rows is None else layout.rows[layout.first]
    keys = [_cells(column, rows) for column in layout.labels]
    is_enough = len({*zip(*keys, strict=True)}) == len(rows)
    if not is_enough and table.parts is not None and len({*table.part_names}) > 1:
        keys.insert(0, [table.part_names[part] for part in table.parts[rows]])
    labels = [
        own[0] if len(own) == 1 else ", ".join(map(str, own)) for own in zip(*keys, strict=True)
    ]
    counts, seen = Counter(labels), Counter[Label]()
    for place, label in enumerate(labels):
        if counts[label] > 1:
            seen[label] += 1
            labels[place] = f"{label}, part {seen[label]}"
    return labels


def _cells(column: Column, rows: Indices) -> list[Label]:
    values = filled_down(column.values)[rows].tolist()
    if column.kind == "text":
        return [column.labels[int(value)] for value in values]
    return [int(value) if value.is_integer() else value for value in values]
