"""Formulas on torch's tensors, so that autograd can follow them."""

from __future__ import annotations

import operator
from collections.abc import Mapping
from functools import cache, reduce
from typing import Any

import torch

from ngcg.formula.tree import Expr

_FOLDS = {"add": operator.add, "multiply": operator.mul}


def as_tensor(values: Any, like: torch.Tensor | None = None) -> torch.Tensor:
    """Of floats, with the type and on the device of `like`. A tensor keeps its graph."""
    if like is not None:
        return torch.as_tensor(values, dtype=like.dtype, device=like.device)
    is_ready = isinstance(values, torch.Tensor) and values.is_floating_point()
    return values if is_ready else torch.as_tensor(values, dtype=torch.float64)


def evaluate_tensors(expr: Expr, columns: Mapping[str, torch.Tensor]) -> torch.Tensor:
    """The formula's values, in the shape that the columns broadcast to."""
    first = next(iter(columns.values()))

    @cache
    def value(node: Expr) -> Any:
        if node.op == "symbol":
            return columns[node.value]
        if node.op == "number":
            return first.new_tensor(node.value)
        args = [value(arg) for arg in node.args]
        if node.op in _FOLDS:
            return reduce(_FOLDS[node.op], args)
        if node.op == "power":
            exponent = node.args[1]
            return args[0] ** (exponent.value if exponent.op == "number" else args[1])
        return getattr(torch, node.op.lower())(*args)

    shape = torch.broadcast_shapes(*(column.shape for column in columns.values()))
    return value(expr).expand(shape)
