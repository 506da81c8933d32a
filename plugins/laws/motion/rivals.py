"""Rivals to a Lagrangian that looks like a series, each with a fitted number inside a term."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ngcg.data import Array
from ngcg.formula.tree import split_power
from ngcg_plugins.laws.motion.chart import Chart
from ngcg_plugins.laws.motion.grammar import families_of, is_long
from ngcg_plugins.laws.motion.lagrangian import ROUGH_FIT, Lagrangian, Problem, started
from ngcg_plugins.laws.motion.selection import fitted

SWINGS = np.geomspace(0.3, 30, 120)  # radians, as a spread: from a small swing to many turns
SOFTER = 0.8  # of what a spring leaves unexplained: a sine must leave less, to be worth a search
PIVOT_DISTANCE = 3.0  # spreads from the middle of the motion, where the search for one starts
FACTORS = 1 + 0.1 * 0.5 ** np.arange(10)  # by which the unit is nudged, ever more finely


def rivals_of(model: Lagrangian, problem: Problem) -> list[Lagrangian]:
    powers = (split_power(term.factor)[1] for term in model.terms)
    is_rough = model.fit.levels.max() > ROUGH_FIT or is_long(model.terms, len(model.chart.names))
    if not (is_rough or max(powers) > 2):
        return []
    found = (_in_fitted_units(model, problem), _about_a_pivot(model, problem))
    return [rival for rival in found if rival]


def _about_a_pivot(model: Lagrangian, problem: Problem) -> Lagrangian | None:
    """A force toward a point outside the motion, as on a mass that swings on a spring."""
    states, tries = problem.recording.curves.states, []
    if states.shape[1] != 2:
        return None
    for side in (*np.eye(2), *-np.eye(2)):
        origins = states.mean(0) + PIVOT_DISTANCE * states.std(0).max() * side
        chart = Chart(model.chart.names, np.eye(2), origins, {})
        terms = chart.terms(problem.recording)
        own = [terms[k] for k in families_of(terms, chart.names)["centre"] if terms[k].weight]
        own = [term for term in own if split_power(term.factor)[1] > 0]
        if fit := started(problem.search(chart, own), own, range(len(own))):
            tries.append(problem.refined(Lagrangian(chart, tuple(own), fit), [0, 1]))
    best = min(tries, key=problem.score, default=None)
    if not best or best.fit.loss > model.fit.loss + len(states.T):
        return None
    rival = problem.selected(best.chart, best)
    return rival and problem.recentred(rival)


def _in_fitted_units(model: Lagrangian, problem: Problem) -> Lagrangian | None:
    """Angles in an encoder's counts or a potentiometer's volts, with one unit for them all."""
    if not (unit := _likeliest(problem)):
        return None
    size = len(model.chart.names)
    chart = replace(
        model.chart, joints=np.eye(size), origins=problem.recording.curves.states.mean(0),
        units=dict.fromkeys(model.chart.names, unit), is_unit_fitted=True,
    )  # fmt: skip
    terms = chart.terms(problem.recording)
    own = [terms[k] for k in families_of(terms, chart.names)["rods"]]
    if not (fit := started(problem.search(chart, own), own, range(len(own)))):
        return None
    # Beside a power, a sine would fit in any unit. So the unit comes first, from the sines alone.
    rods = _sharpened(Lagrangian(chart, tuple(own[k] for k in fit.support), fit), problem)
    rival = problem.selected(rods.chart, rods)
    return rival and problem.recentred(_sharpened(rival, problem))


def _likeliest(problem: Problem) -> float | None:
    """The unit in which a sine of some coordinate best gives its own acceleration."""
    recording, windows = problem.recording, problem.windows
    accelerations, options = windows.rate(recording.slopes), []
    for values, target in zip(recording.curves.states.T, accelerations.T, strict=True):
        angles = (values[windows.rows] - values.mean()) / values.std()

        def left(*terms: Array, target: Array = target) -> float:
            columns = np.stack([term @ windows.bump for term in terms], 1)
            return float(np.std(target - columns @ np.linalg.lstsq(columns, target)[0]))

        sines = [left(np.sin(swing * angles), np.cos(swing * angles)) for swing in SWINGS]
        share = min(sines) / left(angles, 1 + 0 * angles)
        options.append((share, float(SWINGS[np.argmin(sines)] / values.std())))
    share, unit = min(options)
    return unit if share < SOFTER else None


def _sharpened(model: Lagrangian, problem: Problem) -> Lagrangian:
    for factor in np.repeat(FACTORS, 2):
        for change in (factor, 1 / factor):
            units = {name: float(f"{u * change:.5g}") for name, u in model.chart.units.items()}
            chart = replace(model.chart, units=units)
            columns = problem.columns(chart, model.terms)
            fit = fitted(columns, range(len(model.terms)), model.fit.coefficients)
            if fit and fit.loss < model.fit.loss:
                model = Lagrangian(chart, model.terms, fit)
                break
    return model
