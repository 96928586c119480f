"""Recognise passes that fly the same ground track, by position alone."""

import numpy as np
import xarray as xr
from scipy.spatial import cKDTree

from altimetry.arrays import Array
from altimetry.ellipsoid import RADIUS_KM, unit_vectors, wrap_degrees


def gate_crossings(tracks: xr.Dataset, spacing_deg: float) -> xr.Dataset:
    """Where each pass crosses evenly spaced parallels (meridians, where it runs east-west), and which way.

    These few points a pass stand for its ground track, so that repeats are found without gathering every record.
    """
    lon, lat, number, segment = (tracks[name].values for name in ("lon", "lat", "pass", "segment"))
    east, north = wrap_degrees(np.diff(lon)), np.diff(lat)
    steep = np.abs(north) > np.abs(east) * np.cos(np.radians(lat[1:])) * 0.75
    start, step = np.where(steep, lat[:-1], lon[:-1]) / spacing_deg, np.where(steep, north, east) / spacing_deg
    rows = np.flatnonzero((segment[1:] == segment[:-1]) & (np.floor(start) != np.floor(start + step)))
    part = (np.floor(np.maximum(start, start + step)[rows]) - start[rows]) / step[rows]
    return xr.Dataset(
        {
            "gate_lon": ("gate", lon[rows] + part * east[rows]),
            "gate_lat": ("gate", lat[rows] + part * north[rows]),
            "gate_heading": ("gate", (2 * steep[rows] + (step[rows] > 0)).astype(np.int8)),
            "gate_pass": ("gate", number[rows]),
        }
    )


def leading_passes(gates: xr.Dataset, mission: Array, tolerance_km: float) -> Array:
    """For each pass, the longest pass of its mission that shares its track; often itself."""
    number = gates.gate_pass.values
    leader = np.arange(len(mission))
    if not len(number) or tolerance_km == 0:
        return leader
    kind = 4.0 * mission[number] + gates.gate_heading.values
    points = np.column_stack([unit_vectors(gates.gate_lon.values, gates.gate_lat.values), kind])
    tree = cKDTree(points, balanced_tree=False)
    count = np.bincount(number, minlength=len(mission))
    first = np.cumsum(count) - count
    free = count > 0
    for lead in np.argsort(-count, kind="stable"):
        if not free[lead]:
            continue
        free[lead] = False
        near = tree.query_ball_point(points[first[lead] : first[lead] + count[lead]], tolerance_km / RADIUS_KM)
        others, shared = np.unique(number[np.concatenate(near)], return_counts=True)
        joins = others[free[others] & (shared > 0.5 * count[others])]
        leader[joins], free[joins] = lead, False
    return leader
