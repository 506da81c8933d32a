"""Functions of distances: from the origin, and between the points that the columns describe."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations, islice, product

from ngcg.formula import Expr, add, symbol
from ngcg.roles import Library, SearchContext
from ngcg.terms import Terms, Variables, differences, powers
from ngcg_plugins.extractors.geometry.bodies import bodies_of, named
from ngcg_plugins.extractors.limits import FEW_COLUMNS

MOST_DISTANCE_COLUMNS = 64  # the survey pairs no more, and without pairs there are millions
MOST_DISTANCES = 5000  # more than any library's budget, so the rest need not be built
MOST_TRIED_BLINDLY = 250  # candidate distances: among more, the motion or the names choose


class Distances:
    def extract(self, context: SearchContext) -> Iterator[Library]:
        variables = Variables(context)
        if len(variables.moving) > MOST_DISTANCE_COLUMNS:
            context.skip(f"distances: more than {MOST_DISTANCE_COLUMNS} columns")
            return
        quadratic, coordinates = variables.quadratic, variables.coordinates
        for name, squares in (("radii", radii(variables)), ("separations", separations(variables))):
            inverse, others = powers(squares, -0.5), powers(squares, 0.5, -1, -1.5, -3, -6)
            logs = Terms(squares).apply("log")
            yield from variables.libraries(f"inverse {name}", inverse, quadratic, sets=6)
            yield from variables.libraries(f"logarithms of {name}", logs, quadratic, sets=4)
            yield from variables.libraries(f"powers of {name}", inverse + others, quadratic, sets=2)
        gaps = differences(coordinates)
        line = powers(gaps, -1, -2) + powers(gaps, 2).apply("log")
        yield from variables.libraries("inverse gaps on a line", line, quadratic, sets=2)


def squared_length(parts: Sequence[Expr]) -> Expr:
    return add(*(part**2 for part in parts))


def radii(variables: Variables) -> list[Expr]:
    """Squared distances from the origin, in each two or three coordinates."""
    groups = [variables.coordinates]
    if len(variables.moving) <= FEW_COLUMNS:
        groups.append(variables.moving)
    subsets = [s for g in groups if len(g) <= 9 for size in (2, 3) for s in combinations(g, size)]
    is_paired = len(variables.rates) == len(variables.coordinates) > 1
    return [
        squared_length(s)
        for s in dict.fromkeys(subsets)
        if not (is_paired and set(s) & set(variables.rates))
    ]


def separations(variables: Variables) -> list[Expr]:
    """Squared distances between points. Which columns form a point is not known in advance."""
    axes = _axes_from_laws(variables)
    trials: list[Sequence[Expr]]
    if not axes:
        columns = variables.coordinates if len(variables.moving) > 8 else variables.moving
        gaps = differences(columns)
        pairs = (p for p in combinations(gaps, 2) if p[0].symbols.isdisjoint(p[1].symbols))
        trials = list(islice(pairs, MOST_DISTANCES))
    else:
        trials = list(islice(product(*map(differences, axes)), MOST_DISTANCES))
    if len(trials) > MOST_TRIED_BLINDLY and (
        points := _points_from_pairs(variables, axes) or _points_from_bodies(variables)
    ):
        trials = [[a - b for a, b in zip(p, q, strict=True)] for p, q in combinations(points, 2)]
    return [squared_length(trial) for trial in trials]


def _axes_from_laws(variables: Variables) -> list[list[Expr]]:
    """A conserved momentum or centre sums the columns of one axis."""
    position = {rate: coordinate for coordinate, rate in variables.context.survey.pairs}
    sums = [
        law.symbols
        for law in variables.context.known
        if all(t.op == "symbol" for _, t in law.terms())
    ]
    moved = [{position[n] for n in names} if names <= position.keys() else names for names in sums]
    for groups in (moved, sums):
        axes = [
            [column for column in variables.moving if column.value in names] for names in groups
        ]
        even = len({len(axis) for axis in axes}) == 1 and len(axes[0]) > 1
        if len(axes) in (2, 3) and even and len(set().union(*axes)) == len(axes) * len(axes[0]):
            return axes
    return []


def _points_from_pairs(variables: Variables, axes: list[list[Expr]]) -> list[list[Expr]]:
    """Points that circle about have one coordinate as the rate of the other."""
    if len(axes) != 2:
        return []
    pairs = {frozenset(pair) for pair in variables.context.survey.pairs}
    points = [[x, y] for x, y in product(*axes) if frozenset((x.value, y.value)) in pairs]
    return points if len(points) == len(axes[0]) else []


def _points_from_bodies(variables: Variables) -> list[list[Expr]]:
    """The bodies that the motion shows, or else names such as x1, y1, x2, y2."""
    if bodies := bodies_of(variables.context):
        points = [list(position) for position in bodies.positions]
    else:
        points = [[*map(symbol, point)] for point in named([c.value for c in variables.moving])]
    return [point for point in points if not set(point) <= set(variables.rates)]
