import bz2
import gzip
import io
import lzma
import sys

import numpy as np
import pyarrow.csv
import pytest
from formats.tables import (
    CLEAN,
    FORMS,
    HEADER,
    ROWS,
    STATES,
    STEPS,
    changed,
    shuffled,
    stamped,
    text,
    with_line,
)
from hypothesis import given
from hypothesis import strategies as st

from ngcg.errors import InputError
from ngcg.tables import limits
from ngcg.tables.options import ReadOptions
from ngcg_plugins.readers.tables.loading import read


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    def load(content, **options):
        path = tmp_path_factory.getbasetemp() / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read([path], ReadOptions(**options))

    return load


def assert_clean(data):
    runs = sorted(data.states[span].tolist() for span in data.spans())
    assert runs == sorted(STATES.tolist())
    assert not data.params
    steps = np.diff(data.times.reshape(-1, STEPS))
    assert steps.min() > 0
    np.testing.assert_allclose(steps, steps[0, 0])


def test_the_clean_table_is_read_exactly_and_with_no_warning(load):
    dataset = load(CLEAN)
    assert_clean(dataset.trajectories)
    assert dataset.notes == (
        "4 trajectories, 120 rows, 2 variables: q, p.",
        "Time is 't'. Trajectories are told apart by 'run'.",
    )
    assert dataset.warnings == ()


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_table(load, form):
    data = load(FORMS[form]).trajectories
    assert_clean(data)
    unnamed = {"no header": "x3 x4", "unnamed time starts again": "x2 x3", "short header": "q x4"}
    unnamed["spaced label and no header"] = "x2 x3"
    names = (unnamed | {"numbered header": "x2 x3", "upper case": "Q P"}).get(form, "q p")
    assert data.names == tuple(names.split())


@pytest.mark.parametrize(
    ("form", "said"),
    [
        ("code page", "--encoding"),
        ("utf-16", "UTF-16"),
        ("decimal commas", "decimal commas"),
        ("title", "Skipped 1 line"),
        ("unit row", "units: 's', 'm'"),
        ("units in cells", "without the 'mm'"),
        ("short header", "names 3 columns and the rows have 4"),
        ("index", "an index"),
        ("step and time", "'step'"),
        ("text column", "'state': text"),
        ("totals", "line 122: 'Total'"),
        ("shuffled", "sorted by time"),
        ("repeated row", "1 repeated row"),
        ("time starts again", "starts again"),
        ("empty rows", "2 empty rows"),
    ],
)
def test_nothing_is_dropped_or_retyped_in_silence(load, form, said):
    dataset = load(FORMS[form])
    assert said in " ".join(dataset.notes + dataset.warnings)


@pytest.mark.parametrize("cell", ["", "NA", "NaN", "nan", "#N/A", "null", "-", "inf", " "])
@pytest.mark.parametrize("row", [0, 7, 110])
def test_a_missing_cell_costs_its_row(load, cell, row):
    dataset = load(changed(lambda n, cells: [*cells[:2], cell, cells[3]] if n == row else cells))
    assert dataset.trajectories.states.tolist() == np.delete(STATES.reshape(-1, 2), row, 0).tolist()
    assert dataset.warnings == ("Dropped 1 row with a missing or infinite value in 'q'.",)


@pytest.mark.parametrize("ragged", [False, True])
def test_a_value_on_each_first_row_is_a_parameter(load, ragged):
    rest = [] if ragged else [""]
    table = changed(lambda n, r: r + (rest if n % STEPS else [f"{n / 8}"]), [*HEADER, "k"])
    data = load(table).trajectories
    assert data.names == ("q", "p")
    assert data.params["k"].tolist() == [0, 3.75, 7.5, 11.25]


def test_a_constant_column_is_a_variable_unless_it_is_named_a_parameter(load):
    table = changed(lambda n, row: [f"{n // STEPS + 0.5}", *row[1:]], ["k", *HEADER[1:]])
    assert load(table).trajectories.names == ("k", "q", "p")
    assert load(table, params=("K",)).trajectories.params["k"].tolist() == [0.5, 1.5, 2.5, 3.5]


@pytest.mark.parametrize("title", ["", "by,A,on,Monday\n"])
def test_names_that_look_like_numbers_are_a_header_beside_a_time(load, title):
    data = load(title + text([row[1:] for row in ROWS], ["time", "400", "13C"])).trajectories
    assert data.names == ("x400", "x13C")
    assert_clean(data)


