from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ngcg.data import Dataset, Split, Trajectories
from ngcg.errors import InputError
from ngcg.tables.opening import opened
from ngcg_bench.dataset_file import write_datasets
from ngcg_plugins.readers.dataset import dataset_names, read_dataset

STORED = Path(__file__).parents[1] / "fixtures" / "dataset-v1.h5"


@pytest.fixture
def papers(tmp_path):
    """A file as the paper's code writes it."""
    with h5py.File(path := tmp_path / "paper.h5", "w") as file:
        group = file.create_group("spring")
        group["trajectories"] = np.arange(40, dtype=np.float32).reshape(5, 4, 2)
        group["params"] = np.arange(10.0).reshape(5, 2)
        group.update(train_indices=[4, 0, 1], val_indices=[2], test_indices=[3])
        group.attrs["dt"] = 0.5
    return path


def test_the_stored_sample_of_version_1_opens_whole():
    assert dataset_names(opened(STORED)) == ["spring", "ragged"]
    spring = read_dataset(opened(STORED), "spring")
    data = spring.trajectories
    assert (data.names, data.canonical) == (("q", "p"), (("q", "p"),))
    assert data.states.tolist() == (np.arange(40).reshape(20, 2) / 8).tolist()
    assert data.times.tolist() == [0, 0.25, 0.5, 0.75] * 5
    assert {k: v.tolist() for k, v in data.params.items()} == {"m": [1] * 5, "k": [1, 2, 3, 4, 5]}
    assert [part.tolist() for part in vars(spring.split).values()] == [[0, 2, 4], [3], [1]]
    ragged = read_dataset(opened(STORED), "ragged")
    data = ragged.trajectories
    assert (data.names, data.lengths.tolist(), ragged.split) == (("θ",), [2, 3], None)
    assert (data.states.ravel().tolist(), data.times.tolist()) == ([1, 2, 3, 4, 5], [0, 1, 5, 7, 8])


@given(st.lists(st.integers(1, 4), min_size=3, max_size=6), st.integers(0, 2), st.booleans())
def test_what_is_written_is_read_back(tmp_path_factory, lengths, parameters, shared):
    rng = np.random.default_rng(0)
    states = [rng.normal(size=(length, 2)) for length in lengths]
    times = [np.cumsum(np.ones(n) if shared else rng.uniform(1, 2, n)) for n in lengths]
    params = {name: rng.normal(size=len(lengths)) for name in "km"[:parameters]}
    data = Trajectories.stack(["E", "θ"], states, times, params)
    written = Dataset(data, split=Split.random(len(lengths), 0))
    write_datasets(path := tmp_path_factory.getbasetemp() / "round.h5", {"one": written})
    read = read_dataset(opened(path))
    np.testing.assert_equal(vars(read.trajectories), vars(data))
    np.testing.assert_equal(vars(read.split), vars(written.split))


def test_the_papers_layout_opens(papers):
    read = read_dataset(opened(papers))
    assert read.trajectories.names == ("x0", "x1")
    assert read.trajectories.times[:5].tolist() == [0, 0.5, 1, 1.5, 0]
    assert read.trajectories.params["c1"].tolist() == [1, 3, 5, 7, 9]
    assert read.split.train.tolist() == [0, 1, 4]


def test_a_diverged_trajectory_is_left_out_with_a_warning(papers):
    with h5py.File(papers, "r+") as file:
        file["spring/trajectories"][1, 2, 0] = np.nan
    read = read_dataset(opened(papers))
    assert read.warnings == ("Left out 1 of 5 trajectories: not finite.",)
    assert read.trajectories.params["c0"][read.split.test].tolist() == [6]


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("test_indices", [0], "three separate sets"),
        ("test_indices", [5], "indices below 5"),
        ("trajectories", np.ones((5, 4)), "shape"),
        ("trajectories", [b"text"], "holds object"),
        ("params", np.ones((4, 2)), "a row for each"),
        ("time", [0, 1, 1, 2], "time must rise"),
    ],
)
def test_a_malformed_group_is_refused(papers, key, value, cause):
    with h5py.File(papers, "r+") as file:
        file["spring"].pop(key, None)
        file["spring"][key] = value
    with pytest.raises(InputError, match=cause):
        read_dataset(opened(papers))


def test_a_huge_declared_array_is_refused_unread(papers):
    with h5py.File(papers, "r+") as file:
        del file["spring/trajectories"]
        file["spring"].create_dataset("trajectories", (10**6, 10**6, 4), "f8", chunks=(1, 100, 4))
    with pytest.raises(InputError, match="limit"):
        read_dataset(opened(papers))


def test_choosing_a_data_set():
    with pytest.raises(InputError, match="2 data sets: spring, ragged"):
        read_dataset(opened(STORED))
    with pytest.raises(InputError, match="Did you mean 'spring'"):
        read_dataset(opened(STORED), "sprung")


def test_newer_truncated_and_foreign_files(tmp_path):
    (path := tmp_path / "copy.h5").write_bytes(STORED.read_bytes())
    with h5py.File(path, "r+") as file:
        file.attrs["version"] = 2
    with pytest.raises(InputError, match="version 2"):
        read_dataset(opened(path), "spring")
    path.write_bytes(STORED.read_bytes()[:3000])
    with pytest.raises(InputError, match="cut short"):
        read_dataset(opened(path), "spring")
    with h5py.File(path, "w") as file:
        file["run/trajectories"] = np.ones((2, 3, 1))
    assert dataset_names(opened(path)) == []
