"""The sheets of an .xlsx workbook, as lines of text with tabs between the cells."""

import re
import warnings
import zipfile
from collections.abc import Iterable
from datetime import date, time, timedelta
from typing import Any

from altimetry.errors import InputError
from altimetry.formats.source import File
from altimetry.memory import require_memory

MAX_XML_BYTES = 1_000_000_000  # a full sheet of twenty columns
BYTES_PER_XML_BYTE = 6  # of memory, while a workbook is read
MAX_ROWS = 1_048_576  # the format's own limit
MAX_CELLS = 100_000_000  # empty ones included, which take no room in the file but take time to pass
_OLE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_UNCOMPUTED = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")


def _members(file: File) -> set[str]:
    if not file.start.startswith(b"PK"):
        return set()
    try:
        with zipfile.ZipFile(file.rewound()) as archive:
            return set(archive.namelist())
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return set()


def is_workbook(file: File) -> bool:
    return "xl/workbook.xml" in _members(file)


def unread_spreadsheet(file: File) -> str:
    """What a file is, if it is a spreadsheet of a kind that is not read; else ""."""
    if file.start.startswith(_OLE):
        return "an old .xls workbook, or one with a password"
    members = _members(file)
    if "xl/workbook.bin" in members:
        return "a binary .xlsb workbook"
    return "an OpenDocument file (.ods)" if {"mimetype", "content.xml"} <= members else ""


def read_sheets(file: File, decimal: str, notes: list[str]) -> dict[str, list[str]]:
    """The lines of each sheet that is not empty. A formula gives the value that was saved with it."""
    import openpyxl

    try:
        with zipfile.ZipFile(file.rewound()) as archive:
            size = sum(member.file_size for member in archive.infolist())
            if size > MAX_XML_BYTES:
                raise InputError(
                    f"{file}: unpacks to {size / 1e9:,.1f} GB, and the limit is {MAX_XML_BYTES / 1e9:g} GB. Split it."
                )
            require_memory(BYTES_PER_XML_BYTE * size, f"{file}: reading this workbook", "Split it.")
            parts = [name for name in archive.namelist() if name.startswith("xl/worksheets/")]
            uncomputed = sum(len(_UNCOMPUTED.findall(archive.read(name))) for name in parts)
        with warnings.catch_warnings(action="ignore"):  # of styles and the like
            sheets = {}
            book = openpyxl.load_workbook(file.rewound(), read_only=True, data_only=True, keep_links=False)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some writers state them wrongly
                sheets[sheet.title] = _lines(file, sheet.iter_rows(values_only=True), decimal)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"{file}: is a damaged workbook ({error}). Save it again, as .xlsx or CSV.") from None
    if uncomputed:
        notes.append(f"{uncomputed:,} formulas have no value, and count as missing; save the file from a spreadsheet")
    return {name: lines for name, lines in sheets.items() if any(map(str.strip, lines))}


def _lines(file: File, rows: Iterable[tuple[Any, ...]], decimal: str) -> list[str]:
    lines: list[str] = []
    cells = 0
    for row in rows:
        cells += len(row)
        if len(lines) == MAX_ROWS or cells > MAX_CELLS:
            raise InputError(f"{file}: a sheet is over {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. Save it as CSV.")
        lines.append("\t".join(["" if value is None else _text(value, decimal) for value in row]).rstrip("\t"))
    return lines


def _text(value: Any, decimal: str) -> str:
    if isinstance(value, int | float):
        return repr(value + 0).replace(".", decimal)  # adding turns True into 1
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return value.isoformat() if isinstance(value, date | time) else " ".join(str(value).split())
