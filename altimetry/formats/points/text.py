"""Points from a text table, MGD77T included."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from altimetry.errors import InputError
from altimetry.formats.decode import missing
from altimetry.formats.decode.cells import CLOCK, DATE
from altimetry.formats.decode.columns import Columns, read_columns
from altimetry.formats.options import TextOptions
from altimetry.formats.points.rows import Rows, known_roles


def text_rows(
    path: Path, given: Mapping[str, int | str], options: TextOptions, *, geographic: bool, gravity: bool
) -> Rows:
    table = read_columns(path, options, given.values())
    where = _columns(table, given, gravity)
    x, y = (table.degrees(where[role]) if geographic else table.numbers(where[role]) for role in "xy")
    role, unit = table.role(where["z"]), table.unit(where["z"])
    is_gravity = gravity or role == "gravity"
    z = table.numbers(where["z"], missing.GRAVITY if is_gravity else missing.ANY_VALUE)
    # On a plane, a comment such as "units: cm" may as well speak of x and y.
    if not unit and geographic and not is_gravity:
        unit = table.stated_height_unit()
    weight = table.numbers(where["weight"]) if "weight" in where else np.ones(len(z))
    track = table.cells[:, where["track"]].astype(object).astype(str) if "track" in where else table.segment
    return Rows(x, y, z, weight, track, "track" in where, unit, table.line_numbers)


def _columns(table: Columns, given: Mapping[str, int | str], gravity: bool) -> dict[str, int]:
    """By the user's word, else by the header, else x, y and the first other column that is not a date."""
    roles = known_roles(gravity)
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
