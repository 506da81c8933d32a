"""A grammar of terms with inner constants.

    term     := outer(argument)
    outer    := exponential | cosine and sine | logarithm or power of a shifted argument
    argument := column | difference | square | squared length | length | bend(column)
    bend     := exp(c*u) | cosh(c*u) | sqrt(u**2 + c)

A fitted term can then grow: any argument in it takes a further monomial or bend, and the term or
any argument goes under another outer function. That nests forms to any depth.

Each shape comes with a grid of starting values that spans the data's own scales.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product

import numpy as np

from ngcg.data import Array, Columns
from ngcg.fitting import Model
from ngcg.formula import ONE, Expr, add, call, evaluate, symbol
from ngcg.terms import Terms, Variables, differences, monomials, powers, waves
from ngcg_plugins.extractors.distances import squared_length
from ngcg_plugins.extractors.limits import FEW_COLUMNS, WIDE_ANGLE

A, B, C = symbol("#0"), symbol("#1"), symbol("#2")
# Starting values lie a factor of two or three apart, which a refit bridges.
# They are in units of the argument's standard deviation.
START_RATES = np.geomspace(0.3, 8, 9)  # of an exponential or a wave
BEND_RATES = np.array([0.9, 2.2])  # the same inside another shape, where a slow one is a line
POLE_DISTANCES = np.array([0.15, 1.0, 4.0])  # from the edge of the data
# No integers, which would repeat an ordinary term.
START_EXPONENTS = (-11.5, -8.5, -5.5, -3.5, -1.4, 0.6, 2.6, 4.5)
SHIFTED_EXPONENTS = (-1.1, 0.55)
GROWTH_SIZE = 1e-3  # of a new part of an argument: so small that only its linear effect shows

Grid = Sequence[Sequence[float]]  # (start, constant)
Form = tuple[Sequence[Expr], Grid]  # terms in A, B and C, and values to start those from


@dataclass(frozen=True, eq=False)
class Shape:
    """Terms in `constants`, and a (start, constant) grid of values for those."""

    terms: tuple[Expr, ...]
    constants: tuple[str, ...]
    grid: Array

    @classmethod
    def of(cls, terms: Sequence[Expr], grid: Grid) -> Shape:
        values = np.array(grid, float)
        return cls(tuple(terms), tuple(f"#{i}" for i in range(values.shape[1])), values)

    def model(self, start: int = 0) -> Model:
        return Model(self.terms, dict(zip(self.constants, self.grid[start].tolist(), strict=True)))

    @cached_property
    def template(self) -> str:
        """The first term with the columns' names taken out."""
        return re.sub(r"(?<![#\w])[^\W\d]\w*(?![\w(])", "u", str(self.terms[0]))


def plain_shapes(variables: Variables, columns: Columns) -> Iterator[Shape]:
    """The likeliest first, since a wide problem gets only so many."""
    factors = list(variables.coefficients.values())[:2][-1]  # 1, and each parameter
    for term in _ordinary(variables):
        yield Shape.of(factors * [term], [()])
    for terms, grid in _forms(variables, columns):
        yield Shape.of(Terms(terms) * factors, grid)


def twins(shapes: Iterable[Shape]) -> Iterator[Shape]:
    """A shape twice, at two rates. Where they nearly cancel, neither alone shows any promise."""
    for shape in shapes:
        has_rate = len(shape.constants) == 1 and len(shape.grid) > len(POLE_DISTANCES)
        if has_rate and shape.terms[0].op != "cos":
            second = [term.substitute({A.value: B}) for term in shape.terms]
            rates = np.sort(shape.grid[:, 0])
            pairs = [pair for gap in (1, 2, 4) for pair in zip(rates, rates[gap:], strict=False)]
            yield Shape.of([*shape.terms, *second], pairs)


