"""The layout of MGD77T, NOAA's tab-separated format for ships' data. Rows leave off their last empty fields."""

import re
from collections.abc import Collection

_HEADING = (
    "SURVEY_ID TIMEZONE DATE TIME LAT LON POS_TYPE NAV_QUALCO BAT_TTIME CORR_DEPTH BAT_CPCO BAT_TYPCO BAT_QUALCO "
    "MAG_TOT MAG_TOT2 MAG_RES MAG_RESSEN MAG_DICORR MAG_SDEPTH MAG_QUALCO GRA_OBS EOTVOS FREEAIR GRA_QUALCO LINEID "
    "POINTID"
)
FIELDS = _HEADING.split()
# The survey, a time zone, the date as YYYYMMDD, the time, a position, and two codes of one digit.
_ROW = re.compile(
    r"[^\t]+\t[-+\d. ]{0,6}\t(?:[12]\d{7})?\t[\d. ]*(?:\t *[-+]?[\d.]+ *){2}(?:\t\d?\t\d?\t.*|\t\d?|\t\d?\t\d?)?"
)
_SURVEY_HEADER = re.compile(r"[^\t]*\t(?:FORMAT_77|MGD77T?)\t")


def is_heading(cells: Collection[str]) -> bool:
    return "FREEAIR" in cells or "CORR_DEPTH" in cells


def is_survey_header(line: str) -> bool:
    """Whether a line describes the cruise, as the first two do where header and data share a file."""
    return bool(_SURVEY_HEADER.match(line))


def lacks_heading(rows: list[str]) -> bool:
    """Whether some rows, the first among them, are MGD77T's data."""
    fitting = [bool(_ROW.fullmatch(row)) for row in rows]
    measured = any(row.count("\t") >= FIELDS.index("CORR_DEPTH") for row in rows)
    return measured and fitting[0] and 2 * sum(fitting) > len(rows)
