"""XYZ and extended XYZ: frames of a count, a line of `key=value` pairs, and a row for each atom."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from ngcg.data import Array
from ngcg.errors import InputError, listing
from ngcg.tables import File, ReadContext, Table
from ngcg_plugins.readers.shared.atoms import Frame, from_frames
from ngcg_plugins.readers.shared.decoding import opening_text, read_lines
from ngcg_plugins.readers.shared.grid import require_one_table
from ngcg_plugins.readers.shared.numbers import Numbers, are_numbers, number
from ngcg_plugins.readers.tables.behaviour import MOST_STEPS_SHARE

_FRAME_START = re.compile(r"\s*([0-9]+)[ \t]*\n(.*)\n[ \t]*(\S+)([ \t]+[-+.0-9]\S*){3}")
_COMMENT_PAIR = re.compile(
    r"""(\w+)\s*[=:]\s*("[^"]*"|'[^']*'|\{[^}]*\}|\[\[.*?\]\]|\[.*?\]|[^\s,]+)"""
)
_COUNTED = re.compile(r"\b(time|step|frame)\s+([-+]?[0-9.]+(?:e[-+]?[0-9]+)?)\b", re.I)
_CAPITAL_T = "T"  # a temperature, unless it runs like a clock and nothing else does
_CLOCKS = ("time", "t", "timestep", "step", "frame", "i", _CAPITAL_T)  # the best first
_MEANINGS = {
    "positions": ("pos", "positions", "position"),
    "velocities": ("vel", "velo", "velocities", "velocity"),
    "momenta": ("momenta", "momentum"),
    "masses": ("masses", "mass"),
    "ids": ("id", "ids"),
    "species": ("species", "element", "z", "type"),
}
_MEANING = {word: meaning for meaning, words in _MEANINGS.items() for word in words}
_UNNAMED = "no name"  # three more columns in plain XYZ: velocities, or as often forces
_FRAMES_TRIED = 100  # enough for a correlation; the rest need not wait in memory
_VELOCITY_CORRELATION = 0.9  # correlation with the steps of the positions; a force's is near zero

Stamped = tuple[Frame, dict[str, float]]  # with the numbers in its comment that may be its time


class XyzReader:
    suffixes = (".xyz", ".extxyz")

    def recognises(self, file: File) -> bool:
        start = opening_text(file)
        if not (found := _FRAME_START.match(start)):
            return False
        # A plain table may begin with its length too, but has no elements and no second frame.
        after = start.lstrip().split("\n")[int(found[1][:9]) + 2 :][:1]
        again = [line.strip() for line in after] == [found[1]]
        marked = "properties" in found[2].lower() or file.suffix in self.suffixes
        return again or marked or bool(re.fullmatch("[A-Z][a-z]?", found[3]))

    def read(self, file: File, context: ReadContext) -> Table:
        require_one_table(file, context)

        def parse(lines: Iterable[str]) -> Table:
            frames = _frames(file.name, lines, context)
            return from_frames(file.name, _identified(frames, context), context)

        return read_lines(file, context, parse)


def _frames(name: str, text: Iterable[str], context: ReadContext) -> Iterator[Stamped]:
    lines = enumerate(text, 1)
    for at, line in lines:
        if not line.strip():
            continue
        if not re.fullmatch("[0-9]{1,9}", line.strip()):
            raise InputError(f"Line {at} of {name} should count a frame's atoms. Correct it.")
        block = list(islice(lines, int(line) + 1))
        if len(block) <= max(int(line), 1):
            raise InputError(f"{name} stops in the middle of a frame. Delete that frame.")
        yield _frame(name, block[0], block[1:], context)


