"""IRAS: identifying regulation with adversarial surrogates (Teichner et al. 2023).

A network g minimises std g(data) / std g(surrogates) within each trajectory. Surrogates permute
each variable by itself. In each epoch an adversary resamples them so that their histogram of g
matches the data's, which takes away any gain from merely marking them as improbable. A
polynomial fit to g gives the terms, which are then refitted like the other networks' formulas.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from ngcg.data import Array, Indices, Trajectories
from ngcg.errors import NotApplicable
from ngcg.formula import Expr, add, evaluate, evaluate_all
from ngcg.roles import Claims, Context
from ngcg_plugins.baselines.libraries import monomial_count, monomials
from ngcg_plugins.baselines.refit import TIED_SCORE, refits
from ngcg_plugins.learners.frozen import Encoding
from ngcg_plugins.learners.sample import draw
from ngcg_plugins.learners.training import Stack, array, cosine, one_thread, train

IRAS_LAYERS = (32, 16)

_IRAS_BATCH = (24, 64)  # trajectories, and rows of each
_FIT_BATCH = (100, 40)
_PERMUTATIONS = 8  # surrogates that the adversary chooses among, for each row
_HISTOGRAM_BINS = 8
_STEPS_PER_EPOCH = 8
_UNOPPOSED = 0.25  # share of the epochs before the adversary joins, as in the authors' pretraining
_IRAS_LEARNING_RATE = 1e-2
_FEWEST_PERMUTED_ROWS = 8
_MOST_IRAS_TERMS = 500
_LEAST_IRAS_TERM = 0.01  # share of g's deviation under which a term is dropped
_LOWER_DEGREE_MARGIN = 1.5  # a lower degree is preferred up to this multiple of the best ratio


@dataclass(frozen=True)
class Iras:
    epochs: int = 200
    restarts: int = 4
    degree: int = 4
    ratio: float = 0.05

    def run(self, context: Context) -> Claims:
        data, held = (
            part.take(np.flatnonzero(part.lengths >= _FEWEST_PERMUTED_ROWS))
            for part in (context.train, context.validation)
        )
        if context.survey.live.sum() < 2 or not (data.count and held.count):
            raise NotApplicable(
                "Surrogates need two variables that change, and "
                f"{_FEWEST_PERMUTED_ROWS} rows in a trajectory."
            )
        rng = np.random.default_rng(context.seed)
        encoding = Encoding.standard(data, context.survey)
        widths = [encoding.width, *IRAS_LAYERS, 1]
        stack = Stack(widths, self.restarts, rng, context, torch.nn.functional.leaky_relu)
        with one_thread():
            losses = self._game(stack, encoding, data, rng)
            steps = self.epochs * _STEPS_PER_EPOCH
            train(stack, lambda: next(losses), steps, cosine(_IRAS_LEARNING_RATE), context)
            columns = data.columns(draw(data, *_FIT_BATCH, rng).ravel())
            outputs = array(_g(stack, stack.tensor(encoding.encode(columns))))
            formulas = [
                (degree, refitted)
                for degree, rough in self._polynomials(encoding, columns, outputs)
                for refitted in refits(rough, data)
            ]

        rows = draw(held, *_FIT_BATCH, rng)
        both = held.columns(rows.ravel()), _surrogates(held, rows, rng)
        ratios = {}
        for degree, formula in formulas:
            real, fake = (evaluate(formula, c).reshape(rows.shape).std(1) for c in both)
            if fake.any():
                ratios[degree, formula] = float(np.mean(real[fake > 0] / fake[fake > 0]))
        if not ratios:
            return Claims()
        lowest = min(ratios.values())
        near = max(_LOWER_DEGREE_MARGIN * lowest, TIED_SCORE)
        near = min(near, self.ratio) if lowest < self.ratio else near
        best = min((key for key in ratios if ratios[key] <= near), key=lambda k: (k[0], ratios[k]))
        metrics = {"surrogate_ratio": ratios[best]}
        if ratios[best] < self.ratio:
            return Claims([best[1]], metrics=metrics)
        reason = f"it varies {ratios[best]:.2g} as much as on surrogates, not below {self.ratio:g}"
        return Claims(rejected=[(best[1], reason)], metrics=metrics)

    def _game(
        self, stack: Stack, encoding: Encoding, data: Trajectories, rng: np.random.Generator
    ) -> Iterator[Tensor]:
        """The (restart,) loss of each step in turn, with the adversary's move between epochs."""
        for epoch in range(self.epochs):
            rows = draw(data, *_IRAS_BATCH, rng)
            count, times = rows.shape
            real = stack.tensor(encoding.encode(data.columns(rows.ravel())))
            opposed = epoch >= _UNOPPOSED * self.epochs
            pool = np.tile(rows, _PERMUTATIONS) if opposed else rows
            fake = stack.tensor(encoding.encode(_surrogates(data, pool, rng)))
            if opposed:
                with torch.no_grad():
                    g = [
                        array(_g(stack, x)).reshape(self.restarts * count, -1) for x in (real, fake)
                    ]
                picks = resample(g[0], g[1], rng).reshape(self.restarts, count, times)
                picks = picks + pool.shape[1] * np.arange(count)[:, None]
                fake = fake[stack.index(picks.reshape(self.restarts, -1))]
            for _ in range(_STEPS_PER_EPOCH):
                on_data, on_fake = (
                    (_g(stack, x).unflatten(1, rows.shape).var(-1) + 1e-12).sqrt()
                    for x in (real, fake)
                )
                yield (on_data / on_fake).mean(1)

    def _polynomials(
        self, encoding: Encoding, columns: dict[str, Array], outputs: Array
    ) -> Iterator[tuple[int, Expr]]:
        """A sparse least-squares fit of each degree to each restart's (row,) output.

        Terms in the parameters alone are fitted, then left out: they add nothing to a law.
        """
        names = encoding.inputs
        for degree in range(1, self.degree + 1):
            if degree > 1 and monomial_count(names, degree) > _MOST_IRAS_TERMS:
                return
            terms = monomials(names, degree)[1:]
            values = evaluate_all(terms, columns)
            sizes = np.where(values.std(0) > 0, values.std(0), np.inf)
            design = (values - values.mean(0)) / sizes
            for g in outputs:
                shares = np.abs(np.linalg.lstsq(design, g - g.mean())[0])
                kept = np.flatnonzero(shares > _LEAST_IRAS_TERM * g.std())
                weights = np.linalg.lstsq(design[:, kept], g - g.mean())[0] / sizes[kept]
                parts = [float(w) * terms[i] for w, i in zip(weights, kept, strict=True)]
                yield degree, add(*(p for p in parts if p.symbols & {*encoding.variables}))


