"""The thermodynamic output in a LAMMPS log, in the styles one, custom, multi and yaml."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from ngcg.errors import InputError, counted, listing, shown, unknown
from ngcg.tables import Column, File, ReadContext, Table, joined
from ngcg_plugins.readers.shared.decoding import opening_text, read_lines
from ngcg_plugins.readers.shared.numbers import Numbers, are_numbers

_BEGINS = ("per mpi rank memory", "memory usage per proc")
_LOG_SIGNATURE = re.compile(
    rf"^(LAMMPS \(|LIGGGHTS \(|{'|'.join(_BEGINS)}|Loop time of )", re.I | re.M
)
_MULTI = re.compile(r"-+ Step\s+([0-9]+) -+ CPU", re.I)
_THERMO_PAIR = re.compile(r"(\S+)\s*=\s*(\S+)")
# The progress and cost of the calculation.
_BOOKKEEPING = {
    "step", "elapsed", "elaplong", "dt", "cpu", "t/cpu", "s/cpu", "cpuleft", "%cpu", "part",
    "timeoutleft", "nbuild", "ndanger",
}  # fmt: skip


@dataclass
class _Run:
    headers: list[str]
    numbers: Numbers
    minimised: bool = False


class LammpsLogReader:
    suffixes = ()  # logs have any name, and other programs write .log too

    def recognises(self, file: File) -> bool:
        start = opening_text(file)
        named = any(word in start for word in ("LAMMPS (", "LIGGGHTS (", "emory", "Loop time"))
        return named and bool(_LOG_SIGNATURE.search(start))

    def read(self, file: File, context: ReadContext) -> Table:
        found = read_lines(file, context, lambda lines: _runs(file.name, lines, context))
        runs = {str(n): run for n, run in enumerate(found, 1) if run.numbers.rows}
        if (wanted := context.options.array) is not None:
            if wanted not in runs:
                raise unknown("run", wanted, runs)
            runs = {wanted: runs[wanted]}
        elif idle := [n for n, run in runs.items() if run.minimised or run.numbers.rows < 2]:
            context.note("Skipped minimisations and runs of no steps (--array N reads one run).")
            runs = {n: run for n, run in runs.items() if n not in idle}
        if not runs:
            raise InputError(
                f"{file.name} is a LAMMPS log with no thermo output of a run. Add a thermo command."
            )
        styles = {frozenset(run.headers): n for n, run in runs.items()}
        if len(styles) > 1:
            choices = "; ".join(f"{n}: {listing(runs[n].headers)}" for n in styles.values())
            raise InputError(
                f"{file.name} has runs with different columns ({choices}). Choose one with --array."
            )
        if len(runs) > 1:
            context.note("Each run command is a trajectory (--array N reads one).")
        tables = [Table(file.name, _columns(run)) for run in runs.values()]
        return joined(tables, file.name, "run", context)


def _runs(name: str, lines: Iterable[str], context: ReadContext) -> list[_Run]:
    runs: list[_Run] = []
    run: _Run | None = None
    pairs: dict[str, str] = {}  # the step that is being read, in the style multi
    due, strays = False, []
    message = ""  # the text since the last row, under which a fix may print rows of its own
    above: list[str] = []

    def begin(headers: list[str]) -> _Run:
        runs.append(_Run(headers, Numbers(name, len(headers))))
        return runs[-1]

    for number, raw in enumerate(lines, 1):
        line = raw.strip()
        cells, lower = line.split(), line.lower()
        step = _MULTI.match(line)
        if pairs and (step or lower.startswith("loop time")):
            run = run or begin(list(pairs))
            run.numbers.add(list(pairs.values()), number)
            pairs = {}
        if not raw.endswith("\n") and run and are_numbers(cells):
            context.warn(f"Dropped the last row of {name}, which is unfinished.")
        elif lower.startswith((*_BEGINS, "loop time")):
            run, due = None, lower.startswith(_BEGINS)
        elif lower.startswith("minimization stats") and runs:
            runs[-1].minimised = True
        elif step:
            pairs, due = {"Step": step[1]}, False
        elif pairs and not _THERMO_PAIR.sub("", line).strip():
            pairs |= dict(_THERMO_PAIR.findall(line))
        elif lower.startswith("keywords:"):
            run, due = begin([word.strip("'\"") for word in _listed(line)]), False
        elif run and line.startswith("- ["):
            run.numbers.add(_listed(line), number)
        elif are_numbers(cells):
            if run is None and runs and _is_header(above) and len(above) == len(cells):
                run = begin(above)  # a run with `pre no` announces itself by its header alone
            if run and len(cells) == run.numbers.width and _goes_on(run, cells, message):
                run.numbers.add(cells, number)
                message = ""
            elif run:
                strays.append((number, line))
        elif _is_header(cells) and (due or cells[0] in ("Step", "STEP")):
            if run is None or cells != run.headers:
                run, due = begin(cells), False
        elif cells:
            message = line
        above = cells
    if pairs and run and list(pairs) == run.headers and raw.endswith("\n"):
        run.numbers.add(list(pairs.values()), number)
    if strays:
        context.warn(
            f"Skipped {counted(len(strays), 'row')} of other output in {name}, first line "
            f"{strays[0][0]}: {shown(strays[0][1])}."
        )
    return runs


def _is_header(cells: list[str]) -> bool:
    """Any word can name a column, by `thermo_modify colname`. One with a colon begins a message."""
    return len(cells) > 1 and all(re.fullmatch(r"[^\W\d][^:=,]*|%\w+", cell) for cell in cells)


def _goes_on(run: _Run, cells: list[str], message: str) -> bool:
    """Is the row the thermo output that a message came before, and no part of the message?

    Statistics are headed by their step, and the thermo row is of that step or a later one.
    """
    if not message or (clock := _clock(run.headers)) is None or not run.numbers.rows:
        return True
    stated = re.search(r"\bon step ([0-9]+)$", message)
    if stated and run.headers[0].lower() == "step":
        return float(cells[0]) >= int(stated[1])
    return float(cells[clock]) > run.numbers.last(clock)


def _clock(headers: list[str]) -> int | None:
    names = [header.lower() for header in headers]
    return next((names.index(name) for name in ("time", "step", "elapsed") if name in names), None)


def _listed(line: str) -> list[str]:
    inside = line[line.find("[") + 1 : line.rfind("]")]
    return [item.strip() for item in inside.split(",") if item.strip()]


def _columns(run: _Run) -> list[Column]:
    clock = _clock(run.headers)
    return [
        Column(header, values, role="time" if place == clock else _role(header.lower()))
        for place, (header, values) in enumerate(
            zip(run.headers, run.numbers.matrix().T, strict=True)
        )
    ]


def _role(name: str) -> Literal["extra", "variable"]:
    return "extra" if name in _BOOKKEEPING else "variable"
