"""Scattered values from text tables or netCDF: soundings, ship and land gravity, MGD77T."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from altimetry.errors import InputError
from altimetry.formats.decode.netcdf import is_netcdf
from altimetry.formats.decode.units import METRES, unit_factor
from altimetry.formats.options import TextOptions
from altimetry.formats.points.netcdf import netcdf_rows
from altimetry.formats.points.rows import Rows
from altimetry.formats.points.text import text_rows

ROLES = ("x", "y", "z", "track", "weight")
_NOT_DEGREES = "has no longitude and latitude. If they are swapped use --columns x=2,y=1; for a plane use --cartesian"


def read_points(
    paths: Sequence[Path],
    columns: Mapping[str, int | str] | None = None,
    options: TextOptions | None = None,
    *,
    geographic: bool = True,
    gravity: bool = False,
) -> xr.Dataset:
    """`x`, `y`, `z`, `weight` and `track` on dimension `point`, and each track's `name`.

    A track is a value of the track column, a GMT segment, or else a whole file; its rows are brought together. The
    `missing` attribute counts the rows that lack a number. A `z` that is stated to be a length is in metres.
    """
    names: list[str] = []
    parts, missing = [], 0
    for path in dict.fromkeys(path.resolve() for path in paths):
        rows = read_rows(path, columns or {}, options or TextOptions(), geographic=geographic, gravity=gravity)
        known = rows.known
        labels, track = np.unique(rows.track[known], return_inverse=True)
        part = np.column_stack([rows.x[known], rows.y[known], rows.z[known], rows.weight[known], track + len(names)])
        parts.append(part[np.argsort(track, kind="stable")])
        names += [str(k) if rows.named else path.name + (f" segment {k}" if len(labels) > 1 else "") for k in labels]
        missing += int((~known).sum())
    x, y, z, weight, track = np.concatenate(parts).T
    points = {"x": x, "y": y, "z": z, "weight": weight, "track": track.astype(int)}
    return xr.Dataset(
        {k: ("point", v) for k, v in points.items()} | {"name": ("tracks", names)}, attrs={"missing": missing}
    )


def read_rows(
    path: Path, columns: Mapping[str, int | str], options: TextOptions, *, geographic: bool, gravity: bool
) -> Rows:
    """Every row of one file, with lengths in metres. Rows that have all their numbers are checked."""
    reader = netcdf_rows if is_netcdf(path) else text_rows
    rows = reader(path, columns, options, geographic=geographic, gravity=gravity)
    if not gravity and (factor := unit_factor(rows.unit, METRES)):
        rows = replace(rows, z=rows.z * factor, unit="m")
    known = rows.known
    if not known.any():
        raise InputError(f"{path}: no row has a position and a value. Choose other columns with --columns.")
    faults = {
        _NOT_DEGREES: geographic & ((np.abs(rows.y) > 90) | (np.abs(rows.x) > 720)),
        "is beyond ±2000, so no gravity anomaly in mGal. See --columns": gravity & (np.abs(rows.z) > 2000),
        "has a weight that is not positive. Use 1 / variance": rows.weight <= 0,
    }
    for fault, bad in faults.items():
        if (bad & known).any():
            raise InputError(f"{path}, {rows.place((bad & known).argmax())}: {fault}.")
    return rows
