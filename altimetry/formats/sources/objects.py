"""`Arrays` from xarray's objects, and a `Frame` from anything that pandas takes for a table."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from altimetry.arrays import Array
from altimetry.errors import InputError, faults_named
from altimetry.formats.decode.calendars import seconds_of, seconds_of_dates
from altimetry.formats.decode.names import role_and_unit
from altimetry.formats.netcdf import LOCK
from altimetry.formats.source import Arrays, Frame, Source, Variable

_AS_STORED: dict[str, Any] = dict.fromkeys(
    ("mask_and_scale", "decode_times", "decode_timedelta", "decode_coords"), False
)
_PACKING = {"scale_factor", "add_offset", "_Unsigned"}
_RANGES = {"valid_range", "valid_min", "valid_max"}
_OF_STORAGE = {*_PACKING, "_FillValue", "missing_value"}  # xarray moves these out of the attributes as it decodes
_OF_A_TERM = re.compile(r"anomal|sea.level|mean.sea", re.I)  # in the description of either term of a height


@contextmanager
def opened_by_xarray(store: Any, engine: str, source: Arrays) -> Iterator[Arrays]:
    """An empty source, filled from a store that only xarray opens, with the values as they are stored."""
    options: dict[str, Any] = {} if engine == "zarr" else {"phony_dims": "sort"}
    with LOCK, faults_named(source, "Zarr" if engine == "zarr" else "netCDF"), warnings.catch_warnings(action="ignore"):
        groups = xr.open_groups(store, engine=engine, cache=False, **options, **_AS_STORED)
    try:
        yield _filled(replace(source, chunked=engine == "zarr"), groups, as_stored=True)
    finally:
        for group in groups.values():
            group.close()


def with_xarray(source: Arrays, given: xr.Dataset | xr.DataTree) -> Arrays:
    """An empty source, filled from an object. A branch of a tree keeps its place, under the attributes of the whole."""
    groups: dict[str, xr.Dataset] = {"/": given} if isinstance(given, xr.Dataset) else {}
    if isinstance(given, xr.DataTree):
        groups = {node.path: xr.Dataset(attrs=node.attrs) for node in given.parents}
        groups |= {node.path: node.to_dataset(inherit=node is given) for node in given.subtree}
    chunked = any(variable.chunks for group in groups.values() for variable in group.variables.values())
    return _filled(replace(source, chunked=chunked), groups, as_stored=False)


def _filled(source: Arrays, groups: Mapping[str, xr.Dataset], as_stored: bool) -> Arrays:
    for path, group in groups.items():
        place = path.strip("/")
        stacked = [dim for dim in group.dims if isinstance(group.indexes.get(dim), pd.MultiIndex)]
        group = group.reset_index(stacked)
        beside = " ".join(str(name) for name in group.coords if name not in group.dims)
        source.groups[place] = _plain(group.attrs) | ({"coordinates": beside} if beside else {})
        for name, stored in group.variables.items():
            stored = _along_one_axis(stored) if name in group.coords and not as_stored else stored
            attrs = _plain(stored.attrs if as_stored else _attributes_that_hold(str(name), stored))
            variable = _variable(source, place, str(name), stored.to_base_variable(), attrs)
            source.variables[variable.path] = variable
    return source


def _variable(source: Arrays, group: str, name: str, stored: xr.Variable, attrs: dict[str, Any]) -> Variable:
    """Values in the types that a file has: numbers or text."""
    if not isinstance(stored.dtype, np.dtype) or (stored.dtype.kind not in "iufbMmU" and stored.dtype != "S1"):
        with LOCK:
            values = np.asarray(stored.values)
        column = _typed(pd.Series(values.ravel().tolist() if values.dtype.kind in "ST" else values.ravel()))
        column = np.array(column.tolist(), str) if column.dtype.kind == "T" else column
        stored = xr.Variable(stored.dims, column.reshape(values.shape))
    kind = stored.dtype.kind
    if kind in "Mm":
        attrs = attrs | {"units": "seconds since 1970-01-01" if kind == "M" else "seconds"}
        attrs.pop("calendar", None)

    def read(index: Any) -> Array:
        with LOCK, faults_named(source, "readable"):
            values = stored[index].values
        return np.asarray(seconds_of(values) if kind in "Mm" else values, dtype)

    dtype = np.dtype({"M": "f8", "m": "f8", "b": "i1"}.get(kind, stored.dtype))
    return Variable(source, group, name, tuple(map(str, stored.dims)), stored.shape, dtype, read, lambda: attrs)


def _attributes_that_hold(name: str, variable: xr.Variable) -> dict[str, Any]:
    """xarray hands attributes on through joins and sums, to values of which they were never said.

    So decoded values lose their range and packing. A height that is no longer a file's own variable also loses the
    description of a term of its sum.
    """
    attrs, encoding = dict(variable.attrs), variable.encoding
    attrs |= {"grid_mapping": encoding["grid_mapping"]} if "grid_mapping" in encoding else {}
    as_opened = "dtype" in encoding and encoding["dtype"] == variable.dtype
    if _OF_STORAGE & set(attrs) and (as_opened or variable.dtype.kind in "iu"):
        return attrs
    stale = _PACKING | _RANGES
    if "dtype" not in encoding and role_and_unit(name)[0] == "ssh":
        stale |= {key for key in ("standard_name", "long_name") if _OF_A_TERM.search(str(attrs.get(key)))}
    return {key: value for key, value in attrs.items() if key not in stale}


def _along_one_axis(coordinate: xr.Variable) -> xr.Variable:
    """Longitudes or latitudes that were spread over a grid, as its axis again; any other coordinate as it is."""
    for axis, dim in enumerate(coordinate.dims if coordinate.ndim == 2 and coordinate.dtype.kind == "f" else ()):
        parts = coordinate[:2, :2], coordinate  # a corner spares loading most swaths
        spread = coordinate.size and coordinate.shape[axis] > 1
        if spread and not any(np.ptp(part.values, axis=axis).any() for part in parts):
            return coordinate.isel({dim: 0})
    return coordinate


def _plain(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Attributes as netCDF has them: text, numbers, or a flat list of either."""

    def plain(value: Any) -> Any:
        listed = np.ravel(value) if isinstance(value, np.ndarray | np.generic | int | float) else None
        if isinstance(value, list | tuple) and all(map(np.isscalar, value)):
            listed = np.array(value)
        if listed is None or listed.dtype.kind not in "iufU":
            return str(value)
        values = listed.tolist() if listed.dtype.kind == "U" else listed
        return values[0] if len(values) == 1 else values

    return {str(key): plain(value) for key, value in attrs.items() if value is not None}


