"""Find the delimiter, the header and the rows of a text table."""

import csv
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from altimetry.arrays import Array
from altimetry.errors import InputError
from altimetry.formats.decode import m77t
from altimetry.formats.decode.angles import Spelling, spellings
from altimetry.formats.decode.cells import CLOCK, DATE, MISSING, decimal_mark, is_datum
from altimetry.formats.decode.names import column_role_and_unit
from altimetry.formats.decode.options import TextOptions
from altimetry.formats.source import Frame, Source

Split = Callable[[str], list[str]]
DELIMITERS = (";", "\t", "|", ",", " ")
COMMENT = re.compile(r'"?(?:#(?!N/A|(?:VALUE|NUM|DIV/0|REF|NULL)!|NAME\?)|%|!|//)')
SAMPLE = 200
CHUNK_CELLS = 300_000
MAX_COLUMNS = 1000
HEADER_LINES = 30  # are searched for the header
# How the reader of a message can settle what a table leaves open. These are for tracks; other callers have their own.
CURES = {
    "decimal": 'Set decimal = "." or ",".',
    "columns": "Say which with the columns setting.",
    "limits": "to reject records by one, set limits, such as {flag = [0, 0]}",
}
_BLANK = ' \t,;|"\N{NO-BREAK SPACE}'
_UNIT = re.compile(
    r"deg|°|\brad(ians?)?\b|^[(\[]?([cmk]m|ft|feet|fathoms|gu)[)\]]?$|gal\b|m/s", re.I
)  # by which a row of units is known
_SPACED_ANGLE = r"""[NSEW]?-?\d{1,3}° [\d.]{1,12}'(?: [\d.]{1,12}(?:"|''))?[NSEW]?"""
_WORD = re.compile(
    rf'"([^"]*)"|((?:{DATE}|\d{{4}}-\d{{3}}) {CLOCK}(?: [AP]M)?|{_SPACED_ANGLE}|\S+(?: [(\[][^)\]]{{0,80}}[)\]])?)'
)


class NoTable(InputError):
    """Lines that hold no rows of numbers."""


@dataclass(frozen=True)
class Table:
    """The `cells` of each column: text or, from a frame, also numbers or times.

    `segment` counts GMT's ``>`` lines; `remarks` are all other lines.
    """

    source: Source
    cells: list[Array]
    labels: list[str]
    line_numbers: Array
    segment: Array
    remarks: dict[int, str]
    decimal: str
    options: TextOptions
    cures: Mapping[str, str]
    spellings: dict[str, Spelling]  # of the coordinates that show by their hemispheres
    notes: list[str]  # what had to be guessed, or was not read
    sheets: Array | None = None  # of each row, in a workbook

    def __len__(self) -> int:
        return len(self.line_numbers)

    @property
    def width(self) -> int:
        return len(self.cells)

    @cached_property
    def sample(self) -> list[list[str]]:
        return _sample(self.cells)

    def text(self, column: int) -> Array:
        return as_text(self.cells[column])


def as_text(cells: Array) -> Array:
    return cells if cells.dtype.kind == "T" else cells.astype(str).astype(np.dtypes.StringDType())


