"""Weighted polynomials fitted round each point (El Abbass et al. 1990)."""

import numpy as np
from scipy.spatial import cKDTree

from altimetry.arrays import Array
from altimetry.interpolate.gridder import Gridder, monomials

CORE = 0.15  # the n of the weight, over R: smaller follows the nearest point more closely, and its noise too
RIDGE = 1e-4  # holds the terms that points along one track leave free
CHUNK_CELLS = 200_000  # pairs of a place and a neighbour that are worked at once, which bounds the memory


class LocalPolynomial(Gridder):
    """A polynomial of `degree` with weights ((R^2 - d^2) / (d^2 + n^2))^2 at distance d.

    R is the distance to the `neighbours`-th nearest point, or `radius` if that is less; then a point with no datum
    within it is NaN.
    """

    def __init__(self, degree: int = 2, radius: float | None = None, neighbours: int | None = None) -> None:
        self.degree, self.radius = degree, radius
        self.neighbours = neighbours or (300 if radius else 10 + 5 * (degree + 1) * (degree + 2) // 2)

    def _fit(self, points: Array, values: Array, weights: Array) -> None:
        self._tree, self._values, self._weights = cKDTree(points), values, weights

    def _predict(self, points: Array, skip: int = 0) -> Array:
        chunks = np.array_split(points, len(points) * self.neighbours // CHUNK_CELLS + 1)
        return np.concatenate([self._estimate(chunk, skip) for chunk in chunks])

    def left_out(self, rows: Array) -> Array:
        """The error of predicting each of some data from the others."""
        return self._predict(self._tree.data[rows], skip=1) - self._values[rows]

    def _estimate(self, points: Array, skip: int) -> Array:
        count = min(self.neighbours + skip, self._tree.n)
        distance, index = self._tree.query(points, np.arange(1 + skip, count + 1))
        reach = np.minimum(distance[:, -1:] * (1.5 if count == self._tree.n else 1.0001), self.radius or np.inf)
        share = np.minimum(distance / reach, 1) ** 2
        weight = ((1 - share) / (share + CORE**2)) ** 2 * self._weights[index]
        total = weight.sum(axis=1, keepdims=True)
        terms = monomials((self._tree.data[index] - points[:, None]) / reach[:, :, None], self.degree)
        weighted = (terms * (weight / np.where(total > 0, total, 1))[:, :, None]).transpose(0, 2, 1)
        # Far from its data a polynomial swings, so the ridge grows with the distance to the nearest.
        ridge = (RIDGE + 0.3 * share[:, :1] ** 2)[:, :, None] * np.diag(
            np.r_[1e-12, 1e-2, 1e-2, np.ones(terms.shape[2])][: terms.shape[2]]
        )
        solved = np.linalg.solve(weighted @ terms + ridge, weighted @ self._values[index][:, :, None])
        return np.where(total[:, 0] > 0, solved[:, 0, 0], np.nan)
