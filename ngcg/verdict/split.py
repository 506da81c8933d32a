"""Which rows the search may see, and which are kept for the verdict."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ngcg.data import Indices, Split, Trajectories
from ngcg.errors import InputError
from ngcg.precision import ROUND_OFF, SEVERAL_RUNS
from ngcg.stats.observation import STILLER

ENOUGH_TO_VALIDATE = 60  # trajectories: with fewer, a validation set would have under nine
LEAST_STORED_TEST = 9  # trajectories: a stored split that tests on fewer is replaced
PLENTY = 200  # trajectories: with fewer, a larger test set tightens bounds more than it harms fits
SCARCE_TEST_SHARE, TEST_SHARE, PLENTY_TEST_SHARE = (
    0.3,
    0.25,
    0.15,
)  # of the trajectories, for the test
STRETCHES = 12  # of a lone trajectory; every third is held out, so that no part of it is missed
FIT_VALUES = 1_000_000  # rows × variables: more would slow a fit and not sharpen it
VALIDATION_VALUES = 200_000  # every candidate is measured on these, so they are fewer
LEAST_ROWS = STRETCHES


@dataclass(frozen=True, eq=False)
class Seen:
    """What the search may look at. With few trajectories, `validation` is `train` itself.

    count: how many trajectories there are, with the test's.
    """

    train: Trajectories
    validation: Trajectories
    count: int

    @property
    def is_scarce(self) -> bool:
        return self.validation is self.train

    @property
    def is_lone(self) -> bool:
        """Whether there are too few trajectories to hold one out."""
        return self.count < SEVERAL_RUNS

    def with_validation(self, seed: int) -> Seen:
        """The same rows with some set apart, for a method that could memorise them all."""
        return Seen(*_part(self.train, seed), self.count) if self.is_scarce else self


def parted(data: Trajectories, split: Split | None, seed: int) -> tuple[Seen, Trajectories, str]:
    """What is seen, the test rows, and what the result says of them."""
    if len(data.times) < LEAST_ROWS:
        raise InputError(
            f"There are only {len(data.times)} rows, too few to hold any out. "
            f"Give at least {LEAST_ROWS}."
        )
    if split is not None and len(split.test) >= LEAST_STORED_TEST:
        return by_split(data, split)
    if data.count >= ENOUGH_TO_VALIDATE:
        share = PLENTY_TEST_SHARE if data.count >= PLENTY else TEST_SHARE
        return by_split(data, Split.random(data.count, seed, share))
    train, test = _part(data, seed)
    train = capped(train, FIT_VALUES)
    if data.count < SEVERAL_RUNS:
        description = (
            "all the rows. The search saw two in three, which are reused because with under "
            "three trajectories the rest may move too little to judge alone"
        )
    else:
        description = (
            f"{test.count} of the {data.count} trajectories, held out from the search. All "
            f"{data.count} are reused to compare values between runs, and the worse drift counts"
        )
    return Seen(train, train, data.count), test, description


def by_split(data: Trajectories, split: Split) -> tuple[Seen, Trajectories, str]:
    train = capped(data, FIT_VALUES, split.train)
    validation = capped(data, VALIDATION_VALUES, split.validation)
    description = (
        f"{len(split.test)} trajectories held out from fitting ({len(split.train)}) "
        f"and selection ({len(split.validation)})"
    )
    return Seen(train, validation, data.count), data.take(split.test), description


def capped(data: Trajectories, values: int, indices: Indices | None = None) -> Trajectories:
    """At most about `values` numbers: fewer trajectories first, as thinning hides smoothness."""
    indices = np.arange(data.count) if indices is None else indices
    rows = max(values // len(data.names), 8000)  # four rows for each term of the largest library
    count = max(int(rows / data.lengths[indices].mean()), ENOUGH_TO_VALIDATE)
    chosen = indices[np.unique(np.linspace(0, len(indices) - 1, count).astype(int))]
    crowded = data.lengths[chosen].sum() > 1.5 * rows
    return data.take(chosen, max(rows // len(chosen), 50) if crowded else None)


def pieces(data: Trajectories, count: int) -> Trajectories:
    """Each trajectory cut into `count` of its own."""
    cuts = [cut for s in data.spans() for cut in np.array_split(np.arange(s.start, s.stop), count)]
    return data.regrouped([cut for cut in cuts if len(cut) > 1])


def _is_still(data: Trajectories) -> NDArray[np.bool_]:
    """(trajectory,): whether it barely moves beside the others, as a restart from rest does."""
    squares = data.means(data.centred(data.states) ** 2) / (data.states.var(0) + 1e-300)
    moves = np.ptp(data.states, axis=0) > ROUND_OFF * np.abs(data.states).max(0)
    travel = np.sqrt(squares[:, moves].sum(1))
    return STILLER * travel < np.median(travel)


def _part(data: Trajectories, seed: int) -> tuple[Trajectories, Trajectories]:
    """The larger part and the smaller: whole trajectories if there are several, else stretches."""
    if data.count >= SEVERAL_RUNS:
        order = np.random.default_rng(seed).permutation(data.count)
        order = order[np.argsort(_is_still(data)[order], kind="stable")]  # it could judge nothing
        held, kept = np.split(order, [max(round(SCARCE_TEST_SHARE * data.count), 1)])
        return data.take(np.sort(kept)), data.take(np.sort(held))
    every = [np.arange(span.start, span.stop) for span in data.spans()]
    # The first stretch is seen, since a transient may be over within it.
    is_held = [np.arange(len(rows)) * STRETCHES // len(rows) % 3 == 1 for rows in every]
    pairs = list(zip(every, is_held, strict=True))
    return (
        data.regrouped([rows[~mask] for rows, mask in pairs]),
        data.regrouped([rows[mask] for rows, mask in pairs if mask.any()]),
    )
