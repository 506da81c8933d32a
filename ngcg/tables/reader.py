"""What a reader is, and what it is given."""

from __future__ import annotations

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import BinaryIO, Protocol

from ngcg.data import Dataset
from ngcg.errors import InputError
from ngcg.tables import limits
from ngcg.tables.equations import Equations
from ngcg.tables.options import ReadOptions
from ngcg.tables.table import Table

HEAD_BYTES = 1 << 16  # bytes: more than any format needs to show what it is
PACKED = (".gz", ".bz2", ".xz")
_CAUSE_SHOWN = 120  # characters of a library's message: a line or so


@dataclass(frozen=True)
class File:
    """A file on disk, or the bytes that were piped or unpacked. `name` is for messages."""

    name: str
    content: Path | bytes

    @property
    def size(self) -> int:
        return len(self.content) if isinstance(self.content, bytes) else self.content.stat().st_size

    @property
    def suffix(self) -> str:
        """In lower case, and from under any packing: `.csv` for `A.CSV.gz`."""
        path = Path(self.name.lower())
        return (path.with_suffix("") if path.suffix in PACKED else path).suffix

    @cached_property
    def head(self) -> bytes:
        """The first 64 KiB."""
        with self.open() as stream:
            return stream.read(HEAD_BYTES)

    def open(self) -> BinaryIO:
        if isinstance(self.content, bytes):
            return io.BytesIO(self.content)
        return self.content.open("rb")

    def check_held(self, size: int | None = None) -> None:
        """Refuse to hold too much in memory: the whole file, or the `size` that it unpacks to."""
        limits.check_bytes(self.name, self.size if size is None else size, limits.MOST_HELD)

    @contextmanager
    def parsing(self, kind: str) -> Iterator[None]:
        """Turn a library's failure on a damaged file into an InputError. They raise all sorts."""
        try:
            yield
        except InputError:
            raise
        except MemoryError as error:
            raise InputError(f"{self.name} does not fit in memory. Keep fewer rows.") from error
        except Exception as error:
            cause = (str(error).strip() or type(error).__name__).splitlines()[0]
            raise InputError(
                f"Cannot read {self.name} as {kind}: it is damaged or cut short "
                f"({cause[:_CAUSE_SHOWN].rstrip('.')}). Save or copy it again."
            ) from error


@dataclass
class ReadContext:
    """What the user said about the data, and what the user is told of its reading."""

    options: ReadOptions = field(default_factory=ReadOptions)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, *sentences: str) -> None:
        """Say how the data was read. Every guess is said."""
        self.notes += [text for text in sentences if text not in self.notes]

    def warn(self, *sentences: str) -> None:
        """Say what was dropped or retyped, or looks wrong."""
        self.warnings += [text for text in sentences if text not in self.warnings]


class Reader(Protocol):
    """Reads one format. `suffixes` are those by which its files are picked from a folder.

    With `general = True`, recognising a file is not enough to pick it from a folder.

    Two methods are optional. `arrays(file, context)` gives the file's arrays by name, for
    `--field`. `convert(data, name, context)` gives the Table that a Python object holds, or None
    for an object of another type.
    """

    @property
    def suffixes(self) -> Sequence[str]: ...

    def recognises(self, file: File) -> bool:
        """Does the content show this format? Every file is offered, so it must be quick."""

    def read(self, file: File, context: ReadContext) -> Table | Dataset | Equations:
        """A Table; or a Dataset, if the file leaves nothing to work out. Raises InputError.

        A reader that is registered with `reads_models=True` returns Equations.
        """
