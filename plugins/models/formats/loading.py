"""A model from a file, through the installed readers of models."""

from __future__ import annotations

import os
from dataclasses import replace

from ngcg.errors import InputError
from ngcg.tables import Equations, ReadContext, Readers, ReadOptions, blamed, opened
from ngcg_plugins.models.formats.decoding import text_of
from ngcg_plugins.models.formats.draft import model_of
from ngcg_plugins.models.model import Model


def read_model(path: str | os.PathLike[str], options: ReadOptions | None = None) -> Model:
    return ModelFile(path, options).read()


class ModelFile:
    """A file that is said to hold a model. format: the name of the reader that takes it."""

    def __init__(self, path: str | os.PathLike[str], options: ReadOptions | None = None) -> None:
        if os.path.isfile(path) and not os.path.getsize(path):
            raise InputError(
                f"{path} is empty. Give an equation for each variable, as in x' = -k*x."
            )
        self.file, self._context = opened(path), ReadContext(options or ReadOptions())
        self.source = os.path.basename(self.file.name)
        readers = Readers(self._context, models=True)
        if self._context.options.reader in readers.names:
            self.format, self._reader = readers.choose(self.file)
        else:
            # The user says that it is a model, so the likeliest reader can best say what is wrong.
            likeliest = "sbml" if self.file.suffix == ".xml" else "ode"
            chosen = readers.find(self.file) or (likeliest, dict(readers)[likeliest])
            self.format, self._reader = chosen

    def read(self) -> Model:
        context = self._context
        with blamed(self.format):
            found = self._reader.read(self.file, context)
            if not isinstance(found, Model | Equations):
                raise TypeError(f"read must return Equations, not {type(found).__name__}")
        model = found if isinstance(found, Model) else model_of(self.source, found)
        notes, warnings = (*model.notes, *context.notes), (*model.warnings, *context.warnings)
        return replace(model, notes=notes, warnings=warnings)

    def text(self, most_bytes: int) -> str:
        return text_of(self.file, self._context.options.encoding, most_bytes)
