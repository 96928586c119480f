"""Scattered values from any source: soundings, ship and land gravity, MGD77T and MGD77+."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from altimetry.arrays import Array
from altimetry.ellipsoid import RADIUS_KM, unit_vectors
from altimetry.errors import InputError, warn
from altimetry.formats.decode.names import SOUNDED, column_role_and_unit
from altimetry.formats.decode.options import TextOptions
from altimetry.formats.decode.units import METRES, MGAL, states_unit, unit_factor, unit_size
from altimetry.formats.files import as_meant, is_url
from altimetry.formats.points.copies import copied_points
from altimetry.formats.points.mgd77_records import classic_frame, is_classic
from altimetry.formats.points.netcdf import netcdf_rows
from altimetry.formats.points.options import PointOptions, by_role
from altimetry.formats.points.rows import Request, Rows
from altimetry.formats.points.text import text_rows
from altimetry.formats.source import Arrays, File, Frame, Source
from altimetry.formats.sources.containers import passed_over_note, without_companions
from altimetry.formats.sources.opening import found_in, is_address

LARGEST_MGAL = 2000  # twice the largest free-air anomaly on Earth
SAME_PLACE_KM = 0.01  # positions that were rounded to four decimals lie within this
SAME_PLACE_SHARE = 1e-7  # of the points' extent, on a plane


def read_points(
    given: Sequence[Any],
    columns: Mapping[str, int | str] | None = None,
    options: TextOptions | None = None,
    *,
    geographic: bool = True,
    gravity: bool = False,
    soundings: bool = False,
    role: str = "points",
) -> xr.Dataset:
    """`x`, `y`, `z`, `weight` and `track` on dimension `point`, and each track's `name`.

    A track is a value of the track column, a GMT segment, a sheet, or else a whole file; its rows are brought together.
    A `z` that is stated to be a length is in metres, and gravity in mGal.
    `point_counts` tells what was left out, and what had to be guessed is warned of.
    Objects are known in messages by their `role`.
    """
    settings, roles = PointOptions(**dict(options or {})), by_role(columns or {})
    files, passed_over = list[tuple[str, Rows]](), list[str]()
    resolved = [as_meant(Path(one)).resolve() if is_address(one) and not is_url(one) else one for one in given]
    resolved = without_companions(resolved, passed_over)
    for one in {one if is_address(one) else k: one for k, one in enumerate(resolved)}.values():  # each file once
        for found in found_in(one, passed_over, role):
            with found.open() as source:
                rows = read_rows(source, roles, settings, geographic=geographic, gravity=gravity, soundings=soundings)
            files.append((Path(source.label).name, rows))
    if passed_over:
        warn(f"{passed_over_note(passed_over)}.")
    return _without_copies(_as_points(files), geographic, gravity)


def _as_points(files: Sequence[tuple[str, Rows]]) -> xr.Dataset:
    """The known rows of some named files, as `read_points` returns them."""
    names: list[str] = []
    parts, rejected = [], Counter[str]()
    for name, rows in files:
        known = rows.known
        labels, track = np.unique(rows.track[known], return_inverse=True)
        x, y = (
            _in_unit(v[known], unit, files[0][1].x_unit) for v, unit in ((rows.x, rows.x_unit), (rows.y, rows.y_unit))
        )
        part = np.column_stack([x, y, rows.z[known], rows.weight[known], track + len(names)])
        parts.append(part[np.argsort(track, kind="stable")])
        names += [str(k) if rows.named else name + (f" segment {k}" if len(labels) > 1 else "") for k in labels]
        rejected.update(rows.rejections())
    x, y, z, weight, track = np.concatenate(parts).T
    points = {"x": x, "y": y, "z": z, "weight": weight, "track": track.astype(int)}
    attrs = {
        "rows": sum(len(rows.z) for _, rows in files),
        "missing": sum(int((~rows.complete).sum()) for _, rows in files),
        "rejected": "; ".join(f"{reason}: {count}" for reason, count in rejected.items()),
        "unused": ", ".join(dict.fromkeys(name for _, rows in files for name in rows.unused)),
        "x_unit": files[0][1].x_unit,
    }
    return xr.Dataset({k: ("point", v) for k, v in points.items()} | {"name": ("tracks", names)}, attrs=attrs)


def _in_unit(values: Array, unit: str, wanted: str) -> Array:
    """Coordinates on a plane, in another unit of length."""
    size, other = unit_factor(unit, METRES), unit_factor(wanted, METRES)
    return values * (size / other) if size and other else values


def _without_copies(points: xr.Dataset, geographic: bool, gravity: bool) -> xr.Dataset:
    """The points less those that another track has too; and of gravity, less the rows that a track repeats."""
    x, y, z, track = (points[name].values for name in ("x", "y", "z", "track"))
    places = RADIUS_KM * unit_vectors(x, y) if geographic else np.column_stack([x, y])
    same_place = SAME_PLACE_KM if geographic else SAME_PLACE_SHARE * np.ptp(places, axis=0).max()
    original = copied_points(places, z, track, same_place)
    copied, names = original >= 0, points.name.values
    if copied.any():
        pairs = np.unique(np.c_[track, original][copied], axis=0)
        listed = "; ".join(f"{names[copy]} repeats {names[first]}" for copy, first in pairs[:5])
        warn(f"{copied.sum():,} points are copies of another cruise's, and were left out: {listed}.")
    if gravity:
        copied |= points[["x", "y", "z", "track"]].to_dataframe().duplicated().to_numpy()
    if not copied.any():
        return points
    left, track = np.unique(track[~copied], return_inverse=True)
    rejected = "; ".join(filter(None, (points.attrs["rejected"], f"copy of another point: {copied.sum()}")))
    return points.isel(point=~copied, tracks=left).assign(track=("point", track)).assign_attrs(rejected=rejected)


def point_counts(points: xr.Dataset) -> dict[str, Any]:
    """What was read, and what was left out and why, as a result's attributes."""
    more = {"points_rejected": points.attrs["rejected"], "columns_not_used": points.attrs["unused"]}
    counts = {"points_read": points.attrs["rows"], "points_without_a_value": points.attrs["missing"]}
    return counts | {name: text for name, text in more.items() if text}


