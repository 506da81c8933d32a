"""Which of a result's formulas are to be enforced."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from ngcg.errors import InputError, listing, unknown
from ngcg.findings import Findings, Formula


def chosen(
    result: Findings, laws: Sequence[Formula] | None, params: Collection[str]
) -> list[Formula]:
    """`laws`, or else all that the result shows to be constant. `params`: the names passed."""
    if result.is_field:
        raise InputError(
            "A field's law holds for a total over the grid, and no state has it alone."
        )
    if laws is None:
        laws = (*result.laws, *result.relations)
    laws = list(laws) if isinstance(laws, list | tuple) else [laws]  # type: ignore[list-item]
    if not laws:
        others = dict.fromkeys(key for key, one in result.entries() if not one.rate)
        remedy = listing(f"laws=result.{key}" for key in others if hasattr(result, key))
        if remedy:
            raise InputError(f"The result has no law. To enforce what it has, pass {remedy}.")
        raise InputError("The result has no law. Give your own to ngcg.verify, and use its result.")
    for law in laws:
        if not isinstance(law, Formula) or law.variables != result.variables:
            raise InputError("laws= takes formulas of this result. Give text to ngcg.verify first.")
        if law.rate:
            raise InputError(f"{law} is a balance law, and not constant. Leave it out of laws=.")
    known = {*result.symbols, *(name for law in laws for name in law.tree.symbols)}
    known -= {*result.variables}
    for name in sorted({*params} - known):
        raise unknown("parameter", name, sorted(known))
    needed = {name for law in laws for name in law.tree.symbols}
    if missing := sorted(needed - {*result.variables, *result.constants, *params}):
        raise InputError(f"The laws need {', '.join(missing)}. Pass {missing[0]}=...")
    return laws
