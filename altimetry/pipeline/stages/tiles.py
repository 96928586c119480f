"""Stage 3: with the tiles laid out, collect the data of each block of neighbouring tiles."""

import numpy as np
import xarray as xr

from altimetry.mosaic.layout import (
    MapPoints,
    tile_boxes,
)
from altimetry.mosaic.variances import COASTAL_KM
from altimetry.pipeline.inputs.coasts import job_coast
from altimetry.pipeline.stages import by_area, layout, shuffle
from altimetry.pipeline.stages.grouping import missions
from altimetry.pipeline.store.products import Summary
from altimetry.pipeline.store.steps import Job, Made, Many, Stage, StageSummary

FAR_FROM_LAND_KM = 30.0  # no echo feels land at this distance
INLAND_KM = 2.0  # twice the error of the mask
INLAND_WARNING = (
    "Most heights lie where the land mask has land, as it has on lakes and the Caspian. They were all used, but those "
    'near the shore count in full and distance_to_coast is to the ocean. Set [coast] mask to a better grid, or "none".'
)


class Collected(Summary):
    """Counts of the heights that a block owns."""

    heights_by_mission: list[int]
    coastal: int
    inland: int


def _collect(job: Job, number: int) -> Made[Collected]:
    tiles = layout.PLAN.read(job, "tile")
    tiles = tiles.isel(tile=np.flatnonzero(tiles.tile_block.values == number))
    data = by_area.read_boxes(shuffle.sources(job, number), layout.block_boxes(job)[[number]])
    points, owned = MapPoints(data.x_km.values, data.y_km.values), np.zeros(data.sizes["point"], bool)
    for cell in tile_boxes(tiles, "cell"):
        owned[points.within(cell)] = True
    coast, coast_km = job_coast(job.config), np.full(len(owned), FAR_FROM_LAND_KM)
    if coast:
        coast_km = coast.distance_km(data.lon.values, data.lat.values, FAR_FROM_LAND_KM)
    table = xr.merge([tiles, data.assign(owned=("point", owned), coast_km=("point", coast_km.astype(np.float32)))])
    return table, Collected(
        heights_by_mission=np.bincount(data.mission.values[owned], minlength=len(missions(job))).tolist(),
        coastal=(owned & (np.abs(coast_km) < COASTAL_KM)).sum(),
        inland=(owned & (coast_km < -INLAND_KM)).sum(),
    )


def _finish(job: Job) -> StageSummary:
    tiles, planned, blocks = layout.PLAN.read(job, "tile"), layout.PLAN.summary(job), BLOCKS.summaries(job)
    inland, heights = sum(block.inland for block in blocks), sum(sum(block.heights_by_mission) for block in blocks)
    counts = {
        "tiles": planned.tiles,
        "blocks": planned.blocks,
        "median slopes in a tile": int(tiles.tile_slopes.median()),
        "median width, km": round(planned.width_km),
        "tiles that grew": int((tiles.tile_half_width_km > 2.001 * tiles.cell_half_width_km).sum()),
        "tiles without crossing tracks": int((tiles.tile_crossed == 0).sum()),
        f"heights within {COASTAL_KM:g} km of a coast": sum(block.coastal for block in blocks),
        "heights where the mask has land": inland,
    }
    return StageSummary(counts=counts, warnings=[INLAND_WARNING] if inland > heights / 2 else [])


BLOCKS = Many("tiles", "part", "collecting", Collected, _collect, layout.block_count, after=shuffle.ROUNDS)
STAGE = Stage("tiles", [layout.PLAN, *shuffle.ROUNDS, BLOCKS], _finish, StageSummary)
