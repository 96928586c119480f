"""Grid scattered points by a classic method, and fill the gaps of a grid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree
from threadpoolctl import threadpool_limits

from altimetry.arrays import Array
from altimetry.ellipsoid import KM_PER_DEGREE, compact_longitudes, ground_scale, meridian_km_per_degree
from altimetry.errors import InputError, suggest
from altimetry.formats.grids.read import read_grid_as_stored
from altimetry.formats.points.read import read_points
from altimetry.frames import cartesian_frame, geographic_frame, grid_dims
from altimetry.interpolate.gaps import FITS, fill_gaps
from altimetry.interpolate.green_spline import GreenSpline
from altimetry.interpolate.gridder import Gridder, Tiled
from altimetry.interpolate.kriging import Kriging
from altimetry.interpolate.methods import UNBLOCKED_POINTS, Recipe, make_gridder
from altimetry.interpolate.spline import as_column, as_points
from altimetry.mosaic.distance import distance_km
from altimetry.region import Region, axis_nodes, node_count

MAX_NODES = 25_000_000
MARGIN = 0.15  # of the region: of many points, those farther outside it are not used
Source = str | PathLike[str] | xr.Dataset | ArrayLike


@dataclass(frozen=True)
class Canvas:
    """Nodes, and the plane in which they are gridded: as they are, or in km at the scale of the middle latitude."""

    x: Array
    y: Array
    region: Region | None  # None if Cartesian

    @classmethod
    def over(cls, limits: Sequence[float], spacing: float, cartesian: bool) -> "Canvas":
        region = None if cartesian else Region.of(*limits)
        west, east, south, north = vars(region).values() if region else limits
        if not (spacing > 0 and west < east and south < north):
            raise InputError("the spacing must be positive, and the region must be W/E/S/N with W < E and S < N.")
        counts = node_count(east - west, spacing), node_count(north - south, spacing)
        if min(counts) < 3 or counts[0] * counts[1] > MAX_NODES:
            raise InputError(
                f"a spacing of {spacing:g} gives {counts[0]:,} x {counts[1]:,} nodes; it must give at least 3 a side "
                f"and at most {MAX_NODES:,} in all."
            )
        return cls(axis_nodes(west, east, spacing), axis_nodes(south, north, spacing), region)

    @property
    def scale(self) -> Array:
        middle = self.y.mean()
        return np.array(
            [KM_PER_DEGREE * ground_scale(middle), meridian_km_per_degree(middle)] if self.region else [1, 1]
        )

    def plane(self, x: Array, y: Array) -> Array:
        return np.column_stack([self.region.unwrap(x) if self.region else x, y]) * self.scale

    @property
    def axes(self) -> tuple[Array, Array]:
        return self.x * self.scale[0], self.y * self.scale[1]

    @property
    def nodes(self) -> Array:
        return np.column_stack([axis.ravel() for axis in np.meshgrid(*self.axes)])

    def holds(self, points: Array, margin: float = 0.0) -> Array:
        """Which points of the plane lie on the grid, or within a share of its size."""
        ends = np.array([axis[[0, -1]] for axis in self.axes])
        return (np.abs(points - ends.mean(axis=1)) <= (0.5 + 1e-6 + margin) * np.ptp(ends, axis=1)).all(axis=1)

    def frame(self) -> xr.Dataset:
        return (geographic_frame if self.region else cartesian_frame)(self.x, self.y)

    def distances(self, x: Array, y: Array) -> Array:
        """From each node to the nearest point: km on the sphere, or Cartesian units."""
        if self.region:
            return distance_km(self.x, self.y, [(x, y)])
        return cKDTree(np.column_stack([x, y])).query(self.nodes)[0].reshape(len(self.y), -1)


def load_points(source: Source, cartesian: bool, columns: Mapping[str, int | str] | None = None) -> xr.Dataset:
    """Points from a text file, or from rows of x, y, z and perhaps a weight."""
    if isinstance(source, xr.Dataset):
        return source
    if isinstance(source, str | PathLike):
        return read_points([Path(source)], columns, geographic=not cartesian)
    rows = as_points(source)
    if rows.shape[1] not in (3, 4):
        raise InputError(f"points must be rows of x, y, z and perhaps a weight, not of shape {rows.shape}")
    weight = as_column(rows[:, 3] if rows.shape[1] == 4 else None, len(rows), "weights")
    table = {"x": rows[:, 0], "y": rows[:, 1], "z": rows[:, 2], "weight": weight, "track": np.zeros(len(rows), int)}
    return xr.Dataset({name: ("point", column) for name, column in table.items()}, attrs={"missing": 0})


def span_of(points: xr.Dataset, geographic: bool = True) -> str:
    """West, east, south and north of some points."""
    x = compact_longitudes(points.x.values) if geographic else points.x.values
    return f"{x.min():g}/{x.max():g}/{points.y.min():g}/{points.y.max():g}"


def near_canvas(points: xr.Dataset, canvas: Canvas) -> xr.Dataset:
    """The points that bear on a grid."""
    at = canvas.plane(points.x.values, points.y.values)
    if not canvas.holds(at).any():
        raise InputError(
            f"no point lies in the region. The points span {span_of(points, canvas.region is not None)}: change "
            "the region, or if their columns are the other way round, use --columns x=2,y=1."
        )
    return points.isel(point=canvas.holds(at, MARGIN)) if len(at) > UNBLOCKED_POINTS else points


def grid_points(
    source: Source,
    method: str,
    region: Sequence[float],
    spacing: float,
    *,
    cartesian: bool = False,
    block: str = "auto",
    trend: int | None = None,
    mask_distance: float | None = None,
    resolution_at: Sequence[float] | None = None,
    **options: Any,
) -> xr.Dataset:
    """Grid a file of points, or rows of x, y, z, as `altimetry grid` does; `region` is west, east, south and north.

    The result has `z`; kriging adds `z_error`. The Green's-function methods add `singular_values` and `resolution` for
    the datum nearest to `resolution_at`, which with an inexact `solver` is by default the middle of the grid.

    >>> grid = grid_points([[0, 0, 1], [2, 0, 3], [0, 2, 1]], "biharmonic", (0, 2, 0, 2), 1, cartesian=True)
    >>> grid.z.values[1].round(6)
    array([1., 2., 3.])
    """
    canvas, given = Canvas.over(region, spacing, cartesian), load_points(source, cartesian)
    gridder, points = make_gridder(method, *canvas.axes, **options), near_canvas(given, canvas)
    if resolution_at is not None and method not in ("biharmonic", "tension"):
        raise InputError(f"{method} has no resolution function; biharmonic and tension have.")
    grid, nodes = canvas.frame(), canvas.nodes
    with threadpool_limits(1):
        recipe = Recipe(gridder, *canvas.axes, block, trend)
        recipe.fit(canvas.plane(points.x.values, points.y.values), points.z.values, points.weight.values)
        if isinstance(gridder, Kriging):
            fields = dict(zip(("z", "z_error"), gridder.predict_with_error(nodes), strict=True))
            fields["z"] = fields["z"] + recipe.trend(nodes)
        else:
            fields = {"z": recipe.predict(nodes)}
        if isinstance(gridder, Tiled) and (resolution_at is not None or options.get("solver") not in (None, "exact")):
            spot = (
                nodes.mean(axis=0)
                if resolution_at is None
                else canvas.plane(*np.array(resolution_at, float)[:, None])[0]
            )
            if isinstance(tile := gridder.tile_at(spot), GreenSpline):
                fields["resolution"], grid["singular_values"] = (
                    tile.resolution(spot, nodes),
                    ("mode", tile.singular_values),
                )
    far = canvas.distances(points.x.values, points.y.values) > mask_distance if mask_distance else False
    arrays = {
        name: (grid_dims(grid), np.where(far, np.nan, v.reshape(len(canvas.y), -1))) for name, v in fields.items()
    }
    counts = {
        "limits_of_the_nodes": f"{canvas.x[0]:g}/{canvas.x[-1]:g}/{canvas.y[0]:g}/{canvas.y[-1]:g}",
        "points_read": given.sizes["point"] + given.missing,
        "points_without_a_value": given.missing,
        "points_outside": given.sizes["point"] - points.sizes["point"] + getattr(gridder, "outside", 0),
        "points_merged_at_one_position": recipe.merged,
        "block_average": recipe.averaged,
        "points_after_averaging": recipe.used,
        "nodes_without_a_value": int(np.isnan(arrays["z"][1]).sum()),
    }
    return xr.Dataset(arrays).merge(grid).assign_attrs({"method": method} | _choices(gridder, options) | counts)


def _choices(gridder: Gridder, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that were given, and those that came from the data."""
    chosen = {name: value for name, value in options.items() if value is not None}
    if isinstance(gridder, Kriging):
        chosen |= {f"variogram_{name}": value for name, value in vars(gridder.variogram).items()}
    return chosen | ({"roughness": roughness} if (roughness := getattr(gridder, "chosen_roughness", None)) else {})


def fill_grid(path: str | PathLike[str], method: str = "fourier", window: int | None = None) -> xr.Dataset:
    """A grid file's variable with its NaNs filled, on the same axes, and a mask `filled`, as `altimetry fill` does."""
    if method not in FITS:
        raise InputError(f"there is no method {method!r}; {suggest(method, FITS)}")
    if window not in (None, 16, 32, 64, 128):
        raise InputError(f"the window is {window} cells; choose 16, 32, 64 or 128.")
    grid, name = read_grid_as_stored(Path(path))
    values = grid[name].values
    gap = ~np.isfinite(values)
    if gap.all() or values.size > MAX_NODES:
        raise InputError(f"{path}: {name} must have some known cells, and at most {MAX_NODES:,} in all.")
    with threadpool_limits(1):
        filled, beyond = fill_gaps(values.astype(float), method, window)
    grid[name] = grid[name].copy(data=np.where(gap, filled, values).astype(values.dtype))
    grid["filled"] = grid[name].dims, gap.astype(np.int8), {"long_name": "1 where the cell was filled"}
    return grid.assign_attrs(fill_method=method, cells_filled=int(gap.sum()), cells_beyond_any_window=int(beyond.sum()))
