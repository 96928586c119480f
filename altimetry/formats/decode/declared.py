"""What a file's own words say about its ellipsoid and its units."""

import re
from pathlib import Path

from altimetry.ellipsoid import ELLIPSOIDS
from altimetry.errors import InputError

_TOPEX = r"(?:topex(?:/poseidon)?|t/p)"
_ON_TOPEX = re.compile(
    rf"{_TOPEX} (?:reference )?ellipsoid|(?:ellipsoid|above|relative to)\W+(?:the )?{_TOPEX}\b", re.I
)
_LENGTH = r"(?P<unit>[cm]?m|(?:centi|milli)?met(?:er|re)s?)\b(?!/)"
# "ssh: cm" or "units = mm"; or, within one clause, "heights above WGS84 are in cm".
_HEIGHT_UNIT = re.compile(rf"\b(?:heights?|ssh|units?)(?:[\s:=(\[]+|(?: [\w/-]+){{0,5}}? in ){_LENGTH}", re.I)


def ellipsoid_in(path: Path, text: str) -> tuple[float, float] | None:
    """The TOPEX ellipsoid, if some free text puts the heights on it."""
    if not _ON_TOPEX.search(text):
        return None
    if re.search(r"wgs\W?84", text, re.I):
        raise InputError(f'{path}: names both the TOPEX ellipsoid and WGS84. Set ellipsoid = "topex" or "wgs84".')
    return ELLIPSOIDS["topex"]


def height_unit_in(text: str) -> str:
    """The unit that some free text first gives the heights, or "".

    >>> [height_unit_in(t) for t in ("heights above WGS84 in cm", "ssh m, swh cm", "heights, accurate to 5 cm")]
    ['cm', 'm', '']
    """
    return found["unit"] if (found := _HEIGHT_UNIT.search(text)) else ""
