"""Turn the text of table cells into numbers and times."""

import re
import warnings
from collections.abc import Iterable
from datetime import date, timedelta

import numpy as np
import pandas as pd

from altimetry.arrays import Array

MISSING = {
    "",
    "nan",
    "-nan",
    "+nan",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "<na>",
    "nat",
    "null",
    "none",
    "nil",
    "missing",
    "nd",
}
MISSING |= {"-", "--", "---", "?", ".", "_", "\\n", "\N{EM DASH}", "\N{EN DASH}", "#value!", "#num!", "#div/0!"}
MISSING |= {"#ref!", "#name?", "#null!"}
DATE = r"(?:\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{1,2}[- ][A-Za-z]{3,9}[- ]\d{2,4}|[A-Za-z]{3,9} \d{1,2},? \d{4})"
CLOCK = r"\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?"
_NUMBER = re.compile(r"[-+\N{MINUS SIGN}]?(?:\d[\d.,'\N{NO-BREAK SPACE}]{0,60}|[.,]\d+)(?:[eEdD]?[-+]?\d{1,3})?")
# A year and its day, as in 1978-189T04:46:12 or 1978189044612.
_ORDINAL = re.compile(r"((?:19|20)\d\d)[-/:]?([0-3]\d\d)(?:[T :_-](\d\d?:.*|\d{4}.*)|(\d{6}(?:\.\d+)?))?")
_RUN_TOGETHER = re.compile(r"((?:19|20)\d{6})[T _-]?(\d{4}(?:\d\d(?:\.\d+)?)?Z?)")
_TIME = re.compile(rf"{DATE}(?:[T ].*)?|{CLOCK}|{_ORDINAL.pattern}|{_RUN_TOGETHER.pattern}")
_SIDE, _SIZE = r"(?i:north|south|east|west|[nsew])", r"\d{1,5}(?:[.,]\d{0,20})?"
_DEGREE, _MINUTE = "[°\N{MASCULINE ORDINAL INDICATOR}\N{RING ABOVE}d]", "['\N{PRIME}\N{RIGHT SINGLE QUOTATION MARK}m]"
_SECOND = f'(?:["\N{DOUBLE PRIME}\N{RIGHT DOUBLE QUOTATION MARK}]|(?<!m){_MINUTE}{{2}})'
ANGLE = re.compile(
    rf"(?:(?P<before>{_SIDE}) ?)?(?P<sign>[-+\N{{MINUS SIGN}}]?)(?P<degrees>{_SIZE})"
    rf"(?:(?: ?{_DEGREE} ?|[: ] ?|(?<=\d)-(?=.*[NSEW]))(?P<minutes>{_SIZE})"
    rf"(?:(?:(?P<m>m)|{_MINUTE}|[: -]) ?(?P<seconds>{_SIZE})(?(m)s|{_SECOND})?|{_MINUTE})?| ?{_DEGREE})?"
    rf"(?(before)|(?: ?(?P<after>{_SIDE}))?)"
)
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d\d)\b")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{other}'\s]\d{{3}})+(?:[{mark}]\d*)?") for mark, other in (".,", ",.")
}


class CellError(ValueError):
    """A cell that cannot be read; the caller knows its file and line."""

    def __init__(self, row: int, message: str) -> None:
        super().__init__(message)
        self.row = row


def is_datum(cell: str) -> bool:
    if _NUMBER.fullmatch(cell) or _TIME.fullmatch(cell):
        return True
    return bool(ANGLE.fullmatch(cell) and cell.strip("0123456789+-., "))  # "19 57" may as well be two cells


