"""A field as it was read: its coordinates, and runs whose snapshots are loaded only on demand."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ngcg.data import Array, Label
from ngcg.errors import InputError, listing, shown
from ngcg.tables import ReadContext
from ngcg_plugins.laws.balance.budget import GAP

AXES = "xyz"
TIME_SLACK = 1e-3  # of a step: times that were converted or saved in single precision differ so
SAME_SNAPSHOT = 1e-5  # of its range: a restart may have been saved in single precision
LEAST_TIMES = 2  # in a run: a change needs two


@dataclass(frozen=True, eq=False)
class Coordinate:
    """One axis of space. `axis` is x, y or z, and `label` what the source calls it.

    centres: (cell,); None if the cells are only numbered. edges: (cell, 2), if they are stated.
    is_stated: the source gave the centres, so they may show where the walls are.
    """

    axis: str
    label: str
    size: int
    centres: Array | None
    edges: Array | None = None
    kind: Literal["flat", "latitude", "longitude"] = "flat"
    is_stated: bool = True

    def __post_init__(self) -> None:
        steps = np.ones(1) if self.centres is None else np.diff(self.centres)
        if not ((steps > 0).all() or (steps < 0).all()):
            raise InputError(f"The coordinate {shown(self.label)} is not in order. Sort it.")


@dataclass(frozen=True, eq=False)
class Piece:
    """Consecutive snapshots of one component. `read(rows)` gives (time, *space).

    member: which run of its file it is, if the file has several. times: None if it states none.
    """

    component: str
    source: str
    count: int
    times: Array | None
    read: Callable[[slice], NDArray[Any]]
    member: Label | None = None


@dataclass(frozen=True, eq=False)
class Run:
    """places: for each component and time, its piece and its row there."""

    label: Label
    times: Array
    places: Sequence[Sequence[tuple[Piece, int]]]

    def read(self, rows: slice) -> Array:
        """(time, component, *space), as float64."""
        components = [np.concatenate([*_stretches(own[rows])]) for own in self.places]
        return np.stack(components, 1, dtype=float)


@dataclass(frozen=True, eq=False)
class Field:
    """coordinates: in the order of the arrays' axes. static: fields that have no time.

    measure: the size of each cell over the axes `measured`, if it is stated; it broadcasts.
    """

    components: tuple[str, ...]
    runs: Sequence[Run]
    coordinates: tuple[Coordinate, ...]
    static: Mapping[str, Array] = field(default_factory=dict)
    measure: Array | None = None
    measured: frozenset[str] = frozenset()
    is_timed: bool = True


def runs_of(pieces: Sequence[Piece], step: float | None, context: ReadContext) -> list[Run]:
    """Pieces that follow each other in time are one run. The others are several."""
    components = list(dict.fromkeys(piece.component for piece in pieces))
    chains = [_chains([p for p in pieces if p.component == name]) for name in components]
    clocks = [[_times_of(chain, step) for chain in own] for own in chains]
    for name, own in zip(components, clocks, strict=True):
        if len(own) != len(clocks[0]) or not all(map(np.array_equal, own, clocks[0])):
            raise InputError(
                f"{shown(name)} and {shown(components[0])} are not saved at the same times. "
                "Choose those that are, with --columns."
            )
    runs = []
    labels = _labels([chain[0] for chain in chains[0]])
    first, last = context.options.between or (-np.inf, np.inf)
    for index, (label, times) in enumerate(zip(labels, clocks[0], strict=True)):
        # A restart saves again the snapshots that it goes back over.
        slack = _slack(times[: chains[0][index][0].count])
        is_last = times + slack < np.r_[np.minimum.accumulate(times[::-1])[-2::-1], np.inf]
        kept = np.flatnonzero(is_last & (first <= times) & (times <= last))
        places = [[(p, row) for p in own[index] for row in range(p.count)] for own in chains]
        runs.append(Run(label, times[kept], [[own[k] for k in kept] for own in places]))
    if (short := [run.label for run in runs if len(run.times) < LEAST_TIMES]) and runs[1:]:
        context.warn(f"Left out the runs {listing(short)}: they have under two times.")
    if (joined := max(map(len, chains[0]))) > 1:
        context.note(f"A run continues through {'up to ' if runs[1:] else ''}{joined} files.")
    return [run for run in runs if len(run.times) >= LEAST_TIMES]


def real_parts(piece: Piece) -> list[Piece]:
    """A complex component as two."""
    return [
        replace(piece, component=f"{piece.component}_re", read=lambda rows: piece.read(rows).real),
        replace(piece, component=f"{piece.component}_im", read=lambda rows: piece.read(rows).imag),
    ]


def _chains(pieces: Sequence[Piece]) -> list[list[Piece]]:
    """Without times, files of one snapshot each are one run, and longer ones a run each."""
    for piece in pieces:
        if piece.times is not None and not (np.diff(piece.times, prepend=-np.inf) >= 0).all():
            raise InputError(
                f"The times in {piece.source} are missing or go backwards. Sort the snapshots by "
                "time, or save each run in a file of its own."
            )
    chains: list[list[Piece]] = []
    by_member = sorted(
        pieces, key=lambda one: "" if isinstance(one.member, int) else str(one.member)
    )
    for piece in sorted(by_member, key=lambda one: 0 if one.times is None else one.times[0]):
        earlier = [chain for chain in chains if _follows(piece, chain[-1])]
        if len(earlier) > 1:  # of several runs that end there, the one that it looks like
            earlier.sort(key=lambda chain: _distance(piece, chain[-1], chain[-1].count - 1))
        if earlier:
            earlier[0].append(piece)
        else:
            chains.append([piece])
    return chains


def _follows(piece: Piece, earlier: Piece) -> bool:
    """Whether it starts where the other ends, or from one of its snapshots."""
    if piece.member != earlier.member:
        return False
    if piece.times is None or earlier.times is None:
        return piece.times is earlier.times and piece.count == earlier.count == 1
    start, end, slack = piece.times[0], earlier.times[-1], _slack(piece.times)
    if not (piece.times[-1] > end + slack and start > earlier.times[0]):
        return False
    if start >= end - slack:
        steps = np.r_[np.diff(earlier.times), np.diff(piece.times)]
        return not len(steps) or bool(start - end <= GAP * steps.max())
    rows = np.flatnonzero(np.abs(earlier.times - start) <= slack)
    return bool(len(rows)) and _distance(piece, earlier, rows[0]) < SAME_SNAPSHOT


def _distance(piece: Piece, earlier: Piece, row: int) -> float:
    """From its first snapshot to one of the other's, as a share of the field's own range."""
    first, other = piece.read(slice(0, 1)), earlier.read(slice(row, row + 1))
    first, other = (np.nan_to_num(np.asarray(one, float)) for one in (first, other))
    return float(np.abs(first - other).mean() / (np.ptp(first) + 1e-300))


def _slack(times: Array) -> float:
    """By the shortest step, since a run may be saved on a logarithmic grid."""
    steps = np.diff(times)
    return TIME_SLACK * float(steps[steps > 0].min()) if steps.any() else 0.0


def _times_of(chain: Sequence[Piece], step: float | None) -> Array:
    if chain[0].times is None:
        return (step or 1.0) * np.arange(sum(piece.count for piece in chain))
    return np.concatenate([piece.times for piece in chain if piece.times is not None])


def _labels(firsts: Sequence[Piece]) -> list[Label]:
    if len({piece.source for piece in firsts}) == 1:
        return [0 if piece.member is None else piece.member for piece in firsts]
    return [p.source if p.member is None else f"{p.source} {p.member}" for p in firsts]


def _stretches(places: Sequence[tuple[Piece, int]]) -> Iterator[NDArray[Any]]:
    """Neighbouring rows of one piece are read together."""
    start = 0
    for end, (piece, row) in enumerate(places, 1):
        if end == len(places) or places[end] != (piece, row + 1):
            yield piece.read(slice(places[start][1], row + 1))
            start = end
