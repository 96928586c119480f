"""Write netCDF grids that xarray, GMT and GDAL all place alike."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from pyproj import CRS

from altimetry.arrays import Array
from altimetry.ellipsoid import KM_PER_DEGREE
from altimetry.formats.files import replacing
from altimetry.formats.netcdf import LOCK
from altimetry.formats.stagefile import STAMP
from altimetry.formats.variables import describe
from altimetry.region import Nodes

# The first row and column of a block of nodes, and its fields.
Block = tuple[int, int, Mapping[str, Array]]
_LON = {"units": "degrees_east", "standard_name": "longitude", "long_name": "longitude"}
_LAT = {"units": "degrees_north", "standard_name": "latitude", "long_name": "latitude"}


def geographic_frame(lon: Array, lat: Array) -> xr.Dataset:
    """Coordinates and CRS for a grid with dimensions (lat, lon)."""
    return _with_crs(xr.Dataset(coords={"lat": ("lat", lat, _LAT), "lon": ("lon", lon, _LON)}), CRS.from_epsg(4326))


def cartesian_frame(x: Array, y: Array) -> xr.Dataset:
    return xr.Dataset(coords={"y": ("y", y, {"axis": "Y"}), "x": ("x", x, {"axis": "X"})})


def node_frame(nodes: Nodes) -> xr.Dataset:
    """Coordinates and CRS of the nodes. A Mercator map is centred on Greenwich unless the region passes 180."""
    if nodes.projection == "geographic":
        return geographic_frame(nodes.lon, nodes.lat)
    west, east = nodes.region.west, nodes.region.east
    centre = next((c for c in (0, 180, -180) if c - 180 <= west and east <= c + 180), (west + east) / 2)
    crs = CRS.from_epsg(3395) if centre == 0 else CRS.from_dict({"proj": "merc", "datum": "WGS84", "lon_0": centre})
    metres = {"y": nodes.y_km * 1000, "x": (nodes.lon - centre) * KM_PER_DEGREE * 1000}
    coords: dict[str, Any] = {
        axis: (axis, values, {"units": "m", "standard_name": f"projection_{axis}_coordinate", "axis": axis.upper()})
        for axis, values in metres.items()
    }
    return _with_crs(xr.Dataset(coords=coords | {"lat": ("y", nodes.lat, _LAT), "lon": ("x", nodes.lon, _LON)}), crs)


def _with_crs(frame: xr.Dataset, crs: CRS) -> xr.Dataset:
    attrs = crs.to_cf()
    attrs.pop("standard_parallel", None)  # CF allows this or the scale factor, not both
    return frame.assign_coords(crs=((), np.int32(0), attrs | {"spatial_ref": attrs["crs_wkt"]}))


def grid_dims(grid: xr.Dataset) -> tuple[str, ...]:
    """The dimensions of the fields, rows first."""
    fields = (tuple(map(str, array.dims)) for array in grid.values() if array.ndim == 2)
    return next(fields, ("y", "x") if "x" in grid.dims else ("lat", "lon"))


def write_grid(path: Path, grid: xr.Dataset) -> None:
    """Write a Dataset built on one of the frames above."""
    write_blocks(path, grid, [])


def write_blocks(
    path: Path, frame: xr.Dataset, blocks: Iterable[Block], notes: Mapping[str, Mapping[str, str]] | None = None
) -> None:
    """Write a frame, then fields that arrive block by block as float32. `notes` are extra attributes by field."""
    dims = grid_dims(frame)
    with replacing(path) as scratch, LOCK, netCDF4.Dataset(scratch, "w") as file:
        _describe(file, {"Conventions": "CF-1.8", "node_offset": np.int32(0)} | frame.attrs | STAMP)
        for dimension, size in frame.sizes.items():
            file.createDimension(str(dimension), size)
        for name, array in frame.coords.items():
            variable = file.createVariable(str(name), array.dtype, tuple(map(str, array.dims)))
            _describe(
                variable,
                (
                    {"actual_range": np.sort(array.values[[0, -1]])}
                    if name in dims and not frame.attrs.get("node_offset")
                    else {}
                )
                | array.attrs,
            )
            variable[...] = array.values
        links = {
            "grid_mapping": "crs",
            "coordinates": " ".join(map(str, sorted(set(frame.coords) - set(dims), key=str))),
        }
        ranges: dict[str, list[float]] = {}

        def store(name: str, values: Array, on: tuple[str, ...], at: Any, attrs: Mapping[str, Any]) -> None:
            if name not in file.variables:
                fill = np.nan if values.dtype.kind == "f" else None
                chunks = [min(size, 256) for size in values.shape]
                variable = file.createVariable(name, values.dtype, on, fill_value=fill, chunksizes=chunks)
                _describe(variable, {**describe(name), **attrs, **(links if "crs" in frame and on == dims else {})})
            file[name][at] = values
            if np.isfinite(values).any():
                ranges.setdefault(name, []).extend([np.nanmin(values), np.nanmax(values)])

        for name, array in frame.data_vars.items():
            store(str(name), array.values, tuple(map(str, array.dims)), ..., array.attrs)
        for row, column, fields in blocks:
            for name, values in fields.items():
                at = slice(row, row + values.shape[0]), slice(column, column + values.shape[1])
                store(name, values.astype(np.float32), dims, at, (notes or {}).get(name, {}))
        for name, extremes in ranges.items():
            file[name].actual_range = np.array([min(extremes), max(extremes)])


def _describe(item: Any, attrs: Mapping[str, Any]) -> None:
    """Set attributes, with text as bytes: GMT cannot open a file that has netCDF-4 strings in its CRS."""
    item.setncatts(
        {k: v.encode(errors="replace") if isinstance(v, str) else v for k, v in attrs.items() if np.size(v) and str(v)}
    )
