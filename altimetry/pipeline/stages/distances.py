"""A step of the `grid` stage: each node's distance to the data and to the coast. It runs beside the tie."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from altimetry.arrays import Array
from altimetry.geodesy.coast import on_land, shore_points
from altimetry.mosaic.distance import distance_km
from altimetry.mosaic.layout import REACH_LIMITS_KM
from altimetry.pipeline.inputs.coasts import job_coast
from altimetry.pipeline.stages import layout, spacing, tiles
from altimetry.pipeline.store.products import Summary
from altimetry.pipeline.store.steps import Job, Made, Many
from altimetry.region import Region

# Farther out the coast's outline serves, since the full mask is costly and land no longer matters.
EXACT_COAST_KM = 100.0
ON_NODES = ("row", "column")


def _data_distance_km(job: Job, lon: Array, lat: Array) -> Array:
    exact_km = max(job.config.tiles.max_distance_km or 0, REACH_LIMITS_KM[1])
    box, area = Region(lon[0], lon[-1], lat[0], lat[-1]).widened(exact_km), layout.PLAN.summary(job).area

    def positions() -> Iterator[tuple[Array, Array]]:
        for block in layout.blocks_over(job, box.map_box_km()):
            points = tiles.BLOCKS.product(job, block).read(names=("lon", "lat", "owned"))
            at = points.lon.values, points.lat.values
            keep = ((points.owned.values > 0) | ~area.contains(*at)) & box.contains(*at)
            yield at[0][keep], at[1][keep]

    def occupied() -> tuple[Array, Array]:
        bins = layout.PLAN.read(job, "occupied")
        return bins.occupied_lon.values, bins.occupied_lat.values

    return distance_km(lon, lat, positions(), occupied, exact_km)


def _coast_distance_km(job: Job, lon: Array, lat: Array) -> Array:
    """Negative on land; NaN if the job has no mask, or its mask no coast."""
    if not (coast := job_coast(job.config)):
        return np.full((len(lat), len(lon)), np.nan)
    land = coast.land(Region(lon[0], lon[-1], lat[0], lat[-1]).widened(EXACT_COAST_KM))
    distance = distance_km(lon, lat, [shore_points(land)], coast.outline, EXACT_COAST_KM)
    return np.where(on_land(land, lon, lat[:, None]), -distance, distance)


def _measure(job: Job, number: int) -> Made[Summary]:
    grid = spacing.wide_grid(job)
    rows, columns = grid.windows[number]
    lon, lat = grid.wide.lon[columns], grid.wide.lat[rows]
    found = {
        "distance_to_data": _data_distance_km(job, lon, lat),
        "distance_to_coast": _coast_distance_km(job, lon, lat),
    }
    return xr.Dataset({name: (ON_NODES, km.astype(np.float32)) for name, km in found.items()}), Summary()


WINDOWS = Many(
    "grid",
    "distances",
    "measuring distances",
    Summary,
    _measure,
    spacing.window_count,
    after=[spacing.SPACING],
    kept=False,
)
