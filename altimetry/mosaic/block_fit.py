"""Fit the tiles of a block to their heights: each alone or, where they need few modes, four neighbours at once.

Half-overlapping tiles use each height four times. Four of them cover 9 cells where apart they would cover 16, so one
fit of their union is quicker, and it sees more data.
"""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from altimetry.arrays import Array
from altimetry.mosaic.block import Block
from altimetry.mosaic.noise import Noise
from altimetry.mosaic.ranging import without_ranging
from altimetry.mosaic.sea import LAG_EDGES_DAYS, Scores, sea_statistics
from altimetry.mosaic.smoothing import FAINTEST, Model, Solution, Tile, fit_tile
from altimetry.mosaic.surface import Surface
from altimetry.mosaic.uncertainty import tile_surface
from altimetry.region import Region

# Modes within the data of a joint fit: beyond the first, separate fits are as quick. One that proves to need more
# than the second would lose detail, and its tiles are fitted again apart.
EXPECTED_MODES, NEEDED_MODES = 340, 520
ALIKE = 2.5  # tiles that differ more in roughness, as beside a trench, keep a spectrum each
LARGEST_KM = 400  # across a joint fit, which is flat and has one scale of the map


@dataclass(frozen=True)
class BlockFit:
    """A surface for each tile, what ranging to the nearest point added to each height, and `Scores.lag_sums`.

    Tiles that were fitted together have the very same surface.
    """

    surfaces: list[Surface | None]
    ranging_m: Array
    lag_sums: Array


def fit_heights(block: xr.Dataset, model: Model, noise: Noise, area: Region) -> BlockFit:
    """Fit each tile of a block, of those that are laid out over an `area`."""
    data, tiles = Block(block), block.sizes["tile"]
    found = BlockFit([None] * tiles, np.zeros(block.sizes["point"], np.float32), np.zeros((2, len(LAG_EDGES_DAYS) - 1)))
    waiting, sea_scale = _squares(block, area)[::-1], 1.0
    while waiting:
        numbers = waiting.pop()
        alone, rows = len(numbers) == 1, data.rows(numbers)
        tile = data.tile(numbers, rows) if alone or _alike(data, numbers) else None
        if tile and (alone or _few_modes(tile, model, noise)):
            # Each fit starts from the sea of the last. Its spectrum would mislead where data are few.
            solution = fit_tile(tile, model, noise, sea_scale=sea_scale)
            sea_scale = solution.sea_scale
            if alone or _modes(tile, solution.wanted_km) <= NEEDED_MODES:
                surface = _finished(data, rows, tile, solution, noise, found)
                for number in numbers:
                    found.surfaces[number] = surface
                continue
        waiting += [] if alone else list(numbers[::-1, None])
    return found


def _squares(block: xr.Dataset, area: Region) -> list[Array]:
    """The tiles in groups of up to two by two, whose cells are of one size."""
    centres, half_km = (
        np.column_stack([block[name].values for name in names])
        for names in (("tile_x_km", "tile_y_km"), ("cell_half_width_km", "cell_half_height_km"))
    )
    square = (centres - area.map_box_km()[::2]) // (4 * half_km)
    group = np.unique(np.hstack([square, half_km]), axis=0, return_inverse=True)[1]
    return [np.flatnonzero(group == k) for k in range(group.max() + 1)]


def _alike(data: Block, numbers: Array) -> bool:
    roughness_urad = data.roughness_urad[numbers]
    return bool(roughness_urad.max() < ALIKE * roughness_urad.min() and data.crossed[numbers].all())


def _few_modes(tile: Tile, model: Model, noise: Noise) -> bool:
    """Whether a joint fit is likely to be small."""
    if model.force_spacing_km or tile.extent_km.max() > LARGEST_KM:
        return False
    wanted_km = model.prior.usual.like(tile.roughness_urad).wavelength_km(FAINTEST * tile.noise_power(noise))
    return _modes(tile, float(wanted_km)) <= EXPECTED_MODES


def _modes(tile: Tile, shortest_km: float) -> float:
    return float(np.pi * tile.extent_km.prod() / shortest_km**2)


def _finished(data: Block, rows: Array, tile: Tile, solution: Solution, noise: Noise, found: BlockFit) -> Surface:
    """The surface of a fit to some rows of the data. What else it shows is added to what has been `found`."""
    scale, looks = solution.sea_scale, 0.0
    if scores := solution.scores or Scores.of(solution.weighted, solution.posterior, noise.in_sea(scale)):
        found.lag_sums[...] += scores.lag_sums(tile.at, noise)
        scale, looks = scores.likeliest_scale(noise, scale), float(np.sum(scores.share**2))
    noise = noise.in_sea(scale)
    solution, ranging_m = without_ranging(solution, tile.at, data.reference_urad[rows], data.altitude_km[rows])
    central = np.logical_and(*(np.abs(tile.at) <= tile.reach).T)
    found.ranging_m[rows[central]] = ranging_m[central]
    surface = tile_surface(tile, solution, noise)
    return replace(surface, statistics=surface.statistics | sea_statistics(tile.passes, noise, looks))
