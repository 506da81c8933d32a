"""Further trajectories of atoms, through the Atomic Simulation Environment."""

from __future__ import annotations

import re
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ngcg.errors import InputError
from ngcg.tables import File, ReadContext, Table
from ngcg_plugins.readers.shared.atoms import Frame, from_frames
from ngcg_plugins.readers.shared.grid import require_one_table

# ASE's name, ours, and the mark near the start. Only these are ever asked for: left to guess,
# ASE takes some file names for database addresses.
_ASE_FORMATS = [
    ("traj", "an ASE trajectory", rb"\A(- of Ulm|AFFormat)ASE-Trajectory"),
    ("vasp-xdatcar", "a VASP XDATCAR", rb"\n *Direct configuration="),
    ("vasp-out", "a VASP OUTCAR", rb"\A\s*vasp\.[0-9]"),
    ("vasp-xml", "a VASP run", rb"\A<\?xml.*\s*<modeling>"),
    ("proteindatabank", "a PDB file", rb"MODEL +[0-9]+\s*\n(ATOM  |HETATM|CRYST1)"),
    ("espresso-out", "Quantum ESPRESSO output", rb"\n +Program PWSCF"),
    ("aims-output", "FHI-aims output", rb"\n +Invoking FHI-aims"),
    ("castep-md", "a CASTEP run", rb"<-- R *\r?\n"),
    ("xsf", "an animated XSF file", rb"\A(#.*\n|\s)*ANIMSTEPS"),
    ("cp2k-dcd", "a CP2K trajectory", rb"(?s)\AT\0\0\0CORD.*CP2K"),
]


class AseReader:
    suffixes = (".traj",)

    def recognises(self, file: File) -> bool:
        return _format(file) is not None

    def read(self, file: File, context: ReadContext) -> Table:
        require_one_table(file, context)
        key, title = _format(file) or ("traj", "an ASE trajectory")
        try:
            import ase.io  # noqa: F401
        except ImportError:
            raise InputError(
                f"{file.name} is {title}, which needs ASE. Install it: pip install 'ngcg[ase]'"
            ) from None
        with (
            tempfile.TemporaryDirectory() as folder,
            file.parsing(title),
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("ignore")  # about ASE's own future
            path = file.content
            if isinstance(path, bytes):
                (copy := Path(folder, "piped")).write_bytes(path)
                path = copy
            return from_frames(file.name, _frames(path, key), context)


def _format(file: File) -> tuple[str, str] | None:
    return next(
        ((key, title) for key, title, mark in _ASE_FORMATS if re.search(mark, file.head)), None
    )


def _frames(path: Path, key: str) -> Iterator[Frame]:
    import ase.io

    for atoms in ase.io.iread(path.absolute(), ":", key, False, do_not_split_by_at_sign=True):
        vectors = {"positions": atoms.get_positions()}
        if atoms.has("momenta"):
            vectors["velocities"] = atoms.get_velocities()
        yield Frame(
            vectors,
            species=atoms.get_chemical_symbols(),
            masses=atoms.get_masses(),
            box=np.array(atoms.cell) if atoms.cell.any() else None,
            periodic=tuple(map(bool, atoms.pbc)),
        )
