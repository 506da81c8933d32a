"""Small SBML models for the tests."""

import pytest

import ngcg
from ngcg_plugins.models.exact.algebra import Algebra
from ngcg_plugins.models.exact.parsing import parse
from ngcg_plugins.models.formats.sbml import read_sbml
from ngcg_plugins.models.proving import prove

libsbml = pytest.importorskip("libsbml")


class Builder:
    """A small model: A in `cell` and B in `core`, of sizes 2 and 0.5."""

    def __init__(self, level=3):
        self.document = libsbml.SBMLDocument(level, 4 if level == 2 else 2)
        self.model = self.document.createModel()
        self.add("Compartment", Id="cell", Size=2, Constant=True)
        self.add("Compartment", Id="core", Size=0.5, Constant=True)
        self.add("Parameter", Id="k", Value=0.3, Constant=True)
        self.species("A")
        self.species("B", Compartment="core")

    def add(self, kind, parent=None, **attributes):
        element = getattr(parent or self.model, f"create{kind}")()
        for name, value in attributes.items():
            value = libsbml.parseL3Formula(value) if name == "Math" else value
            getattr(element, f"set{name}")(value)
        return element

    def species(self, name, **attributes):
        flags = dict.fromkeys(("HasOnlySubstanceUnits", "BoundaryCondition", "Constant"), False)
        plain = {"Id": name, "Compartment": "cell", "InitialAmount": 3} | flags
        self.add("Species", **plain | attributes)

    def reaction(self, reactants, products, rate, **local):
        name = f"r{self.model.getNumReactions()}"
        reaction = self.add("Reaction", Id=name, Reversible=False)
        for kind, side in (("Reactant", reactants), ("Product", products)):
            for species, count in side.items():
                self.add(kind, reaction, Species=species, Stoichiometry=count, Constant=True)
        law = self.add("KineticLaw", reaction, Math=rate)
        for key, value in local.items():
            kind = "LocalParameter" if self.document.getLevel() == 3 else "Parameter"
            self.add(kind, law, Id=key, Value=value)
        return reaction

    def event(self, name, delay=None, **values):
        event = self.add("Event", Id=name, UseValuesFromTriggerTime=True)
        self.add("Trigger", event, Math="time > 1", InitialValue=True, Persistent=True)
        if delay:
            self.add("Delay", event, Math=delay)
        for variable, value in values.items():
            self.add("EventAssignment", event, Variable=variable, Math=value)

    def proof(self, law):
        model = read_sbml("m.xml", self.text())
        return prove(model, parse(law, {*model.symbols, *model.definitions}))

    def text(self):
        return libsbml.writeSBMLToString(self.document)

    def has_rates(self, **expected):
        model = read_sbml("m.xml", self.text())
        gaps = [model.rates[name] - parse(text, model.symbols) for name, text in expected.items()]
        return set(model.rates) == set(expected) and all(map(Algebra().is_zero, gaps))

    def laws(self, folder):
        (path := folder / "m.xml").write_text(self.text())
        laws = ngcg.discover(path, effort="quick").laws
        assert all(law.proof == "proved" for law in laws)
        return {law.expression: law.follows_from for law in laws}
