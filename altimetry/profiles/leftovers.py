"""What a fit leaves of stacked swaths, beside what plain smoothing leaves: a check for geoid taken for noise."""

import numpy as np
import xarray as xr

from altimetry.arrays import Array, run_slices
from altimetry.profiles.pixels import as_raster, smoothed
from altimetry.profiles.swath_changes import bends
from altimetry.profiles.swath_columns import edge_error_m

CHECKED_LAGS = (4, 12)  # in lines: these feel waves of about 16 and 50 km
PLAIN_PIXELS = 1.0  # the Gaussian with which a user would smooth a swath


def leftover_sums(points: xr.Dataset, residual_m: Array, missions: int) -> Array:
    """By mission and lag: the count of bends, and their squares in the fit's residual and in that of smoothing.

    `points` are in flight order, and those that are not `clean` pixels are passed over.
    """
    sums = np.zeros((missions, len(CHECKED_LAGS), 3))
    if "cross_km" not in points:
        return sums
    cross_km, along_km, step_km = points.cross_km.values, points.along_km.values, points.span_km.values
    pixels = np.flatnonzero(np.isfinite(cross_km) & points.clean.values & (edge_error_m(cross_km) == 0))
    for rows in (pixels[run] for run in run_slices(points.profile.values[pixels])):
        at = [np.rint((km[rows] - km[rows].min()) / step_km[rows]).astype(int) for km in (along_km, cross_km)]
        height_m = as_raster(at[0], at[1], points.height.values[rows] - points.reference.values[rows])
        inner = smoothed(np.isfinite(height_m) * 1.0, PLAIN_PIXELS) > 0.99  # at an edge, smoothing is biased
        left_m = (
            as_raster(at[0], at[1], residual_m[rows]),
            np.where(inner, height_m - smoothed(height_m, PLAIN_PIXELS), np.nan),
        )
        for total, lag in zip(sums[points.mission.values[rows[0]]], CHECKED_LAGS, strict=True):
            squares = np.array([bends(values, lag) ** 2 for values in left_m])
            known = np.isfinite(squares).all(axis=0)
            total += np.r_[known.sum(), squares[:, known].sum(axis=1)]
    return sums
