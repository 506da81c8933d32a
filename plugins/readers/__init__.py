"""Readers, one format a file. Each is offered a file in this order, until one recognises it."""

from __future__ import annotations

from collections.abc import Iterator

from ngcg.hooks import Option, Plugin, hookimpl

_READERS = [
    ("csv", "csv_files:CsvReader", "Plain CSV with one line of names."),
    ("numpy", "numpy_files:NumpyReader", "NumPy .npy and .npz, and mappings of arrays."),
    ("dataset", "dataset:DatasetReader", "HDF5 from ngcg generate, or in the paper's layout."),
    ("netcdf", "netcdf:NetcdfReader", "NetCDF 3 and 4, and AMBER trajectories."),
    ("hdf5", "hdf5:Hdf5Reader", "HDF5, and MATLAB 7.3."),
    ("modelica", "modelica:ModelicaReader", "Results of Dymola and OpenModelica."),
    ("matlab", "matlab:MatlabReader", "MATLAB .mat, versions 4 to 7."),
    ("parquet", "parquet:ParquetReader", "Parquet, and pandas DataFrames."),
    ("excel", "excel:ExcelReader", "Excel .xlsx and .xls."),
    ("lvm", "lvm:LvmReader", "LabVIEW measurement files."),
    ("xvg", "xvg:XvgReader", "GROMACS and Grace .xvg."),
    ("lammps-dump", "lammps_dump:LammpsDumpReader", "LAMMPS dumps of atoms, as text."),
    ("lammps-log", "lammps_log:LammpsLogReader", "The thermo output in a LAMMPS log."),
    ("namd-log", "namd_log:NamdLogReader", "The energies in a NAMD log."),
    ("xyz", "xyz:XyzReader", "XYZ and extended XYZ."),
    ("ase", "ase_files:AseReader", "ASE, VASP, PDB and other trajectories; needs ngcg[ase]."),
    ("horizons", "horizons:HorizonsReader", "Vectors and elements from JPL Horizons."),
    ("json", "json_files:JsonReader", "JSON and JSON Lines."),
    ("unreadable", "unreadable:Unreadable", "Names a format that cannot be read, and the remedy."),
    ("named-values", "named_values:NamedValuesReader", "Logs of name = value, as AMBER's mdout."),
    ("text", "text:TextReader", "Cells between commas, semicolons, tabs, bars or spaces."),
]
_READER_OPTIONS = {
    "text": {"header": Option("auto", "Where a short header sits.", ("auto", "left", "right"))},
}


@hookimpl
def register_readers() -> Iterator[Plugin]:
    for name, factory, summary in _READERS:
        yield Plugin(name, summary, f"{__name__}.{factory}", _READER_OPTIONS.get(name, {}))


@hookimpl
def register_sources() -> Iterator[Plugin]:
    summary = "Files, folders and arrays as tables: finds the layout, the time and the runs."
    yield Plugin("tables", summary, f"{__name__}.tables.source:Tables")
