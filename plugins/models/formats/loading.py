"""A model from a file, through the installed readers of models."""

from __future__ import annotations

import os
from dataclasses import replace

from ngcg.errors import InputError
from ngcg.tables import Equations, ReadContext, Readers, ReadOptions, blamed, opened
from ngcg_plugins.models.formats.draft import model_of
from ngcg_plugins.models.model import Model


def read_model(path: str | os.PathLike[str], options: ReadOptions | None = None) -> Model:
    if os.path.isfile(path) and not os.path.getsize(path):
        raise InputError(f"{path} is empty. Give an equation for each variable, as in x' = -k*x.")
    file, context = opened(path), ReadContext(options or ReadOptions())
    readers = Readers(context, models=True)
    if context.options.reader in readers.names:
        name, reader = readers.choose(file)
    else:
        # The user says that it is a model, so the likeliest reader can best say what is wrong.
        likeliest = "sbml" if file.suffix == ".xml" else "ode"
        name, reader = readers.find(file) or (likeliest, dict(readers)[likeliest])
    with blamed(name):
        found = reader.read(file, context)
        if not isinstance(found, Model | Equations):
            raise TypeError(f"read must return Equations, not {type(found).__name__}")
    model = found if isinstance(found, Model) else model_of(os.path.basename(file.name), found)
    notes, warnings = (*model.notes, *context.notes), (*model.warnings, *context.warnings)
    return replace(model, notes=notes, warnings=warnings)
