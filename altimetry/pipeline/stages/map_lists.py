"""Steps of the `slopes` stage: list the maps of the sea-level anomaly by time, so that a task reads only its own."""

import numpy as np
import xarray as xr

from altimetry.arrays import Array
from altimetry.formats.grids.series import map_times_s, read_map
from altimetry.formats.netcdf import kept_open
from altimetry.formats.sources.containers import without_companions
from altimetry.formats.stagefile import join_tables
from altimetry.geodesy.anomaly_maps import sampled_anomaly
from altimetry.interpolate.field import Field
from altimetry.pipeline.config.settings import Config
from altimetry.pipeline.inputs.finding import Address, as_address, matching_files, unseen
from altimetry.pipeline.store.products import Summary
from altimetry.pipeline.store.steps import Job, Made, Many
from altimetry.region import Region

FILES_PER_TASK = 200


class MapFiles(Summary):
    names: list[str]


def map_files(config: Config) -> list[Address]:
    patterns = config.reference.sea_level_anomaly
    return unseen(without_companions([path for pattern in patterns for path in matching_files(pattern, [])], []), set())


def _find(job: Job, _: int) -> Made[MapFiles]:
    return xr.Dataset(), MapFiles(names=list(map(str, map_files(job.config))))


def _names(job: Job) -> list[str]:
    return [name for found in FILES.summaries(job) for name in found.names]


def _list_times(job: Job, number: int) -> Made[Summary]:
    first = number * FILES_PER_TASK
    times_s = [map_times_s(as_address(name)) for name in _names(job)[first : first + FILES_PER_TASK]]
    columns = {
        "map_time": np.concatenate(times_s),
        "map_file": first + np.repeat(np.arange(len(times_s)), list(map(len, times_s))),
        "map_number": np.concatenate([np.arange(len(time_s)) for time_s in times_s]),
    }
    return xr.Dataset({name: ("map", column) for name, column in columns.items()}), Summary()


def in_time_order(job: Job) -> xr.Dataset:
    return join_tables([listing.read() for listing in TIMES.products(job)]).sortby("map_time")


def anomaly_at(job: Job, time_s: Array, lon: Array, lat: Array) -> tuple[Array, Array]:
    """The anomaly in metres at some records, and how far the maps hold there."""
    maps, names, area = in_time_order(job), _names(job), Region(lon.min(), lon.max(), lat.min(), lat.max())
    file, number = maps.map_file.values, maps.map_number.values
    map_s, which = np.unique(maps.map_time.values, return_inverse=True)

    def read(k: int) -> list[Field]:
        found = (read_map(as_address(names[file[j]]), int(number[j]), area) for j in np.flatnonzero(which == k))
        return list(filter(None, found))

    with kept_open():
        return sampled_anomaly(map_s, read, time_s, lon, lat)


FILES = Many(
    "slopes",
    "mapfiles",
    "finding the anomaly maps",
    MapFiles,
    _find,
    count=lambda job: 1 if job.config.reference.sea_level_anomaly else 0,
    early=True,
    kept=False,
)
TIMES = Many(
    "slopes",
    "maptimes",
    "listing the anomaly maps",
    Summary,
    _list_times,
    count=lambda job: -(-len(_names(job)) // FILES_PER_TASK),
    after=[FILES],
    early=True,
    kept=False,
)
