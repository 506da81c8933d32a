"""Functions of distances: from the origin, and between the points that the columns describe."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import combinations, islice, product

from ngcg.formula import Expr, add, call
from ngcg.roles import Library, SearchContext
from ngcg_plugins.extractors.polynomial import differences
from ngcg_plugins.extractors.terms import MOST_LISTED, Roles, joined, monomials, powers, products

MOST_COLUMNS = 64
BY_TRIAL = 250  # candidate distances that are simply all tried; past this, names are a hint


class Distances:
    def extract(self, context: SearchContext) -> Iterator[Library]:
        roles = Roles(context)
        if len(roles.moving) > MOST_COLUMNS:
            context.skip(f"distances: more than {MOST_COLUMNS} columns")
            return
        groupings = {"radii": radii(roles), "separations": separations(roles)}
        for name, squares in groupings.items():
            inverse, logs = powers(squares, -0.5), [call("log", square) for square in squares]
            yield from roles.libraries(f"inverse {name}", roles.quadratic, inverse, rungs=6)
            yield from roles.libraries(f"logarithms of {name}", roles.quadratic, logs, rungs=4)
            others = powers(squares, 0.5, -1, -1.5, -3, -6)
            yield from roles.libraries(
                f"powers of {name}", roles.quadratic, inverse, others, rungs=2
            )
        if roles.rates and (squares := groupings["radii"]):
            inverse = powers(squares, -0.5)
            cubic = products(roles.coordinates, monomials(roles.rates, 2, 2))
            directed = products(roles.coordinates, inverse)
            name = "directions, and coordinates × kinetic terms"
            yield from roles.libraries(name, roles.quadratic, inverse, directed, cubic, rungs=3)
        gaps = differences(roles.coordinates)
        line = joined(powers(gaps, -1, -2), [call("log", gap**2) for gap in gaps])
        yield from roles.libraries("inverse gaps on a line", roles.quadratic, line, rungs=2)


def squared_length(parts: Sequence[Expr]) -> Expr:
    return add(*(part**2 for part in parts))


def radii(roles: Roles) -> list[Expr]:
    """Squared distances from the origin, in each two or three coordinates."""
    groups = [roles.coordinates, roles.moving if len(roles.moving) <= 4 else []]
    subsets = [s for g in groups if len(g) <= 9 for size in (2, 3) for s in combinations(g, size)]
    whole = len(roles.rates) == len(roles.coordinates) > 1
    return [
        squared_length(s)
        for s in dict.fromkeys(subsets)
        if not (whole and set(s) & set(roles.rates))
    ]


def separations(roles: Roles) -> list[Expr]:
    """Squared distances between points. Which columns form a point is not known in advance."""
    axes = _axes_from_laws(roles)
    trials: list[Sequence[Expr]]
    if not axes:
        columns = roles.coordinates if len(roles.moving) > 8 else roles.moving
        gaps = differences(columns)
        pairs = (p for p in combinations(gaps, 2) if p[0].symbols.isdisjoint(p[1].symbols))
        trials = list(islice(pairs, MOST_LISTED))
    else:
        trials = list(islice(product(*map(differences, axes)), MOST_LISTED))
    if len(trials) > BY_TRIAL and (
        points := _points_from_pairs(roles, axes) or _points_from_names(roles)
    ):
        trials = [[a - b for a, b in zip(p, q, strict=True)] for p, q in combinations(points, 2)]
    return [squared_length(trial) for trial in trials]


def _axes_from_laws(roles: Roles) -> list[list[Expr]]:
    """A conserved momentum or centre sums the columns of one axis."""
    position = {rate: coordinate for coordinate, rate in roles.context.survey.pairs}
    sums = [
        law.symbols for law in roles.context.known if all(t.op == "symbol" for _, t in law.terms())
    ]
    moved = [{position[n] for n in names} if names <= position.keys() else names for names in sums]
    for groups in (moved, sums):
        axes = [[column for column in roles.moving if column.value in names] for names in groups]
        even = len({len(axis) for axis in axes}) == 1 and len(axes[0]) > 1
        if len(axes) in (2, 3) and even and len(set().union(*axes)) == len(axes) * len(axes[0]):
            return axes
    return []


def _points_from_pairs(roles: Roles, axes: list[list[Expr]]) -> list[list[Expr]]:
    """Points that circle about have one coordinate as the rate of the other."""
    if len(axes) != 2:
        return []
    pairs = {frozenset(pair) for pair in roles.context.survey.pairs}
    points = [[x, y] for x, y in product(*axes) if frozenset((x.value, y.value)) in pairs]
    return points if len(points) == len(axes[0]) else []


def _points_from_names(roles: Roles) -> list[list[Expr]]:
    """Names such as x1, y1, x2, y2."""
    points: dict[str, dict[str, Expr]] = {}
    for column in roles.moving:
        if parts := re.fullmatch(r"(.*?)([xyz])(_?\d*)", column.value, re.IGNORECASE):
            points.setdefault(parts[1] + parts[3], {})[parts[2].lower()] = column
    found = [[point[axis] for axis in sorted(point)] for point in points.values()]
    found = [point for point in found if len(point) > 1 and not set(point) <= set(roles.rates)]
    return found if len({len(point) for point in found}) == 1 else []
