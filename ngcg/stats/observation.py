"""A candidate's figures on each trajectory, before they are summed up as evidence."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from ngcg.data import Array, Columns, Trajectories
from ngcg.formula import Expr, gradient
from ngcg.stats.prediction import predicted
from ngcg.stats.quantities import Quantity, clear_of_zero, singular_at_zero, unbiased, values_of
from ngcg.stats.survey import Survey

CHUNK_VALUES = 1_000_000  # rows × variables at once, which bounds the memory
LONGEST_RUN = 200_000  # rows of one trajectory; a longer one is thinned
# The most that the rms gradient counts for, over its geometric mean along the path (it is usually
# under 1.5 times that), or over what the values' own sizes allow.
STEEPEST = 2.0
WAVE_REACH = 3.0  # radians: half a period, past which a sine turns back
LEAST_SPECTRUM = 20  # rows: with fewer, the slowest bands have a mode or two
SLOWEST_BAND = 0.03  # of the frequencies: where a trend lies
WIDEST_BAND = 0.5  # the other half must be left to measure the noise
# A candidate's jitter over what the columns' noise predicts. Outside this range the jitter is
# undersampled motion and no noise, and none of it is forgiven.
NOISE_MATCH = (0.2, 4.0)
ROUNDING_SLACK = 4.0  # in variance: rounding errors of slow columns are far from independent
STILLER = 10.0  # times less travel than other runs: such a run says little beside them


@dataclass(frozen=True, eq=False)
class Observation:
    """Arrays are (trajectory,); variances are in the candidate's own units.

    gradient_square: mean squared gradient. rounding, expected_noise: the variance that the columns'
    rounding and noise would give it. utmost: that if each value were wrong by its whole size.
    graininess: that from the survey's `grids`, which may excuse a run and never makes a law.
    change: its fitted rise from first sample to last.
    whiteness: near 1 if it is independent from row to row, and near 0 if it is smooth.
    roughness: how much whiter it is than the states; near 1 for noise on a smooth path.
    shares, slow: (trajectory, band), the share of frequencies below a cut and their variance.
    """

    rows: Array
    mean: Array
    variance: Array
    kurtosis: Array
    gradient_square: Array
    travel: Array
    rounding: Array
    graininess: Array
    expected_noise: Array
    utmost: Array
    change: Array
    whiteness: Array
    roughness: Array
    shares: Array
    slow: Array

    @classmethod
    def joined(cls, parts: Sequence[Observation]) -> Observation:
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def only(self, chosen: np.ndarray) -> Observation:
        return Observation(*(getattr(self, f.name)[chosen] for f in fields(self)))


def observe(quantity: Quantity, data: Trajectories, survey: Survey) -> Observation:
    with np.errstate(all="ignore"):
        parts = [_observe(quantity, part, survey) for part in _chunks(data)]
        return _within_own_size(Observation.joined(parts))


def _within_own_size(seen: Observation) -> Observation:
    """With a gradient that forgives no error in a value far beyond the value itself.

    If x dies away before y grows, x*y is near zero beside their spreads, and still changes by
    decades. All trajectories share one factor, since on some the variables may just be zero.
    """
    shares = STEEPEST**2 * seen.utmost / (seen.gradient_square * seen.travel**2)
    share = shares[np.isfinite(shares)].max(initial=0)
    return replace(seen, gradient_square=share * seen.gradient_square) if 0 < share < 1 else seen


def _chunks(data: Trajectories) -> Iterator[Trajectories]:
    if data.states.size <= CHUNK_VALUES and data.lengths.max() <= LONGEST_RUN:
        yield data
        return
    batch = np.cumsum(np.minimum(data.lengths, LONGEST_RUN)) * len(data.names) // CHUNK_VALUES
    for label in np.unique(batch):
        yield data.take(np.flatnonzero(batch == label), LONGEST_RUN)


def _in_domain(quantity: Quantity, data: Trajectories, survey: Survey) -> Trajectories:
    """Without the rows at which noise reaches a singularity, on trajectories that keep most."""
    names = singular_at_zero([quantity]) if isinstance(quantity, Expr) and survey.noisy else set()
    if not names:
        return data
    clear = clear_of_zero(names, data.states, predicted(data), survey)
    kept = [np.arange(s.start, s.stop)[clear[s] | (clear[s].mean() < 0.25)] for s in data.spans()]
    return data.regrouped(kept, range(data.count))


def _observe(quantity: Quantity, data: Trajectories, survey: Survey) -> Observation:
    data = _in_domain(quantity, data, survey)
    columns = data.columns()
    values = values_of(quantity, columns)
    if isinstance(quantity, Expr):
        names = [name for name in columns if name in quantity.symbols]
        squares = gradient(quantity, columns, names) ** 2
    else:
        names, squares = list(data.names), quantity.gradient(columns) ** 2
    units = dict(zip(data.names, survey.units, strict=True))
    utmost = np.zeros(len(values))
    for name, square in zip(names, squares.T, strict=True):
        if units.get(name):
            utmost += square * columns[name] ** 2
    if survey.constant_sizes is not None and not any(units.get(name) for name in names):
        units = dict(zip(data.names, survey.constant_sizes, strict=True))  # they have no spread
    reaches = _reaches(quantity)
    spreads = np.array([min(units.get(name, 0.0), reaches.get(name, np.inf)) for name in names])
    expected_noise = _expected_noise(dict(zip(names, squares.T, strict=True)), data, survey)
    # A candidate far steadier than the noise allows shows that there is none to correct for.
    if np.median(data.means(data.centred(values) ** 2) - NOISE_MATCH[0] * expected_noise) > 0:
        values = unbiased(lambda at: np.array(values_of(quantity, at)), columns, survey)
    rounding = np.zeros(len(values))
    for name, square in zip(names, squares.T, strict=True):
        if name in survey.roundings:
            rounding += square * survey.roundings[name].error(columns[name]) ** 2
    deviation = data.centred(values)
    variance = data.means(deviation**2)
    clock = data.centred(data.times)
    duration = data.times[data.starts[1:] - 1] - data.times[data.starts[:-1]]
    shares, slow = _bands(deviation, data, survey)
    return Observation(
        rows=data.lengths.astype(float),
        mean=data.means(values),
        variance=variance,
        kurtosis=data.means((deviation**2) ** 2) / variance**2,
        gradient_square=_gradient_square(squares @ spreads**2, data, survey),
        travel=survey.travel(data),
        rounding=data.means(rounding),
        graininess=data.means(squares @ [survey.grids.get(name, 0.0) ** 2 / 12 for name in names]),
        expected_noise=expected_noise,
        utmost=data.means(utmost),
        change=np.nan_to_num(data.means(clock * deviation) / data.means(clock**2) * duration),
        whiteness=(whiteness := _roughness(values, data)),
        roughness=whiteness - _roughness(data.states[:, survey.moving], data).max(1, initial=0),
        shares=shares,
        slow=slow,
    )


def _expected_noise(squares: Columns, data: Trajectories, survey: Survey) -> Array:
    """(trajectory,): from the squared slope in each variable, and each row's own error bars."""
    if not survey.noise.any():
        return np.zeros(data.count)
    levels = survey.noise_at(data.states)
    levels = levels if data.errors is None else np.where(data.errors > 0, data.errors, levels)
    noisy = [(i, name) for i, name in enumerate(data.names) if name in squares]
    return data.means(sum((squares[name] * levels[:, i] ** 2 for i, name in noisy), 0 * data.times))


