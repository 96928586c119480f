"""Units of length, angle, slope and time, as files spell them."""

import re
from functools import lru_cache
from unicodedata import normalize

import numpy as np
import pandas as pd

from altimetry.arrays import Array
from altimetry.errors import InputError
from altimetry.formats.decode.calendars import DAY_S, days_since_1970

_PREFIXES = {"": 1.0, "deci": 0.1, "centi": 0.01, "milli": 1e-3, "kilo": 1e3}
_FOOT_M = 0.3048
# Each table gives the size of units, by their spelling as `_plain` leaves it.
METRES = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "km": 1000.0}
METRES |= {p + word: size for p, size in _PREFIXES.items() for word in ("meter", "meters", "metre", "metres")}
METRES |= dict.fromkeys(("ft", "foot", "feet"), _FOOT_M) | {"usft": 1200 / 3937, "ftus": 1200 / 3937}
METRES |= dict.fromkeys(("fm", "fms", "fath", "ftm", "fathom", "fathoms"), 6 * _FOOT_M)
MICRORADIANS = dict.fromkeys(("urad", "microrad", "microradian", "microradians", "mm/km"), 1.0)
MICRORADIANS |= dict.fromkeys(("arcsec", "arcsecond", "arcseconds"), 4.84813681) | {"cm/km": 10.0}
MICRORADIANS |= {"mrad": 1e3, "m/km": 1e3} | dict.fromkeys(("rad", "radian", "radians", "m/m"), 1e6)
_PER_SECOND2 = ("/s2", "s-2", "s2", "/sec2", "/s/s", "sec-2")
_GALS = {"": 1e3, "m": 1.0, "milli": 1.0, "u": 1e-3, "micro": 1e-3}
MGAL = {prefix + word: size for prefix, size in _GALS.items() for word in ("gal", "gals")}
MGAL |= {
    m + per: size
    for m, size in (("m", 1e5), ("cm", 1e3), ("mm", 100.0), ("um", 0.1), ("nm", 1e-4))
    for per in _PER_SECOND2
}
MGAL |= dict.fromkeys(("gu", "gravityunit", "gravityunits"), 0.1) | {"mgl": 1.0}
EOTVOS = dict.fromkeys(("eotvos", "eötvös", "e", "eo"), 1.0) | dict.fromkeys(("s-2", "1/s2"), 1e9) | {"mgal/km": 10.0}
_ANGLES = {
    r"\brad": np.degrees(1),
    r"\b(arc.?)?min(ute)?s?$": 1 / 60,
    r"\barc.?sec": 1 / 3600,
    r"\b(gon|grad)s?\b": 0.9,
}
_ANGLES |= {r"\b(micro.?|u|μ)deg": 1e-6, r"\b(milli.?|m)deg": 1e-3}
# Words that people put beside a unit, and that leave its size alone.
_ASIDES = re.compile(
    r"\b(in|(un)?corr(ected)?|positive|negative|(up|down)(wards?)?|below|above|from|the|mean|sea.?(level|surface)|[abm]sl"
    r"|wgs.?84|ellipsoid|free.?air|anomaly|depth|height)\b"
)
_SCALED = re.compile(r"(?:10([-+]\d\d?)|(\d*\.?\d+(?:e[-+]?\d\d?)?)(?!/))?(.*)", re.S)


@lru_cache(maxsize=256)
def _plain(unit: str) -> str:
    """
    >>> [_plain(unit) for unit in ("µm/s²", "m s**-2", "g.u.", "Metres, positive down", "(corrected)")]
    ['um/s2', 'ms-2', 'gu', 'metres', '']
    """
    unit = normalize("NFKC", unit).casefold().replace("μ", "u").replace("\N{MINUS SIGN}", "-").replace("_", " ")
    return re.sub(r"[\s^*·,;()]|\.(?!\d)", "", _ASIDES.sub("", unit))


def states_unit(text: str) -> bool:
    """Whether what stands in a unit's place is more than a remark."""
    return bool(_plain(text))