def test_short_trajectories_are_dropped_with_a_warning(load):
    dataset = load(text(ROWS[: 2 * STEPS + 3]))
    assert dataset.trajectories.lengths.tolist() == [STEPS, STEPS]
    assert dataset.warnings == ("Dropped 1 trajectory of fewer than 4 rows.",)


def test_columns_are_chosen_by_header_symbol_or_number(load):
    table = text(header=["a", "b", "[q]", "p"])
    for name in ("[q]", "q", "3"):
        data = load(table, columns=("p", name), time="2", group="a").trajectories
        assert data.states.tolist() == STATES.reshape(-1, 2)[:, ::-1].tolist()
    assert load(CLEAN, time="none").trajectories.times[:3].tolist() == [0, 1, 2]


DAYS = text([[f"01/{n + 1:02}/2024", *row[2:]] for n, row in enumerate(ROWS[:12])], HEADER[1:])
THOUSANDS = text([[str(n), f"{n + 1},250", str(n * n % 7)] for n in range(12)], HEADER[1:], ";")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("run,t,q,p\n", {}, "no rows of numbers"),
        (text(ROWS[:5]), {}, "5 rows of data: too few rows"),
        (text([row for row in ROWS if float(row[1]) < 0.4]), {}, "8 rows of data: too few"),
        (CLEAN.replace(ROWS[99][2], "oops"), {}, "Line 101 of .* has 'oops' in column 'q'"),
        (CLEAN.replace(ROWS[0][3], "1.2.3"), {}, "Line 2 of .* has '1.2.3' in column 'p'"),
        (CLEAN.replace(",-", ",<"), {}, "has '<.*' in column 'q', which is not a number"),
        (with_line("1,2,3,4,5", 50), {}, "Line 51 of .* has 5 cells"),
        (CLEAN[:-30], {}, "cut short"),
        (CLEAN.encode("utf-16")[:-7], {}, "cut short"),
        (gzip.compress(CLEAN.encode())[:-50], {}, "cut short"),
        (bytes(range(256)) * 9, {}, "is not text"),
        (b"\x80\x04\x95\x00", {}, "is a pickle"),
        ('{"q": [1, 2', {}, "not valid JSON"),
        (DAYS, {}, "--dates dmy or --dates mdy"),
        (stamped("%d/%m/%Y", 86400), {"dates": "mdy"}, "'27/02/2024', which is no date"),
        (THOUSANDS, {}, "--decimal comma or --decimal point"),
        (text([row[1:] for row in shuffled(ROWS)], HEADER[1:]), {}, "--group"),
        (CLEAN, {"params": ("q",)}, "'q' changes within a trajectory"),
        (CLEAN, {"time": "tt"}, "Did you mean 't'"),
        (CLEAN, {"encoding": "utf-9"}, "Did you mean 'utf-8'"),
        (CLEAN, {"delimiter": "ab"}, "cannot be the delimiter"),
        (CLEAN, {"array": "x"}, "Leave out --array"),
        (text(header=["run", "t", "q ", "Q"]), {"columns": ("w",)}, "no column 'w'"),
        (with_line("run,t,x,v", 31), {}, "Line 32 of .* begins a table with other columns"),
        (changed(lambda n, row: [*row[1:], "0"], ["a", "b", "c"]), {}, "text.header=left"),
        ("1," * 6000 + "\n", {}, "6,000 columns, and the limit is 5,000"),
        ("1" * 1_100_000, {}, "a line of over 1,000,000 characters"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_bad_input_gets_its_cause(load, content, options, message):
    with pytest.raises(InputError, match=message):
        load(content, **options)


def test_the_named_option_settles_what_is_ambiguous(load):
    assert load(DAYS, dates="mdy").trajectories.times[1] == 86400
    assert load(DAYS, dates="dmy").trajectories.times[1] == 31 * 86400
    assert load(THOUSANDS, decimal="comma").trajectories.states[0, 0] == 1.25
    assert load(THOUSANDS, decimal="point").trajectories.states[0, 0] == 1250
    russian = text(header=["run", "t", "угол", "p"]).encode("cp1251")
    assert load(russian, encoding="cp1251").trajectories.names == ("угол", "p")
    assert load(CLEAN.replace(ROWS[99][2], "oops"), columns=("p",)).trajectories.names == ("p",)


def test_a_last_number_that_is_cut_short_is_not_used(load):
    dataset = load(CLEAN[:-12])
    assert dataset.trajectories.states.tolist() == STATES.reshape(-1, 2)[:-1].tolist()
    assert "cut short" in dataset.warnings[0]


def test_a_file_over_the_limit_is_refused_before_it_is_parsed(load, monkeypatch):
    monkeypatch.setattr(limits, "MOST_VALUES", 100)
    monkeypatch.setattr("pyarrow.csv.read_csv", None)
    with pytest.raises(InputError, match="the limit is 100"):
        load(CLEAN)


@pytest.mark.parametrize("form", ["tabs", "utf-16", "utf-8 mark", "decimal commas", "title"])
def test_a_tidy_file_takes_the_fast_route_through_a_native_stream(load, monkeypatch, form):
    streams, read_csv = [], pyarrow.csv.read_csv

    def spy(stream, *options):
        streams.append(type(stream))
        return read_csv(stream, *options)

    monkeypatch.setattr(pyarrow.csv, "read_csv", spy)
    monkeypatch.setattr("ngcg_plugins.readers.text.from_rows", None)
    assert_clean(load(FORMS[form]).trajectories)
    assert streams in ([pyarrow.OSFile], [pyarrow.BufferReader])  # Python's can abort the exit


def test_a_thousand_variables_are_read(load):
    values = np.random.default_rng(0).random((12, 1000))
    rows = [[str(n), *map(repr, row)] for n, row in enumerate(values.tolist())]
    data = load(text(rows, ["t", *(f"s{n}" for n in range(1000))])).trajectories
    assert np.array_equal(data.states, values)


def test_standard_input_and_compressed_files(load, monkeypatch):
    for pack in (gzip.compress, lzma.compress, bz2.compress, lambda raw: bz2.compress(raw, 1)):
        assert_clean(load(pack(CLEAN.encode())).trajectories)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(FORMS["utf-16"])))
    assert_clean(read(["-"]).trajectories)


