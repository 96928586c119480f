"""The ocean's dynamic topography from a sea surface and a geoid (Zlotnicki 1983), and its geostrophic currents."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from altimetry.arrays import GAUSSIAN_SIGMA_PER_WAVELENGTH, Array, divide
from altimetry.ellipsoid import KM_PER_DEGREE, SPIN_RAD_S, ground_scale, meridian_km_per_degree, normal_gravity_m_s2
from altimetry.interpolate.field import Field

EQUATOR_DEG = 5.0  # currents are masked within this, since 1 / f magnifies every error without limit at the equator
# The permanent tide that a geoid lacks, in units of its direct effect; 0.3 is the Love number k.
TIDE_SYSTEMS = {"mean_tide": 0.0, "zero_tide": 1.0, "tide_free": 1.3}
TIDE_EQUATOR_M, TIDE_FALL_M = 0.099, 0.296  # that direct effect at the equator, and its fall from there to the poles
LEAST_ERROR_M = 1e-4  # keeps the weights finite


@dataclass(frozen=True)
class Estimate:
    """Values in metres on some nodes, and their standard errors."""

    value_m: Array
    error_m: Array


def to_mean_tide_m(system: str, lat: Array) -> Array:
    """What to add to a geoid to put it in the mean-tide system, in which altimeters see the sea."""
    return TIDE_SYSTEMS[system] * (TIDE_EQUATOR_M - TIDE_FALL_M * np.sin(np.radians(lat)) ** 2)


def low_pass(field: Field, wavelength_km: float) -> Array:
    """A Gaussian on the ground that halves this wavelength. Beyond the edges it sees zeros."""
    if not wavelength_km:
        return field.values
    sigma_km, turn = wavelength_km * GAUSSIAN_SIGMA_PER_WAVELENGTH, field.one_turn()
    step_km = np.ptp(field.lon) / (len(field.lon) - 1) * KM_PER_DEGREE * ground_scale(field.lat)
    mode, widths = "wrap" if field.closed else "constant", np.minimum(sigma_km / step_km, len(field.lon))
    rows = np.array([gaussian_filter1d(row, width, mode=mode) for row, width in zip(turn.values, widths, strict=True)])
    across = np.exp(-0.5 * ((field.lat[:, None] - field.lat) * KM_PER_DEGREE / sigma_km) ** 2) * np.gradient(field.lat)
    return ((across / across.sum(axis=1, keepdims=True)) @ rows)[:, np.arange(len(field.lon)) % len(turn.lon)]


def dynamic_topography(lon: Array, lat: Array, difference: Estimate, wavelength_km: float, prior_m: float) -> Estimate:
    """Surface less geoid, smoothed with weights 1 / E, times Z / (Z + E); the error variance is Z E / (Z + E).

    One filter on the difference brings both grids to the same resolution. Their errors are taken to be correlated over
    its width, so it does not reduce E.
    """
    known = np.isfinite(difference.value_m + difference.error_m)
    weight = np.where(known, 1 / np.maximum(difference.error_m, LEAST_ERROR_M) ** 2, 0)
    layers = weight * np.nan_to_num(difference.value_m), weight, known * 1.0
    total, weights, cover = (low_pass(Field(lon, lat, layer), wavelength_km) for layer in layers)
    variance = np.where(known, divide(cover, weights), np.nan)
    gain = prior_m**2 / (prior_m**2 + variance)
    return Estimate(gain * divide(total, weights), np.sqrt(gain * variance))


def combined(first: Estimate, second: Estimate) -> Estimate:
    """The inverse-variance mean; the first alone where the second has no value."""
    share = np.nan_to_num(first.error_m**2 / (first.error_m**2 + second.error_m**2) + 0 * second.value_m)
    return Estimate(
        first.value_m + share * np.nan_to_num(second.value_m - first.value_m), first.error_m * np.sqrt(1 - share)
    )


def geostrophic_currents_m_s(topography: Field) -> tuple[Array, Array]:
    """Eastward and northward surface currents: u = -(g / f) d/dy, v = (g / f) d/dx."""
    lat = topography.lat[:, None]
    north, east = np.gradient(topography.values, topography.lat, topography.lon)
    coriolis = np.where(np.abs(lat) >= EQUATOR_DEG, 2 * SPIN_RAD_S * np.sin(np.radians(lat)), np.nan)
    factor = normal_gravity_m_s2(lat) / coriolis / 1000
    return -factor * north / meridian_km_per_degree(lat), factor * east / (KM_PER_DEGREE * ground_scale(lat))
