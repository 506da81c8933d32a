"""The laws that follow from a network's stoichiometry N alone: vectors y with yᵀN = 0.

Moieties come first. For each species, the one with the least Σy among y ≥ 0 that hold it comes from
a linear program, which only proposes its members: every coefficient is then found in fractions.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from itertools import compress

import numpy as np

from ngcg.data import Array
from ngcg.fitting import non_negative_vertices
from ngcg_plugins.models.exact.algebra import Algebra
from ngcg_plugins.models.exact.deadline import GIVING_UP, time_limit
from ngcg_plugins.models.exact.evaluation import compiled
from ngcg_plugins.models.exact.residues import residue_of
from ngcg_plugins.models.exact.solving import null_space, plainest_scale
from ngcg_plugins.models.exact.sparse import NullSpace, shortened
from ngcg_plugins.models.exact.tree import ONE, Node, multiply, number, symbol
from ngcg_plugins.models.law import product, weighted_sum
from ngcg_plugins.models.model import Model, Network

EXPANSION_SECONDS = 5.0  # to multiply the rates out
# Totals that one abundant species dominates are alike to so many digits that no simulation could
# tell them apart. This is the least singular value of their unit gradients, in typical amounts.
DISTINCT = 1e-4
MOST_PROGRAMS = 300  # one for each species in some law; with more, the sums are only kept short

Weights = dict[str, Fraction]


def stoichiometric_laws(model: Model) -> list[Node]:
    """A basis, of moieties where there are enough that can be told apart."""
    if not (network := model.network or _implied(model)).amounts:
        return []
    species = list(network.amounts)
    rows = [{n: residue_of(count) for n, count in row.items()} for row in _rows(network, species)]
    vectors = NullSpace(rows, len(species)).basis
    held = [species[place] for place in sorted({place for one in vectors for place in one})]
    if len(held) > MOST_PROGRAMS:
        supports = ([species[place] for place in sorted(one)] for one in shortened(vectors))
        return [_total(network, law) for one in supports for law in _basis(network, one)]
    if not held:
        return []
    states = model.draw(16, np.random.default_rng(0))
    amounts = compiled([network.amounts[name] for name in held])(states)
    sizes = {name: np.abs(amount).mean() for name, amount in zip(held, amounts, strict=True)}
    # With the most abundant species last, each law of this basis has one of them to itself.
    apart = _basis(network, sorted(sizes, key=sizes.__getitem__))
    options = sorted(_moieties(network, held), key=len)
    options += sorted([*_basis(network, held), *apart], key=len)
    chosen: list[Weights] = []
    for option in options:
        if len(chosen) < len(apart) and _least_singular([*chosen, option], sizes) > DISTINCT:
            chosen.append(option)
    return [_total(network, law) for law in (chosen if len(chosen) == len(apart) else apart)]


def _implied(model: Model) -> Network:
    """Equations in positive variables as a network, with a reaction for each of their monomials."""
    algebra, rows = Algebra(), {}
    with suppress(*GIVING_UP), time_limit(EXPANSION_SECONDS):
        species = [name for name in model.variables if name in model.positive]
        changes = {name: model.change(symbol(name)) for name in species}
        rows = {
            name: {str(term): Fraction(count) for term, count in algebra.expanded(change).items()}
            for name, change in changes.items()
        }
    amounts = {name: symbol(name) for name in rows}
    return Network(amounts=amounts, stoichiometry=rows, rates=model.rates)


def _rows(network: Network, species: Sequence[str]) -> list[dict[int, Fraction]]:
    """For each reaction, the shortest first: place in `species` -> coefficient."""
    rows: dict[str, dict[int, Fraction]] = {}
    for column, name in enumerate(species):
        for flux, count in network.stoichiometry[name].items():
            rows.setdefault(flux, {})[column] = count
    return sorted(rows.values(), key=len)


def _basis(network: Network, species: Sequence[str]) -> list[Weights]:
    """Of the laws that hold only these species."""
    vectors = null_space(_rows(network, species), len(species), Fraction(1))
    return [{species[column]: weight for column, weight in one.items()} for one in vectors]


def _moieties(network: Network, species: Sequence[str]) -> Iterator[Weights]:
    if not (basis := _basis(network, species)):
        return
    laws = np.array([[float(law.get(name, 0)) for name in species] for law in basis])
    vertices = non_negative_vertices(laws, exact=True)
    for members in dict.fromkeys(tuple(compress(species, vertex)) for vertex in vertices):
        yield from _basis(network, members)


def _least_singular(laws: Sequence[Weights], sizes: dict[str, float]) -> float:
    gradients: Array = np.array([[float(law.get(n, 0)) * sizes[n] for n in sizes] for law in laws])
    gradients /= np.linalg.norm(gradients, axis=1, keepdims=True) + 1e-300
    return float(np.linalg.svd(gradients, compute_uv=False)[-1])


def _total(network: Network, law: Weights) -> Node:
    """The sum of the amounts, without a constant size that they all share."""
    members = [name for name in network.amounts if name in law]
    amounts = [network.amounts[name] for name in members]
    moving = frozenset(network.rates)
    fixed = [{f for f in one.factors() if f.symbols.isdisjoint(moving)} for one in amounts]
    divisor = ONE / multiply(*reduce(set.intersection, fixed))
    scale = plainest_scale([law[name] for name in members])
    weights = [number(law[name] * scale) for name in members]
    return weighted_sum(weights, [product(amount, divisor) for amount in amounts])
