"""Least squares with a normal prior on the coefficients."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from altimetry.arrays import Array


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


def plus_products(rows: Array, total: Array | None = None, sign: int = 1) -> Array:
    """The lower triangle of total + sign rows rows', made in the place of `total`."""
    return blas.dsyrk(sign, rows.T, total is not None, total, trans=True, lower=True, overwrite_c=True)


def whitened(factor: Array, rows: Array) -> Array:
    """Each row times the inverse of the transposed factor, so that its squared length is row M^-1 row'."""
    return blas.dtrmm(1.0, inverse_factor(factor), rows.T, lower=True).T


@dataclass(frozen=True)
class Posterior:
    """Coefficients with prior deviations `sigma`. In those units, `inverse` is that of their precision's factor."""

    coefficients: Array
    sigma: Array
    inverse: Array

    @cached_property
    def root(self) -> Array:
        """R, where R' R is the covariance of the coefficients."""
        return self.inverse * self.sigma

    @property
    def freedom(self) -> Array:
        """The share of each coefficient's prior variance that the data explain."""
        return (1 - np.einsum("ij,ij->j", self.inverse, self.inverse)).clip(0)

    @property
    def condition(self) -> float:
        """The condition number, in the 1-norm, of the weighted and penalised design matrix."""
        return 1 / max(lapack.dtrcon(self.inverse, uplo="L")[0], 1e-300)


def posterior(normal: Array, right: Array, sigma: Array) -> Posterior:
    """Solve (normal + 1 / sigma^2) x = right. Only the lower triangle of `normal` is read."""
    precision = np.multiply(normal, sigma, order="F")
    precision *= sigma[:, None]
    np.einsum("ii->i", precision)[...] += 1
    inverse = lapack.dtrtri(cholesky(precision.T), lower=True, overwrite_c=True)[0]
    return Posterior(sigma * (inverse @ (sigma * right) @ inverse), sigma, inverse)
