"""A beam search over sums of shapes, in order of size: how many numbers are fitted in them.

A shape is a term with constants inside it: see `shapes.py`. A model's children each have one more
shape, or one term that has grown. Any further fitted number lowers the drift a little, so models
compete only with those of their own size. This is matching pursuit (Pati, Rezaiifar and
Krishnaprasad 1993) over a dictionary with continuous parameters.
"""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ngcg.fitting import Model, Projection
from ngcg.formula import Expr
from ngcg.precision import EXACT_DRIFT
from ngcg.terms import Variables
from ngcg_plugins.extractors.shapes import Shape, growths, inertias, plain_shapes, twins, wrappings

ONE_SHAPE_SIZE = 2  # a coefficient and one constant. Sums of two such are the commonest laws
LARGEST_MODEL_SIZE = 9  # with more numbers, a model can fit anything
STARTS_PER_MINIMUM = 12  # a longer grid of starts spans several minima, so more of it is refitted
REFITS_PER_FORM = 3  # after so many, a form is refitted only from a start that beats them all
MOST_PER_TEMPLATE = 3  # among a parent's children, so that other templates get their turn
# A gain is the factor by which the drift falls. The search has stalled once the last few numbers
# together gain less than this.
STALL_GAIN, STALL_SIZES = 2.5, 3
LEAST_TERM_GAIN = 1.2  # a term of the true law gains at least this
STOPPING_DRIFT = EXACT_DRIFT / 10  # with a margin, since no other model is tried afterwards
# The complexity penalty, in the logarithm of the drift: each fitted number must about halve it.
FITTED_NUMBER_PENALTY = 0.6


@dataclass(frozen=True)
class Plan:
    """How widely to search.

    columns: how many columns of values are screened, for each kind of shape.
    refits: how many screened shapes of each size are refitted.
    parents: how many single shapes have children; ever fewer of the larger models do.
    children: how many each parent has, of each kind and size.
    parent_gain: the factor by which a model must cut the drift to be a parent.
    """

    columns: int
    refits: int
    parents: int
    children: int
    parent_gain: float


BRIEF_SEARCH = Plan(columns=2400, refits=8, parents=3, children=2, parent_gain=4)
FULL_SEARCH = Plan(columns=6000, refits=20, parents=10, children=3, parent_gain=LEAST_TERM_GAIN)
THOROUGH_SEARCH = Plan(columns=20000, refits=80, parents=40, children=8, parent_gain=1)


@dataclass(frozen=True, eq=False)
class _Move:
    """A child before its refit. `held`: constants that have no effect until the rest have moved."""

    model: Model
    size: int
    template: str
    held: tuple[str, ...] = ()


