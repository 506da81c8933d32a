"""How coarsely a column was written down, read from its values."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ngcg.data import Array

_SAMPLE = 400  # values: one of so many is sure to show its last digit
_FULL_DIGITS = 14  # after the first: what a double keeps through print
_FLOAT32_DIGITS = 9  # the most that a float32 needs in print
_FLOAT32_STEP = 2.0**-23
# A value that never changes along a trajectory, such as k = 1.5, is exact unless it is this long.
_LEAST_ROUNDED_DIGITS = 5
_FEWEST_LEVELS = 5  # fewer may be evenly spaced by chance
_OFF_GRID = 0.1  # of a step, since levels are rounded again in print; and of the levels


@dataclass(frozen=True)
class Rounding:
    """A fixed step, a number of significant digits and a relative step: the coarsest applies."""

    step: float = 0.0
    digits: int | None = None
    relative: float = 1e-14

    def error(self, values: Array) -> Array:
        """The standard deviation of the rounding error of each value."""
        size = np.abs(values)
        step = np.maximum(self.relative * size, self.step)
        if self.digits:
            decade = np.floor(np.log10(size + 1e-300))
            step = np.maximum(step, 10.0 ** (decade + 1 - self.digits))
        return step / np.sqrt(12)


def rounding_of(column: Array, moves: bool) -> Rounding:
    values = np.unique(np.abs(column[:: 1 + len(column) // _SAMPLE]))
    values = values[values > 0]
    if not len(values):
        return Rounding()
    written = [f"{value:.{_FULL_DIGITS}e}".split("e") for value in values]
    lengths = np.array([len(mantissa.rstrip("0")) - 1 for mantissa, _ in written])
    decades = np.array([int(decade) for _, decade in written])
    digits = int(lengths.max())
    if not moves and digits < _LEAST_ROUNDED_DIGITS:
        return Rounding()
    step = 10.0 ** int((decades + 1 - lengths).min())
    # A float32 may be printed with more digits than it has, and too few to give it back exactly.
    printed = np.maximum(step, 10.0 ** (decades + 1 - digits)) / 2
    with np.errstate(over="ignore"):
        single = (np.abs(values.astype(np.float32) - values) <= printed + 1e-13 * values).all()
    relative = _FLOAT32_STEP if single or digits <= _FLOAT32_DIGITS else Rounding.relative
    if digits > _FULL_DIGITS:
        return Rounding(relative=relative)
    return Rounding(step, digits, relative)


def grid_of(column: Array) -> float:
    """The step of a converter or an encoder, in any units, if the column dwells on its levels."""
    changes = np.abs(np.diff(column))
    gaps = np.diff(np.unique(column[1:][changes == 0]))
    if len(gaps) + 1 < _FEWEST_LEVELS:
        return 0.0
    step = float(gaps.min())
    is_even = np.quantile(np.abs(gaps / step - (gaps / step).round()), 1 - _OFF_GRID) < _OFF_GRID
    # A column that rests between a few jumps has levels too, but does not climb them one by one.
    is_climbed = np.count_nonzero(np.abs(changes / step - 1) < _OFF_GRID) > len(gaps)
    return step if is_even and is_climbed else 0.0
