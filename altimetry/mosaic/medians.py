"""The two figures that sum a grid up."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

SEA_MEDIANS = {
    "gravity_anomaly_error": "median gravity error at sea, mGal",
    "resolution": "median resolution at sea, km",
}
MEDIAN_NODES = 1000  # along a side: a larger grid's medians are of a sample


def sea_medians(grid: xr.Dataset, names: Iterable[str] = tuple(SEA_MEDIANS)) -> dict[str, float]:
    """The medians of those of some fields that the grid has, at sea if any is."""
    step = max(grid.geoid.shape) // MEDIAN_NODES + 1
    sample, medians = grid.isel(dict.fromkeys(grid.geoid.dims, slice(None, None, step))), {}
    ashore = sample.distance_to_coast.values < 0 if "distance_to_coast" in grid else False
    for name in (name for name in names if name in grid):
        values = sample[name].values
        known = np.isfinite(values)
        at_sea = known & np.logical_not(ashore)
        if known.any():
            medians[name] = float(np.median(values[at_sea if at_sea.any() else known]))
    return medians
