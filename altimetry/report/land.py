"""The land of a map, from the shipped mask: as outlines to draw, and as a test of what is sea."""

from dataclasses import dataclass
from functools import lru_cache

import contourpy
import numpy as np
from matplotlib.path import Path

from altimetry.arrays import Array
from altimetry.ellipsoid import KM_PER_DEGREE, map_y_km
from altimetry.formats.grids.landmask import CELLS_PER_DEGREE, CHUNK_CELLS, read_shipped_mask
from altimetry.geodesy.coast import on_land
from altimetry.interpolate.field import Field
from altimetry.region import Region

MOST_CELLS = 1800  # across a map: about one for each dot of a printed figure
MARGIN = 0.02  # of the map's size, so that outlines close beyond its frame


def northing(lat: object) -> Array:
    """The y coordinate of a Mercator map whose x is longitude."""
    return map_y_km(np.asarray(lat, float)) / KM_PER_DEGREE


@dataclass(frozen=True)
class Land:
    """`share` is the part of each cell that is land. `outline` is in longitude and northing, with holes for the sea."""

    share: Field
    outline: Path | None

    def sea(self, lon: Array, lat: Array) -> Array:
        return on_land(self.share, lon, lat) < 0.5


@lru_cache(maxsize=4)
def land_over(region: Region) -> Land:
    share = _land_shares(region)
    bordered = np.pad(share.values, 1)
    x, y = (np.pad(axis, 1, "reflect", reflect_type="odd") for axis in (share.lon, northing(share.lat)))
    shapes = contourpy.contour_generator(x, y, bordered, fill_type="ChunkCombinedCode").filled(0.5, 2.0)
    vertices, codes = np.asarray(shapes[0][0]), np.asarray(shapes[1][0])
    return Land(share, Path(vertices, codes) if vertices.ndim else None)


def _land_shares(region: Region) -> Field:
    """The mask averaged over squares of cells. It is read in bands, since the whole globe's takes a gigabyte."""
    size_deg = max(region.east - region.west, region.north - region.south)
    side, margin_deg = int(np.ceil(size_deg * CELLS_PER_DEGREE / MOST_CELLS)), MARGIN * size_deg
    square_deg = side / CELLS_PER_DEGREE
    west, south = (np.floor(edge / square_deg) for edge in (region.west - margin_deg, region.south - margin_deg))
    east, north = (np.ceil(edge / square_deg) + 1 for edge in (region.east + margin_deg, region.north + margin_deg))
    lon, lat = (np.arange(west, east) + 0.5) * square_deg, (np.arange(south, north) + 0.5) * square_deg
    lat, bands = lat[np.abs(lat) < 89 - square_deg], []
    for rows in np.array_split(lat, -(-len(lat) * side // CHUNK_CELLS)):
        band = Region(west * square_deg, east * square_deg, rows[0] - square_deg / 2, rows[-1] + square_deg / 2)
        mask = read_shipped_mask(band)
        row, column = np.searchsorted(mask.lat, band.south), np.searchsorted(mask.lon, band.west)
        cells = mask.values[row : row + len(rows) * side, column : column + len(lon) * side]
        lines = cells.reshape(len(rows), side, -1).sum(axis=1, dtype=np.uint16)
        bands.append(lines.reshape(len(rows), len(lon), side).sum(axis=2, dtype=np.float32) / side**2)
    return Field(lon, lat, np.vstack(bands))
