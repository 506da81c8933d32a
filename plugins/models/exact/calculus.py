"""Derivatives of exact trees."""

from __future__ import annotations

from collections.abc import Callable, Container, Mapping

from ngcg_plugins.models.exact.tree import HALF, ONE, ZERO, Node, Undefined, add, call, multiply

_DERIVATIVES: dict[str, Callable[[Node], Node]] = {
    "sin": lambda x: call("cos", x),
    "cos": lambda x: -call("sin", x),
    "tan": lambda x: call("cos", x) ** -2,
    "exp": lambda x: call("exp", x),
    "log": lambda x: ONE / x,
    "sinh": lambda x: call("cosh", x),
    "cosh": lambda x: call("sinh", x),
    "tanh": lambda x: call("cosh", x) ** -2,
    "asin": lambda x: (ONE - x**2) ** -HALF,
    "acos": lambda x: -((ONE - x**2) ** -HALF),
    "atan": lambda x: ONE / (x**2 + 1),
    "Abs": lambda x: call("Abs", x) / x,
}


def derivative(node: Node, rates: Mapping[str, Node]) -> Node:
    """Σ ∂node/∂x × rates[x]; other symbols are constant. Raises Undefined across a jump."""
    done: dict[Node, Node] = {}
    moving = frozenset(name for name in node.symbols if name in rates)

    def rate(node: Node) -> Node:
        if node.symbols.isdisjoint(moving):
            return ZERO
        if node not in done:
            done[node] = rates[node.value] if node.op == "symbol" else _chain_rule(node, rate)
        return done[node]

    return rate(node)


def partial(node: Node, name: str) -> Node:
    return derivative(node, {name: ONE})


def gradient(node: Node, names: Container[str]) -> dict[str, Node]:
    """The partial derivatives in those of `names` that it holds. Term by term, for long sums."""
    parts: dict[str, list[Node]] = {}
    for term in node.summands():
        for name in sorted(term.symbols):
            if name in names:
                parts.setdefault(name, []).append(partial(term, name))
    return {name: add(*entries) for name, entries in parts.items()}


def _chain_rule(node: Node, rate: Callable[[Node], Node]) -> Node:
    args = node.args
    if node.op == "add":
        return add(*map(rate, args))
    if node.op == "multiply":
        return add(*(multiply(*args[:i], rate(arg), *args[i + 1 :]) for i, arg in enumerate(args)))
    if node.op == "power":
        base, exponent = args
        by_base = exponent * base ** (exponent - 1) * rate(base)
        return by_base + node * call("log", base) * rate(exponent)
    if node.op == "atan2":
        y, x = args
        return (x * rate(y) - y * rate(x)) / (x**2 + y**2)
    if node.op == "log" and args[0].op == "Abs":
        return rate(args[0].args[0]) / args[0].args[0]
    if node.op not in _DERIVATIVES:
        raise Undefined("it has a jump, and so no derivative")
    return _DERIVATIVES[node.op](args[0]) * rate(args[0])
