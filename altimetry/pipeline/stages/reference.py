"""The first phase of the `slopes` stage: cut the reference fields to the region, once, for all tasks to use."""

import numpy as np
import xarray as xr

from altimetry.arrays import Array
from altimetry.geodesy.gravity import GravityField
from altimetry.pipeline.job import Job, Phase
from altimetry.pipeline.references import (
    load_reference,
    pack_fields,
    pack_gravity,
    read_topography,
    require_cover,
    unpack_field,
    unpack_gravity,
)
from altimetry.pipeline.store import Product
from altimetry.region import Region


def product(job: Job) -> Product:
    return job.store("slopes").product("reference")


def _prepare(job: Job, _: int, out: Product) -> None:
    config, table, complete = job.config, xr.Dataset(), False
    settings, region = config.reference, config.region.limits()
    if settings.geoid:
        reference = load_reference(settings.geoid, settings.degree, region, config.edit.margin_km)
        table, complete = pack_gravity(reference.field), reference.complete
    if path := settings.dynamic_topography:
        topography = read_topography(path).field
        require_cover(path, topography, region)
        table = table.merge(pack_fields(topography=topography.cut(config.data_region)))
    out.write(table, complete=complete)


def removed_m(job: Job, lon: Array, lat: Array) -> Array:
    """What is taken out of the heights before they are fitted."""
    table = product(job).read()
    fields = [unpack_field(table, name) for name in ("geoid", "topography") if name in table]
    return sum((field.continued_at(lon, lat) for field in fields), np.zeros(len(lon)))


def restored(job: Job, region: Region) -> GravityField | None:
    """The reference over a part of the region; None if the job has none."""
    return unpack_gravity(product(job).read()).cut(region) if job.config.reference.geoid else None


PHASE = Phase("preparing the reference", lambda job: [product(job)], _prepare, True)
