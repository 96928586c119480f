"""Simulated echo soundings along straight cruises."""

import numpy as np
import pandas as pd

from altimetry.interpolate.field import Field
from altimetry.region import Region

STEP_DEG = 0.01
NOISE_M, BLUNDER_SHARE = 10.0, 0.002  # a blunder is an echo that has bounced twice
SHALLOWEST_M = 20.0


def sound_cruises(floor: Field, region: Region, cruises: int, seed: int = 0) -> pd.DataFrame:
    """`lon`, `lat`, `depth_m` and `cruise`, on lines that cross a region in any direction."""
    random, tables = np.random.default_rng([seed, *b"ships"]), []
    span_deg = np.hypot(region.east - region.west, region.north - region.south)
    along_deg = np.arange(-span_deg, span_deg, STEP_DEG)
    for number in range(cruises):
        lon, lat, heading = random.uniform([region.west, region.south, 0], [region.east, region.north, np.pi])
        lon, lat = lon + along_deg * np.sin(heading), lat + along_deg * np.cos(heading)
        depth_m = -floor.linear_at(lon, lat) * np.where(random.random(len(lon)) < BLUNDER_SHARE, 2, 1)
        table = pd.DataFrame({"lon": lon, "lat": lat, "depth_m": depth_m + random.normal(0, NOISE_M, len(lon))})
        tables.append(table[depth_m > SHALLOWEST_M].round(4).assign(cruise=f"simulated_{number + 1}"))
    return pd.concat(tables)
