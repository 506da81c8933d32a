"""A result in terms of the field: the values of its totals, and pictures to put beside them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from ngcg.data import Array, Trajectories
from ngcg.formula import symbol
from ngcg.studies import Formula, Picture, Result, series_name, value_name
from ngcg_plugins.laws.balance.budget import INTEGRAL
from ngcg_plugins.laws.fields.axes import Axis
from ngcg_plugins.laws.fields.derivatives import Calculus
from ngcg_plugins.laws.fields.field import Field, Run
from ngcg_plugins.laws.fields.reduction import Reduction
from ngcg_plugins.laws.fields.series import SUM_ERROR
from ngcg_plugins.laws.fields.totals import snapshots

MOST_PIXELS = 160  # along each side of a picture
LOCAL_SHARE = 0.5  # of a change: a region with less is not where it happens
EXACT_DIGITS = 12  # of a value with no scatter: the rest are round-off


def presented(result: Result, data: Trajectories, reduction: Reduction) -> Result:
    """`data` has every row of the reduction."""
    field, calculus, ledger = reduction.field, reduction.calculus, reduction.ledger
    held, element = result.held_out, calculus.grid.element
    assert held is not None
    entries, inputs, pictures = [], {}, {}

    @cache
    def pictured(run: int, component: int, row: int) -> tuple[Picture, ...]:
        return _pictures(field.runs[run], component, row, calculus)

    for key, law in result.entries():
        if law.value is not None:
            law = replace(law, value=_value(ledger.regional(law.tree, data)))
        law = replace(law, variables=result.variables)
        if worst := law.worst:
            local = {
                name: share
                for name, share in worst["terms"].items()
                if share > LOCAL_SHARE and name != INTEGRAL
            }
            law = replace(law, worst={**worst, "terms": local})
        entries.append((key, law))
        inputs[value_name(law.tree)] = ledger.regional(law.tree, held).sum(1)
        if law.rate_tree is not None:
            budget = inputs[value_name(law.tree)] - ledger.integral(law.rate_tree, held)
            inputs[series_name(law.tree, law.rate_tree)] = budget
        pictures[law.expression] = pictured(*_view_of(law, field, calculus))
    totals = {f"∫ {n} {element}": ledger.regional(symbol(n), held).sum(1) for n in field.components}
    states = np.stack([*totals.values()], 1)
    return replace(
        result.with_entries(entries),
        is_field=True,
        integrated_over=element,
        inputs=(),
        noise={},
        held_out=replace(held, names=tuple(totals), states=states, inputs=inputs),
        pictures=pictures,
    )


def _value(regional: Array) -> float:
    """The shortest within its scatter."""
    totals = regional.sum(1)
    middle, error = float(np.median(totals)), max(totals.std(), SUM_ERROR * np.abs(regional).max())
    roundings = [0.0, *(float(f"{middle:.{digits}g}") for digits in range(1, EXACT_DIGITS + 1))]
    return next((value for value in roundings if abs(value - middle) <= 2 * error), roundings[-1])


def _view_of(law: Formula, field: Field, calculus: Calculus) -> tuple[int, int, int]:
    """The worst run, a component of the law, and the row of a jump or else the last."""
    own = [calculus.symbols[name][0] for name in law.tree.symbols if name in calculus.symbols]
    labels, worst = [run.label for run in field.runs], law.worst
    place = labels.index(worst["trajectory"]) if worst else 0
    times = field.runs[place].times
    time = worst["time"] if worst and worst["shape"] == "jump" else times[-1]
    return place, min(own, default=0), int(np.searchsorted(times, time))


def _pictures(run: Run, component: int, row: int, calculus: Calculus) -> tuple[Picture, ...]:
    """A line against time; or a plane, at the start and at `row`. A volume is cut in the middle."""
    grid, name = calculus.grid, calculus.components[component]
    axes = grid.axes
    is_empty = grid.missing[component] | grid.masked

    def seen(at: int) -> Array:
        values = np.where(is_empty, np.nan, snapshots(run, slice(at, at + 1), grid)[0, component])
        values = values[len(values) // 2] if len(axes) == 3 else values
        return values[np.ix_(*map(_few, values.shape))]

    if len(axes) == 1:
        rows = _few(len(run.times))
        lines = np.stack([seen(at) for at in rows])
        return (
            Picture(f"{name} in run {run.label}", lines, _side(axes[0]), ("time", run.times[rows])),
        )
    cut = ""
    if len(axes) == 3:
        label, places = _side(axes[0], thinned=False)
        cut = f", {label} = {places[len(places) // 2]:.3g}"
    (up, across), turned = axes[-2:], axes[-2].name < axes[-1].name
    sides = (_side(up), _side(across)) if turned else (_side(across), _side(up))
    return tuple(
        Picture(
            f"{name} at t = {run.times[at]:.4g}{cut}", seen(at).T if turned else seen(at), *sides
        )
        for at in (0, row)
    )


def _few(count: int) -> Sequence[int]:
    return np.unique(np.linspace(0, count - 1, MOST_PIXELS).round().astype(int)).tolist()


def _side(axis: Axis, thinned: bool = True) -> tuple[str, Array]:
    places = np.arange(float(axis.size)) if axis.centres is None else axis.centres
    return axis.coordinate.label, places[_few(axis.size)] if thinned else places
