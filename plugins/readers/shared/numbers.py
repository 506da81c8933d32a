"""Rows of plain numbers, as programs write them."""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ngcg.data import Array
from ngcg.errors import InputError, shown
from ngcg.tables import Column, check_size
from ngcg_plugins.readers.shared.cells import is_missing


class Numbers:
    """A matrix that grows by rows, within the limits. `name` is the file's, for messages."""

    def __init__(self, name: str, width: int = 0) -> None:
        self.name, self.width, self.rows = name, width, 0
        self._values = array("d")

    def add(self, cells: Sequence[str], line: int) -> None:
        self.width = self.width or len(cells)
        if len(cells) != self.width:
            raise InputError(
                f"Line {line} of {self.name} has {len(cells)} values, and should have "
                f"{self.width}. It may be cut short: correct or delete that line."
            )
        self.rows += 1
        check_size(self.name, self.rows, self.width)
        try:
            self._values.fromlist(list(map(float, cells)))
        except ValueError:
            self._values.fromlist([number(cell, self.name, line) for cell in cells])

    def last(self, place: int) -> float:
        """The value at that place in the last row."""
        return self._values[place - self.width]

    def matrix(self) -> Array:
        """(row, column)"""
        return np.array(self._values).reshape(self.rows, self.width)


def number(cell: str, name: str, line: int) -> float:
    """Also with Fortran's exponent, or the decimal comma of a program that follows its locale."""
    if is_missing(cell.strip()):
        return np.nan
    try:
        return float(cell.lower().replace("d", "e").replace(",", ".").replace("−", "-"))
    except ValueError:
        raise InputError(
            f"Line {line} of {name} has {shown(cell)}, which is not a number. Correct it."
        ) from None


def are_numbers(cells: Sequence[str]) -> bool:
    try:
        return bool([float(cell) for cell in cells])
    except ValueError:
        return False


def padded(columns: Sequence[Column]) -> list[Column]:
    """Series of different lengths, with gaps at the end of the shorter ones."""
    rows = max(len(column.values) for column in columns)
    return [
        replace(column, values=np.r_[column.values, np.full(rows - len(column.values), np.nan)])
        for column in columns
    ]
