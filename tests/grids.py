"""Fields with closed-form motion, on a square of side 2π or a part of it."""

import numpy as np
import xarray as xr

TIMES = np.linspace(0, 2, 30)


def modes(seed, basis, x, y, top=4):
    """Random amplitudes times the modes, (mode, y, x), and their squared wavenumbers."""
    rng = np.random.default_rng(seed)
    pairs = [(k, m) for k in range(top + 1) for m in range(top + 1) if k or m]
    shapes = [rng.normal() * basis(k, x, rng) * basis(m, y, rng)[:, None] for k, m in pairs]
    squares = np.array([k * k + m * m for k, m in pairs], float)
    return np.array(shapes) / squares[:, None, None], squares


def periodic(k, x, rng):
    return np.cos(k * x + rng.uniform(0, 7))


def insulated(k, x, _):
    return np.cos(k * x)


def clamped(k, x, _):
    return np.sin(k * x)


def centres(count, length=2 * np.pi):
    return (np.arange(count) + 0.5) * length / count


def heat(seed, basis=periodic, x=None, y=None, times=TIMES):
    """(time, y, x), with u_t = 0.05 ∇²u."""
    x = centres(20) if x is None else x
    shapes, squares = modes(seed, basis, x, x if y is None else y)
    level = 0 if basis is clamped else 3 + np.random.default_rng(seed).uniform()
    return level + np.tensordot(np.exp(-0.05 * np.outer(times, squares)), shapes, 1)


def wave(seed, basis, x, y=None, frequency=np.sqrt):
    """(time, component, y, x), with u_t = v and v_t = ∇²u."""
    shapes, squares = modes(seed, basis, x, x if y is None else y)
    rates = frequency(squares)
    phases = np.outer(2 * TIMES, rates) + np.random.default_rng(seed).uniform(0, 7, len(rates))
    return np.stack(
        [np.tensordot(f, shapes, 1) for f in (np.cos(phases), -rates * np.sin(phases))], 1
    )


def moved(weights, seed=0, times=TIMES):
    """(time, *cells): amounts that wander between cells of these sizes, and keep their total."""
    rng = np.random.default_rng(seed)
    places = np.indices(weights.shape).reshape(weights.ndim, -1).T / weights.shape
    waves = np.sin(places @ rng.normal(0, 4, (weights.ndim, 6)) + rng.uniform(0, 7, 6))
    swings = np.sin(np.outer(times, rng.uniform(2, 9, 6)) + rng.uniform(0, 7, 6))
    values = np.exp(0.4 * swings @ waves.T).reshape(len(times), *weights.shape)
    return values / np.tensordot(values, weights, weights.ndim).reshape(-1, *[1] * weights.ndim)


def on_globe(values, lat, lon, times=TIMES, **more):
    coordinates = {
        "time": ("time", times, {"units": "days since 2000-01-01"}),
        "lat": ("lat", lat, {"units": "degrees_north"}),
        "lon": ("lon", lon, {"units": "degrees_east"}),
    }
    return xr.Dataset({"q": (("time", "lat", "lon"), values), **more}, coordinates)


def listed(result):
    return [str(law) for key, law in result.as_shown().entries() if key != "rejected"]
