"""What happens at the ends of an axis, as the field itself shows it.

A guess continues the field past an end: by wrapping round, or by its mirror image. If the guess is
right, high differences across that seam are no larger than elsewhere.
"""

from __future__ import annotations

import numpy as np

from ngcg.data import Array

SEAM_ORDER = 6  # of the differences: a kink in any lower derivative shows
SEAM = 4.0  # the roughness across a seam over the largest elsewhere, up to which it is smooth

Mirror = tuple[int, int]  # at each wall: 1 if the field is even about it, and -1 if it is odd


def wraps(lines: Array) -> bool:
    """lines: (snapshot, component, line, cell). Whether every component joins up at the ends."""
    return bool(_wrapped(lines).max() <= SEAM)


def repeats_its_start(lines: Array) -> bool:
    """Whether the last cell of a periodic axis is the first again."""
    sizes = np.abs(np.nan_to_num(lines)).max((0, 2, 3), keepdims=True)[..., 0]
    if (np.abs(lines[..., 0] - lines[..., -1]) > 1e-6 * sizes).any():
        return False
    return wraps(lines[..., :-1]) and _wrapped(lines[..., :-1]).max() < _wrapped(lines).max()


def mirrors(lines: Array, is_on_walls: bool) -> tuple[list[Mirror | None], float]:
    """Each component's symmetry about the two walls, or None; and the least roughness of any.

    is_on_walls: the end samples lie on the walls, and not half a cell inside them.
    """
    roughness = np.array(
        [
            [_seam(sign * _image(own, is_on_walls), own) for sign in (1, -1)]
            for own in (lines, lines[..., ::-1])
        ]
    )  # (wall, sign, component)
    signs, worst = 1 - 2 * roughness.argmin(1), roughness.min(1).max(0)
    found = [
        (int(low), int(high)) if rough <= SEAM else None
        for low, high, rough in zip(*signs, worst, strict=True)
    ]
    return found, float(worst.min())


def _image(lines: Array, is_on_walls: bool) -> Array:
    return lines[..., int(is_on_walls) :][..., :SEAM_ORDER][..., ::-1]


def _wrapped(lines: Array) -> Array:
    return _seam(lines[..., -SEAM_ORDER:], lines)


def _seam(before: Array, lines: Array) -> Array:
    """(component,): for the median snapshot, since a front may be crossing the seam in some."""
    differences = np.diff(np.concatenate([before, lines], -1), SEAM_ORDER)
    rough = np.sqrt((np.nan_to_num(differences) ** 2).sum(2))
    elsewhere = rough[..., SEAM_ORDER:].max(-1, initial=0)
    return np.median(rough[..., :SEAM_ORDER].max(-1) / (elsewhere + 1e-300), 0)
