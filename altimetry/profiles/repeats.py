"""Recognise passes that fly the same ground track, by position alone."""

import numpy as np
import xarray as xr
from scipy.spatial import cKDTree
from scipy.special import pdtrc

from altimetry.arrays import Array, group_mean
from altimetry.ellipsoid import RADIUS_KM, unit_vectors, wrap_degrees

# In tolerances: a repeated track's flights stray within the first, and other passes are counted out to the second.
CORRIDOR, SURROUNDINGS = 4, 16
# A group is no repeat if drifting passes would come as close more often than this. The second holds where most of a
# mission's passes have proved to be repeats, so that a few flights which strayed together still count.
CHANCE, CHANCE_AMONG_REPEATS = 1e-4, 0.2
STEEP = 0.75  # north over east, above which a track is marked by parallels; either kind serves near the diagonal
HEADINGS = 4.0  # west, east, south and north
SAMPLED_WAYPOINTS = np.array([[0.2], [0.5], [0.8]])  # shares of a pass's length: far apart, and clear of its ends


def find_waypoints(tracks: xr.Dataset, spacing_deg: float) -> xr.Dataset:
    """Where each pass crosses evenly spaced parallels (meridians, where it runs east-west), and which way.

    These few points a pass stand for its ground track, so that repeats are found without gathering every record.
    """
    lon, lat, number, segment = (tracks[name].values for name in ("lon", "lat", "pass", "segment"))
    east, north = wrap_degrees(np.diff(lon)), np.diff(lat)
    steep = np.abs(north) > np.abs(east) * np.cos(np.radians(lat[1:])) * STEEP
    start, step = np.where(steep, lat[:-1], lon[:-1]) / spacing_deg, np.where(steep, north, east) / spacing_deg
    rows = np.flatnonzero((segment[1:] == segment[:-1]) & (np.floor(start) != np.floor(start + step)))
    part = (np.floor(np.maximum(start, start + step)[rows]) - start[rows]) / step[rows]
    return xr.Dataset(
        {
            "waypoint_lon": ("waypoint", lon[rows] + part * east[rows]),
            "waypoint_lat": ("waypoint", lat[rows] + part * north[rows]),
            "waypoint_heading": ("waypoint", (2 * steep[rows] + (step[rows] > 0)).astype(np.int8)),
            "waypoint_pass": ("waypoint", number[rows]),
        }
    )


def on_every(waypoints: xr.Dataset, spacing_deg: float, every: int) -> Array:
    """Which waypoints lie on one in `every` of the parallels and meridians, the same ones for all passes."""
    line_deg = np.where(
        waypoints.waypoint_heading.values >= HEADINGS / 2, waypoints.waypoint_lat.values, waypoints.waypoint_lon.values
    )
    return np.rint(line_deg / spacing_deg) % every == 0


def leading_passes(waypoints: xr.Dataset, mission: Array, swath: Array, tolerance_km: float) -> Array:
    """For each pass, the longest pass of its mission that truly repeats its track; often itself.

    A `swath` is stacked on any that it coincides with, since it measures the slope across the track itself.
    """
    number = waypoints.waypoint_pass.values
    leader = np.arange(len(mission))
    if not len(number) or tolerance_km == 0:
        return leader
    # A fourth coordinate keeps other missions and headings out of reach of any search.
    kind = HEADINGS * mission[number] + waypoints.waypoint_heading.values
    points = np.column_stack([unit_vectors(waypoints.waypoint_lon.values, waypoints.waypoint_lat.values), kind])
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
    size, tolerance = np.bincount(leader, minlength=len(leader)), tolerance_km / RADIUS_KM
    repeats = _chance(points, number, mission, tolerance, size) < CHANCE
    held = group_mean(mission[count > 0], repeats[leader[count > 0]], mission.max() + 1) > 0.5
    if (rest := held[mission[number]] & ~repeats[leader[number]]).any():
        repeats |= _chance(points[rest], number[rest], mission, tolerance, size) < CHANCE_AMONG_REPEATS
    return np.where(repeats[leader] | swath, leader, np.arange(len(leader)))


def _chance(points: Array, number: Array, mission: Array, tolerance: float, group_size: Array) -> Array:
    """For each pass that leads a group, how often a drifting orbit would give it as much company; else 1.

    Drifting passes lie as densely beside a track as on it, or else many have no company at all. Repeats do neither.
    """
    tree = cKDTree(points, balanced_tree=False)
    marked, first, count = np.unique(number, return_index=True, return_counts=True)
    sampled = points[(first + count * SAMPLED_WAYPOINTS).astype(int)]

    def company(tolerances: int) -> Array:
        """Other passes nearby, at the median of three waypoints, since at one of them another track may be crossing."""
        found = np.zeros(len(mission))
        found[marked] = (
            np.median(tree.query_ball_point(sampled, tolerances * tolerance, return_length=True), axis=0) - 1
        )
        return found

    near = company(CORRIDOR)
    alone = np.nan_to_num(group_mean(mission[marked], near[marked] == 0, mission.max() + 1))
    per_tolerance = (company(SURROUNDINGS) - near + alone[mission]) / (SURROUNDINGS - CORRIDOR)
    # Poisson's chance of so many within the tolerance, and within the corridor.
    close = pdtrc((group_size - 2).clip(0), per_tolerance)
    clustered = pdtrc((near - 1).clip(0), per_tolerance * CORRIDOR)
    return np.where((group_size > 1) & np.isin(np.arange(len(mission)), marked), np.minimum(close, clustered), 1)