def unit_factor(unit: str, table: dict[str, float]) -> float | None:
    """The size of a unit; also of a scaled one. None if it is not in the table.

    >>> unit_factor("Centimetres", METRES), unit_factor("1e-3 m", METRES), unit_factor("furlong", METRES)
    (0.01, 0.001, None)
    """
    power, scale, name = _SCALED.fullmatch(_plain(unit)).groups()  # type: ignore[union-attr]
    return (table[name] * 10.0 ** int(power or 0) * float(scale or 1) or None) if name in table else None


def unit_size(source: object, name: str, unit: str, table: dict[str, float], meaning: str, cure: str) -> float:
    """`unit_factor` of a column or a variable that cannot be used without it."""
    if (factor := unit_factor(unit, table)) is None:
        raise InputError(f"{source}: {name} is in {unit!r}, which does not suit {meaning}. {cure}")
    return factor


@lru_cache(maxsize=256)
def degrees_per(unit: str) -> float:
    """The size of a unit of angle; 1 for degrees, however they are spelt.

    >>> [degrees_per(unit) for unit in ("deg W", "deg min", "microdegrees", "1e-6 degrees_north", "arcsec")]
    [1.0, 1.0, 1e-06, 1e-06, 0.0002777777777777778]
    """
    unit = unit.casefold()
    if scaled := re.match(r"(1e-\d|0\.0*1) ?deg", unit):
        return float(scaled[1])
    sexagesimal = re.search(r"\b(deg|d+\b|°).*min", unit)
    return next((float(size) for sign, size in _ANGLES.items() if re.search(sign, unit) and not sexagesimal), 1.0)


def in_degrees(values: Array, unit: str) -> Array:
    """Degrees east or north, from a coordinate that may be in another unit of angle, or count west or south."""
    unit, values = unit.lower(), values * degrees_per(unit)
    backwards = re.search(r"(^|deg(rees?)?[ _]?|°\s?)(w|west|s|south)$", unit)
    return -values if backwards and not unit.endswith(("degrees", "degs")) else values  # that s is a plural


_SECONDS = {"s": 1.0, "sec": 1.0, "second": 1.0, "min": 60.0, "minute": 60.0, "h": 3600.0, "hr": 3600.0, "hour": 3600.0}
_SECONDS |= {"d": 86400.0, "day": 86400.0, "ms": 1e-3, "millisecond": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9}
_NAMED_TIMES = {"mjd": "days since 1858-11-17", "jday": "days since 2000-01-01 12:00"}


@lru_cache(maxsize=256)
def time_scale(units: str, calendar: str = "standard") -> tuple[float, float] | None:
    """Seconds in one unit, and the epoch in seconds since 1970; None if the text is not understood.

    >>> time_scale("days since 1970-1-2 00:00:00 UTC")
    (86400.0, 86400.0)
    """
    units = units.strip().lower()
    unit, _, epoch = _NAMED_TIMES.get(units, units).partition(" since ")
    size = _SECONDS.get(unit.strip(), _SECONDS.get(unit.strip().removesuffix("s")))
    try:
        return (size, _epoch_s(epoch.strip().upper(), calendar) if epoch else 0.0) if size else None
    except (ValueError, OverflowError):
        return None


def _epoch_s(epoch: str, calendar: str) -> float:
    """The date is the calendar's to count, since pandas knows but one calendar and reads year 1 as 2001."""
    if not (found := re.fullmatch(r"(\d{1,4})-(\d\d?)-(\d\d?)(?!\d)(.*)", epoch)):
        day = pd.Timestamp(epoch)
        return day.timestamp() + DAY_S * (
            days_since_1970(day.year, day.month, day.day, calendar)
            - days_since_1970(day.year, day.month, day.day, "proleptic_gregorian")
        )
    clock = re.sub(r"(UTC|GMT)(?=[+-])", "", found[4])  # pandas would take UTC+2 for two hours west
    clock = re.sub(r"^\s*(?=[+Z]|UTC|GMT)|^\s+(?=-)", " 00:00 ", clock)
    days = days_since_1970(int(found[1]), int(found[2]), int(found[3]), calendar)
    return days * DAY_S + pd.Timestamp(f"1970-01-01{clock}").timestamp()
