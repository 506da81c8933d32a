"""LAMMPS text dumps of the styles atom and custom: frames of `ITEM:` blocks."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from ngcg.data import Array
from ngcg.errors import InputError, listing, shown
from ngcg.tables import File, ReadContext, Table
from ngcg_plugins.readers.shared.atoms import Frame, from_frames
from ngcg_plugins.readers.shared.decoding import opening_text, read_lines
from ngcg_plugins.readers.shared.grid import require_one_table
from ngcg_plugins.readers.shared.numbers import Numbers, number

Line = tuple[int, str]

# Endings of x, y and z, the best first: unwrapped, scaled and unwrapped, plain, scaled.
_POSITIONS = ("u", "su", "", "s")
_TEXT_COLUMNS = ("element", "typelabel", "type")
_KNOWN = {
    "id", "mass", *_TEXT_COLUMNS, *(f"{p}{a}" for p in "vi" for a in "xyz"),
    *(f"{a}{end}" for a in "xyz" for end in _POSITIONS),
}  # fmt: skip
_OLD_COLUMNS = ["id", "type", "xs", "ys", "zs"]  # before dumps named their columns


class LammpsDumpReader:
    suffixes = (".lammpstrj",)

    def recognises(self, file: File) -> bool:
        return bool(re.match(r"\s*ITEM: (TIME|UNITS)", opening_text(file), re.IGNORECASE))

    def read(self, file: File, context: ReadContext) -> Table:
        require_one_table(file, context)
        name = file.name
        return read_lines(
            file, context, lambda lines: from_frames(name, _frames(name, lines, context), context)
        )


def _frames(name: str, text: Iterable[str], context: ReadContext) -> Iterator[Frame]:
    lines = ((at, line) for at, line in enumerate(text, 1) if line.strip())
    stated: dict[str, float] = {}
    bounds: tuple[list[str], Array] | None = None

    def block(count: int) -> list[Line]:
        taken = list(islice(lines, count))
        if len(taken) < count:
            raise InputError(f"{name} stops in the middle of a frame. Delete that frame.")
        return taken

    for at, line in lines:
        mark, _, item = line.strip().partition(":")
        words = item.lower().split()
        if mark.upper() != "ITEM" or not words:
            raise InputError(f"Line {at} of {name} should begin with ITEM:. Correct its frame.")
        if words[0] == "box":
            bounds = words[2:], _matrix(name, block(3))
        elif words[0] == "atoms" and "number" in stated:
            rows = block(int(stated.pop("number")))
            yield _frame(name, words[1:] or _OLD_COLUMNS, rows, stated, bounds, context)
        elif words[0] in ("time", "timestep") or words == ["number", "of", "atoms"]:
            ((at, value),) = block(1)
            stated[words[0]] = number(value, name, at)
            if not 0 <= stated.get("number", 0) < np.inf:
                raise InputError(f"Line {at} of {name} should count the atoms. Correct it.")
        elif words[0] == "units":
            block(1)
        else:
            raise InputError(
                f"{name} has {shown(line.strip())}, so it is no dump of atoms. Write it with "
                "dump custom, and the columns id x y z vx vy vz."
            )


def _matrix(name: str, lines: Iterable[Line], width: int = 0) -> Array:
    numbers = Numbers(name, width)
    for at, line in lines:
        numbers.add(line.split(), at)
    return numbers.matrix()


def _frame(
    name: str,
    headers: list[str],
    lines: list[Line],
    stated: dict[str, float],
    bounds: tuple[list[str], Array] | None,
    context: ReadContext,
) -> Frame:
    texts = [place for place, header in enumerate(headers) if header in _TEXT_COLUMNS]
    numbers, species = Numbers(name, len(headers)), []
    for at, line in lines:
        cells = line.split()
        if texts and len(cells) == len(headers):
            species.append(cells[min(texts, key=lambda place: _TEXT_COLUMNS.index(headers[place]))])
            cells = ["0" if place in texts else cell for place, cell in enumerate(cells)]
        numbers.add(cells, at)
    columns = dict(zip(headers, numbers.matrix().T, strict=True))
    if unused := [header for header in headers if header not in _KNOWN]:
        context.note(f"The atoms' {listing(unused)} are no part of the state, and were skipped.")
    if "id" not in columns:
        context.warn("The atoms have no ids, and LAMMPS may reorder them. Add id to the dump.")

    box, origin, periodic = (
        _box(name, *bounds) if bounds else (np.eye(3), np.zeros(3), (False,) * 3)
    )
    vectors = {}
    # Each axis has its own form: a slab is often written as xu yu z.
    endings = [next((end for end in _POSITIONS if a + end in columns), "") for a in "xyz"]
    positions = _vector(columns, [a + end for a, end in zip("xyz", endings, strict=True)])
    unwrapped = ["u" in ending for ending in endings]
    if positions is not None:
        if any(scaled := ["s" in ending for ending in endings]):
            # The fractions of the box that give each axis as it was written.
            written = np.nan_to_num(np.where(scaled, positions, positions - origin))
            fractions = written @ np.linalg.pinv(np.where(scaled, np.eye(3), box))
            positions = np.where(scaled, origin + fractions @ box, positions)
        flagged = [f"i{a}" in columns and not u for a, u in zip("xyz", unwrapped, strict=True)]
        if (images := _vector(columns, ["ix", "iy", "iz"])) is not None and any(flagged):
            positions += np.where(flagged, np.nan_to_num(images) @ box, 0)
            unwrapped = [u or f for u, f in zip(unwrapped, flagged, strict=True)]
            context.note("Positions were unwrapped by their image flags.")
        vectors["positions"] = positions
    if (velocities := _vector(columns, ["vx", "vy", "vz"])) is not None:
        vectors["velocities"] = velocities
    return Frame(
        vectors,
        stated.get("time", stated.get("timestep")),
        np.nan_to_num(columns["id"]).astype(int) if "id" in columns else None,
        species,
        columns.get("mass"),
        box if bounds else None,
        periodic,
        tuple(unwrapped),
    )


def _vector(columns: dict[str, Array], headers: list[str]) -> Array | None:
    """(atom, 3), NaN along an axis that is not there; None if none is."""
    if columns.keys().isdisjoint(headers):
        return None
    absent = np.full_like(next(iter(columns.values())), np.nan)
    return np.stack([columns.get(header, absent) for header in headers], 1)


def _box(name: str, flags: list[str], rows: Array) -> tuple[Array, Array, tuple[bool, ...]]:
    """The cell vectors as rows, the origin, and which directions are periodic."""
    walls = [flag for flag in flags if len(flag) == 2 and set(flag) <= set("pfsm")] or ["pp"] * 3
    periodic = tuple(flag == "pp" for flag in walls)
    if len(walls) != 3 or rows.shape[1] not in (2, 3, 4) or not np.isfinite(rows).all():
        raise InputError(f"{name} has box bounds of an unknown form. Write it again.")
    if rows.shape[1] == 4:
        return rows[:, :3], rows[:, 3], periodic
    xy, xz, yz = rows[:, 2] if rows.shape[1] == 3 else np.zeros(3)
    # A tilted box is given by the upright one that bounds it.
    low = rows[:, 0] - [min(0, xy, xz, xy + xz), min(0, yz), 0]
    high = rows[:, 1] - [max(0, xy, xz, xy + xz), max(0, yz), 0]
    return np.diag(high - low) + np.array([[0, 0, 0], [xy, 0, 0], [xz, yz, 0]]), low, periodic
