"""Blend the tiles' surfaces into one, with weights that have a continuous slope."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import sparse

from altimetry.arrays import Array, divide
from altimetry.interpolate.tiling import BLEND_REACH, taper
from altimetry.mosaic.layout import MapPoints, east_of, overlapping, tile_boxes
from altimetry.mosaic.surface import ERRORS, Surface, unpack_surfaces

COVERED = 0.2  # inside its own cell a tile's taper is at least 0.25


@dataclass(frozen=True)
class Piece:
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


def pieces_over(box: Array, fits: Iterable[xr.Dataset]) -> Iterator[Piece]:
    """The fitted tiles that have weight somewhere in a box."""
    for table in fits:
        boxes = tile_boxes(table, "cell", BLEND_REACH)
        wanted = np.flatnonzero(overlapping(boxes, box) & (table.fit_forces.values > 0))
        columns = table.tile_id.values[wanted], boxes[wanted], table.tile_reach_km.values[wanted]
        yield from (Piece(*row) for row in zip(*columns, unpack_surfaces(table, wanted), strict=True))


def sample_pieces(pieces: Iterable[Piece], points: MapPoints, tiles: int) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Each tile's share of each point, and that share times the tile's height there; shape (points, tiles)."""
    entries = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0))]
    for piece in pieces:
        rows = points.within(piece.box)
        if not len(rows):
            continue
        x, y = points.x_km[rows], points.y_km[rows]
        weight = piece.taper(x, 0)[0] * piece.taper(y, 1)[0] * piece.priority
        entries.append((rows, np.full(len(rows), piece.tile_id), weight, piece.surface.height_m(x, y)))
    rows, columns, weight, height = map(np.concatenate, zip(*entries, strict=True))
    share, shape = divide(weight, np.bincount(rows, weight)[rows], 0), (len(points.x_km), tiles)
    return sparse.csr_array((share, (rows, columns)), shape), sparse.csr_array((share * height, (rows, columns)), shape)


def blend_grid(pieces: Iterable[Piece], level_m: Array, x_km: Array, y_km: Array) -> dict[str, Array]:
    """The mosaic on the nodes (y, x): `height`, its exact derivatives `dx` and `dy` per km of map, and errors."""
    shape = len(y_km), len(x_km)
    cover, total, total_x, total_y, height, height_x, height_y, reach, level_error = np.zeros((9, *shape))
    errors = np.zeros((len(ERRORS), *shape))
    for piece in pieces:
        columns, rows = (np.flatnonzero(np.abs(piece.across(v, axis)) < 1) for axis, v in enumerate((x_km, y_km)))
        if not (len(rows) and len(columns)):
            continue
        x, y, at = x_km[columns], y_km[rows], (slice(rows[0], rows[-1] + 1), columns)
        (wx, rate_x), (wy, rate_y) = piece.taper(x, 0), piece.taper(y, 1)
        cover[at] += np.outer(wy, wx)
        w, w_x, w_y = (piece.priority * np.outer(*pair) for pair in ((wy, wx), (wy, rate_x), (rate_y, wx)))
        nodes = np.tile(x, len(y)), np.repeat(y, len(x))
        z = piece.surface.height_m(*nodes).reshape(w.shape) + level_m[piece.tile_id]
        z_x, z_y = piece.surface.gradient(*nodes).T.reshape(2, *w.shape)
        total[at] += w
        total_x[at] += w_x
        total_y[at] += w_y
        height[at] += w * z
        height_x[at] += w * z_x + w_x * z
        height_y[at] += w * z_y + w_y * z
        reach[at] += w * piece.reach_km
        lattice = piece.surface.errors
        if lattice.size:
            up, along = _hats(piece.across(y, 1), lattice.shape[0]), _hats(piece.across(x, 0), lattice.shape[1])
            errors[:, at[0], at[1]] += w * (up @ lattice.transpose(2, 0, 1) @ along.T)
            level_error[at] += w * piece.surface.statistics["level_error"]
    total[cover < COVERED] = np.nan
    height /= total
    return {
        "height": height,
        "dx": (height_x - height * total_x) / total,
        "dy": (height_y - height * total_y) / total,
        "reach_km": reach / total,
        "level_error": level_error / total,
    } | {f"{name}_error": error / total for name, error in zip(ERRORS, errors, strict=True)}


def _hats(at: Array, count: int) -> Array:
    """Weights that interpolate linearly between `count` nodes from -1 to 1."""
    return np.maximum(1 - np.abs((at[:, None] + 1) / 2 * (count - 1) - np.arange(count)), 0)
