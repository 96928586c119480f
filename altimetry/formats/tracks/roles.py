"""Which variable holds what: once for the file, or once for each of its beams."""

import re
from collections.abc import Mapping
from typing import Any

from altimetry.errors import InputError, suggest
from altimetry.formats.decode.options import ReadOptions
from altimetry.formats.decode.variable import dimensions_of, is_numeric
from altimetry.formats.source import Source, Variable, listing
from altimetry.formats.tracks.groups import group_of, leaf, nearest_first
from altimetry.formats.tracks.products import MissionProduct
from altimetry.formats.tracks.recognise import guessed_roles, matching
from altimetry.formats.tracks.shape import refuse_map

Roles = dict[str, str]  # the path of the variable for each role
MEASURED = ("ssh", "sla", "slope", "adt")
_RATE = re.compile(r"data_\d\d\b|\d+_?hz", re.I)  # in a group's name: the same track again, at another rate
_SURFACE_NAME = re.compile(r"\b(?:mean_sea_surf|mss_)\w+")
_SECOND_SURFACE = re.compile(r"sol(ution )?2|surface_dtu", re.I)


def lead_of(roles: Roles) -> str:
    """The variable whose elements are the records."""
    return next(roles[role] for role in MEASURED if role in roles)


def named(source: Source, variables: Mapping[str, Variable], given: str, purpose: str) -> list[str]:
    """The variables that a setting names: by path, or by a name that several groups have."""
    given = given.lstrip("/")
    stored = {variable.path: name for name, variable in variables.items()}
    if given in stored or given in variables:
        return [stored.get(given, given)]
    if found := [name for name in variables if name.endswith(f"/{given}")]:
        return found
    raise InputError(f"{source}: has no variable {given!r} for {purpose}; {suggest(given, stored)}")


def roles_of_beams(
    source: Source, variables: Mapping[str, Variable], product: MissionProduct, options: ReadOptions
) -> list[Roles]:
    """The roles in each group of one layout: by the config, else by the product's table, else by attributes."""
    given = {role: named(source, variables, str(name), role) for role, name in options.columns.items()}
    listed = {role: name for role, pattern in product.roles.items() for name in [*matching(variables, pattern)][:1]}
    taken = {name for names in given.values() for name in names}
    whole = product.format == "level2" and len(listed) == len(product.roles)  # nothing is left to guess
    guesses = {} if whole else {name: role for name, role in guessed_roles(variables).items() if name not in taken}
    kind, leads = _leads(source, variables, given, listed, guesses)
    beams: list[Roles] = []
    for lead in leads:
        roles = {role: name for role, name in listed.items() if role not in MEASURED} | {kind: lead}
        for role, names in given.items():
            if near := names if len(names) == 1 else nearest_first(names, lead):
                roles[role] = near[0]
        serving = [
            name
            for name in nearest_first(guesses, lead)
            if guesses[name] not in ("", *MEASURED) and _can_serve(variables[name], guesses[name], variables[lead])
        ]
        for name in sorted(serving, key=lambda name: _counts_whole_days(variables[name])):
            roles.setdefault(guesses[name], name)
        if "mss" in roles and "sla" in roles and "mss" not in given:
            surfaces = [
                *matching(variables, product.roles.get("mss", "")),
                *(n for n in serving if guesses[n] == "mss"),
            ]
            roles["mss"] = _own_surface(variables, roles["sla"], surfaces)
        if {"lon", "lat"} <= set(roles) and not any(roles["lon"] == beam["lon"] for beam in beams):
            beams.append(roles)
    if not beams:
        axes = {role: variables[name] for name, role in guesses.items()} | {r: variables[n] for r, n in roles.items()}
        if "lon" in axes and "lat" in axes:
            refuse_map(source, variables[leads[0]], axes["lon"], axes["lat"])
        raise _not_found(source, variables, [role for role in ("lon", "lat") if role not in roles])
    return beams


def _leads(
    source: Source,
    variables: Mapping[str, Variable],
    given: Mapping[str, list[str]],
    listed: Roles,
    guesses: Mapping[str, str],
) -> tuple[str, list[str]]:
    """The best kind of measurement in the file, and the variables that hold it."""
    for kind in filter(given.__contains__, MEASURED):
        return kind, given[kind]
    for kind in filter(listed.__contains__, MEASURED):
        return kind, [listed[kind]]
    offers = [name for name, role in guesses.items() if role in MEASURED]
    if not offers:
        raise _not_found(source, variables, ["ssh"])
    best = min(offers, key=lambda name: (MEASURED.index(guesses[name]), variables[name].size, "_filtered" in name))

    def layout(name: str) -> tuple[Any, ...]:
        return leaf(name), guesses[name], _RATE.findall(group_of(name))

    return guesses[best], [name for name in offers if layout(name) == layout(best)]


def _counts_whole_days(variable: Variable) -> bool:
    """Whether it is a date, which serves as the time only if there is no other."""
    days = variable.dtype.kind in "iu" and str(variable.attrs.get("units")).startswith("days since")
    return days and "scale_factor" not in variable.attrs


def _not_found(source: Source, variables: Mapping[str, Variable], roles: list[str]) -> InputError:
    stored = listing(variable.path for variable in variables.values())
    return InputError(
        f"{source}: found no along-track variable for {' or '.join(roles)}; it has {stored}. Name "
        "them with variables, which takes a name or a path for each of lon, lat and ssh."
    )


def on_records(variable: Variable, lead: Variable) -> tuple[str, ...] | None:
    """The dimensions of `lead` that a variable is on; None if it is on others.

    Groups have dimensions of their own, so one name may stand for two lengths, and two names for one dimension.
    """
    dims, sizes = dimensions_of(variable), dict(zip(lead.dimensions, lead.shape, strict=True))
    if all(sizes.get(dim) == size for dim, size in zip(dims, variable.shape, strict=False)):
        return dims
    elsewhere = variable.group != lead.group
    return tuple(lead.dimensions) if elsewhere and variable.shape[: len(dims)] == lead.shape else None


def _can_serve(variable: Variable, role: str, lead: Variable) -> bool:
    """Whether a variable has the type and the dimensions for a role beside the heights."""
    own, numeric = on_records(variable, lead), is_numeric(variable)
    if own is None:
        return False
    if role == "time":
        return own == lead.dimensions or (numeric and bool(own))
    if role in ("pass", "cycle"):
        return numeric
    return not numeric if role == "mission" else numeric and own == lead.dimensions


def _stated_surfaces(anomaly: Variable) -> list[str]:
    return _SURFACE_NAME.findall(str(anomaly.attrs.get("comment", "")))


def _is_second(variables: Mapping[str, Variable], name: str) -> bool:
    return bool(_SECOND_SURFACE.search(f"{name} {variables[name].attrs.get('long_name')}"))


def _own_surface(variables: Mapping[str, Variable], anomaly: str, surfaces: list[str]) -> str:
    """The mean surface that the anomaly's comment names, else the first solution."""
    stated = _stated_surfaces(variables[anomaly])
    return min(surfaces, key=lambda name: (leaf(name) not in stated, _is_second(variables, name)))


def surface_notes(variables: Mapping[str, Variable], roles: Roles, product: MissionProduct) -> list[str]:
    """A warning if the mean surface that is added back may not be the one that was taken out."""
    if "ssh" in roles or not {"sla", "mss"} <= set(roles):
        return []
    added, stated = leaf(roles["mss"]), _stated_surfaces(variables[roles["sla"]])
    if stated:
        own, foreign = stated[0], added not in stated
    elif product.format == "rads":
        own, foreign = "RADS's default, mss_dtu15", added not in ("mss", "mss_dtu15")
    else:
        own, foreign = "the first solution", product.format == "level2" and _is_second(variables, roles["mss"])
    note = (
        f"the mean surface {added} was added, but the anomaly is from {own}; if the two differ, the heights are off "
        "by as much (often several cm), so fetch the file with the anomaly's own"
    )
    return [note] if foreign else []
