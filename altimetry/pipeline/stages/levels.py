"""The first steps of the `grid` stage: level the tiles, and tie them to the heights."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from pydantic import Field

from altimetry.arrays import Array
from altimetry.formats.stagefile import join_tables
from altimetry.interpolate.bsplines import SplineMesh
from altimetry.mosaic.blend import FittedTile, fitted_over
from altimetry.mosaic.layout import enclosing, tile_boxes
from altimetry.mosaic.level import levelled_patches, sampled_patches, solve_levels, summarise_block
from altimetry.mosaic.noise import COAST, COAST_BIAS, COAST_KM
from altimetry.mosaic.surface import SURFACE_DIMENSIONS
from altimetry.mosaic.tie import tie_mesh, tie_to_heights
from altimetry.pipeline.stages import fits, grouping, guard, layout, noise, reference, tiles
from altimetry.pipeline.store.products import Summary
from altimetry.pipeline.store.steps import Job, Made, Many, Single
from altimetry.profiles.leftovers import leftover_sums

# At least about an eddy's size, so that patches are nearly independent; longer only if they are too many.
PATCH_KM = (70.0, 400.0)
AIMED_PATCHES = 350_000  # leaves room under the limit below, since tracks are not spread evenly
MOST_PATCHES = 500_000  # of tracks, beyond which they are sampled: it bounds the memory of the tie, which is one task
UNCONVERGED = (
    "The solver that {} did not converge, so the longest waves of the geoid may be off by more than geoid_error says. "
    "Look for a wrong level or orbit_error_m among the inputs, or run the job as smaller regions."
)
SWATH_ORBIT_M = 0.03  # of any precise orbit since TOPEX
CLEAN_M = 0.02  # heights with more error from land than this would lift the geoid round it


class Compared(Summary):
    leftovers: Array  # by mission, what the fit and plain smoothing leave of its swaths


class Tied(Summary):
    has_level: bool = False  # slopes alone give none
    orbit_error_m: dict[str, float] = Field({})  # by mission
    tilt_error_urad: float = 0.0
    warnings: list[str]


def fitted_tiles(job: Job, box: Array) -> Iterator[FittedTile]:
    blocks = (fits.BLOCKS.product(job, k) for k in layout.blocks_over(job, box))
    return fitted_over(box, (block.read(*SURFACE_DIMENSIONS) for block in blocks))


def _compare(job: Job, number: int) -> Made[Compared]:
    block, planned = tiles.BLOCKS.product(job, number).read("tile", "point"), layout.PLAN.summary(job)
    block = reference.as_fitted(job.config, block)
    block["height"] = block.height - fits.BLOCKS.product(job, number).read("point").get("ranging_error", 0)
    sizes = noise.ESTIMATE.summary(job).noise.sizes[block.mission.values]
    from_land_m = np.hypot(sizes[:, COAST], sizes[:, COAST_BIAS]) * np.exp(
        -np.abs(block.coast_km.values) / sizes[:, COAST_KM]
    )
    has_level = ~np.array([mission.from_slopes for mission in grouping.missions(job)])[block.mission.values]
    block["clean"] = "point", has_level & ((from_land_m < CLEAN_M) | (job.config.fit.method == "sandwell1987"))
    patch_km = float(np.clip(planned.track_km / AIMED_PATCHES, *PATCH_KM))
    near = fitted_tiles(job, enclosing(tile_boxes(block, "cell")))
    points = block.isel(point=block.owned.values > 0)
    sums = summarise_block(points, near, planned.tiles, patch_km)
    leftovers = leftover_sums(points, sums.residual.values, len(grouping.missions(job)))
    return _sampled(job, sums.drop_vars("residual")), Compared(leftovers=leftovers)


def _sampled(job: Job, sums: xr.Dataset) -> xr.Dataset:
    return sampled_patches(sums, layout.PLAN.summary(job).area.map_box_km(), mesh(job).size, MOST_PATCHES)


def mesh(job: Job) -> SplineMesh:
    planned = layout.PLAN.summary(job)
    return tie_mesh(planned.area, planned.width_km)


def _tie(job: Job) -> Made[Tied]:
    overlaps = OVERLAPS.products(job)
    links = (part.read("link", "pulls") for part in overlaps)
    level_m, converged = solve_levels(links, layout.PLAN.read(job, "tile"))
    warnings = [] if converged else [UNCONVERGED.format("levels the tiles")]
    warnings += guard.oversmoothed(job, np.sum([part.summary().leftovers for part in overlaps], axis=0))
    patches = join_tables([levelled_patches(part.read("patch", "shares"), level_m) for part in overlaps])
    patches = _sampled(job, patches)  # again, since several blocks may share a square
    missions, knots = grouping.missions(job), mesh(job)
    table = xr.Dataset({"tile_level": ("tile", level_m), "correction": ("knot", np.zeros(knots.size))})
    if not patches.sizes["patch"]:
        return table, Tied(warnings=warnings)
    given = [job.config.inputs[mission.input].orbit_error_m for mission in missions]
    # Swaths are too few to show their own orbit error here, and with a loose one the level would drift across them.
    given = [size or (SWATH_ORBIT_M if mission.swath else None) for size, mission in zip(given, missions, strict=True)]
    tie = tie_to_heights(patches, knots, {code: size for code, size in enumerate(given) if size})
    return table.assign(correction=("knot", tie.coefficients_m)), Tied(
        has_level=True,
        orbit_error_m={missions[code].name: round(size, 3) for code, size in tie.orbit_error_m.items()},
        tilt_error_urad=tie.tilt_error_urad,
        warnings=warnings + ([] if tie.converged else [UNCONVERGED.format("ties the geoid to the heights")]),
    )


OVERLAPS = Many("grid", "overlap", "comparing overlaps", Compared, _compare, layout.block_count, kept=False)
TIE = Single("grid", "tie", "levelling and tying", Tied, _tie, after=[OVERLAPS])
