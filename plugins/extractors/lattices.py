"""Sums over the sites of a lattice and over its bonds, each of which is one term.

The bonds are read off the motion: a site's rate changes with its own coordinate and with its
neighbours', so a linear regression of those changes has its large entries at the bonds.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from ngcg.data import Array, Trajectories
from ngcg.formula import Expr, add, call, symbol
from ngcg.roles import Library, SearchContext
from ngcg_plugins.extractors.geometry.bodies import bodies_of, conserved_sums, paired
from ngcg_plugins.extractors.geometry.motion import steps

FEWEST_SITES = 6  # with fewer, the libraries that give each bond its own terms are small enough
LEAST_BOND_COUPLING = 0.4  # of a typical site's strongest; unbonded sites show far less
MOST_NEIGHBOURS = 6  # on average: those of a cubic lattice
POTENTIALS: dict[str, Callable[[Expr], list[Expr]]] = {
    "powers": lambda u: [u, u**2, u**3, u**4, u**6],
    "cosines": lambda u: [u**2, call("cos", u)],
    "exponentials": lambda u: [call("exp", u), call("exp", -u)],
}

Bond = tuple[int, int]


class Lattices:
    def extract(self, context: SearchContext) -> Iterator[Library]:
        rate_of = paired(context)
        if len(rate_of) < FEWEST_SITES or bodies_of(context):
            return
        linked = _links(context.train, rate_of)
        if not linked.any(1).all() or linked.sum(1).mean() > MOST_NEIGHBOURS:
            return
        sites = [symbol(name) for name in rate_of]
        masses = {name: mass for one in conserved_sums(context) for name, mass in one.items()}
        kinetic = add(*(masses.get(rate, 1) * symbol(rate) ** 2 for rate in rate_of.values()))
        gaps = [sites[j] - sites[i] for i, j in _bonds(linked)]
        # A site with fewer neighbours has a wall for the others, and so terms of its own.
        is_inner = linked.sum(1) == linked.sum(1).max()
        edge = [site for site, inner in zip(sites, is_inner, strict=True) if not inner]
        groups = [gaps, sites, *([[end] for end in edge] if len(edge) <= 2 else [edge])]
        for name, terms_of in POTENTIALS.items():
            sums = [
                add(*like) for group in groups for like in zip(*map(terms_of, group), strict=True)
            ]
            yield Library(f"{name} on a lattice", [kinetic, *sums])


def _links(data: Trajectories, rate_of: Mapping[str, str]) -> Array:
    """(site, site): 1 where two sites pull on each other."""
    changes, integrals = steps(data)
    sites, rates = ([*map(data.names.index, names)] for names in (rate_of, rate_of.values()))
    causes, effects = (v - v.mean(0) for v in (integrals[:, sites], changes[:, rates]))
    couplings = np.abs(np.linalg.lstsq(causes, effects)[0])
    couplings = np.minimum(couplings, couplings.T) * (1 - np.eye(len(sites)))
    return np.asarray(couplings > LEAST_BOND_COUPLING * np.median(couplings.max(1)), float)


def _bonds(linked: Array) -> Iterator[Bond]:
    """Each bond once. Along a chain or a ring all point one way, as odd terms need."""
    left = linked.copy()
    while left.any():
        degrees = left.sum(1)
        site = int(np.where(degrees, degrees, np.inf).argmin())
        while left[site].any():
            ahead = int(left[site].argmax())
            left[site, ahead] = left[ahead, site] = 0
            yield site, ahead
            site = ahead
