"""Penalised least squares, with the strength of the penalty chosen by marginal likelihood."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from altimetry.arrays import Array

STEP = 1.0  # between trial values of the logarithm of the variance
SEARCH = 14


def cholesky(matrix: Array) -> Array:
    """The lower factor of a symmetric matrix, with the least jitter on the diagonal that rounding calls for."""
    for jitter in (0, 1e-12, 1e-9, 1e-6, 1e-3):
        factor, failed = lapack.dpotrf(
            (matrix + np.diag(jitter * matrix.diagonal()) if jitter else matrix).T, lower=True
        )
        if not failed:
            return factor
    raise np.linalg.LinAlgError("the matrix is not positive definite")


def inverse_factor(factor: Array) -> Array:
    return lapack.dtrtri(factor, lower=True)[0]


def whitened(factor: Array, rows: Array) -> Array:
    """Each row times the inverse of the transposed factor, so that its squared length is row M^-1 row'."""
    return blas.dtrmm(1.0, inverse_factor(factor), rows.T, lower=True).T


def explained(factor: Array, rows: Array) -> Array:
    """row M^-1 row' for each row, given the factor of M."""
    half = whitened(factor, rows)
    return np.einsum("ij,ij->i", half, half)


@dataclass(frozen=True)
class Posterior:
    """The coefficients, the Cholesky factor of their precision, and the logarithm of the prior variance."""

    coefficients: Array
    factor: Array
    log_variance: float

    @property
    def condition(self) -> float:
        """An estimate of the condition number of the weighted, penalised design matrix."""
        return 1 / max(lapack.dtrcon(self.factor, uplo="L")[0], 1e-300)


def most_likely(normal: Array, right: Array, penalty: Array, expected: float, spread: float, start: float) -> Posterior:
    """Solve (normal + penalty / v) x = right, with the penalty on the leading coefficients, for the likeliest v.

    ln v has a normal prior about `expected`. The search walks from `start` to a peak and refines it with a parabola.
    """
    size, padded = len(penalty), np.zeros_like(normal)
    padded[:size, :size] = penalty

    def solve(log_variance: float) -> tuple[float, Array, Array]:
        factor = cholesky(np.exp(-log_variance) * padded + normal)
        half = blas.dtrsv(factor, right, lower=True)
        evidence = half @ half - 2 * np.log(factor.diagonal()).sum() - size * log_variance
        return evidence - ((log_variance - expected) / spread) ** 2, factor, half

    scores = {k: solve(start + k * STEP)[0] for k in (0, 1)}
    best = max(scores, key=scores.__getitem__)
    while abs(best) < SEARCH and (missing := [k for k in (best - 1, best + 1) if k not in scores]):
        scores[missing[0]] = solve(start + missing[0] * STEP)[0]
        best = max(scores, key=scores.__getitem__)
    below, peak, above = (scores.get(k, scores[best]) for k in (best - 1, best, best + 1))
    log_variance = start + STEP * (best + (above - below) / (2 * (2 * peak - above - below) + 1e-12))
    _, factor, half = solve(log_variance)
    return Posterior(blas.dtrsv(factor, half, lower=True, trans=1), factor, log_variance)
