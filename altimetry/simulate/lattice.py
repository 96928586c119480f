"""A periodic lattice on a stereographic map of a region, on which made-up fields are built by Fourier transform."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from pyproj import Proj
from scipy import fft
from scipy.ndimage import map_coordinates, spline_filter

from altimetry.arrays import Array
from altimetry.ellipsoid import RADIUS_KM, normal_gravity_m_s2
from altimetry.errors import InputError
from altimetry.region import Region
from altimetry.simulate.field import KnownField, Surface

STEP_KM = 1.0  # four nodes to the shortest made-up wave
MARGIN_KM = 150.0  # beyond the region on every side, so that opposite edges of the region are unrelated
MOST_NODES = 16_000_000  # a square of 4000 km: about 2 GB, and a map scale that stays within 5% of true


@dataclass(frozen=True)
class Lattice:
    """The map is conformal and centred on the region, so that it serves at any latitude. `shape` is rows, columns."""

    projection: Proj
    west_km: float
    south_km: float
    shape: tuple[int, int]

    @classmethod
    def over(cls, region: Region) -> Self:
        lon, lat = (region.west + region.east) / 2, (region.south + region.north) / 2
        projection = Proj(proj="stere", ellps="WGS84", units="km", lon_0=lon, lat_0=lat)
        sample = np.meshgrid(np.linspace(region.west, region.east, 51), np.linspace(region.south, region.north, 51))
        x_km, y_km = projection(*sample)
        rows, columns = ((np.ptp(km.clip(-1e6, 1e6)) + 2 * MARGIN_KM) / STEP_KM for km in (y_km, x_km))
        if rows * columns > MOST_NODES:
            raise InputError(
                f"the region {region} is too large for a made-up sea floor. Choose a --region under 3500 km across."
            )
        shape = fft.next_fast_len(int(rows), real=True), fft.next_fast_len(int(columns), real=True)
        return cls(projection, x_km.min() - MARGIN_KM, y_km.min() - MARGIN_KM, shape)

    @cached_property
    def wave_vectors(self) -> tuple[Array, Array]:
        """Eastward and northward wavenumbers in rad/km, laid out as `rfft2` has them."""
        rows, columns = self.shape
        return 2 * np.pi * fft.rfftfreq(columns, STEP_KM), 2 * np.pi * fft.fftfreq(rows, STEP_KM)[:, None]

    @cached_property
    def wavenumber(self) -> Array:
        """The size of each wave vector, in rad/km."""
        return np.hypot(*self.wave_vectors)

    def filtered(self, values: Array, gain: Array) -> Array:
        return fft.irfft2(fft.rfft2(values) * gain, self.shape)

    def field(self, geoid_m: Array) -> KnownField:
        """A geoid M on the nodes, as a field on the Earth.

        With s the ground's length to a unit of the map's, the geoid is N = M / sqrt(s), and its anomaly on a sphere
        is g (s^-3/2 |k| M - 3 N / 2 R), as in `geodesy.gravity`.
        """
        height_m = self.surface(geoid_m, scale_power=-0.5)
        steepness_m_km = self.surface(self.filtered(geoid_m, self.wavenumber), scale_power=-1.5)

        def anomaly_mgal(lon: Array, lat: Array) -> Array:
            return 100 * normal_gravity_m_s2(lat) * (steepness_m_km(lon, lat) - 1.5 * height_m(lon, lat) / RADIUS_KM)

        return KnownField(height_m, anomaly_mgal)

    def surface(self, values: Array, scale_power: float = 0.0) -> Surface:
        """The periodic quintic spline through values on the nodes, times a power of s."""
        coefficients = spline_filter(values, order=5, mode="grid-wrap")

        def surface(lon: Array, lat: Array) -> Array:
            x_km, y_km = self.projection(lon, lat)
            nodes = [(y_km - self.south_km) / STEP_KM, (x_km - self.west_km) / STEP_KM]
            scale = 1 / (1 + (x_km**2 + y_km**2) / (2 * RADIUS_KM) ** 2)
            return scale**scale_power * map_coordinates(coefficients, nodes, order=5, mode="grid-wrap", prefilter=False)

        return surface
