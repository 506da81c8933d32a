"""Laws that are read off identified equations, and judged on the stretches where those hold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from ngcg.data import Trajectories
from ngcg.errors import counted, percent
from ngcg.formula import Expr, gradient
from ngcg.laws import Candidate, LawContext, LawKind, Motion, Section, Series, Space
from ngcg.precision import (
    APPROXIMATE_DRIFT,
    DRIFT_OF_ERRORS,
    INDEPENDENT_SINE,
    ROUGH_SINE,
    SEVERAL_RUNS,
    SOLVER_DRIFT,
)
from ngcg.roles import Stage, Verdict
from ngcg.stats import Survey, measure
from ngcg_plugins.laws.balance import BalanceLaws
from ngcg_plugins.laws.balance.budget import budgeted
from ngcg_plugins.laws.balance.standard import MEASURED, SIMULATED, standard_of
from ngcg_plugins.laws.motion.doubts import CLEAR, MOST_UNEXPLAINED
from ngcg_plugins.laws.motion.flows import PROBED_STATES
from ngcg_plugins.laws.motion.models import MOST_COORDINATES, identified
from ngcg_plugins.laws.motion.observation import Observation, observed
from ngcg_plugins.laws.motion.simulation import simulated
from ngcg_plugins.laws.motion.stretches import within
from ngcg_plugins.laws.motion.trial import Model

MOST_COLUMNS = 3 * MOST_COORDINATES  # each with its rate and its acceleration
WORSE_UNSEEN = 2.5  # times the share on the fitted windows, which new ones may leave unexplained
ONE_ORBIT_DRIFT = 0.01  # a path that is merely round comes no closer by chance
LEAST_USED = 0.25  # of the share that was free where the fit looked: a hand may be in the rest
TYPICAL_DRIFT = 0.15  # the most on a usual stretch: a filmed rig's is up to 0.1
KEPT = 0.1  # of the changes in a formula's variables: what the equations may leave uncancelled
VOUCHED = 0.025  # the same for a user's formula, which has no other evidence


class EquationsOfMotion(LawKind):
    section = BalanceLaws.section
    stages = (Stage.LIBRARIES, Stage.RATES)

    def __init__(self) -> None:
        self._model: Model | None = None
        self._train: Trajectories | None = None
        self._observations: dict[Trajectories, Observation | None] = {}

    def search(self, context: LawContext) -> None:
        if self._train is None and _is_wanted(context):
            self._identify(context)
            passed = (context.trial(law) for law in (self._model.laws if self._model else ()))
            self.leading = [law for law in passed if law.passes]

    def _identify(self, context: LawContext) -> None:
        self._train, survey = context.train, context.survey
        if context.train.params or context.train.inputs or survey.moving.sum() > MOST_COLUMNS:
            context.skip("equations of motion: parameters, inputs or too many columns")
            return
        model = identified(context.train, survey, lambda: context.seconds_left < 0)
        if model:
            why = f" (set aside: {model.doubt})" if model.doubt else ""
            context.searched(f"equations of motion{why}")
        self._model = None if not model or model.doubt else model

    def explains_all(self, context: LawContext) -> bool:
        """Slow searches need a whole state that is conserved on every row, and several runs."""
        seen = self._observed(context.validation)
        if not seen or context.effort == "thorough":
            return False
        is_cut = seen.free.mean() < 1 - CLEAR or seen.stretches.names != context.train.names
        return is_cut or context.is_lone or any(law.rate for law in self.leading)

    def vouches(self, candidate: Candidate, context: LawContext) -> bool:
        if candidate.rate:  # the equations say little for a rate of another's
            return False
        if self._train is None:
            self._identify(context)
        return self._is_kept(candidate.expr, context.train, VOUCHED)

    def section_of(self, candidate: Candidate) -> Section | None:
        return self.section if candidate.rate else None

    def _observed(self, data: Trajectories) -> Observation | None:
        if data not in self._observations:
            seen = observed(self._model, data) if self._model else None
            # Its stretches come back as the data, once the laws are listed.
            self._observations |= dict.fromkeys([data, seen.stretches if seen else data], seen)
        return self._observations[data]

    def series(self, candidate: Candidate, data: Trajectories, survey: Survey) -> Series | None:
        if not (seen := self._observed(data)):
            return None
        own = Series(
            candidate.expr, seen.stretches, survey=seen.survey, unexplained=self._share(seen)
        )
        if candidate.rate is None:
            return own
        # Smoothing has left too little noise to bias the rate, and too little to measure well.
        quiet = replace(seen.survey, noise=0 * seen.survey.noise, noise_model=None)
        budget, data = budgeted(candidate.expr, candidate.rate, own.data, quiet)
        return replace(own, expr=budget, data=data, tolerance=SIMULATED.drift, has_levels=False)

    def _unseen(self, seen: Observation) -> np.ndarray:
        """(window,). In a trial every row is the search's own, and then all count."""
        assert self._train
        unseen = seen.active & ~seen.among(self._train)
        return unseen if unseen.any() else seen.active

    def _share(self, seen: Observation) -> float:
        errors = seen.errors[self._unseen(seen) & seen.free]
        return float(np.sqrt(np.mean(errors**2, 0)).max()) if len(errors) else np.inf

    def verdict(self, candidate: Candidate, data: Trajectories, survey: Survey) -> Verdict:
        seen = self._observed(data)
        assert seen
        share, used = self._share(seen), seen.free[self._unseen(seen)].mean()
        most = min(WORSE_UNSEEN * seen.model.unexplained + CLEAR, MOST_UNEXPLAINED)
        if used < LEAST_USED * seen.model.coverage or not share <= most:
            return Verdict("rejected", "Its equations fail on stretches that the fit never saw.")
        series = self.series(candidate, data, survey)
        assert series
        if not _drifts_as_expected(candidate, _typical_drift(candidate, series), seen, share):
            return Verdict("rejected", "It drifts more than the errors of its equations explain.")
        reason = (
            f"It follows from the equations of motion, which leave {percent(share)} of the motion "
            "unexplained on stretches that the fit never saw."
        )
        if candidate.rate:
            return Verdict("laws", reason)
        if not seen.free[seen.active].all():  # what was left out may be the system's own doing
            return Verdict("approximate", f"{reason} It holds where the motion is free.")
        return Verdict("relations" if data.count < SEVERAL_RUNS else "laws", reason)

    def listed(
        self,
        judged: Sequence[Candidate],
        shown: Sequence[Candidate],
        data: Trajectories,
        survey: Survey,
    ) -> list[Candidate]:
        """The equations overrule a formula that only nearly holds, or that lacks their friction."""
        seen = self._observed(data)
        if not (seen and any(law.passes for law in judged)):
            return [*shown, *judged]
        if any(law.coefficients and law.passes for law in shown):  # then each run has its own
            return list(shown)
        earlier = [law for law in shown if law.passes and self._stands(law, data)]
        space = Space(seen.stretches, seen.survey)
        known, new = space.live(earlier), list[Candidate]()
        for law in judged:
            # On a nearly round orbit, energy and spin differ only slightly, and are still two laws.
            # An earlier formula was fitted by itself, so it need only come close to repeat one.
            own = space.live(one for one in new if one.passes)
            least = np.clip(space.sine(law.expr, own) / 2, INDEPENDENT_SINE, ROUGH_SINE / 2)
            if space.sine(law.expr, [*known, *own]) > least:
                new.append(law)
        return [*earlier, *new]

    def _stands(self, law: Candidate, data: Trajectories) -> bool:
        assert self._model
        is_sure = law.verdict.kind == "laws" or _is_exact(law)
        state = {*self._model.equations.reading.state, *self._model.columns.state}
        if (is_sure and not law.rate) or not law.expr.symbols <= state:
            return True
        has_friction = any(own.rate for own in self.leading)
        return not (law.rate or has_friction) and self._is_kept(law.expr, data, KEPT)

    def _is_kept(self, expr: Expr, data: Trajectories, within: float) -> bool:
        """Whether the equations conserve it without friction, off the recorded path as well."""
        seen = self._observed(data)
        if not seen or not (equations := seen.model.equations).is_complete:
            return False
        state, rng = equations.reading.state, np.random.default_rng(0)
        at = seen.own_stretches.columns()
        probes = {name: rng.choice(at[name], PROBED_STATES) for name in state}
        if not expr.symbols <= probes.keys():
            return False
        parts = gradient(expr, probes, state) * equations.flow(probes, has_friction=False)
        return bool(np.nanmedian(np.abs(parts.sum(1)) / np.linalg.norm(parts, axis=1)) < within)

    def motion(self, data: Trajectories) -> Motion | None:
        if not (seen := self._observed(data)):
            return None
        model, own = seen.model, seen.own_stretches
        equations = model.equations
        return Motion(
            equations=(
                *(f"{rod.angle} = {rod.definition}" for rod in model.rods),
                *equations.written(data.names),
            ),
            unexplained=self._share(seen),
            states=seen.stretches,
            survey=seen.survey,
            notes=_notes(seen),
            recorded=seen.raw,
            simulate=partial(simulated, equations, own, model.clock)
            if equations.is_complete
            else None,
        )


