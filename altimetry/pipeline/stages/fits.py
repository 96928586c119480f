"""Stage 4: estimate the noise from a sample of tiles, then fit every tile, a block to a task."""

import numpy as np

from altimetry.arrays import Array
from altimetry.formats.stagefile import join_tables
from altimetry.mosaic.block_fit import fit_heights
from altimetry.mosaic.sandwell import fit_slopes
from altimetry.mosaic.sea import lifetime_evidence
from altimetry.mosaic.surface import pack_surfaces
from altimetry.mosaic.tile_table import tile_by_tile
from altimetry.pipeline.stages import grouping, layout, noise, reference, slopes, tiles
from altimetry.pipeline.stages.noise_sample import heights, model
from altimetry.pipeline.store.products import Counts, Summary
from altimetry.pipeline.store.steps import Job, Made, Many, Stage, StageSummary
from altimetry.profiles.lifetime import likeliest_days, mean_correlation

PAPER_FORCE_SPACING_KM = 10.0  # a third of the default filter: closer forces would have only noise to follow
SWATH_FLIGHTS = 3.0  # a swath crosses about this many times as many tiles as a track does
BARE_URAD = 0.4  # a median roughness below this is none: real seas have ten times as much beyond EGM96
NOTHING_ADDED = (
    "The heights show nothing that the reference geoid lacks, so the map repeats it, and its resolution means "
    "little. Check that they are measurements and not a model. To simulate more than EGM96 holds, use --depth-km."
)


class Fitted(Summary):
    lag_sums: Array = np.zeros(0)  # from which the eddies' lifetime is found
    largest_ranging_m: float = 0.0


class FitsSummary(StageSummary):
    flight_correlation: float  # of the eddies in two of the job's flights, on average


def _fit_block(job: Job, number: int) -> Made[Fitted]:
    config, estimate = job.config, noise.ESTIMATE.summary(job)
    attrs = {"method": config.fit.method, "tension": config.fit.tension}
    if config.fit.method == "sandwell1987":
        block = reference.as_fitted(config, tiles.BLOCKS.product(job, number).read("tile", "slope_point"))
        surfaces = fit_slopes(block, config.fit.force_spacing_km or PAPER_FORCE_SPACING_KM, config.slopes.filter_km)
        return pack_surfaces(block.drop_dims("slope_point"), surfaces).assign_attrs(attrs), Fitted()
    block = heights(job, number, estimate.usual_eddies_m)
    block["altitude_km"] = "point", noise.altitudes_km(job)[block.mission.values]
    if block.altitude_km.values.any():
        block["reference_urad"] = ("point", "axis"), reference.slopes_urad(job, block.lon.values, block.lat.values)
    fit = fit_heights(block, model(job, estimate.spectrum_terms), estimate.noise, layout.PLAN.summary(job).area)
    table = pack_surfaces(block.drop_dims("point"), fit.surfaces)
    if "cross_km" in block:  # under swaths neighbouring fits differ by tilts, which a level for each tile spreads out
        table = tile_by_tile(table).assign(fit_leader=table.tile_id)
    table["ranging_error"] = "point", fit.ranging_m
    return table.assign_attrs(attrs), Fitted(lag_sums=fit.lag_sums, largest_ranging_m=fit.ranging_m.max(initial=0))


def _lasting(job: Job) -> tuple[float, float]:
    """The eddies' lifetime in days, and the mean correlation that it gives two of the job's flights."""
    evidence = lifetime_evidence(np.sum([block.lag_sums for block in BLOCKS.summaries(job)], axis=0))
    evidence += sum(stack.lifetime_evidence for stack in slopes.swath_errors(job))
    passes, lifetime_days = grouping.PLAN.read(job), likeliest_days(evidence)
    used = (passes.pass_profile.values >= 0) & np.isfinite(passes.pass_day.values)
    weight = np.where(passes.pass_swath.values[used], SWATH_FLIGHTS, 1)
    return lifetime_days, mean_correlation(passes.pass_day.values[used], lifetime_days, weight)


def _slope_correction(job: Job) -> str:
    """In words, whose heights were corrected for the slope of the surface."""
    done: dict[str, list[str]] = {}
    for mission, altitude_km in zip(grouping.missions(job), noise.altitudes_km(job), strict=True):
        unknown = job.config.inputs[mission.input].altitude_km is None
        why = "already in" if mission.slope_corrected else "needs altitude_km for" if unknown else "turned off for"
        if not mission.swath:
            done.setdefault("applied to" if altitude_km else why, []).append(mission.name)
    largest_m = max(block.largest_ranging_m for block in BLOCKS.summaries(job))
    told = "; ".join(f"{what} {', '.join(names)}" for what, names in done.items())
    return told + (f"; at most {largest_m:.3f} m" if largest_m else "")


def _finish(job: Job) -> FitsSummary:
    fits = join_tables([block.read("tile") for block in BLOCKS.products(job)])
    fitted, paper, correlation = fits.fit_forces.values > 0, job.config.fit.method == "sandwell1987", 0.0
    counts: Counts = {"tiles fitted": fitted.sum(), "tiles not fitted": (~fitted).sum()}
    warnings = [] if paper else noise.unphysical(job)
    if fitted.any():
        counts["forces"] = fits.fit_forces.values[fits.fit_leader.values == fits.tile_id.values].sum()
        counts["median misfit"] = np.nanmedian(fits.fit_misfit).round(3)
        counts["down-weighted, summed over tiles"] = int(np.nansum(fits.fit_downweighted))
        counts["median resolution, km"] = np.nanmedian(fits.fit_resolution).round(1)
    if fitted.any() and not paper:
        lifetime_days, correlation = _lasting(job)
        counts["median depth of the sources, km"] = np.nanmedian(fits.fit_depth).round(1)
        counts["lifetime of the eddies, days"] = round(lifetime_days, 1)
        counts |= {"correction for slope": words} if (words := _slope_correction(job)) else {}
        bare = job.config.reference.geoid != "none" and np.nanmedian(fits.fit_roughness) < BARE_URAD
        warnings += [NOTHING_ADDED] if bare else []
    return FitsSummary(counts=counts | {"noise": noise.told(job)}, warnings=warnings, flight_correlation=correlation)


BLOCKS = Many("fits", "part", "fitting", Fitted, _fit_block, layout.block_count, after=[noise.ESTIMATE])
STAGE = Stage("fits", [*noise.STEPS, BLOCKS], _finish, FitsSummary)
