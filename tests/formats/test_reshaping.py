"""Tables that are not one row for each time, with gaps, codes and error bars."""

import json

import numpy as np
import pandas as pd
import pytest
from formats.tables import RUNS, STATES, STEPS, TIMES
from hypothesis import given, settings
from hypothesis import strategies as st

from ngcg.errors import InputError
from ngcg.tables.options import ReadOptions
from ngcg_plugins.readers.tables.loading import read
from ngcg_plugins.readers.tables.memory import from_memory

FLAT = STATES.reshape(-1, 2)
FRAME = pd.DataFrame(
    {
        "run": np.repeat(range(RUNS), STEPS),
        "t": np.tile(TIMES, RUNS),
        "q": FLAT.T[0],
        "p": FLAT.T[1],
    }
)
LONG = FRAME.melt(["run", "t"])


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    def load(content, **options):
        path = tmp_path_factory.getbasetemp() / "shaped.csv"
        path.write_text(content if isinstance(content, str) else content.to_csv(index=False))
        return read([path], ReadOptions(**options))

    return load


def assert_springs(dataset, names=("q", "p")):
    data = dataset.trajectories
    assert sorted(data.names) == sorted(names)
    states = np.stack([data.columns()[name] for name in names], 1)
    assert sorted(states[span].tolist() for span in data.spans()) == sorted(STATES.tolist())
    np.testing.assert_allclose(data.times, np.tile(TIMES, RUNS))


def side_by_side(pattern, shared=False, runs=RUNS):
    names = "qp" if shared else "tqp"
    blocks = [FRAME[FRAME.run == n][[*names]].reset_index(drop=True) for n in range(runs)]
    table = pd.concat(blocks, axis=1)
    table.columns = [pattern.format(name=c, n=n + 1) for n in range(runs) for c in names]
    return pd.concat([FRAME.t[:STEPS], table], axis=1) if shared else table


def under(*rows, shared=False):
    body = side_by_side("{name}", shared).to_csv(index=False, header=False)
    return "\n".join([*rows, body])


@pytest.mark.parametrize(
    "content",
    [
        side_by_side("Run {n}: {name}"),
        side_by_side("Data Set {n}:{name}(m)").rename(columns=lambda c: c.replace("t(m)", "t(s)")),
        side_by_side("{name} (SI) Run #{n}"),
        side_by_side("{name}_trial{n}"),
        side_by_side("{n} cm: {name}"),
        side_by_side("{name}_{n}"),
        side_by_side("{name}"),
        side_by_side("{name}.{n}").rename(columns=lambda header: header.removesuffix(".1")),
        side_by_side("Run {n}: {name}").rename(columns=lambda c: c.replace("Run 4", "Latest")),
        side_by_side("Run {n}: {name}", shared=True),
        side_by_side("{name} (trial {n})", shared=True),
        under("Run 1,,,Run 2,,,Run 3,,,Run 4,,", ",".join("tqp" * RUNS)),
        under("A,A,A,B,B,B,C,C,C,D,D,D", ",".join("tqp" * RUNS)),
        under("Run 1,,,Run 2,,,Run 3,,,Run 4", ",".join("tqp" * RUNS), "s,m,m/s," * RUNS),
        under(",run1,run1,run2,run2,run3,run3,run4,run4", "t" + ",q,p" * RUNS, shared=True),
        FRAME.pivot(index="t", columns="run").swaplevel(axis=1).sort_index(axis=1).to_csv(),
        FRAME.pivot(index="t", columns="run").to_csv(),
    ],
    ids=range(17),
)
def test_runs_side_by_side(load, content):
    dataset = load(content)
    assert_springs(dataset)
    assert "side by side" in " ".join(dataset.notes)


def test_runs_side_by_side_may_end_early_or_be_kept_as_they_stand(load):
    table = side_by_side("Run {n}: {name}")
    assert load(table, layout="plain", time="1").trajectories.count == 1
    assert load(table, columns=("Run 2: q",), time="Run 2: t").trajectories.names == ("Run_2_q",)
    table.iloc[20:, :3] = np.nan
    dataset = load(table)
    assert dataset.trajectories.lengths.tolist() == [20, STEPS, STEPS, STEPS]
    assert not dataset.warnings


