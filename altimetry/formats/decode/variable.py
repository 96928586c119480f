"""The one decoder of variables: what they stand for, packing, missing values, units, times and ellipsoids."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import netCDF4
import numpy as np

from altimetry.arrays import Array
from altimetry.errors import InputError
from altimetry.formats.decode import calendars, missing
from altimetry.formats.decode.cells import CellError, to_seconds
from altimetry.formats.decode.declared import ellipsoid_among
from altimetry.formats.decode.names import role_and_unit
from altimetry.formats.decode.units import in_degrees, time_scale
from altimetry.formats.source import (
    Attributes,
    Variable,
    each_axis,
)
from altimetry.memory import require_memory

BYTES_PER_VALUE = 40  # the stored value, and the copies in float64 that decoding makes
FEW_VALUES = 100_000  # so few always fit, and asking takes longer than reading them
NOT_A_TIME = np.iinfo(np.int64).min  # xarray stores NaT so, and declares no fill value
_RELATIVE = re.compile(r"anomal|(relative to|above) (the )?mean.sea", re.I)
_ROLES_BY_UNIT = {
    "lon": r"degrees?_?(e|east|w|west)",
    "lat": r"(?!degrees$)degrees?_?(n|north|s|south)",
    "time": r"\w+ since .*",
}
_OF_STORAGE = {"scale_factor", "add_offset", "_unsigned", "_fillvalue", "missing_value"}
_OF_STORAGE |= {"valid_range", "valid_min", "valid_max"}


def role_of(variable: Variable, name: str = "") -> str:
    """What a variable stands for (or ""): by its units, else its standard name, else its name, or `name`."""
    attrs = variable.attrs
    for role, pattern in _ROLES_BY_UNIT.items():
        if re.fullmatch(pattern, str(attrs.get("units", "")).lower()):
            return role
    role = role_and_unit(str(attrs.get("standard_name", "")))[0] or role_and_unit(name or variable.name)[0]
    return "sla" if role == "ssh" and _RELATIVE.search(str(attrs.get("long_name", ""))) else role


def unit_of(variable: Variable) -> str:
    """The unit in the attributes, else in a name such as ``ssh_cm``, else ""."""
    role, in_name = role_and_unit(variable.name)
    return str(variable.attrs.get("units", in_name if role else ""))


def is_numeric(variable: Variable) -> bool:
    return variable.dtype.kind in "iuf"


def dimensions_of(variable: Variable) -> tuple[str, ...]:
    """The dimensions of the decoded values: a row of characters is one value."""
    characters = variable.dtype.kind == "S" and variable.ndim > 1
    return tuple(variable.dimensions[:-1] if characters else variable.dimensions)


def spread(values: Array, dimensions: Sequence[str], sizes: Mapping[str, int]) -> Array:
    """Values on some of the dimensions in `sizes`, in any order, repeated over the others.

    >>> spread(np.array([1, 2]), ["line"], {"line": 2, "pixel": 3}).tolist()
    [[1, 1, 1], [2, 2, 2]]
    """
    if tuple(dimensions) == tuple(sizes):
        return values
    order = np.argsort([list(sizes).index(dim) for dim in dimensions])
    shape = [size if dim in dimensions else 1 for dim, size in sizes.items()]
    return np.broadcast_to(values.transpose(order).reshape(shape), tuple(sizes.values()))


def ellipsoid_of(variable: Variable, default: str) -> tuple[float, float]:
    """The semi-major axis in metres and the flattening: as the variable, its grid mapping or its file states them."""
    mapping = variable.source.variables.get(str(variable.attrs.get("grid_mapping")))
    stated = {**variable.inherited_attrs, **(mapping.attrs if mapping else {}), **variable.attrs}
    return ellipsoid_among(variable.source, stated, default)


def lasting_attributes(variable: Variable) -> dict[str, Any]:
    """The attributes that still hold once a variable is decoded, spelt as in the file."""
    return {name: value for name, value in variable.spelt_attrs().items() if name.lower() not in _OF_STORAGE}


def unpacked(variable: Variable, index: Any = ...) -> Array:
    """A variable in float64, with NaN for fill values only.

    This is for flags, labels, times and axes, where a value beyond the valid range still tells something.
    """
    if not is_numeric(variable):
        raise InputError(f"{variable.source}: variable {variable.name} holds text, not numbers.")
    raw, attrs = _raw(variable, index), variable.attrs
    with np.errstate(invalid="ignore"):
        values = _with_true_sign(raw, attrs).astype(np.float64)
    default = netCDF4.default_fillvals[raw.dtype.str[1:]] if raw.itemsize > 1 else ()
    not_a_time = NOT_A_TIME if raw.dtype.str[1:] == "i8" else ()
    scale, offset = _packing(variable)
    with np.errstate(over="ignore", invalid="ignore"):  # an attribute may hold any number
        for fill in (attrs.get("_fillvalue", default), attrs.get("missing_value", ()), not_a_time):
            for value in _listed_numbers(fill):
                values[raw == (raw.dtype.type(value) if raw.dtype.kind == "f" else value)] = np.nan
        return _finite(values * scale + offset)


def numbers(variable: Variable, index: Any = ...) -> Array:
    """A measurement in float64 and in its own unit, with NaN for every kind of missing value."""
    values = _unmarked(variable, index)
    lowest, highest = _valid_range(variable)
    return values if -lowest == highest == np.inf else np.where((values < lowest) | (values > highest), np.nan, values)


def degrees(variable: Variable, index: Any = ...) -> Array:
    """Degrees east or north, with NaN for every kind of missing value."""
    values = _unmarked(variable, index)
    lowest, highest = _valid_range(variable)
    if not ((values < lowest) | (values > highest)).any():
        return in_degrees(values, unit_of(variable))
    # Tools that turn longitudes to -180..180 leave the range at 0..360, so a value may be a turn away from it.
    turns = (0, -360, 360) if highest - lowest > 359 else (0,)
    valid = np.any([(lowest <= values + turn) & (values + turn <= highest) for turn in turns], axis=0)
    return in_degrees(np.where(valid, values, np.nan), unit_of(variable))


def axis_degrees(variable: Variable) -> Array:
    """Degrees east or north along a grid's axis, which has no missing values."""
    return in_degrees(unpacked(variable), unit_of(variable))


