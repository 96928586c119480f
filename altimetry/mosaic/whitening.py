"""Weigh a tile's profiles by their covariances, and find the heights and the profiles that stand out."""

import numpy as np
from scipy.linalg import lapack

from altimetry.arrays import MAD_TO_SIGMA, Array, divide, group_mean, quantile
from altimetry.interpolate.penalised import Posterior, cholesky, less_products, plus_products
from altimetry.mosaic.noise import PHASE, RED, RIPPLE, ROLL, Noise, Passes, Unresolved

OUTLIER_SIGMAS = 3.5  # one sound height in 2000 is this far out, and it is only down-weighted
CLUMP_SIGMAS = 2.3  # rms of three heights in a row, as under a rain cell: about as rare by chance as one of 3.5
CLUMP_SHARE = 0.2  # of its three's mean square, which a height must have itself, so that a spike's neighbours stay
DRAGGED = 10  # a large fault drags its neighbours out too, so those this many times weaker wait for the next round
HARMLESS = 0.06  # outliers that add less than this share to the sum of squares do not call for another fit
STRAY_SIGMAS = 4.0  # for a profile's offset: one sound profile in 16,000 is this far out
GROSS = 2  # this many times either limit is never chance, and bends the fit round it
LOOSE_M = 1.0  # the orbit error that is allowed while looking for stray profiles: so wide that offsets bend nothing
STRAY_M = 0.5  # in that loose fit, an offset this far from its mission's median is more than usual eddies explain
FREED = 10  # such a profile's offset gets this many times its square as variance, which leaves it all but free
LEAST_LEFT = 0.02  # of a score's variance, which rounding would decide if the fit took up more


def residual_of(coefficients: Array) -> Array:
    """The combination of the rows of a table [A d]' that gives d - A x."""
    return np.append(-coefficients, 1)


def rescaled(z2: Array) -> Array:
    """Squared misfits over their robust variance, if that exceeds 1: a tile that is all noisy has no outliers."""
    return z2 / max(MAD_TO_SIGMA**2 * quantile(z2, 0.5), 1)


