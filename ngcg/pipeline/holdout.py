"""Which rows fit a formula, which choose it, and which judge it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ngcg.data import Indices, Split, Trajectories
from ngcg.errors import InputError

ENOUGH_TO_SPLIT = 60  # with fewer, the validation set has under nine trajectories
PLENTY = 200  # with fewer, a larger test set tightens the bounds more than it loosens the fits
FOLDS = 3
TURNS = 4
FIT_VALUES = 1_000_000  # rows × variables that fitting looks at; the test set is never cut
VALIDATION_VALUES = 200_000
LEAST_ROWS = 12


@dataclass(frozen=True, eq=False)
class Fold:
    train: Trajectories
    held: Trajectories


@dataclass(frozen=True, eq=False)
class Holdout:
    """fit: for the pipeline's libraries. seen: what plugins may fit on. unseen: the rest.

    With `folds`, `fit`, `validation` and `test` are all the data, and a formula is judged by its
    refits, each on the fold that it did not see.
    """

    fit: Trajectories
    seen: Trajectories
    validation: Trajectories
    test: Trajectories
    unseen: Trajectories
    description: str
    folds: tuple[Fold, ...] = ()

    @property
    def by_stretches(self) -> bool:
        return bool(self.folds) and self.test.count < FOLDS


def hold_out(data: Trajectories, split: Split | None, seed: int) -> Holdout:
    if len(data.times) < LEAST_ROWS:
        raise InputError(
            f"There are only {len(data.times)} rows, too few to hold any out. "
            f"Give at least {LEAST_ROWS}."
        )
    if data.count >= ENOUGH_TO_SPLIT or (split is not None and len(split.test) >= 9):
        share = 0.15 if data.count >= PLENTY else 0.25
        return split_holdout(data, split or Split.random(data.count, seed, share))
    whole = capped(data, np.arange(data.count), FIT_VALUES)
    if data.count < FOLDS:
        folds = [_stretch(whole, index) for index in range(FOLDS)]
        description = f"{FOLDS * TURNS} stretches of time, a third of them held out at once"
    else:
        order = np.random.default_rng(seed).permutation(data.count)
        held = [np.sort(order[index::FOLDS]) for index in range(FOLDS)]
        folds = [Fold(whole.take(np.setdiff1d(order, part)), whole.take(part)) for part in held]
        description = f"each of the {data.count} trajectories while it was held out ({FOLDS} folds)"
    return Holdout(whole, folds[-1].train, whole, data, folds[-1].held, description, tuple(folds))


def split_holdout(data: Trajectories, split: Split) -> Holdout:
    train, test = capped(data, split.train, FIT_VALUES), data.take(split.test)
    description = (
        f"{test.count} trajectories held out from fitting ({len(split.train)}) "
        f"and selection ({len(split.validation)})"
    )
    validation = capped(data, split.validation, VALIDATION_VALUES)
    return Holdout(train, train, validation, test, test, description)


def capped(data: Trajectories, indices: Indices, values: int) -> Trajectories:
    """At most about `values` numbers: fewer trajectories first, as thinning hides smoothness."""
    rows = max(values // len(data.names), 8000)
    count = max(int(rows / data.lengths[indices].mean()), ENOUGH_TO_SPLIT)
    chosen = indices[np.unique(np.linspace(0, len(indices) - 1, count).astype(int))]
    crowded = data.lengths[chosen].sum() > 1.5 * rows
    return data.take(chosen, max(rows // len(chosen), 50) if crowded else None)


def stretches(data: Trajectories) -> Trajectories:
    """Each trajectory cut into FOLDS of its own."""
    pieces = [p for s in data.spans() for p in np.array_split(np.arange(s.start, s.stop), FOLDS)]
    kept = [index for index, piece in enumerate(pieces) if len(piece) > 1]
    return data.regrouped([pieces[index] for index in kept], np.array(kept) // FOLDS)


def _stretch(data: Trajectories, index: int) -> Fold:
    every = [np.arange(span.start, span.stop) for span in data.spans()]
    # Stretches take turns, so that no fold holds all of a short transient.
    held = [
        rows[np.arange(len(rows)) * TURNS * FOLDS // len(rows) % FOLDS == index] for rows in every
    ]
    train = [np.setdiff1d(rows, part) for rows, part in zip(every, held, strict=True)]
    long = [source for source, part in enumerate(held) if len(part) > 1]
    return Fold(
        data.regrouped(train, range(data.count)), data.regrouped([held[i] for i in long], long)
    )
