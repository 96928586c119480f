"""Points from the one-dimensional variables of a source."""

from collections.abc import Mapping

import numpy as np

from altimetry.arrays import Array
from altimetry.errors import InputError, suggest
from altimetry.formats.decode import missing
from altimetry.formats.decode.names import looks_like_flag
from altimetry.formats.decode.rules import limit_rules
from altimetry.formats.decode.variable import (
    degrees,
    dimensions_of,
    is_numeric,
    numbers,
    role_of,
    texts,
    unit_of,
    unpacked,
)
from altimetry.formats.points import mgd77, mgd77_plus
from altimetry.formats.points.rows import Request, Rows, known_roles
from altimetry.formats.source import Arrays, Source, Variable, listing
from altimetry.memory import require_memory

MAX_POINTS = 100_000_000
BYTES_PER_POINT = 200  # five columns of float64, and their copies while they are decoded and sorted


def netcdf_rows(source: Arrays, request: Request) -> Rows:
    notes: list[str] = []
    variables, given = source.variables, dict(request.columns)
    count = max((variable.size for variable in variables.values() if variable.ndim == 1), default=0)
    if count > MAX_POINTS:
        raise InputError(f"{source}: holds {count:,} points, and the limit is {MAX_POINTS:,}. Split it.")
    require_memory(BYTES_PER_POINT * count, f"{source}: reading {count:,} points", "Split it.")
    names = {name.lower(): name for name, v in variables.items() if len(dimensions_of(v)) == 1 and is_numeric(v)}

    def has_values(field: str) -> bool:
        return field in names and bool(np.isfinite(numbers(variables[names[field]])).any())

    plus = mgd77_plus.is_mgd77_plus(source)
    if "z" not in given and (plus or mgd77.is_mgd77(names)):
        given["z"] = names[mgd77.value_field(source, has_values, request.kind, request.cures["order"], notes)]
    chosen = _variables(source, variables, given, request.gravity)
    x, y = (degrees(chosen[role]) if request.geographic else numbers(chosen[role]) for role in "xy")
    z = missing.blanked(numbers(chosen["z"]), request.options.missing_values)
    weight = numbers(chosen["weight"]) if "weight" in chosen else np.ones(len(z))
    track = texts(chosen["track"]) if "track" in chosen else np.zeros(len(z), int)
    # MGD77+ stores a column that never changes as one number.
    beside = {name: v for name, v in variables.items() if dimensions_of(v) in (dimensions_of(chosen["z"]), ())}

    def on_points(name: str) -> Array:
        return np.broadcast_to(unpacked(beside[name]).ravel(), z.shape)

    def codes_of(field: str) -> Array | None:
        name = names.get(field, field)
        return on_points(name) if name in beside else None

    rejected = mgd77.rejections(codes_of, chosen["z"].name.lower())
    if plus:
        z = mgd77_plus.corrected(chosen["z"], z, notes)
        rejected |= mgd77_plus.flagged(source, chosen)
    rejected |= limit_rules(source, request.limits, beside, on_points)
    used = {variable.name for variable in chosen.values()} | set(request.limits) | set(mgd77_plus.FLAGS)
    unused = [name for name, v in beside.items() if v.ndim and v.name not in used and name.lower() not in mgd77.CODES]
    if flags := list(filter(looks_like_flag, unused)):
        notes.append(f"not used, though like a flag: {', '.join(flags)}; {request.cures['limits']}")
    z_unit, x_unit, y_unit = (unit_of(chosen[field]) for field in "zxy")
    described = notes, unused, x_unit, chosen["z"].name, y_unit

    def place(row: int) -> str:
        return f"{source}, point {row + 1}"

    return Rows(x, y, z, weight, track, "track" in chosen, z_unit, place, rejected, *described)


def _variables(
    source: Source, variables: Mapping[str, Variable], given: Mapping[str, int | str], gravity: bool
) -> dict[str, Variable]:
    """By the user's word, else by attributes and names; failing those, z is the only other measurement."""
    lines = {name: v for name, v in variables.items() if len(dimensions_of(v)) == 1}
    roles = {name: role_of(variable) for name, variable in lines.items()}
    where = {field: str(name).lstrip("/") for field, name in given.items()}
    for field, name in where.items():
        if name not in lines:
            raise InputError(f"{source}: has no one-dimensional variable {name!r} for {field}; {suggest(name, lines)}")

    def spare() -> list[str]:
        """The variables not yet used, on the dimension of those that are."""
        used = {dimensions_of(lines[name]) for name in where.values()}
        return [name for name, v in lines.items() if name not in where.values() and used <= {dimensions_of(v)}]

    for field, known_as in known_roles(gravity).items():
        for role in known_as:
            offers = [] if field in where else [name for name in spare() if roles[name] == role]
            if len(offers) > 1:
                raise InputError(f"{source}: both {offers[0]!r} and {offers[1]!r} may be {field}. Use `columns`.")
            if offers:
                where[field] = offers[0]
    if "z" not in where:
        numeric = [name for name in spare() if is_numeric(lines[name]) and roles[name] not in ("time", "cycle")]
        numeric = [name for name in numeric if not looks_like_flag(name)]
        measurements = [name for name in numeric if lines[name].dimensions != (lines[name].name,)]  # not the index
        if len(measurements) == 1:
            where["z"] = measurements[0]
    if lacking := [field for field in "xyz" if field not in where]:
        raise InputError(
            f"{source}: cannot tell which variable holds {' and '.join(lacking)}; it has {listing(variables)}. Points "
            'need x, y and z on one dimension. Use `columns={"x": "NAME", "y": "NAME", "z": "NAME"}`.'
        )
    if len({dimensions_of(lines[name]) for name in where.values()}) > 1:
        raise InputError(f"{source}: {', '.join(where.values())} are not on the same points. Check `columns`.")
    return {field: lines[name] for field, name in where.items()}
