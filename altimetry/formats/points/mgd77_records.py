"""The classic MGD77 file: 24 lines of header, then records of 120 characters."""

import re

import numpy as np

from altimetry.arrays import Array
from altimetry.errors import InputError
from altimetry.formats.decode.text import read_lines
from altimetry.formats.source import File, Frame

WIDTH = 120
# Each field's first and last column, and the size of one count; under the names that GMT gives them. They lie alike in
# the records of type 3, from before 1998, and of type 5.
FIELDS = {
    "lat": (28, 35, 1e-5),
    "lon": (36, 44, 1e-5),
    "ptc": (45, 45, 1),
    "depth": (52, 57, 0.1),
    "mtf1": (61, 66, 0.1),
    "mag": (73, 78, 0.1),
    "faa": (104, 108, 0.1),
    "nqc": (120, 120, 1),
}
_RECORD = re.compile(rb"^[35][^\t,\r\n]{8}[-+\d ]{35}[^\t,\r\n]{76}\r?$", re.M)
_HEADER = re.compile(r"[14].{8}MGD77")


def is_classic(file: File) -> bool:
    return bool(_RECORD.search(file.start))


def classic_frame(file: File) -> Frame:
    """The records as a table. A file may hold several cruises, each with or without its header."""
    records, numbers, header_until = [], [], 0
    for number, line in enumerate(read_lines(file), 1):
        header_until = number + 23 if _HEADER.match(line) else header_until
        if number > header_until and line.strip():
            if line[0] not in "35" or len(line) != WIDTH:
                raise InputError(
                    f"{file}, line {number}: is no MGD77 record, which starts with 3 or 5 and has {WIDTH} characters. "
                    "Mend or remove the line; if it is the last, the file may be cut off."
                )
            records.append(line)
            numbers.append(number)
    columns = [_counts(file, records, numbers, name) * size for name, (_, _, size) in FIELDS.items()]
    cruise = np.array([record[1:9].strip() for record in records], np.dtypes.StringDType())
    return Frame(**file.naming, headings=[*FIELDS, "survey_id"], columns=[*columns, cruise])


def _counts(file: File, records: list[str], numbers: list[int], name: str) -> Array:
    """One field's whole numbers, with NaN where it is blank or filled with nines."""
    first, last, _ = FIELDS[name]
    counts, blanks = np.full(len(records), np.nan), {"", *(sign + "9" * (last - first) for sign in "9+-")}
    for row, record in enumerate(records):
        if (cell := record[first - 1 : last].strip()) not in blanks:
            try:
                counts[row] = int(cell.replace(" ", ""))
            except ValueError:
                raise InputError(
                    f"{file}, line {numbers[row]}, column {first}: {name} is {cell!r}, and no number. Correct it."
                ) from None
    return counts
