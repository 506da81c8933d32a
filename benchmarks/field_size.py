"""Time and memory on large fields, as whole processes. It needs about 7 GB of free disk.

python benchmarks/field_size.py [--points 512] [--snapshots 200]

The unit of time is a process that only reads each snapshot and takes its Fourier transform.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import h5netcdf
import numpy as np
from speed import NGCG, cost

from ngcg.data import Array

MODES, DT = 12, 0.02
TRANSFORM = """
import sys, h5py, numpy as np
path = sys.argv[1]
arrays = [np.load(path, "r")] if path.endswith("npy") else h5py.File(path).values()
for array in (one for one in arrays if one.ndim == 3):
    for snapshot in array:
        np.fft.rfft2(snapshot.astype(float))
"""


def waves(points: int, count: int) -> Iterator[Array]:
    """(h, u, v) of linear waves in shallow water, a snapshot at a time."""
    rng = np.random.default_rng(0)
    numbers = np.arange(-MODES, MODES + 1)
    north, east = np.meshgrid(numbers, numbers, indexing="ij")
    rates = np.hypot(north, east)
    sizes = rng.normal(size=(*rates.shape, 2)) @ [1, 1j] / (1 + rates**2)
    sizes = sizes * np.stack([rates, east, north]) / np.maximum(rates, 1)
    shapes = np.exp(2j * np.pi * np.outer(np.arange(points) / points, numbers))
    for step in range(count):
        yield (shapes @ (sizes * np.exp(-1j * rates * step * DT)) @ shapes.T).real


def write_array(path: Path, points: int, count: int) -> None:
    header = {"descr": "<f4", "fortran_order": False, "shape": (count, points, points)}
    with path.open("wb") as stream:
        np.lib.format.write_array_header_1_0(stream, header)
        for fields in waves(points, count):
            fields[0].astype("<f4").tofile(stream)


def write_netcdf(path: Path, points: int, count: int) -> None:
    with h5netcdf.File(path, "w") as file:
        file.dimensions = {"time": count, "y": points, "x": points}
        file.create_variable("time", ("time",), data=DT * np.arange(count))
        for axis in "xy":
            file.create_variable(axis, (axis,), data=2 * np.pi * np.arange(points) / points)
        variables = [file.create_variable(name, ("time", "y", "x"), "f4") for name in "huv"]
        for step, fields in enumerate(waves(points, count)):
            for variable, values in zip(variables, fields, strict=True):
                variable[step] = values


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=512)
    parser.add_argument("--snapshots", type=int, default=200)
    given = parser.parse_args()
    flags = ("--field", "--dims", "2", "--dx", str(2 * np.pi / given.points))
    cases = {
        "One component, `.npy`": (write_array, "u.npy", flags),
        "Three components, NetCDF": (write_netcdf, "u.nc", ()),
    }
    print("| Field | Snapshots | File, MB | Seconds | ÷ reading and transforming | Peak MB |")
    print("|---|--:|--:|--:|--:|--:|")
    for label, (write, name, options) in cases.items():
        for count in (given.snapshots, 10 * given.snapshots):
            with tempfile.TemporaryDirectory() as folder:
                write(path := Path(folder, name), given.points, count)
                unit, own = (
                    cost([sys.executable, "-c", TRANSFORM, path]),
                    cost([*NGCG, "discover", path, *options]),
                )
                figures = (
                    path.stat().st_size / 2**20,
                    own.seconds,
                    own.seconds / unit.seconds,
                    own.megabytes,
                )
            print(f"| {label} | {count} | {' | '.join(f'{x:,.0f}' for x in figures)} |", flush=True)


if __name__ == "__main__":
    main()
