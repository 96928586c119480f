"""What a file of soundings, ship gravity or magnetics was taken for, and what it holds."""

import re
from typing import Any

import numpy as np

from altimetry.errors import InputError
from altimetry.formats.decode.names import SOUNDED, column_role_and_unit
from altimetry.formats.points.options import PointOptions
from altimetry.formats.points.read import read_rows
from altimetry.formats.points.rows import Rows
from altimetry.formats.source import File, Source
from altimetry.review.raw_summary import span

_OF_THE_SEA = re.compile(r"ssh|sla|sea.s|sea.l|slope|mss|range|adt|\bH\b")
DEEP_M = 200  # no sea surface lies so far from the ellipsoid


def names_the_sea(variables: str) -> bool:
    """Whether what was read as tracks says that it is the sea's surface. A mere "height" may be a station's."""
    return bool(_OF_THE_SEA.search(variables) or _OF_THE_SEA.search(variables.lower()))


def _survey(source: Source, gravity: bool, notes: list[str]) -> Rows | None:
    """None unless the value's name or its size shows a survey, since a faulty track reads as points too."""
    try:
        rows = read_rows(source, {}, PointOptions(), geographic=True, gravity=gravity, say=notes.append)
    except InputError:
        return None
    role = column_role_and_unit(rows.name)[0]
    if role == "gravity" or (gravity and _says_gravity(source)):
        return rows
    if not gravity and (SOUNDED.search(rows.name) or re.match("mag|mtf", rows.name, re.I)):
        return rows
    if gravity or role not in ("", "z") or np.median(np.abs(rows.z[rows.known])) < DEEP_M:
        return None
    notes.append(f"{source}: the values are too large for the sea's surface in metres; if they are that, set units.")
    return rows


def _says_gravity(source: Source) -> bool:
    """Whether a comment above a table does."""
    return isinstance(source, File) and bool(re.search(rb"^[#%!].*\b(faa|free.?air|mgal)\b", source.start, re.I | re.M))


def summarise_points(source: Source) -> tuple[dict[str, Any], list[str]] | None:
    """Facts and warnings; None if it is no survey."""
    for gravity in (False, True):
        notes: list[str] = []
        if rows := _survey(source, gravity, notes):
            break
    else:
        return None
    known = rows.known
    facts = {
        "holds": f"points of {rows.name}, for `altimetry grid`, `depth` or `validate`, and not for a run",
        "records": len(known),
        "usable": int(known.sum()),
        "longitude": span(rows.x[known]),
        "latitude": span(rows.y[known]),
        "values": span(rows.z[known], rows.unit),
        "not used": ", ".join(rows.unused) or "none",
        "dropped": ({"missing value": n} if (n := int((~rows.complete).sum())) else {}) | rows.rejections(),
    }
    return facts, notes
