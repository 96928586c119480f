"""Weigh a tile's profiles by their covariances, and find the heights and the profiles that stand out."""

import numpy as np
from scipy.linalg import lapack

from altimetry.arrays import MAD_TO_SIGMA, Array
from altimetry.interpolate.penalised import cholesky, plus_products
from altimetry.mosaic.noise import PHASE, ROLL, Noise, Passes, Unresolved

OUTLIER_SIGMAS = 3.5
PATCH_SIGMAS = 2.3  # rms of three heights in a row, as under a rain cell: as rare by chance as one of 3.5
STRAY_SIGMAS, STRAY_M = 4.0, 0.5
LOOSE_M = 1.0  # the orbit error that is allowed while looking for stray profiles
HARMLESS = 0.04  # outliers that add less than this share to the sum of squares do not call for another fit


class WeightedPasses:
    """The sums A' C^-1 A over a tile's profiles, where A is the design matrix with the data as its last column.

    `table` is A transposed. Each profile is whitened by the inverse factor of its covariance. Its constant offset
    stays out of that and is eliminated afterwards (Sherman-Morrison), so the offset's variance is cheap to change.
    """

    def __init__(self, passes: Passes, table: Array, noise: Noise, unresolved: Unresolved) -> None:
        self.passes, self.table = passes, table
        self.nominal_m2, self.white_m2 = passes.white_m2(noise), passes.white_m2(noise)
        self._usual_offset_m2 = self.offset_m2 = passes.offset_m2(noise)
        self._looks = 0  # at the offsets, since some first stood out
        self._covariance = passes.covariance(noise, unresolved)
        self.root, self.whitened = np.zeros_like(self._covariance), np.empty_like(table)
        self._ones, self._sums = np.empty(table.shape[1]), np.empty((len(passes.first), len(table)))
        self._whiten(np.arange(len(passes.first)))
        self._products = plus_products(self.whitened)

    def _whiten(self, profiles: Array) -> None:
        first, count = self.passes.first[profiles].tolist(), self.passes.count[profiles].tolist()
        for k, start, size in zip(profiles.tolist(), first, count, strict=True):
            rows, matrix = slice(start, start + size), self._covariance[k, :size, :size].copy()
            matrix.ravel()[:: size + 1] += self.white_m2[rows]
            self.root[k, :size, :size] = root = lapack.dtrtri(cholesky(matrix), lower=True)[0]
            np.matmul(self.table[:, rows], root.T, out=self.whitened[:, rows])
            self._ones[rows] = root.sum(axis=1)
            np.matmul(self.whitened[:, rows], self._ones[rows], out=self._sums[k])
        self._offset_weight = np.bincount(self.passes.owner, self._ones**2)

    def normal_equations(self) -> Array:
        """Only the lower triangle is filled."""
        scaled = self._sums / np.sqrt(self._offset_weight + 1 / self.offset_m2)[:, None]
        return plus_products(scaled.T, self._products.copy("F"), -1)

    def weigh(self, rows: Array) -> Array:
        """C^-1 times each row."""
        return (self.inverse() @ self.passes.padded(rows.T))[self.passes.filled].T

    def evidence(
        self, pull: Array, half: Array, noise: Noise, nudged: dict[int, Noise]
    ) -> tuple[dict[int, Array], dict[int, Array]]:
        """For each term, each height's share of a' C_t a - trace(P C_t), and C_t a, where C_t is what its nudge adds.

        `pull` is a, and these profiles' part of P is C^-1 - half' half.
        """
        passes = self.passes
        rows = passes.padded(np.vstack([pull, half]).T)
        excess = rows @ rows.transpose(0, 2, 1) - self.inverse()

        def covariance(errors: Noise) -> Array:
            whole = passes.covariance(errors, Unresolved()) + passes.offset_m2(errors)[:, None, None]
            np.einsum("ijj->ij", whole)[...] += passes.padded(passes.white_m2(errors))
            return whole

        before, gains, pushes = covariance(noise), {}, {}
        for term in nudged.keys() - {ROLL, PHASE}:
            change = covariance(nudged[term]) - before
            gains[term] = np.einsum("ijk,ijk->ij", excess, change)[passes.filled]
            pushes[term] = (change @ rows[:, :, :1])[passes.filled][:, 0]
        return gains, pushes

    def inverse(self) -> Array:
        """The inverse covariance of each profile, offset included; zero in the padding."""
        pull = np.einsum("ijk,ij->ik", self.root, self.passes.padded(self._ones))
        pull /= np.sqrt(self._offset_weight + 1 / self.offset_m2)[:, None]
        return self.root.transpose(0, 2, 1) @ self.root - pull[:, :, None] * pull[:, None, :]

    def residuals(self, coefficients: Array) -> tuple[Array, Array, Array]:
        """Each height's misfit to what the rest of its profile predicts, the deviation of that, and the offsets."""
        combination, filled = np.append(-coefficients, 1), self.passes.filled
        offset_m = self._sums @ combination / (self._offset_weight + 1 / self.offset_m2)
        white = combination @ self.whitened - self._ones * offset_m[self.passes.owner]
        pull = (self.passes.padded(white)[:, None, :] @ self.root)[:, 0][filled]
        precision = np.einsum("ijk,ijk->ik", self.root, self.root)[filled]
        return pull / precision, precision**-0.5, offset_m

    def misfit(self, coefficients: Array) -> Array:
        """Each height's misfit over its expected size."""
        misfit_m, sigma_m, _ = self.residuals(coefficients)
        return misfit_m / sigma_m

    def reweigh(self, coefficients: Array) -> bool:
        """Give less weight to what stands out from a fit. False if that would change little, and was not done."""
        misfit_m, sigma_m, offset_m = self.residuals(coefficients)
        if self._reweigh_offsets(offset_m):
            return True
        z2 = (misfit_m / sigma_m) ** 2
        z2 /= max(MAD_TO_SIGMA**2 * np.median(z2), 1)
        beside = np.pad(self.passes.padded(z2), ((0, 0), (1, 1)))
        patch = ((beside[:, :-2] + beside[:, 1:-1] + beside[:, 2:]) / 3)[self.passes.filled]
        # A large fault drags its neighbours out too, so those of a tenth its power wait for the next round.
        worst = z2.max() / 10
        alone = z2 > max(OUTLIER_SIGMAS**2, worst)
        together = (patch > max(PATCH_SIGMAS**2, worst)) & (z2 > 0.2 * patch)
        excess = np.where(alone | together, np.maximum(z2, patch), 0)
        if excess.sum() < HARMLESS * len(z2) and z2.max() < (2 * OUTLIER_SIGMAS) ** 2:
            return False
        self.white_m2 = self.white_m2 + excess * sigma_m**2
        profiles = np.unique(self.passes.owner[excess > 0])
        rows = np.flatnonzero(np.isin(self.passes.owner, profiles))
        if 2 * len(rows) > len(z2):
            self._whiten(profiles)
            self._products = plus_products(self.whitened)
        else:
            self._products = plus_products(self.whitened[:, rows], self._products, -1)
            self._whiten(profiles)
            self._products = plus_products(self.whitened[:, rows], self._products)
        return True

    def _reweigh_offsets(self, offset_m: Array) -> bool:
        """A profile that is metres off bends a tight fit, and drags others out. So look again with a loose one."""
        expected_m2 = self.offset_m2 + 1 / self._offset_weight
        z2 = (offset_m / self.offset_m2) ** 2 * expected_m2
        stray = z2 > STRAY_SIGMAS**2
        if self._looks == 1:
            for mission in np.unique(self.passes.mission):
                mine = self.passes.mission == mission
                offset_m[mine] -= np.median(offset_m[mine])
            self.offset_m2 = np.maximum(self._usual_offset_m2, 10 * offset_m**2 * (np.abs(offset_m) > STRAY_M))
        elif not stray.any():
            return False
        elif self._looks == 0 and z2.max() > (2 * STRAY_SIGMAS) ** 2:
            self.offset_m2 = np.maximum(self.offset_m2, LOOSE_M**2)
        else:
            self.offset_m2 = np.where(stray, expected_m2 * z2, self.offset_m2)
            return True
        self._looks += 1
        return True
