"""Blend the tiles' surfaces into one, with weights that have a continuous slope."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import sparse

from altimetry.arrays import Array, divide
from altimetry.interpolate.tiling import BLEND_REACH, cubic_weights, taper
from altimetry.mosaic.layout import MapPoints, east_of, overlapping, tile_boxes
from altimetry.mosaic.surface import LAYERS, Surface, unpack_surfaces

COVERED = 0.2  # inside its own cell a tile's taper is at least 0.25


@dataclass(frozen=True)
class FittedTile:
    """A fitted tile, and the box over which it is blended."""

    tile_id: int
    box: Array
    reach_km: float
    surface: Surface

    @property
    def priority(self) -> float:
        """Small tiles stand on dense data, so they prevail over large neighbours."""
        return 1 / ((self.box[1] - self.box[0]) * (self.box[3] - self.box[2]))

    def across(self, values_km: Array, axis: int) -> Array:
        """Map coordinates as fractions from -1 to 1 of the box."""
        low, high = self.box[2 * axis : 2 * axis + 2]
        offset = values_km - (low + high) / 2 if axis else east_of(values_km, (low + high) / 2)
        return offset / ((high - low) / 2)

    def taper(self, values_km: Array, axis: int) -> tuple[Array, Array]:
        """The weight along one axis, and its rate per km of map."""
        weight, rate = taper(self.across(values_km, axis))
        return weight, rate * 2 / (self.box[2 * axis + 1] - self.box[2 * axis])


def fitted_over(box: Array, fits: Iterable[xr.Dataset]) -> Iterator[FittedTile]:
    """The fitted tiles that have weight somewhere in a box."""
    for table in fits:
        boxes = tile_boxes(table, "cell", BLEND_REACH)
        wanted = np.flatnonzero(overlapping(boxes, box) & (table.fit_forces.values > 0))
        columns = table.tile_id.values[wanted], boxes[wanted], table.tile_reach_km.values[wanted]
        yield from (FittedTile(*row) for row in zip(*columns, unpack_surfaces(table, wanted), strict=True))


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
        weight = tile.taper(x, 0)[0] * tile.taper(y, 1)[0] * tile.priority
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
    cover, total, total_x, total_y, height, height_x, height_y = np.zeros((7, *shape))
    means = {name: np.zeros(shape) for name in ("laplacian", "reach_km")}
    logarithms = np.zeros((len(LAYERS), *shape))
    held_km = x_km.clip(*area_km[:2]), y_km.clip(*area_km[2:])
    for tile in fitted:
        columns, rows = (np.flatnonzero(np.abs(tile.across(v, axis)) < 1) for axis, v in enumerate(held_km))
        if not (len(rows) and len(columns)):
            continue
        x, y, at = held_km[0][columns], held_km[1][rows], (slice(rows[0], rows[-1] + 1), _unbroken(columns))
        (wx, rate_x), (wy, rate_y) = tile.taper(x, 0), tile.taper(y, 1)
        cover[at] += np.outer(wy, wx)
        w, w_x, w_y = (tile.priority * np.outer(*pair) for pair in ((wy, wx), (wy, rate_x), (rate_y, wx)))
        z, z_x, z_y, laplacian = tile.surface.on_grid(x_km[columns], y_km[rows])
        z += level_m[tile.tile_id]
        total[at] += w
        total_x[at] += w_x
        total_y[at] += w_y
        height[at] += w * z
        height_x[at] += w * z_x + w_x * z
        height_y[at] += w * z_y + w_y * z
        means["laplacian"][at] += w * laplacian
        means["reach_km"][at] += w * tile.reach_km
        lattice = tile.surface.errors
        if lattice.size:
            up, along = (
                cubic_weights(tile.across(y, 1), len(lattice)),
                cubic_weights(tile.across(x, 0), lattice.shape[1]),
            )
            logarithms[:, at[0], at[1]] += w * (
                up @ (np.log(lattice) - log_scale[tile.tile_id]).transpose(2, 0, 1) @ along.T
            )
    total[cover < COVERED] = np.nan
    height /= total
    slopes = {"dx": (height_x - height * total_x) / total, "dy": (height_y - height * total_y) / total}
    layers = dict(zip(LAYERS, np.exp(logarithms / total), strict=True))
    return {"height": height} | slopes | {name: values / total for name, values in means.items()} | layers
