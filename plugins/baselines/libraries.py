"""PySINDy's libraries, as formulas."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from pysindy.feature_library import FourierLibrary, PolynomialLibrary

from ngcg.formula import ONE, Expr, parse, symbol


def monomials(names: Sequence[str], degree: int) -> list[Expr]:
    """Every monomial up to `degree`, lowest first, starting with 1."""
    return _terms(PolynomialLibrary(degree), names) if names and degree else [ONE]


def monomial_count(names: Sequence[str], degree: int) -> int:
    return math.comb(len(names) + degree, degree)


def waves(names: Sequence[str]) -> list[Expr]:
    """The sine and the cosine of each name."""
    return _terms(FourierLibrary(), names)


def _terms(library: Any, names: Sequence[str]) -> list[Expr]:
    # PySINDy writes a product with spaces, as in "x0^2 x1" and "sin(1 x0)".
    neutral = {f"x{index}": symbol(name) for index, name in enumerate(names)}
    labels = library.fit(np.zeros((2, len(names)))).get_feature_names([*neutral])
    return [parse(label.replace(" ", "*"), neutral).substitute(neutral) for label in labels]
