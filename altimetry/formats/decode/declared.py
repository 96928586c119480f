"""What a file's own words say about its ellipsoid, its tide system, its units and its gaps."""

import re
from collections.abc import Mapping
from typing import Any

from pyproj import CRS
from pyproj.exceptions import CRSError

from altimetry.ellipsoid import ELLIPSOIDS
from altimetry.errors import InputError
from altimetry.formats.decode.units import MGAL, unit_factor
from altimetry.formats.source import Source

_AXIS_NAMES = ("ellipsoid_axis", "ellipsoid_semi_major_axis", "semi_major_ellipsoid_axis", "semi_major_axis")
_SPELT = {"wgs84": r"wgs\W?(?:19)?84", "grs80": r"grs\W?(?:19)?80", "topex": r"(?:topex(?:\W{1,3}poseidon)?|t/p)"}
_MEASURED_FROM = r"(?:above|(?:relative|referenced|referred|with respect) to|w\.?r\.?t|datum|ellipsoid(?: of| is)?)"
# The axis alone does not tell TOPEX, since it is also the radius of most gravity models.
_TOPEX_BY_SIZE = re.compile(r"6[, ]?378[, .]?136\.?30*(?!\d).{1,60}298\.2570*(?!\d)", re.S)
_FREE_TEXT = ("long_name", "comment", "title", "summary", "description", "reference")
_DATUM_KEYS = ("vertical_datum", "geospatial_vertical_datum", "vertical_reference", "reference_surface", "datum")
_TIDE_KEYS = ("tide_system", "tidal_system", "permanent_tide_system", "permanent_tide")
_TIDE_SYSTEMS = {
    "tide_free": r"tid(e|al)[\s_-]?free|free[\s_-]tide|non[\s_-]?tidal",
    "zero_tide": r"zero[\s_-]?(frequency[\s_-])?tid(e|al)",
    "mean_tide": r"mean[\s_-]?tid(e|al)(?! level)",
}
_LENGTH = r"(?P<unit>[cm]?m|(?:centi|milli)?met(?:er|re)s?|ft|feet|fathoms)\b(?!/| ?s\W{0,3}2)"
# "ssh: cm" or "units = mm"; or, within one clause, "heights above WGS84 are in cm".
_HEIGHT_UNIT = re.compile(
    rf"\b(?:heights?|ssh|depths?|elevations?|soundings|units?)(?:[\s:=(\[]+|(?: [\w/-]+){{0,5}}? in ){_LENGTH}", re.I
)
_GRAVITY_UNIT = re.compile(
    r"\b(?:gravity|anomal(?:y|ies)|faa|units?)(?:(?: [\w/-]+){0,5}? in |[\s:=(\[]+)(?=(.{1,30}))", re.I
)
_GAP = re.compile(
    r"""(?: (?:gap|no.?data|missing|fill)[ _]?values? | no.?data | missing(?:\ data)?(?=\ *[:=])
          | (?:gap|fill|missing)s?(?=[ :=]+(?:-|99)) )  # alone, such a word may also lead to a length or a count
        (?:\ is|\ are)? [ \t:=]+ ([-+]?\d+\.?\d*(?:e[-+]?\d+)?)
        (?! [\w/-] | [.,]\d | \ *(?:%|of\b|rows|records|points) )""",
    re.I | re.X,
)
_WEST_POSITIVE = re.compile(
    r"\blon(?:g|gitudes?)?\b[\s:=(\[]+(?:(?:is|are|in) )*"
    r"(?:positive (?:to the )?west|west positive|deg(?:rees?)?[ _]west)(?:wards?)?\b(?![ ,]*(?:is |are )?negative)",
    re.I,
)


def prose_of(attrs: Mapping[str, Any]) -> list[str]:
    """The attributes that may say in words what heights are measured from."""
    datums = [f"datum {attrs[key]}" for key in _DATUM_KEYS if key in attrs]
    return [str(attrs[key]) for key in _FREE_TEXT if key in attrs] + datums


