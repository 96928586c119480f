"""Along-track records from netCDF: a product listed in `products`, or any file with CF attributes or usual names."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from altimetry.arrays import Array
from altimetry.errors import InputError, suggest
from altimetry.formats.decode.netcdf import all_variables, attributes, listing, opened
from altimetry.formats.decode.variable import (
    degrees,
    dimensions_of,
    ellipsoid_of,
    is_numeric,
    numbers,
    role_of,
    seconds,
    texts,
    unit_of,
    unpacked,
)
from altimetry.formats.options import ReadOptions
from altimetry.formats.swaths.swot_layouts import is_swot_swath
from altimetry.formats.tracks.high_rate import high_rate_records
from altimetry.formats.tracks.identity import global_number, stated_mission
from altimetry.formats.tracks.products import CF, PRODUCTS, RADS, RADS_FLAG_MASK, RADS_FLAG_MASKS, Product, limits_for
from altimetry.formats.tracks.saved import is_saved, saved_tracks
from altimetry.formats.tracks.shape import refuse_map, track_numbers
from altimetry.formats.tracks.values import labels, measured_values, mission_name
from altimetry.profiles.records import Records

MEASURED = ("ssh", "sla", "slope", "adt")
MAX_RECORDS = 100_000_000


def read_track_netcdf(path: Path, options: ReadOptions) -> Records:
    with opened(path) as file:
        variables, attrs = all_variables(file), attributes(file)
        if is_saved(variables, options):
            _check_size(path, variables["pass"])
            return saved_tracks(path, variables, options)
        if is_swot_swath(variables, attrs):
            raise InputError(
                f"{path}: is a SWOT swath, which is two-dimensional and cannot be read as tracks. Give it in an "
                "[[inputs]] block with no format or variables setting."
            )
        product = _product(path, variables, attrs, options.format)
        high_rate = options.rate == "high" and bool(product.high_rate)
        if high_rate and options.columns:
            raise InputError(
                f'{path}: rate = "high" picks the variables of a {product.name} file itself. Remove the variables '
                'setting, or set format = "netcdf" to read just those that it names.'
            )
        roles = _roles(path, variables, product, options)
        lead = variables[next(roles[role] for role in MEASURED if role in roles)]
        refuse_map(path, lead, variables[roles["lon"]], variables[roles["lat"]])
        _check_size(path, lead)

        def column(name: str, decode: Callable[[Any], Array] = unpacked) -> Array:
            dims = dimensions_of(variables[name])
            if not set(dims) <= set(lead.dimensions):
                raise InputError(
                    f"{path}: {name} and {lead.name} are not on the same records. Check the variables setting."
                )
            shape = [size if dim in dims else 1 for dim, size in zip(lead.dimensions, lead.shape, strict=True)]
            order = np.argsort([lead.dimensions.index(dim) for dim in dims])
            return np.broadcast_to(decode(variables[name]).transpose(order).reshape(shape), lead.shape).ravel()

        def measured(role: str) -> tuple[Array, str, str]:
            return column(roles[role], numbers), unit_of(variables[roles[role]]), roles[role]

        value, quantity, source = measured_values(path, roles, measured, options)
        place = {role: column(roles[role], degrees) for role in ("lon", "lat")}
        if "time" in roles:
            place["time"] = column(roles["time"], partial(_times_s, options))
        for role, values in place.items():
            if len(values) and np.isnan(values).all():
                raise InputError(
                    f"{path}: variable {roles[role]} holds only fill values. Fetch or export the file again."
                )
        mission = stated_mission(attrs) or product.mission
        cycle, number = (
            labels(column(roles[role]) if role in roles else global_number(attrs, role), len(value))
            for role in ("cycle", "pass")
        )
        time_s = place.get("time", np.full(len(value), np.nan))
        tracks = track_numbers(path, lead, place["lon"], place["lat"], time_s)
        records = Records(
            time_s,
            place["lon"],
            place["lat"],
            value,
            cycle,
            number if "pass" in roles else _trajectories(variables, lead, number if tracks is None else tracks),
            product.name,
            source,
            mission,
            quantity,
            None if options.ellipsoid else ellipsoid_of(lead, product.ellipsoid),
            missions=column(roles["mission"], texts) if "mission" in roles else None,
            vouched=attributes(lead).get("standard_name") == "sea_surface_height_above_reference_ellipsoid",
        )
        rules = dict(_rules(variables, product, mission_name(options.mission or mission), column))
        if high_rate:
            read_time_s = partial(_all_times_s, path, options)
            records, rules = high_rate_records(path, variables, product, roles, records, rules, read_time_s)
        reason = np.full(len(records), -1)
        reasons: list[str] = []
        for name, bad in rules.items():
            reason[bad & (reason < 0)] = len(reasons)
            reasons.append(name)
    counts = dict(zip(reasons, np.bincount(reason + 1, minlength=len(reasons) + 1)[1:].tolist(), strict=True))
    return replace(records.take(reason < 0), dropped=+Counter(counts))


def _check_size(path: Path, variable: Any) -> None:
    if variable.size > MAX_RECORDS:
        raise InputError(f"{path}: holds {variable.size:,} records, and the limit is {MAX_RECORDS:,} a file. Split it.")


def _matching(variables: Mapping[str, Any], pattern: str) -> Iterator[str]:
    """The variables that a name from the product table stands for, best first."""
    for alternative in re.split(r"\|(?![^(]*\))", pattern):
        yield from filter(re.compile(alternative).fullmatch, variables)


def _product(path: Path, variables: Mapping[str, Any], attrs: Mapping[str, Any], wanted: str) -> Product:
    if wanted == "rads" or (wanted == "auto" and re.search(r"\bRADS\b", str(attrs.get("title")))):
        return RADS
    for product in (*PRODUCTS, CF):
        signs = product.signs[:1] if product.mission and product.mission == stated_mission(attrs) else product.signs
        if wanted in ("auto", product.format) and all(any(_matching(variables, sign)) for sign in signs):
            return product
    raise InputError(f'{path}: is not a known {wanted} product; it has {listing(variables)}. Try format = "auto".')


def _roles(path: Path, variables: Mapping[str, Any], product: Product, options: ReadOptions) -> dict[str, str]:
    """The variable for each role: by the config, else by the product's table, else by attributes and names."""
    roles = {role: name for role, pattern in product.roles.items() for name in list(_matching(variables, pattern))[:1]}
    if "mss" in roles and "sla" in roles:  # an anomaly's comment says which mean surface it is from
        words = re.findall(r"\w+", str(attributes(variables[roles["sla"]]).get("comment", "")))
        stated = (name for name in _matching(variables, product.roles["mss"]) if name.rpartition("/")[2] in words)
        roles["mss"] = next(stated, roles["mss"])
    if set(MEASURED) & set(options.columns):
        roles = {role: name for role, name in roles.items() if role not in MEASURED}
    for role, given in options.columns.items():
        roles[role] = str(given).lstrip("/")
        if roles[role] not in variables:
            raise InputError(f"{path}: has no variable {given!r} for {role}; {suggest(roles[role], variables)}")
    guesses = (
        {} if product.format == "level2" else {n: role_of(v) for n, v in variables.items() if n not in roles.values()}
    )
    if not set(MEASURED) & set(roles):
        offers = [
            (MEASURED.index(role), variables[name].size, name) for name, role in guesses.items() if role in MEASURED
        ]
        for rank, _, name in sorted(offers, key=lambda offer: (*offer[:2], "_filtered" in offer[2]))[:1]:
            roles[MEASURED[rank]] = name
    for lead in [roles[role] for role in MEASURED if role in roles][:1]:
        group, dims = lead.rpartition("/")[0], variables[lead].dimensions
        for name in sorted(guesses, key=lambda name: name.rpartition("/")[0] != group):
            in_reach = group.startswith(name.rpartition("/")[0])
            if in_reach and guesses[name] not in MEASURED and _can_serve(variables[name], guesses[name], dims):
                roles.setdefault(guesses[name], name)
        if not {"lon", "lat"} <= set(roles):
            axes = {role: variables[name] for name, role in guesses.items()} | {
                r: variables[n] for r, n in roles.items()
            }
            if "lon" in axes and "lat" in axes:
                refuse_map(path, variables[lead], axes["lon"], axes["lat"])
    missing = ["lon", "lat"] if set(MEASURED) & set(roles) else ["ssh"]
    if missing := [role for role in missing if role not in roles]:
        raise InputError(
            f"{path}: found no along-track variable for {' or '.join(missing)}; it has {listing(variables)}. Name "
            'them in its [[inputs]] block, like variables = {lon = "x", lat = "y", ssh = "a/b"}.'
        )
    return roles


