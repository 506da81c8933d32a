"""Figures of a result. They use no pyplot, so they need no screen and change no global state."""

from __future__ import annotations

import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ngcg.data import Array, Trajectories
from ngcg.errors import InputError, capitalised, printable
from ngcg.findings import (
    Findings,
    Formula,
    LearnedQuantity,
    Picture,
    Worst,
    headed,
    series_name,
    stated,
    value_name,
)
from ngcg.formula import evaluate
from ngcg.report.breaks import is_telling, time_of
from ngcg.sections import RELATIONS
from ngcg.stats.quantities import values_of

MOST_PLOTTED = 8
_COLOURS = ListedColormap(colormaps["viridis"](np.linspace(0, 0.92, 256)))  # yellow is too faint
_INK, _FAINT = "#333a45", "#c3c9d2"
_FIGURE_WIDTH, _ROW_HEIGHT = 10.0, 2.6  # inches
_MODEL, _SHADE, _WORST = "#e8710a", "#e3eef7", "#d1342a"
_RECORDED_RUNS = 2  # side by side: more would be too narrow to show a swing
_MARGIN = 0.02  # share of a constant shown on each side of it
_LONGEST_STEP = 0.12  # share of a panel: lines through longer steps are a scribble
_LEAST_OTHER_SIGN = 0.1  # of the largest value in a picture: less is an undershoot
_FEW_ROWS = 30  # up to which each row gets a dot
_PORTRAIT_VARIABLES = 12  # variables tried as a portrait's axes
_LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}  # a header's $ is not markup


@dataclass(frozen=True)
class Quantity:
    """(row,) `values` on the held-out trajectories, NaN where undefined, and what they use.

    series: what should be constant, if that is not the values. title: its name.
    worst: the run to mark, if any. pictures: what stands in place of a phase portrait.
    """

    values: Array
    symbols: frozenset[str]
    series: Array | None = None
    title: str = ""
    worst: Worst | None = None
    pictures: Sequence[Picture] = ()


class _Figure(Figure):
    """Shows in a notebook that has not imported pyplot."""

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png")
        return buffer.getvalue()


def found_in(result: Findings) -> list[tuple[str, Formula | LearnedQuantity]]:
    """All that was accepted, with a title for each."""
    groups = headed(result)
    relations = [(f"Relation: {stated(one, result)}", one) for one in groups.pop(RELATIONS, ())]
    return [
        *(
            (f"{capitalised(s.one)}: {stated(one, result)}", one)
            for s, own in groups.items()
            for one in own
        ),
        *(("Conserved, with no formula", one) for one in result.learned),
        *relations,
    ]


def overview(result: Findings) -> Figure:
    """A row of panels for each formula found, or else for the nearest misses, or the data alone."""
    if result.held_out is None:
        raise InputError(
            "A loaded result holds no trajectories to plot. Run ngcg.verify on the data with its "
            "formulas, and plot that."
        )
    rows = found_in(result.as_shown()) or [(f"Rejected: {one}", one) for one in result.rejected[:2]]
    if not rows:
        return data_figure(result)
    more, rows = len(rows) - MOST_PLOTTED, rows[:MOST_PLOTTED]
    figure = _Figure((_FIGURE_WIDTH, (_ROW_HEIGHT + 0.3) * len(rows)), layout="constrained")
    parts = figure.subfigures(len(rows), squeeze=False)[:, 0]
    for part, (title, one) in zip(parts, rows, strict=True):
        part.suptitle(_short(title, 110), x=0.01, ha="left", size=11, **_LITERAL)
        _panels(part, result, _quantity(result, one))
    if more > 0:
        figure.supxlabel(f"{more} more not shown", size=9)
    return figure


def formula_figure(result: Findings, one: Formula | LearnedQuantity) -> Figure:
    figure = Figure((_FIGURE_WIDTH, _ROW_HEIGHT), layout="constrained")
    _panels(figure, result, _quantity(result, one))
    return figure


