"""What the library extractors share: the roles of columns, monomials, and parameters as factors."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from math import comb
from typing import Any

from ngcg.formula import ONE, Expr, multiply, symbol
from ngcg.roles import Library, SearchContext

ANGLE_SPREAD = (0.02, 20.0)  # below this range, a sine is its own Taylor series
ANGLE_NOISE = 0.3
MOST_LISTED = 5000  # no budget is larger, so a longer list is only counted


class Terms(Sequence[Expr]):
    """A list that knows its length before it is built, so that one over budget costs nothing."""

    def __init__(self, size: int, build: Callable[[], Sequence[Expr]]) -> None:
        self.size, self.build = min(size, 10**12), build

    @cached_property
    def items(self) -> Sequence[Expr]:
        return self.build()

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, index: Any) -> Any:
        return self.items[index]

    def __iter__(self) -> Iterator[Expr]:
        return iter(self.items)


def joined(*parts: Sequence[Expr]) -> Sequence[Expr]:
    return Terms(sum(map(len, parts)), lambda: [term for part in parts for term in part])


def products(left: Sequence[Expr], right: Sequence[Expr]) -> Sequence[Expr]:
    return Terms(len(left) * len(right), lambda: [a * b for a in left for b in right])


def monomials(factors: Sequence[Expr], highest: int, lowest: int = 1) -> Sequence[Expr]:
    degrees = range(lowest, highest + 1) if factors else range(lowest, 1)
    return Terms(
        sum(comb(max(len(factors), 1) + degree - 1, degree) for degree in degrees),
        lambda: [multiply(*f) for d in degrees for f in combinations_with_replacement(factors, d)],
    )


def laurent(factors: Sequence[Expr], divisors: Sequence[Expr], highest: int) -> Sequence[Expr]:
    """Monomials in which `divisors` may have negative powers, to a total of `highest`."""
    every = monomials([*factors, *(1 / divisor for divisor in divisors)], highest)
    return every if len(every) > MOST_LISTED else [t for t in dict.fromkeys(every) if t != ONE]


def powers(factors: Sequence[Expr], *exponents: float) -> Sequence[Expr]:
    return Terms(len(factors) * len(exponents), lambda: [f**e for e in exponents for f in factors])


@dataclass(frozen=True)
class Roles:
    """The columns as symbols, by the part that they can play in a term."""

    context: SearchContext

    def where(self, mask: Any) -> list[Expr]:
        names = self.context.survey.names
        return [symbol(name) for name, use in zip(names, mask, strict=True) if use]

    @cached_property
    def moving(self) -> list[Expr]:
        return self.where(self.context.survey.moving)

    @cached_property
    def one_signed(self) -> list[Expr]:
        """Columns that stay on one side of zero, with the sign that makes them positive."""
        survey = self.context.survey
        signs = survey.signs * survey.moving
        return [sign * symbol(n) for n, sign in zip(survey.names, signs, strict=True) if sign]

    @cached_property
    def coordinates(self) -> list[Expr]:
        """The columns that are no other's rate; all of them where no pairing shows."""
        return [column for column in self.moving if column not in self.rates]

    @cached_property
    def rates(self) -> list[Expr]:
        rates = {rate for _, rate in self.context.survey.pairs}
        return [column for column in self.moving if column.value in rates]

    @cached_property
    def quadratic(self) -> Sequence[Expr]:
        """The polynomial part that other terms are added to."""
        if len(self.moving) <= 8:
            return monomials(self.moving, 2)
        return powers(self.moving, 1, 2)

    def spread_within(self, columns: Sequence[Expr], low: float, high: float) -> list[Expr]:
        survey = self.context.survey
        scales = dict(zip(survey.names, survey.scales, strict=True))
        return [column for column in columns if low < scales[column.value] < high]

    def angles(self, columns: Sequence[Expr]) -> list[Expr]:
        """Those of `columns` that could be in radians. Only one with a known rate may wind far."""
        survey = self.context.survey
        resolved = self.where(survey.noise < ANGLE_NOISE)
        winding = [symbol(coordinate) for coordinate, _ in survey.pairs]
        plausible = self.spread_within(columns, *ANGLE_SPREAD)
        plausible += self.spread_within([c for c in columns if c in winding], ANGLE_SPREAD[1], 1e4)
        return [column for column in columns if column in plausible and column in resolved]

    @cached_property
    def factors(self) -> list[tuple[str, Sequence[Expr]]]:
        """Ever larger sets of coefficients built from whatever is constant along a trajectory."""
        survey, params = self.context.survey, self.context.train.params
        steady = survey.live & ~survey.moving
        constants = [*map(symbol, params), *self.where(steady)]
        divisors = [symbol(name) for name, values in params.items() if values.all()]
        divisors += self.where(steady & (survey.signs != 0))
        # p**2/m + k*q**2 and p**2/k + m*q**2 are equally short; a mass's name breaks the tie.
        divisors.sort(key=lambda divisor: not divisor.value.lower().startswith("m"))
        if not constants:
            return [("", [ONE])]
        ladder = [
            (" × parameters", constants),
            (" × parameters and their reciprocals", laurent(constants, divisors, 1)),
            (" × products of two parameters", monomials(constants, 2)),
            (" × ratios of two parameters", laurent(constants, divisors, 2)),
            (" × ratios of three parameters", laurent(constants, divisors, 3)),
            (" × ratios of four parameters", laurent(constants, divisors, 4)),
        ]
        return [("", [ONE]), *((name, joined([ONE], factors)) for name, factors in ladder)]

    def libraries(self, name: str, *parts: Sequence[Expr], rungs: int = 5) -> Iterator[Library]:
        """The terms alone, then times each of the first `rungs` sets of parameter factors."""
        terms = joined(*parts)
        for suffix, factors in self.factors[:rungs] if all(parts) else ():
            yield Library(name + suffix, products(factors, terms) if suffix else terms)
