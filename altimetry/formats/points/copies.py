"""Find the points that are there twice: a cruise under two names, or in two files."""

import numpy as np
from scipy.spatial import cKDTree

from altimetry.arrays import Array, run_slices

PROBES, NEIGHBOURS = 24, 4  # points of each track that are looked for in the others, and how many are found of each
FEWEST_SHARED = 5  # of those: tracks that merely cross, or share a station, have fewer
ALIKE = 0.01  # of the values' spread, within which a copy's differ once its offset is taken out


def copied_points(places: Array, values: Array, track: Array, same_place: float) -> Array:
    """For each point, the track that already has it; -1 for most. The longer of two tracks keeps what they share.

    Tracks' points lie together. A line that was sailed again has other places, or other values, and so stays.
    """
    original, runs = np.full(len(track), -1), {int(track[rows.start]): rows for rows in run_slices(track)}
    if len(runs) < 2:
        return original
    probes = np.concatenate([np.unique(np.linspace(r.start, r.stop - 1, PROBES).astype(int)) for r in runs.values()])
    _, near = cKDTree(places, balanced_tree=False).query(places[probes], NEIGHBOURS, distance_upper_bound=same_place)
    met = np.unique(np.c_[np.repeat(probes, NEIGHBOURS), np.append(track, -1)[near].ravel()], axis=0)
    pairs, count = np.unique(np.c_[track[met[:, 0]], met[:, 1]], axis=0, return_counts=True)
    pairs = pairs[(count >= FEWEST_SHARED) & (pairs[:, 1] >= 0) & (pairs[:, 0] != pairs[:, 1])]
    for pair in np.unique(np.sort(pairs, axis=1), axis=0).tolist():
        first, copy = (runs[k] for k in sorted(pair, key=lambda k: runs[k].start - runs[k].stop))
        distance, twin = cKDTree(places[first]).query(places[copy], distance_upper_bound=same_place)
        rows = np.flatnonzero(np.isfinite(distance))
        own = values[copy][rows]
        apart = own - values[first][twin[rows]]
        if np.median(np.abs(apart - np.median(apart))) <= ALIKE * own.std():
            original[copy][rows] = np.where(original[copy][rows] < 0, track[first.start], original[copy][rows])
    return original