def data_figure(result: Findings) -> Figure:
    """The first variables against time, and a portrait, with a colour for each trajectory."""
    data = _held_out(result)
    figure = _Figure((_FIGURE_WIDTH, _ROW_HEIGHT), layout="constrained")
    across, up = _axes_for(data, frozenset(data.names))
    panels = figure.subplots(1, 3 if across else 1, squeeze=False)[0]
    shades, scale = data.owner.astype(float), Normalize(0, max(data.count - 1, 1))
    columns = data.columns()
    for axes, name in zip(panels, [across, up] if across else [up], strict=False):
        _curves(axes, data, _elapsed(data), columns[name], shades, scale)
        _dress(axes, "Against time", "time since the start", _label(result, name))
    if across:
        _curves(panels[2], data, columns[across], columns[up], shades, scale)
        _dress(panels[2], "Phase portrait", _label(result, across), _label(result, up))
    return figure


def motion_figure(result: Findings) -> Figure:
    """Each coordinate as recorded, the stretches that were used, and the equations' own path."""
    motion = result.motion
    assert motion is not None
    recorded, simulated = motion.recorded, motion.simulate and motion.simulate()
    names = [name for name in recorded.names if not simulated or name in simulated.names]
    used = list(dict.fromkeys(motion.states.runs))[:_RECORDED_RUNS]
    figure = _Figure((_FIGURE_WIDTH, 0.7 + 1.7 * len(names)), layout="constrained")
    panels = figure.subplots(len(names), len(used), sharex="col", squeeze=False)
    for column, run in zip(panels.T, used, strict=True):
        own = recorded.take(np.flatnonzero(recorded.runs == run))
        places = np.flatnonzero(motion.states.runs == run)
        for axes, name in zip(column, names, strict=True):
            values = own.columns()[name]
            axes.plot(own.times, values, ".", ms=2.5, color=_INK, label="recorded", rasterized=True)
            axes.set_ylim(axes.get_ylim())  # a simulation that runs away must not hide the data
            for place in places:
                span = result.stretches[place][1:]
                axes.axvspan(*span, color=_SHADE, lw=0, zorder=0, label="free motion, used")
                if simulated:
                    path = simulated.take([place])
                    label = "the equations, left to run"
                    axes.plot(path.times, path.columns()[name], lw=1, color=_MODEL, label=label)
            title = (
                _short(f"Run {result.run_names[run]}", 48)
                if len(used) > 1 and axes is column[0]
                else ""
            )
            across = "time" if axes is column[-1] else ""
            _dress(axes, title, across, _label(result, name) if run == used[0] else "")
    handles, labels = panels[0, 0].get_legend_handles_labels()
    legend = dict(zip(labels, handles, strict=True))
    figure.legend(
        legend.values(),
        legend,
        loc="outside upper right",
        ncols=3,
        frameon=False,
        fontsize=9,
        markerscale=3,
    )
    return figure


def pareto_figure(result: Findings) -> Figure:
    """Drift against complexity. Points are numbered in the order of `result.pareto`."""
    figure = Figure((4.4, 3.1), layout="constrained")
    axes = figure.subplots()
    sizes = [point["complexity"] for point in result.pareto]
    drifts = [max(point["drift"] or 0, np.finfo(float).eps) for point in result.pareto]
    axes.plot(sizes, drifts, "o-", drawstyle="steps-post", color="#2a788e", lw=1.2, ms=5)
    for number, point in enumerate(zip(sizes, drifts, strict=True), 1):
        axes.annotate(str(number), point, (5, 4), textcoords="offset points", size=9, color=_INK)
    axes.set_yscale("log")
    axes.margins(0.12, 0.15)
    _dress(axes, "", "complexity", "drift")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    return figure


def _held_out(result: Findings) -> Trajectories:
    assert result.held_out is not None
    return result.held_out


def _quantity(result: Findings, one: Formula | LearnedQuantity) -> Quantity:
    data = _held_out(result)
    columns = data.columns()
    with np.errstate(all="ignore"):
        if isinstance(one, LearnedQuantity):
            values, symbols = values_of(one.invariant, columns), frozenset(data.names)
        elif value_name(one.tree) in columns:
            values, symbols = columns[value_name(one.tree)], one.tree.symbols
        else:
            unknown = dict.fromkeys(one.tree.symbols - set(columns), np.nan)
            values, symbols = evaluate(one.tree, columns | unknown), one.tree.symbols
    values = np.broadcast_to(values, data.times.shape)
    values = np.where(np.isfinite(values), values, np.nan)
    if isinstance(one, LearnedQuantity):
        return Quantity(values, symbols)
    titles = (section.series for section, formulas in headed(result).items() if one in formulas)
    series = columns.get(series_name(one.tree, one.rate_tree))
    title, worst = next(titles, "") or "What should be constant", one.worst
    worst = worst if is_telling(one, result) else None
    return Quantity(values, symbols, series, title, worst, result.pictures.get(one.expression, ()))


