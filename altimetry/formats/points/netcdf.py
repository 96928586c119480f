"""Points from the one-dimensional variables of a netCDF file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from altimetry.errors import InputError, suggest
from altimetry.formats.decode import missing
from altimetry.formats.decode.netcdf import all_variables, listing, opened
from altimetry.formats.decode.variable import degrees, dimensions_of, is_numeric, numbers, role_of, texts, unit_of
from altimetry.formats.options import TextOptions
from altimetry.formats.points.rows import Rows, known_roles

MAX_POINTS = 100_000_000


def netcdf_rows(
    path: Path, given: Mapping[str, int | str], options: TextOptions, *, geographic: bool, gravity: bool
) -> Rows:
    with opened(path) as file:
        chosen = _variables(path, all_variables(file), given, gravity)
        if chosen["z"].size > MAX_POINTS:
            raise InputError(f"{path}: holds {chosen['z'].size:,} points, and the limit is {MAX_POINTS:,}. Split it.")
        x, y = (degrees(chosen[role]) if geographic else numbers(chosen[role]) for role in "xy")
        z = missing.blanked(numbers(chosen["z"]), options.missing_values)
        weight = numbers(chosen["weight"]) if "weight" in chosen else np.ones(len(z))
        track = texts(chosen["track"]) if "track" in chosen else np.zeros(len(z), int)
        return Rows(x, y, z, weight, track, "track" in chosen, unit_of(chosen["z"]))


def _variables(
    path: Path, variables: Mapping[str, Any], given: Mapping[str, int | str], gravity: bool
) -> dict[str, Any]:
    """By the user's word, else by attributes and names; failing those, z is the only other measurement."""
    lines = {name: v for name, v in variables.items() if len(dimensions_of(v)) == 1}
    roles = {name: role_of(variable) for name, variable in lines.items()}
    where = {field: str(name).lstrip("/") for field, name in given.items()}
    for field, name in where.items():
        if name not in lines:
            raise InputError(f"{path}: has no one-dimensional variable {name!r} for {field}; {suggest(name, lines)}")

    def spare() -> list[str]:
        """The variables not yet used, on the dimension of those that are."""
        used = {dimensions_of(lines[name]) for name in where.values()}
        return [name for name, v in lines.items() if name not in where.values() and used <= {dimensions_of(v)}]

    for field, known_as in known_roles(gravity).items():
        for role in known_as:
            offers = [] if field in where else [name for name in spare() if roles[name] == role]
            if len(offers) > 1:
                raise InputError(f"{path}: both {offers[0]!r} and {offers[1]!r} may be {field}. Use --columns.")
            if offers:
                where[field] = offers[0]
    if "z" not in where:
        numeric = [name for name in spare() if is_numeric(lines[name]) and roles[name] not in ("time", "cycle")]
        measurements = [name for name in numeric if lines[name].dimensions != (lines[name].name,)]  # not the index
        if len(measurements) == 1:
            where["z"] = measurements[0]
    if lacking := [field for field in "xyz" if field not in where]:
        raise InputError(
            f"{path}: cannot tell which variable holds {' and '.join(lacking)}; it has {listing(variables)}. Points "
            "need x, y and z on one dimension. Use --columns x=NAME,y=NAME,z=NAME."
        )
    if len({dimensions_of(lines[name]) for name in where.values()}) > 1:
        raise InputError(f"{path}: {', '.join(where.values())} are not on the same points. Check --columns.")
    return {field: lines[name] for field, name in where.items()}
