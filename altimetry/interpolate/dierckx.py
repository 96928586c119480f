"""Dierckx's smoothing bicubic spline, from scipy."""

import warnings

import numpy as np
from scipy.interpolate import SmoothBivariateSpline
from scipy.spatial import cKDTree

from altimetry.arrays import Array, rms
from altimetry.interpolate.gridder import Gridder, Tiled, extent
from altimetry.interpolate.local_polynomial import LocalPolynomial

# Guard points along a side, and their weight: enough to hold the spline in gaps, and too light to outvote data.
GUARDS, GUARD_WEIGHT = 14, 0.05
GUARD_CLEARANCE = 0.4  # of their spacing: with data nearer than this, a guard is not needed
MISFIT_SHARE = 0.7  # of a local polynomial's error at left-out points, which holds its own error as well as the noise
SWING = 0.2  # of the data's range: a spline this far from the polynomial is swinging, not following detail
RETRIES, SMOOTHER = 6, 1.6  # each try allows this much more misfit, and so the last about ten times the first


def _lattice(box: Array, count: int) -> Array:
    x, y = np.meshgrid(np.linspace(box[0], box[1], count), np.linspace(box[2], box[3], count))
    return np.column_stack([x.ravel(), y.ravel()])


class _Patch(Gridder):
    def __init__(self, misfit: float | None) -> None:
        self.misfit = misfit

    def _fit(self, points: Array, values: Array, weights: Array) -> None:
        guide = LocalPolynomial().fit(points, values, weights)
        misfit = MISFIT_SHARE * rms(guide.left_out(np.arange(len(points)))) if self.misfit is None else self.misfit
        # A coefficient with no data under it is free to take any size, so gaps get a few points of little weight.
        self._box = box = extent(points)
        guards, probes = _lattice(box, GUARDS), _lattice(box, 3 * GUARDS)
        guards = guards[cKDTree(points).query(guards)[0] > GUARD_CLEARANCE * np.ptp(points, axis=0).mean() / GUARDS]
        at, z = np.vstack([points, guards]), np.append(values, guide.predict(guards).clip(values.min(), values.max()))
        root = np.sqrt(np.append(weights / weights.mean(), np.full(len(guards), GUARD_WEIGHT)))
        expected, slack = guide.predict(probes), SWING * np.ptp(values) + 1e-9
        for _ in range(RETRIES):
            with warnings.catch_warnings(action="ignore"):  # FITPACK warns when it stops short of the misfit
                self._spline = SmoothBivariateSpline(
                    *at.T, z, root, list(box), s=len(points) * misfit**2 + 1e-20, eps=1e-8
                )
            if self.misfit is not None or np.abs(self._predict(probes) - expected).max() <= slack:
                break
            misfit *= SMOOTHER  # it swung between the data: smooth more

    def _predict(self, points: Array) -> Array:
        return self._spline.ev(*points.clip(self._box[::2], self._box[1::2]).T)


class SmoothingBSpline(Tiled):
    """Knots are added until the rms residual is `misfit`; by default a little under a local polynomial's error."""

    def __init__(self, misfit: float | None = None) -> None:
        super().__init__(lambda: _Patch(misfit), most_points=500, tile_points=180, surroundings=False)
