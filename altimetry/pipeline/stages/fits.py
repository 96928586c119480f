"""Stage 4: estimate the noise from a sample of tiles, then fit every tile, a block to a task."""

from typing import Any

import numpy as np
import xarray as xr

from altimetry.arrays import Array
from altimetry.formats.stagefile import join_tables
from altimetry.mosaic.block_fit import fit_heights, tiles_of
from altimetry.mosaic.layout import MapPoints, tile_boxes
from altimetry.mosaic.noise import COAST, COAST_BIAS, COMPONENTS, TERMS, Noise
from altimetry.mosaic.sandwell import fit_slopes
from altimetry.mosaic.smoothing import Model, Tile
from altimetry.mosaic.spectrum import USUAL_DEPTH_KM, Spectrum, SpectrumPrior
from altimetry.mosaic.surface import pack_surfaces
from altimetry.mosaic.variances import COASTAL_KM, estimate_noise, first_guess, thinned
from altimetry.pipeline.engine.job import Job, Phase, Stage
from altimetry.pipeline.engine.store import Product
from altimetry.pipeline.stages import reference, slopes, tiles, tracks

# More would measure the errors better, but this is one task, for which all the fits wait.
SAMPLE_BLOCKS, SAMPLE_TILES = 5, 10
COASTAL_BLOCKS, COASTAL_TILES = 3, 2  # the tiles are for each block
PAPER_FORCE_SPACING_KM = 10.0  # a third of the default filter: closer forces would have only noise to follow
# A mission's best block, or tile, joins the sample if the sample has under this share of the heights that it holds.
MISSED_BLOCK, MISSED_TILE = 0.2, 0.3
# How far a tile's spectrum may stray from the job's, in logarithms. Roughness spans abyssal plains to trenches.
ROUGHNESS_SPREAD, DEPTH_SPREAD, LONG_SHARE_SPREAD = 1.25, 0.45, 1.0
BARE_URAD = 0.4  # a median roughness below this is none: real seas have ten times as much beyond EGM96
NOTHING_ADDED = (
    "The heights show nothing that the reference geoid lacks, so the map repeats it, and its resolution means "
    "little. Check that they are measurements and not a model. To simulate more than EGM96 holds, use --depth-km."
)


def parts(job: Job) -> list[Product]:
    return tiles.blocks(job, "fits")


def noise(job: Job) -> Noise:
    facts = job.plan("fits").facts()
    return Noise(np.array(facts["sizes"]), np.array(facts["from_slopes"]))


def _model(job: Job, terms: Array | None = None) -> Model:
    """The method's prior, about the spectrum with these `terms` if the sample has given them."""
    fit, collocation = job.config.fit, job.config.fit.method == "collocation"
    depth_km = fit.depth_km if collocation else None
    spread = np.array([ROUGHNESS_SPREAD, 0 if depth_km else DEPTH_SPREAD, LONG_SHARE_SPREAD * collocation])
    usual = Spectrum(depth_km=depth_km or USUAL_DEPTH_KM, tension=fit.tension)
    return Model(SpectrumPrior(usual if terms is None else usual.with_terms(terms), spread), fit.force_spacing_km)


def _sample(job: Job) -> list[Tile]:
    """Tiles spread over the region, and more wherever a mission would otherwise be missed."""
    blocks = tiles.blocks(job)
    heights = np.array([block.facts()["heights_by_mission"] for block in blocks])
    chosen = np.unique(((np.arange(SAMPLE_BLOCKS) + 0.5) * len(blocks) / SAMPLE_BLOCKS).astype(int))
    extra = heights.argmax(axis=0)[heights[chosen].sum(axis=0) < MISSED_BLOCK * heights.max(axis=0)]
    sample: list[Tile] = []
    for number in np.union1d(chosen, extra):
        block = blocks[number].read("tile", "point")
        count = block.sizes["tile"]
        share = SAMPLE_TILES // len(chosen)
        rows = set(((np.arange(share) + 0.5) * count / share).astype(int))
        points = MapPoints(block.x_km.values, block.y_km.values)
        mission = block.mission.values
        held = np.array(
            [np.bincount(mission[points.within(box)], minlength=heights.shape[1]) for box in tile_boxes(block, "cell")]
        )
        rows |= set(held.argmax(axis=0)[held[sorted(rows)].sum(axis=0) < MISSED_TILE * held.max(axis=0)])
        sample += [thinned(tile, False) for tile in tiles_of(block.isel(tile=sorted(rows))) if tile]
    return sample


