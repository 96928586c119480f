"""Scattered values from any source: soundings, ship and land gravity, MGD77T and MGD77+."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from altimetry.errors import InputError, warn
from altimetry.formats.decode.options import TextOptions
from altimetry.formats.decode.units import METRES, unit_factor
from altimetry.formats.files import as_meant, is_url
from altimetry.formats.points.netcdf import netcdf_rows
from altimetry.formats.points.options import PointOptions, by_role
from altimetry.formats.points.rows import Request, Rows
from altimetry.formats.points.text import text_rows
from altimetry.formats.source import Arrays, File, Frame, Source
from altimetry.formats.sources.containers import passed_over_note
from altimetry.formats.sources.opening import found_in, is_address

LARGEST_MGAL = 2000  # twice the largest free-air anomaly on Earth


def read_points(
    given: Sequence[Any],
    columns: Mapping[str, int | str] | None = None,
    options: TextOptions | None = None,
    *,
    geographic: bool = True,
    gravity: bool = False,
    role: str = "points",
) -> xr.Dataset:
    """`x`, `y`, `z`, `weight` and `track` on dimension `point`, and each track's `name`.

    A track is a value of the track column, a GMT segment, a sheet, or else a whole file; its rows are brought together.
    A `z` that is stated to be a length is in metres. `point_counts` tells what was left out, and what had to be guessed
    is warned of. Objects are known in messages by their `role`.
    """
    settings, roles = PointOptions(**dict(options or {})), by_role(columns or {})
    files, passed_over = list[tuple[str, Rows]](), list[str]()
    resolved = [as_meant(Path(one)).resolve() if is_address(one) and not is_url(one) else one for one in given]
    for one in {one if is_address(one) else k: one for k, one in enumerate(resolved)}.values():  # each file once
        for found in found_in(one, passed_over, role):
            with found.open() as source:
                rows = read_rows(source, roles, settings, geographic=geographic, gravity=gravity)
            files.append((Path(source.label).name, rows))
    if passed_over:
        warn(f"{passed_over_note(passed_over)}.")
    return _as_points(files)


def _as_points(files: Sequence[tuple[str, Rows]]) -> xr.Dataset:
    """The known rows of some named files, as `read_points` returns them."""
    names: list[str] = []
    parts, rejected = [], Counter[str]()
    for name, rows in files:
        known = rows.known
        labels, track = np.unique(rows.track[known], return_inverse=True)
        part = np.column_stack([rows.x[known], rows.y[known], rows.z[known], rows.weight[known], track + len(names)])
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
    say: Callable[[str], None] = warn,
) -> Rows:
    """Every row of one file, with lengths in metres. The rows that will be used are checked, and guesses said."""
    request = Request(columns, options, geographic, gravity)
    assert isinstance(source, Arrays | File | Frame)
    rows = netcdf_rows(source, request) if isinstance(source, Arrays) else text_rows(source, request)
    if not gravity and (factor := unit_factor(rows.unit, METRES)):
        rows = replace(rows, z=rows.z * factor, unit="m")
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
