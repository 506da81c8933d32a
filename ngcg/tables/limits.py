"""How much may be read. Each limit is checked before the memory is spent."""

from __future__ import annotations

from ngcg.errors import InputError

MOST_COLUMNS = 5_000  # several times the largest reaction networks
MOST_VALUES = 1_000_000_000  # 8 GB as float64
MOST_BYTES = 20_000_000_000  # MOST_VALUES written out in full
MOST_HELD = 2_000_000_000  # for what is held whole in memory: a pipe, a workbook, a .gz


def check_size(name: str, rows: int, columns: int = 1) -> None:
    """Refuse a table, or an array of `rows` values, that is over the limits."""
    if columns > MOST_COLUMNS:
        raise InputError(
            f"{name} has {columns:,} columns, and the limit is {MOST_COLUMNS:,}. "
            "Keep fewer variables, with a column for each and a row for each time."
        )
    if rows * columns > MOST_VALUES:
        raise InputError(
            f"{name} holds about {rows * columns:,} values, and the limit is {MOST_VALUES:,}. "
            "Keep fewer rows: a sample gives the same laws."
        )


def check_bytes(name: str, size: int, most: int) -> None:
    if size > most:
        raise InputError(
            f"{name} holds over {most / 1e9:g} GB, the limit for its kind. "
            "Keep fewer rows, or save it as a Parquet file."
        )
