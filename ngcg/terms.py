"""Libraries of terms, built with + and *, for extractors to offer.

variables = Variables(context)
terms = waves(variables.coordinates) * monomials(variables.rates, 2)
yield from variables.libraries("my terms", terms, beside=variables.quadratic)
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, combinations_with_replacement
from math import comb
from typing import Any

from ngcg.formula import ONE, Expr, call, multiply, symbol
from ngcg.roles import Library, SearchContext

__all__ = ["Terms", "Variables", "differences", "laurent", "monomials", "powers", "waves"]

_LONGEST_BUILT = 5000  # terms: over twice the largest budget, so a longer list is only counted
_FULL_QUADRATIC = 8  # variables: their 44 monomials leave most of a small budget to other terms
# A standard deviation in radians. Below, a sine is its own Taylor series; above, it is aliased.
_ANGLE_SPREAD = (0.02, 20.0)
_WINDING_SPREAD = 1e4  # radians: a rotor that turns for some thousands of periods
_ANGLE_NOISE = 0.3  # radians: with more, the bias of a sine is too large to correct


class Terms(Sequence[Expr]):
    """A list of terms. `a + b` holds those of both, and `a * b` the product of each pair.

    Either side may be a plain list or one term. The length is known before any term is built, so
    a library that is over the budget costs nothing.
    """

    def __init__(self, terms: Iterable[Expr] = ()) -> None:
        listed = list(terms)
        self._size, self._build = len(listed), lambda: listed

    @classmethod
    def _lazy(cls, size: int, build: Callable[[], list[Expr]]) -> Terms:
        terms = cls()
        terms._size, terms._build = min(size, 2**40), build  # len() must fit a machine word
        return terms

    @cached_property
    def _items(self) -> list[Expr]:
        return self._build()

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, index: Any) -> Any:
        return Terms(self._items[index]) if isinstance(index, slice) else self._items[index]

    def __iter__(self) -> Iterator[Expr]:
        return iter(self._items)

    def __repr__(self) -> str:
        return f"Terms({self._items})" if len(self) <= _LONGEST_BUILT else f"<{len(self)} terms>"

    def __add__(self, other: Sequence[Expr] | Expr) -> Terms:
        right = _terms(other)
        return Terms._lazy(len(self) + len(right), lambda: [*self, *right])

    def __mul__(self, other: Sequence[Expr] | Expr) -> Terms:
        right = _terms(other)
        return Terms._lazy(len(self) * len(right), lambda: [a * b for a in self for b in right])

    def __radd__(self, other: Sequence[Expr] | Expr) -> Terms:
        return _terms(other) + self

    def __rmul__(self, other: Sequence[Expr] | Expr) -> Terms:
        return _terms(other) * self

    def apply(self, *functions: str | Callable[[Expr], Expr]) -> Terms:
        """Each function of each term. A function is a name such as "log", or a callable."""
        return Terms._lazy(
            len(self) * len(functions),
            lambda: [call(f, t) if isinstance(f, str) else f(t) for t in self for f in functions],
        )


def _terms(terms: Sequence[Expr] | Expr) -> Terms:
    if isinstance(terms, Terms):
        return terms
    return Terms([terms] if isinstance(terms, Expr) else terms)


def monomials(factors: Sequence[Expr], highest: int, lowest: int = 1) -> Terms:
    """The products of `lowest` to `highest` factors. Degree 0 is the number 1."""
    degrees = range(lowest, highest + 1) if factors else range(lowest, 1)
    return Terms._lazy(
        sum(comb(max(len(factors), 1) + degree - 1, degree) for degree in degrees),
        lambda: [multiply(*f) for d in degrees for f in combinations_with_replacement(factors, d)],
    )


def laurent(factors: Sequence[Expr], divisors: Sequence[Expr], highest: int) -> Terms:
    """Monomials in which `divisors` may have negative powers, to a total degree of `highest`."""
    every = monomials([*factors, *(1 / divisor for divisor in divisors)], highest)
    if len(every) > _LONGEST_BUILT:
        return every
    return Terms(term for term in dict.fromkeys(every) if term != ONE)


def powers(bases: Sequence[Expr], *exponents: float) -> Terms:
    """Each base to each exponent."""
    return Terms._lazy(
        len(bases) * len(exponents), lambda: [base**e for e in exponents for base in bases]
    )


def differences(terms: Sequence[Expr]) -> Terms:
    """a - b for each pair."""
    return Terms._lazy(comb(len(terms), 2), lambda: [a - b for a, b in combinations(terms, 2)])


def waves(angles: Sequence[Expr]) -> Terms:
    """The cosine and the sine of each angle."""
    return _terms(angles).apply("cos", "sin")


@dataclass(frozen=True)
class Variables:
    """A problem's variables as terms, by the part that the motion shows each to play."""

    context: SearchContext

    @cached_property
    def moving(self) -> Terms:
        """Those that change along a trajectory."""
        return self._where(self.context.survey.moving)

    @cached_property
    def rates(self) -> Terms:
        """Those that are another's velocity."""
        rates = {rate for _, rate in self.context.survey.pairs}
        return Terms(variable for variable in self.moving if variable.value in rates)

    @cached_property
    def coordinates(self) -> Terms:
        """Those that are no other's velocity; all of them where no pairing shows."""
        return Terms(variable for variable in self.moving if variable not in self.rates)

    @cached_property
    def positive(self) -> Terms:
        """Those that stay on one side of zero, each with the sign that makes it positive."""
        survey = self.context.survey
        signs = zip(survey.names, survey.signs, survey.moving, strict=True)
        return Terms(sign * symbol(name) for name, sign, moves in signs if sign and moves)

    @cached_property
    def quadratic(self) -> Terms:
        """Monomials to degree 2; among many variables, without the mixed ones."""
        few = len(self.moving) <= _FULL_QUADRATIC
        return monomials(self.moving, 2) if few else powers(self.moving, 1, 2)

    def spread_within(self, variables: Sequence[Expr], low: float, high: float) -> Terms:
        """Those of `variables` whose standard deviation is between `low` and `high`."""
        scales = dict(zip(self.context.survey.names, self.context.survey.scales, strict=True))
        return Terms(variable for variable in variables if low < scales[variable.value] < high)

    def angles(self, variables: Sequence[Expr]) -> Terms:
        """Those of `variables` that could be in radians. Only one with a known rate may wind."""
        survey = self.context.survey
        paired = [symbol(coordinate) for coordinate, _ in survey.pairs]
        plausible = {
            *self.spread_within(variables, *_ANGLE_SPREAD),
            *self.spread_within(paired, _ANGLE_SPREAD[1], _WINDING_SPREAD),
        } & {*self._where((survey.noise < _ANGLE_NOISE) & (survey.angular | survey.recurs))}
        return Terms(variable for variable in variables if variable in plausible)

    @cached_property
    def coefficients(self) -> dict[str, Terms]:
        """Ever larger sets of coefficients made of whatever is constant along a trajectory."""
        survey, params = self.context.survey, self.context.train.params
        steady = survey.live & ~survey.moving
        constants = Terms(map(symbol, params)) + self._where(steady)
        if not constants:
            return {"": Terms([ONE])}
        divisors = [symbol(name) for name, values in params.items() if values.all()]
        divisors += self._where(steady & (survey.signs != 0))._items
        # p**2/m + k*q**2 and p**2/k + m*q**2 are equally short; a mass's name breaks the tie.
        divisors.sort(key=lambda divisor: not divisor.value.lower().startswith("m"))
        sets = {
            "": Terms(),
            " × parameters": constants,
            " × parameters and their reciprocals": laurent(constants, divisors, 1),
            " × products of two parameters": monomials(constants, 2),
            " × ratios of two parameters": laurent(constants, divisors, 2),
            " × ratios of three parameters": laurent(constants, divisors, 3),
            " × ratios of four parameters": laurent(constants, divisors, 4),
        }
        return {label: Terms([ONE]) + terms for label, terms in sets.items()}

    def libraries(
        self, name: str, terms: Sequence[Expr], beside: Sequence[Expr] = (), sets: int = 5
    ) -> Iterator[Library]:
        """`beside + terms` times each of the first `sets` of `coefficients`; none if no `terms`."""
        combined = _terms(beside) + terms
        for label, coefficients in list(self.coefficients.items())[:sets] if terms else ():
            yield Library(name + label, coefficients * combined if label else combined)

    def _where(self, mask: Any) -> Terms:
        names = self.context.survey.names
        return Terms(symbol(name) for name, chosen in zip(names, mask, strict=True) if chosen)
