"""Grace's .xvg, as GROMACS writes it: `@` lines that hold the legends, and sets that end at `&`."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ngcg.errors import InputError, shown
from ngcg.tables import Column, File, ReadContext, Table, header_role, joined
from ngcg_plugins.readers.shared.decoding import opening_text, read_lines
from ngcg_plugins.readers.shared.grid import require_one_table
from ngcg_plugins.readers.shared.numbers import Numbers, padded

_GRACE_DIRECTIVE = re.compile(
    r"^@\s*(title|[xy]axis|type|legend|s[0-9]+|target|with)\b", re.I | re.M
)
_LEGEND = re.compile(r'@\s*(?:s([0-9]+)\s+legend|legend\s+string\s+([0-9]+))\s+"(.*)"', re.I)
_AXIS = re.compile(r'@\s*([xy])axis\s+label\s+"(.*)"', re.I)
_TYPE = re.compile(r"@\s*type\s+(\w+)", re.I)
_TARGET = re.compile(r"@\s*target\s+(?:g[0-9]+\.)?s([0-9]+)", re.I)
_TYPESETTING = re.compile(r"\\[a-zA-Z]\{[^}]*\}|\\[NSx0-9+-]")
# A type of set names its columns: after x and y, one or two bars of x, and one or two of y.
_WITH_ERRORS = re.compile(r"(?:xy|bar)(?=d[xy])((?:dx)*)((?:dy)*)")


@dataclass
class _Block:
    """`first` is the number of its first set, where the file says so."""

    numbers: Numbers
    kind: str
    first: int | None
    legends: dict[int, str]


@dataclass
class _Graph:
    blocks: list[_Block] = field(default_factory=list)
    axes: dict[str, str] = field(default_factory=dict)


class XvgReader:
    suffixes = (".xvg",)

    def recognises(self, file: File) -> bool:
        start = opening_text(file)
        if "@" in start and _GRACE_DIRECTIVE.search(start):
            return True
        return file.suffix == ".xvg" and bool(re.match(r"(\s*#.*\n)*\s*[-0-9][^,;\n]*\n", start))

    def read(self, file: File, context: ReadContext) -> Table:
        require_one_table(file, context)
        graph = read_lines(file, context, lambda lines: _parsed(file.name, lines))
        if not graph.blocks:
            raise InputError(f"{file.name} has no rows of numbers. Write it again.")
        clock = graph.axes.get("x", "Time")
        if header_role(clock) not in ("time", "maybe time"):
            context.warn(f"The x axis of {file.name} is {shown(clock)}, and was read as the time.")
        blocks = graph.blocks
        widths = {_sets(block) for block in blocks}
        # Blocks that have no legends of their own repeat the first one's variables.
        renamed = any(block.legends is not blocks[0].legends for block in blocks)
        repeats = len(widths) == 1 and 0 < len(blocks[0].legends) <= min(widths)
        if len(blocks) > 1 and (renamed or repeats or (min(widths) > 1 and not blocks[0].legends)):
            tables = [Table(file.name, _columns(block, 0, graph, clock)) for block in blocks]
            return joined(tables, file.name, "data set", context)
        columns, first = [], 0
        for block in blocks:
            first = first if block.first is None else block.first
            columns += _columns(block, first, graph, clock)
            first += _sets(block)
        return Table(file.name, padded(columns))


def _parsed(name: str, lines: Iterable[str]) -> _Graph:
    graph, kind, target = _Graph(), "xy", None
    legends: dict[int, str] = {}
    block: _Block | None = None
    for number, line in enumerate(map(str.strip, lines), 1):
        if not line or line.startswith("#"):
            continue
        if not line.startswith(("@", "&")):
            if block is None:
                graph.blocks.append(block := _Block(Numbers(name), kind, target, legends))
            block.numbers.add(line.partition("#")[0].split(), number)
        elif line.startswith("&"):
            block, target = None, None
        elif found := _LEGEND.match(line):
            place = int(found[1] or found[2])
            if place in legends and graph.blocks and graph.blocks[-1].legends is legends:
                block, legends = None, {}  # another file was appended
            legends[place] = _plain(found[3])
        elif found := _AXIS.match(line):
            graph.axes[found[1].lower()] = _plain(found[2])
        elif found := _TYPE.match(line):
            kind = found[1].lower()
        elif found := _TARGET.match(line):
            block, target = None, int(found[1])
    return graph


def _plain(label: str) -> str:
    return _TYPESETTING.sub("", label.replace("\\s", "_")).strip()


def _sets(block: _Block) -> int:
    return 1 if _WITH_ERRORS.fullmatch(block.kind) else block.numbers.width - 1


def _columns(block: _Block, first: int, graph: _Graph, clock: str) -> list[Column]:
    times, *values = block.numbers.matrix().T
    alone = len(graph.blocks) == 1 and _sets(block) == 1
    label = graph.axes.get("y", "")
    unit = label.strip("()") if re.fullmatch(r"\([^()]*\)", label) else ""
    unnamed = label if alone and label and not unit else ""
    sets = range(first, first + _sets(block))
    names = [block.legends.get(place) or unnamed or f"y{place + 1}" for place in sets]
    columns = [Column(clock, times, role="time")]
    for name, series in zip(names, values, strict=False):
        columns.append(Column(name, series, unit=unit, role="variable"))
    if found := _WITH_ERRORS.fullmatch(block.kind):
        bars = values[1 + found[1].count("dx") :][: found[2].count("dy")]
        columns += [Column("±", np.max(np.abs(bars), axis=0))] if bars else []
    return columns
