"""What `ngcg.testing.check_plugin` asks of a reader."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ngcg.errors import InputError
from ngcg.formula import parse
from ngcg.tables.choosing import checked
from ngcg.tables.equations import Equations
from ngcg.tables.opening import opened
from ngcg.tables.reader import File, ReadContext
from ngcg.tables.table import Table

_PLAIN_CSV = File("plain.csv", b"t,x,v\n0,1,0\n0.1,0.9,-0.4\n")
_NOISE = File("noise", np.random.default_rng(0).bytes(4096))
_DATA_SUFFIXES = frozenset((".csv", ".tsv", ".txt", ".dat", ".json"))
_CUTS = (0.1, 0.5, 0.9)  # shares of a sample that are kept: within its heading, data and end


def faults(reader: Any, samples: Sequence[Path], reads_models: bool = False) -> Iterator[str]:
    """Each way in which the reader would fail its users, or those of another."""
    suffixes = getattr(reader, "suffixes", None)
    if not isinstance(suffixes, tuple | list) or any(
        s != s.lower() or s[0] != "." for s in suffixes
    ):
        yield "its suffixes must be a tuple such as ('.abc',), in lower case"
    if reader.recognises(_NOISE):
        yield "it recognises random bytes"
    if reader.recognises(_PLAIN_CSV) and (reads_models or ".csv" not in reader.suffixes):
        yield "it recognises a plain CSV file, and would take it from the reader of those"
    if reads_models and (shared := _DATA_SUFFIXES.intersection(reader.suffixes)):
        yield f"its suffix {min(shared)} would make every such file a model: recognise the content"
    contents = _equations if reads_models else _values
    for path in samples:
        file = opened(path)
        with file.open() as stream:
            content = stream.read()
        if not (reader.recognises(file) or file.suffix in reader.suffixes):
            yield f"it knows {path.name} neither by its content nor by its suffix"
        try:
            if contents(reader, file) != contents(reader, File(file.name, content)):
                yield f"it reads {path.name} differently from a pipe"
            if reads_models:
                _read_formulas(reader.read(file, ReadContext()))
        except Exception as error:
            yield f"it fails on {path.name}: {error}"
        for share in _CUTS:
            try:
                with suppress(InputError):
                    contents(reader, File(file.name, content[: int(share * len(content))]))
            except Exception as error:
                yield f"a file that is cut short must raise InputError, not {type(error).__name__}"


def _values(reader: Any, file: File) -> bytes:
    """As bytes, in which NaN equals NaN."""
    found = checked(reader.read(file, ReadContext()))
    if isinstance(found, Table):
        return b"".join(column.values.tobytes() for column in found.columns)
    return bytes(found.trajectories.states.tobytes())


def _equations(reader: Any, file: File) -> Any:
    found = reader.read(file, ReadContext())
    if not hasattr(found, "rates"):  # a built-in reader may return its source's own model
        raise TypeError(f"read must return Equations, not {type(found).__name__}")
    return found.rates, found.ranges, found.definitions, found.is_map


def _read_formulas(found: Any) -> None:
    if isinstance(found, Equations):
        names = [*found.rates, *found.ranges, *found.definitions]
        names += [f"{name}_next" for name in found.rates if found.is_map]
        for text in (*found.rates.values(), *found.definitions.values()):
            parse(str(text), names)
