import json
from pathlib import Path

import numpy as np
import pytest
import sympy
from flows import sample

import ngcg
from ngcg.files import atomic

STORED = Path(__file__).parent.parent / "fixtures" / "result-v1.json"


@pytest.fixture(scope="module")
def springs():
    data = sample("spring")
    states = data.states.reshape(data.count, -1, 2)
    return (
        states,
        data.params,
        ngcg.discover(states, names=["q", "p"], params=data.params, effort="quick"),
    )


def test_a_law_exports_to_sympy_latex_and_numpy(springs):
    states, params, result = springs
    (law,) = result.laws
    q, p, k, m = sympy.symbols("q p k m")
    assert law.sympy() == p**2 / m + k * q**2
    assert r"\frac{p^{2}}{m}" in law.latex()
    values = law(states, **params)
    assert values.shape == states.shape[:2]
    assert np.ptp(values, axis=1).max() < 1e-8 < np.ptp(values)
    assert law([1, 2], k=3, m=4) == 4
    with pytest.raises(ngcg.InputError, match="needs m"):
        law(states, k=1)


def test_a_saved_result_loads_equal(springs, tmp_path):
    result = springs[2]
    result.save(tmp_path / "out.json")
    assert ngcg.load(tmp_path / "out.json").to_json() == result.to_json()


def test_the_stored_sample_of_schema_1_opens_whole():
    stored, result = json.loads(STORED.read_text()), ngcg.load(STORED)
    again = result.to_json()
    for key, value in stored.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            assert [
                {k: new[k] for k in old} for old, new in zip(value, again[key], strict=True)
            ] == value
        else:
            assert again[key] == value
    assert result.laws and result.approximate and result.relations and result.families
    assert "Conservation law" in repr(result)


@pytest.mark.parametrize(
    ("text", "message"), [("{", "damaged"), ("[]", "damaged"), ('{"schema": 99}', "Upgrade")]
)
def test_a_file_that_is_no_result_gets_a_clear_error(tmp_path, text, message):
    (tmp_path / "x.json").write_text(text)
    with pytest.raises(ngcg.InputError, match=message):
        ngcg.load(tmp_path / "x.json")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (target := tmp_path / "kept.json").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic(target) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("kept.json", "old")]


def test_a_mistyped_keyword_gets_the_nearest(springs):
    with pytest.raises(ngcg.InputError, match="Did you mean 'effort'"):
        ngcg.discover(springs[0], efort="quick")


def test_a_loaded_result_keeps_what_is_stored_beside_its_findings(tmp_path):
    stored = json.loads(STORED.read_text("utf-8"))
    beside = {"elimination": {"substitutions": {"q": "total_1 - p"}}, "baselines": {"x": {}}}
    (path := tmp_path / "result.json").write_text(json.dumps(stored | beside))
    ngcg.load(path).save(path)
    assert beside.items() <= json.loads(path.read_text("utf-8")).items()
