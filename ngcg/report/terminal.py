"""A result for the terminal: formulas first, then what they rest on."""

from __future__ import annotations

import io
import math
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence

from rich.console import Console, ConsoleOptions, Group, RenderableType
from rich.text import Text

from ngcg.errors import capitalised, counted, percent, printable
from ngcg.findings import Findings, Formula, has_found, headed, stated
from ngcg.formula import Expr
from ngcg.report.breaks import break_sentences, is_telling
from ngcg.report.headlines import nothing_found, shortfall, stretches_text
from ngcg.report.proofs import completeness_text, constants_text, proof_text
from ngcg.sections import APPROXIMATE, LAWS, RELATIONS

_COLOURS = {LAWS: "green", APPROXIMATE: "yellow", RELATIONS: "cyan"}  # other kinds' are blue
_LISTED = 8
_FEW_STUCK = 2  # more columns that never change share one line, or they would bury the sums
_SHOWN_ERROR = 2e-4  # relative: a smaller standard error is the integral's, not the data's


def render(result: Findings, verbose: bool = False) -> RenderableType:
    result = result.as_shown()
    blocks = [*_answer(result), _basis(result, verbose)]
    return Group(*(part for block in blocks for part in (Text(), block) if block is not None))


def plain_text(result: Findings) -> str:
    console = Console(
        file=(buffer := io.StringIO()), width=80, color_system=None, force_jupyter=False
    )
    console.print(render(result))
    return "\n".join(line.rstrip() for line in buffer.getvalue().strip().splitlines())


def _answer(result: Findings) -> Iterator[RenderableType]:
    if result.partial:
        yield Text(printable(f"Partial result: {shortfall(result)}."), "bold yellow")
    found = has_found(result)
    if not (found or result.relations or result.method == "verify"):
        yield Text(f"{nothing_found(result)}.", "bold")
    for section, formulas in headed(result).items():
        title = section.one if len(formulas) == 1 else section.several
        title += " (constant, but not shown to be a law)" if section == RELATIONS else ""
        title += f": {len(formulas)}" if len(formulas) > 1 else ""
        heading = Text(printable(capitalised(title)), f"bold {_COLOURS.get(section, 'blue')}")
        yield Group(heading, *_entries(formulas, result))
    if result.equations:
        yield Group(Text("Equations of motion", "bold"), *_equations(result))
    if completeness := completeness_text(result):
        yield Text(completeness)
    if count := result.unexplained:
        what = "quantity is" if count == 1 else "quantities are"
        yield Text(
            f"{count} {'more ' if found else ''}{what} conserved on held-out data, but "
            "the form is unknown. Try --effort thorough, or suggest terms with --term.",
            "bold",
        )
    if result.rejected and (result.method != "ngcg" or not (found or result.relations)):
        title = "Rejected" if result.method == "verify" else "Closest rejected"
        yield Group(Text(title, "bold red"), *_entries(result.rejected, result))


def _equations(result: Findings) -> Iterator[RenderableType]:
    yield from (_Wrapped(equation, "") for equation in result.equations)
    yield _Hanging(stretches_text(result), " " * 6)


def _entries(formulas: Sequence[Formula], result: Findings) -> Iterator[RenderableType]:
    shared = len(formulas) > 1 and len({formula.reason for formula in formulas}) == 1
    stuck = [one for one in formulas if one.tree.op == "symbol" and one.value is not None]
    stuck = stuck if len(stuck) > _FEW_STUCK and not result.is_field else []
    for formula in (one for one in formulas if one not in stuck):
        text = stated(formula, result)
        yield _Wrapped(text if formula.value is None else f"{text} = {formula.value:.12g}")
        figures = f"drift {_figure(formula.drift)}, at most {_figure(formula.drift_bound)}"
        lines = [f"{formula.name}: {figures}" if formula.name else figures]
        if formula.proof and formula.drift is None:  # a model with no runs
            lines = []
        lines += [proof_text(formula)] if formula.proof else []
        lines += _coefficients(formula) if formula.rate else []
        lines += [_range(name, values) for name, values in formula.coefficient_values.items()]
        for line in [*lines, *([] if shared else [formula.reason])]:
            yield _Hanging(line, " " * 6)
        if formula.worst and is_telling(formula, result):
            style = "bold red" if formula.worst["exceptions"] else ""
            yield _Hanging(" ".join(break_sentences(formula)), " " * 6, style)
    if stuck:
        yield _Hanging(", ".join(f"{one} = {one.value:.12g}" for one in stuck), "  Never change: ")
    if shared:
        yield _Hanging(formulas[0].reason, "  Each: ")