def test_sets_that_share_a_time_or_are_called_bodies_are_variables(load):
    assert len(load(side_by_side("{name}{n}", shared=True)).trajectories.names) == 2 * RUNS
    assert_springs(load(side_by_side("{name}{n}", shared=True), layout="runs"))
    names = ("mass_1_q", "mass_1_p", "mass_2_q", "mass_2_p")
    assert load(side_by_side("mass {n}: {name}", runs=2)).trajectories.names == names
    body = side_by_side("{name}", True, 2).to_csv(sep="\t", index=False)
    assert load(f"#multi:\n\tmass 1\t\tmass 2\t\t\n{body}").trajectories.names == names
    with pytest.raises(InputError, match=r"--layout runs .* --layout plain"):
        load(side_by_side("{name}{n}", runs=2))


@pytest.mark.parametrize(
    "table",
    [
        LONG,
        LONG.sample(frac=1, random_state=0),
        LONG.sort_values(["run", "t"]).drop(columns="run"),
        LONG.rename(columns={"variable": "what", "value": "y"}),
        LONG.assign(unit=LONG.variable.map({"q": "m", "p": "Ns"}), id=range(len(LONG))),
        LONG.assign(run=LONG.run.map("flask {}".format)).rename(columns={"run": "vessel"}),
        LONG.rename(columns={"t": "since"}).assign(state=np.where(LONG.t > 3, "late", "early")),
        LONG.assign(t=LONG.t + 1e-16 * (LONG.variable == "p") * (LONG.t > 0)),
    ],
    ids=[
        "plain",
        "shuffled",
        "no label",
        "other headers",
        "units",
        "unnamed label",
        "unnamed time",
        "round-off",
    ],
)
def test_long_tables(load, table):
    assert_springs(load(table))


def test_a_petab_table_with_replicates_and_noise(load):
    names = {"run": "simulationConditionId", "variable": "observableId", "value": "measurement"}
    table = LONG.assign(run=LONG.run.map("c{}".format)).rename(columns=names | {"t": "time"})
    table = table.assign(noiseParameters=0.2, datasetId="set_" + table.observableId)
    table = table.assign(observableParameters="", preequilibrationConditionId="")
    shifted = [table.assign(measurement=table.measurement + shift) for shift in (-0.5, 0.5)]
    dataset = load(pd.concat(shifted).sort_index(kind="stable"))
    np.testing.assert_allclose(dataset.trajectories.states, FLAT, atol=1e-15)
    np.testing.assert_allclose(dataset.trajectories.errors, 0.2 / np.sqrt(2))
    assert "Averaged 240 values" in " ".join(dataset.warnings)
    symbolic = load(table.assign(noiseParameters="sigma_" + table.observableId))
    assert_springs(symbolic)
    assert symbolic.trajectories.errors is None


def test_text_beside_one_variable_labels_runs_unless_it_is_said_to_name_variables(load):
    table = FRAME.assign(run=FRAME.run.map("s{}".format)).rename(columns={"run": "spring"})
    assert load(table[["spring", "t", "q"]]).trajectories.count == RUNS
    assert load(table, layout="long:spring").trajectories.names[:3] == ("q_s0", "p_s0", "q_s1")
    with pytest.raises(InputError, match="--layout long:kind or --layout long:what"):
        load(
            LONG.assign(run="r" + LONG.run.astype(str)).set_axis(
                ["kind", "t", "what", "value"], axis=1
            )
        )


def own_clocks(headers, lag=0.1):
    phases = np.arctan2(-STATES[:, :1, 1], STATES[:, :1, 0]) + TIMES + lag
    late = -np.hypot(*FLAT.T) * np.sin(phases).ravel()
    columns = [FRAME.run, FRAME.t, FRAME.q, FRAME.t + lag, late]
    return pd.DataFrame(np.transpose(columns), columns=["run", *headers])