def inertias(variables: Variables, columns: Columns) -> Iterator[Shape]:
    """Shapes times a quadratic in the other columns, as when a mass depends on the position."""
    angles = _angles(variables)
    for angle in (*angles, *differences(angles)):
        others = [column for column in variables.moving if column.value not in angle.symbols]
        kinetic = monomials(others, 2, 2) * [ONE, call("cos", angle)]
        for terms, grid in _of_angle(angle, columns) if others else ():
            yield Shape.of(Terms(terms) * kinetic, grid)
    for column in variables.moving:
        others = [other for other in variables.moving if other != column]
        for argument in (column, column**2) if 0 < len(others) < FEW_COLUMNS else ():
            for terms, grid in _outers(argument, columns):
                yield Shape.of(Terms(terms) * monomials(others, 2, 0), grid)


def growths(
    model: Model, variables: Variables, columns: Columns
) -> Iterator[tuple[Shape, list[Expr]]]:
    """Each way to add a slight part to an argument: the terms that it changes, and the rest.

    The shape has the model's constants, then the part's amount, then any of the part's own.
    """
    moving, count = variables.moving, len(model.constants)
    amount, own = symbol(f"#{count}"), symbol(f"#{count + 1}")
    plain = monomials(moving, 2, 0) if len(moving) <= FEW_COLUMNS else powers(moving, 1, 2)
    parts: list[tuple[Expr, list[float]]] = [
        (p, []) for p in plain + waves(_wide_angles(variables))
    ]
    parts += [(b, [*starts]) for u in moving for b, starts in _bends(u, own, columns)]
    known = [*model.constants.values()]
    fitted = [term for term in model.terms if not term.symbols.isdisjoint(model.constants)]
    for argument in dict.fromkeys(a for term in fitted for a in _arguments(term)):
        size = GROWTH_SIZE * evaluate(argument, {**columns, **model.constants}).std()
        touched = [term for term in fitted if argument in _arguments(term)]
        rest = [term for term in model.terms if term not in touched]
        for part, starts in parts if size > 0 else ():
            grid = [
                [*known, size / np.abs(evaluate(part, {**columns, own.value: c})).max(), c]
                for c in starts or [0]
            ]
            terms = [_replaced(term, argument, argument + amount * part) for term in touched]
            yield Shape.of(terms, grid if starts else [grid[0][:-1]]), rest


def wrappings(model: Model, columns: Columns) -> Iterator[Shape]:
    """Each outer function of a fitted term, or of any argument in it but for its shift.

    The shape has the outer function's constants, then those that it keeps of the model's.
    """
    own = {f"#{index + 2}": value for index, value in enumerate(model.constants.values())}
    renamed = model.terms[0].substitute(dict(zip(model.constants, map(symbol, own), strict=True)))
    for part in dict.fromkeys([renamed, *_arguments(renamed)]):
        inner = add(*(w * term for w, term in part.terms() if not term.symbols <= own.keys()))
        kept = [name for name in own if name in inner.symbols]
        for terms, grid in _outers(inner, {**columns, **own}) if kept else ():
            if terms[0] == inner**A or (part == renamed and terms[0].op == "cos"):
                continue  # a power of a power is none, and a wave of a shape imitates anything
            names = (*(f"#{index}" for index in range(len(grid[0]))), *kept)
            starts = np.array([[*start, *map(own.get, kept)] for start in grid])
            yield Shape(tuple(terms), names, starts)


def _ordinary(variables: Variables) -> Terms:
    """Terms with no constant that are too many, or too alike, to stand beside every model."""
    moving, signed = variables.moving, variables.positive
    higher = monomials(moving, 4, 3) if len(moving) <= FEW_COLUMNS else powers(moving, 3, 4)
    logs = [term for u in signed for term in (call("log", u) ** 2, u * call("log", u))]
    return higher + [term.terms()[0][1] for term in (*logs, *powers(signed, -1, -2))]


def _forms(variables: Variables, columns: Columns) -> Iterator[Form]:
    moving, angles = variables.moving, _angles(variables)
    groups = [group for size in (2, 3) for group in combinations(_places(variables), size)]
    is_paired = len(variables.rates) == len(variables.coordinates)
    groups += [tuple(variables.rates)] if is_paired and len(variables.rates) in (2, 3) else []
    squares = Terms(map(squared_length, groups))
    for argument in moving + powers(moving, 2) + squares + differences(_places(variables)):
        yield from _outers(argument, columns)
    lengths = powers(squares, 0.5)
    for length in lengths:
        yield from _outers(length, columns)
    for length in lengths + [u for u in _places(variables) if u in variables.positive]:
        for terms, grid in _outers(length, columns):
            if terms[0].op in ("exp", "log"):
                yield (Terms(terms) + ONE) * [1 / length], grid  # a screened force
    for angle in (*angles, *differences(angles)):
        yield from _of_angle(angle, columns)
    for column in moving:
        for bend, starts in _bends(column, C, columns):
            yield from _of_bend(bend, starts, columns)


