"""CF's calendars. Times come out as seconds since 1970 in the real one."""

from collections.abc import Mapping
from typing import Any

import cftime
import numpy as np

from altimetry.arrays import Array

DAY_S = 86400.0
REAL = ("standard", "proleptic_gregorian", "julian")  # these give other names to the same days
UNREAL_DATES = ("360_day", "all_leap")  # these have days, such as 30 February, that never were
KNOWN = (*REAL, "noleap", *UNREAL_DATES)
_ALIASES = dict.fromkeys(("", "gregorian", "utc", "tai"), "standard") | {"365_day": "noleap", "366_day": "all_leap"}
LONGEST_S = 6e10  # 1,900 years either side of 1970; beyond that a number is no time


def calendar_of(attrs: Mapping[str, Any]) -> str:
    name = str(attrs.get("calendar", "")).strip().lower()
    return _ALIASES.get(name, name)


def _day_zero(calendar: str) -> int:
    return int(cftime.datetime(1970, 1, 1, calendar="standard" if calendar in REAL else calendar).toordinal())


def days_since_1970(year: int, month: int, day: int, calendar: str) -> int:
    """The days to a date: real ones in a real calendar, else the calendar's own. A ValueError if there is none.

    >>> [days_since_1970(1973, 1, 1, calendar) for calendar in ("standard", "julian", "noleap", "360_day")]
    [1096, 1109, 1095, 1080]
    """
    if year < 1 and calendar in ("standard", "julian"):
        raise ValueError("this calendar has no year 0")
    return int(cftime.datetime(year, month, day, calendar=calendar).toordinal()) - _day_zero(calendar)


def real_seconds(own_s: Array, calendar: str) -> Array:
    """Real times with the same dates and clock times as some that count from 1970 in a model's calendar.

    If one of the dates never was, all keep their distance from the first instead, so that none overlap.
    """
    if calendar in REAL:
        return own_s
    known = np.abs(own_s) < LONGEST_S
    days, row = np.unique(np.floor(own_s[known] / DAY_S), return_inverse=True)
    dates = cftime.num2date(days, "days since 1970-01-01", calendar) if len(days) else []
    months = np.array([(date.year - 1970) * 12 + date.month - 1 for date in dates], "datetime64[M]")
    real = months.astype("datetime64[D]") + np.array([date.day - 1 for date in dates], "timedelta64[D]")
    shift_days = real.astype(np.int64) - days
    if (real.astype("datetime64[M]") != months).any():
        shift_days[:] = shift_days[0]
    shift_s = np.full(np.shape(own_s), np.nan)
    shift_s[known] = shift_days[row] * DAY_S
    return own_s + shift_s


def seconds_of_dates(dates: Array) -> Array:
    """Real seconds since 1970 from cftime's dates; NaN for anything else among them."""
    known = np.array([isinstance(date, cftime.datetime) for date in dates], bool)
    own_s, calendar = np.full(len(dates), np.nan), calendar_of({"calendar": dates[known][0].calendar})
    own_s[known] = [
        (date.toordinal() - _day_zero(calendar)) * DAY_S
        + (date.hour * 3600 + date.minute * 60 + date.second + date.microsecond / 1e6)
        for date in dates[known]
    ]
    return real_seconds(own_s, calendar)


def seconds_of(times: Array) -> Array:
    """Seconds since 1970 from numpy's times, or the seconds in its durations; NaN for NaT."""
    return (times - np.datetime64("1970-01-01") if times.dtype.kind == "M" else times) / np.timedelta64(1, "s")
