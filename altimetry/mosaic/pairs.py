"""Matrices between a tile's heights that are zero except within a profile, as their errors' covariance is."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from altimetry.arrays import Array


class Pairs:
    """Every pair of heights in one profile. A matrix is a flat array with a value for each: its squares, row by row.

    Short profiles then cost only what they hold, and one operation on the array serves all profiles.
    """

    def __init__(self, count: Array) -> None:
        """`count` is the number of heights in each profile."""
        self._count, self._first = count, np.cumsum(count) - count
        self._row_length = np.repeat(count, count)
        self._row_start = np.append(0, np.cumsum(self._row_length)).astype(np.int32)
        shift = (self._row_start[:-1] - np.repeat(self._first, count)).astype(np.int32)
        self._column = np.arange(self._row_start[-1], dtype=np.int32) - self.by_row(shift)
        self.diagonal = shift + np.arange(len(shift))

    def by_row(self, values: Array) -> Array:
        """The matrix with a height's value all along its row."""
        return np.repeat(values, self._row_length)

    def by_column(self, values: Array) -> Array:
        return values.take(self._column)

    def by_profile(self, values: Array) -> Array:
        return np.repeat(values, self._count**2)

    def outer(self, values: Array) -> Array:
        return self.by_row(values) * self.by_column(values)

    def row_sums(self, matrix: Array) -> Array:
        return np.add.reduceat(matrix, self._row_start[:-1])

    def column_sums(self, matrix: Array) -> Array:
        return np.bincount(self._column, matrix)

    def squares(self, matrix: Array, profiles: Array | slice = slice(None)) -> Iterator[tuple[slice, Array]]:
        """For some profiles, their heights and a view of their square of a matrix."""
        first = self._first[profiles]
        for row, size, start in zip(
            *(v.tolist() for v in (first, self._count[profiles], self._row_start[first])), strict=True
        ):
            yield slice(row, row + size), matrix[start : start + size * size].reshape(size, size)

    def operator(self, matrix: Array) -> sparse.csr_array:
        """A view of a matrix that multiplies vectors."""
        size = len(self._row_length)
        return sparse.csr_array((matrix, self._column, self._row_start), (size, size), copy=False)
