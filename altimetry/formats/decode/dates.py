"""The time of each row of a table, from whichever columns give its date and its time of day."""

import re
from collections.abc import Mapping
from functools import partial

import numpy as np

from altimetry.arrays import Array
from altimetry.errors import InputError
from altimetry.formats.decode import missing
from altimetry.formats.decode.calendars import seconds_of
from altimetry.formats.decode.cells import CLOCK, MISSING
from altimetry.formats.decode.columns import Columns
from altimetry.formats.decode.epochs import DAY_S, DECIMAL_YEARS, counted_s, has_epoch, likely_units, year_start_s
from altimetry.formats.decode.units import time_scale

CALENDAR = ("year", "month", "day", "doy", "hour", "minute", "second")
_CLOCK_PARTS_S = {"hour": 3600, "minute": 60, "second": 1}
_NUMBER = re.compile(r"[-+]?(?!\d\d?\.\d\d?\.\d{4}$)[\d.,']+([eEdD][-+]?\d+)?")
_YEAR, _DAY = r"(?:19|20)\d\d", r"(?:0[1-9]|1[0-2])[0-3]\d"
_COMPACT = {
    "YYYYMMDD": rf"{_YEAR}{_DAY}",
    "YYYYDDD": rf"{_YEAR}[0-3]\d\d",
    "YYYYMMDDhhmm": rf"{_YEAR}{_DAY}[0-2]\d[0-5]\d",
    "YYYYDDDhhmmss": rf"{_YEAR}[0-3]\d\d[0-2]\d[0-5]\d[0-5]\d(\.\d+)?",
    "YYYYMMDDhhmmss": rf"{_YEAR}\d{{10}}(\.\d+)?",
}
_UNMISTAKABLE = "YYYYMMDDhhmmss"  # as any count from 1970, this would lie before the first altimeter or far ahead
_LAST_CLOCK = 240_000  # 24:00:00 as HHMMSS


