"""An SBML document, edited so that assignment rules set the variables that are removed.

Everything else in it stays as it is. A removed species becomes a boundary species, and so its
reactions stay as well.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from typing import Any

import libsbml
import numpy as np

from ngcg.errors import InputError, listing
from ngcg_plugins.models.exact.printing import to_text
from ngcg_plugins.models.exact.tree import ONE
from ngcg_plugins.models.formats.mathml_writing import applied, clock, named, to_math
from ngcg_plugins.models.formats.readers import MOST_SBML_BYTES
from ngcg_plugins.models.formats.sbml import model_of_document
from ngcg_plugins.models.formats.sbml_comp import has_submodels
from ngcg_plugins.models.formats.sbml_document import read_document, unflattened_document
from ngcg_plugins.models.formats.sbml_scope import Scope
from ngcg_plugins.models.model import Model
from ngcg_plugins.models.reduction.edit import VALIDITY, Full, Replacement
from ngcg_plugins.models.reduction.sbml_units import copy_units

CLOCK = "explicit time"  # its name among the file's, which no id can have

_NUMBER_ATTRIBUTES = {
    "species": ("InitialAmount", "InitialConcentration"),
    "compartment": ("Size",),
    "parameter": ("Value",),
    "localParameter": ("Value",),
}


class SbmlFile:
    most_bytes = MOST_SBML_BYTES

    def __init__(self, source: str, document: Any, is_flattened: bool = False) -> None:
        self._source, self._document, self._is_flattened = source, document, is_flattened

    @classmethod
    def of_text(cls, source: str, text: str) -> SbmlFile:
        document = unflattened_document(source, text)
        if has_submodels(document):
            return cls(source, read_document(source, text), is_flattened=True)
        return cls(source, document)

    def full(self) -> Full:
        model = model_of_document(self._source, self._document, by_name=True)
        return Full(model, self, {**model.ids, **({model.clock: CLOCK} if model.clock else {})})

    def read(self, source: str, text: str) -> Model:
        return model_of_document(source, read_document(source, text), by_name=True)

    def names(self) -> set[str]:
        return {one.getId() for one in self._document.getListOfAllElements()}

    def pinned(self) -> set[str]:
        """Those with no equation or initial value to move, and those that no rule may set."""
        model = self._document.getModel()
        scope = Scope(self._source, model)
        pinned = {name for name in scope.elements if not _has_start(model, name)}
        pinned |= {
            name
            for name, one in scope.species.items()
            if (one.getBoundaryCondition() or one.getConstant()) and name not in scope.rate_rules
        }
        for assignment in model.getListOfInitialAssignments():
            for reaction in _reached(model, assignment.getMath()).intersection(scope.reactions):
                pinned |= _reached(model, named(reaction))
        for compartment in model.getListOfCompartments():
            pinned |= _reached(model, named(compartment.getId()))
        for element in self._document.getListOfAllElements():
            for part in _parts(element.getMath() if hasattr(element, "getMath") else None):
                if part.getType() == libsbml.AST_FUNCTION_RATE_OF:
                    pinned |= _reached(model, part)
        return pinned

    def remarks(self) -> Iterator[str]:
        if self._is_flattened:
            yield "The submodels are put together as one model, with ids such as submodel__A."
        if _lacks_initial_assignments(self._document):
            yield (
                "The file is now SBML level 2 version 4, since version 1 has no initial "
                "assignments, by which the totals follow the initial values."
            )

    def reduced(self, replacements: Sequence[Replacement]) -> str:
        document = self._with_initial_assignments()
        model, scope = document.getModel(), Scope(self._source, self._document.getModel())
        starts = {one.variable: _moved_start(model, scope, one) for one in replacements}
        # They would otherwise need the totals, which need them.
        for assignment in model.getListOfInitialAssignments():
            if not _reached(model, assignment.getMath()).isdisjoint(starts):
                assignment.setMath(_at_start(model, assignment.getMath(), starts))
        for place, one in enumerate(replacements):
            total = _constant(model, one.total, f"initial value of {to_text(one.removal.law)}")
            if one.removal.weight.op == "number":
                copy_units(model, total, scope.elements[one.variable])
            total.setNotes(_xhtml([f"A conservation law: {one}."]))
            assignment = model.createInitialAssignment()
            assignment.setSymbol(one.total)
            assignment.setMath(to_math(one.removal.law, starts | {CLOCK: clock()}))
            _set_by_rule(model, one, place)
        document.appendNotes(_xhtml([*_summary(replacements), *self.remarks()]))
        return str(libsbml.writeSBMLToString(document))

    def with_other_values(self) -> list[Full]:
        """With every constant and initial value changed."""
        document, rng = self._document.clone(), np.random.default_rng(0)
        for element in document.getListOfAllElements():
            is_core = element.getPackageName() == "core"
            for attribute in (
                _NUMBER_ATTRIBUTES.get(element.getElementName(), ()) if is_core else ()
            ):
                if getattr(element, f"isSet{attribute}")():
                    value, share = getattr(element, f"get{attribute}")(), rng.uniform(0.01, 0.1)
                    getattr(element, f"set{attribute}")(value * (1 + share) or share)
        return [SbmlFile(self._source, document).full()]

    def _with_initial_assignments(self) -> Any:
        document = self._document.clone()
        if _lacks_initial_assignments(document) and not document.setLevelAndVersion(2, 4, False):
            errors = map(document.getError, range(document.getNumErrors()))
            causes = listing({one.getShortMessage(): 0 for one in errors if one.isError()})
            raise InputError(
                f"{self._source} is SBML level 2 version 1, which has no initial assignments for "
                f"the totals, and version 4 cannot hold it ({causes}). Convert it first."
            )
        return document


def _lacks_initial_assignments(document: Any) -> bool:
    return (document.getLevel(), document.getVersion()) == (2, 1)


def _has_start(model: Any, name: str) -> bool:
    """Whether it is a species or a parameter, with an initial value."""
    if (element := _variable(model, name)) is None:
        return False
    if model.getInitialAssignmentBySymbol(name) is not None:
        return True
    attributes = _NUMBER_ATTRIBUTES[element.getElementName()]
    return any(getattr(element, f"isSet{attribute}")() for attribute in attributes)


def _variable(model: Any, name: str) -> Any:
    species = model.getSpecies(name)
    return model.getParameter(name) if species is None else species


def _moved_start(model: Any, scope: Scope, replacement: Replacement) -> Any:
    """Move its initial value to a new parameter. Returns what its id means at time 0."""
    name, element = replacement.variable, _variable(model, replacement.variable)
    assignment, start = model.getInitialAssignmentBySymbol(name), named(replacement.initial or "")
    if name not in scope.species:
        what, value = "value", element.getValue()
        element.unsetValue()
    else:
        is_amount, home = scope.size(name) is ONE, named(element.getCompartment())
        what, value = "amount" if is_amount else "concentration", element.getInitialConcentration()
        if assignment is None and element.isSetInitialAmount():
            what, value = "amount", element.getInitialAmount()
            start = start if is_amount else applied(libsbml.AST_DIVIDE, start, home)
        elif assignment is None and scope.volume(name) is not ONE:
            what = "concentration"
            start = applied(libsbml.AST_TIMES, start, home) if is_amount else start
        element.unsetInitialAmount()
        element.unsetInitialConcentration()
    parameter = _constant(model, replacement.initial or "", f"initial {what} of {name}")
    copy_units(model, parameter, scope.elements[name], what)
    if assignment is None:
        parameter.setValue(value)
    else:
        assignment.setSymbol(replacement.initial)
    return start


def _constant(model: Any, name: str, label: str) -> Any:
    parameter = model.createParameter()
    parameter.setId(name)
    parameter.setName(label)
    parameter.setConstant(True)
    return parameter


def _set_by_rule(model: Any, replacement: Replacement, place: int) -> None:
    name, element = replacement.variable, _variable(model, replacement.variable)
    rule = libsbml.AssignmentRule(model.getSBMLNamespaces())
    rule.setVariable(name)
    rule.setMath(to_math(replacement.value, {CLOCK: clock()}))
    if (old := model.removeRuleByVariable(name)) is not None:
        rule.setMetaId(old.getMetaId())
        rule.setNotes(old.getNotes())
        rule.setAnnotation(old.getAnnotation())
    model.getListOfRules().insert(place, rule)  # first, for simulators that take them in order
    element.setConstant(False)
    if element.getElementName() == "species":
        element.setBoundaryCondition(True)
    for event in model.getListOfEvents():  # the law survives it, so the rule has the same effect
        event.removeEventAssignment(name)


def _parts(math: Any) -> Iterator[Any]:
    waiting = [] if math is None else [math]
    while waiting:
        yield (part := waiting.pop())
        waiting += map(part.getChild, range(part.getNumChildren()))


def _reached(model: Any, math: Any) -> set[str]:
    """The ids that it needs, through any assignment rules and kinetic laws."""
    found: set[str] = set()
    waiting = [math]
    while waiting:
        formula = waiting.pop()  # it owns its parts
        names = {one.getName() for one in _parts(formula) if one.getType() == libsbml.AST_NAME}
        for name in names - found:
            if (rule := model.getAssignmentRuleByVariable(name)) is not None:
                waiting.append(rule.getMath())
            elif (reaction := model.getReaction(name)) is not None and reaction.isSetKineticLaw():
                waiting.append(reaction.getKineticLaw().getMath())
        found |= names
    return found


def _at_start(model: Any, math: Any, starts: Mapping[str, Any]) -> Any:
    """With `starts` in place of those ids. An assignment rule that needs one is written out."""
    if math.getType() == libsbml.AST_NAME:
        if math.getName() in starts:
            return starts[math.getName()].deepCopy()
        rule = model.getAssignmentRuleByVariable(math.getName())
        if rule is not None and not _reached(model, math).isdisjoint(starts):
            return _at_start(model, rule.getMath(), starts)
    copy = math.deepCopy()
    for place in range(math.getNumChildren()):
        copy.replaceChild(place, _at_start(model, math.getChild(place), starts), True)
    return copy


def _summary(replacements: Sequence[Replacement]) -> Iterator[str]:
    yield f"Reduced by ngcg, with these conservation laws. {VALIDITY}"
    for one in replacements:
        yield f"{one}. A rule now sets {one.variable}, whose initial value is {one.initial}."


def _xhtml(paragraphs: Iterable[str]) -> str:
    body = "".join(f"<p>{escape(text, quote=False)}</p>" for text in paragraphs)
    return f'<body xmlns="http://www.w3.org/1999/xhtml">{body}</body>'
