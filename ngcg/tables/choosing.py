"""The installed readers, and which of them a file goes to."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ngcg.data import Dataset
from ngcg.errors import InputError, PluginError
from ngcg.registry import installed
from ngcg.tables.equations import Equations
from ngcg.tables.reader import PACKED, File, ReadContext
from ngcg.tables.table import Table


class Readers:
    """The installed readers of data, or else of `models`, each built when it is first asked.

    Third parties' come first, so that they can claim their own kind of text or HDF5.
    """

    def __init__(self, context: ReadContext, models: bool = False) -> None:
        self.context = context
        entries = sorted(installed().of_kind("reader"), key=lambda e: e.distribution == "ngcg")
        self.names = [e.name for e in entries if e.plugin and e.plugin.reads_models == models]
        self._built: dict[str, Any] = {}

    def __iter__(self) -> Iterator[tuple[str, Any]]:
        for name in self.names:
            if name not in self._built:
                self._built[name] = self._build(name)
            if self._built[name] is not None:
                yield name, self._built[name]

    def _build(self, name: str) -> Any:
        try:
            return installed().create("reader", name, self.context.options.plugin_options)
        except InputError as error:  # one broken reader stops no other
            return self.context.warn(str(error))

    def find(self, file: File) -> tuple[str, Any] | None:
        """By content. Failing that by suffix, whose reader can best say what is wrong."""
        for name, reader in self:
            with blamed(name):
                if reader.recognises(file):
                    return name, reader
        return next(((name, one) for name, one in self if file.suffix in one.suffixes), None)

    def choose(self, file: File) -> tuple[str, Any]:
        """The reader that the user named, or else the one that is found."""
        options = self.context.options
        if (name := options.reader) is not None:
            return name, installed().create("reader", name, options.plugin_options)
        if found := self.find(file):
            return found
        raise InputError(
            f"{file.name} is not text, nor in a format that ngcg reads. Save it as CSV; "
            "`ngcg list-plugins --kind reader` lists the formats."
        )

    def claim(self, path: Path) -> bool:
        """Is this file in a folder one to read? Any prose is text, so text needs its suffix."""
        file = File(str(path), path)
        if path.suffix.lower() in PACKED or any(file.suffix in r.suffixes for _, r in self):
            return True
        try:
            reader = self.choose(file)[1]
            return not getattr(reader, "general", False) and bool(reader.recognises(file))
        except (InputError, OSError):
            return False

    def convert(self, data: object, label: str) -> Table | None:
        """The table that a Python object holds, if a reader knows its type."""
        for name, reader in () if isinstance(data, np.ndarray | list | float | int) else self:
            with blamed(name):
                if hasattr(reader, "convert") and (
                    table := reader.convert(data, label, self.context)
                ):
                    return checked(table)
        return None


def checked(found: Any) -> Any:
    """What a reader returned, if it is well formed."""
    if isinstance(found, Dataset):
        return found
    if isinstance(found, Equations):
        raise TypeError("a reader that returns Equations must be registered with reads_models=True")
    if not isinstance(found, Table):
        raise TypeError(f"read must return a Table, not {type(found).__name__}")
    for column in found.columns:
        values = column.values
        if not isinstance(values, np.ndarray) or values.dtype not in (float, complex):
            raise TypeError(f"the values of {column} must be a float64 array: use Column.of")
        if values.shape != (found.rows,):
            raise ValueError(f"{column} has shape {values.shape}, in a table of {found.rows} rows")
    if found.parts is not None and np.shape(found.parts) != (found.rows,):
        raise ValueError("parts must have one number for each row")
    return found


@contextmanager
def blamed(reader: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise PluginError(
            f"The reader {reader!r} failed: {type(error).__name__}: {error}."
        ) from error
