"""Half-overlapping tiles sized to the data, and the weights that blend them.

An area is split into cells with sides of about sqrt(2) to 1. A cell is halved across its longer side until its tile,
which is the cell doubled about its centre, is no longer crowded. A cell is a row of centre x and y and half-sizes.
"""

from collections.abc import Callable

import numpy as np

from altimetry.arrays import Array, smoothstep

BLEND_REACH = 1.5  # a tile's weight falls to zero at this many half-widths of its cell
DOUBLED = np.array([1, 1, 2, 2])  # turns a cell, as its centre and half-sizes, into its tile


def split_cells(box: Array, crowded: Callable[[Array], Array], largest: float = np.inf) -> Array:
    """Cells that fill a box (west, east, south, north). `crowded` says which of some cells are to be halved."""
    west, east, south, north = box
    side = min(east - west, north - south, largest)
    across, up = max(round((east - west) / side / np.sqrt(2)), 1), round((north - south) / side)
    half = (east - west) / across / 2, (north - south) / up / 2
    x, y = np.meshgrid(west + half[0] * np.arange(1, 2 * across, 2), south + half[1] * np.arange(1, 2 * up, 2))
    cells, leaves = np.column_stack([x.ravel(), y.ravel(), np.tile(half, (x.size, 1))]), []
    while len(cells):
        axis, halve = int(cells[0, 3] > cells[0, 2]), crowded(cells)
        leaves.append(cells[~halve])
        cells = np.repeat(cells[halve], 2, axis=0)
        cells[:, 2 + axis] /= 2
        cells[:, axis] += np.resize([-1, 1], len(cells)) * cells[:, 2 + axis]
    return np.concatenate(leaves)


def cell_box(cell: Array, factor: float) -> Array:
    """West, east, south and north of a cell that is widened about its centre."""
    return np.repeat(cell[:2], 2) + factor * np.repeat(cell[2:], 2) * [-1, 1, -1, 1]


def taper(at: Array) -> Array:
    """A weight that falls from 1 to 0 over the central half of the overlap.

    `at` runs from -1 to 1 across the cell widened by `BLEND_REACH`.
    """
    return smoothstep((1 - np.abs(at)) * BLEND_REACH)[0]


def keys_cubic(apart: Array) -> Array:
    """The weight, in Keys's cubic interpolation, of a node that is so many spacings away."""
    apart = np.minimum(np.abs(apart), 2)
    return np.where(apart < 1, 1 + apart**2 * (1.5 * apart - 2.5), -0.5 * (apart - 1) * (apart - 2) ** 2)


def cubic_weights(at: Array, count: int) -> Array:
    """Weights that interpolate smoothly between `count` nodes from -1 to 1."""
    weight = keys_cubic((at[:, None] + 1) * ((count - 1) / 2) - np.arange(count))
    return weight / weight.sum(axis=1, keepdims=True)


class BoxSearch:
    """Scattered points, searchable by box. With a `period`, x closes on itself."""

    def __init__(self, x: Array, y: Array, period: float = 0.0) -> None:
        self._order, self._period = np.argsort(y, kind="stable"), period
        self._x, self._y = x[self._order], y[self._order]

    def within(self, box: Array) -> Array:
        """The rows inside a box (west, east, south, north), in their original order."""
        band = slice(*np.searchsorted(self._y, box[2:]))
        offset = self._x[band] - (box[0] + box[1]) / 2
        if self._period:
            offset -= self._period * np.rint(offset / self._period)
        return np.sort(self._order[band][np.abs(offset) <= (box[1] - box[0]) / 2])
