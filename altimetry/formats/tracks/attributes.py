"""What netCDF attributes say of the mission, the pass, valid values, times and the ellipsoid."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from altimetry.arrays import Array
from altimetry.ellipsoid import ELLIPSOIDS
from altimetry.errors import InputError
from altimetry.formats.decode.cells import CellError, to_seconds
from altimetry.formats.decode.declared import ellipsoid_in
from altimetry.formats.decode.netcdf import attributes
from altimetry.formats.decode.units import time_scale
from altimetry.formats.options import ReadOptions
from altimetry.formats.tracks.values import mission_name

_AXIS_NAMES = ("ellipsoid_axis", "ellipsoid_semi_major_axis", "semi_major_ellipsoid_axis", "semi_major_axis")


def listing(variables: Mapping[str, Any]) -> str:
    return (", ".join(list(variables)[:40]) or "no variables") + (", ..." if len(variables) > 40 else "")


def stated_mission(attrs: Mapping[str, Any]) -> str:
    return mission_name(str(next((attrs[k] for k in ("mission", "mission_name", "platform") if k in attrs), "")))


def global_number(attrs: Mapping[str, Any], role: str) -> float | None:
    text = str(attrs.get(f"{role}_number", attrs.get(role, ""))).strip()
    return float(text) if re.fullmatch(r"\d+\.?0*", text) else None


def within_valid_range(values: Array, attrs: Mapping[str, Any]) -> Array:
    """NaN outside CF's valid range, which is packed if it is given in whole numbers."""
    stated = np.ravel(attrs.get("valid_range", [attrs.get("valid_min", np.nan), attrs.get("valid_max", np.nan)]))
    given = np.ravel(next((attrs[k] for k in ("valid_range", "valid_min", "valid_max") if k in attrs), 0.0))
    if stated.dtype.kind not in "iuf" or len(stated) != 2:
        return values
    if given.dtype.kind in "iu":
        stated = stated * float(np.ravel(attrs.get("scale_factor", 1))[0]) + float(
            np.ravel(attrs.get("add_offset", 0))[0]
        )
    slack = 1e-3 + 1e-6 * np.abs(stated)
    return np.where((values < stated[0] - slack[0]) | (values > stated[1] + slack[1]), np.nan, values)


def decoded_time_s(path: Path, variable: Any, read: Callable[[], Array], options: ReadOptions) -> Array:
    if variable.dtype is str:
        try:
            return to_seconds(np.ravel(variable[...]).tolist(), options.date_order)
        except CellError as error:
            raise InputError(f"{path}: {variable.name}, record {error.row + 1}: {error}.") from None
    units = "jday" if variable.name.startswith("jday.") else str(attributes(variable).get("units", "s"))
    scale = time_scale(options.time_units or units)
    if scale is None:
        raise InputError(f'{path}: {variable.name} is in {units!r}. Set time_units, like "seconds since 1985-01-01".')
    return read() * scale[0] + scale[1]


def stated_ellipsoid(path: Path, attrs: Mapping[str, Any], default: str) -> tuple[float, float]:
    """The semi-major axis in metres and the flattening; those of the ellipsoid named `default` if none is stated."""
    stated = str(attrs.get("ellipsoid", attrs.get("reference_ellipsoid", "")))
    plain = re.sub(r"\W|_", "", stated.lower())
    if named := [name for name in ELLIPSOIDS if name in plain or (plain == "tp" and name == "topex")]:
        return ELLIPSOIDS[named[0]]
    try:
        axis_m = float(next(attrs[name] for name in _AXIS_NAMES if name in attrs))
        flattening = float(attrs.get("ellipsoid_flattening", attrs.get("inverse_flattening", "")))
        if abs(axis_m - ELLIPSOIDS["wgs84"][0]) < 1000:
            return axis_m, 1 / flattening if flattening > 1 else flattening
    except (StopIteration, ValueError, TypeError):
        pass
    if stated:
        raise InputError(
            f"{path}: its ellipsoid, {stated!r}, is not known. Set ellipsoid to {' or '.join(ELLIPSOIDS)}."
        )
    return ellipsoid_in(path, str(attrs.get("long_name"))) or ELLIPSOIDS[default]
