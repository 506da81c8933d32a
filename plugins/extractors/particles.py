"""Sums over like particles and over their pairs, each of which is one term.

Particles that can be exchanged without changing the motion have equal coefficients in a law, so a
library grows with the kinds of particle and of force, and not with the count of particles.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ngcg.data import Array
from ngcg.formula import Expr, add, evaluate_all, multiply
from ngcg.roles import Library, Notation, SearchContext
from ngcg_plugins.extractors.geometry.algebra import cross, dot, weighted
from ngcg_plugins.extractors.geometry.bodies import Bodies, bodies_of
from ngcg_plugins.extractors.geometry.motion import steps
from ngcg_plugins.extractors.geometry.pair_fit import fitted_energy
from ngcg_plugins.extractors.geometry.pairs import Pairs, periodic_box

FEWEST_PARTICLES = 3  # two have one pair, and nothing to share
FEW_PAIRS = 120  # of 16 particles: libraries of more take seconds to evaluate
MOST_PARTICLE_PAIRS = 12_000  # of some 150 particles: each pair is written out in the formula
PAIR_FIT_TRAJECTORIES, PAIR_FIT_ROWS = 8, 50  # enough for a fit of only a few constants
# The next three are in variation: the energy's along trajectories, over the kinetic energy's.
SHARING_GAIN = 3.0  # the factor by which more coefficients must beat the simplest way to share them
MOST_ENERGY_VARIATION = 0.03  # the most that noise or an integrator leaves
CLEAR_LEAD = 3.0  # the factor over the next best powers; those that only imitate have closer rivals
SAME_MASS = 0.02  # relative: a mass that differences in time give is good to about a percent
SAME_WEIGHT = 1e-6  # relative: a conserved sum gives its weights to about this
# Powers of the distance, with 0 for the logarithm. A small library suffers least from noise.
PAIR_EXPONENTS = (-12, -9, -8, -6, -4, -3, -2, -1, 0, 1, 2, 4)
POTENTIALS = {
    "gravity or charge": (-1,),
    "springs": (1, 2, 4),
    "Lennard-Jones": (-6, -12),
    "powers": PAIR_EXPONENTS,
}


class LikeParticles:
    def extract(self, context: SearchContext) -> Iterator[Expr | Library | Notation]:
        bodies = bodies_of(context)
        if not (bodies and bodies.rates and len(bodies.positions) >= FEWEST_PARTICLES):
            return
        pairs = pairs_of(context, bodies)
        kinds = pairs.kinds
        if not bodies.is_free:  # the columns may be too many for their sums to have been searched
            for axis, terms in enumerate(zip(*bodies.rates, strict=True), 1):
                yield Library(f"momenta along axis {axis}", _totals(terms, kinds))
        if not pairs.box:
            moments = zip(*map(cross, bodies.positions, bodies.rates), strict=True)
            for plane, terms in enumerate(moments, 1):
                yield Library(f"angular momenta in plane {plane}", _totals(terms, kinds))
            if bodies.is_free:
                totals = (weighted(v, bodies.weights) for v in (bodies.positions, bodies.rates))
                yield Library("angular momenta of the centre of mass", cross(*totals))
        kinetic = kinetic_terms(pairs)
        if len(pairs.members) > MOST_PARTICLE_PAIRS:
            context.skip(f"pair potentials: more than {MOST_PARTICLE_PAIRS} pairs")
            return
        is_few = len(pairs.members) <= FEW_PAIRS
        if is_few:
            yield from _libraries(kinetic, pairs)
        if pairs.box or not is_few:  # a box comes with a cutoff, which no library has
            yield from _fitted(context, kinetic, pairs)


def pairs_of(context: SearchContext, bodies: Bodies) -> Pairs:
    return Pairs(bodies, _kinds(context, bodies), periodic_box(context.particles, bodies.dimension))


def kinetic_terms(pairs: Pairs) -> list[Expr]:
    """The sum of the squared rates of each kind of particle."""
    return _totals([dot(rate, rate) for rate in pairs.bodies.rates], pairs.kinds)


def _libraries(kinetic: Sequence[Expr], pairs: Pairs) -> Iterator[Library | Notation]:
    for label, sets in pairs.sharings():
        totals = {e: [pairs.total(*each, e) for each in sets.items()] for e in PAIR_EXPONENTS}
        yield from (total for each in totals.values() for total in each)
        for name, exponents in POTENTIALS.items():
            terms = [total.expr for exponent in exponents for total in totals[exponent]]
            yield Library(f"{name} between {label}", [*kinetic, *terms])


def _fitted(
    context: SearchContext, kinetic: Sequence[Expr], pairs: Pairs
) -> Iterator[Expr | Notation]:
    data = context.train.take(range(min(context.train.count, PAIR_FIT_TRAJECTORIES)), PAIR_FIT_ROWS)
    columns = data.columns()
    speeds, squares = evaluate_all(kinetic, columns), pairs.squares(columns)
    fits = []
    for _, sets in pairs.sharings():
        weights = np.stack([*sets.values()], 1)
        fits.append((fitted_energy(speeds, squares, weights, PAIR_EXPONENTS, data.centred), sets))
    least = min(energy.variation for energy, _ in fits)
    energy, sets = next(fit for fit in fits if not fit[0].variation > SHARING_GAIN * least)
    if energy.variation < MOST_ENERGY_VARIATION and energy.lead > CLEAR_LEAD:
        totals = [
            pairs.total(*each, e, energy.cutoff) for e in energy.exponents for each in sets.items()
        ]
        yield from totals
        yield add(*map(multiply, energy.weights, [*kinetic, *(total.expr for total in totals)]))


def _kinds(context: SearchContext, bodies: Bodies) -> list[int]:
    """For each particle, the first that has the same species and mass."""
    atoms, count = context.particles, len(bodies.positions)
    is_labelled = atoms and len(atoms.species) == count
    species = atoms.species if atoms and is_labelled else [""] * count
    # Where the rates are momenta, the mass shows in how fast each moves its position.
    masses = np.abs(bodies.weights) / _mobilities(context, bodies)
    is_like = np.isclose(masses[:, None], masses, rtol=SAME_MASS, atol=0)
    weights = np.array(bodies.weights)
    is_like &= np.isclose(weights[:, None], weights, rtol=SAME_WEIGHT, atol=0)
    is_like &= np.array(species)[:, None] == np.array(species)
    return list(is_like.argmax(1).tolist())


def _mobilities(context: SearchContext, bodies: Bodies) -> Array:
    """(particle,): the velocity for a unit of the rate."""
    changes, integrals = steps(context.train)
    place = {name: index for index, name in enumerate(context.train.names)}
    positions, rates = (
        [[place[component.value] for component in vector] for vector in vectors]
        for vectors in (bodies.positions, bodies.rates)
    )
    moved, pushed = changes[:, positions], integrals[:, rates]
    return np.asarray((moved * pushed).sum((0, 2)) / ((pushed**2).sum((0, 2)) + 1e-300))


def _totals(terms: Sequence[Expr], kinds: Sequence[int]) -> list[Expr]:
    """The sum of the particles' terms over each kind."""
    pairs = list(zip(terms, kinds, strict=True))
    return [add(*(term for term, own in pairs if own == kind)) for kind in dict.fromkeys(kinds)]
