"""The first phases of the `grid` stage: level the tiles, and tie them to the heights."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from altimetry.arrays import Array
from altimetry.formats.stagefile import join_tables
from altimetry.interpolate.bsplines import SplineMesh
from altimetry.mosaic.blend import Piece, pieces_over
from altimetry.mosaic.layout import enclosing, tile_boxes
from altimetry.mosaic.level import levelled_patches, sampled_patches, solve_levels, summarise_block
from altimetry.mosaic.noise import COAST, COAST_BIAS, COAST_KM
from altimetry.mosaic.surface import SURFACE_DIMENSIONS
from altimetry.mosaic.tie import tie_mesh, tie_to_heights
from altimetry.pipeline.engine.job import Job, Phase
from altimetry.pipeline.engine.store import Product
from altimetry.pipeline.stages import fits, guard, noise, reference, slopes, tiles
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


def _summaries(job: Job) -> list[Product]:
    return tiles.blocks(job, "grid", "overlap")


def pieces(job: Job, box: Array) -> Iterator[Piece]:
    return pieces_over(box, (part.read(*SURFACE_DIMENSIONS) for part in tiles.blocks_over(job, box, "fits")))


def _summarise(job: Job, number: int, product: Product) -> None:
    block, layout = tiles.blocks(job)[number].read("tile", "point"), job.plan("tiles").facts()
    block = reference.as_fitted(job.config, block)
    block["height"] = block.height - fits.parts(job)[number].read("point").get("ranging_error", 0)
    sizes = noise.errors(job).sizes[block.mission.values]
    from_land_m = np.hypot(sizes[:, COAST], sizes[:, COAST_BIAS]) * np.exp(
        -np.abs(block.coast_km.values) / sizes[:, COAST_KM]
    )
    has_level = ~np.array([mission["from_slopes"] for mission in slopes.missions(job)])[block.mission.values]
    block["clean"] = "point", has_level & ((from_land_m < CLEAN_M) | (job.config.fit.method == "sandwell1987"))
    patch_km = float(np.clip(layout["track_km"] / AIMED_PATCHES, *PATCH_KM))
    near = pieces(job, enclosing(tile_boxes(block, "cell")))
    points = block.isel(point=block.owned.values > 0)
    summary = summarise_block(points, near, layout["tiles"], patch_km)
    leftovers = leftover_sums(points, summary.residual.values, len(slopes.missions(job)))
    product.write(_sampled(job, summary.drop_vars("residual")), leftovers=leftovers)


def _sampled(job: Job, summary: xr.Dataset) -> xr.Dataset:
    return sampled_patches(summary, tiles.area(job).map_box_km(), mesh(job).size, MOST_PATCHES)


def mesh(job: Job) -> SplineMesh:
    return tie_mesh(tiles.area(job), job.plan("tiles").facts()["width_km"])


def _tie(job: Job, _: int, product: Product) -> None:
    links = (part.read("link", "pulls") for part in _summaries(job))
    level_m, converged = solve_levels(links, job.plan("tiles").read("tile"))
    warnings = [] if converged else [UNCONVERGED.format("levels the tiles")]
    warnings += guard.oversmoothed(job, np.sum([part.facts()["leftovers"] for part in _summaries(job)], axis=0))
    patches = join_tables([levelled_patches(part.read("patch", "shares"), level_m) for part in _summaries(job)])
    patches = _sampled(job, patches)  # again, since several blocks may share a square
    missions, knots = slopes.missions(job), mesh(job)
    table = xr.Dataset({"tile_level": ("tile", level_m), "correction": ("knot", np.zeros(knots.size))})
    if not patches.sizes["patch"]:
        product.write(table, tied=False, orbit_error_m={}, tilt_error_urad=0.0, warnings=warnings)
        return
    given = [job.config.inputs[mission["input"]].orbit_error_m for mission in missions]
    # Swaths are too few to show their own orbit error here, and with a loose one the level would drift across them.
    given = [
        size or (SWATH_ORBIT_M if mission["swath"] else None) for size, mission in zip(given, missions, strict=True)
    ]
    tie = tie_to_heights(patches, knots, {code: size for code, size in enumerate(given) if size})
    product.write(
        table.assign(correction=("knot", tie.coefficients_m)),
        tied=True,
        orbit_error_m={missions[code]["name"]: round(size, 3) for code, size in tie.orbit_error_m.items()},
        tilt_error_urad=tie.tilt_error_urad,
        warnings=warnings + ([] if tie.converged else [UNCONVERGED.format("ties the geoid to the heights")]),
    )


PHASES = [
    Phase("comparing overlaps", _summaries, _summarise, kept=False),
    Phase("levelling and tying", lambda job: [job.plan("grid")], _tie, True),
]
