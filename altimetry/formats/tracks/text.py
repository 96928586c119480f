"""Along-track records from a text table, the output of rads2asc included."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from altimetry.arrays import Array
from altimetry.ellipsoid import ELLIPSOIDS, geodesic_steps
from altimetry.errors import InputError
from altimetry.formats.decode import missing
from altimetry.formats.decode.columns import Columns, read_columns
from altimetry.formats.decode.dates import CALENDAR, row_times_s
from altimetry.formats.decode.units import METRES, unit_factor
from altimetry.formats.files import first_bytes
from altimetry.formats.options import ROLES, ReadOptions
from altimetry.formats.tracks.rads_text import rads_rules
from altimetry.formats.tracks.rules import sifted
from altimetry.formats.tracks.values import labels, measured_values
from altimetry.profiles.records import Records

RADS_EPOCH_S = 473_385_600


def read_track_text(path: Path, options: ReadOptions) -> Records:
    _refuse_dump(path)
    table = read_columns(path, options, options.columns.values())
    rads = "# RADS_ASC" in table.remarks.values()
    if rads:
        named = dict(re.findall(r"^# Col +(\d+) *= *(.*)", "\n".join(table.remarks.values()), re.M))
        table = replace(table, labels=[named.get(str(k + 1), "") for k in range(table.cells.shape[1])])
    columns, notes = _columns(table, options)
    stated = "" if "slope" in columns else table.stated_height_unit()

    def column(role: str) -> tuple[Array, str, str]:
        name = table.labels[columns[role]] if table.labels else f"column {columns[role] + 1}"
        unit = table.unit(columns[role])
        if stated and not (unit or options.units) and unit_factor(stated, METRES) != 1:
            notes.append(f"{name} was taken to be in {stated}, as a line above the table says; see units")
        return (
            table.numbers(columns[role], missing.ANGLE if role == "slope" else missing.SEA_HEIGHT),
            unit or stated,
            name,
        )

    value, quantity, source = measured_values(path, columns, column, options)
    if quantity == "slope" and not (options.units or table.unit(columns["slope"])):
        notes.append("slopes have no units, and were taken for microradians; see units")
    count = len(value)
    number, cycle = (table.codes(columns[role]) if role in columns else None for role in ("pass", "cycle"))
    if rads:
        number, cycle = _rads_header(table, "Pass"), _rads_header(table, "Cycle")
    elif table.segment.any():
        both = np.column_stack([table.segment, labels(number, count)])
        number = table.segment if number is None else np.unique(both, axis=0, return_inverse=True)[1]
    satellite = re.search(r"\b(?:satellite|mission) *[=:] *([\w/-]+)", table.preamble, re.I)
    ellipsoid = ELLIPSOIDS["topex"] if rads else None if options.ellipsoid else table.stated_ellipsoid()
    records = Records(
        row_times_s(table, columns, options.time_units, notes),
        table.degrees(columns["lon"]),
        table.degrees(columns["lat"]),
        value,
        labels(cycle, count),
        labels(number, count),
        "rads2asc" if rads else "text table",
        source,
        satellite[1] if satellite else "",
        quantity,
        ellipsoid,
        notes=tuple(notes),
        missions=table.texts(columns["mission"]) if "mission" in columns else None,
    )
    if rads:
        return _as_rads(records, table, options.mission or records.mission)
    if quantity == "slope" and "azimuth" in columns:
        return _along_the_flight(path, records, table.numbers(columns["azimuth"], missing.ANGLE))
    return records


def _refuse_dump(path: Path) -> None:
    start = first_bytes(path, 200_000)
    if re.match(rb"netcdf .*\{", start):
        anomalies = re.search(rb" (sla|ssha)\(", start) and not re.search(rb" (mss|mean_sea_surf|ssh\()", start)
        also = " It also holds only sea-level anomalies, from which the geoid has been taken out: export mss too."
        raise InputError(f"{path}: is a text dump of a netCDF file. Convert it with ncgen.{also if anomalies else ''}")


def _columns(table: Columns, options: ReadOptions) -> tuple[dict[str, int], list[str]]:
    columns, width = (
        table.find(options.columns, {*ROLES, *CALENDAR, "mission", "adt", "x", "y", "z"}),
        table.cells.shape[1],
    )
    unlabelled = all(text[0] in "#%!/>" for text in table.remarks.values())
    if not columns and width == 3 and unlabelled:
        return {"lon": 0, "lat": 1, "ssh": 2}, [
            "with no header, the columns were taken for longitude, latitude and height"
        ]
    measured = {"ssh", "sla", "adt", "slope"}
    for plain, role in (("x", "lon"), ("y", "lat"), ("z", "" if measured & set(columns) else "ssh")):
        if plain in columns and role:
            columns.setdefault(role, columns[plain])
    lacking = [role for role in ("lon", "lat") if role not in columns] + ["ssh"] * (not measured & set(columns))
    if lacking:
        has = (
            f"its columns are {', '.join(table.labels)}"
            if table.labels
            else f"it has {width} columns and no known header"
        )
        raise InputError(
            f"{table.path}: cannot tell which columns hold {', '.join(lacking)}; {has}. Name them in its [[inputs]] "
            'block, like columns = {time = 1, lon = 2, lat = 3, ssh = "level"}.'
        )
    return columns, []


def _as_rads(records: Records, table: Columns, mission: str) -> Records:
    """Apply RADS's flags and limits, and mend times that count from the equator crossing."""
    if np.abs(records.time_s).max() < 1e5:
        records = replace(records, time_s=records.time_s + _rads_header(table, "Equ_time") + RADS_EPOCH_S)
    return sifted(records, rads_rules(table, mission))


def _rads_header(table: Columns, key: str) -> Array:
    """For each row, a number from the header of its pass."""
    pattern = re.compile(rf"# {key} *= *(-?\d+\.?\d*)")
    found = {line: float(match[1]) for line, text in table.remarks.items() if (match := pattern.match(text))}
    return np.array([np.nan, *found.values()])[np.searchsorted(list(found), table.line_numbers)]


def _along_the_flight(path: Path, records: Records, azimuth_deg: Array) -> Records:
    """Give slopes the sign of the direction of flight."""
    order = np.lexsort((records.time_s, records.pass_number, records.cycle))
    heading = geodesic_steps(records.lon[order], records.lat[order])[1]
    either = np.cos(np.radians(azimuth_deg[order] - np.array([np.r_[heading, np.nan], np.r_[np.nan, heading]])))
    either = np.nan_to_num(either)
    cosine = np.empty(len(records))
    cosine[order] = np.take_along_axis(either, np.abs(either).argmax(axis=0)[None], 0)[0]
    across = np.abs(cosine) < np.cos(np.radians(15))
    if across.mean() > 0.5:
        raise InputError(
            f"{path}: the azimuths do not follow the rows' positions. Slopes must be along the track, in flight order, "
            "with azimuths in degrees clockwise from north."
        )
    return replace(records, value=records.value * np.sign(cosine)).without(across, "azimuth not along the track")
