"""The distance from grid nodes to the nearest data."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.spatial import cKDTree

from altimetry.arrays import Array
from altimetry.ellipsoid import RADIUS_KM, arc_km, unit_vectors

Positions = tuple[Array, Array]


def distance_km(
    lon: Array,
    lat: Array,
    near: Iterable[Positions],
    coarse: Callable[[], Positions] | None = None,
    exact_km: float = np.inf,
) -> Array:
    """Great-circle distances with shape (lat, lon).

    `near` yields batches of data that include all within `exact_km` of the nodes. Nodes that are farther than that
    from any are measured to the positions from `coarse`, which stand for the data everywhere.
    """
    nodes = unit_vectors(lon, lat[:, None])
    points = np.concatenate([np.zeros((0, 3)), *(unit_vectors(*batch) for batch in near)])
    tree = cKDTree(points, balanced_tree=False, compact_nodes=False)
    chord = tree.query(nodes, distance_upper_bound=exact_km / RADIUS_KM)[0]
    far = np.isinf(chord)
    if far.any() and coarse:
        tree = cKDTree(unit_vectors(*coarse()), balanced_tree=False)
        chord[far] = np.maximum(tree.query(nodes[far], eps=0.02)[0], 1.001 * exact_km / RADIUS_KM)
    return arc_km(chord)
