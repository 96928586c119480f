"""Longitudes and latitudes that are not plain numbers: with hemispheres, minutes and seconds, in one cell or more."""

import re
from dataclasses import dataclass

import numpy as np

from altimetry.arrays import Array
from altimetry.formats.decode.cells import ANGLE, MISSING, CellError, to_number

AXES = {"lon": "longitude", "lat": "latitude"}
LARGEST_DEG = {"lon": 360, "lat": 90}
_HEMISPHERES = {"east": "lon", "west": "lon", "north": "lat", "south": "lat"}
_HEMISPHERES |= {word[0]: axis for word, axis in _HEMISPHERES.items()}
_NMEA = re.compile(r"(\d{2,3})([0-5]\d[.,]\d+)")  # a GPS receiver's ddmm.mmm


@dataclass(frozen=True)
class Spelling:
    """The columns that hold one coordinate: its degrees and any minutes and seconds, and its hemisphere."""

    parts: tuple[int, ...]
    letter: int | None = None

    @property
    def further(self) -> set[int]:
        """All but the column of degrees."""
        return {*self.parts[1:], *(() if self.letter is None else (self.letter,))}


def to_degrees(cells: list[str], decimal: str, axis: str) -> Array:
    """Degrees east or north.

    >>> to_degrees(["78.5W", "W 78 30", "78°29'60\\"W", "-78:30", "07830.0 W"], ".", "lon").tolist()
    [-78.5, -78.5, -78.5, -78.5, -78.5]
    """
    return np.array([_degrees(row, cell, decimal, axis) for row, cell in enumerate(cells)])


def _degrees(row: int, cell: str, decimal: str, axis: str) -> float:
    found = ANGLE.fullmatch(" ".join(cell.split()))
    if not found:
        return to_number(row, cell, decimal)
    letter = (found["before"] or found["after"] or "").lower()
    if letter and _HEMISPHERES[letter] != axis:
        raise CellError(row, f"{cell!r} is no {AXES[axis]}. Check which column is which")
    parts = [found[name] for name in ("degrees", "minutes", "seconds") if found[name]]
    if letter and len(parts) == 1 and (packed := _NMEA.fullmatch(parts[0])):
        parts = list(packed.groups())
    sizes = [float(part.replace(",", ".")) for part in parts]
    if any(size > 60 for size in sizes[1:]) or any(size % 1 for size in sizes[:-1]):
        raise CellError(row, f"{cell!r} is not degrees, minutes and seconds. Correct or empty it")
    negative = found["sign"] not in ("", "+") or letter[:1] in ("w", "s")  # so "-78 W" is west too
    return sum(size / 60**k for k, size in enumerate(sizes)) * (-1 if negative else 1)


def names_hemisphere(cell: str) -> bool:
    return bool(_axis_within(cell))


def _axis_within(cell: str) -> str:
    found = ANGLE.fullmatch(cell)
    return _HEMISPHERES.get((found["before"] or found["after"] or "").lower(), "") if found else ""


def letter_columns(rows: list[list[str]]) -> dict[int, str]:
    """The columns that hold nothing but the hemispheres of one axis, with that axis."""
    found = {}
    for column, cells in enumerate(zip(*rows, strict=True)):
        axes = {_HEMISPHERES.get(cell.lower(), "") for cell in cells if cell.lower() not in MISSING}
        if len(axes) == 1 and "" not in axes:
            found[column] = axes.pop()
    return found


def spellings(rows: list[list[str]]) -> dict[str, Spelling]:
    """The coordinates that some rows show by their hemispheres, whatever the header says."""
    found = {}
    for column, cells in enumerate(zip(*rows, strict=True)):
        axes = {_axis_within(cell) for cell in cells if cell.lower() not in MISSING}
        if len(axes) == 1 and "" not in axes:
            found[axes.pop()] = Spelling((column,))
    if len(found) == 2:
        return found
    letters = {axis: column for column, axis in reversed(letter_columns(rows).items()) if axis not in found}
    between = max(letters.values(), default=0) - min(letters.values(), default=0) - 1
    for count in dict.fromkeys((between if 1 <= between <= 3 else 1, 1)):
        for shift in (-count, 1):  # the letters follow their numbers, or lead them
            trial = {axis: Spelling(tuple(range(k + shift, k + shift + count)), k) for axis, k in letters.items()}
            if all(_fits(rows, spelling, axis) for axis, spelling in trial.items()):
                return found | trial
    return found


def joined(cells: list[str]) -> str:
    """One angle from its cells; empty if any of them is missing."""
    return "" if any(cell.lower() in MISSING for cell in cells) else " ".join(cells)


def _fits(rows: list[list[str]], spelling: Spelling, axis: str) -> bool:
    """Whether most rows give a possible angle when read so."""
    if spelling.parts[0] < 0 or spelling.parts[-1] >= len(rows[0]):
        return False
    possible = 0
    for row in rows:
        text = joined([row[k] for k in (*spelling.parts, spelling.letter) if k is not None])
        try:
            possible += abs(_degrees(0, text, ".", axis)) <= LARGEST_DEG[axis]
        except CellError:
            continue
    return 2 * possible > len(rows)