def _panels(figure: Any, result: Findings, quantity: Quantity) -> None:
    data, values = _held_out(result), quantity.values
    known = ~np.isnan(values)
    means = data.means(np.nan_to_num(values)) / np.maximum(data.means(known * 1.0), 1e-300)
    level = means[data.owner]
    scale = Normalize(*(np.percentile(values[known], [0, 100]) if known.any() else (0, 1)))
    across, up = (None, "") if quantity.pictures else _axes_for(data, quantity.symbols)
    panels = figure.subplots(1, 3 if across else 2 + len(quantity.pictures))
    _curves(panels[0], data, _elapsed(data), values, level, scale)
    _dress(panels[0], "Value", "time since the start", "")
    if quantity.series is None:
        _curves(panels[1], data, _elapsed(data), values - level, level, scale)
        _dress(panels[1], "Less its own mean", "time since the start", "")
    else:  # on the same scale, to show how much of the change is accounted for
        _curves(panels[1], data, _elapsed(data), quantity.series, level, scale)
        _dress(panels[1], _short(quantity.title, 48), "time since the start", "")
        limits = [*panels[0].get_ylim(), *panels[1].get_ylim()]
        for panel in panels[:2]:
            panel.set_ylim(min(limits), max(limits))
    if quantity.worst and quantity.worst["shape"]:
        constant = values - level if quantity.series is None else quantity.series
        _mark(panels[0], result, values, quantity.worst)
        _mark(panels[1], result, constant, quantity.worst, is_named=True)
    # Zoomed in on its own rounding, a relation would look wild.
    if known.any() and quantity.series is None:
        middle, wobble = np.nanmean(values), np.nanstd(values - level)
        margin = _MARGIN * abs(middle)
        if np.ptp(means) <= 3 * wobble + 1e-12 * abs(middle) and np.ptp(values[known]) < margin:
            scale.vmin, scale.vmax = panels[0].set_ylim(middle - margin, middle + margin)
    if across:
        columns = data.columns()
        _curves(panels[2], data, columns[across], columns[up], values, scale)
        _dress(panels[2], "Phase portrait, by value", _label(result, across), _label(result, up))
        _colour_bar(figure, ScalarMappable(scale, _COLOURS), panels[2])
    if quantity.pictures:
        _draw(figure, panels[2:], quantity.pictures)


def _draw(figure: Any, panels: Sequence[Axes], pictures: Sequence[Picture]) -> None:
    """On one scale of colours, which is centred on zero if the values have both signs."""
    values = np.concatenate([picture.values.ravel() for picture in pictures])
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if len(values) else (0, 1)
    reach = max(-low, high)
    has_both_signs = min(-low, high) > _LEAST_OTHER_SIGN * reach
    scale = Normalize(-reach, reach) if has_both_signs else Normalize(low, high)
    colours = colormaps["RdBu_r" if has_both_signs else "magma"].with_extremes(bad=_FAINT)
    for axes, picture in zip(panels, pictures, strict=True):
        (across, x), (up, y) = picture.across, picture.up
        axes.pcolormesh(x, y, picture.values, norm=scale, cmap=colours, rasterized=True)
        is_first = axes is panels[0]
        _dress(
            axes, _short(picture.title, 32), _short(across, 32), _short(up, 32) if is_first else ""
        )
        axes.tick_params(labelleft=is_first)
    _colour_bar(figure, ScalarMappable(scale, colours), panels[-1])


def _colour_bar(figure: Any, colours: ScalarMappable, axes: Axes) -> None:
    bar = figure.colorbar(colours, ax=axes, aspect=18, pad=0.02)
    bar.outline.set_visible(False)
    bar.ax.tick_params(labelsize=8, color=_FAINT, labelcolor=_INK)
    bar.ax.yaxis.offsetText.set_fontsize(8)


