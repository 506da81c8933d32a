"""The last hidden units of many networks, as one linear library."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ngcg.data import Array, Columns
from ngcg_plugins.learners.frozen import Encoding, Layer, Network, activations, chunks

# Gentle units span low polynomials almost exactly, and steeper ones add detail.
_UNIT_GAINS = (0.15, 1.2)


@dataclass(frozen=True, eq=False)
class Features:
    encoding: Encoding
    stacks: Sequence[Sequence[Layer]]

    def values(self, columns: Columns) -> Array:
        """(row, feature)."""
        return np.concatenate([
            _joined(activations(layers, inputs)[-1] for layers in self.stacks)
            for inputs in chunks(self.encoding.encode(columns))
        ])  # fmt: skip

    def derivatives(self, columns: Columns, moves: Array) -> Array:
        """(row, feature): the derivatives along `moves`, which is (row, variable)."""
        inputs, pushed = self.encoding.encode(columns), self.encoding.push(columns, moves)
        return np.concatenate([
            _joined(_along(layers, *chunk) for layers in self.stacks)
            for chunk in zip(chunks(inputs), chunks(pushed), strict=True)
        ])  # fmt: skip

    def outputs(self) -> Array:
        """(feature, restart): the weights that give back each network of the first stack."""
        last = self.stacks[0][-1][0][..., 0]
        own = (last[..., None] * np.eye(len(last))[:, None]).reshape(last.size, -1)
        return np.pad(own, ((0, sum(layers[-1][0].size for layers in self.stacks[1:])), (0, 0)))

    def combined(self, weights: Array) -> Network:
        """The sum of the features times the (feature,) `weights`."""
        ends = np.cumsum([layers[-1][0].size for layers in self.stacks])
        stacks = [
            [*layers[:-1], (part.reshape(layers[-1][0].shape), np.zeros_like(layers[-1][1]))]
            for layers, part in zip(self.stacks, np.split(weights, ends[:-1]), strict=True)
        ]
        return Network(self.encoding, stacks)


def untrained(inputs: int, count: int, rng: np.random.Generator) -> list[list[Layer]]:
    """Two stacks that fill in what training leaves rough: `count` smooth units, and the inputs."""
    directions = rng.normal(size=(1, inputs, count))
    directions *= np.geomspace(*_UNIT_GAINS, count) / np.linalg.norm(
        directions, axis=1, keepdims=True
    )
    biases, zero = rng.uniform(-1.5, 1.5, (1, 1, count)), np.zeros((1, 1, 1))
    smooth: list[Layer] = [(directions, biases), (np.zeros((1, count, 1)), zero)]
    return [smooth, [(np.zeros((1, inputs, 1)), zero)]]


def _along(layers: Sequence[Layer], inputs: Array, moves: Array) -> Array:
    moves = moves[None]
    for (weights, _), units in zip(layers[:-1], activations(layers, inputs)[1:], strict=True):
        moves = (moves @ weights) * (1 - units * units)
    return moves


def _joined(blocks: Iterable[Array]) -> Array:
    return np.hstack([restart for block in blocks for restart in block])
