"""Adjust ships' gravity at crossovers, and reject the cruises that cannot be made to agree."""

import numpy as np
import xarray as xr

from altimetry.arrays import Array, divide, group_mean, robust_sigma
from altimetry.ellipsoid import step_km, unit_vectors
from altimetry.profiles.crossovers import adjust_crossings, find_crossings

# Zlotnicki (1983) found 60% of crossings within 10 mGal; the ratio spares a survey that is all noisy.
TOLERATED_MGAL, REJECT_RATIO = 10.0, 3.0
FEWEST_CROSSINGS = 3  # with fewer, a cruise's own bias takes up most of what there is to judge it by
USUAL_NOISE_MGAL, USUAL_BIAS_MGAL = 5.0, 5.0  # where no crossing tells
# The noise is measured only with more than this many crossings to spare, and the spread of the biases only from more
# than this many cruises: a robust deviation of fewer is mostly chance.
SPARE_CROSSINGS, FEW_CRUISES = 5, 4
STEADY_COSINE, STEADY_SHARE = 0.7, 0.7  # a ship turns by under 45 degrees at most records; scattered stations do at few
GAP_KM, GAP_STEPS = 20.0, 3  # the longer is a gap: to bridge more finds more crossings, but interpolates them worse
MEDIAN_ERROR = 1.25  # of a median over that of a mean, sqrt(pi / 2)


def _sailed(points: xr.Dataset, tracks: int) -> tuple[Array, float]:
    """Which tracks run on steadily, as a ship does and a list of land stations does not; and the gap to allow."""
    track, vectors = points.track.values, unit_vectors(points.x.values, points.y.values)
    steps, inside = np.diff(vectors, axis=0), track[2:] == track[:-2]
    lengths = np.linalg.norm(steps, axis=1)
    steady = np.einsum("ij,ij->i", steps[1:], steps[:-1]) >= STEADY_COSINE * lengths[1:] * lengths[:-1]
    sailed = group_mean(track[2:][inside], steady[inside], tracks) > STEADY_SHARE
    usual = step_km(vectors)[(track[1:] == track[:-1]) & sailed[track[1:]]]
    return sailed, max(GAP_KM, GAP_STEPS * float(np.median(usual))) if len(usual) else GAP_KM


def adjust_cruises(points: xr.Dataset) -> xr.Dataset:
    """Remove each cruise's `bias` from `z`, drop the `rejected` cruises, and add `bias_error` and `crossings`.

    The biases have zero median. A cruise is rejected when, after adjustment, its crossings still differ by over
    10 mGal and three times what is usual; the worst goes first, since it spoils the others' figures.
    """
    tracks, track = points.sizes["tracks"], points.track.values
    sailed, gap_km = _sailed(points, tracks)
    ships = points.isel(point=sailed[track])
    crossings = find_crossings(ships.x.values, ships.y.values, ships.z.values, ships.track.values, gap_km)
    pairs, rejected = np.column_stack([crossings.track_1.values, crossings.track_2.values]), np.zeros(tracks, bool)
    while True:
        alive = ~rejected[pairs].any(axis=1)
        solved = adjust_crossings(crossings.isel(crossing=alive), tracks, tilt=False)
        count, left = solved.crossings.values, solved.adjusted.values
        scatter = np.sqrt(divide(np.bincount(pairs[alive].ravel(), np.repeat(left**2, 2), tracks), count))
        judged = np.where(count >= FEWEST_CROSSINGS, scatter, 0)
        if not judged.max() > max(TOLERATED_MGAL, REJECT_RATIO * np.nan_to_num(robust_sigma(left))):
            break
        rejected[judged.argmax()] = True

    crossed = count > 0
    bias, enough = solved.bias.values.copy(), len(left) > crossed.sum() + SPARE_CROSSINGS
    if crossed.sum() > 2:
        bias[crossed] -= np.median(bias[crossed])
    noise = robust_sigma(left) / np.sqrt(2 * (1 - crossed.sum() / len(left))) if enough else USUAL_NOISE_MGAL
    spread = robust_sigma(bias[crossed]) if crossed.sum() > FEW_CRUISES else USUAL_BIAS_MGAL
    error = np.where(crossed, noise * np.sqrt(divide(np.array(2.0), count, 0)), spread * sailed * (sailed.sum() > 1))
    columns = {"bias": bias, "bias_error": error, "crossings": count, "rejected": rejected}
    adjusted = points.assign(
        {name: ("tracks", column) for name, column in columns.items()} | {"z": points.z - bias[track]}
    )
    return adjusted.isel(point=~rejected[track]).assign_attrs(
        noise_mgal=noise,
        common_error_mgal=MEDIAN_ERROR * spread / np.sqrt(crossed.sum()) if crossed.any() else 0.0,
        crossings_before_mgal=robust_sigma(crossings.difference.values),
        crossings_after_mgal=robust_sigma(left),
    )
