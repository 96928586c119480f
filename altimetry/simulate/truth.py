"""The known answer of a simulated survey, and a grid's error against it."""

import numpy as np
import xarray as xr
from scipy.ndimage import distance_transform_edt

from altimetry.arrays import Array, rms
from altimetry.ellipsoid import KM_PER_DEGREE, ground_scale, meridian_km_per_degree, wrap_degrees
from altimetry.frames import geographic_frame
from altimetry.interpolate.field import Field
from altimetry.region import Nodes, Region
from altimetry.simulate.field import KnownField, Surface
from altimetry.simulate.resolution import resolution_km

SPACING_DEG = 0.05  # six nodes to EGM2008's shortest wave
MOST_COLUMNS = 2400  # of that truth, which is coarser over a region wider than 120 degrees
DETAILED_SPACING_DEG = 1 / 60  # that of the grids made from 20 Hz data
COAST_KM, EDGE_DEG = 25.0, 0.5  # nearer to land or to the region's edge, a fit has data on one side only
COAST_BAND_KM = 4.0, 15.0  # where land disturbs the echoes but leaves some that can be used
SCORED = ("geoid", "east_slope", "north_slope", "gravity_anomaly", "vertical_gravity_gradient")


def truth_nodes(region: Region) -> Nodes:
    return Nodes(region, max(SPACING_DEG, (region.east - region.west) / MOST_COLUMNS))


def truth_grid(geoid: Field, relief: Field | None, region: Region, anomaly_mgal: Surface | None = None) -> xr.Dataset:
    """A bicubic geoid, its slopes, the `ocean` mask and any anomaly, on a fine geographic grid."""
    nodes = truth_nodes(region)
    lon, lat = np.meshgrid(nodes.lon, nodes.lat)
    east, north = geoid.slopes_urad(lon, lat)
    fields = {"geoid": geoid.at(lon, lat), "east_slope": east, "north_slope": north}
    if anomaly_mgal:
        fields["gravity_anomaly"] = anomaly_mgal(lon, lat)
    return _on_nodes(nodes, fields, np.ones(lon.shape) if relief is None else relief.linear_at(lon, lat) < 0)


def detailed_truth_grid(field: KnownField, coast_km: Surface, region: Region) -> xr.Dataset:
    """A field's geoid, slopes, anomaly and vertical gradient, and the `ocean` mask, at 1'."""
    nodes = Nodes(region, DETAILED_SPACING_DEG)
    lon, lat = np.meshgrid(nodes.lon, nodes.lat)
    return _on_nodes(nodes, field.sample(lon, lat), coast_km(lon, lat) > 0)


def _on_nodes(nodes: Nodes, fields: dict[str, Array], ocean: Array) -> xr.Dataset:
    frame = geographic_frame(nodes.lon, nodes.lat).assign_attrs(comment="the field behind a simulated survey")
    fields = fields | {"ocean": ocean.astype(np.int8)}
    return frame.assign({name: (("lat", "lon"), values) for name, values in fields.items()})


def score_grid(grid: xr.Dataset, truth: xr.Dataset) -> dict[str, float]:
    """Errors over the open ocean: 25 km from land, and half a degree inside the region.

    `*_rms` is the error (the geoid's about its mean, `geoid_bias`), `*_max` its largest size, and `*_z` the rms of
    error over stated error. `coast_gravity_*` are for the anomaly 4 to 15 km from land, if there is such sea.
    `resolution_km` is the wavelength at which the anomaly's error has half the power of the true anomaly.
    """
    lon, lat = np.meshgrid(grid.lon.values, grid.lat.values)
    ocean, coast = _scored_nodes(truth, lon, lat)
    scores = {"coverage": float(np.isfinite(grid.geoid.values[ocean]).mean()) if ocean.any() else np.nan}
    for name in (name for name in SCORED if name in grid and name in truth):
        signal = Field(truth.lon.values, truth.lat.values, truth[name].values).at(lon, lat)
        error = grid[name].values - signal
        stated = grid[f"{name}_error"].values if f"{name}_error" in grid else None
        known = ocean & np.isfinite(error)
        if name == "geoid" and known.any():
            scores["geoid_bias"] = float(error[known].mean())
            error -= scores["geoid_bias"]
        scores |= _misfits(name, error, stated, ocean)
        if name == "gravity_anomaly":
            scores["resolution_km"] = resolution_km(error, signal, known, _middle_steps_km(grid))
            if coast.any():
                scores |= _misfits("coast_gravity", error, stated, coast)
    return scores


def _scored_nodes(truth: xr.Dataset, lon: Array, lat: Array) -> tuple[Array, Array]:
    """Which places are open ocean, and which are in the coastal band. Distances take the truth's cells as square."""
    axes = truth.lon.values, truth.lat.values
    cells = distance_transform_edt(truth.ocean.values) if not truth.ocean.all() else np.full(truth.ocean.shape, 1e6)
    offshore_km = Field(*axes, cells).linear_at(lon, lat) * (axes[1][1] - axes[1][0]) * KM_PER_DEGREE
    inner = Region(axes[0][0] + EDGE_DEG, axes[0][-1] - EDGE_DEG, axes[1][0] + EDGE_DEG, axes[1][-1] - EDGE_DEG)
    inside, (nearest_km, farthest_km) = inner.contains(lon, lat), COAST_BAND_KM
    return inside & (offshore_km >= COAST_KM), inside & (offshore_km >= nearest_km) & (offshore_km <= farthest_km)


def _misfits(label: str, error: Array, stated: Array | None, nodes: Array) -> dict[str, float]:
    sizes = np.abs(error[nodes & np.isfinite(error)])
    scores = {f"{label}_rms": rms(sizes), f"{label}_max": float(sizes.max()) if sizes.size else np.nan}
    if stated is not None:
        scores[f"{label}_z"] = rms(error[nodes] / stated[nodes])
    return scores


def _middle_steps_km(grid: xr.Dataset) -> tuple[float, float]:
    """The ground between rows, and between columns, in the middle of a geographic or Mercator grid."""
    lon, lat = grid.lon.values, grid.lat.values
    row = len(lat) // 2
    north_km = abs(lat[row] - lat[row - 1]) * meridian_km_per_degree(lat[row])
    return float(north_km), float(abs(wrap_degrees(lon[1] - lon[0])) * KM_PER_DEGREE * ground_scale(lat[row]))
