"""The known answer of a simulated survey, and a grid's error against it."""

import numpy as np
import xarray as xr
from scipy.ndimage import distance_transform_edt

from altimetry.arrays import rms
from altimetry.ellipsoid import KM_PER_DEGREE
from altimetry.formats.gridfile import geographic_frame
from altimetry.interpolate.field import Field
from altimetry.region import Nodes, Region

SPACING_DEG = 0.05
COAST_KM, EDGE_DEG = 25.0, 0.5


def truth_grid(geoid: Field, relief: Field | None, region: Region) -> xr.Dataset:
    """The geoid, its slopes and the `ocean` mask on a fine geographic grid."""
    nodes = Nodes(region, max(SPACING_DEG, (region.east - region.west) / 2400))
    lon, lat = nodes.lon, nodes.lat[:, None]
    east, north = geoid.slopes_urad(lon, lat)
    ocean = np.ones(east.shape) if relief is None else relief.linear_at(lon, lat) < 0
    fields = {"geoid": geoid.at(lon, lat), "east_slope": east, "north_slope": north, "ocean": ocean.astype(np.int8)}
    frame = geographic_frame(nodes.lon, nodes.lat).assign_attrs(comment="the field behind a simulated survey")
    return frame.assign({name: (("lat", "lon"), values) for name, values in fields.items()})


def score_grid(grid: xr.Dataset, truth: xr.Dataset) -> dict[str, float]:
    """Errors over the open ocean: 25 km from land, and half a degree inside the region.

    `*_rms` is the error (the geoid's about its mean, `geoid_bias`); `*_z` is the rms of error over stated error.
    """
    axes = truth.lon.values, truth.lat.values
    lon, lat = np.meshgrid(grid.lon.values, grid.lat.values)
    cells = distance_transform_edt(truth.ocean.values) if not truth.ocean.all() else np.full(truth.ocean.shape, 1e6)
    inner = Region(axes[0][0] + EDGE_DEG, axes[0][-1] - EDGE_DEG, axes[1][0] + EDGE_DEG, axes[1][-1] - EDGE_DEG)
    offshore_km = Field(*axes, cells).linear_at(lon, lat) * (axes[1][1] - axes[1][0]) * KM_PER_DEGREE
    scored = (offshore_km >= COAST_KM) & inner.contains(lon, lat)
    scores = {"coverage": float(np.isfinite(grid.geoid.values[scored]).mean()) if scored.any() else np.nan}
    for name in ("geoid", "east_slope", "north_slope", "gravity_anomaly"):
        if name in grid and name in truth:
            error = grid[name].values[scored] - Field(*axes, truth[name].values).at(lon[scored], lat[scored])
            if name == "geoid" and np.isfinite(error).any():
                scores["geoid_bias"] = float(np.nanmean(error))
                error -= scores["geoid_bias"]
            scores[f"{name}_rms"] = rms(error)
            if f"{name}_error" in grid:
                scores[f"{name}_z"] = rms(error / grid[f"{name}_error"].values[scored])
    return scores
