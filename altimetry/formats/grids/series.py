"""Maps of the sea-level anomaly in time, as Copernicus's level 4: any number of them in a file, read in windows."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from altimetry.arrays import Array, run_slices
from altimetry.ellipsoid import wrap_degrees
from altimetry.errors import InputError
from altimetry.formats.decode.units import METRES, unit_size
from altimetry.formats.decode.variable import axis_degrees, numbers, role_of, seconds, unit_of
from altimetry.formats.netcdf import KEPT
from altimetry.formats.source import Arrays, Source, Variable, listing
from altimetry.formats.sources.opening import PathOrData, one_source
from altimetry.interpolate.field import Field
from altimetry.region import Region

LARGEST_M = 5.0  # twice the largest anomaly on record
SPARE_NODES = 4  # round the window, for the spline
MOST_KEPT = 8
_CURE = "Give netCDF maps of sla(time, latitude, longitude), such as Copernicus's level 4, in sea_level_anomaly."


@dataclass(frozen=True)
class _Layout:
    """The anomaly of an open file, and its coordinates."""

    anomaly: Variable
    time: Variable
    lon: Variable
    lat: Variable


def _layout(source: Source) -> _Layout:
    if not isinstance(source, Arrays):
        raise InputError(f"{source}: is not netCDF. {_CURE}")
    variables = source.variables
    roles = {name: role_of(variable) for name, variable in variables.items()}
    maps = [name for name, role in roles.items() if role == "sla" and variables[name].ndim >= 2]
    if not maps:
        raise InputError(f"{source}: has no map of the sea-level anomaly; it has {listing(variables)}. {_CURE}")
    anomaly, axes = variables[min(maps, key=lambda name: name != "sla")], []
    for role, word in (("time", "time"), ("lon", "longitude"), ("lat", "latitude")):
        lines = [variables[name] for name in roles if roles[name] == role and variables[name].ndim <= 1]
        found = [v for v in lines if (v.dimensions and v.dimensions[0] in anomaly.dimensions) or v.size == 1]
        if not found or (role != "time" and found[0].size < 2):
            raise InputError(f"{source}: {anomaly.name} has no axis of {word}. {_CURE}")
        axes.append(found[0])
    on_axes = {dimension for axis in axes for dimension in axis.dimensions}
    if any(size > 1 and name not in on_axes for name, size in zip(anomaly.dimensions, anomaly.shape, strict=True)):
        raise InputError(f"{source}: {anomaly.name} has more dimensions than time, latitude and longitude. {_CURE}")
    if len({axis.dimensions for axis in axes}) < len(axes):
        raise InputError(f"{source}: {anomaly.name} lies along a track, and is no map. {_CURE}")
    return _Layout(anomaly, *axes)


@contextmanager
def _opened(given: PathOrData) -> Iterator[tuple[Source, _Layout]]:
    """A source and its layout. Under `kept_open`, it stays open until some others have been asked for."""
    kept = getattr(KEPT, "sources", None)
    with ExitStack() as stack:
        if kept is None or given not in kept:
            found = (source := stack.enter_context(one_source(given))), _layout(source)
            if kept is None:
                yield found
                return
            kept[given] = found, stack.pop_all()
            if len(kept) > MOST_KEPT:
                kept.pop(next(iter(kept)))[1].close()
        yield kept[given][0]


def map_times_s(given: PathOrData) -> Array:
    """The time of each map in a source, in seconds since 1970."""
    with _opened(given) as (source, layout):
        time_s = np.ravel(seconds(layout.time))
    if np.isnan(time_s).any():
        raise InputError(f"{source}: map {np.isnan(time_s).argmax() + 1} has no time. Fetch the file again.")
    return time_s


def read_map(given: PathOrData, number: int, region: Region) -> Field | None:
    """The part of one map that covers a region, in metres and on the region's turn; None if it lies elsewhere."""
    with _opened(given) as (source, layout):
        return _part_of_map(source, layout, number, region)


def _part_of_map(source: Source, layout: _Layout, number: int, region: Region) -> Field | None:
    anomaly, lon, lat = layout.anomaly, axis_degrees(layout.lon), axis_degrees(layout.lat)
    factor = unit_size(source, anomaly.name, unit_of(anomaly) or "m", METRES, "a length", "Mend its units.")
    spare_deg = SPARE_NODES * max(np.median(np.abs(wrap_degrees(np.diff(axis)))) for axis in (lon, lat))
    lon = region.unwrap(lon)
    columns = np.flatnonzero((lon > region.west - spare_deg) & (lon < region.east + spare_deg))
    rows = np.flatnonzero((lat > region.south - spare_deg) & (lat < region.north + spare_deg))
    if len(np.unique(lon[columns])) < 2 or len(rows) < 2:
        return None
    across, up = layout.lon.dimensions[0], layout.lat.dimensions[0]
    at: dict[str, Any] = dict.fromkeys(layout.time.dimensions, number) | {up: slice(rows[0], rows[-1] + 1)}
    pieces = []
    for run in run_slices(columns - np.arange(len(columns))):  # two, if the region straddles the file's seam
        at[across] = slice(columns[run][0], columns[run][-1] + 1)
        piece = numbers(anomaly, tuple(at.get(name, 0) for name in anomaly.dimensions))
        pieces.append(piece if anomaly.dimensions.index(up) < anomaly.dimensions.index(across) else piece.T)
    values_m = factor * np.hstack(pieces)
    if np.nanmax(np.abs(values_m), initial=0) > LARGEST_M:
        raise InputError(
            f"{source}: map {number + 1} reaches {np.nanmax(np.abs(values_m)):.3g} m, too much for a sea-level "
            "anomaly. Check its units and its fill value."
        )
    (lon, columns), (lat, rows) = (np.unique(v, return_index=True) for v in (lon[columns], lat[rows[0] : rows[-1] + 1]))
    return Field(lon, lat, values_m[np.ix_(rows, columns)])
