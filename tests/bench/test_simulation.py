import numpy as np
import pytest

from ngcg_bench.simulation import PAPER_SYSTEMS, Setup, Simulation, _simulated


def spring(seed=0, **changes):
    return Simulation(Setup("mass_spring", trajectories=40, steps=50, **changes), {}, seed)


def test_the_papers_sizes_and_splits():
    for name in PAPER_SYSTEMS:
        simulation = Simulation(Setup(name), {}, 0)
        expected = [700, 150, 150] if name in ("burgers", "ks") else [350, 75, 75]
        assert [len(part) for part in vars(simulation.split).values()] == expected
        assert simulation.steps == 500


def test_a_seed_decides_the_data():
    first = spring().observed().trajectories.states
    _simulated.cache_clear()
    assert np.array_equal(first, spring().observed().trajectories.states)
    assert not np.array_equal(first, spring(1).observed().trajectories.states)


def test_noise_is_added_to_the_same_trajectories_and_never_to_fresh_ones():
    clean, noisy = spring(), spring(noise=0.1)
    added = noisy.observed().trajectories.states - clean.observed().trajectories.states
    assert added.std() == pytest.approx(0.1, rel=0.05)
    assert np.array_equal(noisy.fresh().states, clean.fresh().states)
    assert not set(clean.fresh().params["k"]) & set(clean.observed().trajectories.params["k"])


def test_smaller_training_sets_are_nested_and_keep_the_held_out_ones():
    def parts(train):
        data = spring(train=train).observed()
        return [set(data.trajectories.params["k"][part]) for part in vars(data.split).values()]

    small, large, whole = parts(5), parts(20), parts(None)
    assert len(small[0]) == 5 and small[0] < large[0] < whole[0]
    assert small[1:] == large[1:] == whole[1:]
