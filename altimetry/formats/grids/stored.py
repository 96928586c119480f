"""A grid as a Dataset that keeps the file's own axes, their order and its CRS, and only attributes that still hold."""

import re
from typing import Any

import numpy as np
import xarray as xr

from altimetry.formats.decode.variable import axis_degrees, is_numeric, lasting_attributes, numbers, role_of, unpacked
from altimetry.formats.grids.gridfile import GridFile
from altimetry.formats.source import Variable
from altimetry.frames import cartesian_frame, geographic_frame

_DEGREES = {"lon": "degrees_east", "lat": "degrees_north"}
# Ranges and statistics, packing and marks, the identity of the old file, and names of variables that are left behind.
_STALE = re.compile(
    r"_.*|statistics_.*|valid_.*|.*(range|min|max|minimum|maximum|mean|median|std|stddev|stdev|rms)(_?val(ue)?)?"
    r"|(min|max|mean)_.*|standard_deviation|percent_.*|.*checksum|md5.*|uuid|tracking_id|date_modified"
    r"|scale_factor|add_offset|missing_value|no_?data.*|least_significant_digit|geotransform|area_or_point|netcdf_.*"
    r"|ancillary_variables|bounds|cell_measures|coordinates|grid_mapping|conventions|flag_.*"
)
_SHAPE = ("semi_major_axis", "semi_minor_axis", "inverse_flattening")


def still_true(attrs: dict[str, Any]) -> dict[str, Any]:
    """The attributes that hold of a grid whose values have been unpacked, and may be changed."""
    return {key: value for key, value in attrs.items() if not _STALE.fullmatch(key.lower())}


def mapping_of(variable: Variable) -> Variable | None:
    """The variable that holds another's CRS, or None. One called `crs` serves though it is not referred to."""
    return variable.neighbour(str(variable.attrs.get("grid_mapping", "crs")))


def stored_like(grid: GridFile) -> xr.Dataset:
    """A grid that was not netCDF, as the variable `z` on rising axes."""
    frame = (geographic_frame if grid.geographic else cartesian_frame)(grid.field.lon, grid.field.lat)
    shape = {key: float(grid.attrs[key]) for key in _SHAPE if key in grid.attrs}
    if grid.geographic and any(not np.isclose(frame.crs.attrs[key], shape[key], 1e-11) for key in shape):
        frame.crs.attrs = {"grid_mapping_name": "latitude_longitude"} | shape
    plain = {key: value for key, value in grid.attrs.items() if key not in _SHAPE and re.fullmatch(r"\w+", key, re.A)}
    dims = ("lat", "lon") if grid.geographic else ("y", "x")
    return frame.assign(z=(dims, grid.field.values, still_true(plain)))


def stored_grid(variable: Variable) -> xr.Dataset:
    """One variable in floats, with its coordinates, and without dimensions of length one."""
    groups, attrs = variable.source.groups, still_true(lasting_attributes(variable))
    dims = [dim for dim, size in zip(variable.dimensions, variable.shape, strict=True) if size > 1]
    listed = f"{variable.attrs.get('coordinates', '')} {variable.inherited_attrs.get('coordinates', '')}".split()
    mapping = mapping_of(variable)
    coords: dict[str, Any] = {}
    for name in dict.fromkeys([*dims, *listed]):
        other = variable.neighbour(name)
        if other is not None and other is not mapping and is_numeric(other) and set(other.dimensions) <= set(dims):
            coords[name] = _coordinate(other)
    if mapping is not None:
        coords["crs"] = (), np.int32(0), still_true(lasting_attributes(mapping))
        attrs["grid_mapping"] = "crs"
    values = numbers(variable).squeeze().astype(_float_type(variable))
    of_file = still_true({**groups[""], **groups[variable.group]})
    return xr.Dataset({variable.name: (dims, values, attrs)}, coords, of_file)


def _float_type(variable: Variable) -> np.dtype[Any]:
    """The smallest floats that hold what is stored."""
    attrs = variable.attrs
    packing = (np.asarray(attrs[name]).dtype for name in ("scale_factor", "add_offset") if name in attrs)
    return np.result_type(np.float32, variable.dtype, *(kind for kind in packing if kind.kind in "iuf"))


def _coordinate(variable: Variable) -> xr.Variable:
    """A coordinate as stored, except that longitudes and latitudes are in degrees east and north."""
    values, attrs, role = unpacked(variable), still_true(lasting_attributes(variable)), role_of(variable)
    if role in _DEGREES:
        turned = axis_degrees(variable)
        attrs |= {"units": _DEGREES[role], "standard_name": {"lon": "longitude", "lat": "latitude"}[role]}
        if not np.array_equal(turned, values, equal_nan=True):
            return xr.Variable(variable.dimensions, turned, attrs)
    return xr.Variable(variable.dimensions, values.astype(_float_type(variable)), attrs)