def counts_in_words(points: xr.Dataset) -> str:
    rejected = f" Rejected: {points.attrs['rejected']}." if points.attrs["rejected"] else ""
    return f"Rows read: {points.attrs['rows']:,}. Rows without a value: {points.attrs['missing']:,}.{rejected}"


def read_rows(
    source: Source,
    columns: Mapping[str, int | str],
    options: TextOptions,
    *,
    geographic: bool,
    gravity: bool,
    soundings: bool = False,
    say: Callable[[str], None] = warn,
) -> Rows:
    """Every row of one file, in metres or mGal. The rows that will be used are checked, and guesses said."""
    request = Request(columns, options, geographic, gravity, soundings)
    assert isinstance(source, Arrays | File | Frame)
    source = classic_frame(source) if isinstance(source, File) and is_classic(source) else source
    rows = netcdf_rows(source, request) if isinstance(source, Arrays) else text_rows(source, request)
    rows = _in_our_units(source, rows, gravity)
    if soundings and (rows.unit == "mGal" or column_role_and_unit(rows.name)[0] == "gravity"):
        raise InputError(f"{source}: {rows.name} is gravity, not depth. {request.cures['columns']}")
    if geographic and unit_factor(rows.x_unit, METRES):
        raise InputError(f"{source}: x is in {rows.x_unit}, not degrees. For a plane, use `cartesian=True`.")
    for note in rows.notes:
        say(f"{source}: {note}.")
    known, cure = rows.known, request.cures["columns"]
    if not rows.complete.any():
        raise InputError(f"{source}: no row has a position and a value. Are the columns the right ones? {cure}")
    if not known.any():
        reasons = "; ".join(f"{reason}: {count}" for reason, count in rows.rejections().items())
        raise InputError(f"{source}: every point is rejected ({reasons}). Leave the file out, or widen any limits.")
    on_a_plane = " For a plane, use `cartesian=True`." if isinstance(options, PointOptions) and not gravity else ""
    not_degrees = f"has no longitude and latitude. Are the columns swapped? {cure}{on_a_plane}"
    not_gravity = f"is beyond ±{LARGEST_MGAL}, so no gravity anomaly in mGal. See `columns` and `missing_values`."
    faults = {
        not_degrees: geographic & ((np.abs(rows.y) > 90) | (np.abs(rows.x) > 720)),
        not_gravity: gravity & (np.abs(rows.z) > LARGEST_MGAL),
        "has a weight that is not positive. Use 1 / variance.": rows.weight <= 0,
    }
    for fault, bad in faults.items():
        if (bad & known).any():
            raise InputError(f"{rows.place(int((bad & known).argmax()))}: {fault}")
    return rows


def _in_our_units(source: Source, rows: Rows, gravity: bool) -> Rows:
    """Gravity in mGal and lengths in metres, whose stated unit must be known. Any other quantity stays as it is."""
    role = column_role_and_unit(rows.name)[0]
    if not states_unit(rows.unit):
        return rows
    if gravity or role == "gravity" or unit_factor(rows.unit, MGAL):
        cure = "State it as mGal, uGal, gu or m/s2."
        return replace(rows, z=rows.z * unit_size(source, rows.name, rows.unit, MGAL, "gravity", cure), unit="mGal")
    if role == "ssh" or SOUNDED.search(rows.name) or "elev" in rows.name.lower() or unit_factor(rows.unit, METRES):
        cure = "State it as m, km, ft or fathoms."
        return replace(rows, z=rows.z * unit_size(source, rows.name, rows.unit, METRES, "a length", cure), unit="m")
    return rows
