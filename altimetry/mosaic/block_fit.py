"""Fit the tiles of a block to their heights: each alone or, where they need few modes, four neighbours at once.

Half-overlapping tiles use each height four times. Four of them cover 9 cells where apart they would cover 16, so one
fit of their union is quicker, and it sees more data. Each tile then takes its own part of that surface.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from altimetry.arrays import Array, quantile
from altimetry.ellipsoid import RADIUS_KM, ground_scale, map_latitude, unit_vectors
from altimetry.interpolate.tiling import BLEND_REACH, cubic_weights
from altimetry.mosaic.layout import MapPoints, enclosing, tile_boxes
from altimetry.mosaic.noise import Noise, Passes
from altimetry.mosaic.ranging import without_ranging
from altimetry.mosaic.sea import LAG_EDGES_DAYS, Scores, sea_statistics
from altimetry.mosaic.smoothing import FAINTEST, Model, Solution, Tile, fit_tile
from altimetry.mosaic.spectrum import Spectrum
from altimetry.mosaic.surface import LAYERS, Frame, Surface
from altimetry.mosaic.uncertainty import lattice_over, tile_surface
from altimetry.region import Region

FEWEST_HEIGHTS = 20  # the plane and the biases take at least five, and fewer than this leave little for the modes
# Tracks lie side by side if they scatter across their direction by more than repeats do (within 2 km of one another),
# and by more than this share of their scatter along it, which a single curving track could otherwise pass for.
APART_KM, APART_SHARE = 3, 0.05
PASS_COLUMNS = ("profile", "mission", "along_km", "flights", "samples", "span_km", "sea_state", "coast_km")
# Those that a block may lack, with what then stands for them.
USUAL = {"cross_km": np.nan, "eddy_scale": 1.0, "persistence": 1.0, "unmapped_m": 0.0, "day": np.nan}
# Modes within the data of a joint fit: beyond the first, separate fits are as quick. One that proves to need more
# than the second would lose detail, and its tiles are fitted again apart.
EXPECTED_MODES, NEEDED_MODES = 330, 520
ALIKE = 2.5  # tiles that differ more in roughness, as beside a trench, keep a spectrum each
# Data count up to this many resolved wavelengths beyond a tile's cell, and at least this share of its half-width.
FELT_WAVELENGTHS, LEAST_OVERLAP = 1.5, 0.55
LARGEST_KM = 400  # across a joint fit, which is flat and has one scale of the map


def _data_boxes(block: xr.Dataset) -> Array:
    """The tiles' boxes, less what lies further beyond their cells than the fit can feel. What they grew by stays."""
    half_km = np.column_stack([block.cell_half_width_km.values, block.cell_half_height_km.values])
    felt_km = (FELT_WAVELENGTHS * block.tile_wavelength_km.values / block.tile_scale.values)[:, None]
    spare_km = half_km - felt_km.clip(LEAST_OVERLAP * half_km, half_km)
    return tile_boxes(block, "tile") + np.repeat(spare_km, 2, axis=1) * [1, -1, 1, -1]


class _Block:
    """A block's heights, from which those of one tile, or of several together, are taken."""

    def __init__(self, block: xr.Dataset) -> None:
        self._lon, self._lat = block.lon.values, block.lat.values
        self._points = MapPoints(block.x_km.values, block.y_km.values)
        self._height_m = block.height.values - block.reference.values
        further = (np.nan_to_num(block.get(name, np.nan * self._lon), nan=usual) for name, usual in USUAL.items())
        self._passes = Passes(*(block[name].values for name in PASS_COLUMNS), *further)
        self.altitude_km = np.asarray(block.get("altitude_km", 0 * self._lon))
        self.reference_urad = np.asarray(block.get("reference_urad", np.zeros((len(self._lon), 2))))
        self.boxes, self.blended = _data_boxes(block), tile_boxes(block, "cell", BLEND_REACH)
        self.sea_scale = 1.0
        self.crossed, self.roughness_urad = block.tile_crossed.values, block.tile_roughness.values

    def rows(self, numbers: Sequence[int]) -> Array:
        """The heights in the box round some tiles, with the tracks before the swaths."""
        rows = self._points.within(enclosing(self.boxes[numbers]))
        return rows[np.argsort(np.isfinite(self._passes.cross_km[rows]), kind="stable")]

    def tile(self, numbers: Sequence[int]) -> Tile | None:
        """The data in the box round some tiles; None if they leave the cross-track slope unknown."""
        rows, blended = self.rows(numbers), enclosing(self.blended[numbers])
        if len(rows) < FEWEST_HEIGHTS or not (self.crossed[numbers].all() or self._side_by_side(rows)):
            return None
        x_km, y_km = (blended[::2] + blended[1::2]) / 2
        scale = float(ground_scale(map_latitude(y_km)))
        frame, reach = Frame(x_km, y_km, 1 / scale), (blended[1::2] - blended[::2]) / 2 * scale
        at = frame.local(self._points.x_km[rows], self._points.y_km[rows])
        roughness_urad = float(np.sqrt(np.mean(self.roughness_urad[numbers] ** 2)))
        return Tile(frame, reach, at, self._height_m[rows], self._passes.take(rows), roughness_urad)

    def fitted(self, tile: Tile, model: Model, noise: Noise) -> Solution:
        """A tile's fit, starting from the sea of the last. Its spectrum would mislead where data are few."""
        solution = fit_tile(tile, model, noise, sea_scale=self.sea_scale)
        self.sea_scale = solution.sea_scale
        return solution

    def _side_by_side(self, rows: Array) -> bool:
        """Whether tracks that do not cross are several, and lie apart, so that they give a cross-track slope."""
        vectors = unit_vectors(self._lon[rows], self._lat[rows])
        across_km, along_km, _ = RADIUS_KM * np.sqrt(np.linalg.eigvalsh(vectors.T @ vectors / len(rows)).clip(0))
        return len(np.unique(self._passes.profile[rows])) > 2 and across_km > max(APART_KM, APART_SHARE * along_km)