class WeightedPasses:
    """The sums A' C^-1 A over a tile's profiles, where A is the design matrix with the data as its last column.

    `table` is A transposed. Each profile is whitened by the inverse factor of its covariance. Its constant offset
    stays out of that and is eliminated afterwards (Sherman-Morrison), so the offset's variance is cheap to change.
    For one profile, with L L' its covariance without the offset, and v the offset's variance:

        W = L^-1 A,  e = L^-1 1,  s = W' e
        A' C^-1 A = W' W - s s' / (e' e + 1 / v)

    `root` holds L^-1, `whitened` W, `_ones` e, `_sums` s, `_products` W' W, `_offset_weight` e' e, and
    `_precision` the diagonal of (L L')^-1.
    """

    def __init__(self, passes: Passes, table: Array, noise: Noise, unresolved: Unresolved) -> None:
        self.passes, self.table = passes, table
        self.nominal_m2 = self.white_m2 = passes.white_m2(noise)
        self._usual_offset_m2 = self.offset_m2 = passes.offset_m2(noise)
        self._looks = 0  # at the offsets, since some first stood out
        self._covariance = passes.covariance(noise, unresolved)
        self.root, self.whitened = np.zeros_like(self._covariance), np.empty(table.shape[::-1], table.dtype)
        from_middle_km = passes.along_km - group_mean(passes.owner, passes.along_km)[passes.owner]
        self._shapes = passes.padded(np.column_stack([np.ones(len(from_middle_km)), from_middle_km]))
        self._shape_sums = np.empty((len(passes.first), 2, len(table)), table.dtype)
        self._sums = self._shape_sums[:, 0]
        self._whiten(np.arange(len(passes.first)))
        self._products = plus_products(self.whitened.T)

    def _whiten(self, profiles: Array) -> None:
        """Find L^-1, W, e and s for some profiles; and for a tilt, the like of e and s."""
        passes, table, whitened, roots = self.passes, self.table.T, self.whitened, self.root
        matrices = self._covariance[profiles]
        np.einsum("ijj->ij", matrices)[...] += passes.padded(self.white_m2)[profiles]
        spans = list(
            zip(profiles.tolist(), passes.first[profiles].tolist(), passes.count[profiles].tolist(), strict=True)
        )
        for (k, _, size), matrix in zip(spans, matrices, strict=True):
            factor, failed = lapack.dpotrf(matrix[:size, :size], 1)
            roots[k, :size, :size] = lapack.dtrtri(cholesky(matrix[:size, :size]) if failed else factor, 1, 0, 1)[0]
        shapes = (roots @ self._shapes)[passes.filled]
        own_roots, own_shapes = roots[profiles].astype(table.dtype, copy=False), shapes.T.astype(table.dtype, order="C")
        for (k, start, size), root in zip(spans, own_roots, strict=True):
            rows = slice(start, start + size)
            np.matmul(root[:size, :size], table[rows], whitened[rows])
            np.matmul(own_shapes[:, rows], whitened[rows], self._shape_sums[k])
        self._ones, self._tilt = shapes.T
        self._precision = np.einsum("ijk,ijk->ik", roots, roots)[passes.filled]
        self._offset_weight = np.bincount(passes.owner, self._ones**2)

    @property
    def _offset_precision(self) -> Array:
        """e' e + 1 / v: how well each profile's heights and its prior together fix its offset."""
        return self._offset_weight + 1 / self.offset_m2

    def normal_equations(self) -> Array:
        """W' W - s s' / (e' e + 1 / v), summed over profiles. Only the lower triangle is filled."""
        scaled = self._sums / np.sqrt(self._offset_precision)[:, None]
        return less_products(self._products, scaled.T)

    def weigh(self, rows: Array) -> Array:
        """C^-1 times each row."""
        white, ones = self.root @ self.passes.padded(rows.T), self.passes.padded(self._ones)[:, :, None]
        white -= ones * (ones.transpose(0, 2, 1) @ white) / self._offset_precision[:, None, None]
        return (self.root.transpose(0, 2, 1) @ white)[self.passes.filled].T

    def projected(self, values: Array) -> Array:
        """A' C^-1 times some values, with the data as the last column of A."""
        white = (self.root @ self.passes.padded(values)[:, :, None])[self.passes.filled][:, 0]
        offsets = np.bincount(self.passes.owner, white * self._ones) / self._offset_precision
        return (white - self._ones * offsets[self.passes.owner]).astype(self.whitened.dtype) @ self.whitened

    def scores(self, fit: Posterior) -> tuple[Array, Array]:
        """Each profile's offset and tilt from a fit, in deviations, as two rows; and their weights.

        For a shape u, the weight is u' C^-1 u, and the score is u' C^-1 (d - A x) over the root of its variance. That
        is the weight, less what the fit takes up: the square of R A' C^-1 u.
        """
        passes, kept = self.passes, 1 / self.offset_m2 / self._offset_precision
        shared = np.bincount(passes.owner, self._tilt * self._ones)
        freed = shared / self._offset_precision  # the offset that a unit tilt passes for
        weight = np.array([kept * self._offset_weight, np.bincount(passes.owner, self._tilt**2) - freed * shared])
        kept, freed = (factor[:, None].astype(self._sums.dtype) for factor in (kept, freed))
        sums = np.vstack([self._sums * kept, self._shape_sums[:, 1] - self._sums * freed]).T
        absorbed = np.square(fit.explained(sums[:-1])).sum(axis=0)
        variance = np.maximum(weight.ravel() - absorbed, LEAST_LEFT * weight.ravel())
        return divide(residual_of(fit.coefficients) @ sums, np.sqrt(variance), 0).reshape(2, -1), weight

    def evidence(
        self, pull: Array, half: Array, noise: Noise, nudged: dict[int, Noise]
    ) -> tuple[dict[int, Array], dict[int, Array]]:
        """For each term, each height's share of a' C_t a - trace(P C_t), and C_t a, where C_t is what its nudge adds.

        `pull` is a, and these profiles' part of P is C^-1 - half' half.
        """
        passes = self.passes
        rows = passes.padded(np.vstack([pull, half]).T)
        # a' C_t a - trace(P C_t) is the sum of the entries of (a a' - P) times those of C_t.
        excess = rows @ rows.transpose(0, 2, 1) - self.inverse()

        def covariance(errors: Noise) -> Array:
            whole = passes.covariance(errors, Unresolved()) + passes.offset_m2(errors)[:, None, None]
            np.einsum("ijj->ij", whole)[...] += passes.padded(passes.white_m2(errors))
            return whole

        before, gains, pushes = covariance(noise), {}, {}
        for term in nudged.keys() - {ROLL, PHASE, RED, RIPPLE}:
            change = covariance(nudged[term]) - before
            gains[term] = np.einsum("ijk,ijk->ij", excess, change)[passes.filled]
            pushes[term] = (change @ rows[:, :, :1])[passes.filled][:, 0]
        return gains, pushes

    def inverse(self) -> Array:
        """Each profile's C^-1 = L'^-1 (1 - e e' / (e' e + 1 / v)) L^-1; zero in the padding."""
        pull = np.einsum("ijk,ij->ik", self.root, self.passes.padded(self._ones))
        pull /= np.sqrt(self._offset_precision)[:, None]
        return self.root.transpose(0, 2, 1) @ self.root - pull[:, :, None] * pull[:, None, :]

    def residuals(self, coefficients: Array) -> tuple[Array, Array, Array]:
        """Each height's misfit to what the rest of its profile predicts, the deviation of that, and the offsets."""
        combination, filled = residual_of(coefficients), self.passes.filled
        # With r = d - A x, the offset is e' L^-1 r / (e' e + 1 / v).
        offset_m = self._sums @ combination / self._offset_precision
        white = self.whitened @ combination.astype(self.whitened.dtype) - self._ones * offset_m[self.passes.owner]
        # With Q = (L L')^-1, height i lies (Q (r - offset))_i / Q_ii from what the rest predict; variance 1 / Q_ii.
        pull = (self.passes.padded(white)[:, None, :] @ self.root)[:, 0][filled]
        return pull / self._precision, 1 / np.sqrt(self._precision), offset_m

    def misfit(self, coefficients: Array) -> Array:
        """Each height's misfit over its expected size."""
        misfit_m, sigma_m, _ = self.residuals(coefficients)
        return misfit_m / sigma_m

    def reweigh(self, coefficients: Array) -> float:
        """Give less weight to what stands out from a fit, and return what that had added to the sum of squares.

        It is zero if so little stands out that nothing was done, and infinite if a stray profile has bent the fit.
        """
        misfit_m, sigma_m, offset_m = self.residuals(coefficients)
        strays = self._reweigh_offsets(offset_m)
        if np.isinf(strays):
            return strays
        z2 = rescaled((misfit_m / sigma_m) ** 2)
        excess = self._outlying(z2)
        if excess.sum() < HARMLESS * len(z2) and z2.max() < (GROSS * OUTLIER_SIGMAS) ** 2:
            return strays
        # An outlier's variance grows by its squared misfit, so that it then lies about one deviation out.
        self.white_m2 = self.white_m2 + excess * sigma_m**2
        self._whiten_again(np.unique(self.passes.owner[excess > 0]))
        return strays + excess.sum()

    def _outlying(self, z2: Array) -> Array:
        """The squared misfit of the heights that stand out, alone or three in a row; zero for the rest."""
        joined = self.passes.owner[1:] == self.passes.owner[:-1]
        clump = z2 / 3
        clump[1:] += joined * z2[:-1] / 3
        clump[:-1] += joined * z2[1:] / 3
        worst = z2.max() / DRAGGED
        alone = z2 > max(OUTLIER_SIGMAS**2, worst)
        together = (clump > max(CLUMP_SIGMAS**2, worst)) & (z2 > CLUMP_SHARE * clump)
        return np.where(alone | together, np.maximum(z2, clump), 0)

    def _whiten_again(self, profiles: Array) -> None:
        """Replace these profiles' share of W' W; or sum it afresh, which is quicker if they hold most heights."""
        rows = np.flatnonzero(np.isin(self.passes.owner, profiles))
        if 2 * len(rows) > len(self.white_m2):
            self._whiten(profiles)
            self._products = plus_products(self.whitened.T)
        else:
            self._products = plus_products(self.whitened[rows].T, self._products, -1)
            self._whiten(profiles)
            self._products = plus_products(self.whitened[rows].T, self._products)

    def _reweigh_offsets(self, offset_m: Array) -> float:
        """A profile that is metres off bends a tight fit, and drags others out. So look again with a loose one."""
        # The prior shrinks an offset by v / (v + 1 / e' e). Undone, it has the variance v + 1 / e' e.
        expected_m2 = self.offset_m2 + 1 / self._offset_weight
        z2 = (offset_m / self.offset_m2) ** 2 * expected_m2
        stray = z2 > STRAY_SIGMAS**2
        if self._looks == 1:  # the loose fit is in: free the strays, and tighten the rest again
            for mission in np.unique(self.passes.mission):
                mine = self.passes.mission == mission
                offset_m[mine] -= np.median(offset_m[mine])
            self.offset_m2 = np.maximum(self._usual_offset_m2, FREED * offset_m**2 * (np.abs(offset_m) > STRAY_M))
        elif not stray.any():
            return 0.0
        elif self._looks == 0 and z2.max() > (GROSS * STRAY_SIGMAS) ** 2:  # ask for the loose fit
            self.offset_m2 = np.maximum(self.offset_m2, LOOSE_M**2)
        else:  # mild strays need only a wider prior of their own
            self.offset_m2 = np.where(stray, expected_m2 * z2, self.offset_m2)
            return z2[stray].sum()
        self._looks += 1
        return np.inf
