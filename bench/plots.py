"""The experiments' plots: one panel a system."""

from __future__ import annotations

import os
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ngcg.data import Array
from ngcg.files import atomic
from ngcg_bench.summary import MEASURES, Row, Spread

PANELS_ACROSS = 3
FLOOR = 1e-16  # where a drift of exactly zero goes on a log axis

_COLOURS = {"dr": "#0072b2", "fdr": "#d55e00", "seconds": "#0072b2"}


def save_plot(name: str, varied: str, rows: Sequence[Row], path: str | os.PathLike[str]) -> None:
    """Draw the experiment `name`."""
    systems = list(dict.fromkeys(row.system for row in rows))
    across = 2 if len(systems) == 4 else min(len(systems), PANELS_ACROSS)
    down = -(-len(systems) // across)
    figure = Figure(figsize=(0.6 + 3.2 * across, 0.4 + 2.7 * down), layout="constrained")
    for index, system in enumerate(systems):
        panel = figure.add_subplot(down, across, index + 1)
        own = [row for row in rows if row.system == system]
        panel.set_title(system, parse_math=False, fontsize="medium")
        panel.spines[["top", "right"]].set_visible(False)
        if name == "pareto":
            _front(panel, own)
        else:
            _bars(panel, own, ["seconds"] if name == "runtime" else ["dr", "fdr"])
            panel.set_xlabel("training trajectories" if name == "samples" else varied)
    entries = {
        label: handle
        for panel in figure.axes
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    if entries and name != "runtime":
        legend = figure.legend(
            entries.values(), entries, loc="outside upper center", ncols=4, frameon=False
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
    with atomic(path) as scratch:
        figure.savefig(scratch, dpi=90)


def _bars(panel: Axes, rows: Sequence[Row], measures: Sequence[str]) -> None:
    width = 0.8 / len(measures)
    for order, measure in enumerate(measures):
        known = [(place, s) for place, row in enumerate(rows) if (s := row.spread(measure))]
        if not known:
            continue
        bars = panel.bar(
            [place - 0.4 + (order + 0.5) * width for place, _ in known],
            [spread.mean for _, spread in known],
            width,
            yerr=_whiskers([spread for _, spread in known], np.inf if measure == "seconds" else 1),
            color=_COLOURS[measure],
            label=MEASURES[measure],
        )
        # A bar of no height is a result, and must not look like a missing one.
        labels = [f"{s.mean:.1f}" if measure == "seconds" else f"{s.mean:.2g}" for _, s in known]
        panel.bar_label(bars, labels, fontsize="x-small", color=_COLOURS[measure])
    slanted = sum(len(row.label) for row in rows) > 24
    panel.set_xticks(
        range(len(rows)),
        [f"{row.label}\n({row.note})" if row.note else row.label for row in rows],
        rotation=45 if slanted else 0,
        ha="right" if slanted else "center",
        rotation_mode="anchor",
        fontsize="small",
        parse_math=False,
    )
    panel.set_xlim(-0.6, len(rows) - 0.4)
    if measures == ["seconds"]:
        panel.set_ylabel("seconds")
        panel.margins(y=0.12)
    else:
        panel.set(ylim=(0, 1.15), yticks=[0, 0.5, 1], ylabel="share")


def _whiskers(spreads: Sequence[Spread], most: float) -> Array:
    """(2, bar): one deviation down and up, kept within the values that are possible."""
    means = np.array([spread.mean for spread in spreads])
    return np.minimum([spread.std or np.nan for spread in spreads], [means, most - means])


def _front(panel: Axes, rows: Sequence[Row]) -> None:
    for row in rows:
        for cell, outcome in row.runs:
            points = [point for point in outcome.get("pareto", ()) if point["drift"] is not None]
            panel.step(
                [point["complexity"] for point in points],
                [max(point["drift"], FLOOR) for point in points],
                "o-",
                where="post",
                label=f"{row.label}, seed {cell.settings.seed}",
            )
    panel.set(xlabel="complexity", ylabel="drift", yscale="log", ylim=(FLOOR / 10, 10))
    panel.locator_params(axis="x", integer=True)
