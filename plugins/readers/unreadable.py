"""Formats that are known and cannot be read. Each is named, with the way out."""

from __future__ import annotations

import re

from ngcg.errors import InputError
from ngcg.tables import File, ReadContext, Table
from ngcg_plugins.readers.shared.archives import members
from ngcg_plugins.readers.shared.decoding import opening_text

_CSV = "Export its table as CSV"
_UNPACK = "Unpack it first"
_GROMACS = "Write an .xvg file from it, with gmx traj or gmx energy"

# The mark at the start of the file, what that shows, and the remedy.
_BINARY_FORMATS = [
    (rb"\x80[\x02-\x05]", "a pickle, which is unsafe to load", "Save it as CSV or .npz"),
    (rb"PickleTrajectory", "an old ASE trajectory, a pickle that is unsafe to load", "Convert it"),
    (rb"\x28\xb5\x2f\xfd", "packed with Zstandard", _UNPACK),
    (rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar", "an archive", _UNPACK),
    (rb"CDF\x05", "NetCDF's 64-bit data format", "Convert it with nccopy -k nc4"),
    (rb"ARROW1|FEA1", "an Arrow or Feather file", "Save it as Parquet"),
    (rb"SQLite format 3", "an SQLite database", _CSV),
    (rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]", "R's own format", "Save it with write.csv"),
    (rb"TDSm.\0", "a LabVIEW TDMS file", "Export it as .lvm or CSV"),
    (rb"\0\0\x07[\xc9\xcb\xe7]", "a GROMACS trajectory", _GROMACS),
    (rb"T\0\0\0CORD", "a DCD trajectory that is not CP2K's", "Convert it to extended XYZ"),
    (rb"\xff\xff\x26\xfd", "a GROMACS energy file", _GROMACS),
    (rb".{8}DUMP(ATOM|CUSTOM)", "a binary LAMMPS dump", "Convert it with binary2txt"),
    (rb"\$FL[23]@|<stata_dta>", "an SPSS or Stata file", _CSV),
    (rb"%PDF-[0-9]|\x89PNG|\xff\xd8\xff|GIF8[79]a|RIFF.{4}(AVI|WAVE)|.{4}ftyp", "a document, "
     "picture or recording", "Give a table of its numbers"),
]  # fmt: skip
_TEXT_FORMATS = [
    (r".{0,200}:-\) +GROMACS", "a GROMACS log", "Write an .xvg file, with gmx energy"),
    (r"<(!doctype html|html)", "an HTML page", _CSV),
    (r"<\?xml.*<sbml", "an SBML model, which holds no data", "Simulate it, and give the result"),
    (r"<\?xml.*<COPASI", "a COPASI model", "Run its time course, and save the results as text"),
    (r"<\?xml.*cabrillo\.tracker", "a Tracker project", "Use File, Export, Data File in Tracker"),
    (r"(<\?xml[^>]*>\s*)?<Document>", "a Logger Pro file", _CSV),
    (r"<\?xml|<!--", "XML", _CSV),
    (r"version https://git-lfs", "a pointer to a file in Git LFS", "Fetch it with git lfs pull"),
    (r"#1\s+char Aclass", "a Modelica result as text", "Save it as .mat or CSV"),
    (r"[^\n]*\n *[0-9]+\s*\n[ 0-9]{4}[0-9][A-Z][^\n]{9}[ 0-9]{5}( *-?[0-9]+\.[0-9]{3,}){3}",
     "a GROMACS .gro file", _GROMACS),
]  # fmt: skip


class Unreadable:
    suffixes = ()
    general = True

    def recognises(self, file: File) -> bool:
        return _refusal(file) is not None

    def read(self, file: File, context: ReadContext) -> Table:
        what, remedy = _refusal(file) or ("not for this reader", "Leave out --reader")
        raise InputError(f"{file.name} is {what}. {remedy}.")


def _refusal(file: File) -> tuple[str, str] | None:
    if names := members(file):
        if "content.xml" in names:
            return "an OpenDocument file", "Save it as .xlsx or CSV"
        if "xl/workbook.bin" in names:
            return "a binary Excel workbook", "Save it as .xlsx"
        return "an archive, but neither .xlsx nor .npz", "Unpack it, or export its table as CSV"
    start = opening_text(file).lstrip()
    known = [
        (what, remedy) for mark, what, remedy in _BINARY_FORMATS if re.match(mark, file.head, re.S)
    ]
    known += [
        (what, remedy) for mark, what, remedy in _TEXT_FORMATS if re.match(mark, start, re.S | re.I)
    ]
    return known[0] if known else None
