"""The two studies that have a model: of the model alone, and of data with the model beside it."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from ngcg.data import Dataset
from ngcg.errors import InputError, NotApplicable
from ngcg.formula import Expr
from ngcg.studies import Monitor, Request, Result, Study, study_of
from ngcg.tables import ReadOptions
from ngcg_plugins.models import jobs
from ngcg_plugins.models.beside_data import matched, with_proofs
from ngcg_plugins.models.figures import with_known_equations
from ngcg_plugins.models.formats.loading import read_model
from ngcg_plugins.models.model import Model


@dataclass(frozen=True, kw_only=True)
class ModelStudy(Study):
    """of_data: the study that the data would have by itself; None if there is no data."""

    model: Model
    of_data: Study | None = None

    def discover(self, progress: Monitor | None = None) -> Result:
        if self.of_data is None:
            return jobs.discover(self.model, self.settings, progress)
        return self._with_proofs(self.of_data.discover(progress), self.data(), progress)

    def verify(
        self,
        laws: Sequence[str | Expr],
        rates: Sequence[str | Expr] = (),
        progress: Monitor | None = None,
    ) -> Result:
        # A proof is of the digits as they are written.
        laws, rates = [*map(str, laws)], [*map(str, rates)]
        return jobs.verify(self.model, self.dataset, laws, rates, self.settings, progress)

    def run_baseline(self, name: str, progress: Monitor | None = None) -> Result:
        study = self.of_data or Study(self.settings, self.data())
        return self._with_proofs(study.run_baseline(name, progress), study.data(), progress)

    def data(self) -> Dataset:
        """The user's, or else simulated."""
        dataset = self.dataset or jobs.runs_for_search(self.model, self.settings.seed)
        if dataset is None:
            raise NotApplicable("it needs runs, and the model could not be simulated")
        return dataset

    def _with_proofs(self, result: Result, dataset: Dataset, progress: Monitor | None) -> Result:
        if progress:
            progress("Proving")
        return with_proofs(result, self.model, dataset, self.settings)


def of_model(source: Any, request: Request) -> Study:
    if request.model is not None or request.names is not None or request.times is not None:
        raise InputError("--model, names= and times= go with data, and this is a model itself.")
    reading = request.reading
    plain = ReadOptions(
        encoding=reading.encoding, reader=reading.reader, plugin_options=reading.plugin_options
    )
    flags = [f.name for f in fields(reading) if getattr(reading, f.name) != getattr(plain, f.name)]
    if request.settings.noise is not None:
        flags.append("noise")
    if flags:
        raise InputError(f"--{flags[0]} is about data, and this is a model. Leave it out.")
    if request.params and not isinstance(source, Mapping):
        raise InputError("A model's file names its own parameters. Leave --params out.")
    return ModelStudy(request.settings, None, model=_read(source, request, request.params or ()))


def beside_data(request: Request) -> Study:
    of_data = study_of(replace(request, model=None, ranges=None))
    declared = (*of_data.data().trajectories.params, *request.settings.inputs)
    model, dataset = matched(_read(request.model, request, declared), of_data.data())
    of_data = replace(of_data, dataset=dataset, settings=with_known_equations(of_data.settings))
    return ModelStudy(request.settings, dataset, model=model, of_data=of_data)


def _read(source: Any, request: Request, params: Any) -> Model:
    if isinstance(source, Mapping):
        from ngcg_plugins.models.formats.mapping import read_mapping  # it loads sympy

        return read_mapping(source, params, request.ranges)
    if not isinstance(source, str | os.PathLike):
        raise InputError("A model is the path of a file, or a mapping from variables to rates.")
    return read_model(source, request.reading)
