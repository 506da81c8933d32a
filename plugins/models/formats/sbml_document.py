"""SBML text as libSBML's model, if it is whole, self-contained and has no algebraic part."""

from __future__ import annotations

import re
from typing import Any
from xml.parsers import expat

from ngcg.errors import InputError, listing, shown
from ngcg_plugins.models.formats.sbml_comp import flattened, has_submodels

MOST_XML_NESTING = 200  # elements: libSBML recurses, and some thousands crash it
MOST_ELEMENTS = 400_000
MOST_OPERANDS = 1_000  # libSBML nests a sum two by two

# libSBML's errors that leave the mathematics as it is: about units, ontology terms and metadata,
# the order of elements, empty lists, flags that are left out, and packages that are not required.
_HARMLESS = re.compile(
    r"annotation|notes|xhtml|metaid|sbo ?term|\bunits?\b|unitdefinition|ordering|\bempty|package"
    r"|required attribute '(reversible|fast|constant)'",
    re.I,
)
_XML_INTEGER = re.compile(r"[-+]?[0-9]+")
_XML_REAL = re.compile(r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|inf|nan)", re.I)
_DRAWINGS = ("layout", "render", "groups", "l3v2extendedmath")
_KNOWN = (*_DRAWINGS, "comp")


def read_document(source: str, text: str) -> Any:
    """The document owns its model, which lives only as long."""
    document = unflattened_document(source, text)
    if has_submodels(document):
        return read_document(f"{source}, flattened", flattened(source, _as_utf8(text), document))
    return document


def unflattened_document(source: str, text: str) -> Any:
    text = _as_utf8(text)
    _check_xml(source, text)
    document = import_libsbml(source).readSBMLFromString(text)
    if document.getLevel() == 1:
        raise InputError(f"{source} is SBML level 1. Convert it to level 2 or 3.")
    for error in map(document.getError, range(document.getNumErrors())):
        cause = " ".join(error.getMessage().split("Reference:")[-1].split("\n", 1)[-1].split())
        cause = cause or error.getShortMessage()
        is_serious = error.isError() or error.isFatal()
        is_drawing = error.getPackage() in _DRAWINGS
        if is_serious and not is_drawing and not _HARMLESS.search(error.getShortMessage() + cause):
            raise InputError(
                f"{source}, line {error.getLine()}, column {error.getColumn() + 1}: It is not "
                f"valid SBML. {cause[:200].rstrip('.')}. Correct it, or export the model again."
            )
    if document.getModel() is None:
        raise InputError(f"{source} holds no SBML model. Export the model as SBML level 2 or 3.")
    if not has_submodels(document):
        _refuse_constraints(source, document.getModel())
    return document


def import_libsbml(source: str) -> Any:
    try:
        import libsbml
    except ImportError:
        raise InputError(
            f"{source} is SBML, which needs python-libsbml. Run: pip install 'ngcg[sbml]'"
        ) from None
    return libsbml


def _as_utf8(text: str) -> str:
    return re.sub(r"\A\s*(<\?xml[^>]*\?>)?", _declaration, text, count=1)


def _declaration(found: re.Match[str]) -> str:
    """The text is decoded by now, whatever it declared. Lines keep their numbers."""
    return '<?xml version="1.0" encoding="UTF-8"?>' + "\n" * found[0].count("\n")


def _check_xml(source: str, text: str) -> None:
    """Before libSBML sees it: no entities, no other files, and a bounded size."""
    parser = expat.ParserCreate(namespace_separator=" ")
    children, count = [0], 0
    digits: list[str] = []  # the text since the last tag
    numbers: list[re.Pattern[str]] = []  # within a <cn>, what its text must look like

    def refuse(cause: str) -> InputError:
        return InputError(f"{source}, line {parser.CurrentLineNumber}: {cause}")

    def doctype(*_: Any) -> None:
        raise refuse("It has a DOCTYPE, and XML entities are not followed. Take it out.")

    def check_number() -> None:
        """libSBML would read 1,5 as 1."""
        written = "".join(digits).strip()
        digits.clear()
        if numbers and not numbers[-1].fullmatch(written):
            raise refuse(f"{shown(written)} is no number of its type. Write it as in 2 or 1.5.")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        count, children[-1] = count + 1, children[-1] + 1
        children.append(0)
        check_number()
        if tag.endswith("MathML cn"):
            is_integer = attributes.get("type") in ("integer", "rational")
            numbers.append(_XML_INTEGER if is_integer else _XML_REAL)
            if attributes.get("base", "10") != "10":
                raise refuse("A number is not in base 10. Convert it.")
        if len(children) > MOST_XML_NESTING or count > MOST_ELEMENTS:
            raise refuse(
                f"It has over {MOST_ELEMENTS:,} elements, or nests them over {MOST_XML_NESTING} "
                "deep. Give a part of the model."
            )
        if count == 1:
            _refuse_packages(source, attributes)
        if tag.endswith(("XInclude include", " externalModelDefinition")):
            raise refuse("It includes another file, which is not followed. Put that in its place.")

    def end(tag: str) -> None:
        if tag.endswith("MathML cn"):
            check_number()
            numbers.pop()
        if children.pop() > MOST_OPERANDS and tag.endswith("apply"):
            raise refuse(f"A formula has over {MOST_OPERANDS:,} terms. Simplify it.")

    parser.StartDoctypeDeclHandler = doctype
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = digits.append
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(
            f"{source}, line {error.lineno}, column {error.offset + 1}: The XML is damaged or cut "
            f"short ({expat.ErrorString(error.code)}). Correct it, or export the model again."
        ) from None


def _refuse_packages(source: str, attributes: dict[str, str]) -> None:
    """A package that is marked as required changes what the model means."""
    for key, value in attributes.items():
        package = re.search(r"/(\w+)/version\d+ required$", key)
        if package and value.strip() in ("true", "1") and package[1] not in _KNOWN:
            raise InputError(
                f"{source} needs the SBML package {package[1]}, which is not read. "
                "Export the model as core SBML."
            )


def _refuse_constraints(source: str, model: Any) -> None:
    if rules := [rule for rule in model.getListOfRules() if rule.isAlgebraic()]:
        raise InputError(
            f"{source}, line {rules[0].getLine()}: It has an algebraic rule, which is not solved. "
            "Write it as an assignment rule."
        )
    if fast := [one.getId() for one in model.getListOfReactions() if one.getFast()]:
        raise InputError(
            f"{source} marks {listing(fast)} as fast, which makes an algebraic constraint. "
            'Set fast="false" and give a rate.'
        )
