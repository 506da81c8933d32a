"""A model in the text format, edited so that definitions set the variables that are removed.

Only the lines that must change do, so the file keeps its comments and its own definitions.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from textwrap import wrap

import numpy as np

from ngcg_plugins.models.exact.evaluation import compiled
from ngcg_plugins.models.exact.printing import to_text
from ngcg_plugins.models.exact.tree import substitution, symbol
from ngcg_plugins.models.formats.draft import NEXT
from ngcg_plugins.models.formats.ode import (
    Derivatives,
    Statement,
    lines_of,
    read_text,
    statements_in,
)
from ngcg_plugins.models.formats.readers import MOST_ODE_BYTES
from ngcg_plugins.models.model import Model
from ngcg_plugins.models.reduction.edit import VALIDITY, Full, Replacement, renaming

COMMENT_WIDTH = 98
DRAWN_STARTS = 256  # enough for the quartiles of a total


class OdeFile:
    """model: what the text reads as."""

    most_bytes = MOST_ODE_BYTES

    def __init__(self, source: str, text: str) -> None:
        self.model = read_text(source, text)
        self._lines = lines_of(text.rstrip())
        self._statements = list(statements_in(source, text))
        self._derivatives = Derivatives(self._statements)
        self._formulas = {
            one: self._derivatives.named_in(one.formula, source) for one in self._statements
        }

    def read(self, source: str, text: str) -> Model:
        return read_text(source, text)

    def names(self) -> set[str]:
        return {*re.findall(r"\w+", " ".join(self._lines)), *self.model.symbols}

    def pinned(self) -> set[str]:
        """In x'' = ..., only x_dot has an equation to lose. A step that others use must stay."""
        used = {name for text in self._formulas.values() for name in re.findall(r"\w+", text)}
        lower = {
            self._derivatives.symbol(one.name, order, "")
            for one in self._statements
            if one.kind == "rate"
            for order in range(one.order - 1)
        }
        if self.model.starts.keys() != set(self.model.variables):  # x(0) might then have no place
            lower |= self._derivatives.initial.keys()
        return lower | {name.removesuffix(NEXT) for name in used if name.endswith(NEXT)}

    def remarks(self) -> list[str]:
        return []

    def reduced(self, replacements: Sequence[Replacement]) -> str:
        removed = {one.variable: one for one in replacements}
        by_line: dict[int, list[Statement]] = {}
        for one in self._statements:
            by_line.setdefault(one.line, []).append(one)
        lines = []
        for number, line in enumerate(self._lines, 1):
            statements = by_line.get(number, [])
            if any(self._must_change(one, removed) for one in statements):
                texts = (self._rewritten(one, removed) for one in statements)
                _, mark, comment = line.partition("#")
                line = f"{'; '.join(filter(None, texts))}  {mark}{comment}".strip()
                if not line:
                    continue
            lines.append(line)
        return "\n".join([*lines, "", *self._totals(replacements), ""])

    def with_other_values(self) -> list[Full]:
        return []

    def _subject(self, statement: Statement) -> str:
        """The variable that it is about. That of x'' = ... is x_dot."""
        order = statement.order - 1 if statement.kind == "rate" else statement.order
        return self._derivatives.symbol(statement.name, order, "")

    def _must_change(self, statement: Statement, removed: Mapping[str, Replacement]) -> bool:
        """Only a variable can be written as in x', x(t) or x(0)."""
        named = self._formulas[statement]
        starts = (name for one, (name, _) in self._derivatives.initial.items() if one in removed)
        is_used = not {*removed, *starts}.isdisjoint(re.findall(r"\w+", named))
        return self._subject(statement) in removed or (is_used and named != statement.formula)

    def _rewritten(self, statement: Statement, removed: Mapping[str, Replacement]) -> str:
        """Empty if it is no longer needed."""
        kind, name, order = statement.kind, statement.name, statement.order
        starts = {
            constant: self._start(variable, removed)
            for variable, (constant, _) in self._derivatives.initial.items()
        }
        formula = re.sub(
            r"\w+", lambda word: starts.get(word[0], word[0]), self._formulas[statement]
        )
        formula, primed = formula.strip(), name + "'" * order
        if (one := removed.get(self._subject(statement))) is None:
            heads = {"quotient": f"{name}' =", "next": f"{name}{NEXT} =", "range": f"{primed} in"}
            return f"{(heads | {'start': f'{primed}(0) ='}).get(kind, f'{primed} =')} {formula}"
        if kind == "start":
            return f"{one.initial} = {formula}" if one.initial else ""
        if kind == "range":
            return ""
        definition = f"{one.variable} = {to_text(one.value)}"
        return f"{primed[:-1]} = {one.variable}; {definition}" if order > 1 else definition

    def _start(self, variable: str, removed: Mapping[str, Replacement]) -> str:
        return (removed[variable].initial or "") if variable in removed else f"{variable}(0)"

    def _totals(self, replacements: Sequence[Replacement]) -> Iterator[str]:
        model, removed = self.model, {one.variable: one for one in replacements}
        in_file = renaming(model.ids)
        variables = (model.ids.get(name, name) for name in model.variables)
        starts = {name: symbol(self._start(name, removed)) for name in variables}
        if model.clock and model.clock in model.starts:
            starts[model.clock] = in_file(model.starts[model.clock])
        statements = (one for one in self._statements if one.kind == "start")
        given = {self._subject(one): one.formula.strip() for one in statements}
        yield from comment(f"Reduced by ngcg, with these conservation laws. {VALIDITY}")
        for one in replacements:
            yield f"# {one}"
            if one.initial:
                yield f"{one.total} = {to_text(substitution(starts)(one.removal.law))}"
                continue
            start = given.get(one.variable)
            known = f", with {one.variable}(0) = {start}" if start else ""
            yield f"{one.total} in {self._range(one)}  # set it to that sum's initial value{known}"

    def _range(self, replacement: Replacement) -> str:
        """Of the law's values where the model's runs start."""
        model = self.model
        drawn = model.draw(DRAWN_STARTS, np.random.default_rng(0))
        drawn = {model.ids.get(name, name): column for name, column in drawn.items()}
        values = compiled([replacement.removal.law])(drawn)[0]
        low, high = np.nanquantile(values, [0.25, 0.75])
        digits = 2 + math.ceil(math.log10(max(abs(low), abs(high)) / (high - low)))
        return f"{low:.{digits}g}..{high:.{digits}g}"


def comment(text: str) -> list[str]:
    """Whatever it holds stays a comment."""
    return [f"# {line}" for line in wrap(" ".join(text.split()), COMMENT_WIDTH)]
