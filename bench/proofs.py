"""Proofs beside the scores of `ngcg run`, from the equations of the system that it simulated."""

from __future__ import annotations

from collections import Counter

from ngcg.data import Dataset
from ngcg.errors import InputError
from ngcg.pipeline.log import Monitor
from ngcg.result import Result
from ngcg.systems import Flow
from ngcg_bench.cells import Cell, Outcome
from ngcg_plugins.models.beside_data import with_proofs
from ngcg_plugins.models.formats.mapping import read_mapping
from ngcg_plugins.models.model import Model

_STATUSES = ("proved", "disproved", "undecided")


def with_proofs_added(cell: Cell, outcome: Outcome, monitor: Monitor) -> Outcome:
    """With `proofs`: how many claims have each status. A baseline's formulas stay its own."""
    simulation = cell.simulation()
    if "laws" not in outcome or not (model := _model_of(simulation.system)):
        return outcome
    monitor("Proving")
    claimed, dataset = Result.from_json(outcome), simulation.observed()
    assert isinstance(dataset, Dataset)  # as a Flow's always is
    result = with_proofs(claimed, model, dataset, cell.settings)
    claims = {one.expression for one in claimed.laws}
    demoted = [one for one in result.approximate if one.expression in claims]
    counts = Counter(one.proof for one in (*result.laws, *result.balance_laws, *demoted))
    proofs = {"proofs": {status: counts[status] for status in _STATUSES}}
    return outcome | ({} if cell.is_baseline else result.to_json()) | proofs


def proofs_line(cell: Cell, outcome: Outcome) -> str:
    counts = [f"{count} {status}" for status, count in outcome["proofs"].items() if count]
    return f"{cell.method}: {', '.join(counts) or 'no claim to prove'}"


def _model_of(system: object) -> Model | None:
    """None unless the system is given as equations, within a model's limits."""
    if not isinstance(system, Flow):
        return None
    starts = {name: (low, high) for name, (low, high) in system.start.items() if low < high}
    fixed = {name: low for name, (low, high) in system.params.items() if low == high}
    try:
        model = read_mapping(system.rates, {**system.params, **fixed, **system.where}, starts)
    except InputError:
        return None
    # Laws are scored in the variables and parameters alone, so they may name no other constant.
    return model.in_numbers(name for name in model.constants if name not in fixed)
