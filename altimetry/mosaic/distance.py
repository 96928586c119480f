"""The distance from grid nodes to the nearest data."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.spatial import cKDTree

from altimetry.arrays import Array
from altimetry.ellipsoid import RADIUS_KM, arc_km, unit_vectors

SHARED = 3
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
    tree = cKDTree(points, balanced_tree=False)
    chord = tree.query(nodes, distance_upper_bound=exact_km / RADIUS_KM)[0]
    far = np.isinf(chord)
    if far.any() and coarse and len((positions := coarse())[0]):
        # A search from far away is slow, so one node in each small block searches, and its neighbours share the find.
        tree = cKDTree(unit_vectors(*positions), balanced_tree=False)
        block, index = np.unique(np.argwhere(far) // SHARED @ [len(lon), 1], return_inverse=True)
        rows, columns = (
            np.minimum(SHARED * k + 1, size - 1) for k, size in zip(np.divmod(block, len(lon)), far.shape, strict=True)
        )
        nearest = tree.data[tree.query(nodes[rows, columns], eps=0.01)[1][index]]
        chord[far] = np.maximum(np.linalg.norm(nodes[far] - nearest, axis=1), 1.001 * exact_km / RADIUS_KM)
    return np.where(np.isinf(chord), np.nan, arc_km(chord))