@pytest.mark.parametrize(
    "table",
    [
        own_clocks(["q_time", "q", "p_time", "p"]),
        own_clocks(["t_q", "q", "t_p", "p"])[["run", "q", "p", "t_p", "t_q"]],
        own_clocks(["Time (s)", "q", "Time (s)", "p"]).drop(columns="run"),
        own_clocks(["t1", "q", "t2", "p"]),
    ],
    ids=["after", "before", "repeated", "numbered"],
)
def test_variables_on_their_own_clocks_are_aligned(load, table):
    dataset = load(table)
    data = dataset.trajectories
    assert (sorted(data.names), data.lengths.tolist()) == (["p", "q"], [STEPS - 1] * RUNS)
    sizes = np.hypot(*STATES[:, 0].T)[data.owner]
    np.testing.assert_allclose(np.hypot(*data.states.T), sizes, rtol=1e-5)
    assert "interpolated" in dataset.notes[-1]


def test_a_second_clock_is_not_a_variables_own(load):
    assert_springs(load(FRAME.assign(cpu_time=FRAME.t * 1.01)[["run", "t", "q", "cpu_time", "p"]]))
    assert_springs(load(FRAME.assign(t_ms=FRAME.t * 1000)[["run", "t", "q", "t_ms", "p"]]))


def test_noise_is_not_interpolated(load):
    table = own_clocks(["q_time", "q", "p_time", "p"])
    table[["q", "p"]] = np.random.default_rng(0).normal(size=(len(table), 2))
    with pytest.raises(InputError, match="Only 0 rows have every variable"):
        load(table, columns=("q", "p"))


def test_a_slower_variable_keeps_its_rows_and_a_nearly_empty_one_is_left_out(load):
    rows = np.arange(len(FRAME))
    assert np.array_equal(load(FRAME.assign(p=FRAME.p[::3])).trajectories.states, FLAT[::3])
    dataset = load(FRAME.assign(check=np.where(rows % 50 == 7, 1.5, np.nan)))
    assert_springs(dataset)
    assert dataset.warnings == ("Left out 'check': mostly empty.",)


@pytest.mark.parametrize("code", [-999, -9999.9, -99, 9999, 1e30, 9.969209968386869e36, -32768])
@pytest.mark.parametrize("rows", [[5], [7, 8, 9, 70], range(STEPS, 2 * STEPS)])
def test_a_code_for_a_missing_value(load, code, rows):
    table = FRAME.copy()
    table.loc[rows, "p"] = code
    assert np.array_equal(load(table).trajectories.states, np.delete(FLAT, rows, 0))
    assert len(load(table, missing="none").trajectories.times) == len(FLAT)


def test_a_code_is_neither_a_time_nor_an_error_bar_nor_averaged(load):
    coded = FRAME.assign(t=FRAME.t.mask(FRAME.index == 9, -999), q_err=np.r_[-999, BARS[1:]])
    data = load(coded).trajectories
    assert np.array_equal(data.states, np.delete(FLAT, 9, 0))
    assert data.errors[:2, 0].tolist() == [0, BARS[1]]
    twice = pd.concat([LONG, LONG[5:7].assign(value=-999)]).sort_index(kind="stable")
    assert_springs(load(twice))


