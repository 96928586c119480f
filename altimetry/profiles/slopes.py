"""Differentiate profiles along the geodesic, low-pass the slopes, and keep one in about 12 km."""

import numpy as np
import xarray as xr

from altimetry.arrays import (
    GAUSSIAN_SIGMA_PER_WAVELENGTH,
    URAD_PER_M_PER_KM,
    Array,
    divide,
    run_cumsum,
    run_limits,
    run_starts,
)
from altimetry.ellipsoid import geodesic_steps, wrap_degrees
from altimetry.profiles.edit import segment_starts

PUBLISHED_SIGMA_URAD = {"seasat": 2.0, "geos3": 10.0}  # Sandwell (1987)
SLOPE_STEP_KM = 12.0  # between the slopes that are kept: every other one, at one record a second
SMALLEST_SIGMA_URAD = 1.0  # the slope of ocean eddies, which no altimeter escapes
URAD_PER_M_OF_NOISE = 50  # a round figure: differencing and a 30 km filter leave about 70 of white noise at 1 Hz
FILTER_SIGMAS = 3  # the Gaussian is cut where it has fallen to 1%
SHORT_STEP_PERCENT = 5  # its window is counted in steps this short, so that one odd step does not widen all windows


def slope_sigma_urad(mission: str, noise_m: float) -> float:
    """The uncertainty of one flight's filtered slope: the paper's, or else in proportion to the height noise."""
    return PUBLISHED_SIGMA_URAD.get(mission, float(np.hypot(URAD_PER_M_OF_NOISE * noise_m, SMALLEST_SIGMA_URAD)))


def filtered_slopes(points: xr.Dataset, filter_km: float, max_gap_km: float) -> tuple[xr.Dataset, int]:
    """Slopes on the `slope_point` dimension, and the number of heights in segments shorter than the filter.

    Each slope stands at the centroid of its filter weights, so that a filter cut short by the end of a segment is still
    unbiased where the slope changes steadily.
    """
    lon, lat, number, along = (points[name].values for name in ("lon", "lat", "profile", "along_km"))
    starts = segment_starts(number, along, max_gap_km)
    first, last = run_limits(starts)
    long_enough = (along[last] - along[first] >= filter_km) & (last > first)
    step_km, azimuth = geodesic_steps(lon, lat)
    index = np.arange(len(lon))
    every = np.rint(divide(SLOPE_STEP_KM * (last - first), along[last] - along[first], 0)).astype(int).clip(2)
    skipped = ((last - first - 1) % every + 1) // 2  # at the start, so that about as many are left at the end
    rows = np.flatnonzero(long_enough & (index < last) & ((index - first) % every == skipped))

    middle_km = (along[1:] + along[:-1]) / 2
    sigma_km = max(filter_km * GAUSSIAN_SIGMA_PER_WAVELENGTH, 1e-6)
    short_km = np.percentile(step_km[rows], SHORT_STEP_PERCENT) if len(rows) else np.inf
    reach = int(np.ceil(FILTER_SIGMAS * sigma_km / short_km))
    window = rows[:, None] + np.arange(-reach, reach + 1)
    inside = (window >= first[rows, None]) & (window < last[rows, None])
    window = np.where(inside, window, rows[:, None])
    weight = inside * step_km[window] * np.exp(-0.5 * ((middle_km[window] - middle_km[rows, None]) / sigma_km) ** 2)
    weight /= weight.sum(axis=1, keepdims=True)

    def smooth(values: Array) -> Array:
        return np.einsum("ij,ij->i", weight, values[window])

    def slope_urad(height_m: Array) -> Array:
        return smooth(URAD_PER_M_PER_KM * np.diff(height_m) / np.maximum(step_km, 1e-9))

    unwrapped = lon[first] + run_cumsum(np.r_[0, wrap_degrees(np.diff(lon))], starts)
    columns = {
        "slope": slope_urad(points.height.values),
        "slope_reference": slope_urad(points.reference.values),
        "slope_azimuth": azimuth[rows],
        "slope_lon": smooth((unwrapped[1:] + unwrapped[:-1]) / 2),
        "slope_lat": smooth((lat[1:] + lat[:-1]) / 2),
        "slope_along_km": smooth(middle_km),
        "slope_profile": number[rows],
        "slope_flights": smooth(points.flights.values),
    }
    if "topography" in points:
        columns["slope_topography"] = slope_urad(points.topography.values)
    return xr.Dataset({name: ("slope_point", column) for name, column in columns.items()}), int((~long_enough).sum())


def raw_slopes_urad(along_km: Array, height_m: Array, segment: Array) -> tuple[Array, Array]:
    """Mid-points and unfiltered slopes of one pass; NaN across its gaps."""
    slope = divide(URAD_PER_M_PER_KM * np.diff(height_m), np.diff(along_km) * ~run_starts(segment)[1:])
    return (along_km[1:] + along_km[:-1]) / 2, slope
