"""Frames of atoms as a table with the columns x1, y1, z1, vx1, ..., numbered by atom id."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from ngcg.data import Array, Indices, Particles
from ngcg.errors import InputError, counted
from ngcg.tables import Column, ReadContext, Table, check_size

_PREFIXES = {"positions": "", "velocities": "v", "momenta": "p"}
_WRAPPED = 1.25  # boxes that wrapped positions span: they are put back only now and then
_RISKY = 0.25  # of the box: where steps are often longer, the nearest image may be the wrong one
_OFTEN = 0.02  # share of steps


@dataclass(frozen=True)
class Frame:
    """vectors: (atom, axis) under "positions", "velocities" or "momenta".

    box: (3, 3), a cell vector in each row. `unwrapped`: along which axes the positions cross its
    walls unbroken.
    """

    vectors: dict[str, Array]
    time: float | None = None
    ids: Indices | None = None
    species: Sequence[str] = ()
    masses: Array | None = None
    box: Array | None = None
    periodic: tuple[bool, ...] = (False, False, False)
    unwrapped: tuple[bool, ...] = (False, False, False)

    @property
    def count(self) -> int:
        return len(next(iter(self.vectors.values())))


def from_frames(name: str, frames: Iterable[Frame], context: ReadContext) -> Table:
    held: list[Frame] = []
    for frame in frames:
        if not frame.vectors or not frame.count:
            raise InputError(f"{name} has no positions or velocities of atoms. Write them to it.")
        width = sum(int(np.sum(~np.isnan(vector))) for vector in frame.vectors.values())
        check_size(f"{name}, with {counted(frame.count, 'atom')},", len(held) + 1, width)
        held.append(frame)
    if not held:
        raise InputError(f"{name} has no whole frame. Write or copy it again.")
    ids, held = _same_atoms(name, held, context)
    first = held[0]
    vectors = {kind: np.stack([frame.vectors[kind] for frame in held]) for kind in first.vectors}
    timed = all(frame.time is not None for frame in held)
    times = np.array([frame.time for frame in held] if timed else range(len(held)), float)
    boxes = [frame.box for frame in held if frame.box is not None]
    wraps = [p and not u for p, u in zip(first.periodic, first.unwrapped, strict=True)]
    if len(boxes) == len(held) and any(wraps) and "positions" in vectors:
        positions = vectors["positions"]
        moved = _unwrapped(positions, np.stack(boxes), wraps, times, context)
        # A tilted wall shifts other axes too, and those that were unwrapped have had their shift.
        vectors["positions"] = np.where(first.unwrapped[: positions.shape[2]], positions, moved)
    # An axis that the file does not give is NaN throughout.
    given = {kind: ~np.isnan(values).all(axis=(0, 1)) for kind, values in vectors.items()}
    vectors = {kind: values[..., given[kind]] for kind, values in vectors.items()}
    axes = {kind: list(compress("xyz", np.ravel(mask))) for kind, mask in given.items()}
    symbols = {
        kind: tuple(tuple(f"{prefix}{a}{id}" for a in axes[kind]) for id in ids)
        for kind, prefix in _PREFIXES.items()
        if kind in vectors
    }
    columns = [Column.of("time", times, "time")] if timed else []
    for atom in range(len(ids)):
        for kind, names in symbols.items():
            for symbol, values in zip(names[atom], vectors[kind][:, atom].T, strict=True):
                columns.append(Column.of(symbol, values, "variable"))
    if first.masses is not None:  # they become parameters if they differ between files
        for id, mass in zip(ids, first.masses, strict=True):
            columns.append(Column.of(f"m{id}", np.broadcast_to(mass, len(held)), "setting"))
    context.note(f"The symbols of the {counted(len(ids), 'atom')} end in their ids.")
    # Extractors pair a position with its velocity, and with the box, axis by axis.
    if any(own != list("xyz"[: max(map(len, axes.values()))]) for own in axes.values()):
        return Table(name, columns)
    fixed = len(boxes) == len(held) and all(np.array_equal(box, boxes[0]) for box in boxes)
    particles = Particles(
        positions=symbols.get("positions", ()),
        velocities=symbols.get("velocities", ()),
        momenta=symbols.get("momenta", ()),
        species=tuple(first.species),
        masses=first.masses,
        box=first.box if fixed else None,
        periodic=first.periodic,
    )
    return Table(name, columns, particles=particles)


def _same_atoms(
    name: str, frames: Sequence[Frame], context: ReadContext
) -> tuple[list[int], list[Frame]]:
    """The ids of the atoms that are in every frame, and the frames with those in that order."""
    first = frames[0]
    shapes = {tuple((k, v.shape[1]) for k, v in sorted(f.vectors.items())) for f in frames}
    if len(shapes) > 1 or len({frame.ids is None for frame in frames}) > 1:
        raise InputError(f"The frames of {name} have different columns. Split the file.")
    numbered = [frame.ids for frame in frames if frame.ids is not None]
    if numbered:
        if any(len(np.unique(ids)) < len(ids) for ids in numbered):
            raise InputError(f"A frame of {name} has an atom id twice. Write it again.")
        every, counts = np.unique(np.concatenate(numbered), return_counts=True)
        ids = every[counts == len(frames)]
        if not len(ids):
            raise InputError(f"No atom is in every frame of {name}. Write the same atoms in each.")
        if len(ids) < len(every):
            context.warn(f"Left out {counted(len(every) - len(ids), 'atom')}: not in every frame.")
        frames = [_taken(frame, own, ids) for frame, own in zip(frames, numbered, strict=True)]
    elif any(f.count != first.count or list(f.species) != list(first.species) for f in frames):
        raise InputError(
            f"The atoms of {name} change in number or order, and have no ids to follow them by. "
            "Write it with ids, or with the same atoms in each frame."
        )
    if any(not np.array_equal(frame.masses, frames[0].masses) for frame in frames):  # type: ignore[arg-type]
        raise InputError(f"The masses in {name} change between frames. Split the file.")
    return ids.tolist() if numbered else list(range(1, first.count + 1)), list(frames)


def _taken(frame: Frame, own: Indices, ids: Indices) -> Frame:
    order = np.argsort(own)
    rows = order[np.searchsorted(own[order], ids)]
    return replace(
        frame,
        vectors={kind: vector[rows] for kind, vector in frame.vectors.items()},
        species=[frame.species[row] for row in rows] if len(frame.species) else (),
        masses=None if frame.masses is None else frame.masses[rows],
    )


def _unwrapped(
    positions: Array, boxes: Array, periodic: Sequence[bool], times: Array, context: ReadContext
) -> Array:
    """(frame, atom, axis): each step is taken to the nearest periodic image."""
    axes = positions.shape[2]
    boxes, repeats = boxes[:, :axes, :axes], np.array(periodic[:axes])
    if len(positions) == 1:
        context.warn("Positions in files of one frame are not unwrapped. Join the files into one.")
        return positions
    fractions = np.nan_to_num(positions) @ np.linalg.pinv(boxes)
    repeats &= ~np.isnan(positions).all(axis=(0, 1))
    repeats &= np.ptp(fractions, axis=(0, 1)) <= _WRAPPED
    steps = np.diff(fractions, axis=0, prepend=fractions[:1])
    steps[np.isnan(np.diff(positions, axis=0, prepend=positions[:1]))] = 0
    restarts = np.diff(times, prepend=np.inf) < 0
    steps[restarts] = 0
    leaps = np.round(steps) * repeats
    if np.mean((np.abs(steps - leaps) > _RISKY) & repeats) > _OFTEN:
        context.warn(
            "Atoms move a quarter of the box between frames, so unwrapping may be wrong. Write "
            "frames more often, or with unwrapped positions or image flags."
        )
    if not leaps.any():
        return positions
    images = np.cumsum(leaps, axis=0)
    images -= images[np.maximum.accumulate(np.where(restarts, np.arange(len(times)), 0))]
    context.note("Positions were unwrapped across the periodic box.")
    return positions - images @ boxes
