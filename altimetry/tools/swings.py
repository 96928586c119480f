"""The last check of a grid of scattered values: that it has values, and keeps near those of its data."""

from collections.abc import Callable

import numpy as np

from altimetry.arrays import Array
from altimetry.errors import InputError, warn

SWING = 1.0  # times the data's range beyond either end of it; a plane carried a little past its data stays within this


def check_swings(z: Array, x: Array, y: Array, data: Array, distances: Callable[[], Array]) -> None:
    """Check the grid `z` on the axes `x` and `y`. `distances` gives each node's distance from the `data`."""
    if np.isnan(z).all():
        raise InputError(
            "no node of the grid has a value. Raise `mask_distance`, or the polynomial's `radius`, "
            "or use a finer `spacing`."
        )
    lowest, highest = data.min(), data.max()
    allowed = SWING * (highest - lowest) + 1e-6 * (np.abs(data).max() or 1)  # with room for rounding
    beyond = np.nan_to_num(np.maximum(lowest - z, z - highest))
    if not (wild := beyond > allowed).any():
        return
    row, column = np.unravel_index(beyond.argmax(), z.shape)
    safe = float(f"{0.9 * distances()[wild].min():.2g}")  # short of the nearest such node, even once rounded
    warn(
        f"the data run from {lowest:.4g} to {highest:.4g}, but the grid reaches {z[row, column]:,.4g} at "
        f"{x[column]:.8g}, {y[row]:.8g}, and is far outside them at {wild.sum():,} of {z.size:,} nodes. The data "
        f"do not fix the surface there. Mask it, with `mask_distance={safe:g}` or less, or use "
        '`method="minimum-curvature"` `tension=1`, which stays within the data.'
    )
