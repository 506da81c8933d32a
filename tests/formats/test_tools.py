"""The files of simulators and instruments, each in its variants, and what each is read as."""

import gzip
import json

import h5py
import numpy as np
import pandas as pd
import pytest
from formats.tables import HEADER, ROWS, RUNS, STATES, STEPS, TIMES
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import netcdf_file, savemat

import ngcg_plugins.readers
from ngcg.errors import InputError
from ngcg.tables import ReadContext, limits
from ngcg.tables.options import ReadOptions
from ngcg.testing import check_plugin
from ngcg_plugins.laws.fields.stored_arrays import stored_arrays
from ngcg_plugins.readers.tables.loading import read

FRAME = pd.DataFrame(ROWS, columns=HEADER).map(float).astype({"run": int})
Q, P = STATES[..., 0], STATES[..., 1]
EACH = [{"t": TIMES.tolist(), "q": q.tolist(), "p": p.tolist()} for q, p in zip(Q, P, strict=True)]


def rows(*columns, mark=" ", form="{}"):
    lines = [mark.join(map(str, row)) for row in zip(*columns, strict=True)]
    return "".join(form.format(line) + "\n" for line in lines)


def xvg(q, p, legends='@ s0 legend "q"\n@ s1 legend "p"\n'):
    return f'# gmx\n@    xaxis  label "Time (ps)"\n@TYPE xy\n{legends}{rows(TIMES, q, p)}'


def log(table):
    memory = "Per MPI rank memory allocation (min/avg/max) = 2 | 2 | 2 Mbytes\n"
    return f"run 29\n{memory}{table}Loop time of 0.1 on 1 procs for 29 steps with 2 atoms\n\n"


def multi(q, p):
    rule = "------------ Step {} ----- CPU = 0.01 (sec) ---------\nq   =  {} p  =  {}\n"
    return "".join(rule.format(*row) for row in zip(range(STEPS), q, p, strict=True))


def lvm(segments, mark="\t", columns="One"):
    head = f"LabVIEW Measurement\t\nSeparator\tTab\nX_Columns\t{columns}\n***End_of_Header***\t\n"
    for times, q, p in segments:
        pad = "\t" * (columns == "Multi")
        head += f"\t\nChannels\t2\nX0\t{times[0]}\t{pad}{times[0]}\nDelta_X\t0.25\t{pad}0.25\n"
        head += "***Start_Special***\n1\t2\t3\n***End_Special***\n***End_of_Header***\n"
        clock = [""] * len(q) if columns == "No" else times
        names, cells = ("q\tX_Value\tp", (q, clock, p)) if pad else ("q\tp", (q, p))
        head += f"X_Value\t{names}\tComment\n" + rows(clock, *cells, mark="\t")
    return head.replace("\t", mark)


def horizons(entry, heading="JDTDB\n   X     Y\n"):
    return "".join(
        f"Target body name: B\nOutput units    : AU-D\n*****\n{heading}*****\n$$SOE\n"
        + "".join(entry.format(2451545 + t, *state) for t, state in zip(TIMES, run, strict=True))
        + "$$EOE\n*****\n"
        for run in STATES
    )


def each(write):
    return "".join(write(q, p) for q, p in zip(Q, P, strict=True))


