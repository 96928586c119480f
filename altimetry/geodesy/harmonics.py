"""Spherical harmonics, fully normalised. Coefficients are complex, C - iS, indexed by degree and order."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.fft import rfft
from scipy.interpolate import make_interp_spline
from scipy.special import roots_legendre

from altimetry.arrays import Array
from altimetry.ellipsoid import GEOD
from altimetry.interpolate.field import Field

LIFT = 1e280  # keeps high orders from underflowing, up to about degree 2700
BAND_TERMS = 40_000  # orders times latitudes that are summed at once: they stay in the processor's cache
WAVE_COLUMNS = 512  # longitudes at once, whose waves take 18 MB at degree 2190


@dataclass(frozen=True)
class GravityModel:
    """`coefficients` are C - iS by degree and order. Time-variable terms are taken at their reference epoch."""

    coefficients: Array
    gm_m3_s2: float
    radius_m: float
    tide_system: str
    name: str = ""


def geocentric_latitude(lat: Array) -> Array:
    return np.degrees(np.arctan((1 - GEOD.es) * np.tan(np.radians(lat))))


def legendre_rows(degree: int, lat: Array) -> Iterator[Array]:
    """For each degree n in turn, the functions of orders 0 to n, with shape (n + 1, latitudes)."""
    sine, cosine = np.sin(np.radians(lat)), np.cos(np.radians(lat))
    before, last = np.zeros((0, len(lat))), np.full((1, len(lat)), LIFT)
    yield last / LIFT
    for n in range(1, degree + 1):
        m = np.arange(n)[:, None]
        rows = np.empty((n + 1, len(lat)))
        rows[:n] = np.sqrt((4 * n * n - 1) / (n * n - m * m)) * sine * last
        m = m[:-1]
        rows[: n - 1] -= np.sqrt((2 * n + 1) * ((n - 1) ** 2 - m * m) / (abs(2 * n - 3) * (n * n - m * m))) * before
        rows[n] = np.sqrt(3 if n == 1 else 1 + 0.5 / n) * cosine * last[-1]
        before, last = last, rows
        yield rows / LIFT


def synthesise(coefficients: Array, lon: Array, lat: Array, gains: Array, ratio: Array | float = 1.0) -> Array:
    """The series on a grid, at spherical latitudes, once for each row of `gains` (factors by degree).

    Degree n is also multiplied by `ratio` ** n, which may differ from row to row. The shape is (gains, lat, lon).
    """
    degree = len(coefficients) - 1
    ratios, orders = np.broadcast_to(ratio, lat.shape), np.empty((len(gains), len(lat), degree + 1), complex)
    for band in np.array_split(np.arange(len(lat)), max(len(lat) * degree // BAND_TERMS, 1)):
        sums = np.zeros((len(gains), degree + 1, len(band)), complex)
        for n, rows in enumerate(legendre_rows(degree, lat[band])):
            sums[:, : n + 1] += gains[:, n, None, None] * (coefficients[n, : n + 1, None] * (rows * ratios[band] ** n))
        orders[:, band] = sums.transpose(0, 2, 1)
    values = np.empty((len(gains), len(lat), len(lon)))
    for start in range(0, len(lon), WAVE_COLUMNS):
        columns = slice(start, start + WAVE_COLUMNS)
        values[:, :, columns] = (orders @ np.exp(1j * np.outer(np.arange(degree + 1), np.radians(lon[columns])))).real
    return values


def analyse(field: Field, degree: int) -> Array:
    """The coefficients of a global grid on geodetic latitudes, by Gauss's quadrature on resampled rows."""
    field = field.one_turn()
    orders = rfft(field.values, axis=1)[:, : degree + 1] / len(field.lon)
    orders *= np.exp(-1j * np.arange(degree + 1) * np.radians(field.lon[0]))
    sine, weight = roots_legendre(len(field.lat))
    lat = np.degrees(np.arcsin(sine))
    orders = (make_interp_spline(geocentric_latitude(field.lat), orders, 5)(lat) * weight[:, None] / 2).T
    coefficients = np.zeros((degree + 1, degree + 1), complex)
    for n, rows in enumerate(legendre_rows(degree, lat)):
        coefficients[n, : n + 1] = (rows * orders[: n + 1]).sum(axis=1)
    return coefficients
