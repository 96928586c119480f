"""The first step of the `fits` stage: the size of each mission's errors, as given, measured or estimated."""

import numpy as np
import xarray as xr

from altimetry.arrays import Array
from altimetry.formats.tracks.missions import altitude_km
from altimetry.mosaic.block_fit import tiles_of
from altimetry.mosaic.layout import MapPoints, tile_boxes
from altimetry.mosaic.noise import COAST, COAST_BIAS, COMPONENTS, OCEAN, PHASE, ROLL, TERMS, Noise
from altimetry.mosaic.smoothing import Model, Tile
from altimetry.mosaic.spectrum import USUAL_DEPTH_KM, Spectrum, SpectrumPrior
from altimetry.mosaic.swath_sizes import BOUNDED, MEASURED, measured_sizes
from altimetry.mosaic.variances import COASTAL_KM, estimate_noise, first_guess, thinned
from altimetry.pipeline.stages import grouping, slopes, tiles, tracks
from altimetry.pipeline.store.products import Summary
from altimetry.pipeline.store.steps import Job, Made, Single

# More would measure the errors better, but this is one task, for which all the fits wait.
SAMPLE_BLOCKS, SAMPLE_TILES = 5, 10
COASTAL_BLOCKS, COASTAL_TILES = 3, 2  # the tiles are for each block
# A mission's best block, or tile, joins the sample if the sample has under this share of the heights that it holds.
MISSED_BLOCK, MISSED_TILE = 0.2, 0.3
# How far a tile's spectrum may stray from the job's, in logarithms. Roughness spans abyssal plains to trenches.
ROUGHNESS_SPREAD, DEPTH_SPREAD, LONG_SHARE_SPREAD = 1.25, 0.45, 1.0
TILT_BOUND = 2.0  # a swath's calibration errs by no more than this times all that varies across its anomaly
# What no sea has, over a whole region. The roughest currents have about 0.45 m of eddies.
UNPHYSICAL_M = {"ocean_variability_m": 0.6, "correlated_noise_m": 0.3, "red_noise_m": 0.03, "phase_error_m": 0.3}


class Estimate(Summary):
    noise: Noise
    usual_eddies_m: Array  # of each mission of swaths, as its stacks measured them; else NaN
    spectrum_terms: Array
    coastal: bool  # whether there were heights near land to judge by


def model(job: Job, terms: Array | None = None) -> Model:
    """The method's prior, about the spectrum with these `terms` if the sample has given them."""
    fit, collocation = job.config.fit, job.config.fit.method == "collocation"
    depth_km = fit.depth_km if collocation else None
    spread = np.array([ROUGHNESS_SPREAD, 0 if depth_km else DEPTH_SPREAD, LONG_SHARE_SPREAD * collocation])
    usual = Spectrum(depth_km=depth_km or USUAL_DEPTH_KM, tension=fit.tension)
    return Model(SpectrumPrior(usual if terms is None else usual.with_terms(terms), spread), fit.force_spacing_km)


def altitudes_km(job: Job) -> Array:
    """Each mission's, or zero if its heights are not to be corrected for the slope of the surface."""
    given = [job.config.inputs[mission.input].altitude_km for mission in grouping.missions(job)]
    return np.array(
        [
            0 if m.swath or m.slope_corrected else altitude_km(m.satellite) if km is None else km
            for m, km in zip(grouping.missions(job), given, strict=True)
        ],
        float,
    )


def heights(job: Job, number: int, usual_eddies_m: Array) -> xr.Dataset:
    """A block's tiles and heights, with each lone pass's `day`, and the swaths' eddies over their missions' usual."""
    block, passes = tiles.BLOCKS.product(job, number).read("tile", "point"), grouping.PLAN.read(job)
    block["day"] = "point", np.where(block.flights.values == 1, passes.pass_day.values[block.profile.values], np.nan)
    if "eddies_m" in block:
        block["eddy_scale"] = "point", block.eddies_m.values / usual_eddies_m[block.mission.values]
    return block


def _sample(job: Job, usual_eddies_m: Array) -> list[Tile]:
    """Tiles spread over the region, and more wherever a mission would otherwise be missed."""
    blocks = tiles.BLOCKS.summaries(job)
    counts = np.array([block.heights_by_mission for block in blocks])
    chosen = np.unique(((np.arange(SAMPLE_BLOCKS) + 0.5) * len(blocks) / SAMPLE_BLOCKS).astype(int))
    extra = counts.argmax(axis=0)[counts[chosen].sum(axis=0) < MISSED_BLOCK * counts.max(axis=0)]
    sample: list[Tile] = []
    for number in np.union1d(chosen, extra):
        block = heights(job, number, usual_eddies_m)
        points = MapPoints(block.x_km.values, block.y_km.values)
        mission = block.mission.values
        held = np.array(
            [np.bincount(mission[points.within(box)], minlength=counts.shape[1]) for box in tile_boxes(block, "cell")]
        )
        # A tile with no data of its own has grown to reach some, and has too few modes to follow them.
        filled, share = np.flatnonzero(held.any(axis=1)), SAMPLE_TILES // len(chosen)
        rows = set(filled[((np.arange(share) + 0.5) * len(filled) / share).astype(int)] if len(filled) else [])
        rows |= set(held.argmax(axis=0)[held[sorted(rows)].sum(axis=0) < MISSED_TILE * held.max(axis=0)])
        sample += [thinned(tile, False) for tile in tiles_of(block.isel(tile=sorted(rows))) if tile]
    return sample


