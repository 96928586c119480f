"""The coast that a job uses: the shipped land mask, a user's, or none."""

from functools import cache, lru_cache
from pathlib import Path

from altimetry.formats.grids.landmask import read_mask, read_shipped_mask, read_shipped_outline
from altimetry.geodesy.coast import Coast, shore_points
from altimetry.pipeline.config.settings import WIDEST_MARGIN_KM, Config
from altimetry.pipeline.inputs.finding import Stamp, stamp
from altimetry.pipeline.inputs.references import require_cover
from altimetry.region import Region

SHIPPED_COAST = Coast(read_shipped_mask, cache(read_shipped_outline))


def job_coast(config: Config) -> Coast | None:
    mask = config.coast.mask
    if isinstance(mask, Path):
        return _users_coast(mask, config.region.limits(), stamp(mask))
    return None if mask == "none" else SHIPPED_COAST


@lru_cache(maxsize=1)
def _users_coast(path: Path, region: Region, _stamp: Stamp) -> Coast:
    land = read_mask(path, region.widened(WIDEST_MARGIN_KM))
    require_cover(path, land, region)
    return Coast(lambda part: land.cut(part), lambda: shore_points(land))