EPOCH = "{:.9f} = A.D. 2000-Jan-01 12:00:00.0000 TDB \n"
LABELLED = horizons(EPOCH + " X ={: .16E} Y ={: .16E}\n LT= 1.0E-02 RG= 2.0E+00\n")
SEGMENTS = [(TIMES, q, p) for q, p in zip(Q, P, strict=True)]
RECORDS = FRAME.to_dict("records")
TEXTS = {
    "appended.xvg": each(xvg),
    "sets.xvg": xvg([0] * STEPS, [0] * STEPS).split("0.0 0 0")[0]
    + each(lambda q, p: rows(TIMES, q, p) + "&\n"),
    "old legends.xvg": each(
        lambda q, p: xvg(q, p, '@ legend string 0 "q"\n@ legend string 1 "p"\n')
    ),
    "log.lammps": "LAMMPS (1 Jan 2025)\n"
    + log("Step PotEng\n0 5\n9 1\n")
    + "Minimization stats:\n"
    + each(lambda q, p: log("   Step  q  p  CPU\n" + rows(range(STEPS), q, p, TIMES))),
    "warnings.log": each(
        lambda q, p: log(
            "Time q p\n" + rows(TIMES, q, p, form="{}\nWARNING: Bond of 3 atoms (x.cpp:9)")
        )
    ),
    "multi.log": each(lambda q, p: log(multi(q, p))),
    "yaml.log": each(
        lambda q, p: log(
            "---\nkeywords: ['Step', 'q', 'p', ]\ndata:\n"
            + rows(range(STEPS), q, p, mark=", ", form="  - [{}, ]")
            + "...\n"
        )
    ),
    "one x.lvm": lvm(SEGMENTS),
    "commas.lvm": lvm(SEGMENTS, ","),
    "decimal commas.lvm": lvm(SEGMENTS).replace(".", ","),
    "no x.lvm": lvm(SEGMENTS, columns="No"),
    "many x.lvm": lvm(SEGMENTS, columns="Multi"),
    "packets.lvm": lvm([[c[at : at + 10] for c in run] for run in SEGMENTS for at in (0, 10, 20)]),
    "labelled horizons.txt": LABELLED,
    "bare horizons.txt": horizons(EPOCH + " {: .16E} {: .16E}\n"),
    "csv horizons.txt": horizons(
        "{:.9f}, A.D. 2000-Jan-01 12:00:00.0000, {: .16E}, {: .16E},\n",
        "   JDTDB,   Calendar Date (TDB),    X,    Y,\n",
    ),
    "api horizons.json": json.dumps({"signature": {"version": "1.2"}, "result": LABELLED}),
    "records.json": json.dumps(RECORDS, indent=1),
    "pasted.txt": f"```json\n{json.dumps(RECORDS, indent=1)}\n```\n",
    "lines.jsonl": "".join(json.dumps(record) + "\n" for record in RECORDS),
    "columns.json": json.dumps(FRAME.to_dict("list")),
    "keyed columns.json": json.dumps(FRAME.to_dict()),
    "keyed rows.json": json.dumps(FRAME.to_dict("index")),
    "split.json": json.dumps(FRAME.to_dict("split")),
    "schema.json": json.dumps({"schema": {"fields": [{"name": "t"}]}, "data": RECORDS}),
    "rows.json": json.dumps([HEADER, *FRAME.to_numpy().tolist()]),
    "text values.json": json.dumps([dict(zip(HEADER, row, strict=True)) for row in ROWS]),
    "runs.json": json.dumps([{"id": n, **run} for n, run in enumerate(EACH)]),
    "named runs.json": json.dumps({"about": {"by": "me"}, **dict(zip("abcd", EACH, strict=True))}),
    "deep.json": json.dumps(
        {
            "runs": [
                {"date": "2024-01-01", "samples": pd.DataFrame(r).to_dict("records")} for r in EACH
            ]
        }
    ),
    "state.json": json.dumps([{"t": r["t"], "state": {"q": r["q"], "p": r["p"]}} for r in EACH]),
    "arrays.json": json.dumps({"t": TIMES.tolist(), "q": Q.tolist(), "p": P.tolist()}),
    "tensor.json": json.dumps({"t": TIMES.tolist(), "names": ["q", "p"], "x": STATES.tolist()}),
    "series.json": json.dumps([{k: {"t": r["t"], "values": r[k]} for k in "qp"} for r in EACH]),
    "vernier.txt": "Vernier Format 2\nsprings.cmbl 5/5/2024 9:37:43 .\n"
    + each(
        lambda q, p: "Run\nTime\tPlace\tPush\nt\tq\tp\ns\tm\tN\n\n" + rows(TIMES, q, p, mark="\t")
    ),
}


def load(folder, name, content=None, **options):
    content = TEXTS[name] if content is None else content
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read([folder / name], ReadOptions(**options))


