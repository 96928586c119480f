"""The smoothing spline and collocation: one generalised least-squares fit, with two kernels.

Differencing and filtering the data, the model and the noise alike, and then whitening, leaves the same problem as
fitting the heights with a free offset for each pass. The fit is solved in that form, with a prior on the offsets that
is as wide as the orbit error: with bad orbits only slopes count, and with good ones the heights count too.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import sparse

from altimetry.arrays import Array, rms
from altimetry.ellipsoid import RADIUS_KM, unit_vectors
from altimetry.interpolate.green import squared_distances
from altimetry.interpolate.penalised import Posterior, cholesky, inverse_factor, most_likely
from altimetry.interpolate.thinning import one_per_cell
from altimetry.mosaic.layout import MapPoints, tile_boxes
from altimetry.mosaic.noise import Noise, Passes
from altimetry.mosaic.surface import Frame, tile_kernel

MOST_FORCES = 300
ASKEW = np.array([[0.8, 0.6], [-0.6, 0.8]])  # forces in rows along the axes would beat with the grid
FEWEST_HEIGHTS = 20
BALANCE = 100.0  # weight of the plane in the forces' prior, which makes it positive definite
ROUGHNESS_URAD, ROUGHNESS_SPREAD = 5.0, 2.5  # a weak prior on the signal: its centre, and its width in ln variance
PLANE_URAD, MISSION_BIAS_M = 300.0, 2.0
GOOD_ORBIT_M, STRAY_M = 0.2, 0.5
OUTLIER_SIGMAS = 4.0
ROBUST_ROUNDS = 3


@dataclass(frozen=True)
class Model:
    """Collocation has a `depth_km`; the spline has none, and may have `tension`."""

    depth_km: float
    tension: float
    force_spacing_km: float


@dataclass(frozen=True)
class Solution:
    """A fit, with the variances that it ended on. `misfit` is each residual over its expected size."""

    posterior: Posterior
    white_m2: Array
    bias_m2: Array
    misfit: Array
    downweighted: int


class TileProblem:
    """One tile's heights, forces and design matrix. Coefficients are the forces, a plane, and a bias a mission."""

    def __init__(self, frame: Frame, scale: float, at: Array, height_m: Array, passes: Passes, model: Model) -> None:
        self.frame, self.unit_km, self.passes, self.model = frame, frame.length_km * scale, passes, model
        self.kernel = tile_kernel(self.unit_km, model.depth_km, model.tension)
        chosen = one_per_cell(at @ ASKEW, model.force_spacing_km / self.unit_km, MOST_FORCES)
        self.forces, self.level_m = at[chosen], float(height_m.mean())
        size, missions = len(chosen), np.unique(passes.mission)
        self.table = np.empty((len(at), size + 4 + len(missions)))  # the design matrix, then the data
        self.table[:, :size] = self.kernel.value(squared_distances(at, self.forces))
        self.table[:, size] = 1
        self.table[:, size + 1 : size + 3] = at
        self.table[:, size + 3 : -1] = passes.mission[passes.owner, None] == missions
        self.table[:, -1] = height_m - self.level_m
        self.penalty = self.table[chosen, :size] + BALANCE * (1 + self.forces @ self.forces.T)
        plane_m = PLANE_URAD * self.unit_km / 1000
        self._fixed = np.r_[
            np.zeros(size), np.array([100, plane_m, plane_m, *[MISSION_BIAS_M] * len(missions)]) ** -2.0
        ]
        self._expected = 2 * np.log(ROUGHNESS_URAD * self.unit_km / 1000)

    def solve(self, noise: Noise) -> Solution:
        """Fit, and refit with less weight on heights, and on offsets of whole profiles, that stand out."""
        passes, nominal_m2 = self.passes, self.passes.white_m2(noise)
        white_m2, start = nominal_m2, self._expected
        system = _System(self, passes.covariance(noise, white_m2))
        prior_m2 = bias_m2 = passes.bias_m2(noise)
        if (prior_m2 < GOOD_ORBIT_M**2).any():
            # A profile that is metres off would bend a tight fit before it could be seen, so look with a loose one.
            loose_m2 = np.maximum(prior_m2, 1.0)
            posterior = self._posterior(system, loose_m2, start)
            offset_m, start = system.residuals(posterior.coefficients, loose_m2)[1], posterior.log_variance
            for mission in np.unique(passes.mission):
                offset_m[passes.mission == mission] -= np.median(offset_m[passes.mission == mission])
            prior_m2 = bias_m2 = np.where(np.abs(offset_m) > STRAY_M, np.maximum(prior_m2, 10 * offset_m**2), prior_m2)
        for round_ in range(ROBUST_ROUNDS + 1):
            posterior = self._posterior(system, bias_m2, start)
            misfit, offset_m = system.residuals(posterior.coefficients, bias_m2)
            bias_z = np.abs(offset_m) / bias_m2 * np.sqrt(bias_m2 + 1 / system.offset_precision)
            high, stray = np.abs(misfit) > OUTLIER_SIGMAS, bias_z > OUTLIER_SIGMAS
            if round_ == ROBUST_ROUNDS or not (high.any() or stray.any()):
                break
            # A large fault drags its neighbours out too, so each round takes only the worst.
            high &= np.abs(misfit) > 0.4 * np.abs(misfit).max()
            white_m2 = np.where(high, white_m2 * misfit**2, white_m2)
            bias_m2 = np.where(stray, (bias_m2 + 1 / system.offset_precision) * bias_z**2, bias_m2)
            system, start = _System(self, passes.covariance(noise, white_m2)), posterior.log_variance - 0.5
        return Solution(posterior, white_m2, bias_m2, misfit, int((white_m2 > nominal_m2).sum()))

    def _posterior(self, system: "_System", bias_m2: Array, start: float) -> Posterior:
        sums = system.normal_equations(bias_m2)
        normal = sums[:-1, :-1] + np.diag(self._fixed)
        return most_likely(normal, sums[-1, :-1], self.penalty, self._expected, ROUGHNESS_SPREAD, start)

    def statistics(self, solution: Solution) -> dict[str, float]:
        return {
            "misfit": rms(solution.misfit),
            "condition": solution.posterior.condition,
            "roughness": 1000 * np.exp(solution.posterior.log_variance / 2) / self.unit_km,
            "data": len(self.table),
            "downweighted": solution.downweighted,
        }


