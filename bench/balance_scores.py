"""Balance laws against the truth."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from ngcg.data import Trajectories
from ngcg.result import Result
from ngcg.systems.probes import CLEAN_BUDGET_DRIFT, budget_probe, known_budgets, rank
from ngcg_bench.scores import NOISY_APART, NOISY_DRIFT


@dataclass(frozen=True)
class BalanceScore:
    """How many of the `known` balance laws were `found`, and the listed ones that are `false`."""

    found: int
    known: int
    false: list[str]


def balance_score(
    result: Result, known: Mapping[str, str], fresh: Trajectories, noise: float
) -> BalanceScore:
    """`known` maps each quantity to its rate. The result was found on data with this `noise`."""
    limit = NOISY_DRIFT if noise else CLEAN_BUDGET_DRIFT
    listed = {
        str(law): budget_probe(law.tree, law.rate_formula().tree, fresh)
        for law in result.balance_laws
    }
    true = [one for one in listed.values() if one.drift <= limit]
    span = rank(true, NOISY_APART)
    found = sum(rank([*true, one], NOISY_APART) == span for one in known_budgets(known, fresh))
    return BalanceScore(found, len(known), [s for s, one in listed.items() if one.drift > limit])
