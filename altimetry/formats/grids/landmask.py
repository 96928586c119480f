"""Read a land mask: the shipped one, a region at a time, or a user's grid."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from altimetry.arrays import Array
from altimetry.errors import InputError
from altimetry.formats.grids.read import read_grid
from altimetry.formats.netcdf import opened
from altimetry.formats.source import Source
from altimetry.formats.sources.opening import opens
from altimetry.interpolate.field import Field
from altimetry.region import Region

SHIPPED = Path(__file__).parents[2] / "data" / "land_mask.nc"
CELLS_PER_DEGREE = 120
CELLS_PER_OUTLINE = 10  # the outline of the coasts is kept at 5', to measure long distances
CHUNK_CELLS = 600  # the side of the squares that are compressed, and so read, together
LAND_NAMES = ("land", "land_mask", "landmask", "mask", "relief", "elevation", "z")
WATER_NAMES = ("ocean", "sea", "water", "ocean_mask", "sea_mask", "water_mask")


def read_shipped_mask(region: Region) -> Field:
    """True on land, at the centres of the 30" cells that cover a region, with longitudes on the region's turn."""
    turn = 360 * CELLS_PER_DEGREE
    west, east, south, north = (
        round(degrees * CELLS_PER_DEGREE)
        for degrees in (region.west + 180, region.east + 180, region.south + 90, region.north + 90)
    )
    rows, columns = np.arange(max(south - 2, 0), min(north + 2, turn // 2)), np.arange(west - 2, east + 2)
    up, across = (np.unique(cells // CHUNK_CELLS) * CHUNK_CELLS for cells in (rows, columns))
    squares = np.block([[_packed_square(row, column % turn) for column in across] for row in up])
    land = np.unpackbits(squares[rows - up[0]], axis=1)[:, columns[0] - across[0] :][:, : len(columns)]
    return Field((columns + 0.5) / CELLS_PER_DEGREE - 180, (rows + 0.5) / CELLS_PER_DEGREE - 90, land.view(bool))


@lru_cache(maxsize=256)
def _packed_square(row: int, column: int) -> Array:
    """The chunk that starts at a cell, eight cells to a byte. Neighbouring tasks need the same ones."""
    with opened(SHIPPED) as file:
        file.set_auto_maskandscale(False)
        return np.packbits(file["land"][row : row + CHUNK_CELLS, column : column + CHUNK_CELLS], axis=1)


def read_shipped_outline() -> tuple[Array, Array]:
    """Longitude and latitude of the centre of every 5' cell that holds a coast."""
    with opened(SHIPPED) as file:
        file.set_auto_maskandscale(False)
        rows, columns = np.divmod(np.flatnonzero(file["outline"][...].view(bool)), file["outline"].shape[1])
    size_deg = CELLS_PER_OUTLINE / CELLS_PER_DEGREE
    return (columns + 0.5) * size_deg - 180, (rows + 0.5) * size_deg - 90


@opens
def read_mask(source: Source, region: Region | None = None) -> Field:
    """True where a grid is above zero, as on land in a relief; the reverse if its name says ocean, sea or water."""
    grid = read_grid(source, LAND_NAMES + WATER_NAMES, region)
    if not grid.geographic:
        raise InputError(f"{source}: has no longitudes and latitudes. Give a geographic grid as the land mask.")
    above = grid.field.values > 0
    return Field(grid.field.lon, grid.field.lat, ~above if grid.name.lower() in WATER_NAMES else above)
