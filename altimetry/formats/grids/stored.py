"""A netCDF grid as a Dataset that keeps the file's own axes, their order and its CRS."""

from typing import Any

import numpy as np
import xarray as xr

from altimetry.formats.decode.netcdf import attributes
from altimetry.formats.decode.variable import axis_degrees, is_numeric, lasting_attributes, numbers, role_of, unpacked

_DEGREES = {"lon": "degrees_east", "lat": "degrees_north"}


def stored_grid(variable: Any) -> xr.Dataset:
    """One variable in floats, with its coordinates, and without dimensions of length one."""
    group, attrs = variable.group(), lasting_attributes(variable)
    dims = [dim for dim, size in zip(variable.dimensions, variable.shape, strict=True) if size > 1]
    attrs.pop("actual_range", None)  # it may be packed, or count the marks of holes
    listed = f"{attrs.pop('coordinates', '')} {attributes(group).get('coordinates', '')}".split()
    crs = attrs.get("grid_mapping")
    coords: dict[str, Any] = {}
    for name in dict.fromkeys([*dims, *listed]):
        other = _in_reach(group, name)
        if other is not None and name != crs and is_numeric(other) and set(other.dimensions) <= set(dims):
            coords[name] = _coordinate(other)
    if (mapping := _in_reach(group, str(crs))) is not None:
        coords["crs"] = (), np.int32(0), lasting_attributes(mapping)
        attrs["grid_mapping"] = "crs"
    values = numbers(variable).squeeze().astype(_float_type(variable))
    of_file = {key: value for key, value in lasting_attributes(group).items() if key != "coordinates"}
    return xr.Dataset({variable.name: (dims, values, attrs)}, coords, of_file)


def _in_reach(group: Any, name: str) -> Any:
    """The variable of that name in a group or in the nearest one above it, or None."""
    while group is not None and name not in group.variables:
        group = group.parent
    return None if group is None else group.variables[name]


def _float_type(variable: Any) -> np.dtype[Any]:
    """The smallest floats that hold what is stored."""
    attrs = attributes(variable)
    packing = (np.asarray(attrs[name]).dtype for name in ("scale_factor", "add_offset") if name in attrs)
    return np.result_type(np.float32, variable.dtype, *packing)


def _coordinate(variable: Any) -> xr.Variable:
    """A coordinate as stored, except that longitudes and latitudes are in degrees east and north."""
    values, attrs, role = unpacked(variable), lasting_attributes(variable), role_of(variable)
    if role in _DEGREES and not np.array_equal(turned := axis_degrees(variable), values, equal_nan=True):
        attrs.pop("actual_range", None)
        return xr.Variable(variable.dimensions, turned, attrs | {"units": _DEGREES[role]})
    return xr.Variable(variable.dimensions, values.astype(_float_type(variable)), attrs)
