"""Holes that a grid marks with a row of nines, or the like, and does not declare."""

from collections.abc import Collection

import numpy as np

from altimetry.arrays import Array
from altimetry.formats.decode import missing
from altimetry.formats.grids.gridfile import Say

USUAL_MARKS = missing.ANGLE  # from 999 up, of either sign
CLEARANCE = 0.5  # of the range of a grid's other values: a mark so far beyond them belongs to no smooth field


def blank_marks(
    source: object, values: Array, say: Say, marks: Collection[float] = USUAL_MARKS, largest: float = np.inf
) -> None:
    """Set to NaN each of the `marks` that exceeds `largest` in size, or lies far beyond all other values."""
    with np.errstate(over="ignore", invalid="ignore"):
        single = values.astype(np.float32)  # in which 999.99 is the same number however it was stored
    marked = np.isin(single, np.array(list(marks), np.float32))
    if not marked.any():
        return
    rest = values[~marked & np.isfinite(values)]
    low, high = (rest.min(), rest.max()) if rest.size else (0, 0)
    clear = CLEARANCE * (high - low) or np.inf  # a mask of two values has no holes
    for mark in np.unique(single[marked]):
        if abs(mark) > largest or not low - clear <= mark <= high + clear:
            hole = single == mark
            values[hole] = np.nan
            say(
                f"{source}: {hole.sum():,} nodes hold {mark:g}, far beyond its other values, and are taken for holes; "
                "if they are data, change them in their last digit."
            )
