"""Sandwell's (1987) biharmonic spline through values, slopes or both."""

from __future__ import annotations

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg
from scipy.spatial import cKDTree

from altimetry.arrays import Array, rms
from altimetry.errors import InputError
from altimetry.interpolate.green import Biharmonic, gradient_rows, series_gradient, series_value, squared_distances
from altimetry.interpolate.solvers import least_squares
from altimetry.memory import require_memory

MAX_MATRIX_CELLS = 250_000_000
SMALL_MATRIX_CELLS = 1_000_000  # not worth asking the system about, as there may be thousands of them
BYTES_PER_CELL = 4 * 8  # the matrix, its factors and two work arrays
_CURE = "pass fewer `forces`, or tile with altimetry.grid_points"


def check_dense_size(rows: int, columns: int, cure: str) -> None:
    """Refuse a dense system before its memory is taken."""
    work, size_bytes = f"one dense solve of {rows:,} data and {columns:,} unknowns", BYTES_PER_CELL * rows * columns
    if rows * columns > MAX_MATRIX_CELLS:
        raise InputError(f"{work} would need about {size_bytes / 1e9:,.0f} GB of memory; {cure}")
    if rows * columns > SMALL_MATRIX_CELLS:
        require_memory(size_bytes, work, f"To need less, {cure}.")


def as_points(points: ArrayLike, name: str = "points", dimensions: int | None = None) -> Array:
    """A finite array with a row a point. A flat array is many 1-D points, or one point where `dimensions` fits."""
    array: Array = np.atleast_1d(np.ma.filled(np.ma.asarray(points, float), np.nan))
    if array.ndim == 1:
        array = array[None] if dimensions not in (None, 1) else array[:, None]
    if array.ndim != 2 or dimensions not in (None, array.shape[1]):
        raise InputError(f"{name} must have shape (n, {dimensions or 'dimensions'}), not {array.shape}")
    if not np.isfinite(array).all():
        raise InputError(f"{name}: row {np.argmin(np.isfinite(array).all(axis=1))} is not finite; remove it")
    return array


def as_column(values: ArrayLike | None, count: int, name: str) -> Array:
    """One finite number a point; ones if `values` is None."""
    column = np.ones(count) if values is None else np.ma.filled(np.ma.asarray(values, float), np.nan)
    if column.shape != (count,):
        raise InputError(f"{name} must have one entry for each of the {count} points, not shape {column.shape}")
    if not np.isfinite(column).all():
        raise InputError(f"{name}: entry {np.argmin(np.isfinite(column))} is not finite; remove that point")
    if name.endswith("weights") and (column < 0).any():
        raise InputError(f"{name} must not be negative; use 1 / variance")
    return column


