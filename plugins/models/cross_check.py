"""A second opinion on a proof, from finite differences in floating point.

It shares nothing with the prover but the trees: no derivative is written out, and nothing is
rewritten. Rounding and the error of the difference both shrink as digits are added, and a true
change does not. So each state is tried at two precisions, and no tolerance depends on the model.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from mpmath.ctx_mp import MPContext

from ngcg_plugins.models.exact.tree import Node
from ngcg_plugins.models.model import Model

CHECK_DIGITS = (50, 100)  # a difference keeps half, and rate constants may span twenty decades
SAME_CHANGE = 1e-6  # relative: two errors of rounding never agree so well
GUARD_DIGITS = 10  # what a long sum may lose
LARGEST_BINARY_EXPONENT = 4096  # the sine or exponential of more takes as many bits to reduce

Real = Any


class CrossCheck:
    """Of one model at a few states, each of which gives every symbol's value."""

    def __init__(self, model: Model, states: Sequence[Mapping[str, Node]]) -> None:
        precisions = [_Arithmetic(digits) for digits in CHECK_DIGITS]
        self._states = [[_State(model, state, one) for one in precisions] for state in states]

    def contradicts(self, quantity: Node, rate: Node) -> bool:
        """Whether d(quantity)/dt differs from `rate` at a state where both have values."""
        for coarse, fine in self._states:
            with suppress(ArithmeticError, ValueError):
                gap = coarse.gap(quantity, rate)
                if gap and abs(gap - fine.gap(quantity, rate)) < SAME_CHANGE * abs(gap):
                    return True
        return False


class _Arithmetic:
    """Real numbers of so many digits. What has no real value raises ArithmeticError."""

    def __init__(self, digits: int) -> None:
        self.context = context = MPContext()
        context.dps = digits
        self.step = context.mpf(10) ** -(digits // 2)
        self.rounding = context.mpf(10) ** (GUARD_DIGITS - digits)
        self._functions: dict[str, Callable[..., Real]] = {
            "add": lambda *parts: context.fsum(parts),
            "multiply": lambda *parts: context.fprod(parts),
            "Abs": abs,
            "less": lambda a, b: context.mpf(a < b),
            "equal": lambda a, b: context.mpf(a == b),
            "pi": lambda: +context.pi,
        }

    def evaluator(self, value_of: Callable[[str], Real]) -> Callable[[Node], Real]:
        done: dict[Node, Real] = {}

        def value(node: Node) -> Real:
            if node not in done:
                done[node] = computed(node)
            return done[node]

        def computed(node: Node) -> Real:
            if node.op == "number":
                return self.context.mpf(node.value.numerator) / node.value.denominator
            if node.op == "symbol":
                return value_of(node.value)
            if node.op == "choice":
                return value(node.args[1] if value(node.args[0]) else node.args[2])
            function = self._functions.get(node.op) or getattr(self.context, node.op)
            result = function(*map(value, node.args))
            if not isinstance(result, self.context.mpf) or not self.context.isfinite(result):
                raise ArithmeticError
            if result and self.context.mag(result) > LARGEST_BINARY_EXPONENT:
                raise OverflowError
            return result

        return value


class _State:
    def __init__(self, model: Model, state: Mapping[str, Node], arithmetic: _Arithmetic) -> None:
        self._model, self._arithmetic = model, arithmetic
        self._step = 1 if model.is_map else arithmetic.step
        self._now: Callable[[Node], Real] = arithmetic.evaluator(lambda n: self._now(state[n]))
        self._state = state
        self._later = arithmetic.evaluator(self._advanced)

    def gap(self, quantity: Node, rate: Node) -> Real:
        """The change over a step of Euler's method, less the rate; 0 if that is within rounding."""
        gap = self._later(quantity) - self._now(quantity) - self._step * self._now(rate)
        size = max(abs(self._now(term)) for term in quantity.summands())
        return gap / self._step if abs(gap) > self._arithmetic.rounding * size else 0

    def _advanced(self, name: str) -> Real:
        if name not in self._model.rates:
            return self._now(self._state[name])
        rate = self._now(self._model.rates[name])
        return rate if self._model.is_map else self._now(self._state[name]) + self._step * rate
