"""A reference geoid with its gravity, from a gravity model or from a grid."""

from dataclasses import dataclass, replace

import numpy as np

from altimetry.arrays import Array
from altimetry.ellipsoid import GEOD, RADIUS_KM, normal_gravity_m_s2
from altimetry.geodesy.gravity import GravityField, regional_gravity
from altimetry.geodesy.harmonics import GravityModel, analyse, geocentric_latitude, synthesise
from altimetry.interpolate.field import SPARE_NODES, Field
from altimetry.region import Region

WGS84_GM_M3_S2, WGS84_J2 = 3.986004418e14, 1.082629821313e-3
LONG_DEGREE = 60  # of a global grid, these degrees get their gravity from harmonics and the rest by transform
SURROUNDINGS_KM = 1500.0  # of geoid round the region, for that transform: over twice the wavelength of that degree
POLAR_LIMIT = 88.0  # degrees: the Mercator map has no poles, and its rows multiply towards them
NORMAL_ZONALS = 5  # even degrees of the normal field: each is some hundreds of times smaller than the last
TO_MGAL, TO_EOTVOS = 1e5, 1e9  # from m/s^2 and 1/s^2
# WGS84 is larger than the ellipsoid that fits the sea best, so NGA lowers its grids of EGM2008 and EGM96 by these.
ZERO_DEGREE_M, EGM96_ZERO_DEGREE_M = -0.41, -0.53


def is_global(field: Field) -> bool:
    return field.covers(Region(0, 360, -89.9, 89.9)) and bool(np.isfinite(field.values).all())


def highest_degree(field: Field) -> int:
    return min(len(field.lat) - 1, len(field.one_turn().lon) // 2) - 1


def usual_zero_degree_m(model: GravityModel) -> float:
    """The level that NGA gives the model, or else EGM2008's."""
    return EGM96_ZERO_DEGREE_M if model.name.startswith("EGM96") else ZERO_DEGREE_M


@dataclass(frozen=True)
class Series:
    """A reference as harmonics: of a potential if it has `gm_m3_s2` and `radius_m`, and else of the geoid in metres."""

    coefficients: Array
    gm_m3_s2: float = 0.0
    radius_m: float = 0.0
    zero_degree_m: float = 0.0

    def nodes(self, region: Region) -> tuple[Array, Array]:
        return _nodes(region, len(self.coefficients) - (0 if self.gm_m3_s2 else 1))

    def on(self, lon: Array, lat: Array) -> GravityField:
        """The fields on the ellipsoid; from a potential, by Bruns's formula."""
        if not self.gm_m3_s2:
            return _from_harmonics(self.coefficients, lon, lat)
        radius_m = GEOD.b / np.sqrt(1 - GEOD.es * np.cos(np.radians(geocentric_latitude(lat))) ** 2)
        factor = (self.gm_m3_s2 / radius_m / normal_gravity_m_s2(lat))[:, None]
        field = _from_harmonics(self.coefficients, lon, lat, self.radius_m / radius_m, factor, radius_m[:, None])
        return replace(field, geoid=Field(lon, lat, field.geoid.values + self.zero_degree_m))


def model_series(model: GravityModel, zero_degree_m: float = 0.0) -> Series:
    """The model less WGS84's normal field. Degree 0 only sets the level."""
    coefficients = model.coefficients.copy()
    coefficients[0, 0] = 0
    for k in range(1, min((len(coefficients) + 1) // 2, NORMAL_ZONALS + 1)):
        zonal = (-1) ** k * 3 * GEOD.es**k * (1 - k + 5 * k * WGS84_J2 / GEOD.es) / ((2 * k + 1) * (2 * k + 3))
        rescale = WGS84_GM_M3_S2 / model.gm_m3_s2 * (GEOD.a / model.radius_m) ** (2 * k)
        coefficients[2 * k, 0] -= zonal / np.sqrt(4 * k + 1) * rescale
    return Series(coefficients, model.gm_m3_s2, model.radius_m, zero_degree_m)


def reference_from_grid(geoid: Field, region: Region, degree: int | None = None) -> GravityField:
    """A geoid grid and its gravity. Only a global grid can be cut at a `degree`, or gives the longest wavelengths."""
    if degree is not None:
        series = Series(analyse(geoid, degree))
        return series.on(*series.nodes(region))
    near = evenly(geoid.cut(region.widened(SURROUNDINGS_KM)))
    return (with_gravity(near, long_series(geoid)) if is_global(geoid) else regional_gravity(near)).cut(region)


def long_series(geoid: Field) -> Series:
    """The waves of a global grid that are too long for a transform of part of it."""
    return Series(analyse(geoid, min(LONG_DEGREE, highest_degree(geoid) // 2)))


def with_gravity(near: Field, long_waves: Series) -> GravityField:
    """Part of a global grid with its gravity, which is sound `SURROUNDINGS_KM` inside its edges."""
    long = long_waves.on(near.lon, near.lat)
    short = regional_gravity(Field(near.lon, near.lat, near.values - long.geoid.values))
    sums = (a.values + b.values for a, b in ((long.anomaly, short.anomaly), (long.gradient, short.gradient)))
    return GravityField(near, *(Field(near.lon, near.lat, values) for values in sums))


def evenly(field: Field) -> Field:
    """The field away from the poles, on evenly spaced longitudes."""
    rows, lon = np.abs(field.lat) <= POLAR_LIMIT, np.linspace(field.lon[0], field.lon[-1], len(field.lon))
    if np.allclose(lon, field.lon, rtol=0, atol=1e-3 * (lon[1] - lon[0])):
        return Field(lon, field.lat[rows], field.values[rows])
    return Field(lon, field.lat[rows], field.at(lon, field.lat[rows, None]))


def _nodes(region: Region, degree: int) -> tuple[Array, Array]:
    """Nodes over a region, six to the shortest wavelength."""
    step = min(60 / max(degree, 1), 0.5)
    lon, lat = (
        np.arange(low - SPARE_NODES * step, high + (SPARE_NODES + 1) * step, step)
        for low, high in ((region.west, region.east), (region.south, region.north))
    )
    return lon, lat[np.abs(lat) < 90]


def _from_harmonics(
    coefficients: Array,
    lon: Array,
    lat: Array,
    ratio: Array | float = 1.0,
    factor: Array | float = 1.0,
    radius_m: Array | float = 1000 * RADIUS_KM,
) -> GravityField:
    n = np.arange(len(coefficients))
    gains = np.array([np.ones(len(n)), np.maximum(n - 1, 0), n * (n + 1)])
    geoid, anomaly, gradient = factor * synthesise(coefficients, lon, geocentric_latitude(lat), gains, ratio)
    gravity = normal_gravity_m_s2(lat)[:, None]
    fields = geoid, TO_MGAL * gravity * anomaly / radius_m, TO_EOTVOS * gravity * gradient / radius_m**2
    return GravityField(*(Field(lon, lat, values) for values in fields))