def seconds(
    variable: Variable, index: Any = ..., *, time_units: str | None = None, date_order: str | None = None
) -> Array:
    """Seconds since 1970, from numbers or from dates as text. `time_units` overrides the file's."""
    if not is_numeric(variable):
        dates = texts(variable, index)
        try:
            return to_seconds(dates.ravel().tolist(), date_order).reshape(dates.shape)
        except CellError as error:
            raise InputError(f"{variable.source}: {variable.name}, record {error.row + 1}: {error}.") from None
    unit = "jday" if variable.name.startswith("jday.") else unit_of(variable) or "s"
    calendar = calendars.calendar_of(variable.attrs)
    if calendar not in calendars.KNOWN and not time_units:
        raise InputError(
            f"{variable.source}: {variable.name} is in the calendar {calendar!r}, which is not known. Set time_units "
            "to read it in the usual one."
        )
    calendar = calendar if calendar in calendars.KNOWN else "standard"
    scale = time_scale(time_units or unit, calendar)
    if scale is None:
        raise InputError(
            f'{variable.source}: {variable.name} is in {unit!r}. Set time_units, like "seconds since 1985-01-01".'
        )
    unit_s, epoch_s = scale
    with np.errstate(over="ignore"):
        counted_s = _finite(unpacked(variable, index) * unit_s + epoch_s)
    return calendars.real_seconds(counted_s, calendar)


