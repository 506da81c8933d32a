"""Null spaces modulo a prime, for thousands of columns with a few entries each."""

from __future__ import annotations

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from ngcg.data import Indices
from ngcg_plugins.models.exact.residues import PRIME

SAMPLED = 48  # of the entries that two vectors share: a ratio that is common shows among so few

Sparse = dict[int, int]  # column -> its residue, if not 0


class Echelon:
    """The span of the vectors that were added."""

    def __init__(self, width: int, vectors: Iterable[Sparse] = ()) -> None:
        self._width = width
        self._pivots: dict[int, Indices] = {}
        for vector in vectors:
            self.add(vector)

    def add(self, vector: Sparse) -> bool:
        """Take it if it is new."""
        rest = self._reduced(vector)
        if (columns := np.flatnonzero(rest)).size:
            lead = int(columns[-1])
            self._pivots[lead] = rest * pow(int(rest[lead]), -1, PRIME) % PRIME
        return bool(columns.size)

    def lacks(self, vector: Sparse) -> bool:
        return bool(self._reduced(vector).any())

    def count_new(self, vectors: Iterable[Sparse]) -> int:
        """How many dimensions they would add."""
        wider = Echelon(self._width)
        wider._pivots = dict(self._pivots)
        return sum(map(wider.add, vectors))

    def _reduced(self, vector: Sparse) -> Indices:
        rest = np.zeros(self._width, np.int64)
        rest[list(vector)] = list(vector.values())
        for lead, other in self._pivots.items():
            if factor := rest[lead]:
                rest = (rest - factor * other) % PRIME
        return rest


class NullSpace:
    """By Gauss's elimination, with the pivots that add the fewest entries (Markowitz's rule).

    pivots: (row, column). basis: for each column in `free`, the vector with 1 there and 0 in the
    other free ones.
    """

    def __init__(self, rows: Iterable[Sparse], width: int) -> None:
        steps = _eliminated([dict(row) for row in rows])
        self.width, self.pivots = width, [(place, column) for place, column, _ in steps]
        self.free = sorted(set(range(width)).difference(column for _, column in self.pivots))
        values = {column: {column: 1} for column in self.free}  # of each column, in the free ones
        for _, column, row in reversed(steps):
            value: Sparse = {}
            for other, weight in row.items():
                if other != column:
                    _subtract(value, weight, values[other])
            values[column] = value
        vectors: dict[int, Sparse] = {column: {} for column in self.free}
        for column, value in values.items():
            for owner, weight in value.items():
                vectors[owner][column] = weight
        self.basis = list(vectors.values())


def is_plain(vector: Sparse) -> bool:
    """Whether each entry is a small fraction of the first. By luck, six in ten would seem to be."""
    bound = math.isqrt(PRIME // 2)

    def is_small(residue: int) -> bool:
        before, top, earlier, bottom = PRIME, residue, 0, 1
        while top > bound:  # Euclid's algorithm keeps top ≡ bottom × residue
            quotient = before // top
            before, top = top, before - quotient * top
            earlier, bottom = bottom, earlier - quotient * bottom
        return abs(bottom) <= bound

    inverse = pow(next(iter(vector.values())), -1, PRIME)
    return all(is_small(weight * inverse % PRIME) for weight in vector.values())


def shortened(basis: Iterable[Sparse]) -> list[Sparse]:
    """Another basis, shortest first, in which one vector is taken from another to shorten it."""
    vectors = sorted(map(dict, basis), key=len)
    unused = list(range(len(vectors)))  # as they now are, these have not been tried on the rest
    while unused:
        unused.sort(key=lambda place: -len(vectors[place]))
        tool = vectors[unused.pop()]
        inverses = {column: pow(weight, -1, PRIME) for column, weight in tool.items()}
        for place, vector in enumerate(vectors):
            if vector is not tool and _shorten(vector, tool, inverses) and place not in unused:
                unused.append(place)
    return sorted(vectors, key=lambda vector: (len(vector), sorted(vector)))


def peers(vector: Sparse, others: Iterable[Sparse]) -> Iterator[Sparse]:
    """`vector` less each multiple of another that cancels as many entries as it adds."""
    for other in others:
        shared = sorted(vector.keys() & other.keys())
        if 2 * len(shared) >= len(other):
            ratios = Counter(vector[n] * pow(other[n], -1, PRIME) % PRIME for n in shared)
            for ratio, cancelled in ratios.items():
                if cancelled >= len(other) - len(shared):
                    _subtract(peer := dict(vector), ratio, other)
                    yield peer


def _shorten(vector: Sparse, tool: Sparse, inverses: Sparse) -> bool:
    shared = vector.keys() & tool.keys()
    added = len(tool) - len(shared)
    if len(shared) <= added:
        return False

    def commonest(columns: Iterable[int]) -> tuple[int, int]:
        return Counter([vector[n] * inverses[n] % PRIME for n in columns]).most_common(1)[0]

    # Between long vectors there is always an entry or two to gain, which is not worth the time.
    sample = islice(shared, 0, None, len(shared) // SAMPLED or 1)
    if len(shared) > 2 * SAMPLED and commonest(sample)[1] < SAMPLED // 4:
        return False
    ratio, cancelled = commonest(shared)
    if cancelled > added:
        _subtract(vector, ratio, tool)
    return cancelled > added


def _eliminated(rows: list[Sparse]) -> list[tuple[int, int, Sparse]]:
    """Each pivot's row and column, and that row: with 1 there, and no earlier pivot's column."""
    holders: defaultdict[int, set[int]] = defaultdict(set)
    for place, row in enumerate(rows):
        for column in row:
            holders[column].add(place)

    def best_pivot(place: int) -> tuple[int, int]:
        count, column = min((len(holders[column]), column) for column in rows[place])
        return (count - 1) * (len(rows[place]) - 1), column

    waiting = [(best_pivot(place)[0], place) for place, row in enumerate(rows) if row]
    heapq.heapify(waiting)
    steps = []
    while waiting:
        expected, place = heapq.heappop(waiting)
        if not rows[place]:
            continue
        cost, lead = best_pivot(place)
        if cost > expected:
            heapq.heappush(waiting, (cost, place))
            continue
        pivot, rows[place] = _scaled(rows[place], pow(rows[place][lead], -1, PRIME)), {}
        steps.append((place, lead, pivot))
        changed = holders[lead] - {place}
        for other in changed:
            _subtract(rows[other], rows[other][lead], pivot)
        for column in pivot:
            holders[column] -= {place, *changed}
            holders[column].update(other for other in changed if column in rows[other])
            if len(holders[column]) == 1:
                heapq.heappush(waiting, (0, min(holders[column])))
        for other in changed:
            heapq.heappush(waiting, (len(rows[other]) - 1, other))
    return steps


def _scaled(vector: Sparse, factor: int) -> Sparse:
    return {column: weight * factor % PRIME for column, weight in vector.items()}


def _subtract(vector: Sparse, factor: int, other: Sparse) -> None:
    for column, weight in other.items():
        if value := (vector.get(column, 0) - factor * weight) % PRIME:
            vector[column] = value
        else:
            del vector[column]
