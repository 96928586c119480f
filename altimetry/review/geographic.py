"""A run's grid on even steps of longitude and latitude, which other programs use with no options."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from altimetry.arrays import Array
from altimetry.formats.grids.write import Window, write_windows
from altimetry.frames import geographic_frame
from altimetry.interpolate.field import Field
from altimetry.memory import require_memory
from altimetry.pipeline.run_folder import field_of
from altimetry.region import Nodes, Region

NEVER_NEGATIVE = ("_error", "distance_to_data", "resolution", "variability")  # a cubic could overshoot these below zero
TOLERATED_MGAL = 0.2  # between the spline through the run's nodes, and GMT's cubic through the new ones
MOST_DIVISIONS, MOST_NODES, ROWS = 8, 200_000_000, 256
BYTES_PER_NODE = 60  # of a field, its spline, and the filling of its holes


def sampled(field: Field, name: str, lon: Array, lat: Array) -> Array:
    """A field's values: from a bicubic spline, or bilinear if they must stay positive. NaN by holes, and outside."""
    return (field.linear_at if name.endswith(NEVER_NEGATIVE) else field.known_at)(lon, lat)


def write_geographic(path: Path, grid: xr.Dataset, names: Sequence[str], region: Region) -> Nodes:
    """Write some fields over a region. The spacing is the grid's, divided as far as interpolation needs."""
    require_memory(BYTES_PER_NODE * grid.geoid.size, f"{path}: resampling the grid", "Export it as .tif.")
    nodes = Nodes(region, _spacing_deg(grid))
    # A last node may lie a little beyond the run's, and takes the value at the edge.
    lon, lat = nodes.lon.clip(max=grid.lon.values[-1]), nodes.lat.clip(max=grid.lat.values[-1])

    def windows() -> Iterator[Window]:
        for name in names:
            field = field_of(grid, name)
            for row in range(0, len(lat), ROWS):
                yield row, 0, {name: sampled(field, name, lon, lat[row : row + ROWS, None])}

    frame = geographic_frame(nodes.lon, nodes.lat).assign_attrs(grid.attrs)
    told = ("units", "long_name", "standard_name", "comment", "dynamic_topography_removed")
    notes = {name: {key: text for key, text in grid[name].attrs.items() if key in told} for name in names}
    write_windows(path, frame, windows(), notes)
    return nodes


def _spacing_deg(grid: xr.Dataset) -> float:
    spacing_deg = float(np.ptp(grid.lon.values) / (grid.lon.size - 1))
    most = int(np.clip(math.sqrt(MOST_NODES / grid.geoid.size), 1, MOST_DIVISIONS))
    field = field_of(grid, "gravity_anomaly" if "gravity_anomaly" in grid else "geoid")
    # On steps of h, cubic convolution errs by up to 0.016 h^3 times the third derivative; at an edge, where GMT takes
    # the curvature for zero, by 0.074 h^2 times the second.
    rows = spacing_deg / np.diff(field.lat).min()  # in one step of longitude

    def largest(values: Array, order: int, axis: int) -> float:
        return float(np.nanmax(np.abs(np.diff(values, order, axis)), initial=0)) * (1 if axis else rows**order)

    third = largest(field.values, 3, 0) + largest(field.values, 3, 1)
    ends = [0, 1, 2], [-3, -2, -1]
    second = max(largest(field.values.take(end, axis), 2, axis) for end in ends for axis in (0, 1))
    divisions = max((0.025 * third / TOLERATED_MGAL) ** (1 / 3), (0.074 * second / TOLERATED_MGAL) ** 0.5, 1)
    return spacing_deg / min(math.ceil(divisions), most)
