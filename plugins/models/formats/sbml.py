"""An SBML model as differential equations in its own ids.

A species' id means its concentration, unless it has only substance units. Reactions change amounts,
so d(size × id)/dt = Σ stoichiometry × flux, whether or not the compartment's size changes.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

from ngcg.errors import InputError, counted, listing, unknown
from ngcg.tables import fresh
from ngcg_plugins.models.exact.calculus import derivative
from ngcg_plugins.models.exact.evaluation import as_float
from ngcg_plugins.models.exact.tree import (
    ONE,
    PI,
    ZERO,
    Node,
    Undefined,
    add,
    decimal,
    parts_of,
    substitution,
    symbol,
)
from ngcg_plugins.models.formats.mathml import TIME, UNSUPPORTED
from ngcg_plugins.models.formats.sbml_document import read_document
from ngcg_plugins.models.formats.sbml_events import jumps
from ngcg_plugins.models.formats.sbml_scope import Scope, participants
from ngcg_plugins.models.model import (
    DEFAULT_RANGE,
    Event,
    Model,
    Network,
    Process,
    Range,
    check_count,
    checked,
    ranges_about,
    safe_symbols,
)


def read_sbml(source: str, text: str) -> Model:
    return model_of_document(source, read_document(source, text))


def model_of_document(source: str, document: Any, by_name: bool = False) -> Model:
    """by_name: local parameters are constants too, so a proof says if it needs their values."""
    check_count(source, document.getModel().getNumSpecies())
    try:
        return checked(source, _model(document, Scope(source, document.getModel(), by_name)))
    except Undefined as error:
        raise InputError(f"{source} has a formula with no value: {error}. Correct it.") from None
    except RecursionError:
        raise InputError(f"{source} nests its rules or functions too deep. Simplify it.") from None


def _model(document: Any, scope: Scope) -> Model:
    network, fluxes = _network(scope, document.getModel().getConversionFactor())
    if not network.rates:
        raise InputError(f"Nothing changes in {scope.source}. Give it reactions or rate rules.")
    check_count(scope.source, len(network.rates))
    with_fluxes = substitution(fluxes)
    rates = {name: with_fluxes(rate) for name, rate in network.rates.items()}
    _refuse_unsupported(scope, rates, fluxes)
    outputs, events = _outputs(scope), jumps(scope)
    changing = {*rates, *outputs, *scope.assigned} - scope.derived
    fixed = [name for name in scope.elements if name not in changing]
    starts = {name: _start(scope, name) for name in (*rates, *fixed)}
    used = frozenset[str]().union(*(rate.symbols for rate in rates.values()))
    # Between events, what only they change is a parameter, and may have any value.
    switched = [name for name in fixed if any(name in values for values in events.values())]
    unset = [n for n in fixed if starts[n].symbols and n in used and n not in switched]
    constants = {n: starts[n] for n in fixed if not starts[n].symbols and n not in switched}
    given = {name: scope.initial(name) for name, start in starts.items() if not start.symbols}
    initial = {n: one for n, one in given.items() if one and (one.symbols or n not in constants)}
    constants |= scope.locals
    ranges: dict[str, Range] = {}
    for names in (rates, switched):
        ranges |= ranges_about({n: 0 if starts[n].symbols else as_float(starts[n]) for n in names})
    ranges |= dict.fromkeys(unset, DEFAULT_RANGE)
    reserved = ["pi"] if PI in parts_of(rates.values()) else []
    symbols = safe_symbols([*scope.elements, *scope.locals], reserved)
    ids = {safe: name for name, safe in symbols.items() if safe != name}
    clock = None
    if TIME in used or any(TIME in amount.symbols for amount in network.amounts.values()):
        taken = set(symbols.values())
        clock = symbols[TIME] = fresh("time", taken) if "t" in taken else "t"
        ids[clock], ranges[TIME], rates[TIME] = "time", DEFAULT_RANGE, ONE
        initial[TIME] = ZERO
    renamed = substitution({name: symbol(safe) for name, safe in symbols.items()})

    def in_symbols(formulas: Mapping[str, Node]) -> dict[str, Node]:
        return {symbols[name]: renamed(formula) for name, formula in formulas.items()}

    definitions = {name: one for name, one in outputs.items() if clock or TIME not in one.symbols}
    warning = f"The file gives no finite value for {listing(unset)}: kept as free parameters."
    return Model(
        rates=in_symbols(rates),
        ranges={symbols[name]: span for name, span in ranges.items()},
        constants=in_symbols(constants) | dict.fromkeys(sorted(scope.inverses), ZERO),
        definitions=in_symbols(definitions),
        starts=in_symbols(initial),
        left_out=tuple(n for n in scope.assigned if n not in definitions and n not in constants),
        network=Network(
            amounts=in_symbols(network.amounts),
            stoichiometry={symbols[name]: row for name, row in network.stoichiometry.items()},
            rates=in_symbols({**rates, **network.rates}),
            processes=tuple(
                replace(
                    one,
                    rate=renamed(one.rate),
                    fluxes={flux: renamed(count) for flux, count in one.fluxes.items()},
                )
                for one in network.processes
            ),
        ),
        events=tuple(Event(name, in_symbols(values)) for name, values in events.items()),
        clock=clock,
        unnamed=frozenset(symbols[name] for name in constants if _is_unnamed(scope, name))
        | scope.inverses,
        ids=ids,
        labels={symbols[name]: one.getName() for name, one in scope.elements.items()},
        notes=_notes(document, scope, network, list(constants)),
        warnings=(warning,) if unset else (),
    )


def _is_unnamed(scope: Scope, name: str) -> bool:
    """Simulators disagree on whether a fixed species' id gives its amount or its concentration.

    A local parameter has no id at all outside its reaction.
    """
    if name not in scope.species:
        return name in scope.locals
    size = scope.size(name)
    starts = {other: _start(scope, other) for other in size.symbols if other in scope.elements}
    return substitution(starts)(size) is not ONE


def _start(scope: Scope, name: str) -> Node:
    """Its symbol, if the file gives it no finite value."""
    with suppress(Undefined):
        if (value := scope.start(name)).symbols or math.isfinite(as_float(value)):
            return value
    return symbol(name)


def _outputs(scope: Scope) -> dict[str, Node]:
    """The ids that are written out. A rule that no rate needs may be anything, and is left out."""
    outputs = {}
    for name in scope.elements:
        with suppress(InputError):
            value = scope.meaning(name)
            if value.symbols.isdisjoint(UNSUPPORTED) and value is not symbol(name):
                outputs[name] = value
    return outputs


def _network(scope: Scope, conversion: str) -> tuple[Network, dict[str, Node]]:
    """In the file's ids; and each flux's formula, by a name that no id can have."""
    fluxes = {f"the rule for {name}": scope.formula(one) for name, one in scope.rate_rules.items()}
    ruled = {name: symbol(f"the rule for {name}") for name in scope.rate_rules}
    rules = [
        Process("rate rule", name, scope.elements[name].getName(), rate, {flux: ONE})
        for name, (flux, rate) in zip(ruled, fluxes.items(), strict=True)
    ]
    stoichiometry, reactions = _stoichiometry(scope, fluxes)
    # A constant species has a constant amount, and is diluted like any other.
    sizes = {
        name: scope.size(name)
        for name in scope.species
        if name not in ruled and name not in scope.assigned
    }
    moving = {TIME, *UNSUPPORTED, *ruled, *(name for name, row in stoichiometry.items() if row)}
    diluted = {name for name, size in sizes.items() if not size.symbols.isdisjoint(moving)}
    amounts, known = dict[str, Node](), ruled | {TIME: ONE}
    # A size may follow the amount of a species, whose rate must then come first.
    for name in sorted(sizes, key=diluted.__contains__):
        if not sizes[name].symbols.isdisjoint(diluted):
            raise scope.fault(
                scope.species[name],
                f"The size of {name}'s compartment depends on a concentration that it changes. "
                "Give the size a rate rule.",
            )
        if name in moving or name in diluted:
            factor = scope.species[name].getConversionFactor() or conversion
            share = scope.meaning(factor) if factor else ONE
            row = stoichiometry.setdefault(name, {})
            gain = share * add(*(symbol(flux) * count for flux, count in row.items()))
            dilution = symbol(name) * derivative(sizes[name], known)
            amounts[name] = sizes[name] * symbol(name) / share
            known[name] = (gain - dilution) / sizes[name]
            if not amounts[name].symbols.isdisjoint(UNSUPPORTED):
                fluxes[f"the compartment of {name}"] = amounts[name]
    network = Network(
        amounts={name: amounts[name] for name in sizes if name in amounts},
        stoichiometry={name: stoichiometry[name] for name in sizes if name in amounts},
        rates={name: known[name] for name in scope.elements if name in known},
        processes=(*reactions, *rules),
    )
    return network, fluxes


def _stoichiometry(
    scope: Scope, fluxes: dict[str, Node]
) -> tuple[dict[str, dict[str, Fraction]], list[Process]]:
    """Adds the reactions to `fluxes`. A coefficient that is no number becomes part of a flux."""
    rows: dict[str, dict[str, Fraction]] = {}
    reactions = []
    for name, reaction in scope.reactions.items():
        multiples = {}
        for sign, reference in participants(reaction):
            species = reference.getSpecies()
            if species not in scope.species:
                raise scope.fault(reference, str(unknown("species", species, scope.species)))
            if scope.species[species].getBoundaryCondition():
                continue
            is_ruled = species in scope.assigned or species in scope.rate_rules
            if is_ruled or scope.species[species].getConstant():
                raise scope.fault(
                    reference,
                    f"{name} changes {species}, which is constant or set by a rule. Give that "
                    'species boundaryCondition="true".',
                )
            flux, count = f"the reaction {name}", _coefficient(scope, reference)
            multiple = ONE
            if count.op != "number":
                flux, multiple, count = f"{flux} at place {len(fluxes)}", count, ONE
            fluxes[flux], multiples[flux] = scope.meaning(name) * multiple, multiple
            row = rows.setdefault(species, {})
            row[flux] = row.get(flux, 0) + sign * count.value
        if multiples:
            rate = scope.meaning(name)
            reactions.append(Process("reaction", name, reaction.getName(), rate, multiples))
    rows = {name: {flux: n for flux, n in row.items() if n} for name, row in rows.items()}
    return rows, reactions


def _coefficient(scope: Scope, reference: Any) -> Node:
    name = reference.getId()
    if reference.isSetStoichiometryMath():
        return scope.formula(reference.getStoichiometryMath())
    if name in scope.assigned or name in scope.rate_rules or name in scope.jumping:
        return scope.meaning(name)
    if name and (value := scope.written_out(name)) is not symbol(name):
        return value
    if name and not (value := scope.start(name)).symbols:
        return symbol(name) if scope.by_name and scope.follows_others(name) else value
    if name or not math.isfinite(reference.getStoichiometry()):
        raise scope.fault(reference, f"{reference.getSpecies()} has no stoichiometry. Give it one.")
    return decimal(reference.getStoichiometry()) / reference.getDenominator()


def _refuse_unsupported(
    scope: Scope, rates: Mapping[str, Node], fluxes: Mapping[str, Node]
) -> None:
    for what in UNSUPPORTED:
        if any(what in rate.symbols for rate in rates.values()):
            places = listing(name for name, flux in fluxes.items() if what in flux.symbols)
            raise InputError(
                f"{scope.source} uses {what} in {places}, and a rate must depend on the present "
                "state and time alone. Put a constant in its place, or a variable with a rate rule."
            )


def _notes(document: Any, scope: Scope, network: Network, fixed: list[str]) -> tuple[str, ...]:
    notes = [
        f"{scope.source}: SBML level {document.getLevel()}, with "
        f"{counted(len(network.rates), 'variable')} and "
        f"{counted(len(scope.reactions), 'reaction')}."
    ]
    if still := [name for name in fixed if name in scope.species]:
        notes.append(f"Species that nothing changes are constants: {listing(still)}.")
    if ruled := [name for name in scope.assigned if name in scope.species]:
        notes.append(f"Species that a rule sets are written out: {listing(ruled)}.")
    if scope.events:
        notes.append(f"It has {counted(len(scope.events), 'event')}, taken to fire at any time.")
    laws = [one.getKineticLaw() for one in scope.reactions.values() if one.isSetKineticLaw()]
    if any(law.getNumParameters() for law in laws) and not scope.by_name:
        notes.append("Local parameters enter the laws as numbers.")
    return tuple(notes)
