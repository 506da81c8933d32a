"""Whole fields: integrals of densities become the variables, and the same pipeline follows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ngcg.data import Array, Dataset, Trajectories
from ngcg.errors import InputError, percent
from ngcg.formula import FUNCTIONS, Expr, parse
from ngcg.precision import ROUND_OFF
from ngcg.studies import Formula, Monitor, Result, Settings, Study
from ngcg_plugins.laws.fields.densities import densities, integrals, jet_names

MOST_COMPONENTS = 4  # with more, the quadratic densities alone pass a hundred
LEAST_POINTS, LEAST_TIMES = 8, 4  # for a fourth derivative, and for a row to hold out
SEAM = 8.0  # the roughness where the ends meet over the largest elsewhere
UNRESOLVED = 1e-3  # the amplitude in the top third of wavenumbers, over that in all
ANGLE_RANGE = 2.5  # over a smaller range, cos(u) is its Taylor series


def discover_field(
    u: Any,
    dx: float,
    settings: Settings,
    monitor: Monitor | None = None,
    names: Sequence[str] | None = None,
) -> Result:
    """u: (trajectory, time, x) or (trajectory, time, component, x); periodic, maybe complex."""
    if not 0 < dx < math.inf:
        raise InputError(f"The grid spacing must be positive, not {dx}. Correct --dx.")
    fields, components = _checked(u, names)
    notes, warnings = [], []
    if np.allclose(
        fields[..., 0], fields[..., -1], 1e-9, 1e-12 * np.abs(fields[0]).max()
    ) and _seam(fields[..., :-1]) < _seam(fields):
        fields = fields[..., :-1]
        notes.append("The last grid point repeats the first, and was left out.")
    warnings += _doubts(fields)
    jet = jet_names(components)
    wide = [name for i, name in enumerate(components) if np.ptp(fields[:, :, i]) > ANGLE_RANGE]
    wide = wide if len(components) > 1 else []  # one component has powers enough to mimic it
    terms = densities(components, [parse(text, jet) for text in settings.terms], wide)
    totals = np.stack([integrals(one, dx, components, terms) for one in fields])
    sizes = integrals(fields[:, 0], dx, components, [term**2 for term in terms]).max(0)
    with np.errstate(invalid="ignore"):  # an odd integral, for one, is zero but for round-off
        totals *= np.abs(totals).max((0, 1)) > ROUND_OFF * np.sqrt(sizes * dx * fields.shape[-1])
    usable = np.asarray(np.isfinite(totals).all((0, 1)))
    warnings += [
        f"The density {t} is undefined on this field."
        for t, use in zip(terms, usable, strict=True)
        if not use
    ]
    meanings = {f"I{index}": term for index, term in enumerate(terms) if usable[index]}
    count, times, _, points = fields.shape
    notes.insert(
        0,
        f"{count} trajectories of {times} times: {', '.join(components)} on {points} points.",
    )
    data = Trajectories.stack(list(meanings), totals[..., usable])
    dataset = Dataset(data, notes=tuple(notes), warnings=tuple(warnings))
    result = Study(replace(settings, terms=()), dataset, ("fields",)).discover(monitor)
    result = replace(result, settings={**result.settings, "terms": list(settings.terms), "dx": dx})
    return _in_densities(result, meanings, jet)


def _checked(u: Any, names: Sequence[str] | None) -> tuple[Array, list[str]]:
    array = np.asarray(u)
    if array.dtype.kind not in "iufc" or array.ndim not in (2, 3, 4):
        raise InputError(
            f"A field is an array of numbers with shape (trajectory, time, x) or (trajectory, "
            f"time, component, x). This one has shape {array.shape} and type {array.dtype}."
        )
    array = array[None] if array.ndim == 2 else array
    array = array[:, :, None] if array.ndim == 3 else array
    count, times, parts, points = array.shape
    if (
        not count
        or times < LEAST_TIMES
        or points < LEAST_POINTS
        or not 0 < parts <= MOST_COMPONENTS
    ):
        raise InputError(
            f"The field has {times} times, {parts} components and {points} points. It needs at "
            f"least {LEAST_TIMES} times and {LEAST_POINTS} points, and at most {MOST_COMPONENTS} "
            "components. Check that the axes are (trajectory, time, component, x)."
        )
    if not np.isfinite(array).all():
        raise InputError(
            "The field holds NaN or infinite values. Remove those trajectories or times."
        )
    components = list(names or "uvwz"[:parts])
    valid = all(name.isidentifier() and name not in (*FUNCTIONS, "sqrt") for name in components)
    if len(set(jet_names(components))) != len(jet_names("uvwz"[:parts])) or not valid:
        raise InputError(
            f"The field has {parts} components. Give --columns as many plain, distinct names."
        )
    if array.dtype.kind == "c":
        components = [f"{name}{part}" for part in ("_re", "_im") for name in components]
        array = np.concatenate([array.real, array.imag], 2)
    return array, components


def _seam(fields: Array) -> float:
    """Fourth differences across the ends, over the largest elsewhere."""
    sample = fields[:40, :: 1 + fields.shape[1] // 10]
    rough = np.abs(np.diff(np.concatenate([sample, sample[..., :4]], -1).astype(float), 4))
    return float(np.median(rough[..., -4:].max(-1) / (rough[..., :-4].max(-1) + 1e-300)))


def _doubts(fields: Array) -> list[str]:
    if _seam(fields) > SEAM:
        return [
            "The field does not join up at its ends, so it is not periodic. "
            "Its derivatives are wrong there, and laws will be missed."
        ]
    power = np.abs(np.fft.rfft(fields[:40, :: 1 + fields.shape[1] // 10])[..., 1:]) ** 2
    tail = math.sqrt(power[..., 2 * power.shape[-1] // 3 :].sum() / (power.sum() + 1e-300))
    if tail > UNRESOLVED:
        return [
            f"The field is under-resolved or noisy: the shortest third of its wavelengths holds "
            f"{percent(tail)} of its amplitude. Laws with derivatives may be missed; "
            "a finer grid would help."
        ]
    return []


def _in_densities(result: Result, meanings: dict[str, Expr], jet: Sequence[str]) -> Result:
    def worded(text: str) -> Expr:
        return parse(text, meanings).substitute(meanings)

    def translated(formula: Formula) -> Formula:
        tree = formula.tree.substitute(meanings)
        errors = {str(worded(term)): error for term, error in formula.uncertainties.items()}
        if worst := formula.worst:
            worst = {**worst, "terms": {str(worded(t)): s for t, s in worst["terms"].items()}}
        return replace(
            formula, expression=str(tree), display=str(worded(formula.display)), tree=tree,
            complexity=tree.complexity, uncertainties=errors, variables=tuple(jet), worst=worst,
        )  # fmt: skip

    labels = {name: str(term) for name, term in meanings.items()}
    front = [{**point, "expression": str(worded(point["expression"]))} for point in result.pareto]
    assert result.held_out is not None
    return replace(
        result.with_entries((key, translated(formula)) for key, formula in result.entries()),
        is_field=True,
        symbols={name: name for name in jet},
        variables=tuple(jet),
        noise={labels[name]: levels for name, levels in result.noise.items()},
        searched=(f"sums of the integrals of {', '.join(labels.values())}",),
        pareto=tuple(front),
        held_out=replace(result.held_out, names=tuple(labels.values())),
    )