def resample(data: Array, surrogates: Array, rng: np.random.Generator) -> Indices:
    """The adversary: (case, row) indices into `surrogates` whose histogram is that of `data`.

    Each is drawn with the weight f_data(g) / f_surrogates(g), in bins across the data's range.
    """
    low, width = data.min(1, keepdims=True), np.ptp(data, axis=1, keepdims=True) + 1e-12

    def binned(values: Array) -> tuple[Indices, Array]:
        count = _HISTOGRAM_BINS + 2  # with one below the range and one above
        places = np.floor((values - low) / width * _HISTOGRAM_BINS)
        bins = np.clip(places + 1, 0, count - 1).astype(int)
        bins += count * np.arange(len(values))[:, None]
        return bins, np.bincount(bins.ravel(), minlength=count * len(values)).astype(float)

    (_, wanted), (bins, offered) = binned(data), binned(surrogates)
    # The small extra weight settles a case in which no surrogate is within the range.
    totals = (wanted[bins] / offered[bins] + 1e-9).cumsum(1)
    draws = rng.random(data.shape) * totals[:, -1:]
    return np.array([np.searchsorted(*case) for case in zip(totals, draws, strict=True)])


def _g(stack: Stack, inputs: Tensor) -> Tensor:
    return stack(inputs)[..., 0].sigmoid()


def _surrogates(data: Trajectories, rows: Indices, rng: np.random.Generator) -> dict[str, Array]:
    """The columns at `rows` (trajectory, time), each variable permuted within each trajectory."""
    permuted = {
        name: data.states[rng.permuted(rows, axis=1).ravel(), index]
        for index, name in enumerate(data.names)
    }
    return data.columns(rows.ravel()) | permuted