class BiharmonicSpline:
    """w(x) = plane + sum of a_j phi(x - x_j), fitted by weighted least squares in any number of dimensions.

    phi is r^3 in one dimension, r^2 (ln r - 1) in two and r in three. Slopes alone leave the constant free: the surface
    is then zero at the middle of their extent.

    Parameters
    ----------
    forces : array of shape (forces, dimensions), optional
        The positions x_j. By default there is one at each value and a pair astride each slope, and they balance, which
        gives the natural spline through the data. Fewer forces give a smoother fit. In four or more dimensions phi is
        unbounded, so they must be given, off the data.

    Attributes
    ----------
    misfit, condition : float
        After `fit`, the rms of the weighted residuals, and the condition number of the system.

    References
    ----------
    Sandwell (1987), Geophys. Res. Lett. 14, 139-142.

    Examples
    --------
    >>> spline = BiharmonicSpline().fit([0, 1, 2], [0, 1, 0], slope_points=[0, 2], slopes=[0, 0])
    >>> spline.predict([0.5]).round(6).tolist(), spline.gradient([0.5]).round(6).tolist()
    ([0.5], [[1.5]])
    """

    def __init__(self, forces: ArrayLike | None = None) -> None:
        self.forces = None if forces is None else as_points(forces, "forces")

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
        """Fit values, slopes or both, and return the spline.

        Parameters
        ----------
        points, slope_points : arrays of shape (n, dimensions)
            Where the values and the slopes are, in any one unit of length.
        values, slopes : arrays of shape (n,)
            Slopes are in the values' unit for each unit of length.
        directions : array of shape (n, dimensions)
            Along which each slope was taken; not needed in one dimension.
        weights, slope_weights : arrays of shape (n,), optional
            1 / variance.
        """
        at, slope_at, unit = slope_geometry(points, values, slope_points, slopes, directions)
        heights = as_column(values, len(at), "values")
        rises = as_column(slopes, len(slope_at), "slopes")
        root = np.sqrt(
            np.append(as_column(weights, len(at), "weights"), as_column(slope_weights, len(slope_at), "slope_weights"))
        )
        used, slope_used = np.split(root > 0, [len(at)])
        pairing = self._place(at[used], slope_at[slope_used], unit[slope_used])
        design = self._design((at - self.centre) / self.length, (slope_at - self.centre) / self.length, unit)
        design *= root[:, None]
        data = np.concatenate([heights, rises]) * root
        solution = self._solve(design, data, int(np.count_nonzero(root)) + (not len(at)), pairing)
        self.misfit = rms(data - design @ solution)
        self.strengths, self.plane = np.split(solution, [len(self.scaled_forces)])
        if not len(at):
            self.plane[0] -= self.predict(self.centre[None])[0]
        return self

    def predict(self, points: ArrayLike) -> Array:
        """The value at each point."""
        at = self._scaled(points)
        return series_value(self.kernel, at, self.scaled_forces, self.strengths) + self.plane[0] + at @ self.plane[1:]

    def gradient(self, points: ArrayLike) -> Array:
        """The analytic gradient, with shape (points, dimensions)."""
        at = self._scaled(points)
        return (series_gradient(self.kernel, at, self.scaled_forces, self.strengths) + self.plane[1:]) / self.length

    def _place(self, at: Array, slope_at: Array, unit: Array) -> Array | None:
        """Set the forces. Where some come in pairs, return the matrix that gives all strengths from the free ones."""
        data, pairing = np.vstack([at, slope_at]), None
        if not len(data):
            raise InputError("no datum has a positive weight")
        dimensions = data.shape[1]
        low, high = np.array([(axis.min(), axis.max()) for axis in data.T]).T
        if self.forces is None:
            check_dense_size(len(data), len(data) + len(slope_at), _CURE)
            forces, pairing = _default_forces(at, slope_at, unit)
        else:
            forces = as_points(self.forces, "forces", dimensions)
            check_dense_size(len(data), len(forces), _CURE)
        if dimensions > 3 and (self.forces is None or squared_distances(data, forces).min() == 0):
            raise InputError(f"in {dimensions} dimensions phi is unbounded at a force: pass `forces` off the data")
        self.kernel = Biharmonic(dimensions)
        self.centre, self.length = (low + high) / 2, float((high - low).max()) / 2 or 1.0
        self.scaled_forces = (forces - self.centre) / self.length
        return pairing

    def _scaled(self, points: ArrayLike) -> Array:
        if not hasattr(self, "centre"):
            raise InputError("call fit before predict or gradient")
        return (as_points(points, dimensions=len(self.centre)) - self.centre) / self.length

    def _design(self, at: Array, slope_at: Array, unit: Array) -> Array:
        forces = self.scaled_forces
        size = len(forces)
        design = np.empty((len(at) + len(slope_at), size + 1 + forces.shape[1]))
        values, slopes = design[: len(at)], design[len(at) :]
        if len(at):
            values[:, :size], values[:, size], values[:, size + 1 :] = (
                self.kernel.value(squared_distances(at, forces)),
                1,
                at,
            )
        unit = unit / self.length
        slopes[:, :size], slopes[:, size], slopes[:, size + 1 :] = (
            gradient_rows(self.kernel, slope_at, forces, unit),
            0,
            unit,
        )
        return design

    def _solve(self, design: Array, data: Array, conditions: int, pairing: Array | None) -> Array:
        if pairing is None and conditions >= design.shape[1]:
            solution, self.condition = least_squares(design, data)
            return solution
        moments = np.vstack([np.ones(len(self.scaled_forces)), self.scaled_forces.T])
        free = linalg.null_space(moments) if pairing is None else pairing @ linalg.null_space(moments @ pairing)
        basis = linalg.block_diag(free, np.eye(len(moments)))
        solution, self.condition = least_squares(design @ basis, data)
        return basis @ solution


def _default_forces(at: Array, slope_at: Array, unit: Array) -> tuple[Array, Array]:
    """A force at each value, and an opposite pair astride each slope: a lone force has no slope at its own place."""
    singles, positions = np.unique(at, axis=0), np.unique(np.vstack([at, slope_at]), axis=0)
    slope_at, unit = np.hsplit(np.unique(np.hstack([slope_at, unit]), axis=0), 2)
    room = np.nan_to_num(cKDTree(positions).query(slope_at, k=[2])[0], posinf=1.0)
    ahead, behind = slope_at + 0.2 * room * unit, slope_at - 0.2 * room * unit
    if at.shape[1] == 1:  # at the ends of a line the pair lies outside, which gives the clamped cubic spline
        for side in (ahead, behind):
            inward = np.isin(slope_at, positions[[0, -1]]) & (side > positions[0]) & (side < positions[-1])
            side[inward] = slope_at[inward]
    pairs = np.vstack([np.eye(len(unit)), -np.eye(len(unit))]) / np.tile(
        room / (np.ptp(positions, axis=0).max() or 1), (2, 1)
    )
    return np.vstack([singles, ahead, behind]), linalg.block_diag(np.eye(len(singles)), pairs)


def slope_geometry(
    points: ArrayLike | None,
    values: ArrayLike | None,
    slope_points: ArrayLike | None,
    slopes: ArrayLike | None,
    directions: ArrayLike | None,
) -> tuple[Array, Array, Array]:
    """Value positions, slope positions and unit directions; a kind of datum that is absent has no rows."""
    if (points is None) != (values is None) or (slope_points is None) != (slopes is None):
        raise InputError("give `points` with `values`, and `slope_points` with `slopes`")
    first = slope_points if points is None else points
    if first is None:
        raise InputError("nothing to fit: give values, slopes or both")
    dimensions = as_points(first).shape[1]
    nothing = np.zeros((0, dimensions))
    at = nothing if points is None else as_points(points)
    if slope_points is None:
        return at, nothing, nothing
    slope_at = as_points(slope_points, "slope_points", dimensions)
    if directions is None and dimensions > 1:
        raise InputError("slopes in more than one dimension need `directions`")
    unit = np.ones_like(slope_at) if directions is None else as_points(directions, "directions", dimensions)
    size = np.linalg.norm(unit, axis=1, keepdims=True)
    if len(unit) != len(slope_at) or not size.all():
        raise InputError("give one non-zero direction for each slope")
    return at, slope_at, unit / size
