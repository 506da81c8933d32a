"""What programs write above, beside and among their numbers, and what is no table at all."""

import numpy as np
import pytest

from ngcg.errors import InputError
from ngcg.tables.options import ReadOptions
from ngcg_plugins.readers.tables.loading import read

COUNT = 120
STEP = np.arange(COUNT)
TIME = STEP * 0.25
STATES = np.round(np.c_[np.cos(TIME), -np.sin(TIME)], 4)
NOISE = np.round(np.random.default_rng(0).uniform(1, 2, COUNT), 4)


def body(form="{t} {q} {p}", among=range(COUNT)):
    return "".join(
        form.format(n=n, t=TIME[n], q=STATES[n, 0], p=STATES[n, 1], r=NOISE[n], left=COUNT - n)
        + "\n"
        for n in among
    )


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (tmp_path / "log").write_text(text)
        return read([tmp_path / "log"], ReadOptions(**options))

    return load


COMMAS = body("{t},{q},{p}")
NAMED = {
    "wide gaps": "#  Step Nr.  Time[fs]   q [a.u.]  p [a.u.]  UsedTime[s]\n"
    + body("{n} {t} {q} {p} {r}"),
    "units": "# t (s) q (m) p (kg m/s)\n" + body(),
    "ruled": "  Time   q  p\n  -----  ----  ----\n" + body(),
    "commas over blanks": "# time, q, p\n" + body(),
    "blanks over commas": "# time q p\n" + COMMAS,
    "quoted": 'Running 500 steps\n#"Time (ps)" "q (kJ/mole)" "p"\n' + body() + "Done in 2s\n",
    "numbered": "# history data\n# [1]=time  [2]=q  [3]=p\n" + body(),
    "numbered by colons": "# 1:time 2:q 3:p\n" + body(),
    "a line each": "# Column 1: time\n# Column 2: q\n# Column 3: p\n" + body(),
    "a line each, described": "# column 1 --> time{ps} : The time.\n# column 2 --> q{eV} : A.\n"
    "# column 3 --> p : The other.\n" + body(),
    "fields": "#! FIELDS time q p\n#! SET min_q -pi\n" + body(),
    "variables": 'TITLE = "a"\nVARIABLES = "Time" "q" "p"\nZONE T="a", I=120\n' + body(),
    "a remark below": "# t q p\n# made by hand\n# k=1 m=2 g=3\n" + body(),
    "a count called #": "# t q p\n" + body("{n} {t} {q} {p}"),
    "vectors": "# Time\t(q p)\n" + body("{t}\t({q} {p})"),
    "a block of settings": "1 2\nversion mass\n23 1.5\n\n1 2 3\ntime q p\n" + body(),
    "settings under names": "wave,q,p\nt0,0,0\ndelta t,0.25,0.25\n\ntime,q,p\n" + COMMAS,
    "plain units under a comment": "# time,q,p\ns,m,m/s\n" + COMMAS,
    "an empty last column": "# time,q,p,note\n" + body("{t},{q},{p},"),
    "colours": "\x1b[32m# Time  q  p\x1b[0m\n" + body("{t} \x1b[1m{q}\x1b[0m {p}"),
    "a list": '("Time (s)" "q" "p")\n' + body(),
    "formats": "time,q,p\n5s,14n,14n\n" + COMMAS,
    "units and methods": "time,q,p\ns,m,m/s\n,Avg,Avg\n" + COMMAS,
    "descriptions": "time,q,p\nAge of the run,Place of the bob,Its momentum\n" + COMMAS,
    "progress": '#"Progress (%)","Step","Time (ps)","q","p","Speed (ns/day)","Elapsed Time (s)",'
    '"Time Remaining"\n' + body("{t}%,{n},{t},{q},{p},{r},{t}1,{left}:00"),
    "a count before the time": "nfi time q p\n" + body("{n}0 {t} {q} {p}"),
    "messages": "time q p\n" + body(among=range(60)) + "WARNING: lost 3 atoms here\n"
    + body(among=range(60, COUNT)),
    "another order": "# time q p\n" + body(among=range(60)) + "# time p q\n"
    + body("{t} {p} {q}", range(60, COUNT)),
}  # fmt: skip