def _is_wanted(context: LawContext) -> bool:
    """Not where laws already use every variable. Exact data first gets the exact balance search."""
    survey = context.survey
    if context.stage == Stage.LIBRARIES and standard_of(context.train, survey) != MEASURED:
        return False
    has_state = bool(survey.pairs)
    # Without rates, a relation may only be the length of a rod.
    found = [
        c
        for c in context.found
        if c.rate or c.verdict.kind == "laws" or (has_state and _is_exact(c))
    ]
    used = frozenset[str]().union(*(law.expr.symbols for law in found))
    return not used.issuperset(compress(survey.names, survey.moving))


def _typical_drift(law: Candidate, series: Series) -> float:
    """Of the median stretch. A throw that hardly tumbles drifts far beside its own small travel."""
    data, drift = series.data, law.evidence.drift
    if drift <= APPROXIMATE_DRIFT or data.count < SEVERAL_RUNS or not series.survey:
        return drift
    each = (measure(series.expr, data.take([run]), series.survey) for run in range(data.count))
    return float(np.median([evidence.drift for evidence in each]))


def _drifts_as_expected(law: Candidate, drift: float, seen: Observation, share: float) -> bool:
    """A weak hidden force hardly shows in the equations, but it adds up in a law."""
    if drift > TYPICAL_DRIFT:
        return False
    if seen.model.is_one_orbit:
        return drift <= ONE_ORBIT_DRIFT or law.evidence.within_noise
    if len(seen.model.equations.reading.state) == 2:  # any wave has some potential that nearly fits
        share = min(share, seen.model.noise)
    leaves_out_friction = not law.rate and any(own.rate for own in seen.model.laws)
    if leaves_out_friction or drift <= APPROXIMATE_DRIFT + DRIFT_OF_ERRORS * share:
        return True
    # No short formula is a real bearing's friction, so it is enough to explain most of a loss.
    return drift < MEASURED.share * measure(law.expr, seen.stretches, seen.survey).drift


def _is_exact(law: Candidate) -> bool:
    return law.evidence.raw_drift < SOLVER_DRIFT


def _notes(seen: Observation) -> tuple[str, ...]:
    readings = (seen.model.columns, seen.model.equations.reading)
    rates = [
        rate.name
        for one in readings
        for rate in one.rates.values()
        if rate.name in seen.stretches.names
    ]
    notes = [f"Rates taken from the smoothed positions: {', '.join(rates)}."] if rates else []
    if glitches := seen.recording.glitches:
        notes.append(f"Smoothed over {counted(glitches, 'row')} far from the curve of the rest.")
    for rod in seen.model.rods:
        notes.append(f"The point {', '.join(rod.columns)} was held to a rod {rod.length:.4g} long.")
    if (left_out := 1 - within(seen.rows, seen.windows).mean()) > 0:
        notes.append(
            f"Left out {percent(left_out)} of the time as at rest, disturbed or too faint."
        )
    return tuple(notes)
