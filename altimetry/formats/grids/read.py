"""Read a grid in any format: netCDF, GeoTIFF, .gtx, ICGEM's, Sandwell's .img, or a text table of nodes."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import xarray as xr

from altimetry.errors import InputError, warn, worded
from altimetry.formats.containers import plain_file
from altimetry.formats.decode import missing
from altimetry.formats.decode.netcdf import all_variables, is_netcdf, opened
from altimetry.formats.decode.text import is_text
from altimetry.formats.decode.units import METRES, unit_factor
from altimetry.formats.files import file_and_variable, first_bytes
from altimetry.formats.grids.gdf import read_gdf
from altimetry.formats.grids.geotiff_read import SIGNATURES, read_geotiff
from altimetry.formats.grids.gridfile import GridFile, Say, faults_named
from altimetry.formats.grids.gtx import read_gtx
from altimetry.formats.grids.holes import blank_marks
from altimetry.formats.grids.icgem import icgem_header, is_icgem
from altimetry.formats.grids.img import is_img, read_img
from altimetry.formats.grids.netcdf import read_netcdf_grid
from altimetry.formats.grids.stored import stored_grid, stored_like
from altimetry.formats.grids.text import read_node_table
from altimetry.region import Region

USUAL_NAMES = ("z", "geoid", "geoid_undulation")
HIGHEST_LAND_M = 9000.0


def grid_format(path: Path) -> str:
    """What a file would be read as, by its content; only .gtx and .img, which have no signature, go by the name."""
    if is_netcdf(path):
        return "netCDF"
    if first_bytes(path, 4) in SIGNATURES:
        return "GeoTIFF"
    if path.suffix.lower() == ".gtx":
        return "gtx"
    if is_img(path):
        return "img"
    if is_icgem(path):
        return "gfc"
    return "gdf" if icgem_header(path) or path.suffix.lower() == ".gdf" else "text" if is_text(path) else ""


def read_grid(source: Path, prefer: Sequence[str] = (), region: Region | None = None, say: Say = warn) -> GridFile:
    """Read the variable named as in ``FILE?NAME``, else the first of `prefer` that is there, else the only one.

    What lies well outside `region` may be left unread. `say` is told what had to be guessed.
    """
    with plain_file(source) as plain:
        return _read_plain(*file_and_variable(plain), prefer, region, lambda note: say(worded(note)))


def _read_plain(path: Path, wanted: str, prefer: Sequence[str], region: Region | None, say: Say) -> GridFile:
    with faults_named(path, "a grid"):
        match grid_format(path):
            case "netCDF":
                grid = read_netcdf_grid(path, wanted, prefer)
            case "GeoTIFF":
                grid = read_geotiff(path, wanted, prefer, say)
            case "gtx":
                grid = GridFile(read_gtx(path, say), format="PROJ .gtx")
            case "img":
                return read_img(path, wanted, prefer, region, say)  # which has no holes
            case "gdf":
                grid = read_gdf(path, wanted, prefer, say)
            case "text":
                grid = read_node_table(path, wanted, prefer, say)
            case "gfc":
                raise InputError(
                    f"{path}: is a gravity model, which serves as a reference and as the geoid of `circulation`. "
                    "Give a grid here, such as the .gdf that ICGEM computes from it."
                )
            case _:
                raise InputError(
                    f"{path}: is not netCDF, GeoTIFF, .gtx, .img or text. Convert it, for example with gdal_translate."
                )
        blank_marks(path, grid.field.values, say)
    return grid


def read_height_grid(
    source: Path, prefer: Sequence[str] = (), region: Region | None = None, say: Say = warn
) -> GridFile:
    """A grid of lengths on longitude and latitude, in metres: a relief, a dynamic topography or an error."""
    grid = read_grid(source, prefer, region, say)
    factor = metres_per_unit(grid)
    if not grid.geographic:
        raise InputError(f"{source}: has no longitudes and latitudes. Give a geographic grid.")
    if factor is None:
        raise InputError(
            f"{source}: {grid.name} is in {grid.attrs['units']!r}, not a length. Write FILE?NAME to pick another."
        )
    grid.field.values[...] *= factor
    blank_marks(source, grid.field.values, say, [m for m in missing.ANGLE if m > HIGHEST_LAND_M], HIGHEST_LAND_M)
    return replace(grid, attrs=grid.attrs | {"units": "m"})


def metres_per_unit(grid: GridFile) -> float | None:
    return unit_factor(str(grid.attrs.get("units", "")).strip() or "m", METRES)


def read_grid_as_stored(source: Path, say: Say = warn) -> tuple[xr.Dataset, str]:
    """One variable, decoded to floats, and its name. From netCDF it has its own axes, in their own order, and CRS."""
    grid = read_grid(source, USUAL_NAMES, say=say)
    if grid.format != "netCDF":
        return stored_like(grid), "z"
    with plain_file(file_and_variable(source)[0]) as path, faults_named(path, "a grid"), opened(path) as file:
        variable = all_variables(file)[grid.name]
        stored, name = stored_grid(variable), variable.name
    blank_marks(source, stored[name].values, lambda _: None)  # they have been counted
    return stored, name
