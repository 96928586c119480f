"""Cut a region into half-overlapping tiles that hold about the same number of slopes.

The cells come from `interpolate.tiling`. A tile that is short of data, or of crossing tracks, then grows.
"""

import numpy as np
import xarray as xr
from scipy.spatial import cKDTree

from altimetry.arrays import Array
from altimetry.ellipsoid import KM_PER_DEGREE, MAP_WIDTH_KM, arc_km, ground_scale, map_latitude, unit_vectors
from altimetry.interpolate.tiling import DOUBLED, BoxSearch, split_cells
from altimetry.mosaic.density import Density
from altimetry.mosaic.scales import Scales
from altimetry.region import Region

LARGEST_CELL_KM = 700.0  # larger cells would span wider gaps, but a tile is fitted as flat, with one scale of the map
MOST_GROWTH_KM = 400.0  # added to each side of a tile: more finds distant crossings, but spreads the fit over far data
FIRST_GROWTH_KM, GROWTH_SHARE = 4, 0.1  # a step is this, plus this share of the growth so far: few steps, small excess
UNCROSSED_GROWTH = 4  # a tile stops looking for a crossing at this many times the slopes it needs, to bound its cost
# Tracks that meet at under about 4 degrees say next to nothing of the slope across them.
CROSSING = np.sin(np.radians(2.0))
# How far from data a node gets a value, in track spacings and at least and most. More fills gaps, with poorer values.
REACH_SPACINGS, REACH_LIMITS_KM = 1.3, (50.0, 160.0)
SPACING_BOX_KM = 500  # the side of the square in which that spacing is measured: it holds several of the widest
# A cell is kept if data lie within its reach, and this many half-diagonals and this margin. Both are generous, since
# the map's scale varies over a cell and the density places data only to its bins.
KEPT_DIAGONALS, KEPT_MARGIN_KM = 1.2, 30
# A cell is no longer halved once it is narrower than this many of the shortest resolved wavelengths. That leaves its
# tile a few hundred modes, and enough of them resolved to estimate a spectrum from.
WIDTH_WAVELENGTHS = 5.5
# Narrower tiles would be mostly margin, and wider ones too coarse where the first map is wrong.
WIDTH_LIMITS_KM = (25.0, 70.0)
HALO_KM = 60.0  # of data outside the region, whose pull is felt inside it


def tiled_area(density: Density, region: Region) -> Region:
    """The region, and a halo on each side on which the data go on."""
    halo, bin_deg = region.widened(HALO_KM), np.ptp(density.bins.box_km[:2]) / density.bins.columns / KM_PER_DEGREE
    lon, lat = density.occupied_lon, density.occupied_lat
    return Region(
        halo.west if lon.min() < region.west - 2 * bin_deg else region.west,
        halo.east if lon.max() > region.east + 2 * bin_deg else region.east,
        halo.south if lat.min() < region.south - 2 * bin_deg else region.south,
        halo.north if lat.max() > region.north + 2 * bin_deg else region.north,
    )


def lay_out_tiles(
    density: Density,
    scales: Scales,
    region: Region,
    slopes: int,
    min_width_km: float | None,
    slope_step_km: float,
    reach_km: float | None,
) -> xr.Dataset:
    """The table of tiles. Tiles with no data within `reach_km` of their cell are left out."""

    def narrowest_km(cells: Array) -> Array:
        if min_width_km:
            return np.full(len(cells), float(min_width_km))
        wavelength_km = scales.over(scales.wavelength_km, cells * DOUBLED).min(axis=1)
        return np.clip(WIDTH_WAVELENGTHS * wavelength_km, *WIDTH_LIMITS_KM)

    def crowded(cells: Array) -> Array:
        width_km = 2 * cells[:, 2:].max(axis=1) * ground_scale(map_latitude(cells[:, 1]))
        # Halving a cell halves its count, so counts end within a factor sqrt(2) either side of the aim.
        return (density.slopes(cells * DOUBLED) > slopes * np.sqrt(2)) & (width_km >= narrowest_km(cells))

    cells = split_cells(region.map_box_km(), crowded, LARGEST_CELL_KM)
    lon, lat = cells[:, 0] / KM_PER_DEGREE, map_latitude(cells[:, 1])
    scale = ground_scale(lat)
    chord, nearest = cKDTree(unit_vectors(density.occupied_lon, density.occupied_lat)).query(unit_vectors(lon, lat))
    reach = _reach_km(density, nearest, slope_step_km) if reach_km is None else np.full(len(cells), reach_km)
    near = arc_km(chord) < KEPT_DIAGONALS * np.hypot(cells[:, 2], cells[:, 3]) * scale + reach + KEPT_MARGIN_KM
    cells, lon, lat, scale, reach = cells[near], lon[near], lat[near], scale[near], reach[near]
    boxes = _grown(density, cells * DOUBLED, scale, slopes / np.sqrt(2), narrowest_km(cells))
    columns = {
        "tile_id": np.arange(len(cells), dtype=np.int32),
        "tile_lon": lon,
        "tile_lat": lat,
        "tile_x_km": cells[:, 0],
        "tile_y_km": cells[:, 1],
        "cell_half_width_km": cells[:, 2],
        "cell_half_height_km": cells[:, 3],
        "tile_half_width_km": boxes[:, 2],
        "tile_half_height_km": boxes[:, 3],
        "tile_scale": scale,
        "tile_slopes": np.rint(density.slopes(boxes)).astype(np.int32),
        "tile_crossed": density.crossing(boxes) >= CROSSING,
        "tile_reach_km": reach,
        "tile_wavelength_km": scales.over(scales.wavelength_km, boxes).mean(axis=1),
        "tile_roughness": np.sqrt(np.mean(scales.over(scales.roughness_urad, boxes) ** 2, axis=1)),
    }
    return xr.Dataset({name: ("tile", column) for name, column in columns.items()})