def _coefficients(law: Formula) -> Iterator[str]:
    """The fitted ones, with their standard errors: to a user they are measurements."""
    for side, formula in (("quantity", law), ("rate", law.rate_formula())):
        parts = [
            f"({_with_error(weight, error)})*{_as_factor(term)}".removesuffix("*1")
            for weight, term in formula.tree.terms()
            if (error := formula.uncertainties.get(str(term), 0)) > _SHOWN_ERROR * abs(weight)
        ]
        if parts:
            yield f"in the {side}: {', '.join(parts)}"


def _as_factor(term: Expr) -> str:
    return f"({term})" if term.op == "add" else str(term)


def _with_error(value: float, error: float) -> str:
    digits = max(math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 1, 2)
    return f"{float(f'{value:.{digits}g}'):g}±{float(f'{error:.1g}'):g}"


class _Hanging:
    """Text that wraps beneath itself, after a label."""

    def __init__(self, text: str, label: str, style: str = "") -> None:
        self.text, self.label, self.style = printable(text), label, style

    def __rich_console__(self, _: Console, options: ConsoleOptions) -> Iterator[Text]:
        lines = textwrap.wrap(
            self.text, max(options.max_width - len(self.label), 20), break_on_hyphens=False
        )
        for index, line in enumerate(lines):
            label = " " * len(self.label) if index else self.label
            yield Text.assemble((label, "dim"), (line, self.style))


class _Wrapped:
    """A formula that breaks only before a sign."""

    def __init__(self, text: str, style: str = "bold") -> None:
        self.style = style
        self.pieces = re.split(r" (?=[-+=] )", printable(text))

    def __rich_console__(self, _: Console, options: ConsoleOptions) -> Iterator[Text]:
        line = "  " + self.pieces[0]
        for piece in self.pieces[1:]:
            if len(line) + len(piece) >= options.max_width:
                yield Text(line, self.style)
                line = "   "
            line += " " + piece
        yield Text(line, self.style)


def _figure(value: float | None) -> str:
    return (
        "undefined"
        if value is None
        else f"{value:.2g}"
        if value >= 1e-3 or not value
        else f"{value:.0e}"
    )


def _range(name: str, values: Iterable[float | None]) -> str:
    known = [value for value in values if value is not None]
    return f"{name} runs from {min(known):.3g} to {max(known):.3g}" if known else name


def _basis(result: Findings, verbose: bool) -> RenderableType:
    renamed = [f"{name} is {header}" for name, header in result.symbols.items() if name != header]
    rows = {
        "Read": " ".join(result.reading),
        "Symbols": _some(renamed, 24),
        "Constants": constants_text(result),
        "Notation": " ".join(result.notation),
        "Noise": _noise(result) if result.noise or not result.is_field else "",
        "Judged on": result.held_out_by + ".",
        "Engine": result.engine,
    }
    if result.method == "ngcg":
        rows |= _whole_search(result) if verbose else {"Searched": _search_in_brief(result)}
    return Group(*(_Hanging(text, f"{label:14}") for label, text in rows.items() if text))


def _noise(result: Findings) -> str:
    felt = [
        f"{name} ±{_level(figures)}"
        for name, figures in result.noise.items()
        if max(figures["noise"], figures["rounding"]) > 1e-9 * figures["spread"] > 0
    ]
    rows = max((figures.get("rows", 1) for figures in result.noise.values()), default=1)
    correlated = f" It is correlated over about {rows:g} rows." if rows > 1 else ""
    return _some(felt, _LISTED) + correlated or "none that the sampling resolves."


def _level(figures: Mapping[str, float]) -> str:
    if figures["rounding"] > 1.2 * figures["noise"]:
        return f"{figures['rounding']:.2g} (rounding)"
    if share := figures.get("share"):
        return percent(share) + (f" ±{figures['floor']:.2g}" if figures["floor"] else "")
    return f"{figures['noise']:.2g}"


def _whole_search(result: Findings) -> dict[str, str]:
    lists = {"Searched": result.searched, "Not searched": result.not_searched}
    return {label: _some(list(names), len(names)) for label, names in lists.items()}


def _search_in_brief(result: Findings) -> str:
    """Nothing, unless a reader could take the answer for more complete than it is."""
    listed = [key for key, _ in result.entries() if key not in (APPROXIMATE.key, "rejected")]
    is_quick, skipped = result.settings.get("effort") == "quick", len(result.not_searched)
    is_full = len(listed) >= len(result.variables) - 1
    if has_found(result) and (is_full or not (skipped or is_quick)):
        return ""
    text = counted(len(result.searched), "library") + (" at quick effort" if is_quick else "")
    return text + (f", and left out {skipped}" if skipped else "") + "; see --verbose."


def _some(items: list[str], most: int) -> str:
    more = f"; and {len(items) - most} more" if len(items) > most else ""
    return "; ".join(items[:most]) + more + "." if items else ""
