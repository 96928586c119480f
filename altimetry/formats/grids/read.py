"""Read a grid from netCDF (CF, COARDS, GMT or this package's own), .gtx, or a text table of nodes."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from altimetry.ellipsoid import compact_longitudes
from altimetry.errors import InputError, suggest
from altimetry.formats.decode.netcdf import all_variables, attributes, is_netcdf, opened
from altimetry.formats.decode.text import is_text
from altimetry.formats.decode.units import METRES, unit_factor
from altimetry.formats.decode.variable import axis_degrees, lasting_attributes, numbers, role_of, unit_of, unpacked
from altimetry.formats.files import file_and_variable
from altimetry.formats.grids.gtx import read_gtx
from altimetry.formats.grids.stored import stored_grid
from altimetry.formats.options import TextOptions
from altimetry.formats.points.read import read_rows
from altimetry.frames import geographic_frame
from altimetry.interpolate.field import Field

_AXES = {"lon": ("longitude", "x"), "lat": ("latitude", "y")}


@dataclasses.dataclass(frozen=True)
class GridFile:
    """One variable of a grid file. If it is not `geographic`, the field's axes are plain x and y."""

    field: Field
    name: str = "z"
    geographic: bool = True
    attrs: dict[str, Any] = dataclasses.field(default_factory=dict)  # the file's, then the variable's
    others: tuple[str, ...] = ()


def read_grid(source: Path, prefer: Sequence[str] = ()) -> GridFile:
    """Read the variable named as in ``file.nc?name``, else the first of `prefer` that is there, else the only one."""
    path, wanted = file_and_variable(source)
    if not is_netcdf(path):
        if path.suffix.lower() == ".gtx":
            return GridFile(read_gtx(path))
        if is_text(path):
            return _listed_nodes(path)
        raise InputError(f"{path}: is not netCDF, .gtx or text. Convert it, for example with gdal_translate.")
    with opened(path) as file:
        variables = all_variables(file)
        grids = {name: v for name, v in variables.items() if sum(size > 1 for size in v.shape) == 2}
        name = wanted or next((n for n in prefer if n in grids), next(iter(grids)) if len(grids) == 1 else "")
        if name not in grids:
            cure = f"Write {path}?NAME; {suggest(name, grids)}" if grids else "It has no 2-D variable."
            raise InputError(f"{path}: cannot tell which variable to use{f' (no {name!r})' * bool(name)}. {cure}")
        variable = grids[name]
        dims = [dim for dim, size in zip(variable.dimensions, variable.shape, strict=True) if size > 1]
        (x_dim, x, x_known), (y_dim, y, y_known) = (_axis(path, variables, dims, kind) for kind in _AXES)
        values = numbers(variable).squeeze()
        attrs = attributes(file) | {key.lower(): value for key, value in lasting_attributes(variable).items()}
        if unit := unit_of(variable):
            attrs["units"] = unit
    values = values if dims == [y_dim, x_dim] else values.T
    geographic = (x_known and y_known) or bool(np.abs(y).max() <= 90 and np.abs(x).max() <= 540)
    x = np.unwrap(x, period=360) if x_known else x
    for axis in (x, y):
        if not ((np.diff(axis) > 0).all() or (np.diff(axis) < 0).all()) or x_dim == y_dim:
            raise InputError(f"{path}: the axes of {name} do not rise or fall steadily. Regrid it.")
    columns, rows = np.argsort(x), np.argsort(y)
    return GridFile(Field(x[columns], y[rows], values[np.ix_(rows, columns)]), name, geographic, attrs, tuple(grids))


def _listed_nodes(path: Path) -> GridFile:
    """A grid from a table of longitude, latitude and value, in which nodes may be missing."""
    rows = read_rows(path, {}, TextOptions(), geographic=True, gravity=False)
    placed = (np.abs(rows.x) <= 720) & (np.abs(rows.y) <= 90)  # a node with no value still marks out the grid
    axes, indices = [], []
    for values in (compact_longitudes(rows.x[placed]), rows.y[placed]):
        steps = np.diff(np.unique(values.round(6)))
        count = round(np.ptp(values) / steps.min()) if len(steps) else 0
        index = (values - values.min()) / (np.ptp(values) or 1) * count
        if not 0 < count < 20 * len(steps) or np.abs(index - np.rint(index)).max() > 0.05:
            raise InputError(f"{path}: the points are not the nodes of a grid. Grid them first with `altimetry grid`.")
        axes.append(np.linspace(values.min(), values.max(), count + 1))
        indices.append(np.rint(index).astype(int))
    grid = np.full((len(axes[1]), len(axes[0])), np.nan)
    grid[indices[1], indices[0]] = rows.z[placed]
    return GridFile(Field(axes[0], axes[1], grid), attrs={"units": rows.unit} if rows.unit else {})


def read_height_grid(source: Path, prefer: Sequence[str] = ()) -> GridFile:
    """A grid of heights on longitude and latitude, in metres."""
    grid = read_grid(source, prefer)
    factor = unit_factor(str(grid.attrs.get("units") or "m"), METRES)
    if not grid.geographic:
        raise InputError(f"{source}: has no longitudes and latitudes. Give a geographic grid.")
    if factor is None:
        raise InputError(
            f"{source}: {grid.name} is in {grid.attrs['units']!r}, not a length. Write FILE?NAME to pick another."
        )
    grid.field.values[...] *= factor
    return grid


def _axis(path: Path, variables: dict[str, Any], dims: list[str], kind: str) -> tuple[str, Any, bool]:
    """The dimension and the values of one axis, and whether the file says that they are degrees."""
    word, plain = _AXES[kind]
    lines = {name.lower(): v for name, v in variables.items() if v.ndim == 1 and v.dimensions[0] in dims}
    for variable in lines.values():
        if role_of(variable) == kind:
            return variable.dimensions[0], axis_degrees(variable), True
    variable = lines.get(plain, lines.get(dims[kind == "lon"].lower()))
    if variable is None:
        raise InputError(f"{path}: has no {word} or {plain} coordinate. Add one.")
    return variable.dimensions[0], unpacked(variable), False


def read_grid_as_stored(source: Path) -> tuple[xr.Dataset, str]:
    """One variable, decoded to floats, with its own axes in their own order and its CRS; and its name."""
    grid = read_grid(source, ("z", "geoid"))
    path = file_and_variable(source)[0]
    if not is_netcdf(path):
        frame = geographic_frame(grid.field.lon, grid.field.lat)
        return frame.assign(z=(("lat", "lon"), grid.field.values, grid.attrs)), "z"
    with opened(path) as file:
        variable = all_variables(file)[grid.name]
        return stored_grid(variable), variable.name
