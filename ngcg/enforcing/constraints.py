"""Linear constraints under which a model ẋ = Θ(x) Ξ conserves a formula C.

It does if Σᵢⱼ ∂C/∂xᵢ θⱼ(x) Ξⱼᵢ = 0 at every state, which is linear in Ξ whatever C and Θ are
(Loiseau and Brunton 2018 give the quadratic case). Enough random states span all those equations.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any

import numpy as np
from scipy.linalg import qr, solve_triangular

from ngcg.data import Array
from ngcg.enforcing.choice import chosen
from ngcg.errors import InputError
from ngcg.findings import Findings, Formula
from ngcg.formula import gradient_all

STATES_PER_COEFFICIENT = 4  # some fall outside a formula's domain
SPANNED = 1e-10  # of a column's norm: what round-off leaves of one that the others give


def sindy_constraints(
    result: Findings,
    library: Any,
    states: Any,
    laws: Sequence[Formula] | None,
    params: Mapping[str, float],
) -> dict[str, Any]:
    """See `Result.sindy_constraints`."""
    exprs, names = [law.tree for law in chosen(result, laws, params)], result.variables
    if any(np.ndim(value) for value in params.values()):
        raise InputError("A fitted model has one value of each parameter. Pass a number for each.")
    data = _rows(states, names)
    library = deepcopy(library).fit(data)  # the user's own stays as it was
    count = STATES_PER_COEFFICIENT * len(names) * library.n_output_features_
    with np.errstate(all="ignore"):
        probes = _around(data, count)
        terms = np.asarray(library.transform(probes))
        at = {**result.constants, **params, **dict(zip(names, probes.T, strict=False))}
        slopes = gradient_all(exprs, at, names)
    if terms.shape != (count, library.n_output_features_):
        raise InputError("The library's terms are no functions of a state. Use one for ODEs.")
    equations = np.einsum("rvl,rt->lrtv", slopes, terms).reshape(len(exprs) * count, -1)
    equations = equations[np.isfinite(equations).all(1) & equations.any(1)]
    if len(equations) < len(exprs) * equations.shape[1]:
        raise InputError("The laws or the library are undefined near these states. Check both.")
    rows = _echelon(equations / np.abs(equations).max(1, keepdims=True))
    if len(rows) == rows.shape[1]:
        raise InputError(
            "Only the model in which nothing moves conserves these laws with this library. Add "
            "the terms that the motion needs, such as sines or higher powers."
        )
    return {
        "constraint_lhs": rows,
        "constraint_rhs": np.zeros(len(rows)),
        "constraint_order": "feature",
        "equality_constraints": True,
    }


def _rows(states: Any, names: Sequence[str]) -> Array:
    """(row, column), from one array or a list of runs."""
    is_list = isinstance(states, list | tuple) and len(states) and np.ndim(states[0]) > 1
    runs = [np.asarray(run, float) for run in (states if is_list else [states])]
    if any(run.ndim < 2 or not run.size or run.shape[-1] < len(names) for run in runs):
        raise InputError(f"Give states whose last axis starts with {', '.join(names)}.")
    return np.concatenate([run.reshape(-1, run.shape[-1]) for run in runs])


def _around(data: Array, count: int) -> Array:
    """States on no level set, and widely enough spread to tell the terms apart."""
    lows, highs = np.nanmin(data, 0), np.nanmax(data, 0)
    sizes = np.maximum(np.abs(lows), np.abs(highs))
    sizes = np.where(sizes > 0, sizes, 1.0)
    lows = np.where(lows >= 0, 0, -sizes)  # an amount may stand in a logarithm
    return np.random.default_rng(0).uniform(lows, sizes, (count, len(sizes))) * 2


def _echelon(equations: Array) -> Array:
    """Independent rows with the same span, each with few terms, as one would write them."""
    sizes = np.linalg.norm(equations, axis=0)
    sizes = np.where(sizes > 0, sizes, 1.0)
    triangle, order = qr(equations / sizes, mode="r", pivoting=True)
    rank = int((np.abs(np.diag(triangle)) > SPANNED).sum())
    rows = np.zeros((rank, len(sizes)))
    rows[:, order] = solve_triangular(triangle[:rank, :rank], triangle[:rank])
    rows = np.where(np.abs(rows) > SPANNED, rows, 0) * sizes
    return rows / np.abs(rows).max(1, keepdims=True)
