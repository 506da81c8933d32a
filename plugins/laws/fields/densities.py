"""Periodic fields to variables: the integrals of densities, with total derivatives left out."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from ngcg.data import Array
from ngcg.formula import Expr, call, evaluate_all, multiply, symbol

HIGHEST_ORDER = 4  # of a derivative: a higher one multiplies round-off past the tolerance
# By number of components: the most derivatives, in all, for each degree.
_REACH = {1: {1: 0, 2: 4, 3: 4, 4: 2, 5: 2, 6: 0}, 2: {1: 0, 2: 4, 3: 2, 4: 1}}
_WIDE_REACH = {1: 0, 2: 2, 3: 0}


def jet_names(components: Sequence[str]) -> list[str]:
    """u, u_x, u_xx, ... for each component, lowest order first."""
    orders = range(HIGHEST_ORDER + 1)
    return [f"{name}_{'x' * order}" if order else name for order in orders for name in components]


def densities(
    components: Sequence[str], extra: Sequence[Expr], angles: Sequence[str]
) -> list[Expr]:
    """Monomials in the fields and their derivatives whose integrals are independent.

    Two densities that differ by a total derivative have equal integrals on every field, so a rank
    test on random fields keeps the simplest of each such set. `angles` also get a cosine.
    """
    jet = [
        (index // len(components), symbol(name)) for index, name in enumerate(jet_names(components))
    ]
    candidates = [
        (max(order for order, _ in factors), multiply(*(factor for _, factor in factors)))
        for degree, most in _REACH.get(len(components), _WIDE_REACH).items()
        for factors in combinations_with_replacement([j for j in jet if j[0] <= most], degree)
        if sum(order for order, _ in factors) <= most
    ]
    terms = [term for _, term in sorted(candidates, key=lambda pair: pair[0])]
    terms += [*extra, *(call("cos", symbol(name)) for name in angles)]
    rng = np.random.default_rng(0)
    spectra = rng.normal(size=(2 * len(terms) + 20, len(components), 5, 2)) @ [1, 1j]
    fields = np.fft.irfft(spectra, 64) * 24
    totals = integrals(fields, 2 * np.pi / 64, components, terms)
    sizes = np.abs(evaluate_all(terms, _jet(fields[0], 2 * np.pi / 64, components))).mean(0)
    kept: list[int] = []
    basis = np.full((1, len(fields)), len(fields) ** -0.5)
    for index, column in enumerate(totals.T):
        if not np.isfinite(column).all():  # undefined on these fields, perhaps not on the user's
            kept.append(index)
            continue
        for _ in range(2):
            column = column - (basis @ column) @ basis
        if (size := np.linalg.norm(column)) > 1e-8 * sizes[index]:
            kept.append(index)
            basis = np.vstack([basis, column / size])
    return [terms[index] for index in kept]


def integrals(fields: Array, dx: float, components: Sequence[str], terms: Sequence[Expr]) -> Array:
    """(time, component, x) -> (time, term)."""
    step = max(1, 100_000 // fields.shape[-1])
    chunks = (
        _jet(fields[start : start + step], dx, components) for start in range(0, len(fields), step)
    )
    return np.concatenate([evaluate_all(terms, jet).sum(0) * dx for jet in chunks])


def _jet(fields: Array, dx: float, components: Sequence[str]) -> dict[str, Array]:
    points = fields.shape[-1]
    waves = 2j * np.pi * np.fft.rfftfreq(points, dx)
    spectrum = np.fft.rfft(np.asarray(fields, float))
    orders = [
        fields,
        *(np.fft.irfft(waves**n * spectrum, points) for n in range(1, HIGHEST_ORDER + 1)),
    ]
    columns = [order[..., index, :] for order in orders for index in range(len(components))]
    return dict(zip(jet_names(components), columns, strict=True))
