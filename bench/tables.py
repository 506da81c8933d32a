"""One table, for the terminal, CSV, Markdown and LaTeX. Names in it stay text in each."""

from __future__ import annotations

import csv
import io
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from rich import box
from rich.table import Table as RichTable
from rich.text import Text

from ngcg.errors import printable
from ngcg_bench.summary import MEASURES, Row, Spread

Value = str | Spread | None

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"}
_LATEX |= {character: "\\" + character for character in "&%$#_{}"}
_STYLES = {"dr": ".0%", "fdr": ".0%", "f1": ".2f", "seconds": ".1f", "complexity": ".0f"}
_SHOWN = (
    "dr", "fdr", "f1", "claim_drift", "claim_constancy", "unclaimed_drift", "mse_at_16", "seconds",
)  # fmt: skip
_HEADING_WIDTH = 7  # with it, every column at once fits a terminal
_LABELS = {"training": "Training trajectories"}


@dataclass(frozen=True)
class ScoreTable:
    """`columns` maps a key to its heading, and the first is the system. The CSV has them all.

    People see those in `order`, if it is given.
    """

    columns: dict[str, str]
    rows: Sequence[dict[str, Value]]
    order: Sequence[str] = ()

    def is_numeric(self, key: str) -> bool:
        return not any(isinstance(row.get(key), str) for row in self.rows)

    def shown(self) -> dict[str, str]:
        """The columns that have something in them."""
        keys = self.order or self.columns
        return {key: self.columns[key] for key in keys if any(row.get(key) for row in self.rows)}


def score_table(rows: Sequence[Row], varied: str, reference: bool = True) -> ScoreTable:
    """With `reference`, each system ends with the constancy of its known law."""
    lines: list[dict[str, Value]] = []
    for system in dict.fromkeys(row.system for row in rows):
        own = [row for row in rows if row.system == system]
        for row in own:
            spreads = {measure: row.spread(measure) for measure in MEASURES}
            lines.append({"system": system, varied: row.label, **spreads, "note": row.note})
        if reference and (
            true := next(filter(None, (r.spread("true_constancy") for r in own)), None)
        ):
            known = dict.fromkeys(("constancy", "claim_constancy"), true)
            lines.append({"system": system, varied: "(known law)", **known})
    labels = {"system": "System", varied: _LABELS.get(varied, varied.capitalize())}
    return ScoreTable(labels | MEASURES | {"note": "Note"}, lines, [*labels, *_SHOWN, "note"])


def to_terminal(table: ScoreTable) -> RichTable:
    """For 80 columns: a system heads its rows, and a deviation goes under its mean."""
    columns = {k: name for k, name in table.shown().items() if k not in ("system", "note")}
    drawn = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=0)
    for key, heading in columns.items():
        if table.is_numeric(key):
            lines = textwrap.wrap(heading, _HEADING_WIDTH, break_long_words=False)
            drawn.add_column("\n".join(lines), justify="right", no_wrap=True)
        else:
            drawn.add_column(heading, overflow="fold")
    system = None
    for row in table.rows:
        if row["system"] != system:
            system = row["system"]
            drawn.add_row(Text(printable(str(system)), "bold"))
        label, *rest = (_stacked(key, row.get(key)) for key in columns)
        if note := row.get("note"):
            label.append(f"\n    {note}", "dim")
        drawn.add_row(Text("  ") + label, *rest)
    return drawn


def to_csv(table: ScoreTable) -> str:
    """Every digit, with a column for each mean and one for each deviation."""
    numeric = [key for key in table.columns if key != "note" and table.is_numeric(key)]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    header: list[str] = []
    for key in table.columns:
        header += [key, f"{key}_std"] if key in numeric else [key]
    writer.writerow(header)
    for row in table.rows:
        fields: list[str | float | None] = []
        for key in table.columns:
            if isinstance(value := row.get(key), Spread):
                fields += [value.mean, value.std]
            else:
                # A spreadsheet would run text that starts like a formula.
                plain = re.sub(r"^(?=\s*[=+@-])", "'", printable(value or ""))
                fields += [None, None] if key in numeric else [plain]
        writer.writerow(fields)
    return text.getvalue()


def to_markdown(table: ScoreTable) -> str:
    def written(key: str, value: Value) -> str:
        if isinstance(value, Spread):
            return " ± ".join(_figures(key, value))
        if value is None:
            return "–" if key != "note" else ""
        # An underscore inside a word is no markup.
        return re.sub(r"[\\`*<>\[\]|&$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", printable(value))

    columns = table.shown()
    lines = [[*columns.values()], ["--:" if table.is_numeric(key) else "---" for key in columns]]
    lines += [[written(key, row.get(key)) for key in columns] for row in table.rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def to_latex(table: ScoreTable) -> str:
    """A plain tabular, which needs no package."""

    def written(key: str, value: Value) -> str:
        if isinstance(value, Spread):
            figures = r" \pm ".join(_figures(key, value)).replace("%", r"\%")
            return (
                "$" + re.sub(r"e([-+]\d+)", lambda m: rf"\times 10^{{{int(m[1])}}}", figures) + "$"
            )
        if value is None:
            return "--" if key != "note" else ""
        return "".join(_LATEX.get(character, character) for character in printable(value))

    columns = table.shown()
    alignment = "".join("r" if table.is_numeric(key) else "l" for key in columns)
    body = [" & ".join(written(k, row.get(k)) for k in columns) + r" \\" for row in table.rows]
    head = [rf"\begin{{tabular}}{{{alignment}}}", r"\hline", " & ".join(columns.values()) + r" \\"]
    return "\n".join([*head, r"\hline", *body, r"\hline", r"\end{tabular}", ""])


def _figures(key: str, spread: Spread) -> list[str]:
    style = _STYLES.get(key, ".1e")
    figures = [value for value in (spread.mean, spread.std) if value is not None]
    return [format(value, style) if value or style != ".1e" else "0" for value in figures]


def _stacked(key: str, value: Value) -> Text:
    if not isinstance(value, Spread):
        return Text("-" if value is None else printable(value))
    mean, *deviation = _figures(key, value)
    return Text.assemble(mean, *((f"\n±{figure}", "dim") for figure in deviation))