def assert_springs(dataset, names=("q", "p")):
    data = dataset.trajectories
    assert (data.names, data.lengths.tolist(), data.params) == (names, [STEPS] * RUNS, {})
    assert np.array_equal(data.states, STATES.reshape(-1, 2))
    assert set(np.diff(data.times.reshape(RUNS, -1)).ravel()) in ({0.25}, {1})


@pytest.mark.parametrize("name", TEXTS)
def test_each_variant_gives_the_springs_however_it_is_saved(tmp_path, name):
    names = ("X", "Y") if "horizons" in name else ("q", "p")
    text = TEXTS[name]
    for content in (
        text,
        text.replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(text.encode()),
    ):
        assert_springs(load(tmp_path, name, content), names)
    (tmp_path / name).write_text(text)
    assert_springs(read([tmp_path]), names)


@pytest.mark.parametrize(
    ("reader", "name"),
    [("xvg", "sets.xvg"), ("lammps-log", "multi.log"), ("lvm", "no x.lvm"), ("json", "deep.json"),
     ("horizons", "bare horizons.txt"), ("text", "vernier.txt")],
)  # fmt: skip
def test_the_readers_conform(tmp_path, reader, name):
    (tmp_path / name).write_text(TEXTS[name])
    check_plugin(ngcg_plugins.readers, reader, samples=[tmp_path / name])


@settings(max_examples=200)
@given(st.sampled_from(sorted(TEXTS)), st.data())
def test_a_damaged_file_is_read_or_refused_and_never_crashes(tmp_path_factory, name, data):
    content = bytearray(TEXTS[name].encode())
    for _ in range(2):
        place = data.draw(st.integers(0, 300) | st.integers(0, len(content)))
        patch = data.draw(st.sampled_from([b"", b'"', b",", b"\n", b"\t", b"\xff", b"&", b"e999"]))
        content[place : place + data.draw(st.integers(0, 40))] = patch
    try:
        found = load(tmp_path_factory.getbasetemp(), name, bytes(content)).trajectories
    except InputError as error:
        assert str(error).endswith((".", "?"))
    else:
        assert np.isfinite(found.states).all()


@pytest.mark.parametrize("name", TEXTS)
def test_the_limit_on_values_holds(tmp_path, monkeypatch, name):
    monkeypatch.setattr(limits, "MOST_VALUES", 50)
    with pytest.raises(InputError, match="the limit is 50"):
        load(tmp_path, name)


def test_xvg_sets_with_no_legends_their_own_times_and_error_bars(tmp_path):
    bare = load(tmp_path, "a.xvg", rows(TIMES, Q[0], P[0])).trajectories
    assert (bare.names, bare.states.tolist()) == (("y1", "y2"), STATES[0].tolist())
    text = '@ s0 legend "E\\skin\\N"\n@ s1 legend "p"\n@target G0.S1\n@type xy\n'
    text += rows(TIMES, P[0]) + "&\n@target G0.S0\n@type xydy\n"
    data = load(tmp_path, "a.xvg", text + rows(TIMES[::2], Q[0, ::2], [0.1] * 15)).trajectories
    assert (data.names, data.states.tolist()) == (("p", "E_kin"), STATES[0, ::2, ::-1].tolist())
    assert data.errors.tolist() == [[0, 0.1]] * 15


def test_a_last_number_that_is_cut_short_is_warned_of(tmp_path):
    assert "cut short" in load(tmp_path, "a.xvg", TEXTS["appended.xvg"][:-9]).warnings[0]
    assert not load(tmp_path, "a.xvg", TEXTS["appended.xvg"].rstrip()).warnings


def test_a_log_whose_runs_differ_needs_one_named_and_an_unfinished_row_is_dropped(tmp_path):
    text = log("Step Temp\n" + rows(range(STEPS), Q[1]))
    text += log("Step q p\n" + rows(range(STEPS), Q[0], P[0])).split("Loop")[0][:-9]
    with pytest.raises(InputError, match=r"1: Step, Temp; 2: Step, q, p.*--array"):
        load(tmp_path, "log", text)
    dataset = load(tmp_path, "log", text, array="2")
    assert dataset.trajectories.states.tolist() == STATES[0, :-1].tolist()
    assert "unfinished" in dataset.warnings[0]


