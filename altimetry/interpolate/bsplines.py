"""Uniform cubic B-splines on a rectangle, which may close on itself in x."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline

from altimetry.arrays import Array


@dataclass(frozen=True)
class SplineAxis:
    """`cells` equal intervals between two limits."""

    start: float
    stop: float
    cells: int
    periodic: bool = False

    @classmethod
    def spaced(cls, start: float, stop: float, spacing: float, periodic: bool = False) -> Self:
        return cls(start, stop, max(round((stop - start) / spacing), 4 if periodic else 1), periodic)

    @property
    def size(self) -> int:
        return self.cells + (0 if self.periodic else 3)

    @property
    def step(self) -> float:
        return (self.stop - self.start) / self.cells

    def weights(self, x: Array, derivative: int = 0) -> tuple[Array, Array]:
        """The four coefficients that act at each x, and their weights."""
        position = (x - self.start) / self.step
        position = position % self.cells if self.periodic else position
        cell = np.clip(np.floor(position), 0, self.cells - 1).astype(np.int32)
        weights = BSpline(np.arange(-3.0, 5.0), np.eye(4), 3)(position - cell, derivative) / self.step**derivative
        return (cell[:, None] + np.arange(4, dtype=np.int32)) % self.size, weights

    def matrix(self, x: Array, derivative: int = 0) -> sparse.csr_array:
        return _rows(*self.weights(x, derivative), self.size)

    def gram(self, derivative: int) -> sparse.csr_array:
        """The integrals of products of the basis functions' derivatives, exact by Gauss's rule."""
        nodes, weights = np.polynomial.legendre.leggauss(4)
        x = self.start + self.step * (np.arange(self.cells)[:, None] + (nodes + 1) / 2).ravel()
        basis = self.matrix(x, derivative)
        return (basis.T @ sparse.diags_array(np.tile(weights, self.cells) * self.step / 2) @ basis).tocsr()


@dataclass(frozen=True)
class SplineMesh:
    """The tensor product of two axes. Coefficients are flat, with x varying fastest."""

    x: SplineAxis
    y: SplineAxis

    @property
    def size(self) -> int:
        return self.x.size * self.y.size

    def matrix(self, x: Array, y: Array, dx: int = 0, dy: int = 0) -> sparse.csr_array:
        """The rows that give the surface, or a derivative of it, at scattered points."""
        (columns, x_weights), (rows, y_weights) = self.x.weights(x, dx), self.y.weights(y, dy)
        index = (rows[:, :, None] * self.x.size + columns[:, None, :]).reshape(len(x), 16)
        return _rows(index, (y_weights[:, :, None] * x_weights[:, None, :]).reshape(len(x), 16), self.size)

    def on_grid(self, coefficients: Array, x: Array, y: Array, dx: int = 0, dy: int = 0) -> Array:
        """The surface, or a derivative of it, with shape (y, x)."""
        return (self.x.matrix(x, dx) @ (self.y.matrix(y, dy) @ coefficients.reshape(self.y.size, -1)).T).T

    def energy(self, order: int) -> sparse.csr_array:
        """The quadratic form of the integral of squared first (order 1) or second (order 2) derivatives."""
        factors = (1, 1) if order == 1 else (1, 2, 1)
        terms = [f * sparse.kron(self.y.gram(k), self.x.gram(order - k), format="csr") for k, f in enumerate(factors)]
        return sum(terms[1:], terms[0])


def _rows(index: Array, weights: Array, columns: int) -> sparse.csr_array:
    starts = np.arange(len(index) + 1, dtype=np.int32) * index.shape[1]
    return sparse.csr_array((weights.ravel(), index.ravel(), starts), shape=(len(index), columns))
