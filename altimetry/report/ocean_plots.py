"""The map of dynamic topography and currents."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from altimetry.pipeline.run_folder import field_of
from altimetry.report.maps import draw_field, map_figure, northing

ARROWS = 28  # across the map


def circulation_map(ocean: xr.Dataset) -> Figure:
    topography = field_of(ocean, "dynamic_topography")
    figure, (left, right) = map_figure(
        topography.region, ["Dynamic topography and surface currents", "Its error"], 2, 7.5
    )
    draw_field(left, topography, "m")
    draw_field(right, field_of(ocean, "dynamic_topography_error"), "m", "magma")
    step = max(len(topography.lon) // ARROWS, 1)
    currents = ocean[["east_current", "north_current"]].coarsen(dict.fromkeys(ocean.east_current.dims, step), "trim")
    coarse = currents.mean()
    east, north = coarse.east_current.values, coarse.north_current.values
    if np.isfinite(east).any() and (speed := float(np.nanquantile(np.hypot(east, north), 0.9))):
        arrows = left.quiver(coarse.lon, northing(coarse.lat), east, north, scale=speed * ARROWS, width=0.003)
        left.quiverkey(arrows, 0.94, 0.97, speed, f"{speed:.2g} m/s", labelpos="W", color="C3", labelcolor="C3")
    return figure