def _mark(
    axes: Axes, result: Findings, values: Array, worst: Worst, is_named: bool = False
) -> None:
    """The worst run, and the time of its largest change."""
    data, time = _held_out(result), worst["time"]
    for run, span in zip(data.runs, data.spans(), strict=True):
        first, last = data.times[span][[0, -1]]
        # Thinning may have dropped the last rows, by less than a step.
        reach = last + np.diff(data.times[span]).max(initial=0)
        if result.run_names[run] == worst["trajectory"] and first <= time <= reach:
            name = _short(f"run {worst['trajectory']}", 24)
            label = f"{name}: {worst['shape']}, t = {time_of(worst)}"
            (line,) = axes.plot(data.times[span] - first, values[span], color=_WORST, lw=1.3)
            axes.axvline(time - first, color=_WORST, lw=0.8, ls=":")
            if is_named:
                above: dict[str, Any] = {"loc": "center right", "bbox_to_anchor": (1, 1.03)}
                legend = axes.legend([line], [label], fontsize=8, frameon=False, **above)
                legend.get_texts()[0].set(**_LITERAL)


def _axes_for(data: Trajectories, symbols: frozenset[str]) -> tuple[str | None, str]:
    """Two variables that move, the formula's if it has two: those whose orbits sweep most area."""
    moves = data.centred(data.states).std(0) > 1e-9 * np.abs(data.states).max(0)
    moving = [name for name, does in zip(data.names, moves, strict=True) if does]
    own = [name for name in moving if name in symbols]
    names = (own if len(own) > 1 else own + [n for n in moving if n not in own])[
        :_PORTRAIT_VARIABLES
    ]
    if len(names) < 2:
        return None, (names or data.names)[0]
    states = data.centred(data.states[:, [data.names.index(name) for name in names]])
    states /= states.std(0)
    areas = np.zeros((len(names), len(names)))
    for span in data.spans():
        swept = states[span][:-1].T @ states[span][1:]
        areas += np.abs(swept - swept.T)
    pairs = np.triu_indices(len(names), 1)
    best = np.flatnonzero(areas[pairs] >= 0.9 * areas.max())[0]  # the user's order breaks near ties
    return names[pairs[0][best]], names[pairs[1][best]]


def _elapsed(data: Trajectories) -> Array:
    return data.times - data.times[data.starts[:-1]][data.owner]


def _curves(
    axes: Axes, data: Trajectories, x: Array, y: Array, shades: Array, scale: Normalize
) -> None:
    """Each trajectory as a line, or as dots where its rows are too far apart to join."""
    points = np.stack([x, y], 1)
    style: dict[str, Any] = {"cmap": _COLOURS, "norm": scale, "rasterized": True}
    steps = np.nan_to_num(np.abs(np.diff(points, axis=0, prepend=points[:1])))
    extent = np.fmax.reduce(points) - np.fmin.reduce(points)
    extent = np.maximum(extent, _MARGIN * np.fmax.reduce(np.abs(points)))
    smooth = (data.means(steps) <= _LONGEST_STEP * extent).all(1)
    few = data.lengths <= _FEW_ROWS
    joined = np.flatnonzero((smooth | few)[data.owner][1:] & (np.diff(data.owner) == 0))
    segments: Any = np.stack([points[joined], points[joined + 1]], 1)
    axes.add_collection(
        LineCollection(segments, array=shades[joined], lw=1, capstyle="round", **style)
    )
    dotted = (few | ~smooth)[data.owner]
    axes.scatter(x[dotted], y[dotted], 12 if few.all() else 2.5, shades[dotted], lw=0, **style)
    axes.autoscale_view()


def _dress(axes: Axes, title: str, across: str, up: str) -> None:
    axes.set_title(title, size=9.5, color=_INK, pad=12, **_LITERAL)
    axes.set_xlabel(across, size=9, color=_INK, **_LITERAL)
    axes.set_ylabel(up, size=9, color=_INK, **_LITERAL)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(_FAINT)
    axes.tick_params(which="both", labelsize=8, color=_FAINT, labelcolor=_INK)
    for axis in (axes.xaxis, axes.yaxis):
        axis.offsetText.set_fontsize(8)
        if axis.get_scale() == "linear":
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            axis.get_major_formatter().set_powerlimits((-3, 5))  # type: ignore[attr-defined]


def _label(result: Findings, name: str) -> str:
    header = result.symbols.get(name, name)
    changed = any(line.startswith(f"{name} was") and "degrees" in line for line in result.reading)
    return _short(f"{name} (rad)" if changed else header, 32)


def _short(text: str, width: int) -> str:
    text = printable(text)
    return text if len(text) <= width else text[: width - 1] + "…"