def test_a_folder_is_one_trajectory_for_each_file_in_natural_order(tmp_path):
    for run, name in enumerate(["run1.csv", "run2.TXT", "run10.csv", "run11.csv"]):
        rows = [row[1:] for row in [HEADER, *ROWS[run * STEPS : (run + 1) * STEPS]]]
        rows = [row[::-1] for row in rows] if run == 2 else rows
        (tmp_path / name).write_text(text(rows, None).upper() if run == 1 else text(rows, None))
    (tmp_path / "README.txt").write_text("Springs.")
    (tmp_path / ".hidden.csv").write_text("")
    dataset = read([tmp_path])
    assert dataset.trajectories.states.tolist() == STATES.reshape(-1, 2).tolist()
    assert "'README.txt'" in dataset.warnings[0]
    twice = read([tmp_path, tmp_path / "run1.csv"])
    assert twice.trajectories.count == 4
    assert "a copy of another" in twice.warnings[-1]
    (tmp_path / "summary.csv").write_text("k,m\n1,2\n3,4\n")
    with pytest.raises(InputError, match=r"summary.csv has 'k', 'm'"):
        read([tmp_path])
    with pytest.raises(InputError, match=r"no file .*run3.csv. Did you mean .*run1.csv"):
        read([tmp_path / "run3.csv"])


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=12, max_size=12))
def test_every_float_is_read_exactly_by_both_routes(load, values):
    rows = [[str(n), repr(value)] for n, value in enumerate(values)]
    for mark in (",", "   "):
        data = load(text(rows, ["t", "x"], mark), columns=("x",), missing="none").trajectories
        assert data.states[:, 0].tolist() == values


@given(st.sampled_from(sorted(FORMS)), st.data())
def test_damaged_text_is_read_or_refused_and_never_crashes(load, form, data):
    content = FORMS[form]
    content = bytearray(content if isinstance(content, bytes) else content.encode())
    for _ in range(3):
        place = data.draw(st.integers(0, len(content)))
        patch = data.draw(st.sampled_from([b"", b'"', b",", b"\n", b"\0", b"\xff", b"#", b"e999"]))
        content[place : place + data.draw(st.integers(0, 60))] = patch
    try:
        found = load(bytes(content)).trajectories
    except InputError as error:
        assert str(error).endswith((".", "?"))
    else:
        assert np.isfinite(found.states).all()
        assert all((np.diff(found.times[span]) > 0).all() for span in found.spans())
