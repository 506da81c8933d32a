"""Which columns form vectors.

A file of atoms says so. Otherwise layouts are proposed by the names, by the conserved sums, each of
which runs along one axis, and by the order of the columns; the motion then chooses among them. A
wrong layout costs only time, since every law is verified.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ngcg.data import Array
from ngcg.formula import symbol
from ngcg.roles import SearchContext
from ngcg_plugins.extractors.geometry import motion
from ngcg_plugins.extractors.geometry.algebra import Vector
from ngcg_plugins.extractors.limits import NOISE_REACH

SOLVER_UNDERSHOOT = 0.02  # of its range: a solver takes an amount no further below zero
SIGNED_SHARE = 1 / 3  # of the columns: velocities, which are half, mostly take both signs

Layout = list[tuple[str, ...]]  # for each body, its column on each axis


@dataclass(frozen=True)
class Bodies:
    """rates: each position's velocity or momentum; none for spins and the like.

    is_free: a sum over all bodies is conserved, as the momentum is with no outside force.
    weights: each body's share in that sum, such as its mass; else all 1.
    """

    positions: Sequence[Vector]
    rates: Sequence[Vector]
    is_free: bool
    weights: Sequence[float]

    @property
    def dimension(self) -> int:
        return len(self.positions[0])


def bodies_of(context: SearchContext) -> Bodies | None:
    """None where nothing suggests vectors, as among concentrations."""
    sums = conserved_sums(context)
    layout, rate_of = _declared(context) or _inferred(context, sums)
    if not layout:
        return None
    rates = [tuple(rate_of[name] for name in body) for body in layout] if rate_of else []
    summed = [body[0] for body in rates or layout]
    shares = next((one for one in sums if one.keys() == {*summed}), {})
    weights = [shares.get(name, 1.0) for name in summed]
    return Bodies(_vectors(layout), _vectors(rates), bool(shares), weights)


def conserved_sums(context: SearchContext) -> list[dict[str, float]]:
    """The known laws that are sums of several columns, as column -> weight."""
    laws = [law.terms() for law in context.known]
    linear = [law for law in laws if len(law) > 1 and all(t.op == "symbol" for _, t in law)]
    return [{term.value: weight for weight, term in law} for law in linear]


def paired(context: SearchContext) -> dict[str, str]:
    """coordinate -> rate, if that takes in every moving column; else nothing."""
    moving = _moving(context)
    if len(moving) % 2 or not _is_signed(context):
        return {}
    rate_of = dict(context.survey.pairs)
    if 2 * len(rate_of) < len(moving):
        rate_of = motion.rates_of(context.train)
    return rate_of if sorted([*rate_of, *rate_of.values()]) == sorted(moving) else {}


def named(columns: Sequence[str]) -> Layout:
    """The vectors that names such as x1, y1, x2, y2 suggest."""
    groups: dict[tuple[str, str], dict[str, str]] = {}
    for column in columns:
        if parts := re.fullmatch(r"(.*?)([xyz])(_?\d*)", column, re.IGNORECASE):
            groups.setdefault((parts[1], parts[3]), {})[parts[2].lower()] = column
    layout = [tuple(group[a] for a in sorted(group)) for group in groups.values() if len(group) > 1]
    return layout if len({len(body) for body in layout}) == 1 else []


def _declared(context: SearchContext) -> tuple[Layout, dict[str, str]] | None:
    atoms = context.particles
    rates = atoms and (atoms.velocities or atoms.momenta)
    if not (atoms and atoms.positions and rates):
        return None
    rate_of = dict(zip(sum(atoms.positions, ()), sum(rates, ()), strict=True))
    is_complete = {*rate_of, *rate_of.values()} <= {*context.survey.names}
    return (list(atoms.positions), rate_of) if is_complete else None


def _inferred(
    context: SearchContext, sums: Sequence[Mapping[str, float]]
) -> tuple[Layout, dict[str, str]]:
    moving = _moving(context)
    if len(moving) < 4 or not _is_signed(context):  # fewer hold one vector, and monomials suffice
        return [], {}
    # Points that circle about have one coordinate as the rate of the other, and sums of both.
    rate_of = {} if _along_axes({name: name for name in moving}, sums) else paired(context)
    summed = {name: rate_of.get(name, name) for name in moving if name in rate_of or not rate_of}
    places = list(summed)
    if len(places) <= 3:
        return [tuple(places)], rate_of
    along = _along_axes(summed, sums)
    hinted = [layout for layout in (named(places), along) if len(layout) > 1]

    def proposals() -> Iterator[Layout]:
        yield from hinted
        if 0 < len(along) <= motion.MOST_MATCHED:
            yield _rematched(context, along, rate_of, sums)
        yield from _in_order(places)

    shown = (layout for layout in proposals() if _is_shown(context, layout, rate_of))
    return next(shown, hinted[0] if hinted else []), rate_of


def _along_axes(summed: Mapping[str, str], sums: Sequence[Mapping[str, float]]) -> Layout:
    """If two or three conserved sums share out the places evenly, the places in their order."""
    axes = [[place for place, name in summed.items() if name in one] for one in sums]
    axes = [axis for axis, one in zip(axes, sums, strict=True) if len(axis) == len(one)]
    is_even = len(axes) in (2, 3) and len({len(axis) for axis in axes}) == 1
    if not is_even or sorted(place for axis in axes for place in axis) != sorted(summed):
        return []
    return list(zip(*sorted(axes, key=lambda axis: list(summed).index(axis[0])), strict=True))


def _in_order(places: Sequence[str]) -> Iterator[Layout]:
    """Body after body, and axis after axis."""
    for axes in (3, 2):
        count, left = divmod(len(places), axes)
        if not left:
            yield [tuple(places[i * axes : (i + 1) * axes]) for i in range(count)]
            yield [tuple(places[i::count]) for i in range(count)]


def _rematched(
    context: SearchContext,
    layout: Layout,
    rate_of: Mapping[str, str],
    sums: Sequence[Mapping[str, float]],
) -> Layout:
    """The same axes, with the columns of each given to the bodies that the motion shows."""
    data, positions = context.train, _values(context, layout)
    others = range(1, positions.shape[2])
    if rate_of:
        rates = [tuple(rate_of[name] for name in body) for body in layout]
        shares = {name: weight for one in sums for name, weight in one.items()}
        masses = np.array([[shares[name] for name in body] for body in rates])
        velocities = _values(context, rates)
        orders = [
            motion.matched_by_angular_momentum(data, positions, velocities, masses, a)
            for a in others
        ]
    else:
        orders = [motion.matched_by_length(data, positions, axis) for axis in others]
    return [
        (body[0], *(layout[order[i]][axis] for axis, order in zip(others, orders, strict=True)))
        for i, body in enumerate(layout)
    ]


def _is_shown(context: SearchContext, layout: Layout, rate_of: Mapping[str, str]) -> bool:
    positions = _values(context, layout)
    if not rate_of:
        return motion.keeps_lengths(context.train, positions)
    rates = _values(context, [tuple(rate_of[name] for name in body) for body in layout])
    return motion.keeps_angular_momentum(context.train, positions, rates)


def _is_signed(context: SearchContext) -> bool:
    """Whether enough columns take both signs to be components, and not amounts."""
    survey = context.survey
    reach = NOISE_REACH * survey.noise
    lows, highs = survey.lows + reach, survey.highs - reach
    signed = np.minimum(-lows, highs) > SOLVER_UNDERSHOOT * (survey.highs - survey.lows)
    return bool(signed[survey.moving].mean() >= SIGNED_SHARE)


def _moving(context: SearchContext) -> list[str]:
    survey = context.survey
    return [name for name, moves in zip(survey.names, survey.moving, strict=True) if moves]


def _values(context: SearchContext, layout: Layout) -> Array:
    """(row, body, axis)."""
    place = {name: index for index, name in enumerate(context.train.names)}
    return context.train.states[:, [[place[name] for name in body] for body in layout]]


def _vectors(layout: Layout) -> list[Vector]:
    return [tuple(map(symbol, body)) for body in layout]
