"""Newton's third law alone: bodies that push each other with a force of any shape.

Their centre of mass then moves evenly, however sharply each of them turns. That gives the masses
and the momentum where the force is too brief or too odd to be identified.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from ngcg.data import Array, Trajectories
from ngcg.formula import add, multiply
from ngcg.laws import Candidate
from ngcg_plugins.laws.motion.algebra import ZERO, product, rounded
from ngcg_plugins.laws.motion.equations import Equations
from ngcg_plugins.laws.motion.losses import FOUND_BY
from ngcg_plugins.laws.motion.reading import Reading

COASTING_DEGREE, GENTLE_DEGREE = (
    2,
    4,
)  # degrees in time: of motion under a steady drag, and of any gentle curve
LEFT_OVER = (
    0.15  # what is left of the centre's path, over what no gentle curve explains of a body's
)
MOST_BODIES = 3
PARTS = 5  # of a run


def momenta_of(data: Trajectories, reading: Reading) -> tuple[Equations, list[Candidate]] | None:
    """`data` has the raw positions, with any gaps: a collision may well lie in one."""
    names = reading.coordinates
    if data.lengths.min() < PARTS * (COASTING_DEGREE + 2):
        return None
    positions = np.stack([data.columns()[name] for name in names], 1)
    still, uneven, sharp = (
        _less_curves(positions, data, degree) for degree in (0, COASTING_DEGREE, GENTLE_DEGREE)
    )
    ends = _less_curves(*_ends(data, names), COASTING_DEGREE)
    laws, used = [], set[int]()
    for places in _groups(len(names)):
        sizes = np.linalg.norm(uneven[:, places], axis=0) + 1e-300
        _, spreads, axes = np.linalg.svd(uneven[:, places] / sizes, full_matrices=False)
        masses = axes[-1] / sizes * np.sign(axes[-1, 0])
        turns = masses * np.linalg.norm(sharp[:, places], axis=0)
        # A centre that stands still is a relation among the positions, and is found as one.
        travel = LEFT_OVER * np.linalg.norm(still[:, places] @ masses)
        coasts = (masses * np.linalg.norm(ends[:, places], axis=0) < LEFT_OVER * turns).all()
        if used.isdisjoint(places) and coasts and spreads[-1] < LEFT_OVER * min(*turns, travel):
            used.update(places)
            law = add(*map(multiply, masses, (reading.velocity(names[i]) for i in places)))
            law = product(1 / min(abs(weight) for weight, _ in law.terms()), law)
            share = 3 * spreads[-1] / np.sqrt(len(positions))
            errors = {term: share * abs(w) for w, term in law.terms() if not np.isclose(abs(w), 1)}
            law = add(*(rounded(w, errors.get(term, 0)) * term for w, term in law.terms()))
            laws.append(Candidate(law, FOUND_BY, "derived", errors, name="momentum"))
    if not laws:
        return None
    own, nothing = reading.only([names[i] for i in used]), [ZERO] * len(laws)
    return Equations(own, [law.expr for law in laws], nothing, nothing), laws


def _ends(data: Trajectories, names: Sequence[str]) -> tuple[Array, Trajectories]:
    """The first and the last part of each run, in which bodies that collide only coast."""
    parts = [np.array_split(np.arange(span.start, span.stop), PARTS) for span in data.spans()]
    rows = [own[side] for own in parts for side in (0, -1)]
    ends = data.only(names).regrouped(rows)
    return ends.states, ends


def _groups(count: int) -> Iterator[list[int]]:
    for size in range(2, MOST_BODIES + 1):
        yield from map(list, combinations(range(count), size))


def _less_curves(values: Array, data: Trajectories, degree: int) -> Array:
    """(row, column): less the polynomial in time that fits each trajectory best."""
    left = np.empty_like(values)
    for span in data.spans():
        clock = data.times[span] - data.times[span].mean()
        basis = np.linalg.qr(np.vander(clock / np.abs(clock).max(), degree + 1))[0]
        left[span] = values[span] - basis @ (basis.T @ values[span])
    return left
