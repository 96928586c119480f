"""What a file's own words say about its ellipsoid, its tide system and its units."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pyproj import CRS
from pyproj.exceptions import CRSError

from altimetry.ellipsoid import ELLIPSOIDS
from altimetry.errors import InputError

_AXIS_NAMES = ("ellipsoid_axis", "ellipsoid_semi_major_axis", "semi_major_ellipsoid_axis", "semi_major_axis")
_TOPEX = r"(?:topex(?:/poseidon)?|t/p)"
_ON_TOPEX = re.compile(
    rf"{_TOPEX} (?:reference )?ellipsoid|(?:ellipsoid|above|relative to)\W+(?:the )?{_TOPEX}\b", re.I
)
_ON_OTHER = re.compile(
    r"(wgs|grs)\W?(84|80) (?:reference )?ellipsoid|(?:ellipsoid|above|relative to)\W+(?:the )?(wgs|grs)\W?(84|80)", re.I
)
_FREE_TEXT = ("comment", "title", "summary", "description")
_TIDE_SYSTEMS = {
    "tide_free": r"tid(e|al)[\s_-]?free|free[\s_-]tide|non[\s_-]?tidal",
    "zero_tide": r"zero[\s_-]?(frequency[\s_-])?tid(e|al)",
    "mean_tide": r"mean[\s_-]?tid(e|al)(?! level)",
}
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
    return _declared(path, attrs) or ellipsoid_in(path, str(attrs.get("long_name"))) or ELLIPSOIDS[default]


def ellipsoid_of_grid(path: Path, attrs: Mapping[str, Any]) -> tuple[float, float] | None:
    """The ellipsoid of a grid's heights, or None if nothing states it.

    Words that put the heights on TOPEX outweigh a CRS of WGS84, which tools attach to any longitudes and latitudes.
    """
    declared = _declared(path, attrs) or _of_wkt(str(attrs.get("crs_wkt", attrs.get("spatial_ref", ""))))
    if _stated_name(attrs) or (declared and ellipsoid_name(declared) != "WGS84"):
        return declared
    for text in (str(attrs.get(key, "")) for key in ("long_name", *_FREE_TEXT)):
        if found := _ON_OTHER.search(text):
            if _ON_TOPEX.search(text) and not declared:
                return ellipsoid_in(path, text + " WGS84")  # which refuses to choose
            return ELLIPSOIDS.get("".join(filter(None, found.groups())).lower(), declared)
        if _ON_TOPEX.search(text):
            return declared if declared and re.search(r"wgs\W?84", text, re.I) else ellipsoid_in(path, text)
    return declared


def ellipsoid_name(shape: tuple[float, float]) -> str:
    """
    >>> ellipsoid_name((6378136.3, 1 / 298.257)), ellipsoid_name((6378135, 1 / 298.26))
    ('TOPEX', 'a = 6378135.00 m, 1/f = 298.260')
    """
    for name, (axis_m, flattening) in ELLIPSOIDS.items():
        if abs(shape[0] - axis_m) < 1e-3 and abs(shape[1] - flattening) < 1e-11:
            return name.upper()
    return f"a = {shape[0]:.2f} m, 1/f = {1 / shape[1] if shape[1] else float('inf'):.3f}"


def _stated_name(attrs: Mapping[str, Any]) -> str:
    return str(attrs.get("ellipsoid", attrs.get("reference_ellipsoid", "")))


def _declared(path: Path, attrs: Mapping[str, Any]) -> tuple[float, float] | None:
    """The ellipsoid that attributes name, or give the size of."""
    stated = _stated_name(attrs)
    if shape := _named(stated) or _sized(attrs) or _named(str(attrs.get("reference_ellipsoid_name", ""))):
        return shape
    if stated:
        raise InputError(
            f"{path}: its ellipsoid, {stated!r}, is not known. Set ellipsoid to {' or '.join(ELLIPSOIDS)}."
        )
    return None


def _named(stated: str) -> tuple[float, float] | None:
    plain = re.sub(r"\W|_|19(?=8[04])", "", stated.lower())
    return next((ELLIPSOIDS[name] for name in ELLIPSOIDS if name in plain or (plain, name) == ("tp", "topex")), None)


def _sized(attrs: Mapping[str, Any]) -> tuple[float, float] | None:
    """None for a sphere too, on which positions may be given but heights are not."""
    try:
        axis_m = float(next(attrs[name] for name in _AXIS_NAMES if name in attrs))
        stated = attrs.get("ellipsoid_flattening", attrs.get("inverse_flattening"))
        flattening = 1 - float(attrs["semi_minor_axis"]) / axis_m if stated is None else float(stated)
    except (StopIteration, KeyError, ValueError, TypeError, ZeroDivisionError):
        return None
    if abs(axis_m - ELLIPSOIDS["wgs84"][0]) < 1000 and flattening > 0:
        return axis_m, 1 / flattening if flattening > 1 else flattening
    return None


def _of_wkt(wkt: str) -> tuple[float, float] | None:
    try:
        shape = CRS.from_wkt(wkt).ellipsoid if wkt else None
    except CRSError:
        return None
    if shape is None:
        return None
    return _sized({"semi_major_axis": shape.semi_major_metre, "inverse_flattening": shape.inverse_flattening})


def tide_system_in(text: str) -> str:
    """The tide system that some free text names; "" if it names none, or several."""
    named = [name for name, pattern in _TIDE_SYSTEMS.items() if re.search(pattern, text, re.I)]
    return named[0] if len(named) == 1 else ""


def tide_system_named(stated: str) -> str:
    """The usual spelling of a stated tide system. A word that is not known comes back as it is.

    >>> [tide_system_named(word) for word in ("Tide Free", "zero", "mean-tide system", "unknown", "neap")]
    ['tide_free', 'zero_tide', 'mean_tide', '', 'neap']
    """
    word = stated.strip().lower()
    if word in ("unknown", "unspecified", "none", "n/a"):
        return ""
    return tide_system_in(word) or {"free": "tide_free", "zero": "zero_tide", "mean": "mean_tide"}.get(word, word)


def height_unit_in(text: str) -> str:
    """The unit that some free text first gives the heights, or "".

    >>> [height_unit_in(t) for t in ("heights above WGS84 in cm", "ssh m, swh cm", "heights, accurate to 5 cm")]
    ['cm', 'm', '']
    """
    return found["unit"] if (found := _HEIGHT_UNIT.search(text)) else ""
