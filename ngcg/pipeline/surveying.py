"""The look at the data that comes before any split: its noise, and its outliers."""

from __future__ import annotations

from dataclasses import replace

from ngcg.data import Dataset, Trajectories
from ngcg.errors import listing, percent
from ngcg.pipeline.log import Log
from ngcg.stats import Survey, survey_of
from ngcg.stats.outliers import without_outliers
from ngcg.stats.stated import contradicted, with_stated_noise
from ngcg.stats.survey import sample_of

FAULTS_SHOWN = 3  # columns named in a warning, to keep it to a few lines


def surveyed(dataset: Dataset, noise: str | float | None, log: Log) -> tuple[Dataset, Survey]:
    if dataset.is_computed:
        return dataset, survey_of(dataset.trajectories, may_have_noise=False)
    log.progress("Measuring noise")
    dataset, survey = _without_spikes(dataset, noise, log)
    return replace(
        dataset, notes=(*dataset.notes, *_scatter_notes(survey), *_zero_notes(survey))
    ), survey


def _scatter_notes(survey: Survey) -> list[str]:
    """A column that only scatters is not called constant: that may be how it moves."""
    columns = zip(
        survey.names, survey.centres, survey.scales, survey.noise, survey.live, strict=True
    )
    scattered = [
        f"{name} ({percent(scale / abs(centre))})"
        for name, centre, scale, noise, is_live in columns
        if noise and not is_live
    ]
    note = f"Not searched, since each only scatters about one value: {listing(scattered)}."
    return [note] if scattered else []


def _zero_notes(survey: Survey) -> list[str]:
    """It is a guess: a column in tiny units that only scatters looks the same."""
    assert survey.constant_sizes is not None
    columns = zip(survey.names, survey.lows, survey.highs, survey.constant_sizes, strict=True)
    zeros = [
        f"{name} (up to {max(-low, high):.0e})"
        for name, low, high, size in columns
        if 0 < max(-low, high) < size
    ]
    note = f"Taken for zero, as the round-off of larger columns: {listing(zeros)}."
    return [note] if zeros else []


def _without_spikes(
    dataset: Dataset, noise: str | float | None, log: Log
) -> tuple[Dataset, Survey]:
    with log.timed("survey"):
        data = _with_errors(dataset.trajectories, noise, log)
        dataset = replace(dataset, trajectories=data)
        survey = survey_of(data)
        live = {name: survey.rounding[i] for i, name in enumerate(data.names) if survey.live[i]}
        sample = sample_of(data)
        cleaned, spikes = without_outliers(sample, live)
        if not spikes:  # then any that there are touch too few trajectories to sway a verdict
            return dataset, survey
        if sample is not data:
            cleaned, spikes = without_outliers(data, live)
        counts = ", ".join(f"{count} in {name}" for name, count in spikes.items())
        dropped = len(data.times) - len(cleaned.times)
        log.warn(f"Left out {dropped} of {len(data.times)} rows as isolated outliers ({counts}).")
        return replace(dataset, trajectories=cleaned), survey_of(cleaned)


def _with_errors(data: Trajectories, noise: str | float | None, log: Log) -> Trajectories:
    """With the noise that was stated, except where the data contradicts it."""
    data = data if noise is None else with_stated_noise(data, str(noise))
    if data.errors is None or not (faults := contradicted(sample_of(data))):
        return data
    source = "the error bars" if noise is None else f"--noise {noise}"
    more = f"; and {len(faults) - FAULTS_SHOWN} more" if len(faults) > FAULTS_SHOWN else ""
    log.warn(
        f"The data contradicts {source}: {'; '.join([*faults.values()][:FAULTS_SHOWN])}{more}. "
        "For those variables the noise was taken from the data. Check that the figure is one "
        "standard deviation, in the column's own units."
    )
    return replace(data, errors=data.errors * [name not in faults for name in data.names])
