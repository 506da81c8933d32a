"""Finished cells on disk, each under a digest of all that made it."""

from __future__ import annotations

import hashlib
import json
import os
import platform
from collections.abc import Iterator
from importlib.metadata import distributions, entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ngcg.errors import InputError
from ngcg.files import check_writable, write_text
from ngcg.registry import installed
from ngcg_bench.cells import Cell, Outcome

SCHEMA = 1


def code_digest() -> str:
    """Covers the files of ngcg, this package and each plugin: versions miss an editable install."""
    modules = {"ngcg", __name__, *(point.module for point in entry_points(group="ngcg"))}
    for factory in (entry.plugin.factory for entry in installed().entries if entry.plugin):
        home = factory if isinstance(factory, str) else getattr(factory, "__module__", None)
        modules.add((home or "ngcg").partition(":")[0])
    digest = hashlib.sha256()
    for package in sorted({module.partition(".")[0] for module in modules}):
        for name, path in _files(package):
            digest.update(f"{package}/{name}".encode() + hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()


def _files(package: str) -> Iterator[tuple[str, Path]]:
    if not package or not (spec := find_spec(package)):
        return
    for root in map(Path, spec.submodule_search_locations or ()):
        for path in sorted(root.rglob("*")):
            inner = path.relative_to(root)
            made = any(part == "__pycache__" or part.startswith(".") for part in inner.parts)
            if path.is_file() and not made:
                yield inner.as_posix(), path
    if not spec.submodule_search_locations and spec.has_location and spec.origin:
        yield "", Path(spec.origin)


class Store:
    """A cell is reused only with the same settings, code, Python and installed packages."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot make the folder {folder}: {error.strerror}. Choose another with --out."
            ) from error
        check_writable(self.folder / "cell.json")
        self.code = code_digest()
        # Any package may be one that a plugin computes with.
        packages = sorted({f"{one.name}=={one.version}" for one in distributions()})
        self._made_by = _digest([self.code, platform.python_version(), packages])

    def path(self, cell: Cell) -> Path:
        return self.folder / f"{_digest([self._made_by, cell.to_json()])}.json"

    def load(self, cell: Cell) -> Outcome | None:
        """None for a cell that is missing or damaged, or that failed or was cut short."""
        try:
            record = json.loads(self.path(cell).read_text(encoding="utf-8"))
            outcome: Outcome = record["outcome"]
            same = record["schema"] == SCHEMA and Cell.from_json(record["cell"]) == cell
            is_complete = "not_applicable" in outcome or (
                "score" in outcome and not outcome["partial"]
            )
        except (OSError, ValueError, KeyError, TypeError):
            return None
        return outcome if same and is_complete else None

    def save(self, cell: Cell, outcome: Outcome) -> None:
        record = {"schema": SCHEMA, "cell": cell.to_json(), "outcome": outcome}
        write_text(self.path(cell), json.dumps(record, allow_nan=False) + "\n")


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]
