"""A step of the `grid` stage: evaluate the mosaic and its errors on each window of nodes."""

import numpy as np
import xarray as xr

from altimetry.arrays import URAD_PER_M_PER_KM, Array
from altimetry.ellipsoid import KM_PER_DEGREE, ground_scale, normal_gravity_m_s2
from altimetry.geodesy.gravity import TO_EOTVOS
from altimetry.geodesy.plausibility import Excesses
from altimetry.geodesy.topography import WIDTH_KM, Topography
from altimetry.mosaic.blend import blend_grid
from altimetry.mosaic.error_maps import EDDY_WIDTH_KM, smoothed_levels, with_broad_error, with_long_waves
from altimetry.mosaic.surface import LAYERS
from altimetry.pipeline.stages import distances, fits, guard, layout, levels, ocean_models, reference, spacing
from altimetry.pipeline.stages.distances import ON_NODES
from altimetry.pipeline.store.products import Summary
from altimetry.pipeline.store.steps import Job, Made, Many
from altimetry.region import Region

NEAR_KM = 25.0  # half the least default reach: an empty node this near to data is counted as lacking a fit


class Evaluated(Summary):
    excesses: Excesses
    filled: int  # nodes with a value
    unfitted: int  # nodes near data with none


def _surface(job: Job, lon: Array, lat: Array, y_km: Array) -> tuple[dict[str, Array], dict[str, Array]]:
    """The geoid and its derivatives, with the `residual` from the reference; and the mosaic behind them."""
    x_km, tie, mesh = lon * KM_PER_DEGREE, levels.TIE.read(job, "tile", "knot"), levels.mesh(job)
    area_km, log_scale = layout.PLAN.summary(job).area.map_box_km(), spacing.SPACING.read(job).spectrum_level.values
    fitted = levels.fitted_tiles(job, np.r_[x_km[[0, -1]], y_km[[0, -1]]])
    mosaic = blend_grid(fitted, tie.tile_level.values, log_scale, x_km, y_km, area_km)
    for name, level in zip(LAYERS, smoothed_levels(layout.PLAN.read(job, "tile"), log_scale, x_km, y_km), strict=True):
        mosaic[name] *= np.exp(level)

    def correction(dx: int = 0, dy: int = 0) -> Array:
        return mesh.on_grid(tie.correction.values, x_km, y_km, dx, dy)

    scale, rows = ground_scale(lat)[:, None], lat[:, None]
    geoid_m = residual_m = mosaic["height"] + correction()
    slopes_urad = (
        URAD_PER_M_PER_KM / scale * np.array([mosaic["dx"] + correction(dx=1), mosaic["dy"] + correction(dy=1)])
    )
    laplacian = (mosaic["laplacian"] + correction(dx=2) + correction(dy=2)) / scale**2
    known = reference.restored(job, Region(lon[0], lon[-1], lat[0], lat[-1]))
    if known and reference.in_fit(job.config):
        geoid_m = residual_m + known.geoid.at(lon, rows)
        slopes_urad += known.geoid.slopes_urad(lon, rows)
        laplacian += known.geoid.laplacian_per_km2(lon, rows)
    elif known:
        residual_m = geoid_m - known.geoid.at(lon, rows)
    fields = {"geoid": geoid_m, "east_slope": slopes_urad[0], "north_slope": slopes_urad[1], "residual": residual_m}
    return fields | {"vertical_gravity_gradient": -TO_EOTVOS * normal_gravity_m_s2(rows) * laplacian}, mosaic


def _errors(
    job: Job, mosaic: dict[str, Array], topography: Topography | None, lon: Array, lat: Array, y_km: Array
) -> dict[str, Array]:
    """The tiles' errors with those that no tile can see, and the sea's variability."""
    sea = spacing.SPACING.read(job).sea_level.values
    tiles = layout.PLAN.read(job, "tile")
    variability_m, eddies_urad, level_m = np.exp(smoothed_levels(tiles, sea, lon * KM_PER_DEGREE, y_km))
    errors = {name: mosaic[name] for name in LAYERS}
    tilt_urad, region = levels.TIE.summary(job).tilt_error_urad, job.config.region.limits()
    errors["geoid_error"] = with_long_waves(np.hypot(errors["geoid_error"], level_m), region, lon, lat, tilt_urad)
    shared = np.sqrt(fits.STAGE.summary(job).flight_correlation)
    errors = with_broad_error(errors, shared * eddies_urad, EDDY_WIDTH_KM)
    if topography:
        errors = with_broad_error(errors, topography.slope_error_urad.at(lon, lat[:, None]), WIDTH_KM)
    if mapped_m := ocean_models.mapped_variability_m(job):
        variability_m = np.hypot(variability_m, mapped_m.at(lon, lat[:, None]))
    return errors | {"ocean_variability": variability_m}


def _evaluate(job: Job, number: int) -> Made[Evaluated]:
    grid = spacing.wide_grid(job)
    (rows, columns), wide = grid.windows[number], grid.wide
    lon, lat = wide.lon[columns], wide.lat[rows]
    fields, mosaic = _surface(job, lon, lat, wide.y_km[rows])
    fields |= {"resolution": mosaic["resolution"], "mean_sea_surface": fields["geoid"]}
    if topography := ocean_models.topography(job):
        fields["dynamic_topography"] = topography.height_m.at(lon, lat[:, None])
        fields["mean_sea_surface"] = fields["geoid"] + fields["dynamic_topography"]
    measured = distances.WINDOWS.product(job, number).read(rows={})
    distance, coast_km = measured.distance_to_data.values, measured.distance_to_coast.values
    if job.config.fit.method != "sandwell1987":
        fields["land_error"] = np.where(coast_km < 0, mosaic["geoid_error"], 0)
        fields |= _errors(job, mosaic, topography, lon, lat, wide.y_km[rows])
    fields = {name: np.where(distance <= mosaic["reach_km"], values, np.nan) for name, values in fields.items()}
    fields |= {"distance_to_data": distance, "distance_to_coast": coast_km}
    counted = grid.counted((rows, columns))
    kept = {name: np.where(counted, values, np.nan) for name, values in fields.items()}
    table = xr.Dataset({k: (ON_NODES, v if k == "residual" else v.astype(np.float32)) for k, v in fields.items()})
    return table, Evaluated(
        excesses=guard.excesses_in(kept, lon, lat, guard.bounds(job, levels.TIE.summary(job).has_level)),
        filled=(counted & np.isfinite(fields["geoid"])).sum(),
        unfitted=(counted & (distance <= NEAR_KM) & np.isnan(mosaic["height"])).sum(),
    )


WINDOWS = Many(
    "grid",
    "nodes",
    "evaluating nodes",
    Evaluated,
    _evaluate,
    spacing.window_count,
    after=[levels.TIE, distances.WINDOWS],
)
