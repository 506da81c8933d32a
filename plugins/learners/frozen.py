"""Trained networks as float64 numpy functions of the user's columns. Nothing here needs torch."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ngcg.data import Array, Columns, Indices, Trajectories
from ngcg.stats import Survey

Layer = tuple[Array, Array]  # weights (restart, in, out) and biases (restart, 1, out)

_LEAST_WHITENED_SPREAD = 0.05  # stretching a thinner direction would magnify noise
_MOST_TURNS = 200  # a wider column is hardly an angle in radians
_SCALING_ROWS = 20_000  # enough to scale the inputs
_CACHED_ROWS = 128  # keeps the hidden layers in cache


@dataclass(frozen=True, eq=False)
class Encoding:
    """From columns to a network's inputs: (terms - centre) @ mixing.

    The terms are the columns `inputs`, then the sines and the cosines of `inputs[angles]`.
    `variables` are those that gradients are taken in.
    """

    variables: tuple[str, ...]
    inputs: tuple[str, ...]
    angles: Indices
    centre: Array
    mixing: Array

    @classmethod
    def standard(cls, data: Trajectories, survey: Survey, *, params: bool = True) -> Encoding:
        """The live variables, then any parameters that vary, at mean 0 and deviation 1."""
        inputs = [name for name, live in zip(data.names, survey.live, strict=True) if live]
        inputs += [name for name, values in data.params.items() if params and np.ptp(values)]
        raw = _table(data.columns(_spread_rows(data)), inputs)
        scales = dict(zip(data.names, survey.scales, strict=True))
        scales |= {name: values.std() for name, values in data.params.items()}
        mixing = np.diag([1 / scales[name] for name in inputs])
        return cls(data.names, tuple(inputs), np.zeros(0, int), raw.mean(0), mixing)

    @classmethod
    def whitened(cls, data: Trajectories, survey: Survey) -> Encoding:
        """Uncorrelated inputs, with the sine and cosine of any variable that may wind round."""
        plain = cls.standard(data, survey)
        columns = data.columns(_spread_rows(data))
        turns = np.ptp(_table(columns, plain.inputs[: survey.live.sum()]), axis=0) / math.tau
        wound = replace(plain, angles=np.flatnonzero((turns > 1) & (turns < _MOST_TURNS)))
        terms = wound._terms(columns)
        factors = np.concatenate([np.diag(plain.mixing), np.ones(2 * len(wound.angles))])
        scaled = (terms - terms.mean(0)) * factors
        variances, axes = np.linalg.eigh(scaled.T @ scaled / len(scaled))
        whitening = axes / np.sqrt(np.maximum(variances, _LEAST_WHITENED_SPREAD**2)) @ axes.T
        return replace(wound, centre=terms.mean(0), mixing=factors[:, None] * whitening)

    @property
    def width(self) -> int:
        return len(self.centre)

    def encode(self, columns: Columns) -> Array:
        """(row, input)."""
        return (self._terms(columns) - self.centre) @ self.mixing

    def push(self, columns: Columns, moves: Array) -> Array:
        """(row, variable) -> (row, input): how small moves of the state change the inputs."""
        raw, angles = moves @ self._selection(), self._angles(columns)
        turned = raw[:, self.angles]
        return np.hstack([raw, np.cos(angles) * turned, -np.sin(angles) * turned]) @ self.mixing

    def pull(self, columns: Columns, gradients: Array) -> Array:
        """(row, input) -> (row, variable): a gradient in the inputs, as one in the state."""
        raw, sines, cosines = np.split(
            gradients @ self.mixing.T, len(self.inputs) + np.array([0, len(self.angles)]), axis=1
        )
        angles = self._angles(columns)
        raw[:, self.angles] += sines * np.cos(angles) - cosines * np.sin(angles)
        return raw @ self._selection().T

    def _selection(self) -> Array:
        return np.equal.outer(self.variables, self.inputs).astype(float)

    def _angles(self, columns: Columns) -> Array:
        return _table(columns, self.inputs)[:, self.angles]

    def _terms(self, columns: Columns) -> Array:
        angles = self._angles(columns)
        return np.hstack([_table(columns, self.inputs), np.sin(angles), np.cos(angles)])


@dataclass(frozen=True, eq=False)
class Network:
    """An `Invariant`: the sum of the outputs of every restart in some stacks of tanh networks."""

    encoding: Encoding
    stacks: Sequence[Sequence[Layer]]

    def values(self, columns: Columns) -> Array:
        inputs = chunks(self.encoding.encode(columns))
        return np.concatenate([sum(_output(s, chunk) for s in self.stacks) for chunk in inputs])

    def gradient(self, columns: Columns) -> Array:
        inputs = chunks(self.encoding.encode(columns))
        gradients = [sum(_gradients(s, chunk) for s in self.stacks) for chunk in inputs]
        return self.encoding.pull(columns, np.concatenate(gradients))


def activations(layers: Sequence[Layer], inputs: Array) -> list[Array]:
    """(row, input) -> (restart, row, unit) for the inputs themselves, then each hidden layer."""
    hidden = [inputs[None]]
    for weights, biases in layers[:-1]:
        hidden.append(np.tanh(hidden[-1] @ weights + biases))
    return hidden


def chunks(rows: Array) -> list[Array]:
    return np.array_split(rows, len(rows) // _CACHED_ROWS + 1)


def _output(layers: Sequence[Layer], inputs: Array) -> Array:
    weights, biases = layers[-1]
    return (activations(layers, inputs)[-1] @ weights + biases).sum((0, 2))


def _gradients(layers: Sequence[Layer], inputs: Array) -> Array:
    gradients = layers[-1][0].mT.repeat(len(inputs), 1)
    for (weights, _), units in zip(layers[-2::-1], activations(layers, inputs)[:0:-1], strict=True):
        gradients = (gradients * (1 - units * units)) @ weights.mT
    return gradients.sum(0)


def _spread_rows(data: Trajectories) -> Indices:
    rows = len(data.states)
    return np.linspace(0, rows - 1, min(rows, _SCALING_ROWS)).astype(int)


def _table(columns: Columns, names: Sequence[str]) -> Array:
    """(row, name); a parameter may be given as one number."""
    shape = np.broadcast_shapes((1,), *(np.shape(column) for column in columns.values()))
    table = np.empty((math.prod(shape), len(names)))
    for index, name in enumerate(names):
        table[:, index] = np.broadcast_to(columns[name], shape).ravel()
    return table
