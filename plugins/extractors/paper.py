"""Stage 3 of the paper, as it describes it, but with each choice made from the data."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ngcg.data import Trajectories
from ngcg.engines import ready_engine
from ngcg.fitting import triangular
from ngcg.formula import Expr, add, call, evaluate_all, symbol
from ngcg.roles import SearchContext, Stage
from ngcg.terms import monomials
from ngcg_plugins.engines.regression import regress
from ngcg_plugins.extractors.limits import MOST_MATRIX_ENTRIES

PAPER_DEGREE = 4
MOST_EIGENVECTOR_TERMS = 1000  # ten variables; the decomposition takes the cube of this
LEAST_EIGENVECTOR_WEIGHT = 1e-8  # of the largest: what round-off leaves of an absent term
NETWORK_TARGET_ROWS = 1000  # at which the network is evaluated, for the engine to draw from


class PolynomialEigenvector:
    def extract(self, context: SearchContext) -> Iterator[Expr]:
        terms = monomials([*map(symbol, context.train.names)], PAPER_DEGREE)
        if len(terms) > MOST_EIGENVECTOR_TERMS:
            context.warn(f"poly_lasso was left out: it would need {len(terms)} monomials.")
        else:
            yield from _least_eigenvector(terms, context.train)


class LogEigenvector:
    def extract(self, context: SearchContext) -> Iterator[Expr]:
        columns = [*map(symbol, context.train.names)]
        positive = zip(columns, context.survey.lows > 0, strict=True)
        if logs := [call("log", column) for column, use in positive if use]:
            yield from _least_eigenvector([*columns, *logs], context.train)


class NetworkRegression:
    stage = Stage.FITTED

    def check(self, context: SearchContext) -> None:
        ready_engine(context)

    def extract(self, context: SearchContext) -> Iterator[Expr]:
        data = context.train
        rows = np.random.default_rng(context.seed).permutation(len(data.times))[
            :NETWORK_TARGET_ROWS
        ]
        for network in context.invariants[:1]:
            target = network.values(data.columns(rows))
            yield from regress(data.states[rows], target, data.names, context)


def _least_eigenvector(terms: Sequence[Expr], data: Trajectories) -> Iterator[Expr]:
    data = data.take(range(data.count), max(4, MOST_MATRIX_ENTRIES // (len(terms) * data.count)))
    centred = data.centred(evaluate_all(terms, data.columns()))
    if np.isfinite(centred).all():
        weights = np.linalg.svd(triangular(centred))[2][-1]
        weights /= weights[np.argmax(np.abs(weights))]
        pairs = zip(weights, terms, strict=True)
        yield add(
            *(float(f"{w:.10g}") * term for w, term in pairs if abs(w) > LEAST_EIGENVECTOR_WEIGHT)
        )
