"""Where a swath's pixels lie relative to nadir, from arrays of lines by columns that are NaN where unknown."""

import numpy as np

from altimetry.arrays import Array
from altimetry.ellipsoid import RADIUS_KM, geodesic_steps, lon_lat, unit_vectors

PIXEL_KM = 2.0
FULL_COLUMNS = (69, 71)
NEAR_KM, FAR_KM = 10.0, 60.0  # each half of the swath is meant to span these distances from nadir
GAP_KM = (5.0, 2 * NEAR_KM + 3 * PIXEL_KM)  # the least and the most between the innermost heights of the two halves
MEASURED_LINES = 12
AGREEING_PERCENT = 90  # of the pixels must lie where the file says that they do


def column_distances_km(lon: Array, lat: Array) -> Array:
    """The distance of each column from the first."""
    fullest = np.argsort(-np.isfinite(lon).sum(axis=1), kind="stable")[:MEASURED_LINES]
    steps_km = geodesic_steps(lon[fullest].ravel(), lat[fullest].ravel())[0]
    steps_km = np.append(steps_km, np.nan).reshape(len(fullest), -1)[:, :-1]  # not from one line to the next
    seen = np.isfinite(steps_km).any(axis=0)
    step_km = np.full(steps_km.shape[1], np.nanmedian(steps_km) if seen.any() else PIXEL_KM)
    step_km[seen] = np.nanmedian(steps_km[:, seen], axis=0)
    return np.append(0.0, np.cumsum(step_km))


def agrees_with_positions(cross_km: Array, distance_km: Array) -> bool:
    """Whether stated distances from nadir step as the columns do, either way, and put nadir where it can be."""
    known = np.isfinite(cross_km)
    if not known.any():
        return True
    for from_left_km in (distance_km, distance_km[-1] - distance_km):
        nadir_km = (from_left_km - cross_km)[known]
        stray_km = np.percentile(np.abs(nadir_km - np.median(nadir_km)), AGREEING_PERCENT)
        off_centre_km = abs(np.median(nadir_km) - distance_km[-1] / 2)
        centred = off_centre_km < 1.5 * PIXEL_KM or len(distance_km) not in FULL_COLUMNS
        if stray_km < min(PIXEL_KM, distance_km[-1] / 8 + 1e-6) and centred:
            return True
    return False


def columns_run_leftwards(lon: Array, lat: Array) -> bool:
    """Whether the columns go from right to left, for lines in the order flown."""
    pairs = np.isfinite(lon[1:] + lon[:-1]).sum(axis=1)
    first = np.argsort(-pairs, kind="stable")[:MEASURED_LINES]
    up = unit_vectors(np.array([lon[first], lon[first + 1]]), np.array([lat[first], lat[first + 1]]))
    ahead, sideways = (up[1] - up[0])[:, :-1], np.diff(up[0], axis=1)
    rightwards = np.sum(np.cross(ahead, up[0, :, :-1]) * sideways, axis=-1)
    return bool(np.nansum(np.sign(rightwards)) < 0)


def nadir_distance_km(distance_km: Array, heights_in_column: Array) -> tuple[float, str]:
    """How far nadir is from the first column of a swath with cut columns, and a note if that had to be assumed."""
    # Level 3 has the nadir altimeter's few heights in the gap.
    filled_km = distance_km[heights_in_column > 0.4 * heights_in_column.max()]
    if not len(filled_km):
        return float(distance_km[-1] / 2), ""
    gaps_km = np.diff(filled_km)
    if len(gaps_km) and max(GAP_KM[0], 1.5 * np.median(gaps_km)) < gaps_km.max() < GAP_KM[1]:
        return float(filled_km[gaps_km.argmax()] + gaps_km.max() / 2), ""

    # Beyond the outer edge, less than NEAR_KM is empty; so a wider empty margin is the gap.
    if filled_km[0] > NEAR_KM + PIXEL_KM / 2:
        nadir_km, assumed = filled_km[0] - NEAR_KM, f"nadir is assumed {NEAR_KM:g} km left of the heights"
    elif distance_km[-1] - filled_km[-1] > NEAR_KM + PIXEL_KM / 2:
        nadir_km, assumed = filled_km[-1] + NEAR_KM, f"nadir is assumed {NEAR_KM:g} km right of the heights"
    elif np.ptp(filled_km) > FAR_KM:
        nadir_km, assumed = distance_km[-1] / 2, "nadir is assumed to be in their middle"
    else:
        nadir_km = filled_km[len(filled_km) // 2] - (NEAR_KM + FAR_KM) / 2 - PIXEL_KM / 2
        assumed = "they are assumed to be the middle of the right half"
    return float(nadir_km), f"the columns are cut, with no nadir gap among them and no cross_track_distance: {assumed}"


def nadir_positions(lon: Array, lat: Array, cross_km: Array) -> tuple[Array, Array]:
    """Longitude and latitude at zero `cross_km`, from a straight fit across each line. Each needs one position."""
    known = np.isfinite(lon)
    vectors = unit_vectors(lon, lat)
    centre = np.nanmean(vectors, axis=1)
    centre_km = np.mean(cross_km, axis=1, where=known)
    offset_km = np.where(known, cross_km - centre_km[:, None], 0)
    spread_km2 = np.sum(offset_km**2, axis=1)
    fitted = np.flatnonzero(spread_km2 > 0)
    if len(fitted):  # a line with one position takes its direction from its neighbours
        slopes = np.einsum("lp,lpk->kl", offset_km, np.nan_to_num(vectors))[:, fitted] / spread_km2[fitted]
        per_km = np.stack([np.interp(np.arange(len(lon)), fitted, slope) for slope in slopes], axis=-1)
    elif len(lon) > 1:  # one column: square to the direction of flight
        right = np.cross(np.gradient(centre, axis=0), centre)
        per_km = right / np.linalg.norm(right, axis=1, keepdims=True).clip(min=1e-12) / RADIUS_KM
    else:
        per_km = np.zeros_like(centre)
    return lon_lat(centre - centre_km[:, None] * per_km)
