"""Stage 3: with the tiles laid out, collect the data of each block of neighbouring tiles."""

import numpy as np
import xarray as xr

from altimetry.formats.tracks.missions import always_repeats
from altimetry.mosaic.layout import (
    MapPoints,
    tile_boxes,
)
from altimetry.mosaic.variances import COASTAL_KM
from altimetry.pipeline.inputs.coasts import job_coast
from altimetry.pipeline.stages import by_area, grouping, layout, shuffle
from altimetry.pipeline.stages.grouping import missions
from altimetry.pipeline.store.products import Summary
from altimetry.pipeline.store.steps import Job, Made, Many, Stage, StageSummary

FAR_FROM_LAND_KM = 30.0  # no echo feels land at this distance
INLAND_KM = 2.0  # twice the error of the mask
SEAMOUNT_KM, REPEATING_SHARE = 25.0, 0.8  # a large one fits between tracks so far apart; and of the passes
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
    return StageSummary(counts=counts, warnings=[INLAND_WARNING] * (inland > heights / 2) + _only_repeats(job, tiles))


def _only_repeats(job: Job, tiles: xr.Dataset) -> list[str]:
    """A warning if all the data are from exact-repeat orbits, whose tracks stay far apart."""
    passes, listed = grouping.PLAN.read(job), missions(job)
    profile, mission = passes.pass_profile.values, passes.pass_mission_code.values
    repeated = np.bincount(profile + 1)[profile + 1] > 1
    repeating = (repeated | np.isin(mission, [k for k, m in enumerate(listed) if always_repeats(m.satellite)]))[
        profile >= 0
    ]
    # Two families of tracks, each a distance s apart, put a length 2 area / s of track into an area.
    limits = job.config.data_region.map_box_km()
    west, east, south, north = tile_boxes(tiles, "tile").clip(limits[[0, 0, 2, 2]], limits[[1, 1, 3, 3]]).T
    area_km2 = (east - west) * (north - south) * tiles.tile_scale.values**2
    spacing_km = np.median(2 * area_km2 / (layout.PLAN.summary(job).step_km * tiles.tile_slopes.values.clip(1)))
    if any(m.swath for m in listed) or repeating.mean() < REPEATING_SHARE or spacing_km < SEAMOUNT_KM:
        return []
    return [
        f"The data are all from exact-repeat orbits, whose tracks lie about {spacing_km:.0f} km apart. Seamounts "
        "between them are missing, however many cycles are added. Add SWOT's swaths or a drifting mission: CryoSat-2, "
        "SARAL since July 2016, or the geodetic phases of Jason-1, Jason-2, Geosat and ERS-1 (docs/getting-data.md)."
    ]


BLOCKS = Many("tiles", "part", "collecting", Collected, _collect, layout.block_count, after=shuffle.ROUNDS)
STAGE = Stage("tiles", [layout.PLAN, *shuffle.ROUNDS, BLOCKS], _finish, StageSummary)
