"""Stage 4: fit every tile, a block to a task."""

from typing import Any

import numpy as np

from altimetry.formats.stagefile import join_tables
from altimetry.mosaic.sandwell import fit_slopes
from altimetry.mosaic.surface import pack_surfaces
from altimetry.pipeline.job import Job, Phase, Stage
from altimetry.pipeline.stages import tiles
from altimetry.pipeline.store import Product


def parts(job: Job) -> list[Product]:
    return tiles.blocks(job, "fits")


def _fit_block(job: Job, number: int, product: Product) -> None:
    block = tiles.blocks(job)[number].read("tile", "slope_point")
    surfaces = fit_slopes(block, job.config.fit.force_spacing_km or 10)
    table = pack_surfaces(block.drop_dims("slope_point"), surfaces)
    product.write(table.assign_attrs(method=job.config.fit.method, depth_km=0.0, tension=0.0))


def _finish(job: Job) -> dict[str, Any]:
    fits = join_tables([part.read("tile") for part in parts(job)])
    fitted = fits.fit_forces.values > 0
    counts: dict[str, Any] = {"tiles fitted": fitted.sum(), "tiles not fitted": (~fitted).sum()}
    if fitted.any():
        counts |= {"forces": fits.fit_forces.values.sum(), "median misfit": np.nanmedian(fits.fit_misfit).round(3)}
    return {"counts": counts, "warnings": []}


STAGE = Stage("fits", [Phase("fitting", parts, _fit_block)], _finish)