def texts(variable: Variable, index: Any = ...) -> Array:
    """Labels as strings, from strings, rows of characters or numbers; "" where one is missing."""
    if is_numeric(variable):
        values, row = np.unique(unpacked(variable, index), return_inverse=True)
        return np.array(["" if np.isnan(value) else f"{value:.16g}" for value in values], str)[row]
    raw = _raw(variable, index)
    if raw.dtype.kind == "S":
        rows = np.ascontiguousarray(raw).view(f"S{raw.shape[-1]}")[..., 0] if raw.ndim > 1 else raw
        raw = np.strings.decode(rows, "utf-8", "replace")
    return np.strings.strip(raw.astype(str))


def _raw(variable: Variable, index: Any) -> Array:
    """The stored values, unless they would not fit: a small compressed file can declare any size."""
    count = math.prod(
        len(range(size)[cut]) if isinstance(cut, slice) else int(np.size(cut))
        for size, cut in zip(variable.shape, each_axis(index, variable.ndim), strict=False)
    )
    if count > FEW_VALUES:
        work = f"{variable.source}: reading {count:,} values of {variable.name}"
        require_memory(count * BYTES_PER_VALUE, work, "Cut the file to the area that you need, or split it.")
    return variable.read(index)


def _packing(variable: Variable) -> tuple[float, float]:
    """The scale and the offset. A float32 scale such as 0.0001 is meant as the decimal that it prints as."""
    attrs = variable.attrs
    scale, offset = attrs.get("scale_factor", 1), attrs.get("add_offset", 0)
    try:
        return float(str(np.ravel(scale)[0])), float(str(np.ravel(offset)[0]))
    except (ValueError, IndexError):
        raise InputError(
            f"{variable.source}: the scale_factor or add_offset of {variable.name} is no number. Mend the attribute."
        ) from None


def _finite(values: Array) -> Array:
    return np.where(np.isinf(values), np.nan, values)


def _listed_numbers(attribute: Any) -> Array:
    """The numbers of an attribute, which some writers store as text, such as "-999"."""
    listed = np.ravel(attribute)
    try:
        return listed if listed.dtype.kind in "iuf" else listed.astype(float)
    except ValueError:
        return np.zeros(0)


def _with_true_sign(stored: Array, attrs: Attributes) -> Array:
    unsigned = stored.dtype.kind == "i" and str(attrs.get("_unsigned")).lower() == "true"
    return stored.view(stored.dtype.str.replace("i", "u")) if unsigned else stored


def _unmarked(variable: Variable, index: Any) -> Array:
    """Unpacked values, less the usual marks of a hole unless the variable is packed or names a mark of its own."""
    attrs = variable.attrs
    fills = [np.ravel(attrs[name]) for name in ("_fillvalue", "missing_value") if name in attrs]
    has_own = any(fill.dtype.kind in "iuf" and np.isfinite(fill).any() for fill in fills)
    marks = () if has_own or _packing(variable) != (1, 0) else missing.EVERYWHERE
    return missing.blanked(unpacked(variable, index), marks)


def _valid_range(variable: Variable) -> tuple[float, float]:
    """CF's valid range, unpacked and widened by the rounding. Limits are packed if they are given as integers."""
    attrs = variable.attrs
    scale, offset = _packing(variable)
    stated = np.ravel(attrs.get("valid_range", ()))
    ends = stated if len(stated) == 2 else [attrs.get("valid_min", ""), attrs.get("valid_max", "")]
    half_step = abs(scale) / 2 if scale != 1 and variable.dtype.kind in "iu" else 0.0
    limits = {-1: -np.inf, 1: np.inf}
    for side, end in zip((-1, 1), map(np.ravel, ends), strict=True):
        if not end.size:
            continue
        if end.dtype.kind in "iu":
            limit = float(_with_true_sign(end, attrs)[0]) * scale + offset
            side = -side if scale < 0 else side
        elif end.dtype.kind == "f" and np.isfinite(end[0]):
            limit = float(end[0])
        else:
            continue
        limits[side] = limit + side * (half_step + 1e-7 * abs(limit))
    return limits[-1], limits[1]
