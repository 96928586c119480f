"""The table of fits as users get it, in which every tile has its own forces and its own lattice of errors."""

import numpy as np
import xarray as xr

from altimetry.arrays import Array
from altimetry.interpolate.tiling import BLEND_REACH, cubic_weights
from altimetry.mosaic.layout import enclosing, tile_boxes
from altimetry.mosaic.surface import leading_rows, stored_ends


def tile_by_tile(fits: xr.Dataset) -> xr.Dataset:
    """A table from `pack_surfaces`, with a joint fit's forces repeated for each tile, and its errors shared out."""
    leader, count, shapes = leading_rows(fits), fits.fit_forces.values, fits.fit_lattice.values
    if (leader == np.arange(len(leader))).all():
        return fits
    forces = np.arange(count.sum()) + np.repeat(stored_ends(fits, count) - np.cumsum(count), count)
    boxes, stored, ends = (
        tile_boxes(fits, "cell", BLEND_REACH),
        fits.lattice_error.values,
        stored_ends(fits, shapes.prod(axis=1)),
    )
    lattices = []
    for row, (shape, end) in enumerate(zip(shapes, ends, strict=True)):
        whole, fellows = stored[end - shape.prod() : end].reshape(*shape, stored.shape[1]), leader == leader[row]
        lattices.append(part_of(whole, enclosing(boxes[fellows]), boxes[row]) if fellows.sum() > 1 else whole)
    errors = np.concatenate([lattice.reshape(-1, stored.shape[1]) for lattice in lattices], dtype=stored.dtype)
    return (
        fits.isel(force=forces)
        .drop_vars("lattice_error")
        .assign(
            fit_lattice=(("tile", "axis"), [lattice.shape[:2] for lattice in lattices]),
            lattice_error=(("lattice_node", "field"), errors),
        )
    )


def part_of(errors: Array, box: Array, part: Array) -> Array:
    """Errors of shape (y, x, layers) on a lattice over a box, on one that is as fine over a part of the box."""
    weights = []
    for (low, high), ends, count in zip(box.reshape(2, 2), part.reshape(2, 2), errors.shape[1::-1], strict=True):
        first, last = 2 * (ends - low) / (high - low) - 1
        weights.append(cubic_weights(np.linspace(first, last, max(int((last - first) / 2 * count) + 1, 5)), count))
    return np.exp(weights[1] @ np.log(errors).transpose(2, 0, 1) @ weights[0].T).transpose(1, 2, 0)
