"""The first step of the `fits` stage: the tiles from which errors are estimated, and the first guess of those."""

from collections.abc import Iterator
from dataclasses import fields

import numpy as np
import xarray as xr

from altimetry.arrays import Array
from altimetry.formats.stagefile import join_tables
from altimetry.mosaic.block import tiles_of
from altimetry.mosaic.layout import MapPoints, tile_boxes
from altimetry.mosaic.noise import COAST, COAST_BIAS, COMPONENTS, OCEAN, PHASE, ROLL, TERMS, Noise, Passes
from altimetry.mosaic.smoothing import Model, Tile
from altimetry.mosaic.spectrum import USUAL_DEPTH_KM, Spectrum, SpectrumPrior
from altimetry.mosaic.surface import Frame
from altimetry.mosaic.swath_sizes import BOUNDED, MEASURED, measured_sizes
from altimetry.mosaic.variances import COASTAL_KM, Search, first_guess, thinned
from altimetry.pipeline.stages import grouping, slopes, tiles, tracks
from altimetry.pipeline.store.products import Summary
from altimetry.pipeline.store.steps import Job, Made, Single

# More would measure the errors better, but all the fits wait for them.
SAMPLE_BLOCKS, SAMPLE_TILES = 5, 10
COASTAL_BLOCKS, COASTAL_TILES = 3, 2  # the tiles are for each block
# A mission's best block, or tile, joins the sample if the sample has under this share of the heights that it holds.
MISSED_BLOCK, MISSED_TILE = 0.2, 0.3
# How far a tile's spectrum may stray from the job's, in logarithms. Roughness spans abyssal plains to trenches.
ROUGHNESS_SPREAD, DEPTH_SPREAD, LONG_SHARE_SPREAD = 1.25, 0.45, 1.0
TILT_BOUND = 2.0  # a swath's calibration errs by no more than this times all that varies across its anomaly


class Start(Summary):
    search: Search
    usual_eddies_m: Array  # of each mission of swaths, as its stacks measured them; else NaN
    coastal: bool  # whether there are heights near land to judge by


def model(job: Job, terms: Array | None = None) -> Model:
    """The method's prior, about the spectrum with these `terms` if the sample has given them."""
    fit, collocation = job.config.fit, job.config.fit.method == "collocation"
    depth_km = fit.depth_km if collocation else None
    spread = np.array([ROUGHNESS_SPREAD, 0 if depth_km else DEPTH_SPREAD, LONG_SHARE_SPREAD * collocation])
    usual = Spectrum(depth_km=depth_km or USUAL_DEPTH_KM, tension=fit.tension)
    return Model(SpectrumPrior(usual if terms is None else usual.with_terms(terms), spread), fit.force_spacing_km)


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


def _start(job: Job) -> Made[Start]:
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
    coastal, sample = [], []
    if job.config.fit.method != "sandwell1987":
        coastal = _coastal_sample(job, usual_eddies_m)
        sample = _sample(job, usual_eddies_m) + coastal
    search = Search.start(len(sample), model(job), noise, fixed, np.array([m.high_rate for m in missions]), largest)
    return _packed(sample), Start(search=search, usual_eddies_m=usual_eddies_m, coastal=bool(coastal))


def _packed(sample: list[Tile]) -> xr.Dataset:
    tables = [
        xr.Dataset(
            {f"sampled_{field.name}": ("sampled", getattr(tile.passes, field.name)) for field in fields(Passes)}
            | {"sampled_at": (("sampled", "axis"), tile.at), "sampled_height": ("sampled", tile.height_m)}
            | {"sample_terms": (("sample", "term"), [[len(tile.at), *tile.reach, tile.roughness_urad]])}
        )
        for tile in sample
    ]
    return join_tables(tables) if tables else xr.Dataset()


def sampled_tiles(job: Job) -> Iterator[Tile]:
    table, first = START.read(job), 0
    passes = Passes(*(table[f"sampled_{field.name}"].values for field in fields(Passes)))
    for count, *reach, roughness_urad in table.sample_terms.values.tolist():
        rows, first = slice(first, first + int(count)), first + int(count)
        at, height_m = table.sampled_at.values[rows], table.sampled_height.values[rows]
        yield Tile(Frame(0, 0, 1), np.array(reach), at, height_m, passes.take(rows), roughness_urad)


START = Single("fits", "sample", "sampling tiles", Start, _start, kept=False)
