"""One table from a source: a frame, a file's text, or those sheets of a workbook that are laid out alike."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from altimetry.errors import InputError
from altimetry.formats.decode.declared import height_unit_in
from altimetry.formats.decode.names import role_and_unit
from altimetry.formats.decode.options import TextOptions
from altimetry.formats.decode.table import NoTable, Table, frame_table, parse_table
from altimetry.formats.decode.text import read_lines
from altimetry.formats.decode.workbook import is_workbook, read_sheets
from altimetry.formats.source import File, Frame


def read_table(
    source: File | Frame, options: TextOptions, names: Collection[int | str], cures: Mapping[str, str]
) -> Table:
    if isinstance(source, Frame):
        return frame_table(source, options, names, cures)
    if not is_workbook(source):
        return parse_table(source, read_lines(source), options, names, cures)
    notes: list[str] = []
    sheets, tables = read_sheets(source, options.decimal or ".", notes), {}
    for name, lines in sheets.items():
        with suppress(NoTable):
            tables[name] = parse_table(source, lines, options, names, cures, name)
    if not tables:
        raise InputError(f"{source}: no sheet holds rows of numbers; {notes[0] if notes else 'check the file'}.")
    main = max(tables.values(), key=lambda table: _promise(table, names))
    alike = {name: table for name, table in tables.items() if _layout(table) == _layout(main)}
    if len(alike) > 1 and not main.labels:
        notes.append(
            f"the sheets {', '.join(alike)} have no header and were read as one table; if not, save them apart"
        )
    if others := [f"{name} ({sum(map(bool, lines)):,} rows)" for name, lines in sheets.items() if name not in alike]:
        notes.append(
            f"only {', '.join(alike)} was read, not {', '.join(others)}, laid out otherwise; "
            "to read another sheet, save it as a file of its own"
        )
    rows = ("line_numbers", "segment", "sheets")
    whole: dict[str, Any] = {
        field: np.concatenate([getattr(table, field) for table in alike.values()]) for field in rows
    }
    cells = [np.concatenate(parts) for parts in zip(*(table.cells for table in alike.values()), strict=True)]
    return replace(main, cells=cells, notes=main.notes + notes, **whole)


def _promise(table: Table, names: Collection[int | str]) -> tuple[int, bool, int]:
    """Ranks the sheets: by the columns that the user named, by having a position, and then by their length."""
    named = len({str(name).casefold() for name in names} & {label.casefold() for label in table.labels})
    roles = {role_and_unit(label)[0] for label in table.labels}
    return named, {"lon", "lat"} <= roles or {"x", "y"} <= roles, len(table)


def _layout(table: Table) -> tuple[object, ...]:
    """What sheets must share to be one table. That includes what their titles say of units and the ellipsoid."""
    titles = "\n".join(table.remarks.values())
    labels = [label.casefold() for label in table.labels]
    return labels, table.width, height_unit_in(titles) or "m", bool(re.search("topex", titles, re.I))