def _grown(density: Density, boxes: Array, scale: Array, fewest: float, min_width_km: Array) -> Array:
    boxes[:, 2:] = np.maximum(boxes[:, 2:], (min_width_km / 2 / scale)[:, None])
    growing, grown_km = np.arange(len(boxes)), 0.0
    while len(growing) and grown_km < MOST_GROWTH_KM:
        count = density.slopes(boxes[growing])
        uncrossed = (density.crossing(boxes[growing]) < CROSSING) & (count < UNCROSSED_GROWTH * fewest)
        growing = growing[(count < fewest) | uncrossed]
        step_km = FIRST_GROWTH_KM + GROWTH_SHARE * grown_km
        boxes[growing, 2:] += step_km / scale[growing, None]
        grown_km += step_km
    return boxes


def _reach_km(density: Density, nearest: Array, slope_step_km: float) -> Array:
    """How far from data a node still gets a value: a little over the spacing of tracks round the nearest data."""
    x, y = density.occupied_x_km[nearest], density.occupied_y_km[nearest]
    scale = ground_scale(density.occupied_lat[nearest])
    half_km = SPACING_BOX_KM / 2 / scale
    boxes = np.column_stack([x, y, half_km, half_km])
    # Two families of tracks, each a distance s apart, put a length 2 area / s of track into an area.
    spacing_km = 2 * SPACING_BOX_KM**2 / (np.maximum(density.slopes(boxes), 1) * slope_step_km)
    return np.clip(REACH_SPACINGS * spacing_km, *REACH_LIMITS_KM)


def group_tiles(tiles: xr.Dataset, size: int) -> Array:
    """A block number for each tile: compact groups of at most `size`, each the work of one task."""
    position = np.column_stack([tiles.tile_x_km.values, tiles.tile_y_km.values])

    def halves(rows: Array, count: int) -> list[Array]:
        if count == 1:
            return [rows]
        axis = int(np.argmax(np.ptp(position[rows], axis=0)))
        rows = rows[np.lexsort((position[rows, 1 - axis], position[rows, axis]))]
        cut = len(rows) * (count // 2) // count
        return halves(rows[:cut], count // 2) + halves(rows[cut:], count - count // 2)

    block = np.zeros(len(position), np.int32)
    for number, rows in enumerate(halves(np.arange(len(position)), -(-len(position) // size))):
        block[rows] = number
    return block


def tile_boxes(tiles: xr.Dataset, kind: str, factor: float = 1.0) -> Array:
    """West, east, south and north, in map km, of each ``"cell"`` or ``"tile"``, scaled about its centre."""
    x, y = tiles.tile_x_km.values, tiles.tile_y_km.values
    dx, dy = (factor * tiles[f"{kind}_half_{side}_km"].values for side in ("width", "height"))
    return np.column_stack([x - dx, x + dx, y - dy, y + dy])


def enclosing(boxes: Array) -> Array:
    return np.array([boxes[:, 0].min(), boxes[:, 1].max(), boxes[:, 2].min(), boxes[:, 3].max()])


def east_of(x_km: Array, centre_km: float | Array) -> Array:
    """The offset on the map, the short way round the globe."""
    offset = x_km - centre_km
    return offset - MAP_WIDTH_KM * np.rint(offset / MAP_WIDTH_KM)


def overlapping(boxes: Array, box: Array) -> Array:
    """Which of `boxes` meet `box`."""
    apart = np.abs(east_of((boxes[:, 0] + boxes[:, 1]) / 2, (box[0] + box[1]) / 2))
    sideways = apart <= (boxes[:, 1] - boxes[:, 0] + box[1] - box[0]) / 2
    return sideways & (boxes[:, 2] <= box[3]) & (boxes[:, 3] >= box[2])


class MapPoints(BoxSearch):
    """Scattered points on the map, which closes round the globe."""

    def __init__(self, x_km: Array, y_km: Array) -> None:
        super().__init__(x_km, y_km, MAP_WIDTH_KM)
        self.x_km, self.y_km = x_km, y_km
