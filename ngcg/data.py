"""Trajectories: all that discovery is allowed to see."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__ = ["Array", "Columns", "Dataset", "Indices", "Particles", "Split", "Trajectories"]

Array = NDArray[np.floating[Any]]
Indices = NDArray[np.integer[Any]]
Columns = Mapping[str, Any]  # symbol -> an array over rows, or a number
Label = int | float | str  # of a run


def rate_name(name: str) -> str:
    """What a variable's rate of change is called, if the data has no column for it."""
    return f"{name.rstrip('_')}_dot"


@dataclass(frozen=True, eq=False)
class Trajectories:
    """Trajectories of any lengths, stored end to end, finite and read-only.

    states: (row, variable), in the order of `names`.
    times: (row,), rising within each trajectory, not always evenly.
    starts: (trajectory + 1,); trajectory i is rows starts[i]:starts[i + 1].
    params: for each parameter, (trajectory,).
    canonical: (coordinate, momentum) pairs, where the data declares them.
    errors: (row, variable), the standard deviations that the data states; 0 where it states none.
    inputs: for each recorded force or feed, (row,). They are no part of the state.
    runs: (trajectory,), the number of the run that each is, or is a piece of. They count from 0
    unless one is given for each.
    """

    names: tuple[str, ...]
    states: Array
    times: Array
    starts: Indices
    params: Mapping[str, Array] = field(default_factory=dict)
    canonical: tuple[tuple[str, str], ...] = ()
    errors: Array | None = None
    inputs: Mapping[str, Array] = field(default_factory=dict)
    runs: Indices = field(default_factory=lambda: np.zeros(0, int))

    def __post_init__(self) -> None:
        rows = int(self.starts[-1])
        if self.states.shape != (rows, len(self.names)) or self.times.shape != (rows,):
            raise ValueError(f"states {self.states.shape} do not match {rows} rows of {self.names}")
        if any(np.shape(values) != (self.count,) for values in self.params.values()):
            raise ValueError("each parameter needs one value for each trajectory")
        if self.errors is not None and self.errors.shape != self.states.shape:
            raise ValueError("errors must have the shape of the states")
        if any(np.shape(values) != (rows,) for values in self.inputs.values()):
            raise ValueError("each input needs one value for each row")
        if len(self.runs) != self.count:
            object.__setattr__(self, "runs", np.arange(self.count))
        for name in ("states", "times", "starts", "errors", "runs"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, _read_only(getattr(self, name)))
        for name in ("params", "inputs"):
            frozen = {key: _read_only(values) for key, values in getattr(self, name).items()}
            object.__setattr__(self, name, frozen)

    @classmethod
    def stack(
        cls,
        names: Sequence[str],
        states: Array | Sequence[Array],
        times: ArrayLike | Sequence[Array] | None = None,
        params: Mapping[str, ArrayLike] | None = None,
        canonical: Sequence[tuple[str, str]] = (),
    ) -> Trajectories:
        """Build from (time, variable) arrays. `times` is one vector, or one per trajectory."""
        lengths = [len(one) for one in states]
        clocks: Any = [np.arange(length) for length in lengths] if times is None else times
        if np.ndim(clocks[0]) == 0:
            clocks = [clocks] * len(lengths)
        whole = isinstance(states, np.ndarray)
        flat = np.reshape(states, (-1, len(names))) if whole else np.concatenate(states)
        return cls(
            tuple(names),
            np.asarray(flat, float),
            np.concatenate(clocks, dtype=float),
            np.cumsum([0, *lengths]),
            {name: np.asarray(values, float) for name, values in (params or {}).items()},
            tuple(canonical),
        )

    @property
    def count(self) -> int:
        return len(self.starts) - 1

    @property
    def lengths(self) -> Indices:
        return np.diff(self.starts)

    @property
    def owner(self) -> Indices:
        """(row,): the trajectory that each row belongs to."""
        return np.repeat(np.arange(self.count), self.lengths)

    def spans(self) -> Iterator[slice]:
        """The rows of each trajectory."""
        return (slice(start, end) for start, end in pairwise(self.starts.tolist()))

    def columns(self, rows: Indices | None = None) -> dict[str, Array]:
        """Each variable, input and parameter over `rows` (default: all), as formulas take them."""
        states = self.states if rows is None else self.states[rows]
        columns = dict(zip(self.names, np.ascontiguousarray(states.T), strict=True))
        columns |= {name: v if rows is None else v[rows] for name, v in self.inputs.items()}
        if not self.params:
            return columns
        owner = self.owner if rows is None else np.searchsorted(self.starts, rows, "right") - 1
        return columns | {name: values[owner] for name, values in self.params.items()}

    def means(self, values: Array) -> Array:
        """(row, ...) -> (trajectory, ...): the mean over each trajectory."""
        sums = np.add.reduceat(values, self.starts[:-1], axis=0)
        return sums / self.lengths.reshape(-1, *[1] * (values.ndim - 1))

    def centred(self, values: Array) -> Array:
        """(row, ...): `values` less their mean on each trajectory."""
        return values - np.repeat(self.means(values), self.lengths, axis=0)

    def take(self, indices: ArrayLike, most_rows: int | None = None) -> Trajectories:
        """The trajectories `indices`, each thinned by a whole stride to `most_rows` if given."""
        chosen = np.asarray(indices, int)
        strides = -(-self.lengths // most_rows) if most_rows else np.ones(self.count, int)
        spans = np.stack([self.starts[:-1], self.starts[1:], strides], 1)[chosen].tolist()
        rows = [np.arange(*span) for span in spans]
        return self.regrouped(rows, chosen)

    def regrouped(self, rows: Sequence[Indices], sources: ArrayLike | None = None) -> Trajectories:
        """New trajectories made of `rows`, each with the parameters of its source trajectory.

        That is the one that its first row is from, unless `sources` gives them.
        """
        flat = np.concatenate(rows) if len(rows) else np.zeros(0, int)
        firsts = [own[0] if len(own) else 0 for own in rows]
        owners = np.searchsorted(self.starts, firsts, "right") - 1
        sources = owners if sources is None else np.asarray(sources, int)
        return replace(
            self,
            states=self.states[flat],
            times=self.times[flat],
            starts=np.cumsum([0, *map(len, rows)]),
            params={name: values[sources] for name, values in self.params.items()},
            errors=None if self.errors is None else self.errors[flat],
            inputs={name: values[flat] for name, values in self.inputs.items()},
            runs=self.runs[owners],
        )

    def cut(self, is_gap: NDArray[np.bool_], least: int = 1) -> Trajectories:
        """The pieces between the gaps, if they have `least` rows. is_gap: (row - 1,)."""
        cuts = np.flatnonzero(is_gap | (np.diff(self.owner) > 0)) + 1
        pieces = np.split(np.arange(len(self.times)), cuts)
        return self.regrouped([rows for rows in pieces if len(rows) >= least])

    def only(self, names: Sequence[str]) -> Trajectories:
        """With these variables alone, in this order."""
        places = [self.names.index(name) for name in names]
        return replace(
            self,
            names=tuple(names),
            states=self.states[:, places],
            errors=None if self.errors is None else self.errors[:, places],
            canonical=tuple(pair for pair in self.canonical if {*pair} <= {*names}),
        )


@dataclass(frozen=True, eq=False)
class Split:
    """Trajectory indices: fit on `train`, choose on `validation`, judge once on `test`."""

    train: Indices
    validation: Indices
    test: Indices

    @classmethod
    def random(cls, count: int, seed: int, test: float = 0.15) -> Split:
        """A seeded split of three or more trajectories: 70/15/15, or with a larger test share."""
        order = np.random.default_rng(seed).permutation(count)
        chosen, judged = (max(1, round(share * count)) for share in (0.15, test))
        return cls(*(np.sort(part) for part in np.split(order, [-judged - chosen, -judged])))


@dataclass(frozen=True, eq=False)
class Particles:
    """What a file of atoms says of them, in the order of their ids.

    positions, velocities, momenta: for each particle, the symbols of its components; empty if the
    file has none. Positions are unwrapped.
    species: each one's element or type. masses: (particle,), if stated and alike in all runs.
    box: (3, 3), a cell vector in each row, if it is stated and never changes.
    periodic: for each cell vector, whether the box repeats along it.
    """

    positions: tuple[tuple[str, ...], ...]
    velocities: tuple[tuple[str, ...], ...] = ()
    momenta: tuple[tuple[str, ...], ...] = ()
    species: tuple[str, ...] = ()
    masses: Array | None = None
    box: Array | None = None
    periodic: tuple[bool, ...] = (False, False, False)


@dataclass(frozen=True, eq=False)
class Dataset:
    """Trajectories with what is known of their source. Plugins never get this.

    headers: symbol -> the user's column header, where they differ.
    notes: how the source was read, a sentence each.
    warnings: what was left out or looks wrong.
    particles: which variables belong to which atom, where the file says so.
    labels: what the source calls each run, by its number in `trajectories.runs`; empty if nothing.
    is_computed: the rows were worked out from other data, so they have no noise and no outliers.
    """

    trajectories: Trajectories
    headers: Mapping[str, str] = field(default_factory=dict)
    split: Split | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    particles: Particles | None = None
    labels: Sequence[Label] = ()
    is_computed: bool = False

    @property
    def run_names(self) -> Sequence[Label]:
        """The labels, or else the numbers themselves."""
        return self.labels or range(int(self.trajectories.runs.max()) + 1)


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    view = np.asarray(array).view()
    view.flags.writeable = False
    return view
