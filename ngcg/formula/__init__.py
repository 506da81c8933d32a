"""Formulas as small immutable trees.

Discovery builds and evaluates thousands of terms, and reads formulas that users type. Sympy is
too slow for the first and its parser runs Python, so it serves for export alone.
"""

from ngcg.formula.evaluation import evaluate, evaluate_all, gradient, gradient_all
from ngcg.formula.exchange import from_sympy, to_sympy
from ngcg.formula.grammar import WRITTEN_OUT, Constructors, Misread, names_in, read
from ngcg.formula.parsing import MOST_EXPONENT, as_formula, parse
from ngcg.formula.printing import Printer, as_fraction, to_latex
from ngcg.formula.tree import FUNCTIONS, ONE, Expr, add, call, multiply, number, symbol

# The other names above serve the built-in plugins, and may change.
__all__ = [
    "FUNCTIONS",
    "ONE",
    "Expr",
    "add",
    "call",
    "evaluate",
    "evaluate_all",
    "from_sympy",
    "gradient",
    "gradient_all",
    "multiply",
    "number",
    "parse",
    "symbol",
    "to_latex",
    "to_sympy",
]
