"""Grid scattered points by a classic method."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import cKDTree
from threadpoolctl import threadpool_limits

from altimetry.arrays import Array
from altimetry.ellipsoid import KM_PER_DEGREE, compact_longitudes, ground_scale, meridian_km_per_degree
from altimetry.errors import InputError
from altimetry.formats.grids.conventions import conforming
from altimetry.formats.points.options import ROLES, PointOptions, point_options
from altimetry.formats.points.read import point_counts, read_points
from altimetry.formats.sources.opening import PathOrData
from altimetry.formats.variables import POINTS
from altimetry.frames import cartesian_frame, geographic_frame, grid_dims
from altimetry.interpolate.green_spline import GreenSpline
from altimetry.interpolate.gridder import Gridder, Tiled
from altimetry.interpolate.kriging import Kriging
from altimetry.interpolate.methods import UNBLOCKED_POINTS, Recipe, make_gridder
from altimetry.memory import require_memory
from altimetry.mosaic.distance import distance_km
from altimetry.notebook import shown_progress
from altimetry.region import Region, axis_nodes, node_count
from altimetry.tools.swings import check_swings

MAX_NODES = 25_000_000
BYTES_PER_NODE = 150  # at the peak of gridding
MARGIN = 0.15  # of the region: of many points, those farther outside it are not used


@dataclass(frozen=True)
class Target:
    """Nodes, and the plane in which they are gridded: as they are, or in km at the scale of the middle latitude."""

    x: Array
    y: Array
    region: Region | None  # None if Cartesian

    @classmethod
    def over(cls, limits: Sequence[float], spacing: float, cartesian: bool) -> Target:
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
        y = axis_nodes(south, north, spacing)
        return cls(axis_nodes(west, east, spacing), y[y <= 90 + 1e-6] if region else y, region)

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

    def frame(self, plane_unit: str = "m") -> xr.Dataset:
        return geographic_frame(self.x, self.y) if self.region else cartesian_frame(self.x, self.y, plane_unit)

    def distances(self, x: Array, y: Array) -> Array:
        """From each node to the nearest point: km on the sphere, or Cartesian units."""
        if self.region:
            return distance_km(self.x, self.y, [(x, y)])
        return cKDTree(np.column_stack([x, y])).query(self.nodes)[0].reshape(len(self.y), -1)


def load_points(
    source: PathOrData,
    cartesian: bool,
    columns: Mapping[str, int | str] | None = None,
    options: PointOptions | None = None,
) -> xr.Dataset:
    """Points from a file or an object. Plain rows are x, y, z and perhaps a weight."""
    options = options or PointOptions()
    if isinstance(source, xr.Dataset) and "missing" in source.attrs and set(ROLES) <= set(source):
        return source  # already loaded
    if isinstance(source, xr.DataArray) and source.ndim > 1:
        source = source.to_dataframe("z").reset_index()  # every node of a grid is a point
    bare = isinstance(source, list | tuple) or (isinstance(source, np.ndarray) and not source.dtype.names)
    if bare and not (columns or options.limits):
        source = _headed(source)
    return read_points([source], columns, options, geographic=not cartesian)


def _headed(rows: Any) -> pd.DataFrame:
    form = "points must be rows of x, y, z and perhaps a weight"
    try:
        table: Array = np.ma.filled(np.ma.asarray(rows, float), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{form}, all numbers. Give anything else as a DataFrame or a path.") from None
    if table.ndim != 2 or table.shape[1] not in (3, 4):
        raise InputError(f"{form}, not of shape {table.shape}")
    return pd.DataFrame(table, columns=["x", "y", "z", "weight"][: table.shape[1]])


def span_of(points: xr.Dataset, geographic: bool = True) -> str:
    """West, east, south and north of some points."""
    x = compact_longitudes(points.x.values) if geographic else points.x.values
    return f"{x.min():g}/{x.max():g}/{points.y.min():g}/{points.y.max():g}"


def near_target(points: xr.Dataset, target: Target) -> xr.Dataset:
    """The points that bear on a grid."""
    at = target.plane(points.x.values, points.y.values)
    if not target.holds(at).any():
        raise InputError(
            f"no point lies in the region. The points span {span_of(points, target.region is not None)}: change "
            'the region, or if their columns are the other way round, use `columns={"x": 2, "y": 1}`.'
        )
    return points.isel(point=target.holds(at, MARGIN)) if len(at) > UNBLOCKED_POINTS else points


@shown_progress("grid_points")
def grid_points(
    source: PathOrData,
    method: str,
    region: Sequence[float],
    spacing: float,
    *,
    cartesian: bool = False,
    block: str = "auto",
    trend: int | None = None,
    mask_distance: float | None = None,
    resolution_at: Sequence[float] | None = None,
    columns: Mapping[str, int | str] | None = None,
    limits: Mapping[str, Sequence[float]] | None = None,
    missing_values: Sequence[float] | None = None,
    decimal: str | None = None,
    **options: Any,
) -> xr.Dataset:
    """Grid scattered values by a classic method, as `altimetry grid` does.

    docs/gridding.md gives each method's equation and source.

    Parameters
    ----------
    source : path, Dataset, DataArray, DataFrame or array
        Positions and values. The columns of a plain array are x, y, z and perhaps a weight (1 / variance).
    method : {"biharmonic", "tension", "minimum-curvature", "polynomial", "kriging", "bspline", "finite-element"}
    region : (west, east, south, north)
        In degrees, or if `cartesian` in the units of x and y.
    spacing : float
        Of the nodes, in the same units.
    cartesian : bool
        Whether x and y are lengths on a plane.
    block : {"auto", "median", "mean", "none"}
        The average over each node's cell that is fitted; "auto" takes medians of over 2,500 points.
    trend : int, optional
        The degree, up to 3, of a polynomial that is removed and restored.
    mask_distance : float, optional
        Nodes farther from data are NaN; in km, or if `cartesian` in the units of x and y.
    resolution_at : (x, y), optional
        For "biharmonic" and "tension", adds `resolution` and `singular_values` for the datum nearest to it. An inexact
        `solver` adds them for the middle of the grid.
    columns : dict, optional
        A name or number for any of ``x``, ``y``, ``z`` and ``weight``.
    limits : dict, optional
        For any column, `(lowest, highest)`, outside which a point is rejected and counted.
    missing_values : list of float, optional
        Further numbers that mean missing.
    decimal : {".", ","}, optional
        The decimal mark of a text table; by default detected.
    **options
        The method's own, named as the command's flags are, such as `tension` or `variogram`.

    Returns
    -------
    xarray.Dataset
        `z`, in the units of the values, and from kriging `z_error`. The attributes count what was used and left out.

    Examples
    --------
    >>> grid = grid_points([[0, 0, 1], [2, 0, 3], [0, 2, 1]], "biharmonic", (0, 2, 0, 2), 1, cartesian=True)
    >>> grid.z.values[1].round(6)
    array([1., 2., 3.])
    """
    target = Target.over(region, spacing, cartesian)
    work = f"a grid of {len(target.x):,} x {len(target.y):,} nodes"
    require_memory(BYTES_PER_NODE * len(target.x) * len(target.y), work, "Widen the spacing, or shrink the region.")
    given = load_points(source, cartesian, columns, point_options(limits, missing_values, decimal))
    gridder, points = make_gridder(method, *target.axes, **options), near_target(given, target)
    if resolution_at is not None and method not in ("biharmonic", "tension"):
        raise InputError(f"{method} has no resolution function; biharmonic and tension have.")
    grid, nodes = target.frame(given.attrs.get("x_unit") or "m"), target.nodes
    with threadpool_limits(1):
        recipe = Recipe(gridder, *target.axes, block, trend)
        recipe.fit(target.plane(points.x.values, points.y.values), points.z.values, points.weight.values)
        if isinstance(gridder, Kriging):
            fields = dict(zip(("z", "z_error"), gridder.predict_with_error(nodes), strict=True))
            fields["z"] = fields["z"] + recipe.trend(nodes)
        else:
            fields = {"z": recipe.predict(nodes)}
        if isinstance(gridder, Tiled) and (resolution_at is not None or options.get("solver") not in (None, "exact")):
            spot = (
                nodes.mean(axis=0)
                if resolution_at is None
                else target.plane(*np.array(resolution_at, float)[:, None])[0]
            )
            if isinstance(tile := gridder.tile_at(spot), GreenSpline):
                fields["resolution"], grid["singular_values"] = (
                    tile.resolution(spot, nodes),
                    ("mode", tile.singular_values),
                )
    distances = cache(lambda: target.distances(points.x.values, points.y.values))
    far = distances() > mask_distance if mask_distance else False
    arrays: dict[str, tuple[Any, ...]] = {
        name: (grid_dims(grid), np.where(far, np.nan, v.reshape(len(target.y), -1))) for name, v in fields.items()
    }
    check_swings(arrays["z"][1], target.x, target.y, points.z.values, distances)
    if "resolution" in arrays:  # not the wavelength of that name in grid.nc
        arrays["resolution"] += (dict(zip(("units", "long_name"), POINTS["resolution"], strict=True)),)
    counts = {
        "limits_of_the_nodes": "/".join(f"{end:.8g}" for end in (*target.x[[0, -1]], *target.y[[0, -1]])),
        **point_counts(given),
        "points_outside": given.sizes["point"] - points.sizes["point"] + getattr(gridder, "outside", 0),
        "points_merged_at_one_position": recipe.merged,
        "block_average": recipe.averaged,
        "points_after_averaging": recipe.used,
        "nodes_without_a_value": int(np.isnan(arrays["z"][1]).sum()),
    }
    grid = xr.Dataset(arrays).merge(grid).assign_attrs({"method": method} | _choices(gridder, options) | counts)
    return conforming(grid, "Gridded points", "grid")


def _choices(gridder: Gridder, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that were given, and those that came from the data."""
    chosen = {name: value for name, value in options.items() if value is not None}
    if isinstance(gridder, Kriging):
        chosen |= {f"variogram_{name}": value for name, value in vars(gridder.variogram).items()}
    return chosen | ({"roughness": roughness} if (roughness := getattr(gridder, "chosen_roughness", None)) else {})