@pytest.mark.parametrize("form", NAMED)
def test_the_names_are_found(load, form):
    data = load(NAMED[form]).trajectories
    assert data.names == ("q", "p")
    assert np.array_equal(data.states, STATES)
    assert np.array_equal(data.times, TIME)


@pytest.mark.parametrize(
    "title",
    ["COMMENT These states use UTC time and are made up", "# speed against time",
     "Results of Monday", "# Pendulum, long string, small bob", "# dt=0.1 m=1 k=2", "# time energy",
     "# 1. pull\n# 2. release\n# 3. record", "Time Kinetic energy Potential energy"],
)  # fmt: skip
def test_a_line_that_does_not_name_the_columns_is_no_header(load, title):
    data = load(f"{title}\n{body()}").trajectories
    assert data.names == ("x2", "x3")
    assert np.array_equal(data.states, STATES)


def test_a_header_that_does_not_fit_is_pointed_out(load):
    assert "header, as the table has 3 columns" in load("# time energy\n" + body()).warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("#EQUATIONS\n" + body("<R{n}> S{n} + OH = S{left} : {r} ;"), "is not a table"),
        ("#INITVALUES\n" + body("S{n} = {r} ;"), "is not a table"),
        (body("key{n}: {r}"), "is not a table"),
        ("# t q p a b\n" + body("{t} {q} {p}\n{r} {r}"), "different numbers of cells"),
        (body("Step Time\n{n} {t}\nA B C\n{q} {p} {r}\nD E F\n{r} {q} {p}"), "is not a table"),
        ("# t q p\n" + body() + "# t u w\n" + body(), "begins a table with other columns"),
        (f'#"t","q","p"\n{COMMAS}#"t","u","w"\n{COMMAS}', "begins a table with other columns"),
        ("a,q,p\n" + COMMAS + "a,u,w\n" + COMMAS, "begins a table with other columns"),
        ("t,q,p\n" + body("{t},{q},({r})"), "write a minus sign"),
        ("q,time\n" + body("{q},{p}"), "may be no time"),
        ("   :-) GROMACS - gmx mdrun, 2023 (-:\n" + body(), "gmx energy"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_what_is_not_one_table_is_refused(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def test_the_time_that_a_step_took_is_no_clock(load):
    data = load("step,time,q,p\n" + body("{n},{r},{q},{p}")).trajectories
    assert np.array_equal(data.states, np.c_[NOISE, STATES])


@pytest.mark.parametrize(
    ("header", "full", "lacking"),
    [
        ("t q p", "{t} {q} {p}", "{t}  {p}"),
        ("     t       q       p", "{t:6}{q:8}{p:8}", "{t:6}        {p:8}"),
    ],
)
def test_a_blank_cell_between_blanks_stays_in_its_column(load, header, full, lacking):
    dataset = load(f"{header}\n{body(lacking, range(9))}{body(full, range(9, COUNT))}")
    assert dataset.warnings == ("Dropped 9 rows with a missing or infinite value in 'q'.",)
    assert np.array_equal(dataset.trajectories.states, STATES[9:])


def test_a_short_row_with_no_sign_of_its_gap_lacks_the_last_cell_with_a_warning(load):
    dataset = load("t q p\n" + body(" {t} {q} {p}", range(100)) + body(" {t} {q}", range(100, 110)))
    assert "lacking the last ones" in dataset.warnings[0]
    assert dataset.warnings[1] == "Dropped 10 rows with a missing or infinite value in 'p'."


@pytest.mark.parametrize("mark", ", ")
@pytest.mark.parametrize("recorded", [range(40, COUNT), range(95, COUNT), range(70)])
def test_a_column_that_starts_late_or_ends_early_costs_the_others_no_rows(load, mark, recorded):
    forms = ["{t} {q} {p} {r}" if n in recorded else "{t} {q} {p} " for n in STEP]
    text = ("t q p r\n" + "".join(body(form, [n]) for n, form in enumerate(forms))).replace(
        " ", mark
    )
    dataset = load(text)
    assert np.array_equal(dataset.trajectories.states, STATES)
    assert "Left out 'r': recorded for only part" in dataset.warnings[-1]
    assert len(load(text, columns=("q", "p", "r")).trajectories.times) == len(recorded)


def test_a_total_that_starts_late_is_kept_for_its_budget(load):
    lines = [f"{n},{q},{p},{q + p if n >= 50 else ''}\n" for n, (q, p) in enumerate(STATES)]
    data = load("t,q,p,total\n" + "".join(lines)).trajectories
    assert (data.names, len(data.times)) == (("q", "p", "total"), 70)


@pytest.mark.parametrize("header", ["run,step,n,z", "run,n,z", "n,run,step,z"])
def test_a_count_with_its_own_start_in_each_run_is_a_variable(load, header):
    form = ",".join(f"{{{name}}}" for name in header.split(","))
    lines = [
        form.format(run=run, step=step, n=step + 2 * run, z=(step + run) ** 2)
        for run in range(6)
        for step in range(20)
    ]
    assert load("\n".join([header, *lines, ""])).trajectories.names == ("n", "z")


@pytest.mark.parametrize(
    ("header", "date", "days"),
    [
        ("Year,Month", lambda n: f"{2001 + n // 12},{n % 12 + 1}", 31),
        ("year,quarter", lambda n: f"{2001 + n // 4},{n % 4 + 1}", 90),
        ("YEAR,MO,DY", lambda n: f"2001,{n // 28 + 1},{n % 28 + 1}", 1),
        ("year,doy,hour", lambda n: f"2001,{n // 4 + 1},{n % 4 * 6}", 0.25),
        ("year,doy,hour", lambda n: f"2001,{n // 16 + 1},{n % 16 * 1.5}", 1 / 16),
        ("year,month", lambda n: f"{2001 + n // 3},{['Jan', 'March', 'Oct'][n % 3]}", 59),
        (
            "date,year,month",
            lambda n: "{0}-{1:02}-01,{0},{1}".format(2001 + n // 12, n % 12 + 1),
            31,
        ),
    ],
)
def test_a_date_in_several_columns_is_one_time(load, header, date, days):
    lines = [f"{date(n)},{q},{p}\n" for n, (q, p) in enumerate(STATES)]
    data = load(f"{header},q,p\n" + "".join(lines)).trajectories
    assert (data.count, data.times[1] - data.times[0]) == (1, days * 86400)
    assert np.array_equal(data.states, STATES)


def test_a_long_table_with_no_header(load):
    data = load(body("{t} q {q}\n{t} p {p}")).trajectories
    assert (data.names, data.states.tolist()) == (("q", "p"), STATES.tolist())


def test_numbered_headers_are_runs_if_the_time_is_numbered_too(load):
    data = load("1 Time,1 Position,2 Position\n" + COMMAS).trajectories
    assert (data.names, data.states.ravel().tolist()) == (("Position",), STATES.T.ravel().tolist())
    assert load("Time,400 nm,500 nm\n" + COMMAS).trajectories.names == ("x400_nm", "x500_nm")


@pytest.mark.parametrize("form", ["{t},${q},$ {p}", "{t}, Pos {q}, Mom  {p}"])
def test_a_currency_or_a_name_before_every_cell(load, form):
    dataset = load("t,q,p\n" + body(form))
    assert np.array_equal(dataset.trajectories.states, STATES)
    assert len(dataset.warnings) == 2


def test_a_named_cell_that_never_changes_is_a_number_beside_others_that_do(load):
    data = load("t,q,p,m\n" + body("{t}, Pos {q}, Mom {p}, Mass 2.5E+3")).trajectories
    assert data.states[0].tolist() == [1, 0, 2500]


def test_a_label_with_a_number_in_it_stays_a_label(load):
    dataset = load("case,t,q,p\n" + body("dose 0.5,{t},{q},{p}") + body("dose 1.5,{t},{p},{q}"))
    assert (dataset.trajectories.names, dataset.trajectories.count) == (("q", "p"), 2)
    assert not dataset.warnings