def ellipsoids_in(text: str) -> list[str]:
    """The ellipsoids that some free text measures heights from. A mere mention of a mission is not enough.

    >>> ellipsoids_in("TOPEX data, relative to WGS-84"), ellipsoids_in("a = 6378136.3 m, 1/f = 298.257")
    (['wgs84'], ['topex'])
    """
    return [
        name
        for name, spelt in _SPELT.items()
        if re.search(rf"{_MEASURED_FROM}\W+(?:the )?{spelt}\b|{spelt}\W(?:reference )?ellipsoid", text, re.I)
        or (name == "topex" and _TOPEX_BY_SIZE.search(text))
    ]


def ellipsoid_in(source: Source, text: str) -> tuple[float, float] | None:
    """The ellipsoid that some free text puts the heights on. TOPEX beside any other is refused."""
    named = ellipsoids_in(text)
    if "topex" in named and (len(named) > 1 or re.search(_SPELT["wgs84"], text, re.I)):
        raise InputError(f'{source}: names both the TOPEX ellipsoid and WGS84. Set ellipsoid = "topex" or "wgs84".')
    return ELLIPSOIDS[named[0]] if named else None


def ellipsoid_among(source: Source, attrs: Mapping[str, Any], default: str) -> tuple[float, float]:
    """The semi-major axis in metres and the flattening; those of the ellipsoid named `default` if none is stated."""
    return _declared(source, attrs) or ellipsoid_in(source, str(attrs.get("long_name"))) or ELLIPSOIDS[default]


def ellipsoid_of_grid(source: Source, attrs: Mapping[str, Any]) -> tuple[float, float] | None:
    """The ellipsoid of a grid's heights, or None if nothing states it.

    Words that put the heights on TOPEX outweigh a CRS of WGS84, which tools attach to any longitudes and latitudes.
    """
    declared = _declared(source, attrs) or _of_wkt(str(attrs.get("crs_wkt", attrs.get("spatial_ref", ""))))
    if _stated_name(attrs) or (declared and ellipsoid_name(declared) != "WGS84"):
        return declared
    for text in prose_of(attrs):
        if named := ellipsoids_in(text):
            both = "topex" in named and re.search(_SPELT["wgs84"], text, re.I)
            return declared if declared and both else ellipsoid_in(source, text)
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


def _declared(source: Source, attrs: Mapping[str, Any]) -> tuple[float, float] | None:
    """The ellipsoid that attributes name, or give the size of."""
    stated = _stated_name(attrs)
    if shape := _named(stated) or _sized(attrs) or _named(str(attrs.get("reference_ellipsoid_name", ""))):
        return shape
    if stated:
        raise InputError(
            f"{source}: its ellipsoid, {stated!r}, is not known. Set ellipsoid to {' or '.join(ELLIPSOIDS)}."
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


def tide_system_of(attrs: Mapping[str, Any]) -> str:
    """The tide system that attributes state, or else that their prose names; "" if there is none."""
    stated = (tide_system_named(str(attrs.get(key, ""))) for key in _TIDE_KEYS)
    return next(filter(None, (*stated, *map(tide_system_in, prose_of(attrs)))), "")


def gap_values_in(text: str) -> list[float]:
    """The numbers that some free text says mark a gap. One of a single digit is more likely a count of gaps.

    >>> gap_values_in("_FillValue = -888; missing: 12 of 400; gap 25 km; NODATA_value 500")
    [-888.0, 500.0]
    """
    return [gap for word in _GAP.findall(text) if 9 < abs(gap := float(word)) < 1e300]


def counts_west(text: str) -> bool:
    """Whether some free text says that longitudes are positive to the west."""
    return bool(_WEST_POSITIVE.search(text))


def height_unit_in(text: str) -> str:
    """The unit that some free text first gives the heights, or "".

    >>> [height_unit_in(t) for t in ("heights above WGS84 in cm", "ssh m, swh cm", "heights, accurate to 5 cm")]
    ['cm', 'm', '']
    """
    return found["unit"] if (found := _HEIGHT_UNIT.search(text)) else ""


def gravity_unit_in(text: str) -> str:
    """The unit that some free text first gives gravity, or "".

    >>> [gravity_unit_in(t) for t in ("free-air anomalies in m s-2, 1982", "units: uGal", "gravity good to 2 mGal")]
    ['m s-2,', 'uGal', '']
    """
    phrases = (" ".join(after.split()[:count]) for after in _GRAVITY_UNIT.findall(text) for count in (3, 2, 1))
    return next((phrase for phrase in phrases if unit_factor(phrase.rstrip("]"), MGAL)), "").rstrip("]")
