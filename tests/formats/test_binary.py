import datetime
import gzip
import io
import pickle
import sys

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from formats.tables import CLEAN, HEADER, ROWS, RUNS, STATES, STEPS, TIMES
from scipy.io import savemat

from ngcg.data import Dataset, Split, Trajectories
from ngcg.errors import InputError
from ngcg.tables import ReadContext
from ngcg.tables.options import ReadOptions
from ngcg_bench.dataset_file import write_datasets
from ngcg_plugins.laws.fields.stored_arrays import stored_arrays
from ngcg_plugins.readers.tables.loading import read

FRAME = pd.DataFrame(ROWS, columns=HEADER).map(float).astype({"run": int})
NUMBERS = [[float(cell) for cell in row] for row in ROWS]
Q, P = STATES[..., 0], STATES[..., 1]


def workbook(path, **sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def old_workbook(path):
    sheet = (book := xlwt.Workbook()).add_sheet("data")
    for line, row in enumerate([HEADER, *NUMBERS]):
        for place, cell in enumerate(row):
            sheet.write(line, place, cell)
    book.save(str(path))


def hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


def matlab_73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in {"states": STATES, "t": TIMES[None]}.items():
            file.create_dataset(name, data=array.T).attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


def cells(items):
    array = np.empty(len(items), object)
    array[:] = list(items)
    return array


def moments(kind):
    start = datetime.datetime(2024, 5, 1, 12)
    steps = [datetime.timedelta(seconds=4 * row[1]) for row in NUMBERS]
    stamps = {"date": [start + s for s in steps], "clock": [(start + s).time() for s in steps]}
    column = stamps.get(kind, steps)
    return [HEADER, *([row[0], t, *row[2:]] for row, t in zip(NUMBERS, column, strict=True))]


WRITERS = {
    "table.xlsx": lambda p: workbook(p, data=[HEADER, *NUMBERS]),
    "text cells.xlsx": lambda p: workbook(p, data=[HEADER, *ROWS]),
    "title and margin.xlsx": lambda p: workbook(
        p, about=[["Springs"]], data=[[], [None, "Springs"], *([None, *r] for r in [HEADER, *ROWS])]
    ),
    "sheet for each run.xlsx": lambda p: workbook(
        p,
        **{f"r{n}": [HEADER[1:], *(r[1:] for r in NUMBERS if r[0] == n)] for n in range(RUNS)},
    ),
    "dates.xlsx": lambda p: workbook(p, data=moments("date")),
    "clocks.xlsx": lambda p: workbook(p, data=moments("clock")),
    "durations.xlsx": lambda p: workbook(p, data=moments("duration")),
    "table.xls": old_workbook,
    "text that is called.xls": lambda p: p.write_text(CLEAN),
    "table.parquet": FRAME.to_parquet,
    "shuffled.parquet": FRAME.sample(frac=1, random_state=0).to_parquet,
    "typed.parquet": FRAME.assign(
        run=FRAME.run.map("r{}".format).astype("category"), t=pd.to_datetime(FRAME.t, unit="s")
    ).to_parquet,
    "runs.npy": lambda p: np.save(p, STATES),
    "big-endian.npy": lambda p: np.save(p, np.asfortranarray(STATES).astype(">f8")),
    "time last.npy": lambda p: np.save(p, STATES.transpose(0, 2, 1)),
    "time inside.npy": lambda p: np.save(p, np.dstack([np.tile(TIMES, (RUNS, 1)), STATES])),
    "table.npy": lambda p: np.save(p, NUMBERS),
    "records.npy": lambda p: np.save(p, FRAME.to_records(index=False)),
    "runs.npz": lambda p: np.savez_compressed(p, states=STATES, t=TIMES, names=["q", "p"]),
    "array for each run.npz": lambda p: np.savez(p, *STATES),
    "array for each variable.npz": lambda p: np.savez(p, q=Q, p=P, t=TIMES),
    "columns.npz": lambda p: np.savez(p, **FRAME),
    "runs.h5": lambda p: hdf5(p, **{"sim/states": STATES, "sim/time": TIMES}),
    "group for each run.h5": lambda p: hdf5(
        p, **{f"run{n}/{k}": a for n in range(RUNS) for k, a in (("t", TIMES), ("y", STATES[n].T))}
    ),
    "runs.mat": lambda p: savemat(p, {"X": STATES, "t": TIMES}),
    "struct.mat": lambda p: savemat(p, {"data": {"q": Q.T, "p": P.T, "t": TIMES}}),
    "cells.mat": lambda p: savemat(p, {"X": cells(STATES)}, do_compression=True),
    "cells with times.mat": lambda p: savemat(p, {"X": cells(STATES), "t": cells([TIMES] * RUNS)}),
    "version 4.mat": lambda p: savemat(p, {"table": np.array(NUMBERS)}, format="4"),
    "version 7.3.mat": matlab_73,
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_clean_table(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    data = read([path]).trajectories
    assert data.lengths.tolist() == [STEPS] * RUNS
    runs = sorted(data.states[span].tolist() for span in data.spans())
    np.testing.assert_allclose(
        runs, sorted(STATES.tolist()), rtol=1e-15
    )  # workbooks keep 16 digits
    steps = np.diff(data.times[:STEPS])
    assert np.allclose(steps, 0.25) or np.allclose(steps, 1)


@pytest.mark.parametrize(
    "name",
    ["table.xlsx", "table.xls", "table.parquet", "runs.npy", "runs.npz", "runs.h5", "runs.mat"],
)
@pytest.mark.parametrize("share", [0.03, 0.5, 0.9])
def test_a_file_that_is_cut_short_is_refused(tmp_path, name, share):
    WRITERS[name](path := tmp_path / name)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match="damaged or cut short"):
        read([path])


def test_a_matlab_file_that_would_crash_its_reader_is_refused(tmp_path, monkeypatch):
    for name in ("a.mat", "b.mat"):
        savemat(tmp_path / name, {"x": STATES[0]})
    content = bytearray((tmp_path / "b.mat").read_bytes())
    content[content.index(STATES[0, 0, 0].tobytes()) - 8] = 14  # the numbers' type, now "matrix"
    (tmp_path / "b.mat").write_bytes(content)
    with pytest.raises(InputError, match=r"b.mat as MATLAB: it is damaged"):
        read([tmp_path])
    (packed := tmp_path / "c.mat.gz").write_bytes(gzip.compress(content))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    for path in (packed, "-"):
        with pytest.raises(InputError, match="as MATLAB: it is damaged"):
            read([path])


def test_nothing_is_unpickled(tmp_path, monkeypatch):
    np.save(tmp_path / "a.npy", cells(STATES))
    np.savez(tmp_path / "a.npz", runs=cells(STATES))
    FRAME.to_pickle(tmp_path / "a.pkl")
    for name in ("load", "loads"):
        monkeypatch.setattr(pickle, name, lambda *_, **__: pytest.fail("unpickled"))
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="unsafe to load"):
            read([path])


def test_a_declared_size_over_the_limit_is_refused_before_it_is_read(tmp_path):
    shape = (10**5, 10**5, 3)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", shape, float, chunks=(10, 10, 3))
    with open(tmp_path / "a.npy", "wb") as stream:
        header = {"descr": "<f8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(stream, header)
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="30,000,000,000 values, and the limit"):
            read([path])


def test_one_of_several_arrays_or_sheets_must_be_named(tmp_path):
    np.savez(arrays := tmp_path / "a.npz", clean=STATES, noisy=STATES + 1, t=TIMES)
    workbook(book := tmp_path / "a.xlsx", clean=[HEADER, *ROWS], other=[[*"abcd"], *ROWS])
    for path in (arrays, book):
        with pytest.raises(InputError, match=r"'clean'.*--array"):
            read([path])
        with pytest.raises(InputError, match="Did you mean 'clean'"):
            read([path], ReadOptions(array="claen"))
        data = read([path], ReadOptions(array="clean")).trajectories
        assert np.array_equal(data.states, STATES.reshape(-1, 2))
        assert data.times[1] == 0.25


def test_a_hidden_sheet_is_read_only_when_it_is_named(tmp_path):
    workbook(path := tmp_path / "a.xlsx", new=[HEADER, *NUMBERS], old=[HEADER, *NUMBERS[:STEPS]])
    book = openpyxl.load_workbook(path)
    book["old"].sheet_state = "hidden"
    book["old"]["C2"] = 7
    book.save(path)
    dataset = read([path])
    assert dataset.trajectories.count == RUNS
    assert "hidden 'old'" in dataset.notes[1]
    assert read([path], ReadOptions(array="old")).trajectories.states[0, 0] == 7


def test_formulas_with_no_stored_value_are_named(tmp_path):
    workbook(path := tmp_path / "a.xlsx", data=[HEADER, *([*r[:3], "=2*C2"] for r in NUMBERS)])
    with pytest.raises(InputError, match=r"Column D of .* formulas with no stored value"):
        read([path])
    assert read([path], ReadOptions(columns=("q",))).trajectories.count == RUNS
    workbook(path, data=[HEADER, *NUMBERS, [None, None, "=SUM(C2:C9)"]])
    assert read([path]).warnings == ("Read 1 formula with no stored value as empty.",)


def test_a_vector_with_a_value_for_each_trajectory_is_a_parameter(tmp_path):
    np.savez(path := tmp_path / "a.npz", x=STATES, k=[1, 2, 3, 5], grid=np.ones(7))
    dataset = read([path])
    assert dataset.trajectories.params["k"].tolist() == [1, 2, 3, 5]
    assert "'grid'" in dataset.warnings[0]


def test_our_own_file_keeps_its_split_and_takes_options(tmp_path):
    stored = Dataset(Trajectories.stack("qp", STATES, TIMES), split=Split.random(RUNS, 0))
    write_datasets(path := tmp_path / "a.h5", {"one": stored, "two": stored})
    dataset = read([path], ReadOptions(array="two", columns=("q",), derive=True))
    assert dataset.trajectories.names == ("q", "q_dot")
    assert dataset.split.test.tolist() == stored.split.test.tolist()
    with pytest.raises(InputError, match="--array"):
        read([path])


@pytest.mark.parametrize("suffix", [".npy", ".npz", ".h5", ".mat"])
def test_a_complex_field_is_read_as_an_array(tmp_path, suffix):
    field = STATES * (1 + 2j)
    write = {
        ".npy": lambda p: np.save(p, field),
        ".npz": lambda p: np.savez(p, u=field, t=TIMES),
        ".h5": lambda p: hdf5(p, u=field, t=TIMES),
        ".mat": lambda p: savemat(p, {"u": field, "t": TIMES}),
    }
    write[suffix](path := tmp_path / f"u{suffix}")
    stored = stored_arrays(path, ReadContext())["" if suffix == ".npy" else "u"]
    assert np.array_equal(stored[...], field) and np.array_equal(stored[1, 2:5], field[1, 2:5])
    data = read([path]).trajectories
    assert data.names == ("x1_re", "x1_im", "x2_re", "x2_im")
    assert np.array_equal(data.states.view(complex), field.reshape(-1, 2))


def test_a_field_must_be_an_array(tmp_path):
    (tmp_path / "u.csv").write_text(CLEAN)
    with pytest.raises(InputError, match="holds no array"):
        stored_arrays(tmp_path / "u.csv", ReadContext())
