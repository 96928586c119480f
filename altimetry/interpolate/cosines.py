"""The waves cos(a x) cos(b y) that fit a box: the modes of a plate whose edges are free to rise but not to tilt."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import DTypeLike

from altimetry.arrays import Array

FEW_PLACES = 200  # below this, the recurrence costs more in Python than it saves in cosines


@dataclass(frozen=True)
class Cosines:
    """All modes of a box about the origin that are no shorter than `shortest`, less the constant.

    Amplitudes are vectors, ordered by the north-south wavenumber and then by the east-west one.
    """

    width: float
    height: float
    shortest: float

    @cached_property
    def axes(self) -> tuple[Array, Array]:
        """The wavenumbers along x and along y, in radians per unit of length."""
        x, y = (np.pi / side * np.arange(int(2 * side / self.shortest) + 1) for side in (self.width, self.height))
        return x, y

    @cached_property
    def used(self) -> Array:
        """Which pairs of wavenumbers are modes, with shape (y, x)."""
        used = np.hypot(self.axes[0], self.axes[1][:, None]) <= 2 * np.pi / self.shortest
        used[0, 0] = False
        return used

    @cached_property
    def wavenumber(self) -> Array:
        return np.hypot(self.axes[0], self.axes[1][:, None])[self.used]

    @cached_property
    def share(self) -> Array:
        """Each mode's variance in a random field of unit power density."""
        x, y = (np.where(k > 0, 2.0, 1.0) for k in self.axes)
        return (y[:, None] * x)[self.used] / (self.width * self.height)

    @property
    def size(self) -> int:
        return len(self.wavenumber)

    def waves(self, at: Array, axis: int, rate: bool = False, kind: DTypeLike = float) -> Array:
        """The cosines of one axis, or their derivatives, with shape (wavenumbers, places).

        In single precision they are right to a few millionths, and take a tenth of the time.
        """
        side, k = (self.width, self.height)[axis], self.axes[axis][:, None].astype(kind)
        if rate:
            return -k * np.sin(k * (at + side / 2).astype(kind))
        if len(at) < FEW_PLACES or k.dtype == np.float32:
            return np.cos(k * (at + side / 2).astype(kind))
        return _first_waves(at, side, len(k)).T

    def fill_design(self, out: Array, *places: Array) -> None:
        """Set `out`, of shape (modes, points), to each mode's mean over some sets of places, each (points, 2)."""
        factors = [
            (self.waves(at[:, 0], 0, kind=out.dtype), self.waves(at[:, 1], 1, kind=out.dtype) / len(places))
            for at in places
        ]
        start = 0
        for row, count in enumerate(self.used.sum(axis=1).tolist()):
            columns = slice(int(row == 0), int(row == 0) + count)
            modes, start = out[start : start + count], start + count
            np.multiply(factors[0][0][columns], factors[0][1][row], out=modes)
            for along_x, along_y in factors[1:]:
                modes += along_x[columns] * along_y[row]

    def products(self, at: Array, weight: Array) -> Array:
        """A' diag(weight) A, where A has each mode at each place, without forming A.

        As 2 cos(m t) cos(n t) = cos((m - n) t) + cos((m + n) t), it follows from the weighted sums of single waves.
        """
        x, y = (
            _first_waves(at[:, axis], side, 2 * len(self.axes[axis]) - 1)
            for axis, side in enumerate((self.width, self.height))
        )
        across, up = (_wave_products(len(k)) for k in self.axes)
        return (up @ ((y.T * weight) @ x) @ across.T).take(self._pair_index)

    @cached_property
    def _pair_index(self) -> Array:
        """Where each pair of modes lies in a table of pairs of waves along y by pairs along x."""
        (rows, columns), (y, x) = self.used.shape, np.nonzero(self.used)
        return (y * rows * columns**2 + x * columns)[:, None] + (y * columns**2 + x)

    def table(self, amplitudes: Array) -> Array:
        """Amplitudes spread out from the first axis to shape (y, x, ...)."""
        table = np.zeros(self.used.shape + amplitudes.shape[1:], amplitudes.dtype)
        table[self.used] = amplitudes
        return table

    def at(self, amplitudes: Array, points: Array, dx: bool = False, dy: bool = False) -> Array:
        """The series, or a derivative, at scattered points; in the precision of the amplitudes."""
        rows = self.table(amplitudes) @ self.waves(points[:, 0], 0, dx, amplitudes.dtype)
        return np.einsum("ij,ij->j", rows, self.waves(points[:, 1], 1, dy, amplitudes.dtype))

    def with_derivatives(self, amplitudes: Array, x: Array, y: Array) -> Array:
        """The value, rates by x and y, and Laplacian of many series; from shape (modes, n) to (4, y, x, n)."""
        kind, (columns, rows) = amplitudes.dtype, map(len, self.axes)
        table = self.table(amplitudes)
        across, rate_x, up, rate_y = (
            self.waves(at, axis, rate, kind).T for axis, at in enumerate((x, y)) for rate in (False, True)
        )
        bend_x, bend_y = (-waves * k.astype(kind) ** 2 for waves, k in zip((across, up), self.axes, strict=True))
        # Sum over the north-south waves first, and then over the east-west ones.
        plain, rising, bent = (np.vstack([up, rate_y, bend_y]) @ table.reshape(rows, -1)).reshape(
            3, len(y), columns, -1
        )
        fields = np.empty((4, len(y), len(x), amplitudes.shape[1]), kind)
        for field, waves, sums in zip(
            fields, (across, rate_x, across, across), (plain, plain, rising, bent), strict=True
        ):
            np.matmul(waves, sums, out=field)
        fields[3] += bend_x @ plain
        return fields

    @property
    def lattice(self) -> tuple[Array, Array]:
        """The x and y of the coarsest even lattice whose values tell all the modes apart."""
        x, y = (
            side * ((np.arange(len(k)) + 0.5) / len(k) - 0.5)
            for side, k in zip((self.width, self.height), self.axes, strict=True)
        )
        return x, y

    @property
    def _lattice_waves(self) -> tuple[Array, Array]:
        return _cosine_transform(len(self.axes[0])), _cosine_transform(len(self.axes[1]))

    def forces(self, amplitudes: Array, power: Array) -> Array:
        """The strengths on the lattice that make a series, if the Green's function has this `power` at each mode."""
        across, up = self._lattice_waves
        return up.T @ self.table(amplitudes / power) @ across * self.width * self.height / self.used.size

    def amplitudes(self, forces: Array, power: Array) -> Array:
        """The inverse of `forces`."""
        across, up = self._lattice_waves
        return (up @ forces @ across.T)[self.used] * self.share * power


def _first_waves(at: Array, side: float, count: int) -> Array:
    """So many of a side's waves, with shape (places, waves)."""
    # cos(n t) is the n-th Chebyshev polynomial of cos(t), and their recurrence is quicker than n cosines.
    return chebvander(np.cos(np.pi * (at / side + 0.5)), count - 1)


@cache
def _wave_products(count: int) -> Array:
    """A row for each pair of an axis's waves, with their product as a sum of single waves."""
    m, n = np.divmod(np.arange(count**2), count)
    single = np.eye(2 * count - 1)
    return (single[np.abs(m - n)] + single[m + n]) / 2


@cache
def _cosine_transform(count: int) -> Array:
    """Each wave of an axis at each place of its lattice, which is the same whatever the axis's length."""
    return np.cos(np.pi / count * np.outer(np.arange(count), np.arange(count) + 0.5))


def shortest_within(area: float, modes: float) -> float:
    """The wavelength down to which a box of this area has about this many modes."""
    return float(np.sqrt(np.pi * area / modes))
