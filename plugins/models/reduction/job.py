"""Read a model, remove what its linear laws allow, check the result, and write it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ngcg.errors import InputError, PluginError, listing
from ngcg.files import atomic, check_writable
from ngcg.studies import Log, Monitor
from ngcg.tables import ReadOptions
from ngcg_plugins.models.formats.loading import ModelFile
from ngcg_plugins.models.formats.readers import MOST_ODE_BYTES, MOST_SBML_BYTES
from ngcg_plugins.models.formats.sbml_document import import_libsbml
from ngcg_plugins.models.formats.xppaut import is_xppaut
from ngcg_plugins.models.jobs import DEFAULT_TIME_LIMITS
from ngcg_plugins.models.model import Model
from ngcg_plugins.models.reduction.checking import differences
from ngcg_plugins.models.reduction.edit import Full, Replacement, replacements
from ngcg_plugins.models.reduction.ode_file import OdeFile
from ngcg_plugins.models.reduction.outcome import Outcome
from ngcg_plugins.models.reduction.removal import removals
from ngcg_plugins.models.reduction.to_ode import as_ode

FORMATS_BY_SUFFIX = {".xml": "sbml", ".sbml": "sbml", ".ode": "ode"}
_BY_HAND = "Use `ngcg discover --eliminate`, and put its substitutions in yourself."


def reduce_file(
    path: str,
    target: Path,
    options: ReadOptions | None = None,
    time_limit: float | None = None,
    monitor: Monitor | None = None,
) -> Outcome:
    """Nothing is written if nothing can be removed."""
    if (wanted := FORMATS_BY_SUFFIX.get(target.suffix.lower())) is None:
        raise InputError(f"Cannot tell a format from {target}. End it in .xml, .sbml or .ode.")
    _check_target(target, path)
    given = ModelFile(path, options)
    model, file, names = full = _in_format(given, wanted)
    log = Log(time_limit or DEFAULT_TIME_LIMITS["standard"], monitor)
    staying = file.pinned()
    found, unused = removals(model, {n for n in model.variables if names.get(n, n) in staying}, log)
    unset = set() if wanted == "sbml" else set(model.variables).difference(model.starts)
    planned = replacements(found, names, file.names(), unset)
    if planned:
        log.progress("Checking the reduced model")
        text = _checked_text(given.source, full, planned)
        with atomic(target) as scratch:  # the input's name is in the text, and may be no Unicode
            scratch.write_text(text, encoding="utf-8", errors="backslashreplace")
    removed = {one.variable for one in found}
    return Outcome(
        source=given.source,
        path=target if planned else None,
        kept=[names.get(n, n) for n in model.variables if n not in removed and n != model.clock],
        replacements=planned,
        unused=unused,
        remarks=[*file.remarks()] if planned else [],
        incomplete=log.incomplete,
        warnings=model.warnings,
    )


def _check_target(target: Path, source: str) -> None:
    with suppress(OSError):  # one of them does not exist
        if os.path.samestat(target.stat(), os.fstat(0) if source == "-" else os.stat(source)):
            raise InputError(f"Writing {target} would replace the full model. Choose another name.")
    check_writable(target)


def _in_format(given: ModelFile, wanted: str) -> Full:
    source = given.source
    if "sbml" in (given.format, wanted):
        import_libsbml(source if given.format == "sbml" else "The reduced model")
    if given.format == "sbml":
        from ngcg_plugins.models.reduction.sbml_file import SbmlFile

        full = SbmlFile.of_text(source, given.text(MOST_SBML_BYTES)).full()
        if wanted == "sbml":
            return full
        model = full.model
    elif given.format == wanted and not is_xppaut(text := given.text(MOST_ODE_BYTES)):
        file = OdeFile(source, text)
        return Full(file.model, file, file.model.ids)
    else:
        model = given.read()
    remedy = "Write SBML, by a name that ends in .xml." if given.format == "sbml" else _BY_HAND
    _refuse_unread(source, model, remedy)
    if wanted == "ode":
        return as_ode(source, model, remedy)
    from ngcg_plugins.models.reduction.to_sbml import as_sbml

    return as_sbml(source, model)


def _refuse_unread(source: str, model: Model, remedy: str) -> None:
    """Another format can hold only what was read."""
    if unread := sorted(model.unknowns | model.unsteady):
        parts = listing(model.labels.get(name, name) for name in unread)
        raise InputError(
            f"The rates of {source} have parts that cannot be worked out ({parts}), and another "
            f"format would lose them. {remedy}"
        )
    if model.left_out:
        raise InputError(
            f"{source} has outputs that are not read ({listing(model.left_out)}), and another "
            f"format would lose them. {remedy}"
        )


def _checked_text(source: str, full: Full, planned: Sequence[Replacement]) -> str:
    """It must read back as the full model, and still do so once the values are changed."""
    texts = []
    for model, file, names in (full, *full.file.with_other_values()):
        texts.append(file.reduced(planned))
        if len(texts[-1].encode(errors="replace")) > file.most_bytes:
            raise InputError(
                f"The reduced model would have over {file.most_bytes:,} bytes, which is more than "
                f"is read in that format. {_BY_HAND}"
            )
        reduced = file.read(f"{source}, reduced", texts[-1])
        if faults := dict.fromkeys(differences(model, reduced, names, planned)):
            raise PluginError(
                f"Nothing was written: the reduced model would differ from {source} in "
                f"{listing(faults)}. That is a fault of ngcg. {_BY_HAND}"
            )
    return texts[0]
