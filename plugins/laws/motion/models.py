"""The ways to read a recording, and the one whose equations explain it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from ngcg.data import Trajectories
from ngcg.precision import ROUND_OFF
from ngcg.stats import Survey
from ngcg_plugins.laws.motion import flows, mechanics
from ngcg_plugins.laws.motion.collisions import momenta_of
from ngcg_plugins.laws.motion.equations import joined
from ngcg_plugins.laws.motion.identification import (
    FAIR_FIT,
    FEWEST_WINDOWS,
    first_order_flow,
    lagrangian_of,
)
from ngcg_plugins.laws.motion.linkages import in_columns, rods_of, with_angles
from ngcg_plugins.laws.motion.reading import (
    Rate,
    Reading,
    independent,
    lengths_of_vectors,
    place_tells_speed,
    recorded_rates,
    with_rates,
)
from ngcg_plugins.laws.motion.recording import (
    Clock,
    Recording,
    excerpt,
    first_runs,
    is_simulated,
    recorded,
    timed,
    unwrapped,
)
from ngcg_plugins.laws.motion.trial import Model, Source, Trial, swings_of
from ngcg_plugins.laws.motion.windows import Windows

MOST_COORDINATES = 6  # the terms grow as the fourth power of their number
FEW_COORDINATES = 2  # as of a thrown ball: for so few, a single turn may be enough
LEAST_TURNS = 1.5  # turns of some variable in a run, on average: few relaxations have more than one
RUNS_BY_HAND = 16  # of the search: more were cut out by a program, and hold no hand
READ_ROWS = 30_000  # in whole runs: a few excerpts' worth, since rows may be averaged
SURE = 0.03  # of the motion: with less unexplained, no other reading is tried
UNDERSMOOTHING = 0.7  # for a fit: its windows average the noise away, but not a bias
BETTER = 2.0  # times less must be unexplained for a later reading to replace an earlier


def identified(data: Trajectories, survey: Survey, is_late: Callable[[], bool]) -> Model | None:
    """The best model, which may be in doubt; None if the motion is not smooth, or nothing fits."""
    taken = (*data.names, *data.params, *data.inputs)
    is_by_hand = data.count < RUNS_BY_HAND
    data = first_runs(data, READ_ROWS).only([*compress(survey.names, survey.moving)])
    lengths = lengths_of_vectors(data)
    data = unwrapped(data.only([name for name in data.names if name not in lengths]))
    if not (timing := timed(data)) or not (recording := _recording(data, timing[0])):
        return None
    windows = Windows.of(recording)
    moves = windows.mean(recording.curves.states).std(0) > ROUND_OFF * np.abs(data.states).max(0)
    if not (smooth := [*compress(data.names, timing[1] & moves)]):
        return None
    rates = recorded_rates(recording, windows)
    noise = dict(zip(survey.names, np.maximum(survey.noise, survey.rounding), strict=True))
    movers = {*data.names} - {rate.name for rate in rates.values()}
    source = Source(noise, is_simulated(data, recording.clock), movers)
    is_paired, is_raw = bool(survey.pairs), is_by_hand and not source.is_simulated
    readings = _Readings(data, recording, smooth, rates, taken, source, is_paired, is_raw, is_late)
    best: Model | None = None
    for model, is_sure in readings.models():
        if best is None or _replaces(model, best):
            best = model
        if is_sure or is_late():
            break
    return best


def _replaces(model: Model, best: Model) -> bool:
    if bool(model.doubt) != bool(best.doubt):
        return not model.doubt
    # More variables can follow any path, so they must fit better to be kept.
    if model.doubt or len(model.equations.reading.state) < len(best.equations.reading.state):
        return model.unexplained < best.unexplained
    return model.unexplained < min(best.unexplained / BETTER, SURE)


def _swings_enough(recording: Recording, must_recur: bool) -> bool:
    """Relaxations obey countless equations, and searching them for one would only cost time."""
    swings = swings_of(recording.slopes, recording.curves.starts).max()
    return bool(
        swings >= (LEAST_TURNS * len(np.unique(recording.curves.runs)) if must_recur else 1)
    )


def _is_short(flow: Model) -> bool:
    """A long one may fit because the motion is one closed path, along which place tells speed."""
    forces = flow.equations.forces
    return sum(len(force.terms()) for force in forces) <= 2 * len(forces)


def _recording(data: Trajectories, clock: Clock) -> Recording | None:
    recording = recorded(excerpt(data, clock), clock, UNDERSMOOTHING)
    return recording if recording and len(Windows.of(recording)) >= FEWEST_WINDOWS else None


@dataclass(frozen=True, eq=False)
class _Readings:
    """is_raw: a hand may be in the data, so that a poor first fit is no reason to give up."""

    data: Trajectories
    recording: Recording
    smooth: Sequence[str]
    rates: dict[str, Rate]
    taken: Sequence[str]
    source: Source
    is_paired: bool
    is_raw: bool
    is_late: Callable[[], bool]

    def models(self) -> Iterator[tuple[Model, bool]]:
        """The likeliest first, each with whether it leaves no room for a better."""
        reading = with_rates(self.smooth, self.rates, self.taken)
        misfit = max((rate.misfit for rate in self.rates.values()), default=1.0)
        if (model := self._linked(reading)) and not model.doubt:
            yield model, True
        if self.rates and (model := self._mechanical(self._independent(reading), self.data)):
            yield model, not model.doubt and misfit < SURE
        if misfit < SURE:  # the rates are true ones, so no other reading makes sense
            return
        if flow := self._first_order(self._independent(Reading(tuple(self.smooth)))):
            # If it fits, the state is complete with no rates, whether it has a law or not.
            is_tested = Windows.of(self.recording).independent > 3 * len(self.smooth) ** 2
            yield flow, flow.unexplained < SURE and is_tested
        if place_tells_speed(self.recording.only(tuple(self.smooth))):
            return
        reading = with_rates(self.smooth, {}, self.taken)
        if model := self._unpaired(reading, flow):
            yield model, not model.doubt
        if model := self._collision(reading):
            yield model, True

    def _unpaired(self, reading: Reading, flow: Model | None) -> Model | None:
        """Columns that follow each other, or obey a short flow, may be a whole state already.

        The two positions of a round orbit follow each other too, but then they fit far better.
        """
        if self.is_paired and len(self.smooth) > FEW_COORDINATES:
            return None
        is_likely = not (self.is_paired or (flow and flow.unexplained < FAIR_FIT))
        model = self._mechanical(self._independent(reading), self.data, is_likely=is_likely)
        most = SURE if self.is_paired else flow.unexplained if flow and _is_short(flow) else np.inf
        most = min([most, *(rate.misfit / BETTER for rate in self.rates.values())])
        return model if model and model.unexplained < most else None

    def _independent(self, reading: Reading) -> Reading:
        return reading.only(
            independent(reading.coordinates, self.recording, Windows.of(self.recording))
        )

    def _own_recording(self, reading: Reading, data: Trajectories) -> Recording | None:
        """With the clock of these coordinates alone."""
        if not 0 < len(reading.coordinates) <= MOST_COORDINATES:
            return None
        if reading.coordinates == self.recording.curves.names:
            return self.recording
        timing = timed(data := data.only(reading.coordinates))
        return timing and _recording(data, timing[0])

    def _linked(self, columns: Reading) -> Model | None:
        if not (rods := rods_of(self.recording.curves, columns.coordinates, self.taken)):
            return None
        joined_up = [name for rod in rods for name in rod.columns]
        loose = [name for name in columns.coordinates if name not in joined_up]
        taken = [*self.taken, *columns.state]
        angles = with_rates([rod.angle for rod in rods], {}, taken)
        reading = Reading(
            (*loose, *angles.coordinates), {**columns.only(loose).rates, **angles.rates}
        )
        noise = dict(self.source.noise)
        noise |= {rod.angle: max(noise[name] for name in rod.columns) / rod.length for rod in rods}
        source = replace(self.source, noise=noise, movers={*self.source.movers} - {*joined_up})
        data = with_angles(self.data, rods)
        if not (model := replace(self, source=source)._mechanical(reading, data, [*angles.rates])):
            return None
        rates = {name: own.velocity(name) for own in (columns, angles) for name in own.coordinates}
        laws = [in_columns(law, rods, rates) for law in model.laws]
        return replace(model, laws=laws, rods=rods, columns=columns.only(joined_up))

    def _mechanical(
        self,
        reading: Reading,
        data: Trajectories,
        angles: Sequence[str] = (),
        is_likely: bool = True,
    ) -> Model | None:
        """Of those parts of the system whose equations are believed, if there are any."""
        recording = self._own_recording(reading, data)
        if not recording or not _swings_enough(recording, len(reading.rates) > FEW_COORDINATES):
            return None
        if not (found := lagrangian_of(recording, angles, is_likely and self.is_raw, self.is_late)):
            return None
        trial, models = Trial(found, reading.states(recording), self.source), []
        for part in mechanics.parts_of(found.model, found.problem, reading):
            outcome = mechanics.dynamics_of(part, trial.stretches, recording.clock)
            models.append(trial.model(*outcome, len(part.terms) - 1, part.terms))
        # A body that only coasts is no sign of a mechanical system.
        believed = [model for model in models if not model.doubt]
        if not any(model.equations.has_force for model in believed):
            forced = [model for model in models if model.equations.has_force]
            return min(forced, key=lambda model: model.unexplained, default=None)
        return replace(
            believed[0],
            equations=joined([model.equations for model in believed]),
            laws=[law for model in believed for law in model.laws],
            motion=np.concatenate([model.motion for model in believed]),
            errors=np.concatenate([model.errors for model in believed]),
        )

    def _first_order(self, reading: Reading) -> Model | None:
        recording = len(reading.coordinates) > 1 and self._own_recording(reading, self.data)
        if not recording or not _swings_enough(recording, True):
            return None
        if not (found := first_order_flow(recording, self.is_raw)):
            return None
        trial = Trial(found, recording.curves, self.source)
        outcome = flows.dynamics_of(
            found.model, trial.stretches, recording.clock, found.problem.motion
        )
        # Any flow has some formula that it nearly keeps, so the terms of those count as well.
        numbers = len(found.model.chosen) + sum(len(law.terms) for law in outcome[1])
        model = trial.model(*outcome, numbers)
        return model if model.laws or model.doubt else replace(model, doubt="they conserve nothing")

    def _collision(self, reading: Reading) -> Model | None:
        is_few = len(reading.coordinates) <= MOST_COORDINATES
        if not (found := is_few and momenta_of(self.data, reading)):
            return None
        equations, laws = found
        recording = self.recording.only(equations.reading.coordinates)
        # The collision may be in none of these rows, so the speeds set the scale of an error.
        motion = recording.slopes.std(0) / (recording.clock.half * recording.clock.step)
        errors = equations.errors(
            equations.reading.states(recording), Windows.of(recording), motion
        )
        return Model(equations, laws, recording.clock, motion, np.sqrt(np.mean(errors**2, 0)))
