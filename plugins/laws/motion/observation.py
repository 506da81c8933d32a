"""Any rows, as a model sees them: with its rates added, and cut to the stretches of free motion."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ngcg.data import Array, Indices, Trajectories
from ngcg.stats import Survey, survey_of
from ngcg_plugins.laws.motion import stretches
from ngcg_plugins.laws.motion.linkages import on_rods, with_angles
from ngcg_plugins.laws.motion.recording import Mask, Recording, recorded, unwrapped
from ngcg_plugins.laws.motion.trial import Model
from ngcg_plugins.laws.motion.windows import Windows

OBSERVED_RUNS = 60  # more would not tighten a bound enough to be worth their smoothing


@dataclass(frozen=True, eq=False)
class Observation:
    """raw: the coordinates as recorded, in the trajectories of `data`.

    rows: those of `states` in each stretch. errors: (window, variable), as shares of the motion.
    active, free: (window,), whether something moves there, and whether it lies in a stretch.
    """

    model: Model
    data: Trajectories
    raw: Trajectories
    recording: Recording
    states: Trajectories
    windows: Windows
    errors: Array
    active: Mask
    free: Mask
    rows: list[Indices]

    @cached_property
    def own_stretches(self) -> Trajectories:
        """In the variables of the equations."""
        return self.states.regrouped(self.rows)

    @cached_property
    def stretches(self) -> Trajectories:
        """With every column of the data, and the rates that it lacks. No angle of a rod is one."""
        own, data = self.own_stretches, self.data
        angles = self.model.equations.reading.only([rod.angle for rod in self.model.rods]).state
        columns: dict[str, Array] = {
            name: np.empty(len(own.times)) for name in data.names if name not in own.names
        }
        spans, recorded_columns = self._spans, data.columns()
        for span, run in zip(own.spans(), own.runs, strict=True):
            for name, values in columns.items():
                source = recorded_columns[name][spans[run]]
                values[span] = np.interp(own.times[span], data.times[spans[run]], source)
        columns |= own.columns()
        names = tuple(
            dict.fromkeys(name for name in (*data.names, *own.names) if name not in angles)
        )
        return replace(own, names=names, states=np.stack([columns[name] for name in names], 1))

    @cached_property
    def survey(self) -> Survey:
        return survey_of(self.stretches)

    @cached_property
    def _spans(self) -> dict[int, slice]:
        """The rows of `data`, by run."""
        return dict(zip(self.data.runs.tolist(), self.data.spans(), strict=True))

    def among(self, rows: Trajectories) -> Mask:
        """(window,): whether the row at its centre is one of `rows`."""
        data, spans, runs = self.data, self._spans, self.recording.runs_at(self.windows.centres)
        nearest = np.zeros(len(runs), int)
        for run in np.unique(runs):
            times = self.states.times[self.windows.centres[runs == run]]
            places = np.arange(spans[run].start, spans[run].stop)
            nearest[runs == run] = np.interp(times, data.times[places], places).round()
        return np.isin(_keys(data)[nearest], _keys(rows))


def _keys(data: Trajectories) -> Array:
    return data.times + 1j * data.states.sum(1)


def observed(model: Model, data: Trajectories) -> Observation | None:
    """None if nothing in the data moves freely."""
    reading = model.equations.reading
    data = data.take(np.unique(np.linspace(0, data.count - 1, OBSERVED_RUNS).astype(int)))
    raw = with_angles(unwrapped(data), model.rods)
    raw = raw.only([*dict.fromkeys([*model.columns.coordinates, *reading.coordinates])])
    if not (recording := recorded(raw, model.clock)) or not len(windows := Windows.of(recording)):
        return None
    states = model.columns.states(recording) if model.rods else recording.curves
    states = reading.states(recording, states)
    if model.rods:
        rates = {name: one.velocity(name) for one in (model.columns, reading) for name in one.rates}
        states = on_rods(states, model.rods, rates)
    errors = model.equations.errors(states, windows, model.motion)
    active = stretches.moving(recording.only(reading.coordinates), windows)
    changes = windows.rate(states.only(reading.driven).states) / model.motion
    calm = errors * stretches.calmed(changes, windows, active)[:, None]
    free = active
    if model.equations.has_force:
        free = stretches.undisturbed(calm, model.errors, errors, changes, active, windows)
    if not (rows := stretches.bridged(stretches.stretches_of(free, windows, recording), recording)):
        return None
    free, rows = stretches.within(rows, windows), stretches.telling(rows, recording)
    return Observation(model, data, raw, recording, states, windows, errors, active, free, rows)
