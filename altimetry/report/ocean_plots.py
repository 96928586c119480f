"""The map of dynamic topography and currents."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from altimetry.pipeline.run_folder import field_of
from altimetry.report.maps import DATA, draw_field, map_figure
from altimetry.report.styles import ERROR, style_of

ARROWS = 28  # across the map


def circulation_map(ocean: xr.Dataset) -> Figure:
    topography = field_of(ocean, "dynamic_topography")
    figure, (left, right) = map_figure(
        topography.region, ["Dynamic topography and surface currents", "Its error"], 2, 7.5
    )
    draw_field(left, topography, "m", style_of("dynamic_topography"))
    draw_field(right, field_of(ocean, "dynamic_topography_error"), "m", ERROR)
    step = max(len(topography.lon) // ARROWS, 1)
    currents = ocean[["east_current", "north_current"]].coarsen(dict.fromkeys(ocean.east_current.dims, step), "trim")
    coarse = currents.mean()
    lon, lat = coarse.lon.values, coarse.lat.values
    east, north = np.where(left.sea(lon, lat[:, None]), [coarse.east_current, coarse.north_current], np.nan)
    if np.isfinite(east).any() and (speed := float(np.nanquantile(np.hypot(east, north), 0.9))):
        arrows = left.axes.quiver(*left.placed(lon, lat), east, north, scale=speed * ARROWS, width=0.003, zorder=DATA)
        left.axes.quiverkey(arrows, 0.94, 0.97, speed, f"{speed:.2g} m/s", labelpos="W", color="C3", labelcolor="C3")
    return figure
