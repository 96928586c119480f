"""Fill the holes of a grid smoothly, in time proportional to its size."""

import numpy as np
from scipy.ndimage import zoom

from altimetry.arrays import Array, divide

TENSION = 0.1  # per cell squared: an edge's slope carries about three cells into a hole, and so does not overshoot
STEPS = 20  # at each size: few are needed, since the coarser grid has settled the long waves


def _laplacian(values: Array) -> Array:
    """The five-point Laplacian, with no slope across the edges."""
    out = np.zeros_like(values)
    for lines, sums in ((values, out), (values.T, out.T)):
        step = lines[1:] - lines[:-1]
        sums[:-1] += step
        sums[1:] -= step
    return out


def inpaint(values: Array, tension: float = TENSION) -> Array:
    """A copy with NaNs replaced by a surface in tension that meets the known cells with a continuous slope.

    A filled grid of half the size gives the first guess, and conjugate gradients smooth it.
    """
    hole = ~np.isfinite(values)
    if hole.all() or not hole.any():
        return np.where(hole, 0.0, values)
    rows, columns = values.shape
    blocks = np.pad(values, ((0, rows % 2), (0, columns % 2)), mode="edge").reshape(-(-rows // 2), 2, -1, 2)
    coarse = divide(np.nansum(blocks, axis=(1, 3)), np.isfinite(blocks).sum(axis=(1, 3)))
    filled = np.where(
        hole, zoom(inpaint(coarse, tension), 2, order=1, mode="nearest", grid_mode=True)[:rows, :columns], values
    )

    def force(surface: Array) -> Array:
        curvature = _laplacian(surface)
        return hole * (_laplacian(curvature) - tension * curvature)

    residual = direction = -force(filled)
    size = np.vdot(residual, residual)
    for _ in range(STEPS):
        if size < 1e-24:
            break
        pushed = force(direction)
        length = size / np.vdot(direction, pushed)
        filled += length * direction
        residual = residual - length * pushed
        size, previous = np.vdot(residual, residual), size
        direction = residual + size / previous * direction
    return filled
