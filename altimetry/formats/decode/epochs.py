"""Times that are counts: of seconds or days from some epoch, Julian dates, spreadsheet serials, and decimal years."""

import re

import numpy as np

from altimetry.arrays import Array
from altimetry.formats.decode.units import time_scale

DAY_S = 86400.0
DECIMAL_YEARS = "decimal years"
# The Julian dates of 1970-01-01, and of the day from which a spreadsheet's serial numbers count.
_DAYS_TO_1970 = {"julian date": 2440587.5, "spreadsheet serial": 25569.0}
_SPELLINGS = {
    DECIMAL_YEARS: r"(dec(imal)?|frac(tional)?)? ?(year|yr)s?",
    "julian date": r"jd|julian( date| day)?s?",
    "spreadsheet serial": r"(excel|spreadsheet)( serials?)?|serials?",
}
# Records are at most a minute or so apart. In days that is under 1e-3, and in years under 5e-6.
_STEP_IN_DAYS, _STEP_IN_YEARS = 1e-3, 5e-6
# The values that a count takes between about 1960 and 2050. Serials from 2014 on are also the modified Julian dates
# of the first altimeters, so the guess is always said.
_DAY_COUNTS = {"spreadsheet serial": (25569, 48000), "mjd": (48000, 70000), "julian date": (2.43e6, 2.48e6)}
_FINER_THAN_SECONDS = {"nanoseconds": 1e17, "microseconds": 1e14, "milliseconds": 1e11}


def named_count(units: str) -> str:
    """The count that `time_scale` does not know and that some units name, or ""."""
    plain = units.strip().lower().replace("_", " ")
    return next((name for name, pattern in _SPELLINGS.items() if re.fullmatch(pattern, plain)), "")


def is_time_unit(units: str) -> bool:
    return bool(named_count(units) or time_scale(units))


def has_epoch(units: str) -> bool:
    return bool(named_count(units)) or (is_time_unit(units) and bool(re.search("since|mjd|jday", units.lower())))


def counted_s(values: Array, units: str) -> Array:
    """Seconds since 1970.

    >>> [float(counted_s(np.array([v]), u)[0]) for v, u in ((1970.2, "decimal year"), (25642, "excel"))]
    [6307200.0, 6307200.0]
    """
    name = named_count(units)
    if name == DECIMAL_YEARS:
        start = year_start_s(np.floor(values))
        return (start + values % 1 * (year_start_s(np.floor(values) + 1) - start)).round(4)  # float64 holds no more
    if name:
        return ((values - _DAYS_TO_1970[name]) * DAY_S).round(4)
    unit_s, epoch_s = time_scale(units) or (1.0, 0.0)
    return values * unit_s + epoch_s


def year_start_s(years: Array) -> Array:
    known = (years >= 1) & (years <= 9999)
    starts = (np.where(known, years, 1970) - 1970).astype(int).astype("datetime64[Y]").astype("datetime64[s]")
    return np.where(known, starts.astype(float), np.nan)


def likely_units(values: Array, unit: str = "") -> str:
    """The count that best explains the size of some times and of their steps. `unit` has no epoch, if it is given."""
    values = values[np.isfinite(values)]
    steps = np.abs(np.diff(values))
    size = np.median(values) if len(values) else 0
    step = np.median(steps[steps > 0]) if steps.any() else np.inf
    scale = time_scale(unit)
    if scale and scale[0] != DAY_S:
        return f"{unit} since 1970-01-01"
    if not scale and step < _STEP_IN_YEARS and 1950 < size < 2100:
        return DECIMAL_YEARS
    if scale or step < _STEP_IN_DAYS:
        return next((name for name, (low, high) in _DAY_COUNTS.items() if low <= size < high), "days since 1970-01-01")
    return next((name for name, low in _FINER_THAN_SECONDS.items() if size > low), "seconds") + " since 1970-01-01"
