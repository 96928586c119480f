"""The distance from grid nodes to the nearest data."""

from collections.abc import Callable, Iterable

import numpy as np

from altimetry.arrays import Array
from altimetry.ellipsoid import RADIUS_KM, arc_km, tree_of, unit_vectors

SHARED = 3  # nodes along the side of a square that shares one search: nine times fewer, for a node or two of error
SEARCH_SLACK = 0.01  # a far search may settle for a point this share farther than the nearest, which is quicker
JUST_BEYOND = 1.001  # keeps a far node's distance above `exact_km`, as the exact search showed it to be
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
    tree = tree_of(points)
    chord = tree.query(nodes, distance_upper_bound=exact_km / RADIUS_KM)[0]
    far = np.isinf(chord)
    if far.any() and coarse and len((positions := coarse())[0]):
        # A search from far away is slow, so one node in each small square searches, and its neighbours share the find.
        tree = tree_of(unit_vectors(*positions))
        square, index = np.unique(np.argwhere(far) // SHARED @ [len(lon), 1], return_inverse=True)
        square_row, square_column = np.divmod(square, len(lon))
        rows = np.minimum(SHARED * square_row + SHARED // 2, len(lat) - 1)
        columns = np.minimum(SHARED * square_column + SHARED // 2, len(lon) - 1)
        nearest = tree.data[tree.query(nodes[rows, columns], eps=SEARCH_SLACK)[1][index]]
        chord[far] = np.maximum(np.linalg.norm(nodes[far] - nearest, axis=1), JUST_BEYOND * exact_km / RADIUS_KM)
    return np.where(np.isinf(chord), np.nan, arc_km(chord))
