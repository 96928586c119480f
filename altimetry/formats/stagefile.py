"""Stage products: flat netCDF tables, with one or more dimensions of rows."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from altimetry.errors import InputError
from altimetry.formats.decode.netcdf import LOCK, opened
from altimetry.formats.files import replacing
from altimetry.formats.variables import describe
from altimetry.version import FORMAT_VERSION, __version__

Rows = Mapping[str, Sequence[slice]]
STAMP = {"source": f"altimetry {__version__}", "altimetry_format_version": np.int32(FORMAT_VERSION)}


def check_format_version(version: Any, path: Path) -> None:
    if int(version) > FORMAT_VERSION:
        raise InputError(f"{path}: has format version {version}, from a later release. Upgrade altimetry to open it.")


def write_table(path: Path, table: xr.Dataset, durable: bool = True) -> None:
    """Write a Dataset, giving each variable its documented units and description."""
    with replacing(path, durable) as scratch, LOCK, netCDF4.Dataset(scratch, "w") as file:
        file.set_fill_off()
        file.setncatts(table.attrs | STAMP)
        for dimension, size in table.sizes.items():
            file.createDimension(str(dimension), size)
        for name, column in table.variables.items():
            values = column.values
            text = values.dtype.kind in "OUT"
            kind = str if text else np.int8 if values.dtype == bool else values.dtype
            variable = file.createVariable(str(name), kind, tuple(map(str, column.dims)))
            variable.setncatts(describe(str(name)) | column.attrs)
            if values.size:
                variable[...] = values.astype(object if text else kind, copy=False)


def read_table(
    path: Path, dimensions: Sequence[str] = (), rows: Rows | None = None, names: Sequence[str] = ()
) -> xr.Dataset:
    """Read the variables with some `dimensions` or `names` (by default all), or only stretches of their `rows`."""
    with opened(path) as file:
        file.set_auto_maskandscale(False)
        attrs = {name: file.getncattr(name) for name in file.ncattrs()}
        check_format_version(attrs.get("altimetry_format_version", 0), path)
        return select({name: (v.dimensions, v) for name, v in file.variables.items()}, attrs, dimensions, rows, names)


def select(
    columns: Mapping[Any, tuple[Any, Any]],
    attrs: Mapping[str, Any],
    dimensions: Sequence[str],
    rows: Rows | None,
    names: Sequence[str],
) -> xr.Dataset:
    """Part of a table whose columns, given with their dimensions, are arrays or netCDF variables."""
    chosen = {}
    for name, (dims, column) in columns.items():
        if dims[0] in dimensions or name in names or not (dimensions or names):
            pieces = [column[stretch] for stretch in (rows or {}).get(dims[0], [slice(None)]) or [slice(0)]]
            values = np.concatenate(pieces) if len(pieces) > 1 else pieces[0]
            chosen[name] = xr.Variable(dims, values.astype(str) if values.dtype == object else values, fastpath=True)
    return xr.Dataset(chosen, attrs=attrs)


def join_tables(tables: Sequence[xr.Dataset]) -> xr.Dataset:
    """Append tables to one another along every dimension of rows. A column that a table lacks is NaN there."""
    columns = {}
    for name, column in {name: column for table in tables for name, column in table.variables.items()}.items():
        lacking = (np.full(table.sizes.get(column.dims[0], 0), np.nan, np.float32) for table in tables)
        pieces = [
            t.variables[name].values if name in t.variables else blank for t, blank in zip(tables, lacking, strict=True)
        ]
        columns[name] = column.dims, np.concatenate([piece for piece in pieces if len(piece)] or [column.values])
    return xr.Dataset(columns, attrs=tables[0].attrs)


def is_stamped(path: Path) -> bool:
    """Whether a file is netCDF that this package wrote."""
    try:
        with opened(path) as file:
            return "altimetry_format_version" in file.ncattrs()
    except InputError:
        return False
