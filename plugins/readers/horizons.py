"""Tables of vectors or elements from JPL Horizons: the rows between $$SOE and $$EOE.

They come as CSV, or as a few lines for each time, with or without labels; and from the API, wrapped
in JSON.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator

from ngcg.errors import InputError
from ngcg.tables import Column, File, ReadContext, Table, joined
from ngcg_plugins.readers.shared.dates import DAY_SECONDS
from ngcg_plugins.readers.shared.decoding import opening_text, read_lines
from ngcg_plugins.readers.shared.grid import require_one_table
from ngcg_plugins.readers.shared.numbers import Numbers, are_numbers

Line = tuple[int, str]

_EPOCH = re.compile(r"\s*(-?[0-9]+\.[0-9]*)\s*=\s*(A\.D\.|B\.C\.)", re.I)
_LABELLED = re.compile(r"([A-Za-z]\w*)\s*=\s*(\S+)")
_UNITS = re.compile(r"Output units\s*:\s*(AU|KM)-([SD])", re.I)
_STATE = ["X", "Y", "Z", "VX", "VY", "VZ"]
_DERIVED = ("LT", "RG", "RR")  # light time, range and range rate: functions of the state


class HorizonsReader:
    suffixes = ()

    def recognises(self, file: File) -> bool:
        return "$$SOE" in opening_text(file).upper()

    def read(self, file: File, context: ReadContext) -> Table:
        require_one_table(file, context)
        wrapped = opening_text(file).lstrip().startswith("{")

        def parse(lines: Iterable[str]) -> list[Table]:
            return list(_tables(file.name, _result(file, lines) if wrapped else lines, context))

        tables = read_lines(file, context, parse, any_length=wrapped)
        if not tables:
            raise InputError(f"{file.name} has no line $$SOE. Save all of Horizons' answer.")
        return joined(tables, file.name, "ephemeris", context)


def _result(file: File, lines: Iterable[str]) -> list[str]:
    file.check_held()
    text = "".join(lines)
    with file.parsing("Horizons' JSON"):
        return json.loads(text)["result"].splitlines()


def _tables(name: str, text: Iterable[str], context: ReadContext) -> Iterator[Table]:
    lines = enumerate(map(str.strip, text), 1)
    above: list[str] = []
    for _, line in lines:
        if line.upper() == "$$SOE":
            yield _table(name, above, _until_end(name, lines), context)
            above = []
        elif line:
            above.append(line)


def _until_end(name: str, lines: Iterator[Line]) -> Iterator[Line]:
    for at, line in lines:
        if line.upper() == "$$EOE":
            return
        if line:
            yield at, line
    raise InputError(f"{name} has no line $$EOE, so it is cut short. Fetch it again.")


def _table(name: str, above: list[str], lines: Iterator[Line], context: ReadContext) -> Table:
    heading = _heading(above)
    numbers, headers = Numbers(name), list[str]()
    for at, record in _records(name, lines, heading):
        headers = headers or list(record)
        if record.keys() != set(headers):
            raise InputError(f"The entry at line {at} of {name} is incomplete. Fetch it again.")
        numbers.add([record[header] for header in headers], at)
    if not numbers.rows:
        raise InputError(f"{name} has no rows after $$SOE. Ask Horizons for a longer span.")
    days, *values = numbers.matrix().T
    units = _UNITS.search("\n".join(above))
    length, second = (units[1].lower(), units[2].lower() == "s") if units else ("", False)
    clock = Column("JD", days, unit="d" if units else "", role="time")
    if second:  # so that the velocities are the positions' rates
        clock = Column("JD", (days - days[0]) * DAY_SECONDS, unit="s", role="time")
        context.note("Julian days were converted to seconds, the unit of the velocities.")
    columns = [clock]
    for header, column in zip(headers[1:], values, strict=True):
        derived = header in _DERIVED and "X" in headers
        if header.endswith("_s") and header[:-2] in headers:
            columns.append(Column(f"sd({header[:-2]})", column))
        elif derived or "_" in header or header.lower().startswith("del"):  # or TDB less UT
            columns.append(Column(header, column, role="extra"))
        else:
            unit = length if header in _STATE[:3] else ""
            columns.append(Column(header, column, unit=unit, role="variable"))
    return Table(name, columns)


def _heading(above: list[str]) -> list[str]:
    """The names of the quantities, from the last lines that begin with the Julian day's."""
    starts = [at for at, line in enumerate(above) if re.match(r"JD[A-Z]*\s*(,|$)", line, re.I)]
    lines = [line for line in above[starts[-1] :] if not line.startswith("*")] if starts else []
    if lines and "," in lines[0]:
        return [cell.strip() for cell in lines[0].split(",")][1:]
    return " ".join(lines[1:]).split()


def _records(
    name: str, lines: Iterator[Line], heading: list[str]
) -> Iterator[tuple[int, dict[str, str]]]:
    """Each time's values by name, and the line where they begin."""
    record: dict[str, str] = {}
    begun = 0
    for at, line in lines:
        cells = [cell.strip() for cell in line.split(",")]
        epoch = _EPOCH.match(line)
        if record and (epoch or len(cells) > 1):
            yield begun, record
        if epoch:
            begun, record = at, {"JD": epoch[1]}
        elif len(cells) > 1 and are_numbers(cells[:1]) and heading:
            pairs = zip(heading, cells[1:], strict=False)
            named = {key: cell for key, cell in pairs if key and not key.lower().startswith("cal")}
            begun, record = at, {"JD": cells[0], **named}
        elif record and "=" in line:
            record |= dict(_LABELLED.findall(line))
        elif record and are_numbers(line.split()) and heading:
            record |= dict(zip(heading[len(record) - 1 :], line.split(), strict=False))
        else:
            raise InputError(
                f"Line {at} of {name} is not from a table of vectors or elements, or its heading "
                "is lost. Ask Horizons for a vector table, and save all of it."
            )
    if record:
        yield begun, record
