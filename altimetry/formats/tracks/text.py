"""Along-track records from a text table, the output of rads2asc included."""

import re
from dataclasses import replace

import numpy as np

from altimetry.arrays import Array
from altimetry.ellipsoid import ELLIPSOIDS, geodesic_steps
from altimetry.errors import InputError
from altimetry.formats.decode import missing
from altimetry.formats.decode.angles import AXES
from altimetry.formats.decode.columns import Columns, read_columns
from altimetry.formats.decode.dates import CALENDAR, RowTimes
from altimetry.formats.decode.declared import tide_system_in
from altimetry.formats.decode.names import SOUNDED
from altimetry.formats.decode.options import ROLES, ReadOptions
from altimetry.formats.decode.rules import sift, sifted
from altimetry.formats.decode.units import METRES, degrees_per, unit_factor
from altimetry.formats.source import File, Frame, Source
from altimetry.formats.tracks.carried import TOPOGRAPHY, topography_in_metres
from altimetry.formats.tracks.datum import notes_on_tide_system
from altimetry.formats.tracks.rads_text import rads_rules
from altimetry.formats.tracks.values import labels, measured_values
from altimetry.profiles.records import Records

RADS_EPOCH_S = 473_385_600


def read_track_text(source: File | Frame, options: ReadOptions) -> Records:
    if isinstance(source, File):
        _refuse_dump(source)
    table = read_columns(source, options, [*options.columns.values(), *options.limits])
    pixels = isinstance(source, Frame) and "cross_km" in table.labels
    if pixels and np.isfinite(table.numbers(table.column("cross_km"))).any():
        raise InputError(
            f"{source}: a table of pixels has lost the lines of its swaths. Give the Dataset that it came from."
        )
    rads = "# RADS_ASC" in table.remarks.values()
    if rads:
        named = dict(re.findall(r"^# Col +(\d+) *= *(.*)", "\n".join(table.remarks.values()), re.M))
        table = replace(table, labels=[named.get(str(k + 1), "") for k in range(table.width)])
    columns, notes = _columns(table, options), table.notes
    stated = "" if "slope" in columns else table.stated_height_unit()

    def column(role: str) -> tuple[Array, str, str]:
        name, unit = table.name(columns[role]), table.unit(columns[role])
        if stated and not (unit or options.units) and unit_factor(stated, METRES) != 1:
            notes.append(f"{name} was taken to be in {stated}, as a line above the table says; see units")
        return (
            table.numbers(columns[role], missing.ANGLE if role == "slope" else missing.SEA_HEIGHT),
            unit or stated,
            name,
        )

    value, quantity, summed = measured_values(source, columns, column, options)
    if quantity == "slope" and not (options.units or table.unit(columns["slope"])):
        notes.append("slopes have no units, and were taken for microradians; see units")
    if (options.quantity or quantity) == "height":
        notes += notes_on_tide_system(tide_system_in(table.preamble))
    count = len(value)
    number, cycle = (table.codes(columns[role]) if role in columns else None for role in ("pass", "cycle"))
    if rads:
        number, cycle = _rads_header(table, "Pass"), _rads_header(table, "Cycle")
    elif table.segment.any():
        both = np.column_stack([table.segment, labels(number, count)])
        number = table.segment if number is None else np.unique(both, axis=0, return_inverse=True)[1]
    satellite = re.search(r"\b(?:satellite|mission) *[=:] *([\w/-]+)", table.preamble, re.I)
    ellipsoid = ELLIPSOIDS["topex"] if rads else None if options.ellipsoid else table.stated_ellipsoid()
    topography_m, carried = None, [k for k, label in enumerate(table.labels) if TOPOGRAPHY.fullmatch(label)][:1]
    for k in carried:
        topography_m, faults = topography_in_metres(
            table.numbers(k, missing.SEA_HEIGHT), table.unit(k) or stated, table.name(k)
        )
        notes += faults
    times = RowTimes(table, columns, options.time_units)
    time_s = times.seconds()
    lon, lat = (table.degrees(columns[axis], axis) for axis in AXES)
    rejected = table.outside(options.limits)
    if rads:
        rejected |= rads_rules(table, options.mission or (satellite[1] if satellite else ""))
        if np.abs(time_s).max() < 1e5:  # they count from the equator crossing
            time_s = time_s + _rads_header(table, "Equ_time") + RADS_EPOCH_S
    else:
        notes += times.notes
        used = {column for role, column in columns.items() if role not in ("time", "date", *CALENDAR)} | times.used
        used = used.union(
            carried, map(table.column, options.limits), *(table.spelling(columns[a], a).further for a in AXES)
        )
        table.note_unused(used, times=True)
    records = Records(
        time_s,
        lon,
        lat,
        value,
        labels(cycle, count),
        labels(number, count),
        "rads2asc" if rads else "text table",
        summed,
        satellite[1] if satellite else "",
        quantity,
        ellipsoid,
        notes=tuple(notes),
        simulated=bool(re.search(r"^\W*simulated\b", table.preamble, re.I | re.M)),
        missions=table.texts(columns["mission"]) if "mission" in columns else None,
        topography_m=topography_m,
    )
    if quantity == "slope" and "azimuth" in columns and not rads:
        kept = sift(rejected.items(), (count,))[0]
        if kept.any():
            azimuth = table.numbers(columns["azimuth"], missing.ANGLE)[kept]
            azimuth_deg = azimuth * degrees_per(table.unit(columns["azimuth"]))
            return _along_the_flight(source, sifted(records, rejected), azimuth_deg)
    return sifted(records, rejected)