def _places(variables: Variables) -> Terms:
    is_paired = len(variables.rates) == len(variables.coordinates)
    if is_paired or len(variables.moving) > FEW_COLUMNS:
        return variables.coordinates
    return variables.moving


def _angles(variables: Variables) -> Terms:
    few = len(variables.moving) <= FEW_COLUMNS  # the survey may have a pair backwards
    return variables.angles(variables.moving if few else _places(variables))


def _wide_angles(variables: Variables) -> Terms:
    """On a short range a sine is nearly a polynomial, and would only repeat other parts."""
    return variables.spread_within(_angles(variables), WIDE_ANGLE, math.inf)


def _outers(u: Expr, columns: Columns) -> Iterator[Form]:
    values = evaluate(u, columns)
    rates = np.concatenate([START_RATES[:-2], -START_RATES]) / values.std()
    yield [call("exp", A * u)], rates[:, None].tolist()
    yield [call("cos", A * u), call("sin", A * u)], (START_RATES[:, None] / values.std()).tolist()
    yield from _with_pole(u, values, (-1, 0.5, -0.5))
    if values.min() > 0 and (u.op != "power" or u.args[0].op == "add"):
        yield [u**A], [(exponent,) for exponent in START_EXPONENTS]


def _with_pole(u: Expr, values: Array, exponents: Sequence[float]) -> Iterator[Form]:
    """The logarithm, the powers `exponents` and a fitted power, of u + A and of A - u."""
    for shifted, edge in ((u + A, -values.min()), (A - u, values.max())):
        poles = (edge + POLE_DISTANCES * values.std()).tolist()
        for term in (call("log", shifted), *(shifted**exponent for exponent in exponents)):
            yield [term], [(pole,) for pole in poles]
        yield [shifted**B], list(product(poles, SHIFTED_EXPONENTS))


def _of_angle(angle: Expr, columns: Columns) -> Iterator[Form]:
    for wave in (call("sin", angle) ** 2, call("cos", angle), call("sin", angle)):
        yield from _with_pole(wave, evaluate(wave, columns), (-1,))


def _bends(u: Expr, constant: Expr, columns: Columns) -> Iterator[tuple[Expr, Array]]:
    """A one-sided rise, an even one and a rounded corner, each with (start,) for `constant`."""
    spread = columns[u.value].std()
    yield call("exp", constant * u), np.concatenate([BEND_RATES, -BEND_RATES]) / spread
    yield call("cosh", constant * u), BEND_RATES / spread
    yield (u**2 + constant) ** 0.5, (spread / BEND_RATES) ** 2


def _of_bend(bend: Expr, starts: Array, columns: Columns) -> Iterator[Form]:
    sizes = np.median(evaluate(bend, {**columns, C.value: starts[:, None]}), axis=1)
    grid = [
        (share * size, c)
        for c, size in zip(starts, sizes, strict=True)
        for share in POLE_DISTANCES[:2]
    ]
    shifted = bend.substitute({C.value: B}) + A
    yield [call("log", shifted)], grid
    yield [1 / shifted], grid
    yield [(bend + A) ** B], [(a, b, c) for a, c in grid for b in SHIFTED_EXPONENTS]


def _arguments(term: Expr) -> list[Expr]:
    """What stands under a function, or under a power that is no monomial's."""
    inner = [argument for arg in term.args for argument in _arguments(arg)]
    is_outer = term.args and term.op not in ("add", "multiply")
    return [term.args[0], *inner] if is_outer and term.args[0].args else inner


def _replaced(term: Expr, old: Expr, new: Expr) -> Expr:
    return new if term == old else term.rebuilt(lambda arg: _replaced(arg, old, new))
