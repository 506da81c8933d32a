"""What a model says of a formula, in words."""

from __future__ import annotations

from ngcg.errors import listing
from ngcg.findings import Findings, Formula, has_found


def proof_text(formula: Formula) -> str:
    """Empty if there was no model."""
    text = formula.proof or ""
    if formula.follows_from:
        text += f" from the {formula.follows_from}"
    if formula.assumptions:
        text += f", where {'; '.join(formula.assumptions)}"
    return text


def completeness_text(result: Findings) -> str:
    """Empty unless it is proved."""
    if not result.linear_complete:
        return ""
    if has_found(result):
        return "The list is complete for linear laws: any other follows from these."
    return "It is proved that there is no linear law."


def constants_text(result: Findings) -> str:
    return listing(f"{name} = {value:.6g}" for name, value in result.constants.items())
