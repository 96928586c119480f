"""Choose well-separated points to carry the forces of a spline."""

import numpy as np

from altimetry.arrays import Array
from altimetry.interpolate.green import squared_distances


def separated(points: Array, distance: float) -> Array:
    """Indices of the points that remain when each in turn removes the later ones within `distance`."""
    first, second = np.divmod(np.flatnonzero(squared_distances(points, points) < distance**2), len(points))
    pairs, keep = first < second, [True] * len(points)
    for earlier, later in zip(first[pairs].tolist(), second[pairs].tolist(), strict=True):
        if keep[earlier]:
            keep[later] = False
    return np.flatnonzero(keep)


def one_per_cell(points: Array, spacing: float, most: int, apart: bool = True) -> Array:
    """Indices of the plane points nearest to the centres of square cells, which widen until at most `most` remain.

    Keeping those of neighbouring cells `apart` takes memory as the square of their number.
    """
    while True:
        scaled = points / spacing
        cell = np.rint(scaled)
        order = np.argsort(((scaled - cell) ** 2).sum(axis=1), kind="stable")
        chosen = order[np.sort(np.unique((cell[:, 0] * 1e6 + cell[:, 1])[order], return_index=True)[1])]
        if len(chosen) <= most:
            return chosen[separated(points[chosen], 0.4 * spacing)] if apart else chosen
        spacing *= max(np.sqrt(len(chosen) / most), 1.05)
