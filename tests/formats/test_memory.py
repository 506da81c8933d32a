import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import sympy
from formats.tables import CLEAN, HEADER, ROWS, RUNS, STATES, STEPS, TIMES
from hypothesis import given
from hypothesis import strategies as st

from ngcg.errors import InputError
from ngcg.formula import parse, symbol
from ngcg.tables.options import ReadOptions
from ngcg_plugins.readers.tables.memory import from_memory

FRAME = pd.DataFrame(ROWS, columns=HEADER).map(float).astype({"run": int})
FLAT = STATES.reshape(-1, 2)


@pytest.mark.parametrize(
    ("data", "keywords"),
    [
        (FRAME, {}),
        (FRAME.set_index(["run", "t"]), {}),
        (FRAME.astype({"q": "Float64", "run": "string"}), {}),
        (FRAME.astype({"q": object}), {}),
        (FRAME.to_dict("list"), {}),
        (FRAME.to_numpy(), {"names": ["run", "t", "q", "p"]}),
        ([part.set_index("t")[["q", "p"]] for _, part in FRAME.groupby("run")], {}),
        (STATES, {"names": ["q", "p"], "times": TIMES}),
        (STATES.tolist(), {"names": "q, p", "times": np.tile(TIMES, (RUNS, 1))}),
        (list(STATES), {"names": ["q", "p"], "times": [TIMES] * RUNS}),
        (FLAT, {"names": ["q", "p"], "times": np.tile(TIMES, RUNS)}),
    ],
)
def test_each_kind_of_object_gives_the_clean_table(data, keywords):
    found = from_memory(data, **keywords).trajectories
    assert found.names == ("q", "p")
    assert np.array_equal(found.states, FLAT)
    assert np.array_equal(found.times, np.tile(TIMES, RUNS))
    assert found.count == RUNS


def test_an_index_that_starts_again_marks_the_trajectories():
    data = from_memory(pd.concat([pd.DataFrame(run, columns=["q", "p"]) for run in STATES]))
    assert (data.trajectories.count, data.trajectories.names) == (RUNS, ("q", "p"))


def test_parameters_follow_their_trajectories_when_one_is_dropped():
    runs = [STATES[0], STATES[1, :2], STATES[2, :17], STATES[3]]
    data = from_memory(runs, params={"k": [1, 2, 3, 4], "lambda": 9}).trajectories
    assert data.lengths.tolist() == [STEPS, 17, STEPS]
    assert {k: v.tolist() for k, v in data.params.items()} == {"k": [1, 3, 4], "lambda_": [9] * 3}


def test_parameters_may_be_named_columns_and_data_may_be_a_path(tmp_path):
    FRAME.assign(k=FRAME.run + 0.5).to_csv(path := tmp_path / "a.csv")
    for data in (path, str(path), [path]):
        assert from_memory(data, params=["k"]).trajectories.params["k"][3] == 3.5


def test_the_callers_array_is_left_as_it_was():
    states = 100 * STATES
    states[0, 3, 0] = np.inf
    before = states.copy()
    data = from_memory(states, ReadOptions(degrees=("x1",))).trajectories
    assert len(data.times) == RUNS * STEPS - 1
    assert np.array_equal(states, before)
    assert states.flags.writeable


@pytest.mark.parametrize(
    ("data", "keywords", "message"),
    [
        (None, {}, "of type NoneType"),
        ([], {}, r"shape \(0,\)"),
        (np.ones((2, 3, 4, 5)), {}, r"shape \(2, 3, 4, 5\)"),
        ([STATES[0], STATES[1, :, :1]], {}, "1, 2 variables"),
        ([[1, 2], [3]], {}, "do not form an array"),
        (np.zeros((4, 30, 2), "S1"), {}, "of type"),
        (STATES, {"names": ["q"]}, "1 name for 2 columns"),
        (STATES, {"times": TIMES[1:]}, "times= does not match"),
        (STATES, {"params": {"k": [1, 2]}}, "each of the 4 trajectories"),
        (FRAME, {"params": {"q": [1, 2, 3, 4]}}, "name of a column"),
        (FRAME[["run", "t"]], {}, "no column of numbers left"),
        (FRAME[:0], {}, "0 rows"),
        (STATES * np.nan, {}, "too few rows"),
    ],
)
def test_bad_input_gets_its_cause(data, keywords, message):
    with pytest.raises(InputError, match=message):
        from_memory(data, **keywords)


def with_headers(headers):
    values = np.random.default_rng(0).random((2, 8, len(headers)))
    return from_memory(values, ReadOptions(time="none", group="none"), names=headers)


def test_headers_become_safe_symbols():
    symbols = {
        "[7-ADCA]": "x7_ADCA", "x_{1}": "x_1", "θ (rad)": "θ", "lambda": "lambda_", "log": "log_",
        "sqrt": "sqrt_", "<b>": "b", "=1+1": "x1_1", "$a_b": "a_b", "y[2]": "y_2", "dx/dt": "dx_dt",
        r"$\dot{\phi}$": "phi_dot", "µ": "μ", "[S]": "S_2", "S": "S", "E": "E", "I": "I",
        "gamma": "gamma",
    }  # fmt: skip
    dataset = with_headers(list(symbols))
    assert dataset.trajectories.names == tuple(symbols.values())
    assert dataset.headers == {name: header for header, name in symbols.items() if name != header}
    assert with_headers(["V(a)", "V(b)", "I(R1)"]).trajectories.names == ("V_a", "V_b", "I_R1")
    assert with_headers(["x(m)", "y(t)", "der(x)"]).trajectories.names == ("x", "y", "der_x")
    assert with_headers(["x", "x", "x_2"]).trajectories.names == ("x", "x_3", "x_2")


@given(
    st.lists(st.text(max_size=6) | st.sampled_from(["x1", "if", "Float"]), min_size=1, max_size=5)
)
def test_any_headers_give_distinct_symbols_that_both_parsers_read(headers):
    names = with_headers(headers).trajectories.names
    assert len(set(names)) == len(headers)
    for name in names:
        assert parse(name, names) == symbol(name)
        own = {name: sympy.Symbol(name)}
        assert sympy.parse_expr(f"2.5*{name}", own) == 2.5 * own[name]


def test_a_clean_csv_is_read_without_heavy_imports(tmp_path):
    (path := tmp_path / "a.csv").write_text(CLEAN)
    code = "import sys, ngcg_plugins.readers.tables.loading as f\n"
    code += "f.read(sys.argv[1:]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code, path], text=True).split()
    assert "pyarrow" in loaded
    assert "ngcg_plugins.readers.excel" not in loaded
    assert not {"pandas", "scipy", "h5py", "pyarrow.compute"} & set(loaded)
