"""Units for the parameters that a reduced SBML model gains."""

from __future__ import annotations

from typing import Any

import libsbml

from ngcg.tables import fresh


def copy_units(model: Any, parameter: Any, variable: Any, what: str = "") -> None:
    """Those of a variable, or of a species' "amount" or "concentration", if they are known."""
    if variable.getElementName() == "parameter":
        parameter.setUnits(variable.getUnits())
        return
    own = "amount" if variable.getHasOnlySubstanceUnits() else "concentration"
    units = variable.getDerivedUnitDefinition()
    if what not in ("", own) and _are_known(units):
        size = variable.getModel().getCompartment(variable.getCompartment())
        join = libsbml.UnitDefinition.combine if what == "amount" else libsbml.UnitDefinition.divide
        volume = size.getDerivedUnitDefinition()
        units = join(units, volume) if _are_known(volume) else None
    if _are_known(units):
        parameter.setUnits(_declared(model, units))


def _are_known(units: Any) -> bool:
    return units is not None and units.getNumUnits() > 0


def _declared(model: Any, units: Any) -> str:
    """The id of the model's definition of them, which is added if there is none."""
    known = {one.getId(): one for one in model.getListOfUnitDefinitions()}
    for name, definition in known.items():
        if libsbml.UnitDefinition.areIdentical(definition, units):
            return str(name)
    definition = model.createUnitDefinition()
    definition.setId(name := fresh("species_units", set(known)))
    for unit in units.getListOfUnits():
        copy = definition.createUnit()
        for attribute in ("Kind", "Scale", "Multiplier"):
            getattr(copy, f"set{attribute}")(getattr(unit, f"get{attribute}")())
        copy.setExponent(unit.getExponentAsDouble())
    return name
