"""The source for a model, alone or beside data. Every run asks it, so it imports no algebra."""

from __future__ import annotations

import os
from collections.abc import Mapping
from numbers import Real
from typing import Any

from ngcg.errors import InputError
from ngcg.studies import Request, Study
from ngcg.tables import ReadContext, Readers, ReadOptions, peeked


class Models:
    def study(self, request: Request) -> Study | None:
        if request.field or request.dx is not None:
            return None
        alone = model_in(request.data, request.reading)
        model = request.model if alone is None else alone
        if request.ranges and not isinstance(model, Mapping):
            raise InputError("ranges= goes with equations given as a mapping. Leave it out.")
        if model is None:
            return None
        from ngcg_plugins.models import studies

        return studies.beside_data(request) if alone is None else studies.of_model(alone, request)


def model_in(data: Any, options: ReadOptions | None = None) -> Any:
    """`data` if it is a model: a mapping of rates, or a path that a reader of models takes."""
    options = options or ReadOptions()
    if isinstance(data, Mapping):
        return data if not options.reader and _are_rates(data) else None
    readers = Readers(ReadContext(options), models=True)

    def is_model(item: Any) -> bool:
        if not isinstance(item, str | os.PathLike) or os.path.isdir(item):
            return False
        if options.reader:
            return options.reader in readers.names
        return readers.find(peeked(item)) is not None

    items = data if isinstance(data, list | tuple) else [data]
    model = next(filter(is_model, items), None)
    if model is not None and len(items) > 1:
        raise InputError(
            f"{model} is a model. Give it alone, or after --model to set it beside data."
        )
    return model


def _are_rates(data: Mapping[Any, Any]) -> bool:
    """Whether each value is a number, text or a sympy expression, and not all are numbers."""
    others = [value for value in data.values() if not _is_formula(value)]
    return len(others) < len(data) and all(isinstance(value, Real) for value in others)


def _is_formula(value: Any) -> bool:
    return isinstance(value, str) or hasattr(value, "free_symbols")
