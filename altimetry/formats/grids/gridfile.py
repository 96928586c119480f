"""What every reader of a grid returns, and the checks that they share."""

import dataclasses
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from altimetry.arrays import Array
from altimetry.errors import InputError, suggest
from altimetry.formats.source import Source
from altimetry.interpolate.field import Field
from altimetry.memory import require_memory

# Receives each sentence on what had to be guessed: `errors.warn`, or a stage's own list.
Say = Callable[[str], None]
BYTES_PER_NODE = 32  # decoding holds about four copies in float64


@dataclasses.dataclass(frozen=True)
class GridFile:
    """One variable of a grid file. If it is not `geographic`, the field's axes are plain x and y.

    `attrs` hold what the file says of itself, in lower case and under netCDF's usual names whatever the format.
    """

    field: Field
    name: str = "z"
    geographic: bool = True
    attrs: dict[str, Any] = dataclasses.field(default_factory=dict)  # the file's, its CRS's, then the variable's
    others: tuple[str, ...] = ()
    format: str = "netCDF"


def require_nodes(source: Source, rows: int, columns: int, cure: str = "Cut it to the region first.") -> None:
    require_memory(BYTES_PER_NODE * rows * columns, f"{source}: reading {columns:,} x {rows:,} nodes", cure)


def rising_field(source: Source, x: Array, y: Array, values: Array) -> Field:
    """A field of values with shape (y, x), turned so that both axes rise."""
    for axis in (x, y):
        steps = np.diff(axis) if np.isfinite(axis).all() else np.zeros(1)
        if not len(steps) or not ((steps > 0).all() or (steps < 0).all()):
            raise InputError(f"{source}: the axes do not rise or fall steadily over two nodes or more. Regrid it.")
    columns, rows = (slice(None, None, 1 if axis[0] < axis[1] else -1) for axis in (x, y))
    return Field(x[columns].copy(), y[rows].copy(), np.ascontiguousarray(values[rows, columns]))


def could_be_degrees(x: Array, y: Array) -> bool:
    """Whether axes fit on the globe. A pole may be passed by rounding, and longitudes may start a turn along."""
    return bool(np.abs(y).max() <= 90.001 and np.abs(x).max() <= 720 and np.ptp(x) <= 540)


def chosen_name(source: Source, names: Collection[str], prefer: Sequence[str]) -> str:
    """The variable named as in ``FILE?NAME``, else the first of `prefer` that is there, else the only one."""
    wanted = source.wanted
    fields = [name for name in names if name != "filled"] or list(names)  # the mask that `fill` adds is no rival
    name = wanted or next((n for n in prefer if n in names), fields[0] if len(fields) == 1 else "")
    if wanted and names and wanted not in names:
        raise InputError(f"{source}: has no variable {wanted!r}; {suggest(wanted, names)}")
    if name not in names:
        cure = f"Write {source}?NAME; {suggest(name, names)}" if names else "It has no 2-D variable."
        raise InputError(f"{source}: cannot tell which variable to use. {cure}")
    return name
