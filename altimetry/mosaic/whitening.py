"""Weigh a tile's profiles by their covariances, and find the heights and the profiles that stand out."""

import numpy as np
from scipy.linalg import lapack

from altimetry.arrays import MAD_TO_SIGMA, Array, divide, group_mean, quantile
from altimetry.interpolate.penalised import Posterior, cholesky, plus_products, rounded_up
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

    `table` is A transposed. Each profile is whitened by the inverse factor of its covariance: with C = L L' and
    W = L^-1 A, the sums are W' W. `_root` holds L^-1 for the `pairs` of heights, `_whitener` is a view of it, and
    `_whitened` holds W.
    `misfit` is each height's, over its expected size, from the fit that `reweigh` last looked at.
    """

    def __init__(self, passes: Passes, table: Array, noise: Noise, unresolved: Unresolved) -> None:
        self.passes, self.table, self.misfit = passes, table, np.zeros(table.shape[1])
        self.nominal_m2 = self.white_m2 = passes.white_m2(noise)
        self._usual_offset_m2 = self._offset_m2 = passes.offset_m2(noise)
        self._looks = 0  # at the offsets, since some first stood out
        self._covariance = passes.covariance(noise, unresolved)
        self._root, self._whitened = np.zeros_like(self._covariance), np.empty(table.shape[::-1], table.dtype)
        self._whitener = passes.pairs.operator(self._root)
        self._transposed = self._whitener.T
        self._whiten(np.arange(len(passes.first)))
        self._products = plus_products(self._whitened.T)

    def _whiten(self, profiles: Array) -> None:
        """Find L^-1 and W for some profiles."""
        pairs, design = self.passes.pairs, self.table.T
        matrix = self._covariance + pairs.by_profile(self._offset_m2)
        matrix[pairs.diagonal] += self.white_m2
        fresh = pairs.by_profile(np.bincount(profiles, minlength=len(self._offset_m2)) > 0)
        np.copyto(self._root, matrix, where=fresh)
        for number, (_, square) in zip(profiles, pairs.squares(self._root, profiles), strict=True):
            # LAPACK works in place, on what it sees as an upper triangle.
            if lapack.dpotrf(square.T, 0, 1, 1)[1]:
                square[...] = cholesky(next(pairs.squares(matrix, np.array([number])))[1])
            lapack.dtrtri(square.T, 0, 0, 1)
        for rows, root in pairs.squares(self._root.astype(design.dtype, copy=False), profiles):
            np.matmul(root, design[rows], self._whitened[rows])
        self._ones = pairs.row_sums(self._root)  # L^-1 times a unit offset
        self._precision = pairs.column_sums(self._root**2)  # the diagonal of C^-1

    def normal_equations(self) -> Array:
        """W' W. Only the lower triangle is filled."""
        return rounded_up(self._products)

    def weigh(self, rows: Array) -> Array:
        """C^-1 times each row."""
        weighed = np.empty(rows.shape)
        for own, root in self.passes.pairs.squares(self._root):
            weighed[:, own] = rows[:, own] @ (root.T @ root)
        return weighed

    def projected(self, values: Array) -> Array:
        """A' C^-1 times some values, with the data as the last column of A."""
        return (self._whitener @ values).astype(self._whitened.dtype) @ self._whitened

    def shapes(self) -> Array:
        """L^-1 times a unit offset of every profile, and times a unit tilt about its middle."""
        passes = self.passes
        tilt = self._whitener @ (passes.along_km - group_mean(passes.owner, passes.along_km)[passes.owner])
        return np.array([self._ones, tilt])

    def scores(self, fit: Posterior, shapes: Array, profiles: Array) -> Array:
        """How far the offset and the tilt of some profiles stand from a fit, in deviations, as two rows.

        For a shape u, the score is u' C^-1 (d - A x) over the root of its variance. That is u' C^-1 u, less what the
        fit takes up: the square of R A' C^-1 u.
        """
        first, count, whitened = self.passes.first, self.passes.count, self._whitened
        weight = np.add.reduceat(shapes**2, first, axis=1)[:, profiles].T.ravel()
        shapes, sums = shapes.astype(whitened.dtype), np.empty((len(profiles), 2, len(self.table)), whitened.dtype)
        for own, start, stop in zip(sums, first[profiles].tolist(), (first + count)[profiles].tolist(), strict=True):
            np.matmul(shapes[:, start:stop], whitened[start:stop], own)
        columns = sums.reshape(len(weight), -1).T
        absorbed = np.square(fit.explained(columns[:-1])).sum(axis=0)
        variance = np.maximum(weight - absorbed, LEAST_LEFT * weight)
        return divide(residual_of(fit.coefficients) @ columns, np.sqrt(variance), 0).reshape(-1, 2).T

    def evidence(
        self, pull: Array, half: Array, noise: Noise, nudged: dict[int, Noise]
    ) -> tuple[dict[int, Array], dict[int, Array]]:
        """For each term, each height's share of a' C_t a - trace(P C_t), and C_t a, where C_t is what its nudge adds.

        `pull` is a, and these profiles' part of P is C^-1 - half' half.
        """
        passes, pairs = self.passes, self.passes.pairs
        # a' C_t a - trace(P C_t) is the sum of the entries of (a a' - P) times those of C_t.
        excess = pairs.outer(pull)
        for (rows, square), (_, root) in zip(pairs.squares(excess), pairs.squares(self._root), strict=True):
            square += half[:, rows].T @ half[:, rows] - root.T @ root

        def covariance(errors: Noise) -> Array:
            whole = passes.covariance(errors, Unresolved()) + pairs.by_profile(passes.offset_m2(errors))
            whole[pairs.diagonal] += passes.white_m2(errors)
            return whole

        before, pulls, gains, pushes = covariance(noise), pairs.by_column(pull), {}, {}
        for term in nudged.keys() - {ROLL, PHASE, RED, RIPPLE}:
            change = covariance(nudged[term]) - before
            gains[term], pushes[term] = pairs.row_sums(excess * change), pairs.row_sums(change * pulls)
        return gains, pushes

    def reweigh(self, coefficients: Array) -> float:
        """Give less weight to what stands out from a fit, and return what that had added to the sum of squares.

        It is zero if so little stands out that nothing was done, and infinite if a stray profile has bent the fit.
        """
        # With r = d - A x and Q = C^-1, height i lies (Q r)_i / Q_ii from what the rest predict; variance 1 / Q_ii.
        pull = self._transposed @ (self._whitened @ residual_of(coefficients).astype(self._whitened.dtype))
        self.misfit, offset_m2 = pull / np.sqrt(self._precision), self._offset_m2
        stood_out = self._reweigh_offsets(np.add.reduceat(pull, self.passes.first))
        changed, z2 = self._offset_m2 != offset_m2, rescaled(self.misfit**2)
        excess = self._outlying(z2)
        if np.isfinite(stood_out) and (excess.sum() >= HARMLESS * len(z2) or z2.max() >= (GROSS * OUTLIER_SIGMAS) ** 2):
            # An outlier's variance grows by its squared misfit, so that it then lies about one deviation out.
            self.white_m2 = self.white_m2 + excess / self._precision
            changed[self.passes.owner[excess > 0]] = True
            stood_out += excess.sum()
        if changed.any():
            self._whiten_again(changed)
        return stood_out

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

    def _whiten_again(self, changed: Array) -> None:
        """Replace some profiles' share of W' W; or sum it afresh, which is quicker if they hold most heights."""
        rows, profiles = np.flatnonzero(changed[self.passes.owner]), np.flatnonzero(changed)
        if 2 * len(rows) > len(self.white_m2):
            self._whiten(profiles)
            self._products = plus_products(self._whitened.T)
        else:
            self._products = plus_products(self._whitened[rows].T, self._products, -1)
            self._whiten(profiles)
            self._products = plus_products(self._whitened[rows].T, self._products)

    def _reweigh_offsets(self, pull: Array) -> float:
        """A profile that is metres off bends a tight fit, and drags others out. So look again with a loose one.

        `pull` is 1' C^-1 (d - A x) for each profile.
        """
        # A profile's own estimate of its offset is pull / (1' C^-1 1), and the prior shrinks that to variance * pull.
        expected_m2, offset_m = 1 / np.add.reduceat(self._ones**2, self.passes.first), self._offset_m2 * pull
        z2 = pull**2 * expected_m2
        stray = z2 > STRAY_SIGMAS**2
        if self._looks == 1:  # the loose fit is in: free the strays, and tighten the rest again
            for mission in np.unique(self.passes.mission):
                mine = self.passes.mission == mission
                offset_m[mine] -= np.median(offset_m[mine])
            self._offset_m2 = np.maximum(self._usual_offset_m2, FREED * offset_m**2 * (np.abs(offset_m) > STRAY_M))
        elif not stray.any():
            return 0.0
        elif self._looks == 0 and z2.max() > (GROSS * STRAY_SIGMAS) ** 2:  # ask for the loose fit
            self._offset_m2 = np.maximum(self._offset_m2, LOOSE_M**2)
        else:  # mild strays need only a wider prior of their own
            self._offset_m2 = np.where(stray, expected_m2 * z2, self._offset_m2)
            return z2[stray].sum()
        self._looks += 1
        return np.inf
