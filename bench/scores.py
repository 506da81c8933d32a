"""Scores against the truth, on fresh noise-free trajectories."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ngcg.data import Trajectories
from ngcg.result import Result
from ngcg.systems import Fields
from ngcg.systems.probes import CLEAN_APART, CLEAN_DRIFT, known_probes, probe, rank

NOISY_DRIFT, NOISY_APART = 0.03, 0.05  # in place of CLEAN_DRIFT and CLEAN_APART, on noisy data


@dataclass(frozen=True)
class Score:
    """`dr` and `f1` are None for a system with no law; `drift` and `constancy` are those of the
    method's best formula, claimed or not; `claims` has each claim's own.
    """

    dr: float | None
    fdr: float
    f1: float | None
    found: int
    known: int
    false: int
    drift: float | None
    constancy: float | None
    true_constancy: float | None
    claims: list[dict[str, str | bool | float | None]]


def score(result: Result, laws: Sequence[str], fresh: Trajectories | Fields, noise: float) -> Score:
    """Judge `result`, found on data with this `noise`, for a system with these known `laws`.

    Only a claim counts, for or against. The baselines have no "approximate" to hedge with.
    """
    limit, apart = (NOISY_DRIFT, NOISY_APART) if noise else (CLEAN_DRIFT, CLEAN_APART)
    probes = {
        verdict: [probe(formula.tree, fresh) for formula in getattr(result, verdict)]
        for verdict in ("laws", "approximate", "relations", "rejected")
    }
    claims = probes["laws"]
    found = min(len(laws), rank([one for one in claims if one.drift <= limit], apart))
    false = sum(one.drift > limit for one in claims)
    fdr = false / len(claims) if claims else 0.0
    dr = f1 = None
    if laws:
        dr = found / len(laws)
        f1 = 2 * dr * (1 - fdr) / (dr + 1 - fdr) if dr else 0.0
    shown = [one for group in probes.values() for one in group if math.isfinite(one.drift)]
    best = min(shown, key=lambda one: one.drift, default=None)
    return Score(
        dr=dr,
        fdr=fdr,
        f1=f1,
        found=found,
        known=len(laws),
        false=false,
        drift=best.drift if best else None,
        constancy=_finite(best.constancy) if best else None,
        true_constancy=_finite(known_probes(laws[:1], fresh)[0].constancy) if laws else None,
        claims=[
            {
                "expression": law.expression,
                "true": one.drift <= limit,
                "drift": _finite(one.drift),
                "constancy": _finite(one.constancy),
            }
            for law, one in zip(result.laws, claims, strict=True)
        ],
    )


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