def tiles_of(block: xr.Dataset) -> Iterator[Tile | None]:
    """Each tile of a block; None for one whose data leave the cross-track slope unknown."""
    data = _Block(block)
    return (data.tile([number]) for number in range(block.sizes["tile"]))


@dataclass(frozen=True)
class BlockFit:
    """A surface for each tile, what ranging to the nearest point added to each height, and `Scores.lag_sums`."""

    surfaces: list[Surface | None]
    ranging_m: Array
    lag_sums: Array


def fit_heights(block: xr.Dataset, model: Model, noise: Noise, area: Region) -> BlockFit:
    """Fit each tile of a block, of those that are laid out over an `area`."""
    data, sizes = _Block(block), block.sizes
    found = BlockFit(
        [None] * sizes["tile"], np.zeros(sizes["point"], np.float32), np.zeros((2, len(LAG_EDGES_DAYS) - 1))
    )
    for numbers in _squares(block, area):
        together = _fitted_together(data, numbers, model, noise, found)
        for number in numbers:
            if number in together:
                found.surfaces[number] = together[number]
            elif tile := data.tile([number]):
                found.surfaces[number] = _finished(data, [number], tile, data.fitted(tile, model, noise), noise, found)
    return found


def _finished(
    data: _Block, numbers: list[int], tile: Tile, solution: Solution, noise: Noise, found: BlockFit
) -> Surface:
    """The surface of a fit to some tiles. What else it shows is added to what has been `found`."""
    scale, looks = solution.sea_scale, 0.0
    if scores := Scores.of(solution.weighted, solution.posterior, noise.in_sea(scale)):
        found.lag_sums[...] += scores.lag_sums(tile.at, noise)
        scale, looks = scores.likeliest_scale(noise, scale), float(np.sum(scores.share**2))
    rows, noise = data.rows(numbers), noise.in_sea(scale)
    solution, ranging_m = without_ranging(solution, tile.at, data.reference_urad[rows], data.altitude_km[rows])
    central = (np.abs(tile.at) <= tile.reach).all(axis=1)
    found.ranging_m[rows[central]] = ranging_m[central]
    surface = tile_surface(tile, solution, noise)
    return replace(surface, statistics=surface.statistics | sea_statistics(tile.passes, noise, looks))


def _squares(block: xr.Dataset, area: Region) -> list[list[int]]:
    """The tiles in groups of up to two by two, whose cells are of one size."""
    centres, half_km = (
        np.column_stack([block[name].values for name in names])
        for names in (("tile_x_km", "tile_y_km"), ("cell_half_width_km", "cell_half_height_km"))
    )
    square = (centres - area.map_box_km()[::2]) // (4 * half_km)
    group = np.unique(np.hstack([square, half_km]), axis=0, return_inverse=True)[1]
    return [np.flatnonzero(group == k).tolist() for k in range(group.max() + 1)]


def _fitted_together(
    data: _Block, numbers: list[int], model: Model, noise: Noise, found: BlockFit
) -> dict[int, Surface]:
    """Each tile's part of one fit; nothing if they are better fitted apart."""
    roughness_urad = data.roughness_urad[numbers]
    alike = roughness_urad.max() < ALIKE * roughness_urad.min() and data.crossed[numbers].all()
    if len(numbers) < 2 or model.force_spacing_km or not alike or not (tile := data.tile(numbers)):
        return {}
    faintest = FAINTEST * tile.noise_power(noise)

    def modes(spectrum: Spectrum) -> float:
        return float(np.pi * tile.extent_km.prod() / spectrum.wavelength_km(faintest) ** 2)

    if tile.extent_km.max() > LARGEST_KM or modes(model.prior.usual.like(tile.roughness_urad)) > EXPECTED_MODES:
        return {}
    solution = data.fitted(tile, model, noise)
    if modes(solution.spectrum) > NEEDED_MODES:
        return {}
    whole = _finished(data, numbers, tile, solution, noise, found)
    return {number: _part(whole, tile.reach, data.blended[number], solution.basis.shortest) for number in numbers}


def _part(whole: Surface, reach: Array, box: Array, shortest_km: float) -> Surface:
    """A surface whose errors span `reach` either way, with its errors on a lattice over a box of the map instead."""
    sides = whole.frame.axes(box[:2], box[2:])
    axes = lattice_over(np.ptp(sides, axis=1) / 2, shortest_km)
    along, up = (
        cubic_weights((axis + side.mean()) / half, count)
        for axis, side, half, count in zip(axes, sides, reach, whole.errors.shape[1::-1], strict=True)
    )
    errors = np.exp(up @ np.log(whole.errors).transpose(2, 0, 1) @ along.T)
    resolution_km = quantile(errors[LAYERS.index("resolution")].ravel(), 0.5)
    return replace(whole, statistics=whole.statistics | {"resolution": resolution_km}, errors=errors.transpose(1, 2, 0))
