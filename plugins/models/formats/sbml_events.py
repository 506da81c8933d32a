"""What the events of an SBML model do to its state. When they fire is left open."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from ngcg.tables import fresh
from ngcg_plugins.models.exact.tree import Node, substitution, symbol
from ngcg_plugins.models.formats.mathml import UNSUPPORTED
from ngcg_plugins.models.formats.sbml_scope import Scope


def jumps(scope: Scope) -> dict[str, dict[str, Node]]:
    """For each event, the value that each id has just after it, in those just before."""
    found: dict[str, dict[str, Node]] = {}
    for number, event in enumerate(scope.events, 1):
        stale = _stale(scope, event)
        earlier = substitution({name: symbol(f"{name} earlier") for name in stale})
        values = {}
        for assignment in event.getListOfEventAssignments():
            if assignment.isSetMath():
                name, value = assignment.getVariable(), earlier(scope.formula(assignment))
                is_known = value.symbols.isdisjoint(UNSUPPORTED)
                values[name] = value if is_known else symbol(f"{name} afterwards")
        label = event.getId() or event.getName() or f"number {number}"
        found[fresh(label, set(found))] = values | _concentrated(scope, values)
    return found


def _stale(scope: Scope, event: Any) -> Collection[str]:
    """The ids that may change between the working out of an event's values and their use."""
    if not event.getUseValuesFromTriggerTime():
        return ()
    if event.isSetDelay():
        return {*scope.species, *scope.rate_rules, *scope.jumping}
    # Other events may fire at the same moment, and go first.
    others = {
        assignment.getVariable()
        for other in scope.events
        if other is not event
        for assignment in other.getListOfEventAssignments()
    }
    return others | {name for name in scope.species if others & scope.size(name).symbols}


def _concentrated(scope: Scope, values: dict[str, Node]) -> dict[str, Node]:
    """The species of each compartment that jumps. They keep their amounts."""
    after, changed = substitution(values), {}
    for name in scope.species:
        size = scope.size(name)
        if name in scope.assigned or size.symbols.isdisjoint(values):
            continue
        # Simulators disagree on a concentration that is set as well, by the event or by a rule.
        if name in values or name in scope.rate_rules:
            changed[name] = symbol(f"{name} afterwards")
        else:
            changed[name] = symbol(name) * size / after(size)
    return changed
