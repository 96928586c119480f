"""The nodes of a gravity grid, and the filters and sampling that predicting depth does on them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.ndimage import map_coordinates

from altimetry.arrays import Array, group_mean
from altimetry.ellipsoid import KM_PER_DEGREE, ground_scale, meridian_km_per_degree
from altimetry.interpolate.inpaint import inpaint

Gain = Callable[[Array], Array]  # of the wavenumber, in cycles a km
STRIP_STRETCH = 0.08  # the map's scale changes by about this share from one strip of latitude to the next
STRIP_MARGIN_KM = 200.0


@dataclass(frozen=True)
class _Strip:
    """Some rows that are filtered as if flat, and their share in the result."""

    rows: slice
    share: Array
    cycles_per_km: Array


@dataclass(frozen=True)
class Sheet:
    """Nodes at rising longitudes and latitudes. Fields on it have the shape (lat, lon)."""

    lon: Array
    lat: Array

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.lat), len(self.lon)

    @cached_property
    def steps_km(self) -> Array:
        """Northwards and eastwards, on each row."""
        east_km = np.diff(self.lon).mean() * KM_PER_DEGREE * ground_scale(self.lat).clip(0.01)
        return np.column_stack([np.gradient(self.lat) * meridian_km_per_degree(self.lat), east_km])

    def index(self, lon: Array, lat: Array) -> Array:
        """The row and column of each place, with their fractions."""
        return np.array([np.interp(at, axis, np.arange(len(axis))) for at, axis in ((lat, self.lat), (lon, self.lon))])

    def cell(self, lon: Array, lat: Array) -> Array:
        """The nearest node of each place, counted row by row."""
        row, column = np.rint(self.index(lon, lat)).astype(int)
        return row * len(self.lon) + column

    def at(self, values: Array, lon: Array, lat: Array) -> Array:
        return map_coordinates(values, self.index(lon, lat), order=1, mode="nearest", output=float)

    def summed(self, lon: Array, lat: Array, values: Array) -> Array:
        return np.bincount(self.cell(lon, lat), values, np.prod(self.shape)).reshape(self.shape)

    def gridded(self, lon: Array, lat: Array, values: Array, tension: float = 0.25) -> Array:
        """A surface in tension through some values; zero if there are none."""
        surface, cell = np.zeros(self.shape), self.cell(lon, lat)
        for _ in range(2 if len(values) else 0):  # the second allows for where in its cell each value lies
            left = group_mean(cell, values - self.at(surface, lon, lat), surface.size)
            surface += inpaint(left.reshape(self.shape), tension / (1 - tension))
        return surface

    def slope(self, values: Array) -> Array:
        """The size of a field's gradient, for each km."""
        return np.hypot(*(np.gradient(values, axis=k) / self.steps_km[:, k, None] for k in (0, 1)))

    def blurred(self, values: Array, sigma_km: float) -> Array:
        return self.filtered(values, lambda k: np.exp(-2 * (np.pi * sigma_km * k) ** 2))

    def filtered(self, values: Array, gain: Gain) -> Array:
        return self.filtered_sum([(values, gain)])

    def filtered_sum(self, parts: Iterable[tuple[Array, Gain]]) -> Array:
        """The sum of some fields, each through its own filter. Beyond the edges they are mirrored."""
        spectra = [np.zeros_like(strip.cycles_per_km) for strip in self._strips]
        for values, gain in parts:
            for strip, spectrum in zip(self._strips, spectra, strict=True):
                piece = values[strip.rows].astype(np.float32)
                padding = [(0, more) for more in np.subtract(spectrum.shape, piece.shape)]
                spectrum += fft.dctn(np.pad(piece, padding, "symmetric")) * gain(strip.cycles_per_km)
        total = np.zeros(self.shape, np.float32)
        for strip, spectrum in zip(self._strips, spectra, strict=True):
            total[strip.rows] += strip.share[:, None] * fft.idctn(spectrum)[: len(strip.share), : len(self.lon)]
        return total

    @cached_property
    def _strips(self) -> list[_Strip]:
        return list(self._each_strip())

    def _each_strip(self) -> Iterator[_Strip]:
        stretch = np.cumsum(np.abs(np.gradient(np.log(self.steps_km[:, 1])))) / STRIP_STRETCH
        place = (stretch - stretch[0]) * (int(np.ptp(stretch)) / max(np.ptp(stretch), 1))
        for centre in range(round(place[-1]) + 1):
            share = (1 - np.abs(place - centre)).clip(0)
            if len(own := np.flatnonzero(share)):
                steps_km = np.average(self.steps_km, axis=0, weights=share)
                margin = int(STRIP_MARGIN_KM / steps_km[0])
                rows = slice(max(own[0] - margin, 0), own[-1] + margin + 1)
                sizes = [fft.next_fast_len(size, real=True) for size in (len(share[rows]), len(self.lon))]
                north, east = (np.arange(n) / (2 * n * step) for n, step in zip(sizes, steps_km, strict=True))
                yield _Strip(rows, share[rows], np.hypot(north[:, None], east).astype(np.float32))
