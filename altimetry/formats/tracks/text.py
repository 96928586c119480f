"""Along-track records from a text table, the output of rads2asc included."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from altimetry.arrays import Array
from altimetry.ellipsoid import ELLIPSOIDS, geodesic_steps
from altimetry.errors import InputError
from altimetry.formats.decode.cells import CLOCK, MISSING
from altimetry.formats.decode.declared import ellipsoid_in, height_unit_in
from altimetry.formats.decode.table import Table, read_text_table
from altimetry.formats.decode.units import METRES, in_degrees, time_scale, unit_factor
from altimetry.formats.files import first_bytes
from altimetry.formats.options import ROLES, ReadOptions
from altimetry.formats.tracks.products import LIMITS, RADS_FLAG_MASK, RADS_FLAG_MASKS
from altimetry.formats.tracks.values import labels, measured_values, mission_name
from altimetry.profiles.records import Records

FILLS = (-999, -999.9, -999.99, -999.999, -9999, -9999.9, -9999.99, -99999, -999999, -32767, -32768, -2147483648)
VALUE_FILLS = (*FILLS, *(-fill for fill in FILLS), 2147483647)
HEIGHT_FILLS = (*VALUE_FILLS, *(sign * fill for sign in (1, -1) for fill in (99, 99.9, 99.99, 99.999, 99.9999)))
RADS_EPOCH_S = 473_385_600
CALENDAR = ("year", "month", "day", "hour", "minute", "second")


def read_track_text(path: Path, options: ReadOptions) -> Records:
    _refuse_dump(path)
    table = read_text_table(path, options, options.columns.values())
    rads = "# RADS_ASC" in table.remarks.values()
    if rads:
        named = dict(re.findall(r"^# Col +(\d+) *= *(.*)", "\n".join(table.remarks.values()), re.M))
        table = replace(table, labels=[named.get(str(k + 1), "") for k in range(table.cells.shape[1])])
    columns, notes = _columns(table, options)
    preamble = "\n".join(text for number, text in table.remarks.items() if number < table.line_numbers[0])
    stated = "" if "slope" in columns else height_unit_in(preamble)

    def column(role: str) -> tuple[Array, str, str]:
        name = table.labels[columns[role]] if table.labels else f"column {columns[role] + 1}"
        unit = table.unit(columns[role])
        if stated and not (unit or options.units) and unit_factor(stated, METRES) != 1:
            notes.append(f"{name} was taken to be in {stated}, as a line above the table says; see units")
        return table.numbers(columns[role], VALUE_FILLS if role == "slope" else HEIGHT_FILLS), unit or stated, name

    def degrees(role: str) -> Array:
        return in_degrees(table.numbers(columns[role], VALUE_FILLS), table.unit(columns[role]))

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
    satellite = re.search(r"\b(?:satellite|mission) *[=:] *([\w/-]+)", preamble, re.I)
    ellipsoid = ELLIPSOIDS["topex"] if rads else None if options.ellipsoid else ellipsoid_in(path, preamble)
    records = Records(
        _time_s(table, columns, options, notes),
        degrees("lon"),
        degrees("lat"),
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
        return _as_rads(records, table, columns)
    if quantity == "slope" and "azimuth" in columns:
        return _along_the_flight(path, records, table.numbers(columns["azimuth"], VALUE_FILLS))
    return records


def _refuse_dump(path: Path) -> None:
    start = first_bytes(path, 200_000)
    if re.match(rb"netcdf .*\{", start):
        anomalies = re.search(rb" (sla|ssha)\(", start) and not re.search(rb" (mss|mean_sea_surf|ssh\()", start)
        also = " It also holds only sea-level anomalies, from which the geoid has been taken out: export mss too."
        raise InputError(f"{path}: is a text dump of a netCDF file. Convert it with ncgen.{also if anomalies else ''}")


def _columns(table: Table, options: ReadOptions) -> tuple[dict[str, int], list[str]]:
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
    missing = [role for role in ("lon", "lat") if role not in columns] + ["ssh"] * (not measured & set(columns))
    if missing:
        has = (
            f"its columns are {', '.join(table.labels)}"
            if table.labels
            else f"it has {width} columns and no known header"
        )
        raise InputError(
            f"{table.path}: cannot tell which columns hold {', '.join(missing)}; {has}. Name them in its [[inputs]] "
            'block, like columns = {time = 1, lon = 2, lat = 3, ssh = "level"}.'
        )
    return columns, []


def _time_s(table: Table, columns: dict[str, int], options: ReadOptions, notes: list[str]) -> Array:
    if set(CALENDAR[:3]) <= set(columns):
        parts = [table.cells[:, columns[part]].tolist() for part in CALENDAR[:3]]
        days = table.seconds([f"{y}-{m:0>2}-{d:0>2}" for y, m, d in zip(*parts, strict=True)], columns["year"])
        clock = zip(CALENDAR[3:], (3600, 60, 1), strict=True)
        return days + sum(table.numbers(columns[part]) * size for part, size in clock if part in columns)
    used = [columns[role] for role in ("date", "time") if role in columns]
    if not used:
        return np.full(len(table.cells), np.nan)
    cells = table.cells[:, used[-1]].tolist()
    first = next((cell for cell in cells if cell.lower() not in MISSING), "0")
    if re.fullmatch(CLOCK + r"(?: ?[AP]M|Z)?", first):
        dates = table.cells[:, used[0]].tolist() if len(used) == 2 else ["1970-01-01"] * len(cells)
        joined = ["" if c.lower() in MISSING else f"{d} {c}" for d, c in zip(dates, cells, strict=True)]
        return table.seconds(joined, used[0])
    if re.fullmatch(r"(19|20)\d{12}(\.\d+)?", first) or not re.fullmatch(r"[-+]?[\d.,' ]+([eEdD][-+]?\d+)?", first):
        return table.seconds(cells, used[-1])
    if re.fullmatch(r"\d\d?\.\d\d?\.\d{4}", first):
        return table.seconds(cells, used[-1])
    values = table.numbers(used[-1], FILLS)
    scale = time_scale(options.time_units or table.unit(used[-1]))
    if len(used) == 2 and np.nan_to_num(values).max() < 240_000 and not (scale and scale[1]):  # the time of day
        if scale is None and (np.nan_to_num(values) % 100 < 60).all() and (np.nan_to_num(values) % 10_000 < 6000).all():
            values = values // 10_000 * 3600 + values // 100 % 100 * 60 + values % 100
            notes.append("time was taken for HHMMSS; see time_units")
        return table.seconds(table.cells[:, used[0]].tolist(), used[0]) + values * (scale[0] if scale else 1)
    if scale is None:
        steps = np.abs(np.diff(values))
        in_days = (steps > 0).any() and np.median(steps[steps > 0]) < 1e-3
        scale = (86400.0 if in_days else 1.0), 0.0
        notes.append(
            f"time has no units, and was taken for {'days' if in_days else 'seconds'} since 1970; see time_units"
        )
    return values * scale[0] + scale[1]


def _as_rads(records: Records, table: Table, columns: dict[str, int]) -> Records:
    """Apply RADS's flags and its limit on the anomaly, and mend times that count from the equator crossing."""
    if np.abs(records.time_s).max() < 1e5:
        records = replace(records, time_s=records.time_s + _rads_header(table, "Equ_time") + RADS_EPOCH_S)
    flagged = np.zeros(len(records), bool)
    mask = RADS_FLAG_MASKS.get(mission_name(records.mission), RADS_FLAG_MASK)
    for column in (k for k, label in enumerate(table.labels) if "flag" in label.lower()):
        words = table.cells[:, column].tolist()
        flagged |= [bool(re.fullmatch("[01]{16}", word) and int(word, 2) & mask) for word in words]
    wild = np.abs(table.numbers(columns["sla"])) > LIMITS["anomaly"][1] if "sla" in columns else np.zeros_like(flagged)
    return records.without(flagged, "flagged: RADS flags").without(wild[~flagged], "out of limits: anomaly")


def _rads_header(table: Table, key: str) -> Array:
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
