"""Blend the tiles' surfaces into one, with weights that have a continuous slope."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import sparse

from altimetry.arrays import Array, divide, run_starts, smoothstep
from altimetry.interpolate.tiling import BLEND_REACH, cubic_weights
from altimetry.mosaic.layout import MapPoints, east_of, overlapping, tile_boxes
from altimetry.mosaic.surface import LAYERS, Surface, leading_rows, unpack_surfaces

COVERED = 0.2  # inside its own cell a tile's taper is at least 0.25
OUTWARD = np.array([-1, 1, -1, 1])  # from a box, through each of its sides


@dataclass(frozen=True)
class FittedTile:
    """A fitted tile, or a rectangle of them that were fitted as one. Its weight is a half on the edge of its `cell`,
    and none on that of its `box`.

    Small tiles stand on dense data, so their `priority` makes them prevail over large neighbours.
    """

    tile_ids: Array
    cell: Array
    box: Array
    priority: float
    reach_km: float
    surface: Surface

    @property
    def tile_id(self) -> int:
        """The leader's."""
        return int(self.tile_ids[0])

    def across(self, values_km: Array, axis: int) -> Array:
        """Map coordinates as fractions from -1 to 1 of the box."""
        low, high = self.box[2 * axis : 2 * axis + 2].tolist()
        offset = values_km - (low + high) / 2 if axis else east_of(values_km, (low + high) / 2)
        return offset / ((high - low) / 2)

    def taper(self, across: Array, axis: int) -> tuple[Array, Array]:
        """The weight along one axis, at fractions of the box, and its rate per km of map."""
        (low, high), (first, last) = (box[2 * axis : 2 * axis + 2].tolist() for box in (self.box, self.cell))
        half_km = (high - low) / 2
        rise = np.where(across < (first + last - low - high) / 2 / half_km, 0.5 / (first - low), 0.5 / (last - high))
        weight, rate = smoothstep((across + np.sign(rise)) * half_km * rise)
        return weight, rate * rise


def fitted_over(box: Array, fits: Iterable[xr.Dataset]) -> Iterator[FittedTile]:
    """The fits that have weight somewhere in a box."""
    for table in fits:
        leader = leading_rows(table)
        order = np.argsort(leader, kind="stable")
        first = np.flatnonzero(run_starts(leader[order]))
        cells, boxes = (tile_boxes(table, "cell", factor)[order] for factor in (1, BLEND_REACH))
        priority = 1 / np.maximum.reduceat((boxes[:, 1] - boxes[:, 0]) * (boxes[:, 3] - boxes[:, 2]), first)
        cells, boxes = (OUTWARD * np.maximum.reduceat(OUTWARD * sides, first) for sides in (cells, boxes))
        reach_km = np.maximum.reduceat(table.tile_reach_km.values[order], first)
        tile_ids = np.split(table.tile_id.values[order], first[1:])
        wanted = np.flatnonzero(overlapping(boxes, box) & (table.fit_forces.values[order[first]] > 0))
        for k, surface in zip(wanted, unpack_surfaces(table, order[first[wanted]]), strict=True):
            yield FittedTile(tile_ids[k], cells[k], boxes[k], priority[k], reach_km[k], surface)


def sample_tiles(
    fitted: Iterable[FittedTile], points: MapPoints, tiles: int
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Each tile's share of each point, and that share times the tile's height there; shape (points, tiles)."""
    entries = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0))]
    for tile in fitted:
        rows = points.within(tile.box)
        if not len(rows):
            continue
        x, y = points.x_km[rows], points.y_km[rows]
        weight = tile.taper(tile.across(x, 0), 0)[0] * tile.taper(tile.across(y, 1), 1)[0] * tile.priority
        entries.append((rows, np.full(len(rows), tile.tile_id), weight, tile.surface.height_m(x, y)))
    rows, columns, weight, height = map(np.concatenate, zip(*entries, strict=True))
    share, shape = divide(weight, np.bincount(rows, weight)[rows], 0), (len(points.x_km), tiles)
    return sparse.csr_array((share, (rows, columns)), shape), sparse.csr_array((share * height, (rows, columns)), shape)


def _unbroken(columns: Array) -> Array | slice:
    """A slice, which is quicker, unless the columns lie at both ends of a belt round the globe."""
    return slice(columns[0], columns[-1] + 1) if columns[-1] - columns[0] < len(columns) else columns


def blend_grid(
    fitted: Iterable[FittedTile], level_m: Array, log_scale: Array, x_km: Array, y_km: Array, area_km: Array
) -> dict[str, Array]:
    """The mosaic on the nodes (y, x): `height`, its exact derivatives `dx` and `dy` per km of map, and errors.

    Nodes beyond the tiles' `area_km`, as a grid's last row and column may be, take the weights of its edge.
    Each tile is raised by its `level_m`, and the logarithms of its errors are lowered by its row of `log_scale`.

    `laplacian` is the blend of the tiles' own. That of the blended height would also hold the weights' curvature times
    the tiles' disagreement, which is no signal and shows as seams.
    """
    shape = len(y_km), len(x_km)
    sums, held_km = np.zeros((9, *shape)), (x_km.clip(*area_km[:2]), y_km.clip(*area_km[2:]))
    logarithms = np.zeros((len(LAYERS), *shape))
    for tile in fitted:
        x, y = (tile.across(v, axis) for axis, v in enumerate(held_km))
        columns, rows = np.flatnonzero(np.abs(x) < 1), np.flatnonzero(np.abs(y) < 1)
        if not (len(rows) and len(columns)):
            continue
        x, y, at = x[columns], y[rows], (..., slice(rows[0], rows[-1] + 1), _unbroken(columns))
        (wx, rate_x), (wy, rate_y) = tile.taper(x, 0), tile.taper(y, 1)
        weights = tile.priority * np.array([wy, wy, rate_y])[:, :, None] * np.array([wx, rate_x, wx])[:, None]
        fields, w = tile.surface.on_grid(x_km[columns], y_km[rows]), weights[0]
        fields[0] += level_m[tile.tile_id]
        weighted = w * fields
        weighted[1:3] += weights[1:] * fields[0]  # the product rule
        sums[at] += np.concatenate([weights, weighted, [w / tile.priority, w * tile.reach_km]])
        if (lattice := tile.surface.errors).size:
            up, along = cubic_weights(y, len(lattice)), cubic_weights(x, lattice.shape[1])
            logarithms[at] += w * (up @ (np.log(lattice) - log_scale[tile.tile_id]).transpose(2, 0, 1) @ along.T)
    total, total_x, total_y, height, height_x, height_y, laplacian, cover, reach_km = sums
    total[cover < COVERED] = np.nan
    height /= total
    slopes = {"dx": (height_x - height * total_x) / total, "dy": (height_y - height * total_y) / total}
    layers = dict(zip(LAYERS, np.exp(logarithms / total), strict=True))
    return {"height": height} | slopes | {"laplacian": laplacian / total, "reach_km": reach_km / total} | layers
