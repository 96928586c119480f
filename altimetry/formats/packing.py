"""How a stage's product is made small: no digits below what matters, no column that can be derived, and deflation.

Measured times, positions and heights are never rounded. A column comes back with the type that it was written with.
"""

import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from altimetry.arrays import Array
from altimetry.ellipsoid import KM_PER_DEGREE, map_y_km

# Steps are powers of two, so a value that is stored a second time does not change again.
DEGREE_STEP, KM_STEP = 2.0**-20, 2.0**-13  # about 12 cm, over which the steepest geoid rises 0.04 mm
HEIGHT_STEP_M = 2.0**-16  # 0.015 mm, a hundredth of the noise of the deepest stack
SLOPE_STEP_URAD, AZIMUTH_STEP_DEG = 2.0**-11, 2.0**-10  # each leaves under 0.003 microradian in a slope
SHARE_STEP = 2.0**-20  # of a count of flights, or of a slope's uncertainty in microradians
# The columns that are stored as whole numbers of a step, by dimension and name.
STEPS = {
    "record": {"along_km": KM_STEP / 64},  # finer, since records may be only 20 m apart
    "point": {"lon": DEGREE_STEP, "lat": DEGREE_STEP, "along_km": KM_STEP}
    | dict.fromkeys(("height", "reference", "topography"), HEIGHT_STEP_M),
    "slope_point": {"slope_lon": DEGREE_STEP, "slope_lat": DEGREE_STEP, "slope_along_km": KM_STEP}
    | dict.fromkeys(("slope", "slope_reference", "slope_topography"), SLOPE_STEP_URAD)
    | {"slope_azimuth": AZIMUTH_STEP_DEG, "slope_flights": SHARE_STEP, "slope_sigma": SHARE_STEP},
}
# The columns that are not stored: the column from which each follows, and how.
DERIVED: dict[str, tuple[str, Callable[[Array], Array]]] = {
    "x_km": ("lon", lambda lon: lon * KM_PER_DEGREE),
    "y_km": ("lat", map_y_km),
    "slope_x_km": ("slope_lon", lambda lon: lon * KM_PER_DEGREE),
    "slope_y_km": ("slope_lat", map_y_km),
}
CHUNK_ROWS = 4096  # are deflated together: the least that a read of some rows costs
CHUNK_SIDE = 128  # the same of a grid
TRIAL_PARTS = 4  # one of which, of one chunk, is deflated to see whether that pays
WORTH_DEFLATING = 0.25  # deflation is slowest where it gains least, so a column must shrink to this share
STEP_ATTRIBUTE = "scale_factor"  # CF's, so that other programs unpack the values too


def packed(dimension: str, name: str, values: Array) -> tuple[Array, float | None]:
    """The values to store, and their step if they are whole numbers of one."""
    step = STEPS.get(dimension, {}).get(name)
    if step and values.dtype == np.float64 and np.abs(values).max(initial=0) < step * np.iinfo(np.int32).max:
        return np.rint(values / step).astype(np.int32), step
    return values, None


def layout(values: Array) -> dict[str, Any]:
    """How netCDF is to store a column. It is deflated only if a trial shows that to pay."""
    if values.dtype.kind in "OUT" or values.size < CHUNK_ROWS:
        return {}
    gridded = values.ndim == 2 and values.shape[1] >= CHUNK_SIDE
    limits = (CHUNK_SIDE, CHUNK_SIDE) if gridded else (CHUNK_ROWS, *values.shape[1:])
    chunk = np.minimum(limits, values.shape)
    trial = values[
        tuple(slice((size - side) // 2, (size + side) // 2) for size, side in zip(values.shape, chunk, strict=True))
    ][: max(chunk[0] // TRIAL_PARTS, 1)]
    by_byte = np.frombuffer(trial.tobytes(), np.uint8).reshape(-1, values.itemsize).T.tobytes()
    if len(zlib.compress(by_byte, 1)) < WORTH_DEFLATING * len(by_byte):
        return {"compression": "zlib", "complevel": 1, "shuffle": True, "chunksizes": chunk.tolist()}
    return {}
