"""Cells that hold a number and no measurement: codes such as -999, and values that are held."""

from __future__ import annotations

import re

import numpy as np

from ngcg.data import Array
from ngcg.tables import ReadContext
from ngcg_plugins.readers.tables.behaviour import (
    GLANCE,
    MOST_STEPS_SHARE,
    SMOOTHER,
    Mask,
    changes,
    roughness,
)

_CODE = re.compile(
    r"(-99|999)9*(\.9+|\.25)?|-(777+|888+)|"  # rows of nines, and their kin
    r"-?3276[78]|65535|"  # the ends of 16 bits
    r"-?(1|9\.9+|9\.96921|3\.402823|1\.797693)e\+([2-9][0-9]|30[0-8])"  # fill values
)
_CODE_LEAP = 3  # times nearly the largest other step: more than any signal or its noise makes
_NEARLY_LARGEST = 0.95  # quantile: leaves out the steps from one run to the next
_FEWEST_UPDATES = 20  # fewer levels, however regular, are the settings of an input


def without_codes(values: Array, first: Mask | None, context: ReadContext) -> Array:
    """With NaN for the codes that the user names, or for a usual one that is out of line.

    Until it is known where trajectories begin (`first`), a positive code may be a starting amount.
    """
    if (given := context.options.missing) is not None:
        return np.where(np.isin(values, given), np.nan, values) if given else values
    lowest = np.fmin.reduce(values)
    for code in [lowest] if first is None else [lowest, np.fmax.reduce(values)]:
        if _CODE.fullmatch(f"{code:.7g}") and (code < 0 or first is not None):
            inside = np.ones(len(values) - 1, bool) if first is None else ~first[1:]
            if _stands_out(values, code, inside):
                values = np.where(values == code, np.nan, values)
                context.note(f"Read {code:g} as a missing value (--missing none keeps it).")
    return values


@np.errstate(over="ignore", invalid="ignore")
def _stands_out(values: Array, code: float, inside: Mask) -> bool:
    coded, steps = values == code, np.abs(np.diff(values))
    inside = inside & np.isfinite(steps)
    others = steps[inside & ~coded[1:] & ~coded[:-1]]
    if not len(others):
        return False
    rest = values[~coded & np.isfinite(values)]
    into, out = inside & coded[1:] & ~coded[:-1], inside & coded[:-1] & ~coded[1:]
    if into.any() or (out.any() and code < 0):
        usual = np.quantile(others, _NEARLY_LARGEST) or np.ptp(rest)
        return bool(np.median(steps[into | out]) > _CODE_LEAP * usual)
    # Whole trajectories of it, in a column that otherwise moves.
    return bool(others.any() and not out.any() and np.abs(rest - code).min() > np.ptp(rest))


def fresh_rows(values: Array, first: Mask) -> Mask | None:
    """(row,): where a slower sensor gave a new value, if the rows between only repeat it.

    Its updates are regular, and trace a smooth curve by steps of many sizes, as neither an input's
    levels nor a coarse sensor's do.
    """
    if changes(values[:GLANCE]).mean() > MOST_STEPS_SHARE or np.isnan(values).any():
        return None
    fresh = changes(values) & ~first
    rows = np.flatnonzero(fresh)
    if len(rows) < _FEWEST_UPDATES:
        return None
    waits, sizes = np.diff(rows), np.abs(values[rows] - values[rows - 1])
    usual = np.median(waits)
    regular = usual >= 2 and np.mean(np.abs(waits - usual) < usual / 2) > MOST_STEPS_SHARE
    varied = 2 * len(np.unique(sizes.astype(np.float32))) > len(rows)
    smooth = roughness([values[rows]], changes(np.cumsum(first)[rows])) < SMOOTHER
    return fresh if regular and varied and smooth else None
