"""Cut a chunked source to a region, as an archive's subsetter would, so that its other chunks are never loaded."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from altimetry.arrays import Array
from altimetry.ellipsoid import KM_PER_DEGREE, wrap_degrees
from altimetry.formats.decode.variable import axis_degrees, degrees, is_numeric, role_of
from altimetry.formats.source import LEFT_OUT, Arrays, Source, Variable
from altimetry.region import Region

SPARE_KM = 100.0  # over half a swath, and many seconds of track: what lies within is left for the reader to judge
SPARE_NODES = 24  # of a grid, over which a spline forgets its edge
WIDEST_ROW = 100  # pixels across a swath, or records in a second
Dimension = tuple[str, int]  # groups may each have one of a name, so its length is part of it


def near(source: Source, region: Region | None) -> Source:
    """The records, lines or nodes that lie near a region, by the positions alone; any other source as it is."""
    if not (region and isinstance(source, Arrays) and source.chunked) or _counts_its_rows(source):
        return source
    wanted: dict[Dimension, Array] = {}
    for dimension, close in _close_rows(source, region):
        wanted[dimension] = wanted.get(dimension, False) | close
    return source.holding((_cut(variable, wanted) for variable in source.variables.values()), chunked=False)


def _counts_its_rows(source: Arrays) -> bool:
    """Whether it has ragged trajectories, or saved swaths, which point to rows by their number."""
    return "line_pass" in source.variables or any("sample_dimension" in v.attrs for v in source.variables.values())


def _is_long(variable: Variable) -> bool:
    """Whether it has one dimension, or two of which the longer is surely along the track."""
    return variable.ndim == 1 or (variable.ndim == 2 and max(variable.shape) > WIDEST_ROW)


def _close_rows(source: Arrays, region: Region) -> Iterator[tuple[Dimension, Array]]:
    placing = [v for v in source.variables.values() if v.size and is_numeric(v) and _is_long(v)]
    lons, lats = ([variable for variable in placing if role_of(variable) == role] for role in ("lon", "lat"))
    for lon in list(lons):
        if lat := next((v for v in lats if (v.dimensions, v.shape) == (lon.dimensions, lon.shape)), None):
            lons.remove(lon)
            lats.remove(lat)
            yield _close_records(lon, lat, region.widened(SPARE_KM))
    if len(lons) == len(lats) == 1 and lons[0].ndim == lats[0].ndim == 1 and min(lons[0].size, lats[0].size) > 1:
        yield from _close_nodes(lons[0], lats[0], region)


def _close_records(lon: Variable, lat: Variable, region: Region) -> tuple[Dimension, Array]:
    """The rows that are not known to lie elsewhere; and the first, so that a reader always has one to go by."""
    parts = []
    for slab in lon.slabs():
        x, y = degrees(lon, slab), degrees(lat, slab)
        parts.append(np.stack([region.contains(x, y), (np.abs(x) <= 720) & (np.abs(y) <= 90)], axis=-1))
    axis = int(np.argmax(lon.shape))
    by_row = np.moveaxis(np.concatenate(parts), axis, 0).reshape(lon.shape[axis], -1, 2)
    inside, placed = by_row[..., 0].any(axis=1), by_row[..., 1].any(axis=1)
    close = np.asarray(inside | ~placed)
    close[placed.argmax()] = True
    return (lon.dimensions[axis], lon.shape[axis]), close


def _close_nodes(lon: Variable, lat: Variable, region: Region) -> Iterator[tuple[Dimension, Array]]:
    x, y = axis_degrees(lon), axis_degrees(lat)
    step_deg = max(np.abs(wrap_degrees(np.diff(axis))).max() for axis in (x, y))
    wide = region.widened(SPARE_NODES * step_deg * KM_PER_DEGREE)
    for axis, close in ((lon, wide.contains(x, np.array(wide.south))), (lat, (wide.south <= y) & (y <= wide.north))):
        if close.sum() > 1 and np.ptp(np.flatnonzero(close)) < close.sum():  # not across the grid's seam
            yield (axis.dimensions[0], axis.size), close


def _cut(whole: Variable, wanted: dict[Dimension, Array]) -> Variable:
    part = whole
    for axis, dimension in enumerate(zip(whole.dimensions, whole.shape, strict=True)):
        if dimension in wanted:
            rows = np.flatnonzero(wanted[dimension])
            part = part.cut(axis, range(rows[0], rows[-1] + 1) if np.ptp(rows) < len(rows) else rows)
    attrs = {**whole.spelt_attrs(), LEFT_OUT: whole.size - part.size}
    return whole if part.size == whole.size else replace(part, spelt_attrs=lambda: attrs)
