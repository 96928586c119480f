"""Stage 4: estimate the noise from a sample of tiles, then fit every tile, a block to a task."""

from typing import Any

import numpy as np
import xarray as xr

from altimetry.formats.stagefile import join_tables
from altimetry.mosaic.layout import MapPoints, tile_boxes
from altimetry.mosaic.noise import COMPONENTS, Noise
from altimetry.mosaic.sandwell import fit_slopes
from altimetry.mosaic.smoothing import Model, TileProblem, tile_problems
from altimetry.mosaic.surface import pack_surfaces
from altimetry.mosaic.uncertainty import fit_heights
from altimetry.mosaic.variances import FIRST_OCEAN_M, FIRST_ORBIT_M, estimate_noise
from altimetry.pipeline.job import Job, Phase, Stage
from altimetry.pipeline.stages import slopes, tiles
from altimetry.pipeline.store import Product

SAMPLE_BLOCKS, SAMPLE_TILES = 6, 18


def parts(job: Job) -> list[Product]:
    return tiles.blocks(job, "fits")


def _model(job: Job) -> Model:
    fit = job.config.fit
    return Model(
        depth_km=fit.depth_km if fit.method == "collocation" else 0.0,
        tension=fit.tension,
        force_spacing_km=fit.force_spacing_km or (10.0 if fit.method == "sandwell1987" else 12.0),
    )


def _sample(job: Job) -> list[TileProblem]:
    """Tiles spread over the region, and more wherever a mission would otherwise be missed."""
    blocks = tiles.blocks(job)
    heights = np.array([block.facts()["heights_by_mission"] for block in blocks])
    chosen = np.unique(((np.arange(SAMPLE_BLOCKS) + 0.5) * len(blocks) / SAMPLE_BLOCKS).astype(int))
    extra = heights.argmax(axis=0)[heights[chosen].sum(axis=0) < 0.2 * heights.max(axis=0)]
    problems: list[TileProblem] = []
    for number in np.union1d(chosen, extra):
        block = blocks[number].read("tile", "point")
        count = block.sizes["tile"]
        rows = set(((np.arange(share := SAMPLE_TILES // len(chosen)) + 0.5) * count / share).astype(int))
        points = MapPoints(block.x_km.values, block.y_km.values)
        mission = block.mission.values
        held = np.array(
            [np.bincount(mission[points.within(box)], minlength=heights.shape[1]) for box in tile_boxes(block, "cell")]
        )
        rows |= set(held.argmax(axis=0)[held[sorted(rows)].sum(axis=0) < 0.3 * held.max(axis=0)])
        problems += filter(None, tile_problems(block.isel(tile=sorted(rows)), _model(job)))
    return problems


def _plan(job: Job, _: int, product: Product) -> None:
    missions = slopes.missions(job)
    given = np.array([[getattr(job.config.inputs[m["input"]], name) for name in COMPONENTS] for m in missions], float)
    first = np.array([[m["noise_m"], FIRST_OCEAN_M, FIRST_ORBIT_M] for m in missions])
    noise = Noise(np.where(np.isnan(given), first, given), np.array([m["from_slopes"] for m in missions]))
    if job.config.fit.method != "sandwell1987":
        noise = estimate_noise(_sample(job), noise, ~np.isnan(given))
    product.write(xr.Dataset(), sigma_m=noise.sigma_m, from_slopes=noise.from_slopes)


def _fit_block(job: Job, number: int, product: Product) -> None:
    method, model, facts = job.config.fit.method, _model(job), job.plan("fits").facts()
    dimension = "slope_point" if method == "sandwell1987" else "point"
    block = tiles.blocks(job)[number].read("tile", dimension)
    if method == "sandwell1987":
        surfaces = fit_slopes(block, model.force_spacing_km)
    else:
        surfaces = fit_heights(block, model, Noise(np.array(facts["sigma_m"]), np.array(facts["from_slopes"])))
    table = pack_surfaces(block.drop_dims(dimension), surfaces)
    product.write(table.assign_attrs(method=method, depth_km=model.depth_km, tension=model.tension))


def _finish(job: Job) -> dict[str, Any]:
    fits = join_tables([part.read("tile") for part in parts(job)])
    fitted = fits.fit_forces.values > 0
    counts: dict[str, Any] = {"tiles fitted": fitted.sum(), "tiles not fitted": (~fitted).sum()}
    if fitted.any():
        counts["forces"] = fits.fit_forces.values.sum()
        counts["median misfit"] = np.nanmedian(fits.fit_misfit).round(3)
        counts["down-weighted, summed over tiles"] = int(np.nansum(fits.fit_downweighted))
    shown = COMPONENTS[:1] if job.config.fit.method == "sandwell1987" else COMPONENTS
    counts["noise"] = {
        mission["name"]: dict(zip(shown[: 2 if mission["from_slopes"] else 3], np.round(sigma_m, 3), strict=False))
        for mission, sigma_m in zip(slopes.missions(job), job.plan("fits").facts()["sigma_m"], strict=True)
    }
    return {"counts": counts, "warnings": []}


STAGE = Stage(
    "fits",
    [Phase("estimating noise", lambda job: [job.plan("fits")], _plan, True), Phase("fitting", parts, _fit_block)],
    _finish,
)
