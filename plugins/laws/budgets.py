"""How many terms each effort may search."""

from __future__ import annotations

from dataclasses import dataclass

ROWS_PER_TERM = 3  # with fewer, some combination fits by chance
LINEAR_ROWS_PER_TERM = 1.5  # sums of columns are few enough to need less
MOST_LINEAR = 1200  # columns: their sums are searched whatever the effort, in a few seconds
MOST_NOISY_LINEAR = 400  # the same under noise, where terms are chosen one by one
SMALL_LIBRARY = 40  # terms: such a library costs milliseconds, and is always searched
TIGHT_DRIFT = 2e-3  # so good an approximate law leaves a further search nothing to gain


@dataclass(frozen=True)
class Budget:
    """The time that a library takes grows as the square or cube of its terms.

    exact, sparse: the most terms in one library, for the null space and for the inexact search.
    *_total: in all the libraries of one extractor. width: of the beam. values: rows × terms.
    """

    exact: int
    exact_total: int
    sparse: int
    sparse_total: int
    width: int
    values: float


BUDGETS = {
    "quick": Budget(320, 1400, 150, 450, 6, 1e6),
    "standard": Budget(700, 4000, 200, 1300, 10, 2e6),
    "thorough": Budget(2000, 40_000, 400, 10_000, 32, 1e7),
}
