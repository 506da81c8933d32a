import csv
import io

import pytest
from rich.console import Console

from ngcg.settings import Settings
from ngcg_bench import tables
from ngcg_bench.cells import Cell
from ngcg_bench.simulation import Setup
from ngcg_bench.summary import Row, Spread, rows_of, to_json


def claim(drift, constancy=2e-5):
    return {"drift": drift, "constancy": constancy}


def outcome(dr, seconds, claims=(1e-12,)):
    figures = {"dr": dr, "fdr": 0.0, "f1": dr, "drift": 1e-12, "constancy": 2e-5}
    score = figures | {"true_constancy": 3e-13, "claims": [*map(claim, claims)]}
    return {"score": score, "seconds": seconds, "metrics": {"mse_at_16": 0.01}, "partial": False}


def rows(label="ngcg"):
    outcomes = [outcome(1.0, 100), outcome(0.5, 300), {"failed": "no"}, {"not_applicable": "no"}]
    cells = [Cell(Setup("reaction_network"), "ngcg", Settings(seed=seed)) for seed in range(4)]
    return rows_of([label, label, label, "hnn"], cells, outcomes)


def row(*outcomes):
    return Row("ks", "sindy", [(Cell(Setup("ks"), "sindy", Settings()), one) for one in outcomes])


def test_a_claims_drift_is_its_own_and_a_near_miss_is_kept_apart():
    mixed = row(outcome(0, 1, ()), outcome(0, 1, (1e-9, 0.5, None)))
    assert mixed.spread("claim_drift") == Spread(0.5, None, 1)
    assert mixed.spread("unclaimed_drift") == Spread(1e-12, None, 1)
    assert mixed.spread("drift").count == 2


def test_means_and_deviations_leave_out_failed_cells_and_say_so():
    first, second = to_json(rows(), "method")["rows"]
    assert first["dr"] == pytest.approx({"mean": 0.75, "std": 0.125**0.5, "count": 2})
    assert (first["note"], second["note"], second["dr"]) == (
        "1 of 3 failed",
        "not applicable",
        None,
    )


def test_every_format_has_the_figures():
    table = tables.score_table(rows(), "method")
    assert "| 75% ± 35% |" in tables.to_markdown(table)
    assert r"$75\% \pm 35\%$" in tables.to_latex(table)
    assert r"$2.0\times 10^{-5} \pm 0$" in tables.to_latex(table)
    first, second, known = csv.DictReader(io.StringIO(tables.to_csv(table)))
    assert (first["seconds"], first["fdr_std"], second["dr"]) == ("200.0", "0.0", "")
    assert (known["method"], known["constancy"]) == ("(known law)", "3e-13")


def test_the_terminal_table_fits_80_columns_uncut():
    console = Console(width=80, file=io.StringIO())
    full = [*rows("no_poly_lasso"), row(outcome(0, 1, ()), outcome(0, 1, ()))]
    full += [row(outcome(0, 1, [0.1]), outcome(0, 1, [0.3]))]
    console.print(tables.to_terminal(tables.score_table(full, "variant")))
    text = console.file.getvalue()
    assert "…" not in text
    assert all(part in text for part in ("reaction_network", "no_poly_lasso", "±141.4", "Rollout"))


def test_a_name_stays_text():
    table = tables.score_table(rows("=a_b|[red]<b>$\x1b"), "method")
    assert "'=a_b" in tables.to_csv(table)
    assert r"=a_b\|\[red\]\<b\>\$" in tables.to_markdown(table)
    assert r"=a\_b\textbar{}{[}red]\textless{}b\textgreater{}\$" in tables.to_latex(table)
    console = Console(width=120, file=io.StringIO())
    console.print(tables.to_terminal(table))
    assert "[red]" in console.file.getvalue() and "\x1b" not in console.file.getvalue()
