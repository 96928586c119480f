"""Radial Green's functions.

Each takes squared distances. `value` is phi(r), and `rate` is phi'(r) / r, so that the gradient is `rate` times the
offset from the force.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import k0, k1

from altimetry.arrays import Array

TINY = 1e-200  # stands in for a zero distance, where r**2 ln r and r ln r vanish
CHUNK_CELLS = 60_000  # kernel values computed at once: they stay in the processor's cache


class Kernel(Protocol):
    def value(self, r2: Array) -> Array: ...

    def rate(self, r2: Array) -> Array: ...


@dataclass(frozen=True)
class Biharmonic:
    """Sandwell's (1987) Table 1: r^3, r^2 (ln r - 1), r, ln r, and r^(4 - m) in m > 4 dimensions."""

    dimensions: int = 2

    def value(self, r2: Array) -> Array:
        if self.dimensions == 2:
            out = np.log(r2 + TINY)
            out -= 2
            out *= r2
            out *= 0.5
            return out
        return np.log(r2) / 2 if self.dimensions == 4 else r2 ** (2 - self.dimensions / 2)

    def rate(self, r2: Array) -> Array:
        if self.dimensions == 2:
            return np.log(r2 + TINY) - 1
        power = 4 - self.dimensions
        return (power or 1) * np.where(r2 > 0, r2, 1) ** (power / 2 - 1)


@dataclass(frozen=True)
class Tension:
    """Wessel and Bercovici's (1998) K0(pr) + ln(pr / 2) + gamma, times -4 / p^2 so that it nears r^2 ln r as p -> 0."""

    p: float

    @classmethod
    def of(cls, tension: float, length: float) -> "Tension":
        """The kernel for a tension between 0 and 1 that acts over `length`."""
        return cls(float(np.sqrt(tension / (1 - tension))) / length)

    def value(self, r2: Array) -> Array:
        z = self.p * np.sqrt(r2 + TINY)
        log = np.log(z / 2) + np.euler_gamma
        return np.where(z < 1e-3, r2 * (log - 1), -4 / self.p**2 * (k0(z) + log))

    def rate(self, r2: Array) -> Array:
        z = self.p * np.sqrt(r2 + TINY)
        return np.where(z < 1e-3, 2 * (np.log(z / 2) + np.euler_gamma) - 1, -4 * (1 - z * k1(z)) / z**2)


@dataclass(frozen=True)
class DampedKaula:
    """The generalised covariance of a plane field with power k^-4 exp(-2 k depth).

    With D = 2 depth and rho^2 = r^2 + D^2 it is (r^2 - 2 D^2) ln(D + rho) + 3 D rho, four times the Hankel transform
    of that spectrum up to a quadratic. At zero depth it is the thin-plate kernel.
    """

    depth: float

    def value(self, r2: Array) -> Array:
        d = 2 * self.depth
        rho = np.sqrt(r2 + d * d)
        out = np.log(rho + d)
        out *= r2 - 2 * d * d
        rho *= 3 * d
        out += rho
        return out

    def rate(self, r2: Array) -> Array:
        d = 2 * self.depth
        total = np.sqrt(r2 + d * d) + d
        return 2 * np.log(total) + 1 + 2 * d / total


def squared_distances(a: Array, b: Array) -> Array:
    return cdist(a, b, "sqeuclidean")


def gradient_rows(kernel: Kernel, points: Array, forces: Array, directions: Array) -> Array:
    """The slope, in each point's direction, that a unit force gives."""
    along = np.einsum("ij,ij->i", points, directions)[:, None] - directions @ forces.T
    return kernel.rate(squared_distances(points, forces)) * along


def series_value(kernel: Kernel, points: Array, forces: Array, strengths: Array) -> Array:
    """The sum of all forces' Green's functions at each point."""
    return np.concatenate([kernel.value(squared_distances(p, forces)) @ strengths for p in _chunks(points, forces)])


def series_gradient(kernel: Kernel, points: Array, forces: Array, strengths: Array) -> Array:
    """The analytic gradient of `series_value`, a row a point."""
    moments = np.column_stack([strengths, strengths[:, None] * forces])
    sums = np.concatenate([kernel.rate(squared_distances(p, forces)) @ moments for p in _chunks(points, forces)])
    return points * sums[:, :1] - sums[:, 1:]


def _chunks(points: Array, forces: Array) -> list[Array]:
    rows = max(CHUNK_CELLS // max(len(forces), 1), 16)
    return [points[start : start + rows] for start in range(0, max(len(points), 1), rows)]
