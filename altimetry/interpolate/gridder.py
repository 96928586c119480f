"""The interface that all gridders share, and the wrapper that tiles a dense one."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from altimetry.arrays import Array
from altimetry.errors import InputError
from altimetry.interpolate.spline import as_column, as_points
from altimetry.interpolate.thinning import one_per_cell
from altimetry.interpolate.tiling import BLEND_REACH, BoxSearch, cell_box, split_cells, taper

SURROUNDINGS = ((6, 70), (18, 40))  # how many half-widths of its cell a tile looks out, and the points taken from there


class Gridder(ABC):
    """Fits values at points in a plane, with shape (n, 2), and predicts anywhere. Weights are 1 / variance.

    Values at one position are averaged first; `merged` counts the rows that this takes away.
    """

    def fit(self, points: ArrayLike, values: ArrayLike, weights: ArrayLike | None = None) -> Self:
        at = as_points(points, dimensions=2)
        z, weight = as_column(values, len(at), "values"), as_column(weights, len(at), "weights")
        at, z, weight = at[weight > 0], z[weight > 0], weight[weight > 0]
        distinct, index = np.unique(at[:, 0] + 1j * at[:, 1], return_inverse=True)
        self.merged = len(at) - len(distinct)
        if self.merged:
            total = np.bincount(index, weight)
            at, z, weight = (
                np.column_stack([distinct.real, distinct.imag]),
                np.bincount(index, weight * z) / total,
                total,
            )
        if not _spans_a_plane(at):
            raise InputError("the points are fewer than three or lie on one line, so they fix no surface; add others")
        self._fit(at, z, weight)
        return self

    def predict(self, points: ArrayLike) -> Array:
        if not hasattr(self, "merged"):
            raise InputError("call fit before predict")
        return self._predict(as_points(points, dimensions=2))

    @abstractmethod
    def _fit(self, points: Array, values: Array, weights: Array) -> None: ...

    @abstractmethod
    def _predict(self, points: Array) -> Array: ...


def _spans_a_plane(points: Array) -> bool:
    return len(points) > 2 and np.linalg.matrix_rank(points - points.mean(axis=0), rtol=1e-9) == 2


class Plane:
    """The plane, or with `degree` the polynomial, that fits some values best."""

    def __init__(self, points: Array, values: Array, weights: Array, degree: int = 1) -> None:
        self._centre, self._length, self._degree = points.mean(axis=0), np.ptp(points, axis=0).max() or 1.0, degree
        root = np.sqrt(weights)
        self._terms = np.linalg.lstsq(self._design(points) * root[:, None], values * root)[0]

    def __call__(self, points: Array) -> Array:
        return self._design(points) @ self._terms

    def _design(self, points: Array) -> Array:
        return monomials((points - self._centre) / self._length, self._degree)


def monomials(points: Array, degree: int) -> Array:
    """1, x, y, x^2, xy, ... on a new last axis."""
    x, y = points[..., 0], points[..., 1]
    return np.stack([x ** (total - k) * y**k for total in range(degree + 1) for k in range(total + 1)], axis=-1)


def extent(points: Array) -> Array:
    """West, east, south and north."""
    return np.column_stack([points.min(axis=0), points.max(axis=0)]).ravel()


class Tiles:
    """Half-overlapping tiles of about `tile_points` of some points.

    A tile whose cell is wider than `dense` also gets a thin sample of its surroundings, so that it spans gaps much as
    one fit would.
    """

    def __init__(self, points: Array, tile_points: int = 300, dense: float = 0.0) -> None:
        self._points, self._tile_points, self._dense = points, tile_points, dense
        self._extent, self._search, self._tree = extent(points), BoxSearch(*points.T), cKDTree(points)
        thinnest = np.ptp(points, axis=0).max() / 1000  # points in a row would otherwise make endless cells
        short = (thinnest - np.ptp(points, axis=0)).clip(0)
        self._extent += np.repeat(short, 2) * [-0.5, 0.5, -0.5, 0.5]
        self.cells = split_cells(self._extent, self._crowded)

    def _crowded(self, cells: Array) -> Array:
        return np.array(
            [len(self._search.within(cell_box(cell, 2))) > self._tile_points * np.sqrt(2) for cell in cells]
        )

    def rows(self, cell: Array) -> Array:
        """The points of one cell's tile."""
        points = self._points
        rows = [self._search.within(cell_box(cell, 2)), self._tree.query(cell[:2], self._tile_points // 3)[1]]
        for factor, count in (*SURROUNDINGS, (np.ptp(self._extent) / cell[2:].min(), 12)):
            if 2 * cell[2:].max() <= self._dense and _spans_a_plane(points[np.concatenate(rows)]):
                break
            around = self._search.within(cell_box(cell, factor))
            if len(around := around[:: len(around) // 3000 + 1]):
                spacing = np.ptp(points[around], axis=0).max() / count**0.5 + 1e-12
                rows.append(around[one_per_cell(points[around], spacing, count)])
        return np.unique(np.concatenate(rows))

    def cell_at(self, point: Array) -> Array:
        """The cell whose tile has most weight at a point."""
        return self.cells[np.argmin((np.abs(self.cells[:, :2] - point) / self.cells[:, 2:]).max(axis=1))]

    def blend(self, places: Array, in_tile: Callable[[Array, Array], Array]) -> Array:
        """Blend what `in_tile` gives from some rows of the points at some rows of the places, in any columns."""
        inside = places.clip(self._extent[::2], self._extent[1::2])
        search, total, sums = BoxSearch(*inside.T), np.zeros(len(places)), np.zeros(0)
        for cell in self.cells:
            if len(rows := search.within(cell_box(cell, BLEND_REACH))):
                weight = taper((inside[rows] - cell[:2]) / (BLEND_REACH * cell[2:])).prod(axis=1) / cell[2:].prod()
                found = in_tile(self.rows(cell), rows)
                sums = sums if sums.size else np.zeros((len(places), *found.shape[1:]))
                sums[rows] += (found.T * weight).T
                total[rows] += weight
        return (sums.T / total).T


class Tiled(Gridder):
    """A dense gridder, made by `make`, on `Tiles`; up to `most_points` are fitted at once."""

    def __init__(
        self, make: Callable[[], Gridder], most_points: int = 2500, tile_points: int = 300, surroundings: bool = True
    ) -> None:
        self.make, self.most_points, self.tile_points = make, most_points, tile_points
        self.surroundings = surroundings

    def _fit(self, points: Array, values: Array, weights: Array) -> None:
        self._data = points, values, weights
        self._whole = self.make().fit(*self._data) if len(points) <= self.most_points else None
        if self._whole is None:
            self.tiles = Tiles(points, self.tile_points, 0.0 if self.surroundings else np.inf)

    def _fitted(self, rows: Array) -> Gridder:
        """The fit of one tile. It is made when needed and not kept, which bounds the memory."""
        return self.make().fit(*(column[rows] for column in self._data))

    def tile_at(self, point: Array) -> Gridder:
        """The fit that has most weight at a point."""
        return self._whole or self._fitted(self.tiles.rows(self.tiles.cell_at(point)))

    def blend(self, points: Array, quantity: Callable[[Gridder, Array], Array]) -> Array:
        """Any quantity that the tiles' gridders can give at points, blended; it may have several columns."""
        if self._whole:
            return quantity(self._whole, points)
        return self.tiles.blend(points, lambda data, rows: quantity(self._fitted(data), points[rows]))

    def _predict(self, points: Array) -> Array:
        return self.blend(points, Gridder.predict)
