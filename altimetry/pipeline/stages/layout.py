"""The first step of the `tiles` stage: lay out the tiles from counts alone, and group them into blocks."""

import numpy as np

from altimetry.arrays import Array
from altimetry.errors import InputError
from altimetry.mosaic.density import Bins, Density
from altimetry.mosaic.layout import (
    enclosing,
    group_tiles,
    lay_out_tiles,
    overlapping,
    tile_boxes,
    tiled_area,
)
from altimetry.pipeline.stages import slopes
from altimetry.pipeline.store.products import Summary
from altimetry.pipeline.store.steps import Job, Made, Single
from altimetry.region import Region

BLOCK_SLOPES = (6_000, 60_000)  # owned by one block: enough to be worth a task, and few enough to fit in memory
BLOCKS = 8  # are aimed at within those limits, so that a small job still uses several cores
USUAL_STEP_KM = 14  # between slopes, if no track gives it: two records at 1 Hz
MAX_TILE_SLOPES = 200_000  # hundreds of times the usual: refused, as the fit's memory grows with them


class Layout(Summary):
    area: Region  # that the tiles cover: the region, and a halo where the data go on
    tiles: int
    blocks: int
    width_km: float  # of the median tile
    track_km: float  # the length of all profiles
    step_km: float  # between slopes


def block_count(job: Job) -> int:
    return PLAN.summary(job).blocks


def block_boxes(job: Job) -> Array:
    """The box of the map from which each block takes its data."""
    return PLAN.read(job, "block").block_box.values


def blocks_over(job: Job, box: Array) -> list[int]:
    """The blocks whose tiles reach into a box of the map."""
    return np.flatnonzero(overlapping(block_boxes(job), box)).tolist()


def _lay_out(job: Job) -> Made[Layout]:
    settings, parts = job.config.tiles, slopes.PARTS.products(job)
    density = Density(Bins.over(job.config.data_region), (part.read("bins") for part in parts))
    summaries = [part.summary() for part in parts]
    step_km = float(np.median([part.step_km for part in summaries if part.step_km] or [USUAL_STEP_KM]))
    tiled = tiled_area(density, job.config.region.limits())
    tiles = lay_out_tiles(
        density, slopes.scales(job), tiled, settings.slopes, settings.min_width_km, step_km, settings.max_distance_km
    )
    if not tiles.sizes["tile"]:
        raise InputError("no slope lies near enough to the region. Widen [region] or raise tiles.max_distance_km.")
    if (most := int(tiles.tile_slopes.max())) > MAX_TILE_SLOPES:
        raise InputError(
            f"a tile would hold {most:,} slopes, and the limit is {MAX_TILE_SLOPES:,}. "
            "Lower tiles.min_width_km, or raise slopes.repeat_km so that more passes are stacked."
        )
    total = sum(part.weight for part in summaries)
    count = np.ceil(total / np.clip(total / BLOCKS, *BLOCK_SLOPES))
    block = group_tiles(tiles, int(np.ceil(tiles.sizes["tile"] / count)))
    by_block = np.split(tile_boxes(tiles, "tile")[np.argsort(block)], np.cumsum(np.bincount(block))[:-1])
    boxes = np.array(list(map(enclosing, by_block)))
    table = tiles.assign(
        tile_block=("tile", block),
        block_box=(("block", "side"), boxes),
        occupied_lon=("occupied", density.occupied_lon.astype(np.float32)),
        occupied_lat=("occupied", density.occupied_lat.astype(np.float32)),
    )
    width_km = np.median(2 * np.sqrt(tiles.tile_half_width_km * tiles.tile_half_height_km) * tiles.tile_scale)
    return table, Layout(
        area=tiled, tiles=len(block), blocks=len(boxes), width_km=width_km, track_km=total * step_km, step_km=step_km
    )


PLAN = Single("tiles", "plan", "laying out", Layout, _lay_out)
