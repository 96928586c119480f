"""Units of length, angle, slope and time, as files spell them."""

import re

import numpy as np
import pandas as pd

from altimetry.arrays import Array
from altimetry.errors import InputError
from altimetry.formats.decode.calendars import DAY_S, days_since_1970

_LENGTHS = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001, "km": 1000.0}
_PREFIXES = {"": "m", "deci": "dm", "centi": "cm", "milli": "mm", "kilo": "km"}
METRES = _LENGTHS | {
    f"{prefix}{word}": _LENGTHS[symbol]
    for prefix, symbol in _PREFIXES.items()
    for word in ("meter", "meters", "metre", "metres")
}
MICRORADIANS = dict.fromkeys(("urad", "μrad", "microrad", "microradian", "microradians", "mm/km"), 1.0) | {
    "arcsec": 4.84813681,
    "mrad": 1e3,
    "m/km": 1e3,
    "rad": 1e6,
    "m/m": 1e6,
}


def unit_factor(unit: str, table: dict[str, float]) -> float | None:
    """The size of a unit; also of a scaled one. None if it is not in the table.

    >>> unit_factor("Centimetres", METRES), unit_factor("1e-3 m", METRES), unit_factor("ft", METRES)
    (0.01, 0.001, None)
    """
    *scale, name = unit.casefold().split() or [""]
    try:
        return table[name] * float(" ".join(scale) or 1)
    except (KeyError, ValueError):
        return None


def unit_size(source: object, name: str, unit: str, table: dict[str, float], meaning: str, cure: str) -> float:
    """`unit_factor` of a column or a variable that cannot be used without it."""
    if (factor := unit_factor(unit, table)) is None:
        raise InputError(f"{source}: {name} is in {unit!r}, which does not suit {meaning}. {cure}")
    return factor


def in_degrees(values: Array, unit: str) -> Array:
    """Degrees east or north, from a coordinate that may be in radians, or count west or south."""
    unit = unit.lower()
    values = np.degrees(values) if re.search(r"\brad", unit) else values
    backwards = re.search(r"(^|deg(rees?)?[ _]?|°\s?)(w|west|s|south)$", unit)
    return -values if backwards and not unit.endswith(("degrees", "degs")) else values  # that s is a plural


_SECONDS = {"s": 1.0, "sec": 1.0, "second": 1.0, "min": 60.0, "minute": 60.0, "h": 3600.0, "hr": 3600.0, "hour": 3600.0}
_SECONDS |= {"d": 86400.0, "day": 86400.0, "ms": 1e-3, "millisecond": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9}
_NAMED_TIMES = {"mjd": "days since 1858-11-17", "jday": "days since 2000-01-01 12:00"}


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
