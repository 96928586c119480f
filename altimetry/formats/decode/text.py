"""Decode text as people save it: any byte-order mark, UTF-16, a legacy code page, or any line ending."""

import codecs
import re

from altimetry.errors import InputError
from altimetry.formats.decode.workbook import is_workbook, read_sheets, unread_spreadsheet
from altimetry.formats.source import File
from altimetry.memory import require_memory

MAX_LINE_BYTES = 1_000_000
MAX_TEXT_BYTES = 2_000_000_000
# The memory that a table takes while it is read, fitted to the peaks for narrow and wide tables of short and long
# cells. It comes to 10 times the text for usual tables, and to 50 times for cells of one digit.
BYTES_PER_LINE, BYTES_PER_CELL, BYTES_PER_BYTE = 150, 50, 3
_SEPARATOR = re.compile(rb"[,;|\t]|[^,;|\s][ \n\r]")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")


def _wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, by its mark or by the zero in every other byte."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = (start[k:4096:2].count(0) / max(len(start[k:4096:2]), 1) for k in (0, 1))
    return "utf-16-le" if odd > 0.9 and not even else "utf-16-be" if even > 0.9 and not odd else None


def is_text(file: File) -> bool:
    """Whether a file is for the reader of text tables, as a spreadsheet is too."""
    if is_workbook(file) or unread_spreadsheet(file):
        return True
    return not _CONTROL.search(file.start.decode(_wide_encoding(file.start) or "latin-1", "ignore"))


def read_lines(file: File) -> list[str]:
    """The lines of a text file, or of a workbook's sheets. Bytes that are not UTF-8 are taken for Windows-1252."""
    if kind := unread_spreadsheet(file):
        raise InputError(f"{file}: is {kind}, which cannot be read. Save it as .xlsx or CSV.")
    if is_workbook(file):
        return [line for lines in read_sheets(file, ".", []).values() for line in lines]
    raw = _read_bytes(file)
    try:
        text = raw.decode(_wide_encoding(raw) or "utf-8")
    except UnicodeDecodeError as error:
        if _wide_encoding(raw):
            raise InputError(f"{file}: is cut off or damaged at byte {error.start}. Export it again.") from None
        text = raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"{file}, line {line}: holds binary data, not text. Unpack the file, or export it again.")
    return text.replace("\ufeff", "").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n").split("\n")


def _read_bytes(file: File) -> bytes:
    chunks: list[bytes] = []
    line_bytes, step = 0, MAX_LINE_BYTES // 2
    for offset in range(0, file.size_bytes, step):
        chunk = file.read(step, offset)
        ends = [at for at in (chunk.find(b"\n"), chunk.find(b"\r")) if at >= 0]
        if line_bytes + min(ends, default=len(chunk)) > MAX_LINE_BYTES:
            line = sum(earlier.count(b"\n") for earlier in chunks) + 1
            raise InputError(
                f"{file}, line {line}: is over the limit of {MAX_LINE_BYTES:,} bytes. Put one record on a line."
            )
        line_bytes = len(chunk) - 1 - max(chunk.rfind(b"\n"), chunk.rfind(b"\r")) + (0 if ends else line_bytes)
        chunks.append(chunk)
        if len(chunks) == 2:  # so never for a small file
            _require_room(file, chunks[0], file.size_bytes)
    return b"".join(chunks)


def _require_room(file: File, sample: bytes, text_bytes: int) -> None:
    """Refuse a table of `text_bytes` that is too large, if all of it is like the sample."""
    if text_bytes > MAX_TEXT_BYTES:
        raise InputError(f"{file}: holds over {MAX_TEXT_BYTES / 1e9:g} GB of text, the limit. Split it into files.")
    lines, cells = max(sample.count(b"\n"), sample.count(b"\r")), len(_SEPARATOR.findall(sample))
    factor = BYTES_PER_BYTE + (BYTES_PER_LINE * lines + BYTES_PER_CELL * cells) / len(sample)
    work = f"{file}: reading {text_bytes / 1e6:,.0f} MB of text"
    require_memory(factor * text_bytes, work, "Split it into files, or convert it to netCDF.")
