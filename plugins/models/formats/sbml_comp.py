"""A hierarchical SBML model, of the package comp, as one flat model."""

from __future__ import annotations

import subprocess
import sys
from graphlib import CycleError, TopologicalSorter
from typing import Any

from ngcg.errors import InputError

MOST_FLAT_ELEMENTS = 20_000  # libSBML's work grows as their square, and nesting multiplies them
FLATTENING_SECONDS = 60


def has_submodels(document: Any) -> bool:
    plugin = document.getModel().getPlugin("comp")
    return bool(plugin and plugin.getNumSubmodels())


def flattened(source: str, text: str, document: Any) -> str:
    """An id inside a submodel becomes `submodel__id`.

    It is done in a process of its own, since libSBML crashes on some files that it reads well.
    """
    _check_instances(source, document)
    command = [sys.executable, "-P", "-m", __name__]
    try:
        done = subprocess.run(
            command, input=text.encode(), capture_output=True, timeout=FLATTENING_SECONDS
        )
    except subprocess.TimeoutExpired:
        cause = "it takes too long"
    else:
        if not done.returncode:
            return done.stdout.decode()
        cause = done.stdout.decode(errors="replace").rstrip(".") or "libSBML fails on them"
    raise InputError(
        f"{source} has submodels that cannot be put together ({cause}). Correct them, or export "
        "the model as core SBML."
    )


def _check_instances(source: str, document: Any) -> None:
    """Before libSBML makes them: a few lines can ask for millions."""
    main = document.getModel()
    definitions = document.getPlugin("comp").getListOfModelDefinitions()
    models = {model.getId(): model for model in (*definitions, main)}
    parts = {
        name: [one.getModelRef() for one in model.getPlugin("comp").getListOfSubmodels()]
        for name, model in models.items()
    }
    sizes: dict[str, int] = {}
    try:
        for name in TopologicalSorter(parts).static_order():
            if name not in models:
                raise InputError(f"{source} uses the submodel {name}, and lacks it. Put it in.")
            own = models[name].getListOfAllElements().getSize()
            sizes[name] = own + sum(sizes[part] for part in parts[name])
    except CycleError:
        raise InputError(f"{source} has a submodel that holds itself. Break the circle.") from None
    if sizes[main.getId()] > MOST_FLAT_ELEMENTS:
        raise InputError(
            f"{source} has over {MOST_FLAT_ELEMENTS:,} elements once its submodels are put "
            "together. Export it as core SBML."
        )


def _main() -> int:
    """From standard input to standard output, which gets the cause of a failure instead."""
    import libsbml

    document = libsbml.readSBMLFromString(sys.stdin.buffer.read().decode())
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    options.addOption("performValidation", False)  # it would refuse a model for its units
    document.getErrorLog().clearLog()
    if document.convert(options) == libsbml.LIBSBML_OPERATION_SUCCESS:
        sys.stdout.buffer.write(libsbml.writeSBMLToString(document).encode())
        return 0
    if count := document.getNumErrors():
        sys.stdout.buffer.write(document.getError(count - 1).getShortMessage().encode())
    return 1


if __name__ == "__main__":
    sys.exit(_main())