def is_date(cell: str) -> bool:
    """Whether a cell is a date or a time of day, and cannot be a plain number."""
    return bool(_TIME.fullmatch(cell)) and not _NUMBER.fullmatch(cell)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that the cells use; None if both occur, and only ever before three digits."""
    marks = [found for cell in cells if (found := re.fullmatch(r"\W?[\d.,]*?([.,])(\d+)(?:[eEdD][-+]?\d+)?", cell))]
    marks = [found for found in marks if not is_date(found[0])]
    sure = [found[1] for found in marks if len(found[2]) != 3]
    seen = {found[1] for found in marks} or {"."}
    return max(".,", key=sure.count) if sure else seen.pop() if len(seen) == 1 else None


def to_numbers(cells: Array, decimal: str) -> Array:
    """Numbers, with NaN for any usual spelling of a missing value."""
    try:
        if decimal == "," and (np.strings.find(cells, ".") >= 0).any():
            raise ValueError
        values = (np.strings.replace(cells, ",", ".") if decimal == "," else cells).astype(float)
    except ValueError:
        values = np.array([to_number(row, cell, decimal) for row, cell in enumerate(cells.tolist())])
    return values


def to_number(row: int, cell: str, decimal: str) -> float:
    if cell.lower() in MISSING or not cell.strip("*"):
        return np.nan
    text = cell.replace("\N{MINUS SIGN}", "-").rstrip("°")
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(rf"[^-\d{decimal}]", "", text)
    elif decimal == "," and "." in text:
        text = "?"
    try:
        return float(re.sub(r"(?<=[\d.])(?:[dD]|(?=[-+]\d{3}$))", "e", text.replace(decimal, ".")))
    except ValueError:
        raise CellError(
            row, f'{cell[:40]!r} is not a number with the decimal mark "{decimal}". Correct or empty it'
        ) from None


def to_seconds(cells: list[str], date_order: str | None) -> Array:
    """Seconds since 1970 from dates in any usual spelling. Times with no zone are UTC."""
    given, cells = cells, [_in_full(cell) for cell in cells]
    dated = [(row, found) for row, cell in enumerate(cells) if (found := _DAY_AND_MONTH.match(cell))]
    if dated:
        order = date_order or _date_order(dated)
        for row, found in dated:
            day, month = (found[1], found[3]) if order == "dmy" else (found[3], found[1])
            year = found[4] if len(found[4]) == 4 else ("19" if found[4] >= "57" else "20") + found[4]
            cells[row] = f"{year}-{month:0>2}-{day:0>2}{cells[row][found.end() :]}"
    text = pd.Series([None if cell.lower() in MISSING else cell for cell in cells], dtype=object)
    text = text.str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True).str.removesuffix(" UTC") if text.any() else text
    seconds = np.full(len(cells), np.nan)
    for spelling in ("ISO8601", "mixed"):
        todo = np.isnan(seconds) & text.notna().to_numpy()
        with warnings.catch_warnings(action="ignore"):
            times = pd.to_datetime(text[todo], format=spelling, utc=True, errors="coerce")
        seconds[todo] = (times - pd.Timestamp(0, tz="UTC").as_unit("s")) / pd.Timedelta(1, "s").as_unit("s")
    for row in np.flatnonzero(np.isnan(seconds) & text.notna().to_numpy())[:1]:
        raise CellError(
            int(row), f"{given[row][:40]!r} is not a date. Write it as 2024-02-01T12:00:00, or check date_order"
        )
    return seconds


def _in_full(cell: str) -> str:
    """ISO's usual form for a day of the year, or for digits that are run together; any other cell as it is.

    >>> _in_full("1978-189T04:46:12"), _in_full("197807080446")
    ('1978-07-08T04:46:12', '19780708T0446')
    """
    if cell[7:8] == "-":  # the usual form, and so the quick way out
        return cell
    if found := _ORDINAL.fullmatch(cell):
        day, clock = date(int(found[1]), 1, 1) + timedelta(int(found[2]) - 1), found[3] or found[4]
        return "no such day" if day.year != int(found[1]) else f"{day}T{clock}" if clock else str(day)
    return f"{found[1]}T{found[2]}" if (found := _RUN_TOGETHER.fullmatch(cell)) else cell


def _date_order(dated: list[tuple[int, re.Match[str]]]) -> str:
    if any(int(found[1]) > 12 or found[2] == "." for _, found in dated):
        return "dmy"
    unsure = [(row, found) for row, found in dated if int(found[1]) != int(found[3])]
    if unsure and not any(int(found[3]) > 12 for _, found in dated):
        row, found = unsure[0]
        raise CellError(row, f'{found[0]} may have the day or the month first. Set date_order = "dmy" or "mdy"')
    return "mdy"
