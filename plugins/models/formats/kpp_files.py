"""The statements of a KPP mechanism, gathered from its file and those that it includes."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import NamedTuple

from ngcg.errors import InputError, shown
from ngcg.tables import File
from ngcg_plugins.models.formats.decoding import text_of

MOST_KPP_BYTES = 20_000_000  # in all its files; the largest mechanisms have a tenth of it
MOST_INCLUDED = 100  # each may include the next, and reading recurses
LONGEST_PATH = 255

_COMMENT = r"\{[^}]*\}|//[^\n]*"
_INLINE = r"#INLINE\b(?P<inline>.*?)#ENDINLINE\b"
_PIECE = re.compile(rf"{_COMMENT}|{_INLINE}|#(?P<command>\w+)|(?P<open>\{{)", re.S | re.I)
_READ = ("DEFVAR", "DEFRAD", "DEFFIX", "SETVAR", "SETRAD", "SETFIX", "EQUATIONS", "INITVALUES")
# These choose what code is written, or what it reports. They leave the equations as they are.
_SKIPPED = (
    "ATOMS", "AUTOREDUCE", "CHECK", "CHECKALL", "DECLARE", "DEFINE", "DOUBLE", "DRIVER",
    "DUMMYINDEX", "EQNTAGS", "FAMILIES", "FLUX", "FUNCTION", "GRAPH", "HESSIAN", "INTEGRATOR",
    "INTFILE", "JACOBIAN", "LANGUAGE", "LOOKAT", "LOOKATALL", "MEX", "MINVERSION", "MONITOR",
    "REORDER", "SPARSEDATA", "STOCHASTIC", "STOICMAT", "TRANSPORT", "TRANSPORTALL",
    "UPPERCASEF90", "USE", "USES", "WRITE_ATM", "WRITE_MAT", "WRITE_OPT", "WRITE_SPC", "XGRID",
    "YGRID", "ZGRID",
)  # fmt: skip
_BLANK = " \t\n\f\xa0,"  # KPP skips a comma between statements
_KPP_OWN = ("atoms", "atoms.kpp", "atoms_red")  # its periodic table, which is not in the folder
_COMPANIONS = {".eqn": ".spc", ".spc": ".eqn"}


class Statement(NamedTuple):
    """section: the command that it follows, in upper case. text: without its semicolon."""

    section: str
    text: str
    place: str

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")


class Mechanism:
    """files: the names of those that were read. inline: the code in them, which is never run."""

    def __init__(self, file: File, encoding: str | None) -> None:
        self.source = os.path.basename(file.name)
        self.files: list[str] = []
        self.inline = ""
        self._encoding, self._bytes_left = encoding, MOST_KPP_BYTES
        self._folder = Path(file.name).parent.resolve() if os.path.isfile(file.name) else None
        self._statements: list[Statement] = []
        self._section = "EQUATIONS" if file.suffix == ".eqn" else ""
        self._read(file, ())
        self._read_companion(file)

    def statements(self, *sections: str) -> list[Statement]:
        return [one for one in self._statements if one.section in sections]

    def _read_companion(self, file: File) -> None:
        """Equations alone do not say which species are fixed."""
        is_whole = self.statements("EQUATIONS") and self.statements("DEFVAR")
        if self._folder and file.suffix in _COMPANIONS and not is_whole:
            name = Path(self.source).with_suffix(_COMPANIONS[file.suffix]).name
            if (self._folder / name).is_file():
                self._include(name, self.source, self._folder, ())

    def _read(self, file: File, within: tuple[Path, ...]) -> None:
        name = os.path.basename(file.name)
        text = re.sub(r"\r\n?", "\n", text_of(file, self._encoding, self._bytes_left))
        self._bytes_left -= file.size
        self.files.append(name)
        # What follows each command, with comments blanked out and lines where they were.
        runs: list[tuple[str, list[str]]] = [("", [])]
        position = 0
        for found in _PIECE.finditer(text):
            runs[-1][1].append(text[position : found.start()])
            position = found.end()
            if found["open"]:
                line = text.count("\n", 0, position) + 1
                raise InputError(f"{name}, line {line}: A comment is left open. Close it with }}.")
            if found["command"]:
                runs.append((found["command"].upper(), []))
            self.inline += found["inline"] or ""
            runs[-1][1].append(" " + "\n" * found[0].count("\n"))
        runs[-1][1].append(text[position:])
        line = 1
        for command, pieces in runs:
            body = "".join(pieces)
            self._obey(command, body, name, line, file, within)
            line += body.count("\n")

    def _obey(
        self, command: str, body: str, name: str, line: int, file: File, within: tuple[Path, ...]
    ) -> None:
        place = f"{name}, line {line}"
        if command in ("INCLUDE", "MODEL"):
            target = (body.split() or [""])[0]
            body = body.replace(target, "", 1)
            target += ".def" if command == "MODEL" else ""
            self._include(target, place, Path(file.name).parent, within)
        elif command == "INLINE":
            raise InputError(f"{place}: #INLINE is left open. Close it with #ENDINLINE.")
        elif command and command not in (*_READ, *_SKIPPED):
            raise InputError(f"{place}: #{command[:40]} is no command that is read. Take it out.")
        elif command:
            self._section = command
        if self._section not in _READ:
            if ":" in body and "=" in body and self._section != "FAMILIES":
                raise InputError(
                    f"{place}: Reactions follow, but no #EQUATIONS. Put it before them."
                )
            return
        *texts, rest = body.split(";")
        for text in texts:
            start = line + text[: len(text) - len(text.lstrip())].count("\n")
            if text.strip(_BLANK):
                statement = Statement(
                    self._section, " ".join(text.strip(_BLANK).split()), f"{name}, line {start}"
                )
                self._statements.append(statement)
            line += text.count("\n")
        if rest.strip(_BLANK):
            raise InputError(
                f"{name}, line {line + rest.rstrip().count(chr(10))}: {shown(rest.strip())} has no "
                "semicolon, so the file may be cut short. End each statement with one."
            )

    def _include(self, target: str, place: str, beside: Path, within: tuple[Path, ...]) -> None:
        if self._folder is None:
            raise InputError(f"{place}: It includes {shown(target)}. Give the file by its path.")
        if "\0" in target or len(target) > LONGEST_PATH:
            raise InputError(f"{place}: {shown(target)} is no file's name. Correct it.")
        paths = [Path(os.path.realpath(folder / target)) for folder in (beside, self._folder)]
        if not (inside := [path for path in paths if path.is_relative_to(self._folder)]):
            raise InputError(
                f"{place}: {shown(target)} is outside the model's own folder, and is not read. "
                f"Copy it beside {self.source}, and include the copy."
            )
        if not (path := next(filter(os.path.isfile, inside), None)):
            if target in _KPP_OWN:
                return
            raise InputError(
                f"{place}: There is no file {shown(target)}. Put it beside {self.source}."
            )
        if path in within or len(self.files) > MOST_INCLUDED:
            raise InputError(
                f"{place}: {shown(target)} includes itself, or there are over {MOST_INCLUDED} "
                "files. Include each one once."
            )
        try:
            self._read(File(str(path), path), (*within, path))
        except OSError as error:
            raise InputError(f"{place}: Cannot open {shown(target)}: {error.strerror}.") from None