def _sample(cells: list[Array]) -> list[list[str]]:
    """Some rows from all through a table, as text."""
    columns = (as_text(column[:: len(column) // SAMPLE + 1]).tolist() for column in cells)
    return [list(row) for row in zip(*columns, strict=True)]


def frame_table(frame: Frame, options: TextOptions, names: Collection[int | str], cures: Mapping[str, str]) -> Table:
    """A frame's columns as they are. Its headings count for a header on the same terms as a line of text does."""
    if not (frame.columns and (count := len(frame.columns[0]))):
        raise NoTable(f"{frame}: holds no rows of numbers, so it is not a table. Check that it is the right one.")
    heading, spelt = "\t".join(frame.headings), spellings(_sample(frame.columns))
    known = {str(name).casefold() for name in names}
    labels = _header([heading], _splitter("\t"), len(frame.columns), known, spelt) if heading else []
    written = [cell for row in _sample([cells for cells in frame.columns if cells.dtype.kind == "T"]) for cell in row]
    decimal, rows = _decimal(frame, written, options, cures), np.arange(1, count + 1)
    remarks = {0: heading} if heading else {}
    return Table(frame, frame.columns, labels, rows, 0 * rows, remarks, decimal, options, cures, spelt, [])


def _decimal(place: object, cells: list[str], options: TextOptions, cures: Mapping[str, str]) -> str:
    if (decimal := options.decimal or decimal_mark(cells)) is None:
        raise InputError(f"{place}: numbers such as 1.234 and 1,234 both occur. {cures['decimal']}")
    return decimal


def parse_table(
    source: Source,
    lines: list[str],
    options: TextOptions,
    names: Collection[int | str],
    cures: Mapping[str, str],
    sheet: str | None = None,
) -> Table:
    """The table in some lines of text, or of a `sheet`. `names` are further words by which its header may be known."""
    place = str(source) if sheet is None else f"{source}, sheet {sheet!r}"
    remarks, rows, numbers = _sorted_lines(lines)
    sample = rows[:: len(rows) // SAMPLE + 1]
    notes = []
    if sheet is not None:
        split = _padded_tabs(min(max((row.count("\t") for row in rows), default=0), MAX_COLUMNS) + 1)
    else:
        split = max(map(_splitter, DELIMITERS), key=lambda split: (_fits_header(split, rows), _likeness(split, sample)))
    bare_m77t = m77t.lacks_heading(sample)
    if bare_m77t or any(m77t.is_heading(row.split("\t")) for row in rows[:HEADER_LINES]):
        split = _splitter("\t")
    if bare_m77t:
        notes.append("with no heading, the columns were taken for those of MGD77T; if they are not, add a header")
    first = 0 if bare_m77t else _first_row(rows, split)
    if first is None:
        raise NoTable(f"{place}: holds no rows of numbers, so it is not a table. Check that it is the right file.")
    some = [split(row) for row in rows[first:][:: len(rows) // SAMPLE + 1]]
    widths = list(map(len, some))
    width = max(sorted(set(widths)), key=widths.count)
    if width > MAX_COLUMNS:
        raise InputError(f"{place}: has over {MAX_COLUMNS:,} columns, the limit. Put one record on a line.")
    if len(some[0]) < width and len(widths) > 2 and not all(map(is_datum, some[0])):
        first += split is _words  # a title that holds a few numbers
    spelt = spellings([cells for cells in some if len(cells) == width and _is_data(cells)])
    above = dict(zip(numbers[:first], rows[:first], strict=True))
    preamble = sorted(({n: text for n, text in remarks.items() if n < numbers[first]} | above).items())
    heading = [text for _, text in preamble[-HEADER_LINES:]]
    known = {str(name).casefold() for name in names}
    labels = m77t.FIELDS if bare_m77t else _header(heading, split, width, known, spelt)
    if not labels and heading and len(split(heading[-1])) == width - 1 and _has_row_names(heading[-1], split, some):
        labels = ["row", *named] if (named := _header(heading[-1:], split, width - 1, known, {})) else []
    ragged = m77t.is_heading(labels)
    width = len(labels) if ragged else width

    remarks |= above
    repeated, chunks, step = set(above.values()), [], CHUNK_CELLS // width + 1
    for start in range(first, len(rows), step):
        chunk = []
        for k in range(start, min(start + step, len(rows))):
            cells = split(rows[k])
            last = k >= len(rows) - 3 and k > first
            if rows[k] in repeated or (last and _is_footer(cells, width)):
                remarks[numbers[k]] = rows[k]
                continue
            if len(cells) != width and (any(cells[width:]) or (len(cells) < width and not ragged)):
                raise InputError(
                    f"{place}, line {numbers[k]}: has {len(cells)} columns where other rows have {width}. "
                    "Mend or remove the line; if it is the last, the file may be cut off."
                )
            chunk.append(cells if len(cells) == width else (cells + [""] * width)[:width])
        chunks.append(np.array(chunk, np.dtypes.StringDType()).reshape(-1, width))
    table, kept = np.concatenate(chunks), np.setdiff1d(np.array(numbers[first:]), list(remarks))
    if not len(table):
        raise NoTable(f"{place}: holds no rows of numbers below its header. Check that it is the right file.")
    decimal = _decimal(place, table[:: len(table) // SAMPLE + 1].ravel().tolist(), options, cures)
    remarks = dict(sorted(remarks.items()))
    segment = np.searchsorted([n for n, text in remarks.items() if text.startswith(">")], kept)
    sheets = None if sheet is None else np.full(len(table), sheet)
    return Table(source, list(table.T), labels, kept, segment, remarks, decimal, options, cures, spelt, notes, sheets)


def _sorted_lines(lines: list[str]) -> tuple[dict[int, str], list[str], list[int]]:
    """The comments by their line numbers; and the other lines that are not empty, with theirs."""
    remarks, rows, numbers = {}, [], []
    for number, line in enumerate(lines, 1):
        if bare := line.lstrip(_BLANK):
            if bare[0] == ">" or (bare[0] in "#%!/" and COMMENT.match(bare)):
                remarks[number] = line.strip()
            elif "77" in line and m77t.is_survey_header(line):
                remarks[number] = "#"
            else:
                rows.append(line.partition(" # ")[0])
                numbers.append(number)
    return remarks, rows, numbers


def _role(label: str) -> str:
    return column_role_and_unit(label)[0]


def _coordinate_header(split: Split, rows: list[str]) -> tuple[int, list[int]] | None:
    """The first row that names longitude and latitude, and their columns."""
    for k, row in enumerate(rows[:HEADER_LINES]):
        roles = list(map(_role, split(row)[: MAX_COLUMNS + 1]))
        if "lon" in roles and "lat" in roles:
            return k, [roles.index("lon"), roles.index("lat")]
    return None


def _fits_header(split: Split, rows: list[str]) -> bool:
    """Whether a header names longitude and latitude, and the row below has about as many cells."""
    if not (found := _coordinate_header(split, rows)) or found[0] + 1 == len(rows):
        return False
    return len(split(rows[found[0] + 1])) - len(split(rows[found[0]])) in (0, 1)


def _has_row_names(header: str, split: Split, some: list[list[str]]) -> bool:
    """Whether the first column may be R's row names, which have no label."""
    first = [cells[0] for cells in some if cells]
    labels = split(header) or [""]
    quoted = all(f'"{label}"' in header for label in labels)
    rising = all(map(str.isdecimal, first)) and _role(labels[0]) not in ("time", "date", "pass")
    return len(set(first)) == len(first) and (quoted or rising)


def _first_row(rows: list[str], split: Split) -> int | None:
    """The first row of data: one that is mostly numbers or, below a header, one that has a position."""
    header, place = _coordinate_header(split, rows) or (0, [])
    numbered = (k for k, row in enumerate(rows[:HEADER_LINES]) if any(map(is_datum, split(row)[:1])))
    for k in range(min(header, next(numbered, HEADER_LINES)), len(rows)):
        cells = split(rows[k])
        below = place and k > header and len(cells) == len(split(rows[header]))
        if _is_data(cells) or (below and all(is_datum(cells[c]) or cells[c].lower() == "nan" for c in place)):
            return k
    return None


def _padded_tabs(width: int) -> Split:
    return lambda line: (cells := line.split("\t")) + [""] * (width - len(cells))


def _words(line: str) -> list[str]:
    plain = ":" not in line and '"' not in line and "(" not in line and "[" not in line and "°" not in line
    return line.split() if plain else [quoted or word for quoted, word in _WORD.findall(line)]


def _splitter(delimiter: str) -> Split:
    def fields(line: str) -> list[str]:
        quoted = '"' in line and len(line) < csv.field_size_limit()
        cells = (
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if quoted else line.split(delimiter)
        )
        return [cell.strip() for cell in cells]

    return _words if delimiter == " " else fields


def _is_data(cells: list[str]) -> bool:
    data, blank = sum(map(is_datum, cells)), sum(cell.lower() in MISSING for cell in cells)
    words = len(cells) - data - blank
    return (data >= 2 and 2 * data >= words and not any(_role(c) == "lat" for c in cells if len(c) > 2)) or (
        words == 0 and any(cells) and len(cells) > 2
    )


def _is_footer(cells: list[str], width: int) -> bool:
    """Whether one of the last rows is prose, which a spreadsheet may have padded to the table's width."""
    filled = [cell for cell in cells if cell] or [""]
    prose = sum(map(is_datum, cells)) < 2 and filled[0][:1].isalpha() and filled[0].lower() not in MISSING
    return prose and (len(cells) != width or (len(filled) == 1 and not is_datum(filled[0])))


def _likeness(split: Split, sample: list[str]) -> float:
    """How well a delimiter gives equal rows of numbers."""
    rows = [cells for cells in map(split, sample) if _is_data(cells)]
    if not rows:
        return 0
    widths = [len(cells) for cells in rows]
    share = sum(sum(map(is_datum, cells)) / max(sum(c.lower() not in MISSING for c in cells), 1) for cells in rows)
    even = max(map(widths.count, set(widths))) / len(rows)
    return round(share / len(sample) * (0.5 + 0.5 * even) * (0.9 if split is _words else 1), 2)


def _header(lines: list[str], split: Split, width: int, names: set[str], spelt: dict[str, Spelling]) -> list[str]:
    """The labels on the line that names most columns, with the units from the line below it, if it gives them."""
    best: tuple[int, list[str]] = (0, [])
    lines = [line.lstrip("#%!/> ") if COMMENT.match(line) else line for line in lines]
    further = sorted(column for spelling in spelt.values() for column in spelling.further)
    for k, line in enumerate(lines):
        for own, cells in ((True, split(line)), (False, _words(line.replace(",", " ")))):
            if m77t.is_heading(cells) and len(cells) <= MAX_COLUMNS:
                return cells
            if len(cells) > width == sum(map(bool, cells)):  # padded with further tabs, as GMT's is
                cells = list(filter(None, cells))
            if len(cells) + len(further) == width:  # hemispheres and minutes may have no label of their own
                for column in further:
                    cells.insert(column, "")
            if any(cells[width:]) and any(map(_role, cells[:-width])):
                continue  # prose that mentions columns
            fits = len(cells) == width
            cells = cells[-width:] if any(cells[width:]) else cells[:width]
            known = sum(bool(_role(cell)) or cell.casefold() in names for cell in cells)
            lone = fits and k == len(lines) - 1 and any(_role(cell) in ("lon", "lat") for cell in cells)
            if len(cells) == width and known >= max(best[0] + (not own), 1 if names or lone else 2):
                units = split(lines[k + 1]) if k + 1 < len(lines) else []
                if len(units) == width and any(map(_UNIT.search, units)):
                    cells = [f"{c} ({u.strip('()[]')})" if u else c for c, u in zip(cells, units, strict=True)]
                best = known, cells
    return best[1]
