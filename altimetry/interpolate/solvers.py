"""Linear solvers that several methods share."""

from collections.abc import Callable

from scipy import sparse
from scipy.sparse.linalg import splu

from altimetry.arrays import Array


def factorise(matrix: sparse.sparray) -> Callable[[Array], Array]:
    """A solver for a sparse, symmetric, positive definite matrix."""
    options = {"SymmetricMode": True}
    return splu(sparse.csc_array(matrix), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve
