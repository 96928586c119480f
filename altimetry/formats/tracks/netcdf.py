"""Along-track records from variables: a product listed in `products`, or any with CF attributes or usual names."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from altimetry.arrays import Array
from altimetry.ellipsoid import ELLIPSOIDS, height_shift_m
from altimetry.errors import InputError
from altimetry.formats.decode.calendars import UNREAL_DATES, calendar_of
from altimetry.formats.decode.options import ReadOptions
from altimetry.formats.decode.rules import Rules, left_out, sifted, user_rule
from altimetry.formats.decode.variable import degrees, numbers, seconds, texts, unit_of, unpacked
from altimetry.formats.source import Arrays, Source, Variable
from altimetry.formats.tracks import datum
from altimetry.formats.tracks.beam import Beam
from altimetry.formats.tracks.carried import with_carried
from altimetry.formats.tracks.groups import nearest_first, regrouped
from altimetry.formats.tracks.high_rate import high_rate_records
from altimetry.formats.tracks.identity import global_number, is_simulated, stated_mission
from altimetry.formats.tracks.missions import BACKSCATTER, RANGE_COUNT, RANGE_RMS, family
from altimetry.formats.tracks.products import CF, MissionProduct
from altimetry.formats.tracks.recognise import recognised, refuse_ice_product
from altimetry.formats.tracks.roles import lead_of, named, on_records, roles_of_beams, surface_notes
from altimetry.formats.tracks.saved import is_saved, of_passes, profiles_as_passes, saved_tracks
from altimetry.formats.tracks.shape import is_swot_swath, refuse_map, track_numbers
from altimetry.formats.tracks.unread import unread_records, unused_notes
from altimetry.formats.tracks.values import BYTES_PER_RECORD, MAX_RECORDS, labels, measured_values
from altimetry.memory import require_memory
from altimetry.profiles.records import CARRIED, Records

BY_MISSION = ("RADS flags", RANGE_COUNT, RANGE_RMS, BACKSCATTER)  # the rules in which missions differ most


def netcdf_rows(source: Arrays, options: ReadOptions) -> int:
    """The number of records, if they lie on one dimension and so can be read in windows of rows; else zero."""
    if is_saved(variables := source.variables, options):
        plain = "mission" not in options.columns and not of_passes(variables, "pass_swath", 0).any()
        return variables["pass"].size if plain else 0
    product, _, beams = _beams(source, options)
    two_rates = options.rate == "high" and product.high_rate
    return beams[0].lead.size if len(beams) == 1 and beams[0].lead.ndim == 1 and not two_rates else 0


def read_track_netcdf(source: Arrays, options: ReadOptions, rows: slice | None = None) -> Records:
    if is_saved(variables := profiles_as_passes(source).variables, options):
        variables = _windowed(variables, variables["pass"], rows) if rows else variables
        _check_size(source, variables["pass"])
        return replace(saved_tracks(source, variables, options), simulated=is_simulated(source.attrs))
    product, sure, beams = _beams(source, options)
    count, notes = unread_records(beams) if product is CF and not (rows and rows.start) else (0, [])
    if rows:
        beams = [replace(beam, variables=_windowed(beam.variables, beam.lead, rows), rows=rows) for beam in beams]
    _check_size(source, *(beam.lead for beam in beams))
    parts = [with_carried(beam, _stored(beam, product, options)) for beam in beams]
    parts = [_with_datum(beam, part, product, sure, options) for beam, part in zip(beams, parts, strict=True)]
    _refuse_blank(beams[0], parts)
    records = _joined([_edited(beam, part, product, options) for beam, part in zip(beams, parts, strict=True)])
    dropped = records.dropped + Counter({"in a group or on a dimension that was not read": count})
    return replace(records, dropped=dropped, notes=(*records.notes, *notes))


def _beams(source: Arrays, options: ReadOptions) -> tuple[MissionProduct, bool, list[Beam]]:
    """The product, whether it is surely that one, and each set of its records."""
    if is_swot_swath(variables := regrouped(source.variables), source.attrs):
        raise InputError(
            f"{source}: is a SWOT swath, which is two-dimensional and cannot be read as tracks. Give it with no "
            "format or variables setting."
        )
    mission = _mission_in_name(source) or stated_mission(source.attrs) or options.mission or ""
    if not options.columns:
        refuse_ice_product(source, variables)
    product, sure = recognised(source, variables, source.attrs, mission, options.format)
    if options.rate == "high" and product.high_rate and options.columns:
        raise InputError(
            f'{source}: rate = "high" picks the variables of a {product.name} file itself. Remove the variables '
            'setting, or set format = "netcdf" to read just those that it names.'
        )
    layouts = roles_of_beams(source, variables, product, options)
    beams = [Beam(source, variables, roles, alone=len(layouts) == 1) for roles in layouts]
    for beam in beams:
        refuse_map(source, beam.lead, variables[beam.roles["lon"]], variables[beam.roles["lat"]])
    return product, sure, beams


def _mission_in_name(source: Source) -> str:
    """REAPER's files may all call their mission E1."""
    return f"ers{found[1]}" if (found := re.match(r"E([12])_REAP_", source.name)) else ""


def _windowed(variables: Mapping[str, Variable], lead: Variable, rows: slice) -> dict[str, Variable]:
    """The variables, with those that are on the records of `lead` cut to some rows."""
    window = range(lead.size)[rows]
    return {name: v.cut(0, window) if v.ndim and on_records(v, lead) else v for name, v in variables.items()}


def _check_size(source: Source, *variables: Variable) -> None:
    count = sum(variable.size for variable in variables)
    if count > MAX_RECORDS:
        raise InputError(
            f"{source}: holds {count:,} records, and the limit is {MAX_RECORDS:,} at once. Split it; or use it in a "
            "job, which reads an unpacked file in pieces if its records are on one dimension."
        )
    require_memory(count * BYTES_PER_RECORD, f"{source}: reading {count:,} records", "Split the file.")


def _stored(beam: Beam, product: MissionProduct, options: ReadOptions) -> Records:
    """All of a beam's records, on the file's ellipsoid."""
    roles, lead, attrs = beam.roles, beam.lead, beam.lead.inherited_attrs

    def measured(role: str) -> tuple[Array, str, str]:
        return beam.column(roles[role], numbers), unit_of(beam.variables[roles[role]]), roles[role]

    value, quantity, summed = measured_values(beam.source, roles, measured, options)
    lon, lat = (beam.column(roles[role], degrees) for role in ("lon", "lat"))
    time_s, notes = np.full(len(value), np.nan), []
    if "time" in roles:
        time_s = beam.column(roles["time"], partial(_times_s, options))
        if (calendar := calendar_of(beam.variables[roles["time"]].attrs)) in UNREAL_DATES:
            notes.append(f"times are in the {calendar} calendar, so their real dates may be a day or two off")
    for name in (roles[role] for role in ("cycle", "pass") if beam.rows and role in roles):
        if beam.variables[name].ndim and (beam.column(name) % 1 > 0).any():  # each window would number them its own way
            raise InputError(f"{beam.source}: is too large to have fractions in {name}. Round them, or split the file.")
    cycle, number = (
        labels(beam.column(roles[role]) if role in roles else global_number(attrs, role), len(value))
        for role in ("cycle", "pass")
    )
    tracks = track_numbers(beam.source, lead, lon, lat, time_s)
    return Records(
        time_s,
        lon,
        lat,
        value,
        cycle,
        number if "pass" in roles else _trajectories(beam, number if tracks is None else tracks),
        product.name,
        summed,
        _mission_in_name(beam.source) or stated_mission(attrs) or product.mission,
        quantity,
        dropped=left_out(lead),
        notes=tuple(notes),
        simulated=is_simulated(attrs),
        missions=beam.column(roles["mission"], texts) if "mission" in roles else None,
        vouched=lead.attrs.get("standard_name") == "sea_surface_height_above_reference_ellipsoid",
    )


def _with_datum(beam: Beam, records: Records, product: MissionProduct, sure: bool, options: ReadOptions) -> Records:
    """The records with their ellipsoid: the file's, else the product's, which is a guess unless that is `sure`."""
    summed = "mss" in beam.roles and "sla" in beam.roles
    terms = [beam.variables[beam.roles["mss"]], beam.lead] if summed else [beam.lead]
    heights = (options.quantity or records.quantity) == "height" and records.quantity != "slope"
    ellipsoid, notes = None, datum.tide_notes(terms) if heights else []
    if not options.ellipsoid:
        ellipsoid = datum.stated_ellipsoid(terms)
        if heights and not (ellipsoid or sure or records.simulated):
            notes.append(datum.guess_note(product.ellipsoid))
        ellipsoid = ellipsoid or ELLIPSOIDS[product.ellipsoid]
    return replace(records, ellipsoid=ellipsoid, notes=(*records.notes, *notes))


def _refuse_blank(beam: Beam, parts: Sequence[Records]) -> None:
    """Refuse a file with no position or time at all. One blank beam among others is only counted."""
    for role, column in (("lon", "lon"), ("lat", "lat"), ("time", "time_s")):
        if role in beam.roles and any(map(len, parts)) and all(np.isnan(getattr(p, column)).all() for p in parts):
            raise InputError(
                f"{beam.source}: variable {beam.roles[role]} holds only fill values. Fetch or export the file again."
            )


def _edited(beam: Beam, records: Records, product: MissionProduct, options: ReadOptions) -> Records:
    """The records at the rate that is wanted, less those that are rejected, and with notes on what was not heeded."""
    mission, high_rate = options.mission or records.mission, options.rate == "high" and bool(product.high_rate)
    limited = _limited_variables(beam, options)
    fast = {
        given: name
        for given, name in limited.items()
        if high_rate and on_records(beam.variables[name], beam.lead) is None
    }
    own = list(beam.rules(product, mission))
    rules: Rules = {}
    for _, reason, bad in (rule for rule in own if rule[0] not in limited.values()):  # the user's replace these
        rules[reason] = rules.get(reason, False) | bad
    rules |= dict(user_rule(g, beam.column(name), options.limits[g]) for g, name in limited.items() if g not in fast)

    notes, lost = surface_notes(beam.variables, beam.roles, product), beam.lost_flags(product, mission)
    if high_rate:
        read_time_s = partial(_all_times_s, beam.source, options)
        records, rules = high_rate_records(
            beam.source, beam.variables, product, beam.roles, records, rules, read_time_s
        )
        for given, name in fast.items():
            if (values := unpacked(beam.variables[name]).ravel()).size != len(records):
                raise InputError(
                    f"{beam.source}: {given} is not on the records of either rate. Check the limits setting."
                )
            rules |= [user_rule(given, values, options.limits[given])]
        notes = notes if " + " in records.source else []  # altitude less range needs no mean surface
        lost = [reason for reason in lost if f"flagged: {reason}" not in rules]
    if absent := [given for given in options.limits if given not in limited]:
        notes.append(f"limits on {', '.join(absent)} were not applied in the groups that lack it")
    if lost:
        notes.append(f"the file lacks some of its product's flags, so such records were kept: {', '.join(lost)}")
    if not family(mission) and any(reason.endswith(BY_MISSION) for _, reason, _ in own):
        notes.append("the mission is not known, so general flags and limits were applied, not its own; see mission")
    if product is CF:
        notes += unused_notes(beam, {*limited.values(), *(name for name, _, _ in own)})
    return replace(sifted(records, rules), notes=(*records.notes, *notes))


def _limited_variables(beam: Beam, options: ReadOptions) -> dict[str, str]:
    """The variable that each name in the `limits` setting stands for. That of another beam does not serve."""
    found = {}
    for given in options.limits:
        names = named(beam.source, beam.variables, given, "limits")
        if near := nearest_first(names, lead_of(beam.roles)) or (names if beam.alone else []):
            found[given] = near[0]
    return found


def _joined(parts: Sequence[Records]) -> Records:
    """The records of all beams, with pass numbers that keep the beams apart."""
    if len(parts) == 1:
        return parts[0]
    if len({part.ellipsoid for part in parts}) > 1 and parts[0].quantity == "height":
        shifts_m = [height_shift_m(part.lat, *part.ellipsoid or ELLIPSOIDS["wgs84"]) for part in parts]
        parts = [
            replace(part, value=part.value + shift_m, ellipsoid=ELLIPSOIDS["wgs84"])
            for part, shift_m in zip(parts, shifts_m, strict=True)
        ]
    names = "time_s", "lon", "lat", "value", "cycle", "pass_number"
    columns: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    for name in CARRIED:
        carried = [getattr(part, name) for part in parts]
        columns[name] = None if any(column is None for column in carried) else np.concatenate(carried)
    beam = np.repeat(np.arange(len(parts)), list(map(len, parts)))
    passes, number = np.unique(np.c_[beam, columns["cycle"], columns["pass_number"]], axis=0, return_inverse=True)
    if len(np.unique(passes[:, 1:], axis=0)) < len(passes):
        columns["pass_number"] = number.ravel()
    if any(part.missions is not None or part.mission != parts[0].mission for part in parts):
        columns["missions"] = np.concatenate([part.mission_of_each for part in parts])
    return replace(
        parts[0],
        **columns,
        source=f"{parts[0].source}, and the same in {len(parts) - 1} more group(s)",
        dropped=sum((part.dropped for part in parts), Counter()),
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
    )


def _trajectories(beam: Beam, otherwise: Array) -> Array:
    """Pass numbers from CF's ragged or two-dimensional layouts of trajectories."""
    lead, count = beam.lead, beam.source.variables.get(beam.lead.path, beam.lead).size
    for variable in beam.variables.values():
        if variable.group == lead.group and "sample_dimension" in variable.attrs:
            sizes = unpacked(variable).ravel()
            if sizes.sum() == count and not (sizes < 0).any():
                return np.searchsorted(np.cumsum(sizes), np.arange(*(beam.rows or slice(None)).indices(count)), "right")
    if lead.ndim == 2 and lead.dimensions[0].lower().startswith("traj"):
        return np.repeat(np.arange(lead.shape[0]), lead.shape[1])
    return otherwise


def _times_s(options: ReadOptions, variable: Variable) -> Array:
    return seconds(variable, time_units=options.time_units, date_order=options.date_order)


def _all_times_s(source: Source, options: ReadOptions, variable: Variable) -> Array:
    _check_size(source, variable)
    return _times_s(options, variable).ravel()
