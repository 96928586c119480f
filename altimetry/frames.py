"""The coordinates and CRS of a grid, as a Dataset with no fields."""

from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS

from altimetry.arrays import Array
from altimetry.ellipsoid import KM_PER_DEGREE
from altimetry.region import Nodes

_LON = {"units": "degrees_east", "standard_name": "longitude", "long_name": "longitude"}
_LAT = {"units": "degrees_north", "standard_name": "latitude", "long_name": "latitude"}


def geographic_frame(lon: Array, lat: Array) -> xr.Dataset:
    """Coordinates and CRS for a grid with dimensions (lat, lon)."""
    return _with_crs(xr.Dataset(coords={"lat": ("lat", lat, _LAT), "lon": ("lon", lon, _LON)}), CRS.from_epsg(4326))


def cartesian_frame(x: Array, y: Array, unit: str = "m") -> xr.Dataset:
    """Coordinates on a plane. Without a length as their unit, CF checkers take the axes for faulty degrees."""
    if unit.lower().startswith(("deg", "°")):  # degrees that were treated as a plane
        return xr.Dataset(coords={"y": ("y", y, {"axis": "Y"}), "x": ("x", x, {"axis": "X"})})
    return xr.Dataset(coords={"y": _plane_axis("y", y, unit), "x": _plane_axis("x", x, unit)})


def _plane_axis(axis: str, values: Array, unit: str = "m") -> tuple[str, Array, dict[str, str]]:
    return axis, values, {"units": unit, "standard_name": f"projection_{axis}_coordinate", "axis": axis.upper()}


def node_frame(nodes: Nodes) -> xr.Dataset:
    """Coordinates and CRS of the nodes. A Mercator map is centred on Greenwich unless the region passes 180."""
    if nodes.projection == "geographic":
        return geographic_frame(nodes.lon, nodes.lat)
    west, east = nodes.region.west, nodes.region.east
    centre = next((c for c in (0, 180, -180) if c - 180 <= west and east <= c + 180), (west + east) / 2)
    crs = CRS.from_epsg(3395) if centre == 0 else CRS.from_dict({"proj": "merc", "datum": "WGS84", "lon_0": centre})
    metres = {"y": nodes.y_km * 1000, "x": (nodes.lon - centre) * KM_PER_DEGREE * 1000}
    coords: dict[str, Any] = {axis: _plane_axis(axis, values) for axis, values in metres.items()}
    return _with_crs(xr.Dataset(coords=coords | {"lat": ("y", nodes.lat, _LAT), "lon": ("x", nodes.lon, _LON)}), crs)


def _with_crs(frame: xr.Dataset, crs: CRS) -> xr.Dataset:
    attrs = crs.to_cf()
    attrs.pop("standard_parallel", None)  # CF allows this or the scale factor, not both
    return frame.assign_coords(crs=((), np.int32(0), attrs | {"spatial_ref": attrs["crs_wkt"]}))


def grid_dims(grid: xr.Dataset) -> tuple[str, ...]:
    """The dimensions of the fields, rows first."""
    fields = (tuple(map(str, array.dims)) for array in grid.values() if array.ndim == 2)
    return next(fields, ("y", "x") if "x" in grid.dims else ("lat", "lon"))
