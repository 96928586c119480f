"""Stage 3: lay out the tiles from counts alone, then collect the data of each block of neighbouring tiles."""

from typing import Any

import numpy as np
import xarray as xr

from altimetry.arrays import Array
from altimetry.errors import InputError
from altimetry.mosaic.census import Cells, Census
from altimetry.mosaic.layout import (
    MapPoints,
    enclosing,
    group_tiles,
    lay_out_tiles,
    overlapping,
    tile_boxes,
    tiled_area,
)
from altimetry.mosaic.variances import COASTAL_KM
from altimetry.pipeline.engine.job import Job, Phase, Stage
from altimetry.pipeline.engine.store import Product
from altimetry.pipeline.inputs.coasts import job_coast
from altimetry.pipeline.stages import by_area, shuffle, slopes
from altimetry.region import Region

BLOCK_SLOPES = (6_000, 60_000)  # owned by one block: enough to be worth a task, and few enough to fit in memory
BLOCKS = 8  # are aimed at within those limits, so that a small job still uses several cores
USUAL_STEP_KM = 14  # between slopes, if no track gives it: two records at 1 Hz
MAX_TILE_SLOPES = 200_000  # hundreds of times the usual: refused, as the fit's memory grows with them
FAR_FROM_LAND_KM = 30.0  # no echo feels land at this distance
INLAND_KM = 2.0  # twice the error of the mask
INLAND_WARNING = (
    "Most heights lie where the land mask has land, as it has on lakes and the Caspian. They were all used, but those "
    'near the shore count in full and distance_to_coast is to the ocean. Set [coast] mask to a better grid, or "none".'
)


def blocks(job: Job, stage: str = "tiles", name: str = "part") -> list[Product]:
    """One product of a stage for each block of tiles."""
    return job.numbered(stage, name, job.plan("tiles").facts()["blocks"])


def blocks_over(job: Job, box: Array, stage: str) -> list[Product]:
    """The parts of `stage` whose tiles reach into a box of the map."""
    parts = blocks(job, stage)
    return [parts[k] for k in np.flatnonzero(overlapping(shuffle.block_boxes(job), box))]


def area(job: Job) -> Region:
    """What the tiles cover: the region, and a halo where the data go on."""
    return Region(*job.plan("tiles").facts()["area"])


def _plan(job: Job, _: int, product: Product) -> None:
    settings, parts = job.config.tiles, slopes.parts(job)
    census = Census(Cells.over(job.config.data_region), (part.read("cells") for part in parts))
    facts = [part.facts() for part in parts]
    step_km = float(np.median([f["step_km"] for f in facts if f["step_km"]] or [USUAL_STEP_KM]))
    tiled = tiled_area(census, job.config.region.limits())
    tiles = lay_out_tiles(
        census, slopes.scales(job), tiled, settings.slopes, settings.min_width_km, step_km, settings.max_distance_km
    )
    if not tiles.sizes["tile"]:
        raise InputError("no slope lies near enough to the region. Widen [region] or raise tiles.max_distance_km.")
    if (most := int(tiles.tile_slopes.max())) > MAX_TILE_SLOPES:
        raise InputError(
            f"a tile would hold {most:,} slopes, and the limit is {MAX_TILE_SLOPES:,}. "
            "Lower tiles.min_width_km, or raise slopes.repeat_km so that more passes are stacked."
        )
    total = sum(f["counts"]["slopes"] + slopes.SLOPES_PER_PIXEL * f["counts"].get("stacked pixels", 0) for f in facts)
    count = np.ceil(total / np.clip(total / BLOCKS, *BLOCK_SLOPES))
    block = group_tiles(tiles, int(np.ceil(tiles.sizes["tile"] / count)))
    by_block = np.split(tile_boxes(tiles, "tile")[np.argsort(block)], np.cumsum(np.bincount(block))[:-1])
    boxes = np.array(list(map(enclosing, by_block)))
    product.write(
        tiles.assign(
            tile_block=("tile", block),
            block_box=(("block", "side"), boxes),
            occupied_lon=("occupied", census.occupied_lon.astype(np.float32)),
            occupied_lat=("occupied", census.occupied_lat.astype(np.float32)),
        ),
        area=list(vars(tiled).values()),
        tiles=len(block),
        blocks=block.max() + 1,
        boxes=boxes,
        width_km=np.median(2 * np.sqrt(tiles.tile_half_width_km * tiles.tile_half_height_km) * tiles.tile_scale),
        track_km=total * step_km,
    )


def _collect(job: Job, number: int, product: Product) -> None:
    tiles = job.plan("tiles").read("tile")
    tiles = tiles.isel(tile=np.flatnonzero(tiles.tile_block.values == number))
    data = by_area.read_boxes(shuffle.sources(job, number), shuffle.block_boxes(job)[[number]])
    points, owned = MapPoints(data.x_km.values, data.y_km.values), np.zeros(data.sizes["point"], bool)
    for cell in tile_boxes(tiles, "cell"):
        owned[points.within(cell)] = True
    coast, coast_km = job_coast(job.config), np.full(len(owned), FAR_FROM_LAND_KM)
    if coast:
        coast_km = coast.distance_km(data.lon.values, data.lat.values, FAR_FROM_LAND_KM)
    mission, count = data.mission.values, len(slopes.missions(job))
    product.write(
        xr.merge([tiles, data.assign(owned=("point", owned), coast_km=("point", coast_km.astype(np.float32)))]),
        heights_by_mission=np.bincount(mission[owned], minlength=count),
        coastal=(owned & (np.abs(coast_km) < COASTAL_KM)).sum(),
        inland=(owned & (coast_km < -INLAND_KM)).sum(),
    )


def _finish(job: Job) -> dict[str, Any]:
    tiles, facts = job.plan("tiles").read("tile"), job.plan("tiles").facts()
    counts = {
        "tiles": facts["tiles"],
        "blocks": facts["blocks"],
        "median slopes in a tile": int(tiles.tile_slopes.median()),
        "median width, km": round(facts["width_km"]),
        "tiles that grew": int((tiles.tile_half_width_km > 2.001 * tiles.cell_half_width_km).sum()),
        "tiles without crossing tracks": int((tiles.tile_crossed == 0).sum()),
    }
    receipts = [block.facts() for block in blocks(job)]
    counts[f"heights within {COASTAL_KM:g} km of a coast"] = sum(receipt["coastal"] for receipt in receipts)
    counts["heights where the mask has land"] = inland = sum(receipt["inland"] for receipt in receipts)
    heights = sum(sum(receipt["heights_by_mission"]) for receipt in receipts)
    return {"counts": counts, "warnings": [INLAND_WARNING] if inland > heights / 2 else []}


STAGE = Stage(
    "tiles",
    [
        Phase("laying out", lambda job: [job.plan("tiles")], _plan, True),
        *shuffle.PHASES,
        Phase("collecting", blocks, _collect),
    ],
    _finish,
)
