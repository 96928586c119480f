"""Read a grid from variables: CF, COARDS, GMT's or this package's own."""

import re
from collections.abc import Sequence

import numpy as np

from altimetry.arrays import Array
from altimetry.errors import InputError
from altimetry.formats.decode.units import METRES, unit_factor
from altimetry.formats.decode.variable import axis_degrees, lasting_attributes, numbers, role_of, unit_of, unpacked
from altimetry.formats.grids.gridfile import GridFile, chosen_name, could_be_degrees, require_nodes, rising_field
from altimetry.formats.grids.stored import mapping_of
from altimetry.formats.source import Arrays, Source, Variable

_AXES = {"lon": ("longitude", "x"), "lat": ("latitude", "y")}


def gridded_variables(variables: dict[str, Variable]) -> dict[str, Variable]:
    """Those with two dimensions longer than one, except the bounds of an axis."""
    bounds = {str(variable.attrs.get("bounds")) for variable in variables.values()}
    return {n: v for n, v in variables.items() if sum(size > 1 for size in v.shape) == 2 and v.name not in bounds}


def read_netcdf_grid(source: Arrays, prefer: Sequence[str]) -> GridFile:
    variables = source.variables
    grids = gridded_variables(variables)
    variable = grids[name := chosen_name(source, grids, prefer)]
    dims = [dim for dim, size in zip(variable.dimensions, variable.shape, strict=True) if size > 1]
    rows, columns = (size for size in variable.shape if size > 1)
    require_nodes(source, rows, columns)
    (x_dim, x, x_known), (y_dim, y, y_known) = (_axis(source, variables, dims, kind) for kind in _AXES)
    values, mapping = numbers(variable).squeeze(), mapping_of(variable)
    of_file = variable.inherited_attrs
    attrs = {**of_file, **(mapping.attrs if mapping else {})}
    attrs = {key: value for key, value in attrs.items() if key not in ("long_name", "units")}  # not the variable's
    attrs |= {key.lower(): value for key, value in lasting_attributes(variable).items()}
    if unit := unit_of(variable) or of_file.get("units"):
        attrs["units"] = unit
    on_a_plane = any(_is_length(v) for v in variables.values() if v.dimensions == (v.name,) and v.name in dims)
    if x_dim == y_dim:
        raise InputError(f"{source}: the longitudes and latitudes of {name} lie along one dimension. Regrid it.")
    if not (x_known and y_known) and (degrees := _from_mercator_degrees(source, variables, x, y)):
        (x, y), x_known, y_known = degrees, True, True
    geographic = (x_known and y_known) or (could_be_degrees(x, y) and not on_a_plane)
    x = np.unwrap(x, period=360) if x_known else x
    field = rising_field(source, x, y, values if dims == [y_dim, x_dim] else values.T)
    return GridFile(field, name, geographic, attrs, tuple(grids))


def _from_mercator_degrees(
    source: Arrays, variables: dict[str, Variable], x: Array, y: Array
) -> tuple[Array, Array] | None:
    """Longitudes and latitudes, if the axes are lengths on the spherical Mercator map of GMT's ``img2grd -M``."""
    texts = " ; ".join(str(v.attrs.get(key, "")) for v in variables.values() for key in ("long_name", "units"))
    origins = dict(re.findall(r"Mercator projected (Longitude|Latitude), -Jm1, length from (-?\d+\.?\d*)", texts))
    if len(origins) == 2:
        y = np.radians(y) + np.arcsinh(np.tan(np.radians(float(origins["Latitude"]))))
        return x + float(origins["Longitude"]), np.degrees(np.arctan(np.sinh(y)))
    remarks = " ".join([texts, *(str(source.attrs.get(key, "")) for key in ("description", "remark", "title"))])
    if re.search("mercator projected", remarks, re.I):
        raise InputError(
            f"{source}: is on a Mercator map whose origin it does not state, so its y is no latitude. Make it "
            "geographic, as `gmt img2grd` does without -M."
        )
    return None


def _is_length(axis: Variable) -> bool:
    projected = str(axis.attrs.get("standard_name", "")).startswith("projection_")
    return projected or unit_factor(unit_of(axis), METRES) is not None


def _axis(source: Source, variables: dict[str, Variable], dims: list[str], kind: str) -> tuple[str, Array, bool]:
    """The dimension and the values of one axis, and whether the file says that they are degrees."""
    word, plain = _AXES[kind]
    lines = {name.lower(): v for name, v in variables.items() if v.ndim == 1 and v.dimensions[0] in dims}
    for line in lines.values():
        if role_of(line) == kind:
            return line.dimensions[0], axis_degrees(line), True
    variable = lines.get(plain, lines.get(dims[kind == "lon"].lower()))
    if variable is None:
        raise InputError(f"{source}: has no {word} or {plain} coordinate. Add one.")
    return variable.dimensions[0], unpacked(variable), False
