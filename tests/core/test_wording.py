"""Numbers in sentences read as people write them."""

import ast
import re
from pathlib import Path

import pytest

from ngcg.errors import figure, percent

ROOT = Path(__file__).parent.parent.parent
# A format that may give an exponent, before a word that cannot follow one.
RISKY = re.compile(r":[^{}]*[eg]\}(%| times\b)")


@pytest.mark.parametrize(
    ("share", "text"),
    [(2.0, "200%"), (0.999, "100%"), (123.4, "12,000%"), (0.0314, "3.1%"), (2e-7, "0.00002%")],
)
def test_a_percentage_has_two_digits_and_no_exponent(share, text):
    assert percent(share) == text
    assert figure(100 * share) + "%" == text


def risky(source):
    texts = [ast.unparse(n) for n in ast.walk(ast.parse(source)) if isinstance(n, ast.JoinedStr)]
    return [text for text in texts if RISKY.search(text)]


def test_no_message_formats_a_percentage_or_a_factor_by_itself():
    assert len(risky('f"{100 * x:.2g}%", f"{x:g} times", f"{x:.2g} rows"')) == 2
    files = [
        file for folder in ("ngcg", "bench", "plugins") for file in (ROOT / folder).rglob("*.py")
    ]
    found = [(file.name, text) for file in files for text in risky(file.read_text("utf-8"))]
    assert len(files) > 100 and not found, "Use ngcg.errors.percent or figure."