class _ShapeBatch:
    """Shapes with their columns, stacked by their number of terms so as to be screened together."""

    def __init__(self, projection: Projection, shapes: Iterable[Shape]) -> None:
        by_size = defaultdict(list)
        for shape in shapes:
            by_size[len(shape.terms)].append(shape)
        self._stacks = []
        for alike in by_size.values():
            columns = [projection.on_grid(shape.model(), shape.grid) for shape in alike]
            self._stacks.append((alike, [*map(np.concatenate, zip(*columns, strict=True))]))

    def screened(self, projection: Projection) -> Iterator[tuple[Shape, Model]]:
        """Each shape's best starts, with their drifts beside the projection's base."""
        for shapes, columns in self._stacks:
            ends = np.cumsum([len(shape.grid) for shape in shapes])[:-1]
            each = np.split(projection.drifts(*columns), ends)
            for shape, drifts in zip(shapes, each, strict=True):
                for start in drifts.argsort()[: 1 + len(drifts) // STARTS_PER_MINIMUM]:
                    yield shape, replace(shape.model(start), drift=drifts[start])


class Pursuit:
    """It stops at a drift under `floor`, which the data's own error would give a law."""

    def __init__(
        self, projection: Projection, variables: Variables, plan: Plan, floor: float = 0
    ) -> None:
        self._floor = max(floor, STOPPING_DRIFT)
        self.projection, self.variables, self.plan = projection, variables, plan
        self.context, columns = variables.context, projection.design.columns
        self.root = projection.refined(Model())
        self._least = self.root.drift
        self._drifts: dict[frozenset[str], list[float]] = defaultdict(list)  # of each form's refits
        plain = list(_within_budget(plain_shapes(variables, columns), plan.columns))
        self._plain = _ShapeBatch(projection, plain)
        self._root_only = [inertias(variables, columns), twins(plain)]

    @property
    def _is_over(self) -> bool:
        return self._least < self._floor or self.context.seconds_left <= 0

    def run(self) -> tuple[list[Model], list[Model]]:
        """The best model of at most the size 0, 1, 2, ...; and the single plain terms."""
        plain = self._joined(self.root, self._plain, self.projection)
        moves = [*plain]
        for shapes in self._root_only:  # too costly to try beside every parent
            batch = _ShapeBatch(self.projection, _within_budget(shapes, self.plan.columns))
            joined = self._joined(self.root, batch, self.projection)
            moves += _best_of_each_size(joined, self.plan.refits // 3)
        front, singles = [self.root], []
        for size in range(1, LARGEST_MODEL_SIZE + 1):
            self.context.progress(size, LARGEST_MODEL_SIZE + 1)
            moves.sort(key=lambda move: move.model.drift)
            fitted = {move: self._fitted(move) for move in moves if move.size <= size}
            moves = [move for move in moves if move not in fitted]
            singles += [fitted[move] for move in plain if move in fitted]
            width = max(round(self.plan.parents / max(size - 1, 1) ** 0.7), 1)
            parents = _distinct(fitted.values())[:width]
            if parents and parents[0].drift < front[-1].drift:
                parents = _distinct([self._exchanged(parents[0]), *parents])[:width]
            front.append(min([front[-1], *parents], key=_drift))
            if self._is_over or _has_stalled(front) or size == LARGEST_MODEL_SIZE:
                break
            for parent in parents:
                if parent.drift < self.root.drift / self.plan.parent_gain:
                    moves += self._children(parent)
        return front, [m for m in singles if m.drift < self.root.drift / LEAST_TERM_GAIN]

    def _fitted(self, move: _Move) -> Model:
        form = frozenset(re.sub(r"#\d+", "#", str(term)) for term in move.model.terms)
        drifts = self._drifts[form]
        if self._is_over or (len(drifts) >= REFITS_PER_FORM and move.model.drift > min(drifts)):
            return self.root
        model = self.projection.refined(move.model, held=move.held) if move.held else move.model
        model = self.projection.refined(model)
        drifts.append(model.drift)
        self._least = min(self._least, model.drift)
        return model

    def _exchanged(self, model: Model) -> Model:
        """Try to replace each shape in turn: an early one was chosen to imitate the whole sum."""
        while True:
            before = model.drift
            for _, rest in _shapes_of(model):
                moves = self._joined(rest, self._plain, self._beside(rest)) if rest.terms else []
                alike = [move for move in moves if move.size <= _size(model)]
                model = min([model, *map(self._fitted, alike)], key=_drift)
            if self._is_over or not model.drift < before / STALL_GAIN:
                return model

    def _beside(self, parent: Model) -> Projection:
        """Nudged copies let the parent's constants move a little, as they will when refitted."""
        nudged = [
            replace(parent, constants={**parent.constants, name: value * 1.001})
            for name, value in parent.constants.items()
        ]
        terms = dict.fromkeys(term for model in (parent, *nudged) for term in model.filled())
        return self.projection.with_terms(list(terms))

    def _children(self, parent: Model) -> list[_Move]:
        beside = self._beside(parent)
        most = self.plan.children
        joined = self._joined(parent, self._plain, beside)
        moves = _best_of_each_size(joined, 2 * most if _size(parent) == ONE_SHAPE_SIZE else most)
        moves += _best_of_each_size(self._grown(parent, beside), most)
        for own, rest in _shapes_of(parent):
            moves += _best_of_each_size(self._wrapped(own, rest), most)
        return moves

    def _joined(self, parent: Model, batch: _ShapeBatch, beside: Projection) -> list[_Move]:
        """The parent plus a shape. Only the best are joined, which is slower than screening."""
        size = _size(parent)
        moves = [_Move(m, size + _size(m), shape.template) for shape, m in batch.screened(beside)]
        return [
            replace(move, model=replace(parent.joined(move.model), drift=move.model.drift))
            for move in _best_of_each_size(moves, self.plan.refits)
        ]

    def _grown(self, parent: Model, beside: Projection) -> list[_Move]:
        rests, moves = dict(growths(parent, self.variables, beside.design.columns)), []
        for shape, model in _ShapeBatch(beside, rests).screened(beside):
            grown = replace(model, terms=(*rests[shape], *model.terms))
            held = shape.constants[len(parent.constants) + 1 :]
            moves.append(_Move(grown, _size(grown), str(shape.terms[0]), held))
        return moves

    def _wrapped(self, own: Model, rest: Model) -> list[_Move]:
        if not own.constants:
            return []
        beside = self._beside(rest)
        return self._joined(
            rest, _ShapeBatch(beside, wrappings(own, beside.design.columns)), beside
        )


def _has_stalled(front: Sequence[Model]) -> bool:
    """`front` has the best model of each size from 0."""
    if len(front) <= STALL_SIZES + 1:
        return False
    return front[-1].drift > front[-1 - STALL_SIZES].drift / STALL_GAIN


def _within_budget(shapes: Iterable[Shape], columns: int) -> Iterator[Shape]:
    for shape in shapes:
        if (columns := columns - len(shape.terms) * len(shape.grid)) < 0:
            return
        yield shape


def _best_of_each_size(moves: Sequence[_Move], most: int) -> list[_Move]:
    sizes, templates, best = Counter[int](), Counter[str](), []
    for move in sorted(moves, key=lambda move: move.model.drift):
        is_wanted = sizes[move.size] < most and templates[move.template] < MOST_PER_TEMPLATE
        if is_wanted and math.isfinite(move.model.drift):
            sizes[move.size] += 1
            templates[move.template] += 1
            best.append(move)
    return best


def _distinct(models: Iterable[Model]) -> list[Model]:
    """The best first. Several shapes often converge on one function, which then counts once."""
    distinct: dict[str, Model] = {}
    for model in sorted(models, key=_drift):
        distinct.setdefault(f"{model.drift:.3g}", model)
    return [model for model in distinct.values() if math.isfinite(model.drift)]


def _groups(model: Model) -> dict[frozenset[str], list[Expr]]:
    """The terms by the constants in them. Each group is one shape."""
    groups = defaultdict(list)
    for term in model.terms:
        groups[term.symbols.intersection(model.constants)].append(term)
    return groups


def _shapes_of(model: Model) -> Iterator[tuple[Model, Model]]:
    """Each shape, and the rest of the model."""
    for own in _groups(model).values():
        rest = model.only([term for term in model.terms if term not in own])
        yield model.only(own), Model().joined(rest)  # with its constants numbered afresh


def _drift(model: Model) -> float:
    return model.drift


def _size(model: Model) -> int:
    """Its constants and coefficients, and one for a choice of wave inside a shape.

    Terms that share a constant count as two at most, since few of them will be kept.
    """
    size = len(model.constants)
    for names, terms in _groups(model).items():
        size += min(len(terms), 2) if names else len(terms)
        if names and _contains_wave(terms[0], names):
            size += 1
    return size


def _contains_wave(term: Expr, constants: frozenset[str]) -> bool:
    is_wave = term.op in ("cos", "sin") and constants.isdisjoint(term.symbols)
    return is_wave or any(_contains_wave(arg, constants) for arg in term.args)


def penalised_log_drift(model: Model) -> float:
    return math.log(model.drift) + FITTED_NUMBER_PENALTY * _size(model)
