"""Scattered values from text tables: soundings, ship and land gravity, MGD77T."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from altimetry.errors import InputError
from altimetry.formats.decode.cells import CLOCK, DATE
from altimetry.formats.decode.table import Table, read_text_table
from altimetry.formats.options import TextOptions

FILLS = (-99999, 99999, -999999, 999999, -32768, -32767, 32767)
ROLES = ("x", "y", "z", "track", "weight")
_HEADER_ROLES = {"x": ("lon", "x"), "y": ("lat", "y"), "track": ("pass",), "weight": ("weight",)}
_VALUE_ROLES = {"gravity": ("gravity", "z"), "any": ("z", "gravity", "ssh")}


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
    `missing` attribute counts the rows that lack a number.
    """
    names: list[str] = []
    parts, missing = [], 0
    for path in dict.fromkeys(path.resolve() for path in paths):
        table = read_text_table(path, options or TextOptions(), (columns or {}).values())
        where = _columns(table, columns or {}, gravity)
        x, y = (table.numbers(where[role]) for role in "xy")
        z = table.numbers(where["z"], (*FILLS, -9999, 9999, -999.9, 999.9, 9999.9) if gravity else FILLS)
        weight = table.numbers(where["weight"]) if "weight" in where else np.ones(len(z))
        known = np.isfinite(x + y + z + weight)
        if not known.any():
            raise InputError(f"{path}: no row has a position and a value. Choose other columns with --columns.")
        _check(table, geographic & known & ((np.abs(y) > 90) | (np.abs(x) > 720)), _NOT_DEGREES)
        _check(
            table, gravity & known & (np.abs(z) > 2000), "is beyond ±2000, so no gravity anomaly in mGal. See --columns"
        )
        _check(table, known & (weight <= 0), "has a weight that is not positive. Use 1 / variance")
        label = table.cells[:, where["track"]].astype(object).astype(str) if "track" in where else table.segment
        labels, track = np.unique(label[known], return_inverse=True)
        rows = np.column_stack([x, y, z, weight])[known]
        parts.append(np.column_stack([rows, track + len(names)])[np.argsort(track, kind="stable")])
        own = "track" in where
        names += [str(k) if own else path.name + (f" segment {k}" if len(labels) > 1 else "") for k in labels]
        missing += int((~known).sum())
    x, y, z, weight, track = np.concatenate(parts).T
    points = {"x": x, "y": y, "z": z, "weight": weight, "track": track.astype(int)}
    return xr.Dataset(
        {k: ("point", v) for k, v in points.items()} | {"name": ("tracks", names)}, attrs={"missing": missing}
    )


_NOT_DEGREES = "has no longitude and latitude. If they are swapped use --columns x=2,y=1; for a plane use --cartesian"


def _check(table: Table, bad: np.ndarray, fault: str) -> None:
    if bad.any():
        raise InputError(f"{table.path}, line {table.line_numbers[bad.argmax()]}: {fault}.")


def _columns(table: Table, given: Mapping[str, int | str], gravity: bool) -> dict[str, int]:
    """By the user's word, else by the header, else x, y and the first other column that is not a date."""
    roles = _HEADER_ROLES | {"z": _VALUE_ROLES["gravity" if gravity else "any"]}
    where = table.find(given, ())
    for role, known_as in roles.items():
        for name in known_as if role not in where else ():
            column = table.find({}, [name]).get(name)
            if column is not None and column not in where.values():
                where.setdefault(role, column)
    first = table.cells[0].tolist()
    spare = [k for k, cell in enumerate(first) if k not in where.values() and not re.match(f"{DATE}|{CLOCK}", cell)]
    wanted = [role for role in "xyz" if role not in where]
    if len(spare) < len(wanted) or (table.labels and wanted and len(spare) > len(wanted)):
        has = ", ".join(table.labels) or f"{len(first)} columns"
        raise InputError(
            f"{table.path}: cannot tell which column holds {' and '.join(wanted)}; it has {has}. "
            "Use --columns x=1,y=2,z=NAME."
        )
    if gravity and not table.labels and len(spare) == len(wanted) + 1 and "track" not in where:
        label = table.cells[:, spare[-1]]  # one more column, in long runs, names the cruise
        if 0 < (label[1:] != label[:-1]).sum() + 1 == len(set(label.tolist())) <= len(label) / 10:
            wanted.append("track")
    return where | dict(zip(wanted, spare, strict=False))