def test_horizons_in_kilometres_has_its_time_in_seconds(tmp_path):
    assert load(tmp_path, "a", LABELLED.replace("AU-D", "KM-S")).trajectories.times[1] == 21_600
    assert "RG" in load(tmp_path, "a", LABELLED, columns=("X", "RG")).trajectories.names


def test_json_keeps_parameters_and_follows_bodies_by_name(tmp_path):
    runs = [{"params": {"k": n, "g": 9.8}, "steps": 30 + n, **run} for n, run in enumerate(EACH)]
    params = load(tmp_path, "a.json", json.dumps(runs)).trajectories.params
    assert {name: values.tolist() for name, values in params.items()} == {"k": [0, 1, 2, 3]}
    frames = [
        {"t": t, "bodies": [{"name": "a", "pos": a}, {"name": "b", "pos": b}][:: (-1) ** n]}
        for n, (t, a, b) in enumerate(zip(TIMES.tolist(), *STATES[:2].tolist(), strict=True))
    ]
    data = load(tmp_path, "a.json", json.dumps(frames)).trajectories
    assert data.names[1:3] == ("bodies_a_pos_2", "bodies_b_pos_1")
    assert np.array_equal(data.states, np.hstack(STATES[:2]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LABELLED[:2000], r"no line \$\$EOE|incomplete"),
        (horizons("2000-Jan-01 00:00 {} 12 03 {} {}\n"), "for a vector table"),
        (TEXTS["appended.xvg"][:-30], "has 2 values, and should have 3"),
        ("LAMMPS (1 Jan 2025)\nunits lj\n", "no thermo output"),
        (TEXTS["records.json"][:-20], "not valid JSON"),
        ('{"t": [1, 2], "t": [3, 4]}', "key 't' twice"),
        ('{"k": 1}', "holds no table"),
        (json.dumps(EACH[0] | {"q": EACH[0]["q"][1:]}), "'q' should have 30 values"),
        (json.dumps({"a": EACH[0], "b": {"t": [1], "u": [2]}}), "'a', 'b'. Name one with --array"),
        ('<?xml version="1.0"?>\n<sbml>', "an SBML model"),
        (b"\0\0\x07\xcb\0\0\0\x09", "a GROMACS trajectory. Write an .xvg"),
        (b"CDF\x05\0\0\0\0", "nccopy"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_what_cannot_be_read_is_named_with_its_remedy(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, "file", content)


def test_a_folder_is_its_commonest_format_and_a_reader_can_be_named(tmp_path):
    for run in range(RUNS):
        (tmp_path / f"{run}.csv").write_text("t,q,p\n" + rows(TIMES, Q[run], P[run], mark=","))
    (tmp_path / "settings.json").write_text('{"k": 1}')
    dataset = read([tmp_path])
    assert_springs(dataset)
    assert "'settings.json'" in dataset.warnings[0]
    odd = '@ title "mine"\nrun t q p\n' + rows(*FRAME.to_numpy().T)
    assert_springs(load(tmp_path, "a.txt", odd, reader="text"))
    with pytest.raises(InputError, match="Did you mean 'text'"):
        load(tmp_path, "a.txt", odd, reader="txt")


@pytest.mark.parametrize("order", ["binTrans", "binNormal"])
def test_modelica_results(tmp_path, order):
    def letters(words):
        return np.array([list(word.ljust(11, "\0")) for word in words])

    names = ["time", "body.frame.x", "q", "der(q)", "p", "der(p)", "minus", "k", "g"]
    places = [(0, 1), (2, 2), (2, 2), (2, -3), (2, -3), (2, 4), (2, -2), (1, 2), (1, 3)]
    for run in range(RUNS):
        series = np.c_[TIMES, Q[run], -P[run], -Q[run]]
        stored = {
            "name": letters(name[:11] for name in names),
            "dataInfo": np.array([(*place, 0, -1) for place in places], np.int32),
            "data_1": np.array([[0, run, 9.8], [7.25, run, 9.8]]),
            "data_2": np.insert(series, 9, [TIMES[9], 5, 5, 5], 0),  # the state before an event
        }
        stored = {key: value.T if order == "binTrans" else value for key, value in stored.items()}
        stored["name"] = ["".join(c or " " for c in row) for row in stored["name"]]
        kind = ["Atrajectory", "1.1", " ", order]
        savemat(tmp_path / f"{run}.mat", {"Aclass": kind, **stored}, format="4")
    data = read([tmp_path]).trajectories
    assert (data.names, list(data.params)) == (("q", "p"), ["k"])
    assert np.array_equal(data.states, STATES.reshape(-1, 2))
    chosen = read([tmp_path], ReadOptions(columns=("minus", "der(p)"), params=("g",))).trajectories
    assert np.array_equal(chosen.states.T, [-Q.ravel()] * 2)
    assert chosen.params["g"].tolist() == [9.8] * RUNS


def netcdf(path, variables, **notes):
    with netcdf_file(path, "w") as file:
        for name, (axes, values) in variables.items():
            for axis, size in zip(axes.split(), values.shape, strict=True):
                if axis not in file.dimensions:
                    file.createDimension(axis, size)
            variable = file.createVariable(name, values.dtype, axes.split())
            variable[:] = values
            for key, value in notes.get(name, {}).items():
                setattr(variable, key, value)
    return path


@pytest.mark.parametrize(
    "variables",
    [
        {"q": ("run time", Q), "p": ("run time", P), "run": ("run", np.arange(4.0))},
        {"q": ("time member", Q.T), "p": ("member time", P)},
        {"q": ("start time", Q), "p": ("start time", P)},
        {"x": ("run time part", STATES), "part": ("part letters", np.array([["q"], ["p"]], "S1"))},
    ],
)
def test_netcdf_dimensions_say_what_is_what(tmp_path, variables):
    path = netcdf(tmp_path / "a.nc", {"time": ("time", TIMES), **variables})
    assert_springs(read([path]), ("x_q", "x_p") if "x" in variables else ("q", "p"))


def test_netcdf_values_are_unpacked_and_fills_are_gaps(tmp_path):
    packed = np.round(Q * 100).astype("i2")
    packed[packed == -5] = 77
    packed[2, 3] = -5
    variables = {"t": ("n", TIMES), "q": ("run n", packed), "k": ("run", np.arange(4.0))}
    notes = {"scale_factor": 0.5, "add_offset": 2.0, "_FillValue": np.int16(-5)}
    data = read([netcdf(tmp_path / "a.nc", variables, q=notes)]).trajectories
    assert np.array_equal(data.states[:, 0], np.delete(packed / 2 + 2, 2 * STEPS + 3))
    assert data.params["k"].tolist() == [0, 1, 2, 3]
    path = netcdf(tmp_path / "u.nc", {"u": ("a b c", STATES)})
    assert np.array_equal(stored_arrays(path, ReadContext())["u"], STATES)


def test_a_netcdf_dimension_is_made_runs_or_variables_by_an_option(tmp_path):
    variables = {"q": ("n k", Q.T), "p": ("n k", P.T), "k": ("k", np.array([1.0, 2, 4, 8]))}
    path = netcdf(tmp_path / "a.nc", variables)
    with pytest.raises(InputError, match="Name one with --time: n, k"):
        read([path])
    assert read([path], ReadOptions(time="n")).trajectories.names[:2] == ("q_1", "q_2")
    assert_springs(read([path], ReadOptions(time="n", group="k")))
    variables |= {"q": ("k n", Q), "p": ("k n", P)}
    data = read([netcdf(path, variables)], ReadOptions(time="n")).trajectories
    assert data.params["k"].tolist() == [1, 2, 4, 8]


def test_netcdf_4(tmp_path):
    with h5py.File(path := tmp_path / "a.nc", "w") as file:
        file.attrs["_NCProperties"] = "version=2"
        file.update(time=TIMES, run=np.arange(RUNS), q=Q.T, p=P.T)
        for place, axis in enumerate(["time", "run"]):
            file[axis].make_scale(axis)
            for name in "qp":
                file[name].dims[place].attach_scale(file[axis])
    data = read([path], ReadOptions(columns=("q", "p")))
    assert_springs(data)


def test_netcdf_attributes_say_what_is_unsigned_invalid_or_a_cells_edge(tmp_path):
    counts = np.round(32768 + 9000 * Q[0]).astype("u2")
    variables = {
        "time": ("time", TIMES),
        "edges": ("time side", np.c_[TIMES, TIMES + 0.25]),
        "q": ("time", counts.view("i2")),
        "p": ("time", np.where(np.arange(STEPS) == 4, 55.0, P[0])),
    }
    notes = {"q": {"_Unsigned": "true"}, "p": {"valid_range": [-2.0, 2.0]}}
    path = netcdf(tmp_path / "a.nc", variables, time={"bounds": "edges"}, **notes)
    columns = read([path]).trajectories.columns()
    assert sorted(columns) == ["p", "q"]
    assert np.array_equal(np.c_[columns["q"], columns["p"]], np.delete(np.c_[counts, P[0]], 4, 0))


def test_a_modelica_variable_comes_from_its_own_matrix(tmp_path):
    stored = {
        "Aclass": ["Atrajectory", "1.1", " ", "binNormal"],
        "name": ["Time", "q", "p"],
        "dataInfo": np.array([(0, 1, 0, -1), (2, 2, 0, -1), (3, 2, 0, -1)], np.int32),
        "data_2": np.c_[TIMES, Q[0]],
        "data_3": np.c_[TIMES, P[0]],
    }
    savemat(tmp_path / "a.mat", stored, format="4")
    assert np.array_equal(read([tmp_path / "a.mat"]).trajectories.states, STATES[0])


@pytest.mark.parametrize(
    ("kind", "bars"), [("xydy", [3]), ("xydxdy", [9, 3]), ("xydxdxdydy", [9, 9, 2, 3])]
)
def test_an_xvg_type_says_which_columns_are_error_bars(tmp_path, kind, bars):
    table = rows(TIMES, Q[0], *np.outer(bars, np.ones(STEPS)))
    data = load(tmp_path, "a.xvg", f'@TYPE {kind}\n@ s0 legend "q"\n{table}').trajectories
    assert (data.names, set(data.errors.ravel())) == (("q",), {3})


def test_a_lammps_log_with_renamed_columns_statistics_and_an_unannounced_run(tmp_path):
    def table(run):
        lines = rows(range(STEPS), Q[run], P[run]).splitlines(keepends=True)
        for at in (20, 2):
            lines.insert(at, f"SHAKE stats (type/ave/delta) on step {at}\n 1 0.95 1e-6\n")
        return "Step q(eV) p(eV)\n" + "".join(lines)

    later = "".join(f"run 29 pre no\n{table(run)}Loop time of 1\n" for run in range(1, RUNS))
    assert_springs(load(tmp_path, "log", log(table(0)) + later))
    clocked = each(lambda q, p: "run 29\nTime q p\n" + rows(TIMES, q, p) + "Loop time of 1\n")
    assert_springs(load(tmp_path, "log", log("Step q p\n0 1 1\n") + clocked))


def test_a_namd_log(tmp_path):
    energies = rows(range(STEPS), Q[0], P[0], form="ENERGY: {}\n\nTIMING: 5 CPU: 1.5, 0.1/step")
    text = f"Info: NAMD 3.0 for Linux\nInfo: 12 ATOMS\nETITLE:   TS  q  p\n\n{energies}ENERGY: 30 1"
    data = load(tmp_path, "a.log", text).trajectories
    assert (data.names, data.states.tolist()) == (("q", "p"), STATES[0].tolist())
