"""Least squares with a normal prior on the coefficients."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import blas, get_blas_funcs, get_lapack_funcs

from altimetry.arrays import Array

ROUNDING = 8  # times the precision: what rounding may take from a sum of products, over its diagonal
LEAST_SIGMA = 1e-12  # a tighter prior holds a coefficient at zero no better, and leaves single precision's range
ROWS_AT_ONCE = 64  # of an inverse: so it takes a third of the time that LAPACK needs for a few hundred


def cholesky(matrix: Array, diagonal: Array | float = 0.0) -> Array:
    """The lower factor of a symmetric matrix plus a diagonal, with the least jitter that rounding calls for."""
    for jitter in (0, 1e-12, 1e-9, 1e-6, 1e-3):
        total = np.array(matrix.T, order="F")
        np.einsum("ii->i", total)[...] = (matrix.diagonal() + diagonal) * (1 + jitter)
        factor, failed = get_lapack_funcs("potrf", [total])(total, lower=True, overwrite_a=True)
        if not failed:
            return factor
    raise np.linalg.LinAlgError("the matrix is not positive definite")


def inverse_factor(factor: Array) -> Array:
    """The inverse of a lower triangle, in its own precision. Its rows need only the triangle down to themselves."""
    inverse, solve = np.eye(len(factor), dtype=factor.dtype, order="F"), get_blas_funcs("trsm", [factor])
    for start in range(0, len(factor), ROWS_AT_ONCE):
        rows, above = slice(start, start + ROWS_AT_ONCE), slice(start + ROWS_AT_ONCE)
        inverse[rows, above] = solve(1.0, factor[above, above], inverse[rows, above], side=1, lower=True)
    return inverse


def plus_products(rows: Array, total: Array | None = None, sign: int = 1) -> Array:
    """The lower triangle of total + sign rows rows', made in the place of `total`."""
    syrk = get_blas_funcs("syrk", [rows])
    if rows.flags.f_contiguous:  # either way, the array goes to BLAS without a copy
        return syrk(sign, rows, total is not None, total, lower=True, overwrite_c=True)
    return syrk(sign, rows.T, total is not None, total, trans=True, lower=True, overwrite_c=True)


def rounded_up(products: Array) -> Array:
    """A sum of products with its diagonal raised by what rounding may have taken, so that it stays positive."""
    raised = products.copy("F")
    np.einsum("ii->i", raised)[...] *= 1 + ROUNDING * np.finfo(products.dtype).eps
    return raised


def whitened(factor: Array, rows: Array) -> Array:
    """Each row times the inverse of the transposed factor, so that its squared length is row M^-1 row'."""
    return blas.dtrmm(1.0, inverse_factor(factor), rows.T, lower=True).T


@dataclass
class Posterior:
    """Coefficients with prior deviations `sigma`. `factor` is the lower Cholesky factor of their precision."""

    coefficients: Array
    sigma: Array
    factor: Array

    @cached_property
    def inverse(self) -> Array:
        """The inverse of the factor, in units of `sigma`. It serves only errors, so single precision is ample."""
        return inverse_factor(np.multiply(self.factor, self.sigma[:, None], dtype=np.float32))

    @cached_property
    def root(self) -> Array:
        """R, where R' R is the covariance of the coefficients."""
        return self.inverse * self.sigma.astype(np.float32)

    def explained(self, rows: Array) -> Array:
        """R times some columns, by substitution: the sums of their squares nearly cancel the data's weights."""
        solve = get_blas_funcs("trsm", [self.factor])
        return solve(1.0, self.factor, rows.T, side=1, lower=True, trans_a=True).T

    def less(self, right: Array) -> "Posterior":
        """The fit if its right-hand side were less by this. What is known of its errors is kept."""
        moved = copy(self)
        moved.coefficients = self.coefficients - _solved(self.factor, right)
        return moved

    @property
    def freedom(self) -> Array:
        """The share of each coefficient's prior variance that the data explain."""
        return (1 - np.einsum("ij,ij->j", self.inverse, self.inverse).astype(float)).clip(0)

    @property
    def condition(self) -> float:
        """The condition number, in the 1-norm, of the weighted and penalised design matrix."""
        return float(np.max(self.sigma @ np.abs(self.factor)) * np.abs(self.inverse).sum(axis=0).max())


def posterior(normal: Array, right: Array, sigma: Array) -> Posterior:
    """Solve (normal + 1 / sigma^2) x = right. Only the lower triangle of `normal` is read."""
    sigma = np.maximum(sigma, LEAST_SIGMA)
    factor = cholesky(normal.T, sigma**-2)
    return Posterior(_solved(factor, right), sigma, factor)


def _solved(factor: Array, right: Array) -> Array:
    solve = get_blas_funcs("trsv", [factor])
    return solve(factor, solve(factor, right, lower=True), lower=True, trans=True).astype(float)
