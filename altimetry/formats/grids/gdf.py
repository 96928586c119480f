"""What ICGEM's calculation service writes: a .gdf grid, or a table of values at points that lie on a grid."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from altimetry.arrays import Array
from altimetry.errors import InputError
from altimetry.formats.decode import missing
from altimetry.formats.decode.text import read_lines
from altimetry.formats.grids.gridfile import GridFile, Say, chosen_name
from altimetry.formats.grids.icgem import END_OF_HEAD
from altimetry.formats.grids.nodes import field_of_nodes
from altimetry.formats.source import File

_DESCRIBED = re.compile(r"\s*(\d{1,3})\s+([A-Za-z]\S*)[^\[]*(?:\[([^\]]*)\])?")  # "5 gravity_anomaly [mGal] ..."
_INPUTS = ("identifier", "lon", "lat", "h_over")  # how the columns that are not results begin
_KEPT = ("modelname", "max_used_degree", "tide_system", "zero_degree_term", "functional")


def read_gdf(file: File, prefer: Sequence[str], say: Say) -> GridFile:
    lines = read_lines(file)
    end = next((k for k, line in enumerate(lines) if line.lstrip().lower().startswith(END_OF_HEAD)), None)
    if end is None:
        raise InputError(f"{file}: has no line {END_OF_HEAD}, so it is cut off or not from ICGEM. Fetch it again.")
    header = {words[0].lower(): words[1:] for line in lines[:end] if len(words := line.split()) > 1}
    table = _rows(file, lines, end + 1)
    stated = header.get("number_of_gridpoints") or header.get("number_of_points")
    if stated and float(stated[0]) > len(table):
        raise InputError(f"{file}: has {len(table):,} of its {stated[0]} points, so it is cut off. Fetch it again.")

    columns = _columns(lines[:end], header, table.shape[1])
    lon, lat = (next((k for n, (k, _) in columns.items() if n.startswith(axis)), None) for axis in ("lon", "lat"))
    if lon is None or lat is None or max(k for k, _ in columns.values()) >= table.shape[1]:
        raise InputError(f"{file}: its header does not describe its {table.shape[1]} columns. Fetch it again.")
    results = [name for name in columns if not name.startswith(_INPUTS)]
    name = chosen_name(file, results, prefer)
    column, unit = columns[name]
    values = missing.blanked(table[:, column], [float(word) for word in header.get("gapvalue", [])[:1]])
    attrs = {key: " ".join(header[key]) for key in _KEPT if key in header} | _ellipsoid(header)
    attrs |= {"long_name": name.replace("_", " ")} | ({"units": _unit(unit)} if unit else {})
    field = field_of_nodes(file, table[:, lon], table[:, lat], values, say)
    return GridFile(field, name, attrs=attrs, others=tuple(results), format="ICGEM grid")


def _rows(file: File, lines: list[str], first: int) -> Array:
    rows = [line.upper().replace("D", "E") for line in lines[first:] if line.strip()]
    if not rows:
        raise InputError(f"{file}: has no rows below its header. Fetch it again.")
    try:
        return np.loadtxt(rows, ndmin=2, comments=None)
    except ValueError as error:
        fault = str(error).partition(";")[0][:200]
        raise InputError(f"{file}: below line {first}, {fault}. Mend the row, or fetch the file again.") from None


def _columns(head: list[str], header: dict[str, list[str]], width: int) -> dict[str, tuple[int, str]]:
    """The place and the unit of each column: from a numbered list, a row of names, or else the usual order."""
    if "description" in header:
        listed = (found for line in head if (found := _DESCRIBED.match(line)))
        if columns := {found[2].lower(): (int(found[1]) - 1, found[3] or "") for found in listed}:
            return columns
    unit = header.get("unit", [""])[0]
    last = [line for line in head if line.strip()][-2:]
    if len(last) == 2 and len(names := last[0].lower().split()) == width and "latitude" in names:
        units = re.findall(r"\[([^\]]*)\]", last[1])
        return {name: (k, units[k] if len(units) == width else unit) for k, name in enumerate(names)}
    if width < 3:
        return {}
    return {"lon": (0, ""), "lat": (1, ""), header.get("functional", ["z"])[0].lower(): (width - 1, unit)}


def _unit(word: str) -> str:
    return {"meter": "m", "mgal": "mGal", "eotvos": "Eotvos"}.get(word.lower(), word)


def _ellipsoid(header: dict[str, list[str]]) -> dict[str, Any]:
    """That of the normal field, above which the heights are."""
    if "radiusrefpot" in header and "flatrefpot" in header:
        axis_m, flattening = (float(header[key][0].upper().replace("D", "E")) for key in ("radiusrefpot", "flatrefpot"))
        return {"semi_major_axis": axis_m, "inverse_flattening": 1 / flattening if flattening else 0.0}
    return {"ellipsoid": " ".join(header["refsysname"])} if "refsysname" in header else {}