class _System:
    """The design matrix and data, whitened profile by profile. Sherman-Morrison eliminates the offsets."""

    def __init__(self, problem: TileProblem, covariance: Array) -> None:
        self._passes = passes = problem.passes
        self._root, self._rows = np.zeros_like(covariance), np.empty_like(problem.table)
        for k, (first, count) in enumerate(zip(passes.first.tolist(), passes.count.tolist(), strict=True)):
            self._root[k, :count, :count] = root = inverse_factor(cholesky(covariance[k, :count, :count]))
            np.dot(root, problem.table[first : first + count], out=self._rows[first : first + count])
        self._ones = self._rows[:, len(problem.forces)]
        by_profile = sparse.csr_array(
            (self._ones, np.arange(len(self._ones)), np.append(passes.first, len(self._ones)))
        )
        self._sums = by_profile @ self._rows
        self.offset_precision = self._sums[:, len(problem.forces)]
        self._products = self._rows.T @ self._rows

    def normal_equations(self, bias_m2: Array) -> Array:
        scaled = self._sums / np.sqrt(self.offset_precision + 1 / bias_m2)[:, None]
        return self._products - scaled.T @ scaled

    def residuals(self, coefficients: Array, bias_m2: Array) -> tuple[Array, Array]:
        """Each height's misfit to what the rest of its profile predicts, in deviations; and each profile's offset."""
        combination = np.append(-coefficients, 1)
        offset_m = self._sums @ combination / (self.offset_precision + 1 / bias_m2)
        white = self._rows @ combination - self._ones * offset_m[self._passes.owner]
        pull, filled = (self._passes.padded(white)[:, None, :] @ self._root)[:, 0], self._passes.filled
        return pull[filled] / np.sqrt(np.einsum("ijk,ijk->ik", self._root, self._root)[filled]), offset_m


def tile_problems(block: xr.Dataset, model: Model) -> Iterator[TileProblem | None]:
    """A problem for each tile of a block; None for a tile whose data leave the cross-track slope unknown."""
    points = MapPoints(block.x_km.values, block.y_km.values)
    height_m = block.height.values - block.reference.values
    columns = [block[name].values for name in ("profile", "mission", "along_km", "flights", "samples")]
    for box, scale, crossed in zip(
        tile_boxes(block, "tile"), block.tile_scale.values, block.tile_crossed.values, strict=True
    ):
        rows = points.within(box)
        if len(rows) < FEWEST_HEIGHTS or not (crossed or _side_by_side(block, rows)):
            yield None
            continue
        frame = Frame(box[:2].mean(), box[2:].mean(), np.hypot(box[1] - box[0], box[3] - box[2]) / 2)
        at = frame.local(points.x_km[rows], points.y_km[rows])
        yield TileProblem(frame, scale, at, height_m[rows], Passes(*(column[rows] for column in columns)), model)


def _side_by_side(block: xr.Dataset, rows: Array) -> bool:
    """Whether tracks that do not cross are several, and lie apart, so that their heights give a cross-track slope."""
    vectors = unit_vectors(block.lon.values[rows], block.lat.values[rows])
    spread_km = RADIUS_KM * np.sqrt(np.linalg.eigvalsh(vectors.T @ vectors / len(rows)).clip(0))
    return len(np.unique(block.profile.values[rows])) > 2 and spread_km[0] > max(3, 0.05 * spread_km[1])
