"""What a file of soundings, ship gravity or magnetics was taken for, and what it holds."""

import re
from typing import Any

from altimetry.errors import InputError
from altimetry.formats.decode.names import column_role_and_unit
from altimetry.formats.points.options import PointOptions
from altimetry.formats.points.read import read_rows
from altimetry.formats.source import Source
from altimetry.review.raw_summary import span

_SURVEYED = re.compile(r"depth|bathy|sounding|^mag", re.I)


def summarise_points(source: Source) -> tuple[dict[str, Any], list[str]] | None:
    """Facts and warnings; None unless the value's name shows a survey, since a faulty track reads as points too."""
    notes: list[str] = []
    try:
        rows = read_rows(source, {}, PointOptions(), geographic=True, gravity=False, say=notes.append)
    except InputError:
        return None
    if column_role_and_unit(rows.name)[0] != "gravity" and not _SURVEYED.search(rows.name):
        return None
    known = rows.known
    facts = {
        "holds": f"points of {rows.name}, for `altimetry grid` and not for a run",
        "records": len(known),
        "usable": int(known.sum()),
        "longitude": span(rows.x[known]),
        "latitude": span(rows.y[known]),
        "values": span(rows.z[known], rows.unit),
        "not used": ", ".join(rows.unused) or "none",
        "dropped": ({"missing value": n} if (n := int((~rows.complete).sum())) else {}) | rows.rejections(),
    }
    return facts, notes
