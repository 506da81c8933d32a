"""Formulas and figures as markup that needs no script and no network."""

from __future__ import annotations

import base64
import io
import re
import warnings
from collections.abc import Collection
from typing import TYPE_CHECKING

from latex2mathml.converter import convert
from markupsafe import Markup

from ngcg.errors import InputError
from ngcg.formula import multiply, parse, to_latex
from ngcg.report.sums import sum_latex

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DOTS_PER_INCH = 170  # of the curves; text and axes stay vectors


def latex(text: str, symbols: Collection[str]) -> str:
    try:
        return to_latex(parse(text, symbols))
    except InputError:
        return sum_latex(text)


def mathml(text: str, symbols: Collection[str], over: str = "") -> Markup:
    """One element for each term, since browsers break no line inside one. `over`: as in "dx dy"."""
    try:
        terms = parse(text, symbols).terms()
    except InputError:  # written with sums, or longer than the parser takes
        written = sum_latex(text)
        return _element(written) if written else Markup("<code>{}</code>").format(text)
    pieces = []
    for place, (weight, term) in enumerate(terms):
        sign = ("{} - " if weight < 0 else "{} + ") if place else "-" if weight < 0 else ""
        body = to_latex(multiply(abs(weight), term))
        pieces.append(
            sign + (rf"\left({body}\right)" if term.op == "add" and abs(weight) == 1 else body)
        )
    if over:
        left, right = (r"\bigl(", r"\bigr)") if pieces[1:] or terms[0][0] < 0 else ("", "")
        pieces[0] = rf"\int {left} {pieces[0]}"
        pieces[-1] += f" {right}" + "".join(rf"\, {part}" for part in re.findall("d[a-zA-Z]", over))
    # Only numbers and identifiers get past the parser, so this markup holds nothing of the user's.
    return Markup("<wbr>").join(map(_element, pieces))


def rate_mathml(quantity: Markup, rate: Markup) -> Markup:
    """d/dt (quantity) = rate, from the markup of each."""
    opening, closing = _element(r"\frac{d}{dt} \bigl("), _element(r"\bigr) = {}")
    return Markup("<wbr>").join([opening + quantity + closing, rate])


def value_mathml(quantity: Markup, value: Markup) -> Markup:
    return Markup("<wbr>").join([quantity, _element("{} = {}") + value])


def _element(piece: str) -> Markup:
    return Markup(convert(piece).replace('display="inline"', 'displaystyle="true"'))


def figure_of(value: float | None) -> Markup:
    """Two significant digits, with a typeset power of ten."""
    if value is None:
        return Markup("undefined")
    if not value or 1e-3 <= abs(value) < 1e4:
        return Markup(f"{float(f'{value:.2g}'):g}".replace("-", "−"))
    mantissa, power = f"{value:.1e}".split("e")
    return Markup(f"{mantissa}×10<sup>{int(power)}</sup>".replace("-", "−"))


def embedded(figure: Figure) -> str:
    """The figure as the address of an SVG image, the same on every run."""
    from matplotlib import rc_context

    buffer = io.BytesIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "ngcg"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")  # the browser has the fonts
        figure.savefig(buffer, format="svg", dpi=_DOTS_PER_INCH, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
