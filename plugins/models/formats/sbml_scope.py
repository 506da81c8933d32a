"""What each id of an SBML model means in its formulas, and what value it starts from."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from typing import Any

from ngcg.errors import InputError, listing, shown, unknown
from ngcg.tables import fresh
from ngcg_plugins.models.exact.tree import ONE, ZERO, Node, Undefined, decimal, substitution, symbol
from ngcg_plugins.models.formats.mathml import TIME, UNSUPPORTED, Translator
from ngcg_plugins.models.model import check_size

LONGEST_ALIAS = 12  # nodes: as many as (k1 + k2)/k3 takes, and a few more


class Placed(InputError):
    """Its message already says where in the file."""


class Scope:
    """Formulas come out with assignment rules written out, but for those of the ids `derived`.

    jumping: the ids that events set. inverses: constants of value 0, whose reciprocals stand for
    the file's infinite ones. With `by_name`, every value that a user could change is a symbol, and
    `locals` has those of the reactions' own parameters, under names such as `R1_k`.
    """

    def __init__(self, source: str, model: Any, by_name: bool = False) -> None:
        self.source, self.by_name = source, by_name
        self.locals: dict[str, Node] = {}
        self.species = _by_id(model.getListOfSpecies())
        self.reactions = _by_id(model.getListOfReactions())
        references = [one for r in self.reactions.values() for _, one in participants(r)]
        elements = [
            *model.getListOfSpecies(),
            *model.getListOfCompartments(),
            *model.getListOfParameters(),
            *(one for one in references if one.isSetId()),
        ]
        self.elements = _by_id(elements)
        rules = list(model.getListOfRules())
        self.assigned = {rule.getVariable(): rule for rule in rules if rule.isAssignment()}
        self.rate_rules = {rule.getVariable(): rule for rule in rules if rule.isRate()}
        self._initial = {one.getSymbol(): one for one in model.getListOfInitialAssignments()}
        self._translate = Translator(_by_id(model.getListOfFunctionDefinitions()))
        self.events = list(model.getListOfEvents())
        self.jumping = {
            one.getVariable(): one
            for event in self.events
            for one in event.getListOfEventAssignments()
        }
        self.derived: set[str] = set()
        self.inverses: set[str] = set()
        self._is_level_2 = model.getLevel() == 2
        self._meanings: dict[str, Node | None] = {}
        self._starts: dict[str, Node | None] = {}
        self._check_ids([*elements, *model.getListOfReactions()], rules)
        self._changing = {*self.species, *self.assigned, *self.rate_rules, *self.jumping}
        self._changing |= {TIME, *UNSUPPORTED}

    def fault(self, element: Any, cause: str) -> InputError:
        return Placed(f"{self.source}, line {element.getLine()}: {cause}")

    def formula(self, element: Any, local: dict[str, Node] | None = None) -> Node:
        """The mathematics of a rule, a kinetic law or the like. `local` ids hide the model's."""
        if not element.isSetMath():
            raise self.fault(element, f"The {element.getElementName()} has no formula. Give one.")
        try:
            node = self._translate(
                element.getMath(), lambda name: (local or {}).get(name) or self.meaning(name)
            )
            check_size("The formula", node)
        except Placed:
            raise
        except InputError as error:
            raise self.fault(element, str(error)) from None
        except Undefined as error:
            raise self.fault(element, f"The formula has no value: {error}. Correct it.") from None
        return node

    def meaning(self, name: str) -> Node:
        if name in self.reactions:
            return self._once(self._meanings, name, self._flux)
        if name in self.assigned:
            return self._once(self._meanings, name, self._assigned)
        if name not in self.elements:
            raise unknown("id", name, self.elements)
        if name in self._changing:
            return symbol(name)
        return self._once(self._meanings, name, self._constant)

    def written_out(self, name: str) -> Node:
        """Its meaning; or its initial assignment, if that is in other constants alone."""
        if name in self._initial and name not in self._changing:
            value = self.formula(self._initial[name])
            if self._is_fixed(value):
                return value
        return self.meaning(name)

    def follows_others(self, name: str) -> bool:
        """Whether a formula gives its initial value."""
        return name in self._initial

    def start(self, name: str) -> Node:
        """The value at time 0. Where the file gives none, it holds symbols."""
        return self.locals.get(name) or self._once(self._starts, name, self._start)

    def initial(self, name: str) -> Node | None:
        """The same as the file gives it, if it does: other ids stand for their values at time 0."""
        element = self.elements[name]
        if name in self._initial:
            return substitution({TIME: ZERO})(self.formula(self._initial[name]))
        if name not in self.species:
            return decimal(given) if math.isfinite(given := _value(element)) else None
        if math.isfinite(amount := element.getInitialAmount()) and element.isSetInitialAmount():
            value = decimal(amount) / self.size(name)
        elif element.isSetInitialConcentration():
            value = decimal(element.getInitialConcentration())
            value *= self.volume(name) if element.getHasOnlySubstanceUnits() else ONE
        else:
            return None
        return substitution({TIME: ZERO})(value)

    def size(self, species: str) -> Node:
        """What the species' symbol is multiplied by to give its amount."""
        is_amount = self.species[species].getHasOnlySubstanceUnits()
        return ONE if is_amount else self.volume(species)

    def volume(self, species: str) -> Node:
        home = self.species[species].getCompartment()
        if home not in self.elements:
            cause = unknown("compartment", home, self.elements)
            raise self.fault(self.species[species], str(cause))
        # In level 3 a point may have a size, and that then counts like any other.
        compartment = self.elements[home]
        has_size = compartment.isSetSize() or home in self._initial or home in self._changing
        is_point = compartment.getSpatialDimensionsAsDouble() == 0
        return ONE if is_point and (self._is_level_2 or not has_size) else self.meaning(home)

    def _constant(self, name: str) -> Node:
        """One that follows from a constant with no value is no free parameter of its own."""
        if name in self._initial:
            value = self.formula(self._initial[name])
            return value if self._is_fixed(value) and self._lacks_value(value) else symbol(name)
        given = _value(self.elements[name])
        return self._infinite(name, given) if math.isinf(given) else symbol(name)

    def _infinite(self, name: str, value: float) -> Node:
        """x/K is 0 at K = INF, as modellers mean it to be."""
        self.inverses.add(inverse := f"1/{name}")
        return (ONE if value > 0 else -ONE) / symbol(inverse)

    def _is_fixed(self, value: Node) -> bool:
        return value.symbols.isdisjoint(self._changing - self.derived)

    def _lacks_value(self, value: Node) -> bool:
        return any(name in self.inverses or self.start(name).symbols for name in value.symbols)

    def _assigned(self, name: str) -> Node:
        """A long formula in constants alone keeps its name, as a constant of its own."""
        value = self.formula(self.assigned[name])
        is_long = value.size > LONGEST_ALIAS and name not in self.species
        if is_long and self._is_fixed(value) and not self._lacks_value(value):
            self._initial[name] = self.assigned[name]
            self.derived.add(name)
            return symbol(name)
        return value

    def _flux(self, name: str) -> Node:
        reaction = self.reactions[name]
        if (law := reaction.getKineticLaw()) is None:
            raise self.fault(reaction, f"The reaction {name} has no kinetic law. Give it one.")
        local = {}
        for one in _by_id([*law.getListOfParameters(), *law.getListOfLocalParameters()]).values():
            if not one.isSetValue() or math.isnan(value := one.getValue()):
                raise self.fault(one, f"{one.getId()} of {name} has no value. Give it one.")
            local[one.getId()] = self._local(name, one.getId(), value)
        return self.formula(law, local)

    def _local(self, reaction: str, name: str, value: float) -> Node:
        if not math.isfinite(value):
            return self._infinite(name, value)
        if not self.by_name:
            return decimal(value)
        name = fresh(f"{reaction}_{name}", {*self.elements, *self.reactions, *self.locals})
        self.locals[name] = decimal(value)
        return symbol(name)

    def _start(self, name: str) -> Node:
        if (value := self.initial(name)) is None:
            return symbol(name)
        known = [other for other in value.symbols if other in self.elements or other in self.locals]
        value = substitution({other: self.start(other) for other in known})(value)
        check_size(f"{self.source}: The initial value of {name}", value)
        return value

    def _once(self, done: dict[str, Node | None], name: str, work: Callable[[str], Node]) -> Node:
        if name not in done:
            done[name] = None
            try:
                done[name] = work(name)
            except Exception:
                del done[name]  # or the next call would pass for a circle
                raise
        if (value := done[name]) is None:
            raise Placed(f"{self.source} defines {name} in terms of itself. Break the circle.")
        return value

    def _check_ids(self, elements: list[Any], rules: list[Any]) -> None:
        for ids in ([one.getId() for one in elements], [rule.getVariable() for rule in rules]):
            if twice := [name for name, count in Counter(ids).items() if count > 1]:
                raise InputError(
                    f"{self.source} defines {listing(map(shown, twice))} twice. Keep one."
                )
        targets = self.assigned | self.rate_rules | self._initial | self.jumping
        for name, element in targets.items():
            if name not in self.elements:
                raise self.fault(element, str(unknown("id", name, self.elements)))


def _value(element: Any) -> float:
    """NaN if the file gives none."""
    if element.getElementName() == "compartment":
        return float(element.getSize() if element.isSetSize() else math.nan)
    if element.getElementName() == "parameter":
        return float(element.getValue() if element.isSetValue() else math.nan)
    return float(element.getStoichiometry())


def participants(reaction: Any) -> list[tuple[int, Any]]:
    """(-1 or 1, the reference) for each reactant and product."""
    reactants, products = reaction.getListOfReactants(), reaction.getListOfProducts()
    return [*((-1, one) for one in reactants), *((1, one) for one in products)]


def _by_id(elements: Any) -> dict[str, Any]:
    return {element.getId(): element for element in elements}
