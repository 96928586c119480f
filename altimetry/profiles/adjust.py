"""A bias, and a tilt, for each track from the differences where tracks cross."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from altimetry.arrays import Array

BIAS_DAMPING = 0.01  # picks, of all solutions, the one whose biases sum to zero


def adjust_tracks(
    pairs: Array,
    differences: Array,
    tracks: int,
    positions: Array | None = None,
    tilt_damping: float = 0.1,
    weights: Array | None = None,
) -> Array:
    """A row for each track: the bias to subtract and, if `positions` along both tracks are given, the tilt.

    `pairs` and `positions` have a row for each crossing, and `differences` are the first track less the second.
    """
    terms = [np.ones(pairs.shape)] + ([] if positions is None else [positions])
    entries = np.hstack([term * [1, -1] for term in terms])
    columns = np.hstack([pairs + k * tracks for k in range(len(terms))])
    starts = entries.shape[1] * np.arange(len(pairs) + 1)
    design = sparse.csr_array((entries.ravel(), columns.ravel(), starts), (len(pairs), tracks * len(terms)))
    weighted = (design.T if weights is None else design.T * weights).tocsr()
    damping = np.repeat([BIAS_DAMPING, tilt_damping][: len(terms)], tracks)
    normal = (weighted @ design + sparse.diags_array(damping**2)).tocsr()
    by_diagonal = sparse.diags_array(1 / normal.diagonal())
    solution, _ = cg(normal, weighted @ differences, rtol=1e-7, maxiter=2000, M=by_diagonal)
    solution = solution.reshape(len(terms), tracks).T
    crossed = np.bincount(pairs.ravel(), minlength=tracks) > 0
    solution[crossed, 0] -= solution[crossed, 0].sum() / max(crossed.sum(), 1)
    return solution
