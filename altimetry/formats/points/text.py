"""Points from a table, MGD77T included."""

from collections.abc import Mapping

import numpy as np

from altimetry.arrays import Array
from altimetry.errors import InputError
from altimetry.formats.decode import missing
from altimetry.formats.decode.cells import MISSING, is_datum
from altimetry.formats.decode.columns import Columns, read_columns
from altimetry.formats.decode.names import looks_like_label
from altimetry.formats.points import mgd77
from altimetry.formats.points.rows import Request, Rows, known_roles
from altimetry.formats.source import File, Frame

_AXES = {"x": "lon", "y": "lat"}


def text_rows(source: File | Frame, request: Request) -> Rows:
    table = read_columns(source, request.options, [*request.columns.values(), *request.limits], request.cures)
    fields = {label.lower(): column for column, label in enumerate(table.labels)}
    where = _columns(table, request, fields)
    x, y = (
        table.degrees(where[k], axis) if request.geographic else table.numbers(where[k]) for k, axis in _AXES.items()
    )
    role, unit = table.role(where["z"]), table.unit(where["z"])
    is_gravity = request.gravity or role == "gravity"
    z = table.numbers(where["z"], missing.GRAVITY if is_gravity else missing.ANY_VALUE)
    # On a plane, a comment such as "units: cm" may as well speak of x and y.
    if not unit and is_gravity:
        unit = table.stated_gravity_unit()
    elif not unit and request.geographic:
        unit = table.stated_height_unit()
    weight = table.numbers(where["weight"]) if "weight" in where else np.ones(len(z))

    def codes_of(field: str) -> Array | None:
        return table.numbers(fields[field]) if field in fields else None

    rejected = mgd77.rejections(codes_of, table.name(where["z"]).lower()) | table.outside(request.limits)
    used = _taken(table, where, request) | set(map(table.column, request.limits))
    used |= {fields[field] for field in mgd77.CODES & set(fields)}
    table.note_unused(used, times=False)
    return Rows(
        x,
        y,
        z,
        weight,
        _tracks(table, where),
        "track" in where,
        unit,
        table.place,
        rejected,
        table.notes,
        [table.name(column) for column in table.spare(used)],
        table.unit(where["x"]),
        table.name(where["z"]),
        table.unit(where["y"]),
    )


def _tracks(table: Columns, where: Mapping[str, int]) -> Array:
    if "track" in where:
        return table.text(where["track"]).astype(object).astype(str)
    return table.segment if table.sheets is None or table.segment.any() else table.sheets


def _taken(table: Columns, where: Mapping[str, int], request: Request) -> set[int]:
    """The columns in use, with the coordinates' minutes and hemispheres."""
    spelt = [table.spelling(where[k], axis) for k, axis in _AXES.items() if k in where and request.geographic]
    return set(where.values()).union(*(spelling.further for spelling in spelt))


def _columns(table: Columns, request: Request, fields: Mapping[str, int]) -> dict[str, int]:
    """By the user's word, else by the header or by hemispheres, else by their order."""
    where, cure = table.find(request.columns, ()), request.cures["order"]

    def has_values(field: str) -> bool:
        return field in fields and bool(np.isfinite(table.numbers(fields[field], missing.ANY_VALUE)).any())

    if "z" not in where and mgd77.is_mgd77(fields):
        where["z"] = fields[mgd77.value_field(table.source, has_values, request.kind, cure, table.notes)]
    for field, known_as in known_roles(request.gravity).items():
        for role in known_as if field not in where else ():
            column = table.find({}, [role]).get(role)
            if column is not None and column not in where.values():
                where[field] = column
                break
    if "z" in where and "z" not in request.columns and not mgd77.is_mgd77(fields):
        rivals = [k for k in table.spare(where.values()) if table.role(k) in known_roles(request.gravity)["z"]]
        unlikely = (
            request.gravity and table.role(where["z"]) == "z" and table.name(where["z"]).lower() not in ("z", "value")
        )
        if unlikely or (rivals and not request.gravity):
            table.notes.append(f"{table.name(where['z'])} was taken for the {request.value_name}; {cure}")
    return where | _by_order(table, where, request)


def _by_order(table: Columns, where: Mapping[str, int], request: Request) -> dict[str, int]:
    """x, y and z, as far as they are still wanted, from the first columns that hold numbers. That guess is noted."""
    wanted = [field for field in "xyz" if field not in where]
    if not wanted:
        return {}
    spare = [k for k in table.spare(_taken(table, where, request)) if _may_hold_numbers(table, k)]
    undated = [k for k in spare if not table.holds_dates(k)]
    spare = undated if len(undated) >= len(wanted) or table.labels else spare  # 19:57:19 may be an angle
    if len(spare) < len(wanted) or (table.labels and len(spare) > len(wanted)):
        has = ", ".join(filter(None, table.labels)) or f"{table.width} columns"
        raise InputError(
            f"{table.source}: cannot tell which column holds {' and '.join(wanted)}; it has {has}. "
            + request.cures["columns"]
        )
    found = dict(zip(wanted, spare, strict=False))
    rest = [k for k in table.spare(_taken(table, {**where, **found}, request)) if not table.holds_dates(k)]
    if request.gravity and not table.labels and len(rest) == 1 and "track" not in where:
        label = table.text(rest[0])  # one more column, in long runs, names the cruise
        if 0 < (label[1:] != label[:-1]).sum() + 1 == len(set(label.tolist())) <= len(label) / 10:
            found["track"] = rest[0]
    if wanted == ["z"] and table.labels:  # the only other column, which is plainly the value of most tables
        if request.gravity or looks_like_label(table.name(found["z"])):
            table.notes.append(
                f"{table.name(found['z'])} was taken for the {request.value_name}; {request.cures['order']}"
            )
    elif wanted != ["z"] or len(spare) > 1:
        meanings = {"z": request.value_name, "track": "cruise"} | (_AXES if request.geographic else {})
        why = "no header was understood" if table.preamble or table.labels else "there is no header"
        columns = ", ".join(str(column + 1) for column in found.values())
        were = f"columns {columns} were" if len(found) > 1 else f"column {columns} was"
        taken_for = ", ".join(meanings.get(field, field) for field in found)
        table.notes.append(f"{why}, so {were} taken for {taken_for}; {request.cures['order']}")
    return found


def _may_hold_numbers(table: Columns, column: int) -> bool:
    cells = [row[column] for row in table.sample if row[column].lower() not in MISSING]
    return not cells or any(map(is_datum, cells))
