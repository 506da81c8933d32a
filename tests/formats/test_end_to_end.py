"""From a file as it was saved to its law, and the worked example."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from formats.tables import FORMS

import ngcg


def only_law(result):
    assert not result.approximate + result.relations + result.families
    (law,) = result.laws
    return law


@pytest.mark.parametrize(
    "form",
    ["utf-16", "decimal commas", "unit row", "index", "day first", "shuffled", "time starts again"],
)
def test_a_rewritten_table_gives_the_clean_tables_law(tmp_path, form):
    content = FORMS[form]
    (path := tmp_path / "a.csv").write_bytes(
        content.encode() if isinstance(content, str) else content
    )
    assert only_law(ngcg.discover(path, effort="quick")).expression == "q**2 + p**2"


def test_positions_alone_give_their_exact_law_with_or_without_the_option():
    times = np.arange(150) * 0.05
    rng = np.random.default_rng(0)
    positions = rng.uniform(1, 3, (20, 1)) * np.cos(2 * times + rng.uniform(0, 6, (20, 1)))
    keywords = {"names": ["x"], "times": times, "effort": "quick"}
    for derive in (False, True):
        law = only_law(ngcg.discover(positions[..., None], derive=derive, **keywords))
        assert law([1, 0]) / law([0, 1]) == pytest.approx(4)


def test_the_worked_example_finds_the_energy(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "pendulums.py"))
    law = only_law(ngcg.load("pendulums.json"))
    rest, turning, upright = law([[0, 0], [0, 1], [np.pi, 0]], L=1.5)
    assert (upright - rest) / (turning - rest) == pytest.approx(4 * 9.81 / 1.5)
    assert "The small-angle energy: It" in capsys.readouterr().out
    assert Path("pendulums.png").read_bytes().startswith(b"\x89PNG")
    assert "1 conservation law" in Path("pendulums.html").read_text(encoding="utf-8")


def test_data_with_no_motion_says_what_the_reading_left_out(tmp_path):
    lines = "".join(f"{n},5,about {n % 7}\n" for n in range(40))
    (tmp_path / "a.csv").write_text("t,mass,energy\n" + lines)
    with pytest.raises(ngcg.InputError, match=r"no motion.*Time is 't'.*Left out 'energy': text"):
        ngcg.discover(tmp_path / "a.csv")
    with pytest.raises(ngcg.InputError, match="Left out 'energy': text"):
        ngcg.verify(tmp_path / "a.csv", "mass")
