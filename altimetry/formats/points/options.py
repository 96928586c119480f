"""What a user can say about how points are to be read, and the words in which a message says so."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from altimetry.errors import InputError, suggest
from altimetry.formats.decode.options import Limits, TextOptions

ROLES = ("x", "y", "z", "track", "weight")
_ALIASES = {role: role for role in ROLES} | {"lon": "x", "lat": "y", "cruise": "track"}
POINT_CURES = {
    "columns": 'Say which with `columns={"x": 2, "y": 1, "z": "NAME"}`.',
    "order": "if not, use `columns`",
    "decimal": 'Say which is the decimal mark with `decimal` "." or ",".',
    "limits": 'to reject points by one, use `limits={"NAME": (LOW, HIGH)}`',
}
# A grid is named by its path alone, so only the file can settle anything.
GRID_CURES = {
    "columns": "Give it three columns, headed lon, lat and z.",
    "order": "if not, head them lon, lat and z",
    "decimal": "Write all its numbers with one decimal mark, and none between the thousands.",
    "limits": "to leave out a node, empty its value",
}


class PointOptions(TextOptions):
    limits: dict[str, Limits] = {}  # noqa: RUF012 (pydantic copies it)


def point_options(
    limits: Mapping[str, Sequence[float]] | None = None,
    missing_values: Sequence[float] | None = None,
    decimal: str | None = None,
) -> PointOptions:
    given: dict[str, Any] = {"limits": limits, "missing_values": missing_values, "decimal": decimal}
    try:
        return PointOptions(**{name: value for name, value in given.items() if value is not None})
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{fault['loc'][0]}: {fault['msg'].removeprefix('Value error, ')}.") from None


def by_role(columns: Mapping[str, int | str]) -> dict[str, int | str]:
    """
    >>> by_role({"lon": 2, "z": "depth"})
    {'x': 2, 'z': 'depth'}
    """
    for role in set(columns) - set(_ALIASES):
        raise InputError(f"columns has the role {role!r}; {suggest(str(role), _ALIASES)}")
    return {_ALIASES[role]: where for role, where in columns.items()}