def _can_serve(variable: Any, role: str, dims: tuple[str, ...]) -> bool:
    """Whether a variable has the type and the dimensions for a role beside heights on `dims`."""
    own, numeric = dimensions_of(variable), is_numeric(variable)
    if role == "time":
        return own == dims or (numeric and bool(own) and set(own) <= set(dims))
    if role in ("pass", "cycle"):
        return numeric and set(own) <= set(dims)
    if role == "mission":
        return not numeric and set(own) <= set(dims)
    return numeric and own == dims


def _trajectories(variables: Mapping[str, Any], lead: Any, otherwise: Array) -> Array:
    """Pass numbers from CF's ragged or two-dimensional layouts of trajectories."""
    for variable in variables.values():
        if "sample_dimension" in variable.ncattrs() and (sizes := unpacked(variable)).sum() == lead.size:
            return np.repeat(np.arange(len(sizes)), sizes.astype(int))
    if lead.ndim == 2 and lead.dimensions[0].lower().startswith("traj"):
        return np.repeat(np.arange(lead.shape[0]), lead.shape[1])
    return otherwise


def _times_s(options: ReadOptions, variable: Any) -> Array:
    return seconds(variable, time_units=options.time_units, date_order=options.date_order)


def _all_times_s(path: Path, options: ReadOptions, variable: Any) -> Array:
    _check_size(path, variable)
    return _times_s(options, variable).ravel()


def _rules(
    variables: Mapping[str, Any], product: Product, mission: str, column: Callable[[str], Array]
) -> Iterator[tuple[str, Array]]:
    """Each reason to reject records, and the records that it rejects."""
    for reason, (pattern, bad) in product.flags.items():
        if name := next(_matching(variables, pattern), None):
            yield f"flagged: {reason}", np.isin(column(name), bad)
    if product is RADS and "flags" in variables:
        yield (
            "flagged: RADS flags",
            np.nan_to_num(column("flags")).astype(int) & RADS_FLAG_MASKS.get(mission, RADS_FLAG_MASK) > 0,
        )
    limits = limits_for(mission)
    for quantity, pattern in product.limited.items():
        if name := next(_matching(variables, pattern), None):
            values, (low, high) = column(name), limits[quantity]
            yield f"out of limits: {quantity}", (values < low - 1e-9) | (values > high + 1e-9)
