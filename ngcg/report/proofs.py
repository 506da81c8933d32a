"""What a model says of a formula, in words."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ngcg.errors import listing
from ngcg.findings import Findings, Formula, has_found

CAUSES_SHOWN = 5  # a species of a large mechanism takes part in hundreds of reactions
LONGEST_CAUSE_PART = 80  # characters, of a reaction's name or of its change


def proof_text(formula: Formula) -> str:
    """Empty if there was no model."""
    text = formula.proof or ""
    if formula.follows_from:
        text += f" from the {formula.follows_from}"
    if formula.assumptions:
        text += f", where {'; '.join(formula.assumptions)}"
    if formula.broken_by:
        text += f": {_causes_text(formula.broken_by)}"
    return text


def _causes_text(causes: Sequence[Mapping[str, str]]) -> str:
    texts = [_cause_text(cause) for cause in causes[:CAUSES_SHOWN]]
    if causes[0]["kind"] == "reaction":  # they come first
        texts[0] += " for each turnover"
    if len(causes) > CAUSES_SHOWN:
        texts.append(f"and {len(causes) - CAUSES_SHOWN:,} more, in full under --json")
    return "; ".join(texts)


def _cause_text(cause: Mapping[str, str]) -> str:
    name, change = _cut(" ".join(cause["name"].split())), _cut(cause["change"])
    label = cause["id"] if name in ("", cause["id"]) else f"{cause['id']} ({name})"
    if cause["kind"] == "reaction":
        return f"{'reaction ' if label[:1].isdigit() else ''}{label} changes it by {change}"
    subject = "time itself" if cause["kind"] == "time" else f"the {cause['kind']} for {label}"
    return f"{subject} changes it at the rate {change}"


def _cut(text: str) -> str:
    return text if len(text) <= LONGEST_CAUSE_PART else f"{text[:LONGEST_CAUSE_PART]}..."


def completeness_text(result: Findings) -> str:
    """Empty unless it is proved."""
    if not result.linear_complete:
        return ""
    if has_found(result):
        return "The list is complete for linear laws: any other follows from these."
    return "It is proved that there is no linear law."


def constants_text(result: Findings) -> str:
    return listing(f"{name} = {value:.6g}" for name, value in result.constants.items())