def test_a_value_that_is_held_between_updates_counts_only_when_it_is_new(load):
    times = np.arange(200) * 0.05
    held = np.repeat(np.sin(times[::4]), 4)
    table = pd.DataFrame({"t": times, "q": np.cos(times), "p": held})
    data = load(table).trajectories
    assert len(data.times) == 49
    np.testing.assert_allclose(np.hypot(*data.states.T), 1)
    assert len(load(table, inputs=("p",)).trajectories.times) == 200
    ramp = FRAME.assign(u=2 * FRAME.t)  # the same in every run, as a second clock is
    assert load(ramp, inputs=("u",)).trajectories.names == ("q", "p", "u")
    for steps in (times.round(), np.repeat(np.random.default_rng(0).normal(size=50), 4)):
        assert len(load(table.assign(p=steps)).trajectories.times) == 200


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LONG.pivot(index=["run", "variable"], columns="t", values="value").to_csv(), "Transpose"),
        (
            FRAME[:STEPS].drop(columns="run").T.rename({"t": "gene"}).to_csv(header=False),
            "Transpose",
        ),
        (LONG.to_csv(header=False, index=False), "--layout long:x3"),
        (FRAME.assign(q=FRAME.q.map("{:.2f} ± 0.1".format)), "a column of their own"),
    ],
    ids=range(4),
)
def test_a_layout_that_would_be_misread_is_refused(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_a_long_table_with_no_header_is_read_when_its_names_are_pointed_out(load):
    assert_springs(load(LONG.to_csv(header=False, index=False), layout="long:3"))


def test_other_codes_are_named_and_a_true_999_is_kept(load):
    table = FRAME.assign(p=FRAME.p.mask(FRAME.index == 9, -1))
    assert np.array_equal(load(table, missing="-1").trajectories.states, np.delete(FLAT, 9, 0))
    amounts = FRAME.assign(S=999 * np.exp(-9 * FRAME.t), N=np.where(FRAME.run, FRAME.run + 4, 999))
    assert len(load(amounts).trajectories.times) == len(FLAT)


BARS = np.linspace(0.01, 0.02, len(FRAME))


@pytest.mark.parametrize(
    "header",
    ["p_err", "sd(p)", "p_sd", "sigma_p", "err_p", "p error", "Δp", "σp", "P SEM", "perr", "±",
     "uncertainty in p", "u(p)", "p_err (Ns)", "p ± (Ns)"],
)  # fmt: skip
def test_error_bars_are_passed_on_and_are_no_variable(load, header):
    dataset = load(FRAME.assign(**{header: BARS}))
    assert_springs(dataset)
    assert np.array_equal(dataset.trajectories.errors, np.c_[0 * BARS, BARS])
    assert "Error bars" in dataset.notes[-1]


def test_what_only_sounds_like_an_error_bar_is_a_variable(load):
    others = {"p_error": FRAME.p - 1, "sigma_q": 5 + FRAME.q, "Δq": FRAME.q.diff().abs().bfill()}
    data = load(FRAME.assign(**others)).trajectories
    assert (len(data.names), data.errors) == (5, None)
    assert load(FRAME.assign(q_err=BARS), columns=("q", "q_err")).trajectories.errors is None


def test_species_are_not_taken_for_error_bars_runs_or_a_long_table(load):
    small = FRAME.q**2 / 100
    table = FRAME.assign(
        E_q=small, q_pm=2 * small, u_q=3 * small, m_rep1=small + 1, m_rep2=small + 2
    )
    assert len(load(table).trajectories.names) == 7
    tanks = FRAME.assign(run="tank " + FRAME.run.astype(str))
    assert_springs(load(tanks.set_axis(["sensor", "t", "level", "p"], axis=1)), ("level", "p"))
    with pytest.raises(InputError, match="'soon' in column 't'"):
        load(LONG.assign(t=LONG.t.astype(object).mask(LONG.index == 3, "soon")))


def test_error_bars_follow_their_rows_and_units(load):
    table = FRAME.assign(**{"q_err": BARS, "p_err (%)": 2.0, "t_err": 0.1})
    data = load(table.sample(frac=1, random_state=0), degrees=("q",), derive=True).trajectories
    rows = np.abs(FLAT[:, 1] - data.states[:, 1:2]).argmin(1)
    expected = [np.radians(BARS[rows]), np.abs(FLAT[rows, 1]) / 50, 0 * rows, 0 * rows]
    np.testing.assert_allclose(data.errors.T, expected)


PAIRS = np.random.default_rng(0).normal(size=(20, 2, 2))
ROWS = pd.DataFrame(PAIRS.reshape(-1, 2), columns=["u", "w"])
NUMBERS, MOMENTS = np.repeat(range(20), 2), np.tile([0, 1], 20)
WORDS = np.array(["Before", "after"])[MOMENTS]
WIDE = pd.DataFrame(PAIRS.reshape(-1, 4))


@pytest.mark.parametrize(
    "table",
    [
        ROWS.assign(run=NUMBERS, t=MOMENTS),
        ROWS.assign(t=MOMENTS),
        ROWS.assign(trial=NUMBERS),
        ROWS.assign(a=NUMBERS)[["a", "u", "w"]],
        ROWS.assign(trial=NUMBERS, phase=MOMENTS),
        ROWS.assign(when=WORDS),
        ROWS.assign(when=WORDS, trial=NUMBERS).sort_values("when", ascending=False, kind="stable"),
        WIDE.set_axis(["u_before", "w_before", "u_after", "w_after"], axis=1),
        WIDE.set_axis(["Initial u (m/s)", "Initial w", "Final u (m/s)", "Final w"], axis=1),
        WIDE.set_axis(["u_i", "w_i", "u_f", "w_f"], axis=1).assign(trial=range(20)),
    ],
    ids=range(10),
)
def test_before_and_after(load, table):
    data = load(table).trajectories
    assert (data.names, data.count) == (("u", "w"), 20)
    assert np.array_equal(data.states, PAIRS.reshape(-1, 2))


def test_complex_values_are_two_variables(load):
    table = FRAME[["run", "t"]].assign(z=FLAT @ [1, 1j])
    for dataset in (
        from_memory(table),
        load(table),
        load(table.to_csv(index=False).replace("j", "i")),
    ):
        assert_springs(dataset, ("z_re", "z_im"))


def test_files_whose_headers_differ(tmp_path):
    def written(*headers):
        for run, header in enumerate(headers):
            block = FRAME[FRAME.run == run].drop(columns="run")
            block.to_csv(tmp_path / f"{run}.csv", index=False, header=header.split(","))
        return [tmp_path]

    dataset = read(written("t,q,p", "t_{2},q_{2},p_{2}", "Time (s),q (m),P", "t,[q],[p]"))
    assert_springs(dataset)
    assert "'q_{2}' as 'q'" in dataset.notes[1]
    with pytest.raises(InputError, match="--columns 2,3"):
        read(written("t,q,p", "t,x,v"))
    assert_springs(read([tmp_path], ReadOptions(columns=("2", "3"))))
    with pytest.raises(InputError, match=r"in m in .* but in mm in .*1.csv"):
        read(written("t,q (m),p", "t,q (mm),p"))


@settings(max_examples=150)
@given(
    layout=st.sampled_from(["tidy", "long", "side by side", "files"]),
    labels=st.sampled_from(["{}", "Trial {}", "{} b", "flask, no. {}", "é{}"]),
    label=st.sampled_from(["run", "Subject ID", "trial"]),
    time=st.sampled_from(["t", "Time (s)", "TIME"]),
    names=st.sampled_from([("q", "p"), ("V(a)", "V(b)"), ("x (m)", "v (m/s)"), ("[S]", "θ")]),
    order=st.sampled_from(["by run", "by time", "reversed", "shuffled"]),
    form=st.sampled_from([",.", ";,", "\t.", "\t,", "|.", "json", "parquet"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    seed=st.integers(0, 1000),
)
def test_any_layout_order_and_labels_give_the_same_trajectories(
    tmp_path_factory, layout, labels, label, time, names, order, form, encoding, seed
):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("any")
    table = FRAME.assign(run=(FRAME.run + 1).map(labels.format))
    table = table.set_axis([label, time, *names], axis=1)
    runs = [run.drop(columns=label).reset_index(drop=True) for _, run in table.groupby(label)]
    tables = {
        "tidy": [table],
        "long": [table.melt([label, time])],
        "side by side": [
            pd.concat([r.add_prefix(f"Run {n}: ") for n, r in enumerate(runs)], axis=1)
        ],
        "files": runs,
    }[layout]
    for number, one in enumerate(tables):
        clock = next(column for column in one if column.endswith(time))
        one = one[rng.permutation(one.columns)]
        one = one.sort_values(clock, kind="stable") if order == "by time" else one
        one = {"reversed": one[::-1], "shuffled": one.sample(frac=1, random_state=rng)}.get(
            order, one
        )
        if form == "parquet":
            one.to_parquet(folder / f"{number}.parquet", index=False)
        elif form == "json":
            (folder / f"{number}.json").write_text(json.dumps(one.to_dict("records")), encoding)
        else:
            style = {"sep": form[0], "decimal": form[1], "encoding": encoding}
            one.to_csv(folder / f"{number}.csv", index=False, **style)
    dataset = read([folder])
    symbols = {dataset.headers.get(name, name): name for name in dataset.trajectories.names}
    assert_springs(dataset, [symbols[name] for name in names])
