"""Gaps in the variables, and the rows that can be used in spite of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ngcg.errors import counted, listing
from ngcg.tables import Column, ReadContext
from ngcg_plugins.readers.tables.aligning import aligned
from ngcg_plugins.readers.tables.behaviour import MOST_STEPS_SHARE, Mask
from ngcg_plugins.readers.tables.layout import Layout
from ngcg_plugins.readers.tables.limits import FEWEST_ROWS, SHORTEST
from ngcg_plugins.readers.tables.missing import fresh_rows, without_codes

_ENOUGH_FULL_ROWS = 30  # full rows: enough to hold some out and still fit a few terms
_COINCIDENCES = 0.1  # share of a variable's values that meet the others' by chance alone
_BRIEF_SHARE = 0.8  # of the rows: a column that spans more costs the others little
_SUM_RESIDUAL = 0.02  # of a column's spread: what a budget that is written with two digits leaves
_ROWS_FITTED, _SUMS_TRIED = 1_000, 10  # they bound the cost of looking for such a sum


def mark_gaps(variables: Sequence[Column], layout: Layout, context: ReadContext) -> None:
    """Empty the cells that hold a code or a stale value, unless --missing says what is missing."""
    if context.options.missing is not None:
        return
    held = {}
    for column in variables:
        values = layout.of(column)
        if (known := without_codes(values, layout.first, context)) is not values:
            layout.put(column, known)
        is_input = {column.header, column.symbol} & {*context.options.inputs}
        if not is_input and (fresh := fresh_rows(known, layout.first)) is not None:
            held[column] = np.where(fresh, known, np.nan)
    for column, values in held.items():
        layout.put(column, values)
    if held:
        verb = "repeats" if len(held) == 1 else "repeat"
        context.note(
            f"{listing(held)} only {verb} between regular updates, so the "
            "repeats count as gaps (--missing none keeps them)."
        )


def complete_rows(
    variables: Sequence[Column], layout: Layout, context: ReadContext
) -> tuple[list[Column], Mask | None]:
    """The variables to keep, and (row,) where all of them have a value; None if everywhere.

    The full rows are best. If they are too few, the variables are aligned in time. If that fails
    too, the emptiest is left out, unless the user named it.
    """
    kept = list(variables)
    known = {c: ~np.isnan(layout.of(c)) for c in kept if np.isnan(c.values).any()}
    known = {column: mask for column, mask in known.items() if not mask.all()}
    if not context.options.columns and (brief := _brief(known, kept, layout)):
        context.warn(
            f"Left out {listing(brief)}: recorded for only part of the time. Name every variable "
            "in --columns to use that part alone."
        )
        kept = [column for column in kept if column not in brief]
        known = {column: mask for column, mask in known.items() if column not in brief}
    while known:
        emptiest = min(known, key=lambda column: known[column].sum())
        full = np.all(list(known.values()), axis=0)
        if _suffice(full, known[emptiest], layout):
            break
        if len(known) > 1 and layout.time is not None:
            filled = aligned([c for c in known if c is not emptiest], known[emptiest], layout)
            met = np.all([known[emptiest], *(~np.isnan(v) for v in filled.values())], axis=0)
            if _suffice(met, known[emptiest], layout):
                for column, values in filled.items():
                    layout.put(column, values)
                context.note(
                    f"The variables are sampled at different times, so {listing(filled)} "
                    f"{'were' if len(filled) > 1 else 'was'} interpolated to those of {emptiest}."
                )
                return kept, met
        if context.options.columns or known[emptiest].mean() > 0.5 or len(kept) == 1:
            break
        context.warn(f"Left out {emptiest}: mostly empty.")
        kept.remove(emptiest)
        del known[emptiest]
    if not known:
        return kept, None
    lost = counted(int((~full).sum()), "row")
    context.warn(f"Dropped {lost} with a missing or infinite value in {listing(known)}.")
    if full.mean() < 0.5:
        context.note("Only the rows with every variable are used (--columns leaves out some).")
    return kept, full


def _brief(
    known: Mapping[Column, Mask], variables: Sequence[Column], layout: Layout
) -> list[Column]:
    """The columns that start late or end early, unless the others need them.

    They do if they are too few to have a law among them, or add up to one of those columns.
    """
    brief = [column for column, mask in known.items() if _is_brief(mask, layout)]
    others = [column for column in variables if column not in brief]
    if not brief or len(others) < max(2, len(brief)):
        return []
    rows = np.flatnonzero(np.all(list(known.values()), axis=0))
    rows = rows[:: max(1, len(rows) // _ROWS_FITTED)]
    if len(rows) <= 2 * len(variables):
        return brief
    values = np.stack([layout.of(column)[rows] for column in (*brief, *others)], 1)
    values -= values.mean(0)
    values = np.nan_to_num(
        values / np.where(values.std(0) > 0, values.std(0), 1), posinf=0, neginf=0
    )
    for place in np.flatnonzero(values[:, : len(brief)].any(0))[:_SUMS_TRIED]:
        rest = np.delete(values, place, 1)
        if (
            values[:, place] - rest @ np.linalg.lstsq(rest, values[:, place])[0]
        ).std() < _SUM_RESIDUAL:
            return []
    return brief


def _is_brief(known: Mask, layout: Layout) -> bool:
    """Is it there on most rows between its first and last, and absent on many outside them?"""
    starts, rows = np.flatnonzero(layout.first), np.arange(len(known))
    early = np.minimum.reduceat(np.where(known, rows, len(rows)), starts)
    late = np.maximum.reduceat(np.where(known, rows, -1), starts)
    spanned = np.maximum(late - early + 1, 0).sum()
    dense = known.sum() >= max(MOST_STEPS_SHARE * spanned, FEWEST_ROWS)
    return bool(dense and spanned < _BRIEF_SHARE * len(rows))


def _suffice(rows: Mask, emptiest: Mask, layout: Layout) -> bool:
    """Do these rows stand for the table? They must reach into half of its trajectories."""
    counts = np.add.reduceat(rows, np.flatnonzero(layout.first), dtype=int)
    usable = counts >= SHORTEST
    least = max(min(_ENOUGH_FULL_ROWS, len(rows) / 2), _COINCIDENCES * emptiest.sum())
    return bool(counts[usable].sum() >= least and usable.mean() >= 0.5)