def _coastal_sample(job: Job) -> list[Tile]:
    """The tiles with the most heights near land, from the blocks with the most."""
    blocks, sample = tiles.blocks(job), []
    for number in np.argsort([-block.facts()["coastal"] for block in blocks], kind="stable")[:COASTAL_BLOCKS]:
        block = blocks[number].read("tile", "point")
        near = np.abs(block.coast_km.values) < COASTAL_KM
        points = MapPoints(block.x_km.values[near], block.y_km.values[near])
        held = np.array([len(points.within(box)) for box in tile_boxes(block, "cell")])
        rows = np.argsort(-held, kind="stable")[: min(COASTAL_TILES, np.count_nonzero(held))]
        sample += [thinned(tile, True) for tile in tiles_of(block.isel(tile=rows)) if tile]
    return sample


def _plan(job: Job, _: int, product: Product) -> None:
    tracks.require_usable_swaths(job)
    missions = slopes.missions(job)
    blocks = [job.config.inputs[mission["input"]] for mission in missions]
    given = np.array(
        [[getattr(block, name) if name in COMPONENTS else None for name in TERMS] for block in blocks], float
    )
    given[given[:, COAST] == 0, COAST_BIAS] = 0
    first = np.array([first_guess(m["noise_m"], m["step_km"], m["high_rate"], m["swath"]) for m in missions])
    errors = Noise(np.where(np.isnan(given), first, given), np.array([m["from_slopes"] for m in missions]))
    coastal, model = [], _model(job)
    if job.config.fit.method != "sandwell1987":
        coastal, high_rate = _coastal_sample(job), np.array([m["high_rate"] for m in missions])
        errors, model = estimate_noise(_sample(job) + coastal, model, errors, ~np.isnan(given), high_rate)
    product.write(
        xr.Dataset(),
        sizes=errors.sizes,
        from_slopes=errors.from_slopes,
        coastal=bool(coastal),
        spectrum=model.prior.usual.terms,
    )


def _fit_block(job: Job, number: int, product: Product) -> None:
    config, facts = job.config, job.plan("fits").facts()
    dimension = "slope_point" if config.fit.method == "sandwell1987" else "point"
    block = tiles.blocks(job)[number].read("tile", dimension)
    if config.fit.method == "sandwell1987":
        block = reference.as_fitted(config, block)
        surfaces = fit_slopes(block, config.fit.force_spacing_km or PAPER_FORCE_SPACING_KM, config.slopes.filter_km)
    else:
        surfaces = fit_heights(block, _model(job, facts["spectrum"]), noise(job), tiles.area(job))
    table = pack_surfaces(block.drop_dims(dimension), surfaces)
    product.write(table.assign_attrs(method=config.fit.method, tension=config.fit.tension))


def _finish(job: Job) -> dict[str, Any]:
    fits = join_tables([part.read("tile") for part in parts(job)])
    fitted = fits.fit_forces.values > 0
    counts: dict[str, Any] = {"tiles fitted": fitted.sum(), "tiles not fitted": (~fitted).sum()}
    if fitted.any():
        counts["forces"] = fits.fit_forces.values.sum()
        counts["median misfit"] = np.nanmedian(fits.fit_misfit).round(3)
        counts["down-weighted, summed over tiles"] = int(np.nansum(fits.fit_downweighted))
    paper, facts = job.config.fit.method == "sandwell1987", job.plan("fits").facts()
    if fitted.any():
        counts["median resolution, km"] = np.nanmedian(fits.fit_resolution).round(1)
        counts |= {} if paper else {"median depth of the sources, km": np.nanmedian(fits.fit_depth).round(1)}
    counts["noise"] = {}
    for mission, sizes in zip(slopes.missions(job), facts["sizes"], strict=True):
        shown = list(COMPONENTS[: 1 if paper else 2 if mission["from_slopes"] else COAST])
        shown += ["roll_error_m", "phase_error_m"] if mission["swath"] else []
        shown += ["coast_error_m", "coast_bias_m", "coast_km"] if facts["coastal"] else []
        counts["noise"][mission["name"]] = {name: round(sizes[TERMS.index(name)], 3) for name in shown}
    bare = (
        not paper
        and job.config.reference.geoid != "none"
        and fitted.any()
        and np.nanmedian(fits.fit_roughness) < BARE_URAD
    )
    return {"counts": counts, "warnings": [NOTHING_ADDED] if bare else []}


STAGE = Stage(
    "fits",
    [Phase("estimating noise", lambda job: [job.plan("fits")], _plan, True), Phase("fitting", parts, _fit_block)],
    _finish,
)
