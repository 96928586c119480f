"""Maps of the fields of a run's grid."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from altimetry.formats.variables import spoken_unit
from altimetry.interpolate.field import Field
from altimetry.pipeline.run_folder import field_of
from altimetry.region import Region
from altimetry.report.land import land_over
from altimetry.report.maps import INLAND, LIGHT_DEG, TALLEST, aspect_of, draw_field, map_figure, on_the_map
from altimetry.report.raster import MOST_NODES, thinning
from altimetry.report.styles import style_of, title_of

TALLEST_IN = 8.5  # the page shrinks a taller map to fit a screen, and its labels with it
NEAR_DATA_PERCENT = 5  # the nodes nearest to data show where those lie


def thinned(grid: xr.Dataset, most: int = MOST_NODES) -> xr.Dataset:
    """A grid with at most so many nodes a side. One that is not yet loaded stays so."""
    step = thinning((grid.lat.size, grid.lon.size), most)
    return grid.isel(dict.fromkeys((*grid.lat.dims, *grid.lon.dims), slice(None, None, step)))


def unit_of(grid: xr.Dataset, name: str) -> str:
    return spoken_unit(str(grid[name].attrs.get("units", "")))


def lies_inland(distance_to_data: Field) -> bool:
    """Whether a run's heights lie where the shipped mask has land, as they do on lakes and the Caspian."""
    distance_km = distance_to_data.values
    rows, columns = np.nonzero(distance_km <= np.nanpercentile(distance_km, NEAR_DATA_PERCENT))
    sea = land_over(on_the_map(distance_to_data.region)).sea(distance_to_data.lon[columns], distance_to_data.lat[rows])
    return bool(1 - sea.mean() > INLAND)


def has_inland_data(grid: xr.Dataset) -> bool:
    return "distance_to_data" in grid and lies_inland(field_of(grid, "distance_to_data"))


def grid_region(grid: xr.Dataset) -> Region:
    return Region(*(float(axis[end]) for axis in (grid.lon, grid.lat) for end in (0, -1)))


def grid_map(grid: xr.Dataset, name: str, light_deg: float = LIGHT_DEG, width_in: float = 6.2) -> Figure:
    style = style_of(name)
    title = title_of(name) + (f", lit from {light_deg:g}°" if style.shaded else "")
    region = grid_region(grid)
    figure, (panel,) = map_figure(region, [title], width_in=min(width_in, TALLEST_IN / min(aspect_of(region), TALLEST)))
    draw_field(
        panel, field_of(grid, name), unit_of(grid, name), style, inland=has_inland_data(grid), light_deg=light_deg
    )
    return figure
