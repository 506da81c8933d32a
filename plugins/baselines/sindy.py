"""SINDy for conservation laws (Kaiser, Kutz and Brunton 2018).

A law Θξ has dΘ/dt ξ = 0, so the laws are sparse vectors in the null space of the library's time
derivatives. Libraries are tried from small to large, and a vector is accepted if it stays in the
null space on the validation trajectories.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ngcg.data import Array
from ngcg.errors import NotApplicable
from ngcg.formula import Expr, add, call, gradient, gradient_all, symbol
from ngcg.roles import Claims, Context
from ngcg_plugins.baselines.libraries import monomial_count, monomials, waves
from ngcg_plugins.baselines.rates import Rates, rates_of

_SINDY_ROWS = 2500
_PARAMETER_DEGREE = 2  # enough to clear a denominator: p**2 + k*m*q**2
_NOISE_MARGIN = 1.5  # a law's residual is the noise of the rates, give or take its direction
_LARGEST_COSINE = 0.1  # however noisy the rates, a larger cosine is no law
_SINGULAR_VALUE_GAP = 3.0  # the null space ends where the singular values jump by this factor
_SINDY_INDEPENDENCE = 0.05  # a law's unit gradient leaves the others' span by this much
_MOST_NULL_VECTORS = 40  # tried from one null space
_SHRINKAGE, _ADM_ITERATIONS = 0.02, 60


@dataclass(frozen=True)
class Sindy:
    degree: int = 4
    terms: int = 500
    tolerance: float = 1e-4

    def run(self, context: Context) -> Claims:
        survey, names = context.survey, context.train.names
        rng = np.random.default_rng(context.seed)
        fit = rates_of(context.train, survey, _SINDY_ROWS, rng)
        held = rates_of(context.validation, survey, _SINDY_ROWS, rng)
        if not (fit.rates.any() and held.rates.any()):
            raise NotApplicable("No variable changes along a trajectory.")
        units = np.where(survey.live, survey.scales, np.inf)
        noise = np.sqrt(
            np.mean((fit.noise / units) ** 2) / np.mean(((fit.rates / units) ** 2).sum(1))
        )
        limit = max(self.tolerance, min(_NOISE_MARGIN * noise, _LARGEST_COSINE))

        @cache
        def derivative(term: Expr) -> Array:
            """dΘ/dt by the chain rule, with the size that it would have if nothing cancelled."""
            change, size = _along_flow(term, fit, names, survey.units)
            return np.append(change, size)

        libraries = list(self._libraries(context, fit))
        if not libraries:
            raise NotApplicable(f"Even the linear library has over sindy.terms={self.terms} terms.")
        laws: list[Expr] = []
        misses: dict[Expr, float] = {}
        for done, library in enumerate(libraries):
            if len(laws) >= survey.live.sum() - 1 or context.seconds_left <= 0:
                break
            context.progress(done, len(libraries))
            table = np.stack([derivative(term) for term in library], 1)
            null, formulas = _null_formulas(library, table[:-1], table[-1], limit)
            for formula in formulas:
                if not _adds_rank(formula, laws, held, names, survey.units):
                    continue
                change, size = _along_flow(formula, held, names, survey.units)
                cosine = float(np.sqrt(np.mean(change**2)) / size)
                if null and cosine < limit:
                    laws.append(formula)
                elif np.isfinite(cosine):
                    misses[formula] = cosine
        nearest = sorted(misses, key=misses.__getitem__)[: 0 if laws else 3]
        reason = (
            "the cosine of its gradient with the flow is {:.2g}; a law's is below {:.2g}, and "
            "stands apart from the library's other singular values"
        ).format
        return Claims(laws, [(formula, reason(misses[formula], limit)) for formula in nearest])

    def _libraries(self, context: Context, fit: Rates) -> Iterator[list[Expr]]:
        """Monomials, then with logs, then with waves; each times monomials of the parameters."""
        data = context.train
        live = [name for name, on in zip(data.names, context.survey.live, strict=True) if on]
        params = [name for name, values in data.params.items() if np.ptp(values)]
        logs = [call("log", symbol(name)) for name in live if fit.columns[name].min() > 0]
        # Over less than a radian, a wave only imitates a monomial, and does so in round-off.
        angles = [name for name in live if np.ptp(fit.columns[name]) > 1]
        extras = [[], *([logs] if logs else []), *([waves(angles)] if angles else [])]
        for degree in range(1, self.degree + 1):
            for extra in extras:
                for order in range(_PARAMETER_DEGREE + 1 if params else 1):
                    size = monomial_count(live, degree) - 1 + len(extra)
                    size *= monomial_count(params, order)
                    if size <= self.terms and size < len(fit.rates):
                        terms = [*monomials(live, degree)[1:], *extra]
                        yield [factor * t for factor in monomials(params, order) for t in terms]


def _along_flow(
    formula: Expr, at: Rates, names: Sequence[str], units: Array
) -> tuple[Array, float]:
    """The (row,) time derivative, and the rms of |gradient| |rate| in `units` of each variable."""
    gradients = gradient(formula, at.columns, names)
    speeds = ((at.rates / np.where(units > 0, units, 1)) ** 2).sum(1)
    size = np.sqrt(np.mean(((gradients * units) ** 2).sum(1) * speeds))
    return (gradients * at.rates).sum(1), float(size) or 1.0


def _null_formulas(
    library: Sequence[Expr], changes: Array, sizes: Array, limit: float
) -> tuple[bool, list[Expr]]:
    """Whether `changes` (row, term) has a null space; its sparse vectors, or else the least one."""
    factor = np.asarray(np.linalg.qr(changes / sizes / np.sqrt(len(changes)), "r"))
    _, singular, vectors = np.linalg.svd(factor)
    follows_jump = np.append(1.0, singular[:-1]) > _SINGULAR_VALUE_GAP * singular
    gaps = np.flatnonzero((singular < limit) & follows_jump)
    if gaps.size:
        supports = _sparse_supports(vectors[gaps[0] :].T)
    else:
        supports = [np.abs(vectors[-1]) >= min(_SHRINKAGE, np.abs(vectors[-1]).max())]
    formulas = []
    for support in supports:
        kept = np.flatnonzero(support)
        while True:  # sequential thresholding: refit, and drop what is within the residual
            weights = np.linalg.svd(factor[:, kept], full_matrices=False)[2][-1]
            if (large := np.abs(weights) >= min(limit, np.abs(weights).max())).all():
                break
            kept = kept[large]
        weights = weights / sizes[kept]
        terms = zip((weights / weights[0]).tolist(), kept.tolist(), strict=True)
        formulas.append(add(*(weight * library[index] for weight, index in terms)))
    return bool(gaps.size), formulas


def _sparse_supports(null: Array) -> list[Array]:
    """(term, vector) -> masks of terms, smallest first: alternating directions from each row."""
    mixes = null.T
    for _ in range(_ADM_ITERATIONS):
        vectors = null @ (mixes / (np.linalg.norm(mixes, axis=0) + 1e-300))
        sparse = np.sign(vectors) * np.maximum(np.abs(vectors) - _SHRINKAGE, 0)
        mixes = null.T @ sparse
    # Shrinkage also removes a law's small true terms, so each vector is tried with and without.
    masks = np.unique(np.hstack([sparse != 0, np.abs(vectors) > _SHRINKAGE / 20]).T, axis=0)
    return sorted((mask for mask in masks if mask.any()), key=np.sum)[:_MOST_NULL_VECTORS]


def _adds_rank(
    formula: Expr, laws: Sequence[Expr], at: Rates, names: Sequence[str], units: Array
) -> bool:
    """Whether its gradient mostly leaves the span of theirs, so that it is no function of them."""
    few = {name: column[:100] for name, column in at.columns.items()}
    gradients = np.nan_to_num(gradient_all([*laws, formula], few, names)) * units[:, None]
    gradients /= np.linalg.norm(gradients, axis=1, keepdims=True) + 1e-300
    return bool(np.median(np.linalg.svdvals(gradients)[:, -1]) > _SINDY_INDEPENDENCE)
