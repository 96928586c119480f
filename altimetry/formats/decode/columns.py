"""The one decoder of a table's columns: what they stand for, missing values, units and hemispheres."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from altimetry.arrays import Array
from altimetry.errors import InputError, suggest
from altimetry.formats.decode import missing
from altimetry.formats.decode.cells import MISSING, CellError, to_numbers, to_seconds
from altimetry.formats.decode.declared import ellipsoid_in, height_unit_in
from altimetry.formats.decode.names import role_and_unit
from altimetry.formats.decode.table import Table, read_text_table
from altimetry.formats.decode.units import in_degrees
from altimetry.formats.options import TextOptions


class Columns(Table):
    """A table whose columns, counted from zero, can be asked for as numbers, degrees, times or names."""

    @property
    def preamble(self) -> str:
        """The lines above the first row."""
        return "\n".join(text for number, text in self.remarks.items() if number < self.line_numbers[0])

    def find(self, given: Mapping[str, int | str], roles: Collection[str]) -> dict[str, int]:
        """The column of each role: from `given` names or numbers, and otherwise from the header."""
        found = {role: self._column(where) for role, where in given.items()}
        for column, label in enumerate(self.labels):
            role = role_and_unit(label)[0]
            if role in roles and role not in given and column not in found.values():
                if role in found and role != "time":
                    raise InputError(
                        f"{self.path}: both {self.labels[found[role]]!r} and {label!r} may be {role}. "
                        "Say which with the columns setting."
                    )
                if role not in found or len(self.labels[found[role]]) == 1:  # a lone T may be a temperature
                    found[role] = column
        return found

    def role(self, column: int) -> str:
        return role_and_unit(self.labels[column])[0] if self.labels else ""

    def unit(self, column: int) -> str:
        """The unit in the header or in the row below it, or ""."""
        return role_and_unit(self.labels[column])[1] if self.labels else ""

    def stated_height_unit(self) -> str:
        """The unit that a line above the table gives the heights, or ""."""
        return height_unit_in(self.preamble)

    def stated_ellipsoid(self) -> tuple[float, float] | None:
        return ellipsoid_in(self.path, self.preamble)

    def numbers(self, column: int, marks: missing.Marks = missing.EVERYWHERE) -> Array:
        """Numbers in the column's own unit, with NaN for the `marks` that suit its quantity and for the user's."""
        with self._placed(column):
            values = to_numbers(self.cells[:, column], self.decimal)
        return missing.blanked(values, [*marks, *self.options.missing_values])

    def degrees(self, column: int) -> Array:
        """Degrees east or north."""
        return in_degrees(self.numbers(column, missing.ANGLE), self.unit(column))

    def seconds(self, cells: list[str], column: int) -> Array:
        with self._placed(column):
            return to_seconds(cells, self.options.date_order)

    def texts(self, column: int) -> Array:
        """A column of names; "" where one is missing."""
        names, row = np.unique(self.cells[:, column], return_inverse=True)
        return np.array(["" if name.lower() in MISSING else name for name in names.tolist()], str)[row]

    def codes(self, column: int) -> Array:
        """Numbers for a column of labels, which may be names."""
        try:
            return self.numbers(column)
        except InputError:
            return np.unique(self.cells[:, column], return_inverse=True)[1].astype(float)

    def _column(self, where: int | str) -> int:
        width = self.cells.shape[1]
        if isinstance(where, int):
            if not 1 <= where <= width:
                raise InputError(f"{self.path}: has no column {where}. Its columns count from 1 to {width}.")
            return where - 1
        for names in (self.labels, [re.split(r"[(\[]", label)[0] for label in self.labels]):
            if where.casefold() in (folded := [name.strip().casefold() for name in names]):
                return folded.index(where.casefold())
        cure = suggest(where, self.labels) if self.labels else "it has no such header, so give column numbers."
        raise InputError(f"{self.path}: has no column {where!r}; {cure}")

    @contextmanager
    def _placed(self, column: int) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            raise InputError(
                f"{self.path}, line {self.line_numbers[error.row]}, column {column + 1}: {error}."
            ) from None


def read_columns(path: Path, options: TextOptions, names: Collection[int | str] = ()) -> Columns:
    """Read a table. `names` are further words by which its header may be known."""
    return Columns(**vars(read_text_table(path, options, names)))