def _coastal_sample(job: Job, usual_eddies_m: Array) -> list[Tile]:
    """The tiles with the most heights near land, from the blocks with the most."""
    blocks, sample = tiles.BLOCKS.summaries(job), []
    for number in np.argsort([-block.coastal for block in blocks], kind="stable")[:COASTAL_BLOCKS]:
        block = heights(job, number, usual_eddies_m)
        near = np.abs(block.coast_km.values) < COASTAL_KM
        points = MapPoints(block.x_km.values[near], block.y_km.values[near])
        held = np.array([len(points.within(box)) for box in tile_boxes(block, "cell")])
        rows = np.argsort(-held, kind="stable")[: min(COASTAL_TILES, np.count_nonzero(held))]
        sample += [thinned(tile, True) for tile in tiles_of(block.isel(tile=rows)) if tile]
    return sample


def _estimate(job: Job) -> Made[Estimate]:
    tracks.require_usable_swaths(job)
    missions = grouping.missions(job)
    inputs = [job.config.inputs[mission.input] for mission in missions]
    given = np.array(
        [[getattr(settings, name) if name in COMPONENTS else None for name in TERMS] for settings in inputs], float
    )
    given[given[:, COAST] == 0, COAST_BIAS] = 0
    first = np.array([first_guess(m.noise_m, m.step_km, m.high_rate, m.swath) for m in missions])
    fixed, largest, usual_eddies_m = ~np.isnan(given), np.full(first.shape, np.inf), np.full(len(missions), np.nan)
    for code, measured in slopes.measured(job).items():
        first[code] = measured_sizes(first[code], measured, missions[code].step_km)
        fixed[code, MEASURED], largest[code, [ROLL, PHASE]] = True, TILT_BOUND * measured.tilt_m
        if measured.from_anomaly > 0.5:  # where swaths cross, the fit may find less
            fixed[code, BOUNDED], largest[code, BOUNDED] = ~np.isnan(given[code, BOUNDED]), first[code, BOUNDED]
        usual_eddies_m[code] = measured.eddies_m if np.isnan(given[code, OCEAN]) else np.nan
    from_slopes = np.array([m.from_slopes for m in missions])
    noise = Noise(np.where(np.isnan(given), first, given), from_slopes, ~fixed[:, OCEAN] & ~from_slopes)
    coastal, prior = [], model(job)
    if job.config.fit.method != "sandwell1987":
        coastal, high_rate = _coastal_sample(job, usual_eddies_m), np.array([m.high_rate for m in missions])
        noise, prior = estimate_noise(_sample(job, usual_eddies_m) + coastal, prior, noise, fixed, high_rate, largest)
    terms = prior.prior.usual.terms
    return xr.Dataset(), Estimate(
        noise=noise, usual_eddies_m=usual_eddies_m, spectrum_terms=terms, coastal=bool(coastal)
    )


def told(job: Job) -> dict[str, dict[str, float]]:
    """By mission, the terms that this job has used."""
    paper, estimate, sizes = job.config.fit.method == "sandwell1987", ESTIMATE.summary(job), {}
    for mission, row in zip(grouping.missions(job), estimate.noise.sizes.tolist(), strict=True):
        shown = list(COMPONENTS[: 1 if paper else 2 if mission.from_slopes else COAST])
        shown += ["roll_error_m", "phase_error_m", "red_noise_m"] if mission.swath else []
        shown += ["coast_error_m", "coast_bias_m", "coast_km"] if estimate.coastal else []
        sizes[mission.name] = {name: round(row[TERMS.index(name)], 3) for name in shown}
    return sizes


def unphysical(job: Job) -> list[str]:
    """Warnings of estimates that no sea or altimeter explains, and that must therefore hold something else."""
    warnings = []
    for mission, sizes in zip(grouping.missions(job), told(job).values(), strict=True):
        settings = job.config.inputs[mission.input]
        large = [name for name, most in UNPHYSICAL_M.items() if sizes.get(name, 0) > most]
        if found := [f"{name} is {sizes[name]:g}" for name in large if getattr(settings, name, None) is None]:
            cure = (
                "Add more cycles, and check that the mean surface is the product's own"
                if mission.swath
                else "Check that the heights are corrected for tides and the atmosphere"
            )
            warnings += [
                f"For {mission.name}, {' and '.join(found)}, which is more than any sea explains. Some of the "
                f"geoid may have been taken for noise and smoothed away. {cure}; or set ocean_variability_m and "
                f"correlated_noise_m in input {mission.input + 1}."
            ] * (not mission.from_slopes)
    return warnings


ESTIMATE = Single("fits", "noise", "estimating noise", Estimate, _estimate)
