"""A block's heights, from which those of one tile, or of several together, are taken."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from altimetry.arrays import Array
from altimetry.ellipsoid import RADIUS_KM, ground_scale, map_latitude, unit_vectors
from altimetry.interpolate.tiling import BLEND_REACH
from altimetry.mosaic.layout import MapPoints, enclosing, tile_boxes
from altimetry.mosaic.noise import Passes
from altimetry.mosaic.smoothing import Tile
from altimetry.mosaic.surface import Frame

FEWEST_HEIGHTS = 20  # the plane and the biases take at least five, and fewer than this leave little for the modes
# Tracks lie side by side if they scatter across their direction by more than repeats do (within 2 km of one another),
# and by more than this share of their scatter along it, which a single curving track could otherwise pass for.
APART_KM, APART_SHARE = 3, 0.05
PASS_COLUMNS = ("profile", "mission", "along_km", "flights", "samples", "span_km", "sea_state", "coast_km")
# Those that a block may lack, with what then stands for them.
USUAL = {"cross_km": np.nan, "eddy_scale": 1.0, "persistence": 1.0, "unmapped_m": 0.0, "day": np.nan}
# Data count up to this many resolved wavelengths beyond a tile's cell, and at least this share of its half-width.
# Less is quicker, but it costs 2% with sparse tracks, and doubles the error beside a lone swath.
FELT_WAVELENGTHS, LEAST_OVERLAP = 1.5, 0.55


def _data_boxes(block: xr.Dataset) -> Array:
    """The tiles' boxes, less what lies further beyond their cells than the fit can feel. What they grew by stays."""
    half_km = np.column_stack([block.cell_half_width_km.values, block.cell_half_height_km.values])
    felt_km = FELT_WAVELENGTHS * block.tile_wavelength_km.values / block.tile_scale.values
    spare_km = half_km - felt_km[:, None].clip(LEAST_OVERLAP * half_km, half_km)
    return tile_boxes(block, "tile") + np.repeat(spare_km, 2, axis=1) * [1, -1, 1, -1]


class Block:
    """On the map, each tile is `blended` in one box, and takes its data from another of the `boxes`."""

    def __init__(self, block: xr.Dataset) -> None:
        self._lon, self._lat = block.lon.values, block.lat.values
        self._points = MapPoints(block.x_km.values, block.y_km.values)
        self._height_m = block.height.values - block.reference.values
        further = (np.nan_to_num(block.get(name, np.nan * self._lon), nan=usual) for name, usual in USUAL.items())
        self._passes = Passes(*(block[name].values for name in PASS_COLUMNS), *further)
        self.altitude_km = np.asarray(block.get("altitude_km", 0 * self._lon))
        self.reference_urad = np.asarray(block.get("reference_urad", np.zeros((len(self._lon), 2))))
        self.boxes, self.blended = _data_boxes(block), tile_boxes(block, "cell", BLEND_REACH)
        self.crossed, self.roughness_urad = block.tile_crossed.values, block.tile_roughness.values

    def rows(self, numbers: Array) -> Array:
        """The heights in the box round some tiles, with the tracks before the swaths."""
        rows = self._points.within(enclosing(self.boxes[numbers]))
        return rows[np.argsort(np.isfinite(self._passes.cross_km[rows]), kind="stable")]

    def tile(self, numbers: Array, rows: Array) -> Tile | None:
        """Some tiles as one, with their `rows` of the data; None if those leave the cross-track slope unknown."""
        if len(rows) < FEWEST_HEIGHTS or not (self.crossed[numbers].all() or self._side_by_side(rows)):
            return None
        blended = enclosing(self.blended[numbers])
        x_km, y_km = (blended[::2] + blended[1::2]) / 2
        scale = float(ground_scale(map_latitude(y_km)))
        frame, reach = Frame(x_km, y_km, 1 / scale), (blended[1::2] - blended[::2]) / 2 * scale
        at = frame.local(self._points.x_km[rows], self._points.y_km[rows])
        roughness_urad = float(np.sqrt(np.mean(self.roughness_urad[numbers] ** 2)))
        return Tile(frame, reach, at, self._height_m[rows], self._passes.take(rows), roughness_urad)

    def _side_by_side(self, rows: Array) -> bool:
        """Whether tracks that do not cross are several, and lie apart, so that they give a cross-track slope."""
        vectors = unit_vectors(self._lon[rows], self._lat[rows])
        across_km, along_km, _ = RADIUS_KM * np.sqrt(np.linalg.eigvalsh(vectors.T @ vectors / len(rows)).clip(0))
        return len(np.unique(self._passes.profile[rows])) > 2 and across_km > max(APART_KM, APART_SHARE * along_km)


def tiles_of(block: xr.Dataset) -> Iterator[Tile | None]:
    """Each tile of a block; None for one whose data leave the cross-track slope unknown."""
    data = Block(block)
    return (data.tile(numbers, data.rows(numbers)) for numbers in np.arange(block.sizes["tile"])[:, None])