def _roughness(values: Array, data: Trajectories) -> Array:
    """(trajectory, ...): half the squared steps over the variance, which is 1 for white noise."""
    steps = np.diff(values, axis=0, prepend=values[:1])
    steps[data.starts[:-1]] = 0
    return np.nan_to_num(data.means(steps**2) / data.means(data.centred(values) ** 2) / 2)


def _reaches(quantity: Quantity) -> dict[str, float]:
    """The largest unit in which a gradient means anything: a sine repeats on wide data."""
    reaches: dict[str, float] = {}
    nodes = [quantity] if isinstance(quantity, Expr) else []
    while nodes:
        nodes += (node := nodes.pop()).args
        for rate, term in node.args[0].terms() if node.op in ("sin", "cos", "tan") else ():
            if term.op == "symbol":
                reaches[term.value] = min(reaches.get(term.value, np.inf), WAVE_REACH / abs(rate))
    return reaches


def _gradient_square(squares: Array, data: Trajectories, survey: Survey) -> Array:
    """The mean squared gradient, unless a singularity near the trajectory dominates it.

    As x decays to nothing, log(x) is so steep that any change in it would pass for no drift. The
    typical gradient along the path is therefore the most that counts.
    """
    logs = survey.strides(data) * np.log(np.maximum(squares, 1e-300))
    typical = np.exp(data.means(logs) * data.lengths)
    return np.minimum(data.means(squares), STEEPEST**2 * typical)


def _bands(deviation: Array, data: Trajectories, survey: Survey) -> tuple[Array, Array]:
    shares, slow = np.full((2, data.count, 3), np.nan)
    cuts = np.array([SLOWEST_BAND, survey.band, WIDEST_BAND])
    for index, span in enumerate(data.spans() if survey.noisy else ()):
        series = deviation[span]
        if (rows := len(series)) >= LEAST_SPECTRUM:
            # Mirroring gives cosines, in which a trend stays at low frequencies.
            power = np.abs(np.fft.rfft(np.concatenate([series, series[::-1]]))[1:rows]) ** 2
            modes = np.ceil(cuts * (rows - 1)).astype(int)
            shares[index] = modes / (rows - 1)
            slow[index] = np.cumsum(power)[modes - 1] / (2 * rows**2)
    return shares, slow
