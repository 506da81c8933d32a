"""The energies in a NAMD log: the `ENERGY:` lines, under the names of the `ETITLE:` lines."""

from __future__ import annotations

import re
from collections.abc import Iterable

from ngcg.errors import InputError
from ngcg.tables import Column, File, ReadContext, Table
from ngcg_plugins.readers.shared.decoding import opening_text, read_lines
from ngcg_plugins.readers.shared.grid import require_one_table
from ngcg_plugins.readers.shared.numbers import Numbers

_NAMD_SIGNATURE = re.compile(r"^(Info: NAMD |ETITLE: +TS )", re.M)


class NamdLogReader:
    suffixes = ()  # logs have any name, and other programs write .log too

    def recognises(self, file: File) -> bool:
        return bool(_NAMD_SIGNATURE.search(opening_text(file)))

    def read(self, file: File, context: ReadContext) -> Table:
        require_one_table(file, context)
        return read_lines(file, context, lambda lines: _energies(file.name, lines, context))


def _energies(name: str, lines: Iterable[str], context: ReadContext) -> Table:
    headers: list[str] = []
    numbers = Numbers(name)
    for number, line in enumerate(lines, 1):
        tag, *cells = line.split() or [""]
        if tag == "ETITLE:":
            headers = cells
        elif tag == "ENERGY:" and not line.endswith("\n"):
            context.warn(f"Dropped the last row of {name}, which is unfinished.")
        elif tag == "ENERGY:":
            numbers.add(cells, number)
    if not numbers.rows or len(headers) != numbers.width:
        raise InputError(
            f"{name} is a NAMD log with no ENERGY: lines that fit an ETITLE: line. Set "
            "outputEnergies, and give the whole log."
        )
    steps, *series = numbers.matrix().T
    columns = [Column(h, v, role="variable") for h, v in zip(headers[1:], series, strict=True)]
    return Table(name, [Column(headers[0], steps, role="time"), *columns])
