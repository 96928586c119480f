"""Interpolate maps of the sea-level anomaly to the places and times of records."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import distance_transform_edt

from altimetry.arrays import Array, smoothstep
from altimetry.ellipsoid import KM_PER_DEGREE, ground_scale
from altimetry.interpolate.field import Field

DAY_S = 86400.0
LONGEST_GAP_S = 32 * DAY_S  # monthly maps are still joined; across a longer gap the eddies are others
SLACK_S = 0.5 * DAY_S  # a daily map stands for its whole day
VOTE_POWER = 64  # maps of one time are averaged where they overlap; beyond its mask, one soon gives way to another
FADE_KM = 50.0  # beyond a map's mask or edge its values fade out over this, so that the heights get no step


def sampled_anomaly(
    map_s: Array, read: Callable[[int], list[Field]], time_s: Array, lon: Array, lat: Array
) -> tuple[Array, Array]:
    """The anomaly in metres at some records, and how far the maps hold there: 1 within them, and 0 well outside.

    `map_s` are the rising times of the maps, and `read` gives those of one time, by its place among them. Only the
    maps on either side of a record are read. Interpolation is cubic in place and linear in time.
    """
    after = np.searchsorted(map_s, time_s)
    before, after = (after - 1).clip(0), after.clip(max=len(map_s) - 1)
    since_s, until_s, gap_s = (
        np.abs(time_s - map_s[before]),
        np.abs(map_s[after] - time_s),
        map_s[after] - map_s[before],
    )
    joined = (gap_s > 0) & (gap_s <= LONGEST_GAP_S)
    late_share = np.where(joined, since_s / gap_s.clip(1), until_s < since_s)
    in_span = np.isfinite(time_s) & (joined | (np.minimum(since_s, until_s) <= SLACK_S))

    rows, number, share = np.tile(np.arange(len(lon)), 2), np.r_[before, after], np.r_[1 - late_share, late_share]
    used = np.flatnonzero(np.tile(in_span, 2) & (share > 0))
    used = used[np.argsort(number[used], kind="stable")]
    anomaly_m, held = np.zeros((2, len(lon)))
    for own in np.split(used, np.flatnonzero(np.diff(number[used])) + 1) if len(used) else ():
        if fields := [field for field in read(int(number[own[0]])) if np.isfinite(field.values).any()]:
            at = lon[rows[own]], lat[rows[own]]
            holds = np.array([_holds(field, *at) for field in fields])
            weight = share[own] * holds.max(axis=0)
            votes = holds**VOTE_POWER * [_from_edge_deg(field, *at) + 1e-3 for field in fields] + 1e-300
            anomaly_m[rows[own]] += weight * np.average([field.at(*at) for field in fields], 0, votes)
            held[rows[own]] += weight
    return anomaly_m, held


def _from_edge_deg(field: Field, lon: Array, lat: Array) -> Array:
    """How far inside a map some places lie; zero outside."""
    return np.min([lon - field.lon[0], field.lon[-1] - lon, lat - field.lat[0], field.lat[-1] - lat], axis=0).clip(0)


def _holds(field: Field, lon: Array, lat: Array) -> Array:
    """1 within a cell of a map's known nodes, falling smoothly to 0 beyond."""
    east_km = KM_PER_DEGREE * ground_scale(field.lat).mean()
    steps_km = KM_PER_DEGREE * np.diff(field.lat).mean(), east_km * np.diff(field.lon).mean()
    in_mask_km = Field(field.lon, field.lat, distance_transform_edt(np.isnan(field.values), steps_km), 1).at(lon, lat)
    off_lon, off_lat = lon - lon.clip(*field.lon[[0, -1]]), lat - lat.clip(*field.lat[[0, -1]])
    away_km = in_mask_km + np.hypot(east_km * off_lon, KM_PER_DEGREE * off_lat) - max(steps_km) / 2
    return 1 - smoothstep(away_km / FADE_KM)[0]
