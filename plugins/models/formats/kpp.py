"""A chemical mechanism for KPP, the Kinetic PreProcessor, as mass-action equations."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from ngcg.errors import InputError, counted, listing, shown
from ngcg_plugins.models.exact.evaluation import as_float
from ngcg_plugins.models.exact.tree import ONE, ZERO, Node, add, multiply, symbol
from ngcg_plugins.models.formats.kpp_files import Mechanism, Statement
from ngcg_plugins.models.formats.kpp_rates import RateConstants, value_of
from ngcg_plugins.models.model import (
    DEFAULT_RANGE,
    Model,
    Network,
    Process,
    check_count,
    checked,
    ranges_about,
    safe_symbols,
)

MOST_ORDER = 10  # of a reaction in one species
LONGEST_COEFFICIENT = 40  # characters

_DUMMIES = ("HV", "PROD")  # light, and products that are not followed
_DECLARATION = re.compile(r"([A-Za-z_]\w*)\s*(=[^=]*)?")
_EQUATION = re.compile(r"(?:<([^<>]*)>)?([^=:<>]*)=([^=:<>]*):([^=]*)")
# In 2E2 the species is E2. An exponent needs a sign, or a space before the species.
_PARTICIPANT = re.compile(
    r"\s*([-+]?)\s*((?:[0-9]+\.?[0-9]*|\.[0-9]+)"
    r"(?:[eEdD](?:[-+][0-9]{1,2}|[0-9]{1,2}(?=\s))(?=\s*[A-Za-z_]))?)?"
    r"\s*([A-Za-z_]\w*)\s*"
)

Side = dict[str, Fraction]  # species, in upper case -> coefficient


class _Reaction(NamedTuple):
    label: str
    equation: str
    reactants: Side
    changes: Side
    rate: Statement


def read_kpp(mechanism: Mechanism) -> Model:
    source, spellings = mechanism.source, dict[str, str]()
    is_fixed = _declared(mechanism, spellings)
    equations = enumerate(mechanism.statements("EQUATIONS"), 1)
    reactions = [_reaction(number, statement, spellings) for number, statement in equations]
    changed = {name for one in reactions for name in one.changes if not is_fixed.get(name)}
    if not changed:
        raise InputError(
            f"Nothing changes in {source}. Give the file that has the #EQUATIONS, or the .def file "
            "that includes it."
        )
    check_count(source, len(changed))
    safe = safe_symbols(spellings.values(), ["pi"])
    symbols = {name: safe[spelling] for name, spelling in spellings.items()}
    constants = RateConstants(symbols, mechanism.inline)
    rows: dict[str, dict[str, Fraction]] = {symbols[n]: {} for n in symbols if n in changed}
    fluxes = {}
    for place, one in enumerate(reactions):
        factors = [symbol(symbols[name]) ** count for name, count in one.reactants.items()]
        flux = f"the reaction {place}"
        fluxes[flux] = multiply(constants.of(one.rate, one.label), *factors)
        for name in changed.intersection(one.changes):
            rows[symbols[name]][flux] = one.changes[name]
    used = frozenset[str]().union(*(flux.symbols for flux in fluxes.values()))
    fixed = [n for n in symbols if n not in changed and symbols[n] in used]
    listed = _starts(mechanism)
    starts = {name: value for name, value in listed.items() if value}
    usual = listed.get("VAR_SPEC", listed.get("ALL_SPEC", ZERO if listed else None))
    state = {symbols[name]: listed.get(name, usual) for name in symbols if name in changed}
    given = {symbols[name]: starts[name] for name in fixed if name in starts}
    initial = {symbols[n]: as_float(starts.get(n, ZERO)) for n in symbols if n in changed}
    free = [*(symbols[name] for name in fixed if name not in starts), *constants.parameters]
    marks = {flux: symbol(flux) for flux in fluxes}
    model = Model(
        rates=_rates(rows, fluxes),
        ranges=ranges_about(initial) | dict.fromkeys(free, DEFAULT_RANGE),
        constants=given | constants.values,
        starts={name: value for name, value in state.items() if value},
        network=Network(
            amounts={name: symbol(name) for name in rows},
            stoichiometry=rows,
            rates=_rates(rows, marks),
            processes=tuple(
                Process("reaction", one.label, one.equation, rate, {flux: ONE})
                for one, (flux, rate) in zip(reactions, fluxes.items(), strict=True)
            ),
        ),
        unsteady=frozenset(constants.parameters) - constants.unknowns,
        unknowns=frozenset(constants.unknowns),
        ids={safe[name]: name for name in safe if safe[name] != name},
        labels=constants.labels,
        notes=_notes(mechanism, len(rows), len(reactions), [symbols[n] for n in fixed], constants),
        warnings=_warnings([spellings[name] for name in symbols if name not in is_fixed], is_fixed),
    )
    return checked(source, model)


def _rates(rows: dict[str, dict[str, Fraction]], fluxes: dict[str, Node]) -> dict[str, Node]:
    return {
        name: add(*(fluxes[flux] * count for flux, count in row.items()))
        for name, row in rows.items()
    }


def _declared(mechanism: Mechanism, spellings: dict[str, str]) -> dict[str, bool]:
    """Whether each species is fixed. Adds them to `spellings`, as KPP ignores case."""
    is_fixed: dict[str, bool] = {}
    for one in mechanism.statements("DEFVAR", "DEFRAD", "DEFFIX", "SETVAR", "SETRAD", "SETFIX"):
        if not (found := _DECLARATION.fullmatch(one.text)):
            raise one.fault(f"Cannot read {shown(one.text)}. Write a species as in NO2 = N + 2O;")
        name, fixes = found[1].upper(), one.section.endswith("FIX")
        if name in ("ALL_SPEC", "VAR_SPEC", "FIX_SPEC"):
            group = [
                n for n, was in is_fixed.items() if name != ("VAR_SPEC" if was else "FIX_SPEC")
            ]
            is_fixed |= dict.fromkeys(group, fixes)
        elif one.section.startswith("DEF") and is_fixed.get(name, fixes) != fixes:
            raise one.fault(f"{found[1]} is declared both as fixed and as variable. Keep one.")
        elif name not in _DUMMIES:
            is_fixed[name] = fixes
            spellings.setdefault(name, found[1])
    return is_fixed


def _reaction(number: int, statement: Statement, spellings: dict[str, str]) -> _Reaction:
    if not (found := _EQUATION.fullmatch(statement.text)):
        raise statement.fault(
            f"Cannot read {shown(statement.text)}. Write a reaction as in A + B = 2 C : 1.5e-11; "
            "and end each with a semicolon."
        )
    label, left, right, rate = found.groups()
    reactants, changes = dict[str, Fraction](), dict[str, Fraction]()
    for sign, side in ((-1, left), (1, right)):
        for name, count in _participants(side, statement):
            spellings.setdefault(key := name.upper(), name)
            changes[key] = changes.get(key, 0) + sign * count
            if sign < 0:
                reactants[key] = reactants.get(key, 0) + count
    if any(count.denominator != 1 or not 0 < count <= MOST_ORDER for count in reactants.values()):
        raise statement.fault(
            f"A reactant's coefficient is its order, and must be an integer up to {MOST_ORDER}. "
            "Put the rest among the products, as in A = B - 0.5 A."
        )
    changes = {name: count for name, count in changes.items() if count}
    label = (label or "").strip() or str(number)
    equation = " ".join(f"{left} = {right}".split())
    return _Reaction(label, equation, reactants, changes, statement._replace(text=rate.strip()))


def _participants(side: str, statement: Statement) -> Iterator[tuple[str, Fraction]]:
    side, position = side.strip(), 0
    while position < len(side):
        found = _PARTICIPANT.match(side, position)
        if not found or (position and not found[1]) or len(found[2] or "") > LONGEST_COEFFICIENT:
            raise statement.fault(
                f"Cannot read {shown(side[position:])}. Join species with +, as in A + 0.5 B."
            )
        position, count = found.end(), Fraction((found[2] or "1").upper().replace("D", "E"))
        if found[3].upper() not in _DUMMIES:
            yield found[3], -count if found[1] == "-" else count


def _starts(mechanism: Mechanism) -> dict[str, Node | None]:
    """The initial values, in the units of the rates. None for one that is no plain number."""
    values = {}
    for one in mechanism.statements("INITVALUES"):
        name, _, text = one.text.partition("=")
        values[name.strip().upper()] = value_of(text)
    if (factor := values.pop("CFACTOR", ONE)) is None:
        return {}
    return {name: value and value * factor for name, value in values.items()}


def _notes(
    mechanism: Mechanism, species: int, reactions: int, fixed: list[str], constants: RateConstants
) -> tuple[str, ...]:
    notes = [
        f"{mechanism.source}: a KPP mechanism, with {counted(species, 'variable')} and "
        f"{counted(reactions, 'reaction')}."
    ]
    if others := mechanism.files[1:]:
        notes.append(f"Read with it: {listing(others)}.")
    if fixed:
        notes.append(f"Species that are fixed, or that nothing changes: {listing(fixed)}.")
    if constants.parameters:
        count = counted(len(constants.parameters), "free parameter")
        notes.append(f"The rate constants that are no plain numbers make {count}.")
    return tuple(notes)


def _warnings(undeclared: Sequence[str], declared: dict[str, bool]) -> tuple[str, ...]:
    if not declared:
        return ("No species is declared, so none is taken for fixed. Give the .def file, if any.",)
    if undeclared:
        return (f"Taken for variables, though no #DEFVAR declares them: {listing(undeclared)}.",)
    return ()