def _refuse_dump(source: File) -> None:
    start = source.read(200_000)
    if re.match(rb"netcdf .*\{", start):
        anomalies = re.search(rb" (sla|ssha)\(", start) and not re.search(rb" (mss|mean_sea_surf|ssh\()", start)
        also = " It also holds only sea-level anomalies, from which the geoid has been taken out: export mss too."
        raise InputError(
            f"{source}: is a text dump of a netCDF file. Convert it with ncgen.{also if anomalies else ''}"
        )


def _columns(table: Columns, options: ReadOptions) -> dict[str, int]:
    columns, width = table.find(options.columns, {*ROLES, *CALENDAR, "adt", "x", "y", "z"}), table.width
    if not table.labels and not options.columns and all(text[0] in "#%!/>" for text in table.remarks.values()):
        columns |= _by_order(table, columns)
    measured = {"ssh", "sla", "adt", "slope"}
    if "z" in columns and not measured & set(columns) and SOUNDED.search(table.name(columns["z"])):
        raise InputError(
            f"{table.source}: holds soundings ({table.name(columns['z'])}), not heights of the sea's surface. They are "
            "for `altimetry depth` or `altimetry grid`. If they are heights after all, name them in columns."
        )
    for plain, role in (("x", "lon"), ("y", "lat"), ("z", "" if measured & set(columns) else "ssh")):
        if plain in columns and role:
            columns.setdefault(role, columns[plain])
    lacking = [role for role in ("lon", "lat") if role not in columns] + ["ssh"] * (not measured & set(columns))
    if lacking:
        has = (
            f"its columns are {', '.join(filter(None, table.labels))}"
            if table.labels
            else f"it has {width} columns and no known header"
        )
        raise InputError(
            f"{table.source}: cannot tell which columns hold {', '.join(lacking)}; {has}. Name them in order, "
            'like columns = ["time", "lon", "lat", "-", "ssh"], where "-" skips one.'
        )
    return columns


def _by_order(table: Columns, spelt: dict[str, int]) -> dict[str, int]:
    """With no header: longitude and latitude, unless hemispheres showed them, the height, and perhaps a date."""
    taken = set(spelt.values()).union(*(table.spelling(column, axis).further for axis, column in spelt.items()))
    spare, wanted = table.spare(taken), [role for role in (*AXES, "ssh") if role not in spelt]
    dated = [column for column in spare if table.holds_dates(column)] if len(spare) > len(wanted) else []
    if len(spare) - len(dated) != len(wanted) or len(dated) > 2:
        return {}
    found = dict(zip(wanted, (column for column in spare if column not in dated), strict=True))
    found |= dict(zip(("time", "date"), dated[::-1], strict=False))
    meanings = AXES | {"ssh": "height"}
    order = ", ".join(meanings.get(role, role) for role in sorted(spelt | found, key=(spelt | found).__getitem__))
    table.notes.append(f"with no header, the columns were taken for {order}; if not, set columns")
    return found


def _rads_header(table: Columns, key: str) -> Array:
    """For each row, a number from the header of its pass."""
    pattern = re.compile(rf"# {key} *= *(-?\d+\.?\d*)")
    found = {line: float(match[1]) for line, text in table.remarks.items() if (match := pattern.match(text))}
    return np.array([np.nan, *found.values()])[np.searchsorted(list(found), table.line_numbers)]


def _along_the_flight(source: Source, records: Records, azimuth_deg: Array) -> Records:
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
            f"{source}: the azimuths do not follow the rows' positions. Slopes must be along the track, in flight "
            "order, with azimuths in degrees clockwise from north."
        )
    return replace(records, value=records.value * np.sign(cosine)).without(across, "azimuth not along the track")
