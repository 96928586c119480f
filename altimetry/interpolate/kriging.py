"""Ordinary kriging from a fitted variogram, with its standard error."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from altimetry.arrays import Array, group_mean
from altimetry.interpolate.gridder import Gridder, Tiled
from altimetry.interpolate.penalised import cholesky, whitened
from altimetry.interpolate.spline import as_points

# Correlation against distance over range: Matern's of orders 1/2, 3/2 and 5/2, and the spherical model.
MODELS: dict[str, Callable[[Array], Array]] = {
    "exponential": lambda h: np.exp(-h),
    "matern32": lambda h: (1 + h) * np.exp(-h),
    "matern52": lambda h: (1 + h + h * h / 3) * np.exp(-h),
    "spherical": lambda h: np.maximum(1 - h, 0) ** 2 * (1 + h / 2),
}
LAG_CLASSES, SAMPLE_POINTS = 18, 3000  # several classes to each of the three terms; and a sample that bounds the time
NEAR_PARTNERS, RANDOM_PARTNERS = 40, 100  # of each point: the nearest give the short lags, and random ones the long
ALL_PAIRS_POINTS = 500  # up to this many, every pair is cheap enough
LAGS_PER_EXTENT = 3  # lags longer than a third of the extent have few independent pairs
SHORTEST_QUANTILE = 0.005  # of the lags starts the classes, so that one close pair does not stretch them
CHUNK_POINTS = 4000  # are estimated at once, which bounds the memory


@dataclass(frozen=True)
class Variogram:
    """nugget + sill (1 - correlation(distance / range))."""

    model: str
    sill: float
    range: float
    nugget: float

    def covariance(self, distance: Array) -> Array:
        return self.sill * MODELS[self.model](distance / self.range)

    @classmethod
    def fitted(cls, points: Array, values: Array, model: str | None = None) -> Self:
        """The model that best fits the logarithm of the sample variogram, in classes of lag that widen with it."""
        random, size = np.random.default_rng(0), np.ptp(points, axis=0).max()
        first = random.permutation(len(points))[:SAMPLE_POINTS]
        near = cKDTree(points).query(points[first], np.arange(2, min(NEAR_PARTNERS, len(points)) + 1))[1]
        second = np.hstack([near, random.integers(len(points), size=(len(first), RANDOM_PARTNERS))])
        second = np.tile(first, (len(first), 1)) if len(points) <= ALL_PAIRS_POINTS else second
        lag = np.linalg.norm(points[first, None] - points[second], axis=-1).ravel()
        half_square = (values[first, None] - values[second]).ravel() ** 2 / 2
        used = (lag > 0) & (lag <= max(size / LAGS_PER_EXTENT, np.median(lag)))
        lag, half_square = lag[used], half_square[used]
        edges = np.geomspace(np.quantile(lag, SHORTEST_QUANTILE), lag.max(), LAG_CLASSES)
        group = np.unique(np.searchsorted(edges, lag), return_inverse=True)[1]
        lag, level = group_mean(group, lag), group_mean(group, half_square)
        scale = level.max() or 1.0

        def misfit(name: str, logs: Array) -> Array:
            sill, reach, nugget = np.exp(logs)
            return np.log(nugget + sill * (1 - MODELS[name](lag / size / reach))) - np.log(level / scale + 1e-12)

        # The sill, range and nugget, in units of the largest semivariance and of the extent.
        start, bounds = np.log([1, 0.1, 1e-4]), np.log([[1e-3, 1e-4, 1e-9], [100.0, 3.0, 2.0]])
        fits = {
            name: least_squares(partial(misfit, name), start, bounds=bounds) for name in ([model] if model else MODELS)
        }
        best = min(fits, key=lambda name: fits[name].cost)
        return cls(best, *map(float, np.exp(fits[best].x) * [scale, size, scale]))


class _Neighbourhood(Gridder):
    def __init__(self, variogram: Variogram) -> None:
        self.variogram = variogram

    def _fit(self, points: Array, values: Array, weights: Array) -> None:
        noise = self.variogram.nugget / weights + 1e-10 * self.variogram.sill
        self._points, self._factor = points, cholesky(self.variogram.covariance(cdist(points, points)) + np.diag(noise))
        self._ones, data = whitened(self._factor, np.array([np.ones(len(values)), values]))
        self._mean = self._ones @ data / (self._ones @ self._ones)
        self._rest = data - self._mean * self._ones

    def estimate(self, points: Array) -> Array:
        """A column of values and a column of standard errors."""
        out = []
        for chunk in np.array_split(points, len(points) // CHUNK_POINTS + 1):
            rows = whitened(self._factor, self.variogram.covariance(cdist(chunk, self._points)))
            variance = (
                self.variogram.sill - (rows**2).sum(axis=1) + (1 - rows @ self._ones) ** 2 / (self._ones @ self._ones)
            )
            out.append(np.column_stack([self._mean + rows @ self._rest, np.sqrt(variance.clip(0))]))
        return np.concatenate(out)

    def _predict(self, points: Array) -> Array:
        return self.estimate(points)[:, 0]


class Kriging(Gridder):
    """One variogram, given or fitted, for all tiles. The nugget is taken for noise, and shared out by the weights."""

    def __init__(self, variogram: Variogram | str | None = None) -> None:
        self._given = variogram

    def _fit(self, points: Array, values: Array, weights: Array) -> None:
        given = self._given
        self.variogram = given if isinstance(given, Variogram) else Variogram.fitted(points, values, given)
        self._tiles = Tiled(lambda: _Neighbourhood(self.variogram)).fit(points, values, weights / weights.mean())

    def _predict(self, points: Array) -> Array:
        return self._tiles.predict(points)

    def predict_with_error(self, points: Array) -> tuple[Array, Array]:
        """Values, and their standard errors without the nugget."""
        both = self._tiles.blend(as_points(points, dimensions=2), _Neighbourhood.estimate)  # type: ignore[arg-type]
        return both[:, 0], both[:, 1]
