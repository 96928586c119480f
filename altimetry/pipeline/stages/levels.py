"""The first phases of the `grid` stage: level the tiles, and tie them to the heights."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from altimetry.arrays import Array
from altimetry.formats.stagefile import join_tables
from altimetry.interpolate.bsplines import SplineMesh
from altimetry.mosaic.blend import Piece, pieces_over
from altimetry.mosaic.layout import enclosing, tile_boxes
from altimetry.mosaic.level import levelled_patches, solve_levels, summarise_block
from altimetry.mosaic.noise import COAST, COAST_BIAS, COAST_KM
from altimetry.mosaic.tie import tie_mesh, tie_to_heights
from altimetry.pipeline.engine.job import Job, Phase
from altimetry.pipeline.engine.store import Product
from altimetry.pipeline.stages import fits, reference, slopes, tiles

# At least about an eddy's size, so that patches are nearly independent; longer only if they are too many.
PATCH_KM = (70.0, 400.0)
MOST_PATCHES = 500_000  # bounds the memory of the tie, which is one task
SWATH_ORBIT_M = 0.03  # of any precise orbit since TOPEX
CLEAN_M = 0.02  # heights with more error from land than this would lift the geoid round it


def _summaries(job: Job) -> list[Product]:
    return tiles.blocks(job, "grid", "overlap")


def pieces(job: Job, box: Array) -> Iterator[Piece]:
    return pieces_over(box, (part.read() for part in tiles.blocks_over(job, box, "fits")))


def _summarise(job: Job, number: int, product: Product) -> None:
    block, layout = tiles.blocks(job)[number].read("tile", "point"), job.plan("tiles").facts()
    block = reference.as_fitted(job.config, block)
    sizes = fits.noise(job).sizes[block.mission.values]
    from_land_m = np.hypot(sizes[:, COAST], sizes[:, COAST_BIAS]) * np.exp(
        -np.abs(block.coast_km.values) / sizes[:, COAST_KM]
    )
    block["clean"] = "point", (from_land_m < CLEAN_M) | (job.config.fit.method == "sandwell1987")
    patch_km = float(np.clip(layout["track_km"] / MOST_PATCHES, *PATCH_KM))
    near = pieces(job, enclosing(tile_boxes(block, "cell")))
    product.write(summarise_block(block.isel(point=block.owned.values > 0), near, layout["tiles"], patch_km))


def mesh(job: Job) -> SplineMesh:
    return tie_mesh(tiles.area(job), job.plan("tiles").facts()["width_km"])


def _tie(job: Job, _: int, product: Product) -> None:
    level_m = solve_levels((part.read("link", "pulls") for part in _summaries(job)), job.plan("tiles").facts()["tiles"])
    patches = join_tables([levelled_patches(part.read("patch", "shares"), level_m) for part in _summaries(job)])
    missions, knots = slopes.missions(job), mesh(job)
    levelled = [code for code, mission in enumerate(missions) if not mission["from_slopes"]]
    patches = patches.isel(patch=np.isin(np.rint(patches.patch_mission.values), levelled))
    table = xr.Dataset({"tile_level": ("tile", level_m), "correction": ("knot", np.zeros(knots.size))})
    if not patches.sizes["patch"]:
        product.write(table, tied=False, orbit_error_m={}, tilt_error_urad=0.0)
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
    )


PHASES = [
    Phase("comparing overlaps", _summaries, _summarise),
    Phase("levelling and tying", lambda job: [job.plan("grid")], _tie, True),
]
