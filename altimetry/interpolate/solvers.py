"""Linear solvers that several methods share."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from altimetry.arrays import Array
from altimetry.memory import require_memory

WELL_CONDITIONED = 1e6  # normal equations square this, which still leaves four of sixteen digits for the refinement
MAX_SPARSE_UNKNOWNS = 1_100_000  # on a grid; its factors then take several GB
BYTES_PER_SPARSE_UNKNOWN = 4000  # at the peak, as measured on 400 x 400 nodes


def least_squares(design: Array, data: Array) -> tuple[Array, float]:
    """The solution of least norm, and the condition number.

    A well-conditioned system goes through its normal equations and one refinement, several times quicker than the SVD.
    """
    normal = design.T @ design
    unused = np.flatnonzero(normal.diagonal() == 0)
    normal[unused, unused] = normal.diagonal().mean()
    factor, failed = lapack.dpotrf(normal)
    if not failed and (reciprocal := lapack.dtrcon(factor)[0]) > 1 / WELL_CONDITIONED:
        solution = lapack.dpotrs(factor, data @ design)[0]
        return solution + lapack.dpotrs(factor, (data - design @ solution) @ design)[0], 1 / reciprocal
    solution, _, rank, singular = np.linalg.lstsq(design, data, rcond=1e-14)
    return solution, float(singular[0] / singular[rank - 1]) if rank else np.inf


def require_room_to_factorise(unknowns: int, method: str, cure: str) -> None:
    require_memory(BYTES_PER_SPARSE_UNKNOWN * unknowns, f"{method} on this grid", cure)


def factorise(matrix: sparse.sparray) -> Callable[[Array], Array]:
    """A solver for a sparse, symmetric, positive definite matrix."""
    options = {"SymmetricMode": True}
    return splu(sparse.csc_array(matrix), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve
