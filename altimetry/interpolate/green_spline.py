"""Green's-function splines through values: the thin plate, and the plate in tension."""

from functools import cached_property
from typing import Literal

import numpy as np
from scipy import linalg

from altimetry.arrays import Array, divide
from altimetry.interpolate.green import Biharmonic, Kernel, Tension, series_value, squared_distances
from altimetry.interpolate.gridder import Gridder, Plane, monomials
from altimetry.interpolate.spline import check_dense_size

Solver = Literal["exact", "svd", "tapered", "unbiased"]


def inverse_gains(singular: Array, solver: Solver, cutoff: float) -> Array:
    """What stands for 1 / l in Zlotnicki's (1983) inverses, with b = `cutoff` times the largest l.

    >>> inverse_gains(np.array([2.0, 1.0]), "unbiased", 0.5).tolist()
    [0.5, 0.625]
    """
    floor = cutoff * singular.max(initial=0)
    if solver in ("exact", "svd"):
        return divide(np.array(1.0), singular, 0) * (singular >= (floor if solver == "svd" else 0))
    return divide(singular, singular**2 + floor**2, 0) * (1 + cutoff**2 if solver == "unbiased" else 1)


class GreenSpline(Gridder):
    """A plane plus a force at every point.

    Without `tension` the forces balance, which is the thin-plate spline; `smoothing` is scipy's, in squared units of
    length. With `tension` (0 to 1, acting over `length`) the best plane is removed first, as GMT's greenspline does.

    >>> float(GreenSpline().fit([[0, 0], [1, 0], [0, 1], [1, 1]], [0, 1, 2, 3]).predict([0.5, 0.5])[0].round(9))
    1.5
    """

    def __init__(
        self,
        tension: float = 0.0,
        length: float = 1.0,
        smoothing: float = 0.0,
        solver: Solver = "exact",
        cutoff: float = 1e-4,
    ) -> None:
        self.tension, self.length, self.smoothing, self.solver, self.cutoff = tension, length, smoothing, solver, cutoff

    def _fit(self, points: Array, values: Array, weights: Array) -> None:
        check_dense_size(len(points), len(points), "wrap the gridder in Tiled, or use altimetry.grid_points")
        self._centre, self._unit = points.mean(axis=0), np.ptp(points, axis=0).max()
        self._at, self._weights = (points - self._centre) / self._unit, weights
        self._kernel: Kernel = Tension.of(self.tension, self.length / self._unit) if self.tension else Biharmonic(2)
        self._green = self._kernel.value(squared_distances(self._at, self._at))
        self.__dict__.pop("_modes", None)
        self._solution = self._solve(values)

    @cached_property
    def _modes(self) -> tuple[Array, Array]:
        """Eigenvalues, largest first, and force patterns of the weighted system, without the plane's three."""
        basis = np.diag(np.sqrt(self._weights))
        if not self.tension:
            basis = basis @ linalg.null_space((basis @ monomials(self._at, 1)).T)
        values, vectors = np.linalg.eigh(basis.T @ self._green @ basis)
        order = np.argsort(-np.abs(values))
        return values[order], basis @ vectors[:, order]

    @property
    def singular_values(self) -> Array:
        """Largest first, for coordinates scaled to a unit extent."""
        return np.abs(self._modes[0])

    def _solve(self, values: Array) -> tuple[Array, Plane]:
        at, weights, damping = self._at, self._weights, self.smoothing / self._unit**2
        plane = Plane(at, values, weights)
        rest = values - plane(at)
        if self.solver != "exact" or (self.tension and damping):
            eigen, patterns = self._modes
            gains = np.sign(eigen) * inverse_gains(np.abs(eigen) + damping, self.solver, self.cutoff)
            strengths = patterns @ (gains * (rest @ patterns))
        elif self.tension:
            strengths = np.linalg.solve(self._green, rest)
        else:
            terms = monomials(at, 1)
            system = np.block([[self._green + np.diag(damping / weights), terms], [terms.T, np.zeros((3, 3))]])
            strengths = np.linalg.solve(system, np.append(rest, np.zeros(3)))[:-3]
        return strengths, plane if self.tension else Plane(at, values - self._green @ strengths, weights)

    def _evaluate(self, points: Array, strengths: Array, plane: Plane) -> Array:
        at = (points - self._centre) / self._unit
        return series_value(self._kernel, at, self._at, strengths) + plane(at)

    def _predict(self, points: Array) -> Array:
        return self._evaluate(points, *self._solution)

    def resolution(self, source: Array, points: Array) -> Array:
        """What the fit makes, at `points`, of a unit spike in the datum nearest to `source`."""
        nearest = np.argmin((((source - self._centre) / self._unit - self._at) ** 2).sum(axis=1))
        return self._evaluate(points, *self._solve(1.0 * (np.arange(len(self._at)) == nearest)))