class RowTimes:
    """Finds each row's time, given the column of each role. It keeps the columns `used`, and `notes` of its guesses."""

    def __init__(self, table: Columns, columns: Mapping[str, int], time_units: str | None) -> None:
        self.table, self.columns, self.time_units = table, dict(columns), time_units
        self.used: set[int] = set()
        self.notes: list[str] = []

    def seconds(self) -> Array:
        """Seconds since 1970, or NaN."""
        if "time" in self.columns and self._is_whole_time(self.columns["time"]):
            return self._moments_s(self._take("time"), alone=True)
        days_s = self._days_s()
        if days_s is not None:
            return days_s + self._time_of_day_s()
        if "time" in self.columns and not self._is_clock(self.columns["time"]):
            return self._moments_s(self._take("time"), alone=True)
        if "time" in self.columns or set(_CLOCK_PARTS_S) <= set(self.columns):
            self.notes.append("the times have no date, and were put on 1970-01-01; name a date in columns")
            return self._time_of_day_s()
        return np.full(len(self.table), np.nan)

    def _take(self, role: str) -> int:
        self.used.add(self.columns[role])
        return self.columns[role]

    def _first(self, column: int) -> str:
        return next((cell for cell in self.table.each(column) if cell.lower() not in MISSING), "0")

    def _numbers(self, role: str) -> Array:
        return self.table.numbers(self._take(role), missing.TIME)

    def _is_clock(self, column: int) -> bool:
        return bool(re.fullmatch(CLOCK + r"(?: ?[AP]M|Z| UTC| ?[-+]\d\d:?\d\d)?", self._first(column), re.I))

    def _is_whole_time(self, column: int) -> bool:
        """Whether a column holds the date too, and so needs no other."""
        if self._is_clock(column):
            return False
        if not _NUMBER.fullmatch(self._first(column)):
            return not re.match(r"1899-12-3|1900-01-01", self._first(column))  # a spreadsheet's day for a bare clock
        if has_epoch(self.table.unit(column)) or (has_epoch(self.time_units or "") and not self._is_counted_date()):
            return True
        return bool(np.nan_to_num(self.table.numbers(column, missing.TIME)).max() >= _LAST_CLOCK)

    def _is_counted_date(self) -> bool:
        first = self._first(self.columns["date"]) if "date" in self.columns else ""
        return bool(_NUMBER.fullmatch(first)) and not any(re.fullmatch(form, first) for form in _COMPACT.values())

    def _days_s(self) -> Array | None:
        """The start of each row's day, with any fraction that the date has; None if no columns give it."""
        has = set(self.columns)
        if {"year", "month", "day"} <= has:
            month = self.table.text(self._take("month"))
            named = self._first(self.columns["month"]).isalpha()
            years, day = self._years(), self._numbers("day")
            parts = zip(years.tolist(), month.tolist() if named else self._numbers("month"), np.floor(day), strict=True)
            form = "{2:.0f} {1} {0:.0f}" if named else "{0:.0f}-{1:02.0f}-{2:02.0f}"
            dates = [form.format(*part) for part in parts]
            return self.table.seconds(["" if "nan" in d else d for d in dates], self.columns["day"]) + day % 1 * DAY_S
        if "year" in has and "month" not in has and has & {"doy", "day"}:
            role = "doy" if "doy" in has else "day"
            day = self._numbers(role)
            for row in np.flatnonzero((day < 1) | (day >= 367))[:1]:
                raise InputError(f"{self.table.place(row)}: {day[row]:g} is no day of the year. Count them from 1.")
            if role == "day":
                self.notes.append("with no month, day was taken for the day of the year; add a month column if not")
            return year_start_s(self._years()) + (day - 1) * DAY_S
        if "date" in has:
            return self._moments_s(self._take("date"), alone=not has & {"time", "hour"})
        if "year" in has and (np.nan_to_num(self.table.numbers(self.columns["year"])) % 1).any():
            return counted_s(self._numbers("year"), DECIMAL_YEARS)
        return None

    def _years(self) -> Array:
        years = self._numbers("year")
        return years + np.where(years >= 100, 0, np.where(years >= 57, 1900, 2000))  # no satellite flew before 1957

    def _time_of_day_s(self) -> Array:
        has = set(self.columns)
        if "time" not in has or {"hour", "minute", "second"} <= has:
            parts = [self._numbers(part) * size for part, size in _CLOCK_PARTS_S.items() if part in has]
            return sum(parts, np.zeros(len(self.table)))
        column = self._take("time")
        cells = self.table.text(column).tolist()
        if not _NUMBER.fullmatch(self._first(column)):
            clocks = ["" if cell.lower() in MISSING else re.sub(r"^\d{4}-\d\d-\d\d.", "", cell) for cell in cells]
            return self.table.seconds([clock and f"1970-01-01 {clock}" for clock in clocks], column)
        values = self._numbers("time")
        stated = "" if has_epoch(self.time_units or "") else self.time_units
        if scale := time_scale(stated or self.table.unit(column)):
            return values * scale[0]
        known, digits = np.nan_to_num(values), {len(cell) for cell in cells if cell.lower() not in MISSING}
        if known.max() < 1 and known.any():
            form, seconds = "fractions of a day", values * DAY_S
        elif (known % 100 >= 60).any() or (known % 10_000 >= 6000).any():
            form, seconds = "seconds of the day", values
        elif digits == {4} and known.max() < 2400 and len(known) > 1 and np.mean(np.diff(known) == 0) > 0.5:
            form, seconds = "HHMM", values // 100 * 3600 + values % 100 * 60
        else:
            form, seconds = "HHMMSS", values // 10_000 * 3600 + values // 100 % 100 * 60 + values % 100
        self.notes.append(f'{self.table.name(column)} was taken for {form}; if not, set time_units, such as "seconds"')
        return seconds

    def _moments_s(self, column: int, alone: bool) -> Array:
        """The dates or times of one column, as text, as digits run together, or as a count."""
        if self.table.cells[column].dtype.kind == "M":
            return seconds_of(self.table.cells[column])
        cells, name = partial(self.table.each, column), self.table.name(column)
        if not _NUMBER.fullmatch(self._first(column)):
            return self.table.seconds(list(cells()), column)
        given = self.time_units if alone or (self._is_counted_date() and has_epoch(self.time_units or "")) else None
        unit, cure = self.table.unit(column), 'if not, set time_units, such as "seconds since 1985-01-01"'
        for form, pattern in _COMPACT.items() if not (given or has_epoch(unit) or time_scale(unit)) else ():
            if all(re.fullmatch(pattern, cell) or cell.lower() in MISSING or cell[0] == "-" for cell in cells()):
                if alone and form != _UNMISTAKABLE:
                    self.notes.append(f"{name} was taken for {form}; {cure}")
                return self.table.seconds(["" if cell[:1] == "-" else cell for cell in cells()], column)
        values, units = self.table.numbers(column, missing.TIME), given or unit
        if not (given or has_epoch(unit)):
            units = likely_units(values, unit if alone else "days")
            self.notes.append(f'{name} names no epoch, and its units were taken for "{units}"; {cure}')
        return counted_s(values, units)