def _frame(
    name: str, comment: tuple[int, str], lines: list[tuple[int, str]], context: ReadContext
) -> Stamped:
    at = comment[0]
    pairs = _COUNTED.findall(comment[1]) + _COMMENT_PAIR.findall(comment[1])
    keys = {key if key == _CAPITAL_T else key.lower(): value.strip("\"'") for key, value in pairs}
    rows = [(at, line.split()) for at, line in lines]
    fields = _fields(keys.get("properties"), len(rows[0][1]), f"Line {at} of {name}")
    width = max(span.stop for span in fields.values())
    if unused := [key for key in fields if key not in (*_MEANINGS, _UNNAMED)]:
        context.note(f"The atoms' {listing(unused)} are no part of the state, and were skipped.")

    def matrix(span: slice) -> Array:
        numbers = Numbers(name)
        for at, cells in rows:
            if len(cells) != width:
                Numbers(name, width).add(cells, at)  # raises
            numbers.add(cells[span], at)
        return numbers.matrix()

    kinds = ("positions", "velocities", "momenta", _UNNAMED)
    vectors = {kind: matrix(fields[kind])[:, :3] for kind in kinds if kind in fields}
    if "velocities" in vectors:  # momenta would repeat them
        vectors.pop("momenta", None)
    box, periodic = None, tuple([False] * 3)
    if "lattice" in keys:
        cells = [number(cell, name, at) for cell in re.findall(r"[^\s,\[\]{}]+", keys["lattice"])]
        if len(cells) not in (3, 9) or not np.isfinite(cells).all():
            raise InputError(f"Line {at} of {name} needs nine numbers in Lattice. Correct it.")
        box = np.diag(cells) if len(cells) == 3 else np.reshape(cells, (3, 3))
        flags = re.findall(r"\w+", keys.get("pbc", "T").upper()) or ["T"]
        periodic = tuple(flag[0] in "T1" for flag in (flags * 3)[:3])
    clocks = {key: float(keys[key]) for key in _CLOCKS if are_numbers([keys.get(key, "")])}
    frame = Frame(
        vectors,
        None,
        np.nan_to_num(matrix(fields["ids"])[:, 0]).astype(int) if "ids" in fields else None,
        ["".join(cells[fields["species"]]) for _, cells in rows] if "species" in fields else (),
        matrix(fields["masses"])[:, 0] if "masses" in fields else None,
        box,
        periodic,
    )
    return frame, clocks


def _fields(properties: str | None, width: int, where: str) -> dict[str, slice]:
    """The cells of a row that each property takes, by its meaning if it has one."""
    if properties is None:
        properties = "species:S:1:pos:R:3"
        if width > 4:
            properties += f":{_UNNAMED if width == 7 else 'further columns'}:R:{width - 4}"
    parts = properties.split(":")
    if len(parts) % 3 or not all(re.fullmatch("[1-9][0-9]{0,3}", count) for count in parts[2::3]):
        raise InputError(f"{where} needs name:type:count for each of its Properties. Correct it.")
    fields, start = {}, 0
    for key, count in zip(parts[::3], map(int, parts[2::3]), strict=True):
        meaning = _MEANING.get(key.lower(), key)
        fields[key if meaning in fields else meaning] = slice(start, start := start + count)
    return fields


def _identified(frames: Iterator[Stamped], context: ReadContext) -> Iterator[Frame]:
    """With their time. Three unnamed columns are velocities if the atoms move along them."""
    early = list(islice(frames, _FRAMES_TRIED))
    moving = _follow([frame for frame, _ in early])
    clock = _clock([clocks for _, clocks in early])
    for frame, clocks in chain(early, frames):
        vectors = dict(frame.vectors)
        if (unnamed := vectors.pop(_UNNAMED, None)) is not None:
            vectors |= {"velocities": unnamed} if moving else {}
            said = "follow the motion, so they are" if moving else "were skipped, as they are no"
            context.note(f"The three columns after the positions {said} velocities.")
        yield replace(frame, vectors=vectors, time=clocks.get(clock))


def _clock(stamps: list[dict[str, float]]) -> str:
    """The best key whose values rise. Frames that are out of order, or alone, go by its name."""
    keys = [key for key in _CLOCKS if all(key in clocks for clocks in stamps)]
    for key in keys if len(stamps) > 1 else ():
        if np.mean(np.diff([clocks[key] for clocks in stamps]) > 0) > MOST_STEPS_SHARE:
            return key
    return next((key for key in keys if key != _CAPITAL_T), "")


def _follow(frames: list[Frame]) -> bool:
    unnamed = all(_UNNAMED in frame.vectors for frame in frames)
    if len(frames) < 2 or not unnamed or len({frame.count for frame in frames}) > 1:
        return False
    places, rates = (np.stack([f.vectors[k] for f in frames]) for k in ("positions", _UNNAMED))
    steps, sums = np.diff(places, axis=0).ravel(), (rates[1:] + rates[:-1]).ravel()
    return bool(steps @ sums > _VELOCITY_CORRELATION * np.linalg.norm(steps) * np.linalg.norm(sums))
