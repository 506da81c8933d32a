"""Angles in units of their own, such as an encoder's counts or a potentiometer's volts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ngcg.data import Array
from ngcg_plugins.laws.motion.lagrangian import ROUGH, Lagrangian, Problem
from ngcg_plugins.laws.motion.selection import fitted

SWINGS = np.geomspace(0.3, 30, 120)  # radians, as a spread: from a small swing to many turns
SOFTER = 0.8  # of what a spring leaves unexplained: a sine must leave less, to be worth a search
FACTORS = 1 + 0.1 * 0.5 ** np.arange(10)  # by which the unit is nudged, ever more finely


def in_fitted_units(model: Lagrangian, problem: Problem) -> Lagrangian | None:
    """A rival to a rough model or to one with high powers, with one unit for all its coordinates."""
    is_curved = any(t.factor.op == "power" and t.factor.args[1].value > 2 for t in model.terms)
    if not (is_curved or model.fit.levels.max() > ROUGH) or not (unit := _likeliest(problem)):
        return None
    size = len(model.chart.names)
    chart = replace(
        model.chart, joints=np.eye(size), origins=problem.recording.curves.states.mean(0),
        units=dict.fromkeys(model.chart.names, unit), is_unit_fitted=True,
    )  # fmt: skip
    rival = None
    for _ in range(2):
        if not (rival := problem.selected(rival.chart if rival else chart, rival)):
            return None
        rival = problem.recentred(_sharpened(rival, problem))
    return rival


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
