"""How much may be read. Each limit is checked before the memory is spent."""

from __future__ import annotations

from ngcg.errors import InputError

MOST_COLUMNS = 5_000  # several times the largest reaction networks
MOST_VALUES = 1_000_000_000  # 8 GB as float64
MOST_BYTES = 20_000_000_000  # MOST_VALUES written out in full
MOST_UNPACKED = 2_000_000_000  # for what is held whole in memory: a pipe, a workbook, a .gz
MOST_LINE = 1_000_000  # characters: MOST_COLUMNS long headers
MOST_FILES = 100_000

SHORTEST = 4  # rows of a trajectory: fewer cannot tell drift from noise
FEWEST_ROWS = 10  # in all: with fewer, any handful of terms fits


def check_size(source: str, rows: int, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise InputError(
            f"{source} has {columns:,} columns, and the limit is {MOST_COLUMNS:,}. "
            "Give one row for each time and one column for each variable."
        )
    check_values(source, rows * columns)


def check_values(source: str, count: int) -> None:
    if count > MOST_VALUES:
        raise InputError(
            f"{source} holds about {count:,} values, and the limit is {MOST_VALUES:,}. "
            "Keep fewer rows: a sample gives the same laws."
        )


def check_bytes(source: str, size: int, most: int) -> None:
    if size > most:
        raise InputError(
            f"{source} holds over {most / 1e9:g} GB, the limit for its kind. "
            "Keep fewer rows, or save it as a Parquet file."
        )
