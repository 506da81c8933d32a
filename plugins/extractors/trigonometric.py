"""Sines and cosines of the columns that could be angles in radians, and of their differences."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations

from ngcg.formula import Expr, call
from ngcg.roles import Library, SearchContext
from ngcg_plugins.extractors.polynomial import differences
from ngcg_plugins.extractors.terms import Roles, Terms, joined, monomials, products


def waves(angles: Sequence[Expr]) -> Sequence[Expr]:
    return Terms(2 * len(angles), lambda: [call(f, a) for a in angles for f in ("cos", "sin")])


class Trigonometric:
    def extract(self, context: SearchContext) -> Iterator[Library]:
        roles = Roles(context)
        every = roles.angles(roles.moving)
        angles = [column for column in every if column in roles.coordinates]
        simple = waves(joined(angles, differences(angles)))
        yield from roles.libraries("sines and cosines", roles.quadratic, simple, rungs=7)
        if roles.rates and len(angles) <= 6:
            yield from self._mechanical(roles, angles, simple)
        if len(every) > 6:
            return
        name = "sines and cosines of all columns"
        general = waves(joined(every, differences(every)))
        finer = waves([*(2 * a for a in every), *(a + b for a, b in combinations(every, 2))])
        yield from roles.libraries(name, roles.quadratic, general, finer, rungs=3)
        for degree in (1, 2):
            mixed = products(monomials(roles.moving, degree), general)
            title = f"{name} × monomials to degree {degree}"
            yield from roles.libraries(title, roles.quadratic, general, mixed, rungs=2)

    def _mechanical(
        self, roles: Roles, angles: list[Expr], simple: Sequence[Expr]
    ) -> Iterator[Library]:
        """An inertia that depends on the angles, times products of their rates."""
        kinetic = monomials(roles.rates, 2, 2)
        coupled = products(kinetic, waves(differences(angles)))
        yield from roles.libraries("coupled angles", roles.quadratic, simple, coupled)
        singles = [waves([angle]) for angle in angles]
        second = [a * b for one, two in combinations(singles, 2) for a in one for b in two]
        second += [term for cos, sin in singles for term in (sin**2, sin * cos)]
        inertia = joined(simple, second)
        rates = monomials(roles.rates, 2)
        name = "rates × sines and cosines"
        yield from roles.libraries(
            name, roles.quadratic, inertia, products(rates, inertia), rungs=3
        )
        poles = [t for cos, sin in singles for t in (sin**-2, cos / sin**2, cos**-2)]
        divided = products(monomials(roles.rates, 2, 0), poles)
        yield from roles.libraries("rates over squared sines", roles.quadratic, simple, divided)
        lengths = products(
            roles.coordinates, joined(waves(angles), products(kinetic, waves(angles)))
        )
        name = "quartics, and lengths × sines and cosines"
        yield from roles.libraries(name, monomials(roles.moving, 4), simple, lengths, rungs=2)
