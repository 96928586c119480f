"""What a file's own words say about its ellipsoid and its units."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from altimetry.ellipsoid import ELLIPSOIDS
from altimetry.errors import InputError

_AXIS_NAMES = ("ellipsoid_axis", "ellipsoid_semi_major_axis", "semi_major_ellipsoid_axis", "semi_major_axis")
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


def ellipsoid_among(path: Path, attrs: Mapping[str, Any], default: str) -> tuple[float, float]:
    """The semi-major axis in metres and the flattening; those of the ellipsoid named `default` if none is stated."""
    stated = str(attrs.get("ellipsoid", attrs.get("reference_ellipsoid", "")))
    plain = re.sub(r"\W|_", "", stated.lower())
    if named := [name for name in ELLIPSOIDS if name in plain or (plain == "tp" and name == "topex")]:
        return ELLIPSOIDS[named[0]]
    try:
        axis_m = float(next(attrs[name] for name in _AXIS_NAMES if name in attrs))
        flattening = float(attrs.get("ellipsoid_flattening", attrs.get("inverse_flattening", "")))
        if abs(axis_m - ELLIPSOIDS["wgs84"][0]) < 1000:
            return axis_m, 1 / flattening if flattening > 1 else flattening
    except (StopIteration, ValueError, TypeError):
        pass
    if stated:
        raise InputError(
            f"{path}: its ellipsoid, {stated!r}, is not known. Set ellipsoid to {' or '.join(ELLIPSOIDS)}."
        )
    return ellipsoid_in(path, str(attrs.get("long_name"))) or ELLIPSOIDS[default]


def height_unit_in(text: str) -> str:
    """The unit that some free text first gives the heights, or "".

    >>> [height_unit_in(t) for t in ("heights above WGS84 in cm", "ssh m, swh cm", "heights, accurate to 5 cm")]
    ['cm', 'm', '']
    """
    return found["unit"] if (found := _HEIGHT_UNIT.search(text)) else ""
