"""Write netCDF grids that xarray, GMT and GDAL all place alike."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from altimetry.arrays import Array
from altimetry.formats.files import replacing
from altimetry.formats.grids.conventions import conforming
from altimetry.formats.netcdf import LOCK
from altimetry.formats.stagefile import STAMP
from altimetry.formats.variables import describe
from altimetry.frames import grid_dims

# The first row and column of a window of nodes, and its fields.
Window = tuple[int, int, Mapping[str, Array]]


def write_grid(path: Path, grid: xr.Dataset) -> None:
    """Write a Dataset built on one of those in `altimetry.frames`."""
    write_windows(path, grid, [])


def write_windows(
    path: Path, frame: xr.Dataset, windows: Iterable[Window], notes: Mapping[str, Mapping[str, str]] | None = None
) -> None:
    """Write a frame, then fields that arrive window by window as float32. `notes` are extra attributes by field."""
    dims, frame = grid_dims(frame), conforming(frame, "A grid from altimetry")
    with replacing(path) as scratch, LOCK, netCDF4.Dataset(scratch, "w") as file:
        _describe(file, {"node_offset": np.int32(0)} | frame.attrs | STAMP)
        for dimension, size in frame.sizes.items():
            file.createDimension(str(dimension), size)
        for name, array in frame.coords.items():
            variable = file.createVariable(str(name), _stored_type(array), tuple(map(str, array.dims)))
            _describe(
                variable,
                (
                    {"actual_range": np.sort(array.values[[0, -1]]).astype(variable.dtype)}
                    if name in dims and not np.array_equal(frame.attrs.get("node_offset", 0), 1)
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
            values = array.values.astype(_stored_type(array), copy=False)
            store(str(name), values, tuple(map(str, array.dims)), ..., array.attrs)
        for row, column, fields in windows:
            for name, values in fields.items():
                at = slice(row, row + values.shape[0]), slice(column, column + values.shape[1])
                store(name, values.astype(np.float32), dims, at, (notes or {}).get(name, {}))
        for name, extremes in ranges.items():
            file[name].actual_range = np.array([min(extremes), max(extremes)])


def _stored_type(array: xr.DataArray) -> Any:
    """The array's own, but narrower for integers that `conforming` found to fit."""
    return array.encoding.get("dtype", array.dtype) if array.dtype == np.int64 else array.dtype


def _describe(item: Any, attrs: Mapping[str, Any]) -> None:
    """Set attributes, with text as bytes: GMT cannot open a file that has netCDF-4 strings in its CRS."""
    item.setncatts(
        {k: v.encode(errors="replace") if isinstance(v, str) else v for k, v in attrs.items() if np.size(v) and str(v)}
    )
