"""A result as one self-contained HTML page, and as a short summary for a notebook."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from ngcg.errors import capitalised, printable
from ngcg.findings import Findings, Formula, element_of, has_found, headed
from ngcg.formula import names_in
from ngcg.report.breaks import break_sentences, is_telling
from ngcg.report.headlines import headline, shortfall, stretches_text
from ngcg.report.proofs import completeness_text, proof_text
from ngcg.report.typesetting import embedded, figure_of, latex, mathml, rate_mathml, value_mathml

_DECIMAL = re.compile(r"(?<![\w.])[0-9]+\.[0-9]{5,}(e[-+]?[0-9]+)?")


def render_page(result: Findings) -> str:
    result = result.as_shown()
    figures: dict[Any, str] = {}
    if result.held_out is not None or result.pareto:
        figures = _figures(result)
    return _render("page.html", result, figures=figures)


def render_summary(result: Findings) -> str:
    return _render("summary.html", result.as_shown())


def _figures(result: Findings) -> dict[Any, str]:
    """Images, by name or by the identity of what they show."""
    from ngcg.report import plots

    figures: dict[Any, Any] = {"pareto": plots.pareto_figure(result)} if result.pareto else {}
    if result.held_out is not None:
        found = [one for _, one in plots.found_in(result)]
        misses = len(result.rejected) if result.method == "verify" else 0 if found else 1
        for one in [*found, *result.rejected[:misses]][: plots.MOST_PLOTTED]:
            figures[id(one)] = plots.formula_figure(result, one)
        if result.motion:
            figures["motion"] = plots.motion_figure(result)
        if not found:
            figures["data"] = plots.data_figure(result)
    return {key: embedded(figure) for key, figure in figures.items()}


def _render(template: str, result: Findings, **more: Any) -> str:
    def symbols(formula: Formula | None) -> set[str]:
        return {*result.symbols, *(formula.tree.symbols if formula else ())}

    def typeset(text: str, formula: Formula | None = None, whole: bool = True) -> Markup:
        return mathml(text, symbols(formula), element_of(result) if whole else "")

    def stated(formula: Formula) -> Markup:
        """The formula, or the equation of its rate."""
        quantity = typeset(formula.display, formula)
        if formula.value is not None:
            return value_mathml(quantity, typeset(f"{formula.value:.12g}", None, False))
        if not formula.rate_display:
            return quantity
        return rate_mathml(quantity, typeset(formula.rate_display))

    def equation(text: str) -> Markup:
        left, _, right = text.partition(" = ")
        names = {*result.symbols, *names_in(text.removeprefix("d/dt"))}
        sides = (mathml(side, names) for side in (left.removeprefix("d/dt "), right))
        return (rate_mathml if left.startswith("d/dt ") else value_mathml)(*sides)

    environment = Environment(
        loader=PackageLoader("ngcg.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters |= {"figure": figure_of, "typeset": typeset, "plain": _plain}
    environment.filters |= {"rounded": _rounded, "stated": stated, "equation": equation}
    environment.filters |= {"proof": proof_text, "capitalised": capitalised, "id": id}
    environment.filters["breaks"] = lambda one: " ".join(break_sentences(one))
    environment.tests["telling"] = lambda one: is_telling(one, result)
    environment.filters["latex"] = lambda one: latex(one.display, symbols(one)) or one.latex()
    environment.globals |= {"result": result, "groups": headed(result), "found": has_found(result)}
    environment.globals |= {"headline": headline(result), "shortfall": shortfall(result)}
    environment.globals["stretches"] = stretches_text(result)
    environment.globals["completeness"] = completeness_text(result)
    return environment.get_template(template).render(more)


def _rounded(expression: str) -> str:
    """Four digits of each long decimal: enough to recognise a candidate."""
    return _DECIMAL.sub(lambda found: f"{float(found[0]):.4g}", expression)


def _plain(value: Any) -> str:
    """A setting as the user would type it."""
    if isinstance(value, Mapping):
        value = [f"{key}={item}" for key, item in value.items()]
    if isinstance(value, list | tuple):
        return "; ".join(map(str, value)) or "none"
    return "none" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)
