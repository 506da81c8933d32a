"""Any model as SBML, if that can hold it: each variable is a species with a rate rule."""

from __future__ import annotations

import re
import unicodedata
from typing import Any

import libsbml

from ngcg.errors import InputError, listing
from ngcg.tables import fresh
from ngcg_plugins.models.exact.tree import ZERO, Node
from ngcg_plugins.models.formats.mathml_writing import clock, is_written_exactly, to_math
from ngcg_plugins.models.model import Model
from ngcg_plugins.models.reduction.edit import Full, renaming
from ngcg_plugins.models.reduction.sbml_file import CLOCK, SbmlFile


def as_sbml(source: str, model: Model) -> Full:
    _refuse_losses(source, model)
    names = _ids(model)
    renamed, document = renaming(names), libsbml.SBMLDocument(3, 1)
    sbml, home = document.createModel(), fresh("space", set(names.values()))

    def create(kind: str, **attributes: Any) -> None:
        element = getattr(sbml, f"create{kind}")()
        for attribute, value in attributes.items():
            value = to_math(renamed(value), {CLOCK: clock()}) if isinstance(value, Node) else value
            getattr(element, f"set{attribute}")(value)

    def declare(kind: str, name: str, attribute: str, value: Node, **others: Any) -> None:
        if value.op == "number" and is_written_exactly(value.value):
            others[attribute] = float(value.value)
        else:
            create("InitialAssignment", Symbol=names[name], Math=value)
        create(kind, Id=names[name], Name=model.ids.get(name, name), **others)

    create("Compartment", Id=home, Size=1.0, SpatialDimensions=3, Constant=True)
    flags = dict.fromkeys(("HasOnlySubstanceUnits", "BoundaryCondition", "Constant"), False)
    for name, rate in model.rates.items():
        if names[name] != CLOCK:
            start = model.starts[name]
            declare("Species", name, "InitialConcentration", start, Compartment=home, **flags)
            create("RateRule", Variable=names[name], Math=rate)
    for name, value in model.constants.items():
        declare("Parameter", name, "Value", value, Constant=True)
    for name, value in model.definitions.items():
        create("Parameter", Id=names[name], Name=model.ids.get(name, name), Constant=False)
        create("AssignmentRule", Variable=names[name], Math=value)
    return Full(model, SbmlFile(source, document), names)


def _refuse_losses(source: str, model: Model) -> None:
    if model.is_map:
        raise InputError(f"{source} is a map, which SBML cannot hold. Write an .ode file.")
    if model.events:
        raise InputError(
            f"{source} has events, whose triggers are not read, so SBML would lack them. Use "
            "`ngcg discover --eliminate`, and put its substitutions in yourself."
        )
    unset = [f"{name}(0)" for name in model.variables if name not in model.starts]
    if unset := [*unset, *model.parameters]:
        raise InputError(
            f"{source} has no value for {listing(unset)}, and SBML has no ranges. Give each one, "
            f"as in {unset[0]} = 1, or write an .ode file."
        )


def _ids(model: Model) -> dict[str, str]:
    """An id is in ASCII, so α becomes alpha."""
    symbols = (*model.symbols, *model.definitions)
    taken, names = set(symbols), {name: name for name in symbols}
    for name in symbols:
        if name == model.clock and model.starts[name] is ZERO:
            names[name] = CLOCK
        elif not name.isascii():
            taken.add(new := fresh("".join(map(_in_ascii, name)), taken))
            names[name] = new
    return names


def _in_ascii(letter: str) -> str:
    if letter.isascii():
        return letter
    found = re.search(r"LETTER (\w+)", unicodedata.name(letter, ""))
    return found[1].lower() if found else "_"
