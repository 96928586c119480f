"""Find the delimiter, the header and the rows of a text table."""

import csv
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from altimetry.arrays import Array
from altimetry.errors import InputError
from altimetry.formats.decode.cells import (
    CLOCK,
    DATE,
    MISSING,
    decimal_mark,
    is_datum,
)
from altimetry.formats.decode.names import role_and_unit
from altimetry.formats.decode.text import read_lines
from altimetry.formats.options import TextOptions

DELIMITERS = (";", "\t", "|", ",", " ")
COMMENT = re.compile(r'"?(?:#(?!N/A)|%|!|//)')
SAMPLE = 200
CHUNK = 100_000
MAX_COLUMNS = 1000
_BLANK = ' \t,;|"\N{NO-BREAK SPACE}'
_ANGLE_UNIT = re.compile(r"deg|°|\brad(ians?)?\b", re.I)  # by which a row of units is known
_WORD = re.compile(rf'"([^"]*)"|({DATE} {CLOCK}(?: [AP]M)?|\S+(?: [(\[][^)\]]{{0,80}}[)\]])?)')


@dataclass(frozen=True)
class Table:
    """Cells as text, with shape (rows, columns). `segment` counts GMT's ``>`` lines; `remarks` are all other lines."""

    path: Path
    cells: Array
    labels: list[str]
    line_numbers: Array
    segment: Array
    remarks: dict[int, str]
    decimal: str
    options: TextOptions


def read_text_table(path: Path, options: TextOptions, names: Collection[int | str] = ()) -> Table:
    """Read a table. `names` are further words by which its header may be known."""
    remarks, rows, numbers = {}, [], []
    for number, line in enumerate(read_lines(path), 1):
        if bare := line.lstrip(_BLANK):
            if bare[0] == ">" or (bare[0] in "#%!/" and COMMENT.match(bare)):
                remarks[number] = line.strip()
            else:
                rows.append(line.partition(" # ")[0])
                numbers.append(number)
    sample = rows[:: len(rows) // SAMPLE + 1]
    split = max(map(_splitter, DELIMITERS), key=lambda split: _likeness(split, sample))
    headers = (k for k, row in enumerate(rows[:30]) if {"lon", "lat"} <= {role_and_unit(c)[0] for c in split(row)})
    titles = min(
        next(headers, 0), next((k for k, row in enumerate(rows[:30]) if any(map(is_datum, split(row)[:1]))), 30)
    )
    holds_data = (k for k in range(titles, len(rows)) if _is_data(split(rows[k])))
    first = next(holds_data, None)
    if first is None:
        raise InputError(f"{path}: holds no rows of numbers, so it is not a table. Check that it is the right file.")
    widths = [len(cells) for cells in map(split, rows[first:][:: len(rows) // SAMPLE + 1])]
    width = max(sorted(set(widths)), key=widths.count)
    if len(split(rows[first])) < width and len(widths) > 2 and not all(map(is_datum, split(rows[first]))):
        first += split is _splitter(" ")  # a title that holds a few numbers
    above = dict(zip(numbers[:first], rows[:first], strict=True))
    preamble = sorted(({n: text for n, text in remarks.items() if n < numbers[first]} | above).items())
    labels = _header([text for _, text in preamble[-30:]], split, width, {str(name).casefold() for name in names})
    ragged = "FREEAIR" in labels  # MGD77T leaves off empty fields at the end of a row
    width = len(labels) if ragged else width
    if width > MAX_COLUMNS:
        raise InputError(f"{path}: has {width:,} columns, and the limit is {MAX_COLUMNS:,}. Put one record on a line.")

    remarks |= above
    repeated, chunks = set(above.values()), []
    for start in range(first, len(rows), CHUNK):
        chunk = []
        for k in range(start, min(start + CHUNK, len(rows))):
            cells = split(rows[k])
            if rows[k] in repeated or (k >= len(rows) - 3 and len(cells) != width and _is_prose(cells)):
                remarks[numbers[k]] = rows[k]
                continue
            if len(cells) != width and (any(cells[width:]) or (len(cells) < width and not ragged)):
                raise InputError(
                    f"{path}, line {numbers[k]}: has {len(cells)} columns where other rows have {width}. "
                    "Mend or remove the line; if it is the last, the file may be cut off."
                )
            chunk.append(cells if len(cells) == width else (cells + [""] * width)[:width])
        chunks.append(np.array(chunk, np.dtypes.StringDType()).reshape(-1, width))
    table, lines = np.concatenate(chunks), np.setdiff1d(np.array(numbers[first:]), list(remarks))
    decimal = options.decimal or decimal_mark(table[:: len(table) // SAMPLE + 1].ravel().tolist())
    if decimal is None:
        raise InputError(f'{path}: numbers such as 1.234 and 1,234 both occur. Set decimal = "." or ",".')
    segment = np.searchsorted([n for n, text in sorted(remarks.items()) if text.startswith(">")], lines)
    return Table(path, table, labels, lines, segment, dict(sorted(remarks.items())), decimal, options)


def _words(line: str) -> list[str]:
    plain = ":" not in line and '"' not in line and "(" not in line and "[" not in line
    return line.split() if plain else [quoted or word for quoted, word in _WORD.findall(line)]


def _splitter(delimiter: str) -> Callable[[str], list[str]]:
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
    return (data >= 2 and 2 * data >= words and not any(role_and_unit(c)[0] == "lat" for c in cells)) or (
        words == 0 and any(cells) and len(cells) > 2
    )


def _is_prose(cells: list[str]) -> bool:
    return sum(map(is_datum, cells)) < 2 and cells[0][:1].isalpha() and cells[0].lower() not in MISSING


def _likeness(split: Callable[[str], list[str]], sample: list[str]) -> float:
    """How well a delimiter gives equal rows of numbers."""
    rows = [cells for cells in map(split, sample) if _is_data(cells)]
    if not rows:
        return 0
    widths = [len(cells) for cells in rows]
    share = sum(sum(map(is_datum, cells)) / max(sum(c.lower() not in MISSING for c in cells), 1) for cells in rows)
    even = max(map(widths.count, set(widths))) / len(rows)
    return round(share / len(sample) * (0.5 + 0.5 * even) * (0.9 if split is _words else 1), 2)


def _header(lines: list[str], split: Callable[[str], list[str]], width: int, names: set[str]) -> list[str]:
    """The labels on the line that names most columns, with the units from the line below it, if it gives them."""
    best: tuple[int, list[str]] = (0, [])
    lines = [line.lstrip("#%!/> ") if COMMENT.match(line) else line for line in lines]
    for k, line in enumerate(lines):
        for cells in (split(line), _words(line.replace(",", " "))):
            if "FREEAIR" in cells:
                return cells
            if any(cells[width:]) and any(role_and_unit(cell)[0] for cell in cells[:-width]):
                continue  # prose that mentions columns
            cells = cells[-width:] if any(cells[width:]) else cells[:width]
            known = sum(bool(role_and_unit(cell)[0]) or cell.casefold() in names for cell in cells)
            if len(cells) == width and known >= max(best[0] + (cells != split(line)), 2 - bool(names)):
                units = split(lines[k + 1]) if k + 1 < len(lines) else []
                if len(units) == width and any(map(_ANGLE_UNIT.search, units)):
                    cells = [f"{c} ({u.strip('()[]')})" if u else c for c, u in zip(cells, units, strict=True)]
                best = known, cells
    return best[1]