def frame_source(given: Any, known_as: Source) -> Frame:
    """A table, with its index among the columns if that means something."""
    if isinstance(given, np.ndarray) and given.dtype.names:
        given = {name: given[name] for name in given.dtype.names}
    try:
        table = pd.DataFrame(given)
    except (TypeError, ValueError):
        raise InputError(
            f"{known_as}: is no table or grid. Give a path, an open file, a Dataset, a DataArray, a DataFrame or rows."
        ) from None
    bare = all(isinstance(column, int | np.integer) for column in table.columns)
    if not bare or isinstance(given, pd.Series):
        timed = isinstance(table.index, pd.DatetimeIndex | xr.CFTimeIndex)
        table = table.rename_axis("time") if timed and table.index.name is None else table
        named = [name for name in table.index.names if name is not None and name not in table.columns]
        table, bare = (table.reset_index(named), False) if named else (table, bare)
    headings = [] if bare else [" ".join(str(name).split()) for name in table.columns]
    return Frame(**known_as.naming, headings=headings, columns=[_typed(column) for _, column in table.items()])


def _typed(column: pd.Series) -> Array:
    """Numbers with NaN, times in UTC with NaT, or else text with "" for what is missing."""
    if isinstance(column.dtype, pd.CategoricalDtype) or column.dtype == object:
        column = column.astype(object)
        if isinstance(next(iter(column.dropna()), None), cftime.datetime):
            return np.rint(seconds_of_dates(column.to_numpy()) * 1e6).astype("datetime64[us]")
        dated = pd.api.types.infer_dtype(column) == "datetime"
        column = pd.to_datetime(column, utc=True) if dated else column.infer_objects()
    if column.dtype.kind == "M":
        return (column if column.dt.tz is None else column.dt.tz_convert(None)).to_numpy()
    if column.dtype.kind in "iufb":
        if column.dtype.kind != "f" and not column.hasnans:
            return column.to_numpy(np.int64)
        return column.to_numpy(np.float32 if column.dtype in ("float32", "Float32") else float, na_value=np.nan)
    row, cells = pd.factorize(column)  # a missing cell's row is -1
    texts = [cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell) for cell in cells]
    return np.array([*map(str.strip, texts), ""], np.dtypes.StringDType())[row]
