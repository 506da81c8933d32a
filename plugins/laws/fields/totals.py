"""Snapshots reduced to a few numbers each: the totals of densities over each region of the grid."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import chain

import numpy as np

from ngcg.data import Array, Columns
from ngcg.errors import InputError
from ngcg.formula import Expr, evaluate
from ngcg.formula.tree import split_power
from ngcg_plugins.laws.fields.derivatives import Calculus
from ngcg_plugins.laws.fields.field import Field, Run
from ngcg_plugins.laws.fields.grid import Grid

BLOCK_CELLS = 2**17  # of as many snapshots as are read at once; at least one is
CHUNK_CELLS = 2**14  # multiplied at once, which keeps the products in the processor's cache


def atoms_of(expr: Expr, weight: float = 1.0) -> Iterator[tuple[float, Expr]]:
    """The products that a density is a sum of, each with its weight."""
    for own, term in expr.terms():
        yield from atoms_of(term, weight * own) if term.op == "add" else [(weight * own, term)]


def snapshots(run: Run, rows: slice, grid: Grid) -> Array:
    """(snapshot, component, *space), with zeros where the grid has no values."""
    block = grid.cropped(run.read(rows))
    is_empty = ~np.isfinite(block)
    if (is_odd := (is_empty != grid.missing) & ~grid.masked).any():
        time = run.times[rows][np.nonzero(is_odd)[0][0]]
        raise InputError(
            f"At t = {time:g} in run {run.label}, the field is NaN or infinite in other cells than "
            "at its start. Keep the times before that with --between, or fill those cells."
        )
    return np.where(is_empty | grid.masked, 0, block) if grid.has_holes else block


@np.errstate(all="ignore")  # a term of the user's may be undefined, and its totals will say so
def regional_totals(
    field: Field, calculus: Calculus, atoms: Sequence[Expr], progress: Callable[[int, int], None]
) -> Array:
    """(atom, region, row), for the rows of all runs end to end. Only one block is ever held."""
    grid, used = calculus.grid, {name for atom in atoms for name in atom.symbols}
    count, step = (
        sum(len(run.times) for run in field.runs),
        max(BLOCK_CELLS // grid.weights.size, 1),
    )
    width = max(CHUNK_CELLS // min(step, max(len(run.times) for run in field.runs)), 1)
    chunks = [
        (region, cells[start : start + width])
        for region, cells in enumerate(grid.regions.values())
        for start in range(0, len(cells), width)
    ]
    static = {
        name: np.broadcast_to(calculus.static[name], grid.weights.shape).reshape(1, -1)
        for name in used & calculus.static.keys()
    }
    totals, sums, done = np.zeros((len(atoms), len(grid.regions), count)), _Sums(atoms), 0
    for run in field.runs:
        for start in range(0, len(run.times), step):
            progress(done, count)
            block = snapshots(run, slice(start, start + step), grid)
            jet = calculus.values(block, used - static.keys())
            flat = {name: values.reshape(len(block), -1) for name, values in jet.items()} | static
            for region, cells in chunks:
                columns = {name: values.take(cells, 1) for name, values in flat.items()}
                found = sums(columns, grid.weights.ravel()[cells])
                for total, own in zip(totals[:, region], found, strict=True):
                    total[done : done + len(block)] += own
            done += len(block)
    return totals


def _chain(atom: Expr) -> tuple[Expr, ...]:
    """Its factors, with a last square as two."""
    factors = atom.factors()
    base, exponent = split_power(factors[-1])
    return (*factors[:-1], base, base) if exponent == 2 else factors


class _Sums:
    """Each atom's sum is a dot product of its last factor with the others, which many share."""

    def __init__(self, atoms: Sequence[Expr]) -> None:
        chains = [*map(_chain, atoms)]
        places = {factor: k for k, factor in enumerate(dict.fromkeys(chain.from_iterable(chains)))}
        self._factors = [*places]
        self._chains = [tuple(places[factor] for factor in own) for own in chains]

    def __call__(self, columns: Columns, weights: Array) -> Iterator[Array]:
        """For each atom, (snapshot,). columns: (snapshot, cell)."""
        values = [
            columns[factor.value] if factor.op == "symbol" else _values(factor, columns, weights)
            for factor in self._factors
        ]
        products: dict[tuple[int, ...], Array] = {(): weights}
        for own in self._chains:
            for length in range(1, len(own)):
                if own[:length] not in products:
                    products[own[:length]] = products[own[: length - 1]] * values[own[length - 1]]
            yield np.vecdot(products[own[:-1]], values[own[-1]])


def _values(factor: Expr, columns: Columns, weights: Array) -> Array:
    return evaluate(factor, {name: columns[name] for name in factor.symbols} or {"": weights})
