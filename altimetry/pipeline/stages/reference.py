"""The first steps of the `slopes` stage: cut the reference fields to the region, once, for all tasks to use."""

import numpy as np
import xarray as xr
from scipy.ndimage import map_coordinates

from altimetry.arrays import Array
from altimetry.ellipsoid import KM_PER_DEGREE
from altimetry.geodesy.gravity import GravityField
from altimetry.mosaic.layout import HALO_KM
from altimetry.pipeline.config.settings import Config
from altimetry.pipeline.inputs.references import (
    EGM96,
    SPLINE_DEGREE,
    Level,
    load_reference,
    pack_gravity,
    unpack_field,
    unpack_gravity,
)
from altimetry.pipeline.stages import ocean_models, panels
from altimetry.pipeline.store.products import Summary
from altimetry.pipeline.store.steps import Job, Made, Many, Single
from altimetry.region import Region

SLOPE_STEP_KM = 5.0  # the lattice from which slopes are interpolated: far quicker than the spline at every height


class Prepared(Summary):
    complete: bool  # whether its gravity has the longest wavelengths
    panels: int  # none if it is kept whole
    stated: dict[str, str]  # its level and tide system, as attributes of the grid
    warnings: list[str]


def name_of(config: Config) -> str:
    geoid, degree = config.reference.geoid, config.reference.degree
    return ("none" if geoid == "none" else geoid.name if geoid else "EGM96") + (
        f" to degree {degree}" if degree else ""
    )


def in_fit(config: Config) -> bool:
    """Whether the geoid is removed before the fit. The paper removes none, so there the default serves only gravity."""
    return config.fit.method != "sandwell1987" or config.reference.geoid is not None


def _prepare(job: Job) -> Made[Prepared]:
    config, table, complete = job.config, xr.Dataset(), False
    settings, region = config.reference, config.region.limits()
    warnings, stated = list[str](), {}
    if settings.geoid != "none":
        level = Level(settings.zero_degree_m, settings.ellipsoid, "[reference] zero_degree_m", "[reference] ellipsoid")
        margin_km = max(config.edit.margin_km, HALO_KM)
        reference = load_reference(settings.geoid or EGM96, settings.degree, region, margin_km, level, warnings.append)
        if settings.geoid:
            stated = {
                "reference_level": reference.level,
                "reference_tide_system": reference.tide_system or "not stated",
            }
        shared = panels.plan(reference)
        table, complete = pack_gravity(reference.field) if shared is None else shared, reference.complete
    return table, Prepared(complete=complete, panels=table.sizes.get("panel", 0), stated=stated, warnings=warnings)


def geoid_m(job: Job, lon: Array, lat: Array) -> Array:
    """The reference geoid at some places; zero if the job has none."""
    if PREPARED.summary(job).panels:
        return _panels(job).geoid_m(lon, lat)
    table = PREPARED.read(job, "geoid_row", "geoid_column")
    return (
        unpack_field(table, "geoid", SPLINE_DEGREE).continued_at(lon, lat) if "geoid" in table else np.zeros(len(lon))
    )


def removed_m(job: Job, lon: Array, lat: Array) -> dict[str, Array]:
    """The whole `reference` that is taken out of the heights, and its part that is dynamic `topography`, if any."""
    if not (topography := ocean_models.topography(job)):
        return {"reference": geoid_m(job, lon, lat)}
    topography_m = topography.height_m.continued_at(lon, lat)
    return {"reference": geoid_m(job, lon, lat) + topography_m, "topography": topography_m}


def slopes_urad(job: Job, lon: Array, lat: Array) -> Array:
    """The reference's slopes east and north, to a percent or so, with shape (places, 2)."""
    area = Region(lon.min(), lon.max(), lat.min(), lat.max()).widened(SLOPE_STEP_KM) if len(lon) else None
    if not area or not (known := restored(job, area)):
        return np.zeros((len(lon), 2))
    step_deg = SLOPE_STEP_KM / KM_PER_DEGREE
    axes = [
        np.arange(low, high + step_deg, step_deg) for low, high in ((area.west, area.east), (area.south, area.north))
    ]
    at = (lat - area.south) / step_deg, (lon - area.west) / step_deg
    return np.column_stack(
        [map_coordinates(v, at, order=1) for v in known.geoid.slopes_urad(axes[0], axes[1][:, None])]
    )


def as_fitted(config: Config, data: xr.Dataset) -> xr.Dataset:
    """Heights or slopes with the reference that this job's method removes."""
    if in_fit(config):
        return data
    prefixes = [prefix for prefix in ("", "slope_") if f"{prefix}reference" in data]
    return data.assign({f"{p}reference": data.get(f"{p}topography", 0 * data[f"{p}reference"]) for p in prefixes})


def restored(job: Job, region: Region) -> GravityField | None:
    """The reference over a part of the region; None if the job has none."""
    if PREPARED.summary(job).panels:
        return _panels(job).cut(region)
    return None if job.config.reference.geoid == "none" else unpack_gravity(PREPARED.read(job)).cut(region)


def _panels(job: Job) -> panels.Panels:
    return panels.Panels(PREPARED.product(job), PANELS.products(job))


def _evaluate(job: Job, number: int) -> Made[Summary]:
    return _panels(job).evaluated(number), Summary()


PREPARED = Single("slopes", "reference", "preparing the reference", Prepared, _prepare, early=True)
PANELS = Many(
    "slopes",
    "panel",
    "evaluating the reference",
    Summary,
    _evaluate,
    count=lambda job: PREPARED.summary(job).panels,
    after=[PREPARED],
    early=True,
)
