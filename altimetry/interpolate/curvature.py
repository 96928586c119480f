"""Minimum curvature with tension, by finite differences (Briggs 1974; Smith and Wessel 1990)."""

import numpy as np
from scipy import sparse
from scipy.interpolate import RectBivariateSpline

from altimetry.arrays import Array
from altimetry.errors import InputError
from altimetry.interpolate.gridder import Gridder, Plane, extent
from altimetry.interpolate.solvers import MAX_SPARSE_UNKNOWNS, factorise, require_room_to_factorise

HOLD = 200.0  # weight of a datum against the bending of one node
PINNED = 1e6  # the same at full tension, where data fix their nodes
DEFAULT_NODES, FEWEST_NODES = 150, 4  # along a side, if none are given: quick to factorise, and enough for a cubic


class MinimumCurvature(Gridder):
    """Solves (1 - t) del^4 z - t del^2 z = 0 between the data, with free edges and lengths in node spacings.

    `x` and `y` are the evenly spaced nodes; by default about 150 a side over the data. Data beyond them are not used,
    and `outside` counts those. Below full tension the best plane is removed first, and data act through quadratic
    interpolation. At full tension they fix their nearest nodes, so that no other node can be an extremum.
    """

    def __init__(self, tension: float = 0.25, x: Array | None = None, y: Array | None = None) -> None:
        self.tension, self.x, self.y = tension, x, y

    def _fit(self, points: Array, values: Array, weights: Array) -> None:
        box = extent(points).reshape(2, 2)
        counts = np.maximum(DEFAULT_NODES * np.ptp(box, axis=1) / np.ptp(box, axis=1).max(), FEWEST_NODES).astype(int)
        x, y = (
            np.linspace(box[k, 0], box[k, 1], counts[k]) if given is None else given
            for k, given in enumerate((self.x, self.y))
        )
        if len(x) * len(y) > MAX_SPARSE_UNKNOWNS:
            raise InputError(
                f"minimum-curvature takes at most {MAX_SPARSE_UNKNOWNS:,} nodes, not {len(x) * len(y):,}; "
                "widen the spacing, or choose a tiled method such as tension"
            )
        require_room_to_factorise(len(x) * len(y), "minimum-curvature", "Widen the spacing, or use the tension method.")
        steps, sizes = np.array([x[1] - x[0], y[1] - y[0]]), np.array([len(x), len(y)])
        at = (points - [x[0], y[0]]) / steps
        inside = ((at >= -0.5) & (at <= sizes - 0.5)).all(axis=1)
        self.outside = int((~inside).sum())
        if inside.sum() < 3:
            raise InputError("fewer than three points lie on the grid; check the region")
        points, values, weights, at = points[inside], values[inside], weights[inside], at[inside]
        taut = self.tension == 1
        self._plane = Plane(points, values, weights, 0 if taut else 1)
        design = _stencils(at, sizes, taut)
        weighted = design.T * (weights / weights.mean() * (PINNED if taut else HOLD))
        energy = self.tension * _energy(sizes, steps, 1) + (1 - self.tension) * _energy(sizes, steps, 2)
        solution = factorise(weighted @ design + energy)(weighted @ (values - self._plane(points)))
        degree = 1 if taut else min(3, sizes.min() - 1)
        self._spline = RectBivariateSpline(y, x, solution.reshape(len(y), len(x)), kx=degree, ky=degree)

    def _predict(self, points: Array) -> Array:
        return self._spline.ev(points[:, 1], points[:, 0]) + self._plane(points)


def _stencils(at: Array, sizes: Array, nearest: bool) -> sparse.csr_array:
    """Rows that interpolate the nodes to the data, from the three by three nodes round each."""
    centre = np.rint(at).clip(1, sizes - 2)
    u = (np.rint(at).clip(0, sizes - 1) if nearest else at) - centre
    lagrange = np.stack([u * (u - 1) / 2, 1 - u * u, u * (u + 1) / 2], axis=-1)
    index = centre.astype(int)[:, :, None] + np.arange(-1, 2)
    columns = index[:, 1, :, None] * sizes[0] + index[:, 0, None, :]
    entries = lagrange[:, 1, :, None] * lagrange[:, 0, None, :]
    return sparse.csr_array((entries.ravel(), columns.ravel(), 9 * np.arange(len(at) + 1)), (len(at), sizes.prod()))


def _energy(sizes: Array, steps: Array, order: int) -> sparse.csr_array:
    """The sum of squared first or second differences, as a quadratic form."""

    def gram(axis: int, derivative: int) -> sparse.csr_array:
        rows = sparse.eye_array(sizes[axis], format="csr")
        for _ in range(derivative):
            rows = (rows[1:] - rows[:-1]) * (steps[1] / steps[axis])
        edges = np.ones(rows.shape[0])
        edges[[0, -1]] = 1 if derivative else 0.5
        return (rows.T * edges) @ rows

    terms = [(2 if 0 < k < order else 1) * sparse.kron(gram(1, k), gram(0, order - k), "csr") for k in range(order + 1)]
    return sum(terms[1:], terms[0])
