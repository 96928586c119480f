"""Read a grid in any format: netCDF, GeoTIFF, .gtx, ICGEM's, Sandwell's .img, or a text table of nodes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from altimetry.errors import InputError, faults_named, warn
from altimetry.formats.decode import missing
from altimetry.formats.decode.text import is_text
from altimetry.formats.decode.units import METRES, unit_factor
from altimetry.formats.grids.gdf import read_gdf
from altimetry.formats.grids.geotiff_read import SIGNATURES, read_geotiff
from altimetry.formats.grids.gridfile import GridFile, Say
from altimetry.formats.grids.gtx import read_gtx
from altimetry.formats.grids.holes import blank_marks
from altimetry.formats.grids.icgem import icgem_header, is_icgem
from altimetry.formats.grids.img import is_img, read_img
from altimetry.formats.grids.netcdf import read_netcdf_grid
from altimetry.formats.grids.stored import stored_grid, stored_like
from altimetry.formats.grids.text import read_node_table
from altimetry.formats.source import Arrays, File, Frame, Source
from altimetry.formats.sources.opening import opens
from altimetry.formats.sources.subset import near
from altimetry.region import Region

USUAL_NAMES = ("z", "geoid", "geoid_undulation")
HIGHEST_LAND_M = 9000.0


def grid_format(source: Source) -> str:
    """What a source would be read as, by its content; only .gtx and .img, which have no signature, go by the name."""
    if not isinstance(source, File):
        return "netCDF" if isinstance(source, Arrays) else "text"
    if source.start.startswith(SIGNATURES):
        return "GeoTIFF"
    if source.suffix == ".gtx":
        return "gtx"
    if is_img(source):
        return "img"
    if is_icgem(source):
        return "gfc"
    return "gdf" if icgem_header(source) or source.suffix == ".gdf" else "text" if is_text(source) else ""


@opens
def read_grid(source: Source, prefer: Sequence[str] = (), region: Region | None = None, say: Say = warn) -> GridFile:
    """Read the variable named as in ``FILE?NAME``, else the first of `prefer` that is there, else the only one.

    What lies well outside `region` may be left unread. `say` is told what had to be guessed.
    """
    with faults_named(source, "a grid"), np.errstate(all="ignore"):
        match near(source, region), grid_format(source):
            case Arrays() as arrays, _:
                grid = read_netcdf_grid(arrays, prefer)
            case File() | Frame() as table, "text":
                grid = read_node_table(table, prefer, say)
            case File() as file, "GeoTIFF":
                grid = read_geotiff(file, prefer, say)
            case File() as file, "gtx":
                grid = GridFile(read_gtx(file, say), format="PROJ .gtx")
            case File() as file, "img":
                return read_img(file, prefer, region, say)  # which has no holes
            case File() as file, "gdf":
                grid = read_gdf(file, prefer, say)
            case _, "gfc":
                raise InputError(
                    f"{source}: is a gravity model, which serves as a reference and as the geoid of `circulation`. "
                    "Give a grid here, such as the .gdf that ICGEM computes from it."
                )
            case _:
                raise InputError(
                    f"{source}: is not netCDF, GeoTIFF, .gtx, .img or text. "
                    "Convert it, for example with gdal_translate."
                )
        blank_marks(source, grid.field.values, say)
    return grid


@opens
def read_height_grid(
    source: Source, prefer: Sequence[str] = (), region: Region | None = None, say: Say = warn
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


@opens
def read_grid_as_stored(source: Source, say: Say = warn) -> tuple[xr.Dataset, str]:
    """One variable, decoded to floats, and its name. From netCDF it has its own axes, in their own order, and CRS."""
    grid = read_grid(source, USUAL_NAMES, say=say)
    if not isinstance(source, Arrays):
        return stored_like(grid), "z"
    variable = source.variables[grid.name]
    with faults_named(source, "a grid"), np.errstate(all="ignore"):
        stored = stored_grid(variable)
    blank_marks(source, stored[variable.name].values, lambda _: None)  # they have been counted
    return stored, variable.name
