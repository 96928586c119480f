"""Inoue's cubic B-spline finite elements."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from altimetry.arrays import Array
from altimetry.errors import InputError
from altimetry.interpolate.bsplines import SplineAxis, SplineMesh
from altimetry.interpolate.gridder import Gridder, Plane, extent
from altimetry.interpolate.solvers import MAX_SPARSE_UNKNOWNS, factorise, require_room_to_factorise
from altimetry.interpolate.spline import as_column, as_points, slope_geometry

MOST_ELEMENTS = 30_000  # by default, which bounds the time of a factorisation for each roughness
FEWEST_ELEMENTS = 900  # thirty a side, so that the mesh does not show among few data
ROUGHNESSES = 10.0 ** np.arange(-2, 3)  # any rougher, and the surface overshoots in gaps
PROBES = 12  # random vectors that estimate the fit's degrees of freedom: each costs one more solve
FREEDOM_COST = 1.1  # counting each degree of freedom a little dearly keeps the choice off pure interpolation
WORSE = 1.02  # the search stops once the score has risen this much; a smaller rise may be the probes' noise


class FiniteElement(Gridder):
    """Minimises misfit + (tension x first derivatives^2 + (1 - tension) x second derivatives^2) / roughness.

    Lengths are in elements, of side `element`: by default half the mean spacing of the data. The mesh covers the data
    and any `box`. Without a `roughness`, generalised cross-validation chooses one, which is left in `chosen_roughness`.
    """

    def __init__(
        self,
        roughness: float | None = None,
        tension: float = 0.01,
        element: float | None = None,
        box: Array | None = None,
    ) -> None:
        self.roughness, self.tension, self.element, self.box = roughness, tension, element, box

    def fit(
        self,
        points: ArrayLike | None = None,
        values: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        *,
        slope_points: ArrayLike | None = None,
        slopes: ArrayLike | None = None,
        directions: ArrayLike | None = None,
        slope_weights: ArrayLike | None = None,
    ) -> Self:
        """Fit values, slopes or both, as `BiharmonicSpline.fit` does. Slopes alone leave the level near zero."""
        at, slope_at, unit = slope_geometry(points, values, slope_points, slopes, directions)
        if slopes is None:
            return super().fit(at, as_column(values, len(at), "values"), weights)
        rises, rise_weights = (
            as_column(slopes, len(unit), "slopes"),
            as_column(slope_weights, len(unit), "slope_weights"),
        )
        self._lay_mesh(as_points(np.vstack([at, slope_at]), dimensions=2))
        self._plane: Plane | None = None
        self.merged = 0
        x, y = self._local(slope_at).T
        rows = (self._mesh.matrix(x, y, dx=1).T * unit[:, 0] + self._mesh.matrix(x, y, dy=1).T * unit[:, 1]).T
        design = sparse.vstack([self._mesh.matrix(*self._local(at).T), rows], "csr")
        weight = np.append(as_column(weights, len(at), "weights"), rise_weights / self._side**2)
        self._solve(design, np.append(as_column(values, len(at), "values"), rises * self._side), weight)
        return self

    def _fit(self, points: Array, values: Array, weights: Array) -> None:
        self._lay_mesh(points)
        self._plane = Plane(points, values, weights)
        self._solve(self._mesh.matrix(*self._local(points).T), values - self._plane(points), weights)

    def _lay_mesh(self, points: Array) -> None:
        corners = points if self.box is None else np.vstack([points, np.reshape(self.box, (2, 2)).T])
        box = extent(corners).reshape(2, 2)
        sides = np.maximum(np.ptp(box, axis=1), 1e-3 * np.ptp(box, axis=1).max())
        self._origin = box[:, 0]
        self._side = self.element or np.sqrt(sides.prod() / np.clip(4 * len(points), FEWEST_ELEMENTS, MOST_ELEMENTS))
        if (sides / self._side).prod() > MAX_SPARSE_UNKNOWNS / 4:
            raise InputError(f"finite-element takes at most {MAX_SPARSE_UNKNOWNS // 4:,} elements; make them larger")
        require_room_to_factorise(4 * int((sides / self._side).prod()), "finite-element", "Make the elements larger.")
        self._mesh = SplineMesh(*(SplineAxis.spaced(0, side / self._side, 1) for side in sides))

    def _local(self, points: Array) -> Array:
        return ((points - self._origin) / self._side).clip(0, [self._mesh.x.stop, self._mesh.y.stop])

    def _solve(self, design: sparse.csr_array, data: Array, weights: Array) -> None:
        root = np.sqrt(weights / weights.mean())
        design, data = (design.T * root).T.tocsr(), data * root
        normal = design.T @ design + 1e-10 * sparse.eye_array(design.shape[1])
        energy = self.tension * self._mesh.energy(1) + (1 - self.tension) * self._mesh.energy(2)
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (len(data), PROBES))
        best = np.inf
        for roughness in [self.roughness] if self.roughness else ROUGHNESSES:
            solved = factorise(normal + energy / roughness)(design.T @ np.column_stack([data, probes]))
            fitted = design @ solved
            freedom = max(1 - FREEDOM_COST * np.mean(probes * fitted[:, 1:]), 1e-6)
            score = np.mean((data - fitted[:, 0]) ** 2) / freedom**2
            if score >= WORSE * best:
                break
            if score < best:
                best, self.chosen_roughness, self._coefficients = score, float(roughness), solved[:, 0]

    def _predict(self, points: Array) -> Array:
        return self._mesh.matrix(*self._local(points).T) @ self._coefficients + (
            self._plane(points) if self._plane else 0
        )
