"""What happens at the ends of an axis, as the field itself shows it.

A guess continues the field past an end: by wrapping round, or by its mirror image. If the guess is
right, high differences across that seam are no larger than elsewhere.
"""

from __future__ import annotations

import numpy as np

from ngcg.data import Array

SEAM_ORDER = 6  # of the differences: a kink in any lower derivative shows
SEAM = 4.0  # the roughness across a seam over the largest elsewhere, up to which it is smooth
MOST_REPEATED = 6  # cells: three ghosts on each side
DIED_AWAY = 1e-3  # of a component's largest value

Mirror = tuple[int, int]  # at each wall: 1 if the field is even about it, and -1 if it is odd


def wraps(lines: Array) -> bool:
    """lines: (snapshot, component, line, cell). Whether every component joins up at the ends."""
    return bool(_wrapped(lines).max() <= SEAM)


def overlap(lines: Array) -> int:
    """How many of the last cells of a periodic axis are the first again, as ghost cells are."""
    sizes = np.abs(np.nan_to_num(lines)).max((0, 2, 3), keepdims=True)
    for count in range(1, min(MOST_REPEATED, lines.shape[-1] - SEAM_ORDER - 1) + 1):
        if not (np.abs(lines[..., :count] - lines[..., -count:]) > 1e-6 * sizes).any():
            roughness = _wrapped(lines[..., :-count]).max()
            if roughness <= SEAM and roughness < _wrapped(lines).max():
                return count
    return 0


def dies_away(lines: Array) -> bool:
    """Whether every component is near zero at both ends, which then join up by default."""
    sizes = np.abs(np.nan_to_num(lines)).max((0, 2))
    return bool((sizes[:, [0, -1]].max(1) <= DIED_AWAY * sizes.max(1)).all())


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
