"""Any model in the text format, if that can hold it."""

from __future__ import annotations

from collections.abc import Iterator

from ngcg.errors import InputError, listing
from ngcg.tables import fresh
from ngcg_plugins.models.exact.printing import to_text
from ngcg_plugins.models.exact.tree import STEPWISE, ZERO, Node, parts_of
from ngcg_plugins.models.formats.draft import NEXT, TIME_NAMES
from ngcg_plugins.models.model import Model
from ngcg_plugins.models.reduction.edit import Full, renaming
from ngcg_plugins.models.reduction.ode_file import OdeFile, comment


def as_ode(source: str, model: Model, remedy: str) -> Full:
    if lost := next(_lost(model), None):
        raise InputError(f"{source} has {lost}, which an .ode file cannot hold. {remedy}")
    names = _names(model)
    text = "\n".join(_lines(source, model, names))
    return Full(model, OdeFile(f"{source} as .ode", text), names)


def _lost(model: Model) -> Iterator[str]:
    if model.events:
        yield f"events ({listing(event.name for event in model.events)})"
    formulas = [*model.rates.items(), *model.definitions.items(), *model.starts.items()]
    formulas += model.constants.items()
    if branched := {n: n for n, one in formulas if any(p.op in STEPWISE for p in parts_of([one]))}:
        yield f"conditions or steps in the formulas of {listing(branched)}"
    if infinite := [name for name in model.constants if not name.isidentifier()]:
        yield f"an infinite constant ({listing(name.removeprefix('1/') for name in infinite)})"


def _names(model: Model) -> dict[str, str]:
    """Its symbols, but for those that mean something else in the format."""
    symbols = (*model.symbols, *model.definitions)
    taken, names = {*symbols, *TIME_NAMES, "pi"}, {name: name for name in symbols}
    for name in symbols:
        if name == model.clock:
            names[name] = TIME_NAMES[0]
        elif name in (*TIME_NAMES, "pi") or name.endswith(NEXT):
            taken.add(new := fresh(f"{name}_", taken))
            names[name] = new
    return names


def _lines(source: str, model: Model, names: dict[str, str]) -> Iterator[str]:
    now = renaming(names)
    at_start = renaming(names | {name: f"{names[name]}(0)" for name in model.variables})

    def line(name: str, head: str, formula: Node) -> str:
        label = " ".join(model.labels.get(name, "").split())
        remark = f"  # {label}" if label not in ("", name) else ""
        return f"{names[name]}{head} = {to_text(formula)}{remark}"

    def span(name: str) -> str:
        return "{} in {!r}..{!r}".format(names[name], *map(float, model.ranges[name]))

    yield from comment(f"The equations of {source}")
    for name, rate in model.rates.items():
        if name != model.clock:
            yield line(name, NEXT if model.is_map else "'", now(rate))
    yield ""
    for name in model.variables:
        if name in model.starts and (name != model.clock or model.starts[name] is not ZERO):
            yield f"{names[name]}(0) = {to_text(at_start(model.starts[name]))}"
        else:
            yield span(name)
    yield ""
    yield from map(span, model.parameters)
    for name, value in model.constants.items():
        yield line(name, "", at_start(model.starts.get(name, value)))
    if model.definitions:
        yield from (
            "",
            "# Outputs. The rates have them written out, and do not follow a change here.",
        )
        yield from (line(name, "", now(value)) for name, value in model.definitions.items())
