"""Logs that name each value where it stands."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ngcg
from ngcg.errors import InputError
from ngcg.tables.options import ReadOptions
from ngcg_plugins.readers.tables.loading import read

TIME = np.arange(40) * 0.25
STATES = np.round(np.c_[np.cos(TIME), -np.sin(TIME)], 4)
STEP_OF_LINES = " time = {t}\n solving for 2 fields\n q = {q}\n p = {p}\n ---\n"


def body(form):
    return "".join(
        form.format(n=n, t=TIME[n], q=q, p=p) + "\n" for n, (q, p) in enumerate(STATES.tolist())
    )


def load(folder, text, **options):
    (folder / "log").write_text(text)
    return read([folder / "log"], ReadOptions(**options))


def assert_whole(dataset):
    data = dataset.trajectories
    assert (data.names, data.states.tolist()) == (("q", "p"), STATES.tolist())
    assert data.times.tolist() == TIME.tolist()


@pytest.mark.parametrize(
    "form",
    [
        "time = {t} s, q = {q} m, p = {p} m/s",
        "State: time = {t}s  q = {q}m (p={p}Ns)",
        "Step {n}: time: {t} q: {q} p: {p}",
        "{{'time': {t}, 'q': {q}, 'p': {p}}}",
        STEP_OF_LINES,
    ],
)
def test_forms_of_a_step(tmp_path, form):
    assert_whole(load(tmp_path, "A solver, version 2\n dt = 0.25  steps = 40\n\n" + body(form)))


@settings(max_examples=30)
@given(
    st.permutations(["time", "q", "p"]),
    st.sampled_from(["=", " = ", "=   ", ": ", " :  "]),
    st.lists(st.sampled_from([" ", "   ", ", ", ";", "\t", " | ", "\n"]), min_size=2, max_size=2),
)
def test_any_order_sign_and_separator(tmp_path_factory, names, sign, gaps):
    pairs = [
        f"{name}{sign}{{{name[0]}}}{gap}" for name, gap in zip(names, [*gaps, ""], strict=True)
    ]
    assert_whole(load(tmp_path_factory.mktemp("log"), body("".join(pairs)), columns=("q", "p")))


def test_decimal_commas(tmp_path):
    assert_whole(load(tmp_path, body("time={t}; q={q}; p={p}").replace(".", ",")))


def test_averages_under_the_last_steps_time_are_no_step(tmp_path):
    averages = "A V E R A G E S\n" + STEP_OF_LINES.format(t=TIME[-1], q=0.01, p=0.02)
    assert_whole(load(tmp_path, body(STEP_OF_LINES) + averages))


def test_a_missing_line_shifts_no_value(tmp_path):
    data = load(tmp_path, body(STEP_OF_LINES).replace(f" q = {STATES[7, 0]}\n", "")).trajectories
    rows = np.searchsorted(TIME, data.times)
    assert len(rows) >= len(TIME) - 1 and np.allclose(data.states, STATES[rows], atol=1e-3)


def test_a_step_without_its_first_line_is_refused(tmp_path):
    with pytest.raises(InputError, match="gives 'q' again, with no 'time' since the last"):
        load(tmp_path, body(STEP_OF_LINES).replace(" time = 2.5\n", ""))


def test_an_overflow_is_no_number(tmp_path):
    with pytest.raises(InputError, match=r"Line 3 of .* has '\*+' in column 'q'"):
        load(tmp_path, body("time={t} q={q} p={p}").replace(str(STATES[2, 0]), "******"))


def test_lines_that_come_more_often_are_left_out_aloud(tmp_path):
    dataset = load(tmp_path, body("time={t} q={q} p={p}" + "\n error=0.1" * 2))
    assert_whole(dataset)
    assert "Left out the lines of 'error'" in dataset.warnings[0]


def test_bodies_on_lines_of_their_own_are_not_one_path(tmp_path):
    data = load(tmp_path, body("body 1: x = {q} y = {p}\nbody 2: x = {p} y = {t}")).trajectories
    assert (data.count, data.states[: len(TIME)].tolist()) == (2, STATES.tolist())


@pytest.mark.parametrize(
    "text",
    [
        "time,q,p,settings\n" + body('{t},{q},{p},"k=1, m=2, g=3, h=4"'),
        "# time q p\n" + body("{t} {q} {p}\n# saved: step = {n}, size = 3, files = 2, left = 1"),
    ],
    ids=["in cells", "in comments"],
)
def test_a_table_with_named_values_in_it_stays_a_table(tmp_path, text):
    assert_whole(load(tmp_path, text))


def test_the_sum_in_such_a_log_is_found(tmp_path):
    values = np.random.default_rng(0).normal([1100, -5700], 30, (100, 2))
    steps = (
        f" NSTEP = {n}\n Etot = {k + u:.4f}  EKtot = {k:.4f}\n 1-4 NB = {u:.4f}\n\n"
        for n, (k, u) in enumerate(values)
    )
    (tmp_path / "mdout").write_text("".join(steps))
    (relation,) = ngcg.discover(tmp_path / "mdout", effort="quick").relations
    assert (relation.display, relation.value) == ("EKtot + x1_4_NB - Etot", 0)
