"""The one decoder of a table's columns: what they stand for, missing values, units and hemispheres."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property

import numpy as np
import pandas as pd

from altimetry.arrays import Array
from altimetry.errors import InputError, suggest
from altimetry.formats.decode import missing
from altimetry.formats.decode.angles import AXES, Spelling, joined, letter_columns, names_hemisphere, to_degrees
from altimetry.formats.decode.cells import MISSING, CellError, is_date, to_numbers, to_seconds
from altimetry.formats.decode.declared import counts_west, ellipsoid_in, gap_values_in, gravity_unit_in, height_unit_in
from altimetry.formats.decode.names import column_role_and_unit, looks_like_flag, looks_like_time, words_of
from altimetry.formats.decode.options import TextOptions
from altimetry.formats.decode.rules import Rules, user_rule
from altimetry.formats.decode.sheets import read_table
from altimetry.formats.decode.table import CURES, SAMPLE, Table, as_text
from altimetry.formats.decode.units import degrees_per
from altimetry.formats.source import File, Frame

_OF_HEMISPHERE = re.compile(r"|.*(hem|lat|lon).*|ns|sn|ew|we|n|e|nors|eorw|northsouth|eastwest|unnamed\d+")
_OF_PART = (re.compile(r"((lat|lon)\w*?)?(m|min|mins|minutes?)"), re.compile(r"((lat|lon)\w*?)?(s|secs?|seconds?)"))
_SECONDS = {"sec", "secs", "seconds"}
_DAY_OF_YEAR = {"jday", "jd", "julianday"}  # as many call it


class Columns(Table):
    """A table whose columns, counted from zero, can be asked for as numbers, degrees, times or names."""

    @property
    def preamble(self) -> str:
        """The lines above the first row."""
        return "\n".join(text for number, text in self.remarks.items() if number < self.line_numbers[0])

    @cached_property
    def _stated_gaps(self) -> list[float]:
        return gap_values_in(self.preamble)

    def place(self, row: int | np.integer) -> str:
        plain = "row" if isinstance(self.source, Frame) else "line"
        within = plain if self.sheets is None else f"sheet {str(self.sheets[row])!r}, row"
        return f"{self.source}, {within} {self.line_numbers[row]}"

    def name(self, column: int) -> str:
        return (self.labels and self.labels[column]) or f"column {column + 1}"

    def find(self, given: Mapping[str, int | str], roles: Collection[str]) -> dict[str, int]:
        """The column of each role: from `given` names or numbers, otherwise from the header, or by hemispheres."""
        found = {role: self.column(where) for role, where in given.items()}
        for column, role in enumerate(self._roles):
            if role in roles and role not in given and column not in found.values():
                if role in found and role != "time":
                    raise InputError(
                        f"{self.source}: both {self.labels[found[role]]!r} and {self.labels[column]!r} may be {role}. "
                        + self.cures["columns"]
                    )
                if role not in found or len(self.labels[found[role]]) == 1:  # a lone T may be a temperature
                    found[role] = column
        if len(self.spellings) == len(AXES):
            for axis, spelling in self.spellings.items():
                if axis in roles and spelling.parts[0] not in found.values():
                    found.setdefault(axis, spelling.parts[0])
        return found

    @cached_property
    def _roles(self) -> list[str]:
        """What each label stands for, given its neighbours."""
        roles = [column_role_and_unit(label)[0] for label in self.labels]
        for column, axis in enumerate(list(roles)):
            for further in self.spelling(column, axis).further if axis in AXES and roles[column] else ():
                roles[further] = ""
        for column, word in enumerate(map(self._word, range(len(roles)))):
            before = roles[column - 1] if column else ""
            if word == "mm":
                roles[column] = {"year": "month", "day": "month", "hour": "minute"}.get(before, "")
            elif word in _SECONDS and "minute" in roles:
                roles[column] = "second"
            elif word in _DAY_OF_YEAR and "year" in roles and np.nan_to_num(self.numbers(column)).max() < 367:
                roles[column] = "doy"
            elif word == "min" and "hour" not in roles:
                roles[column] = ""
        return roles

    def _word(self, column: int) -> str:
        return "".join(words_of(re.split(r"[(\[]", self.labels[column])[0])) if self.labels else ""

    def role(self, column: int) -> str:
        return self._roles[column] if self.labels else ""

    def unit(self, column: int) -> str:
        """The unit in the header or in the row below it, or ""."""
        unit = column_role_and_unit(self.labels[column])[1] if self.labels else ""
        return unit or ("seconds" if self._word(column) in _SECONDS else "")

    def spare(self, used: Collection[int]) -> list[int]:
        """The columns that hold something, and are not among the `used`."""
        return [k for k in range(self.width) if k not in used and self._differs(k, "")]

    def _differs(self, column: int, cell: str) -> bool:
        """Whether a column holds anything but one cell, which is empty or a number."""
        cells = self.cells[column]
        return bool((cells != cell).any() if cells.dtype.kind == "T" else not cell or cells.any())

    def each(self, column: int) -> Iterator[str]:
        """A column's cells as text, for a search that may stop early."""
        for start in range(0, len(self), SAMPLE):
            yield from as_text(self.cells[column][start : start + SAMPLE]).tolist()

    def _plain_numbers(self, column: int) -> Array:
        cells = self.cells[column]
        return cells.astype(float) if cells.dtype.kind in "if" else to_numbers(self.text(column), self.decimal)

    def _blanked(self, column: int, values: Array, marks: list[float]) -> Array:
        single = self.cells[column].dtype == np.float32  # which holds a mark such as 999.9 only roughly
        return missing.blanked(values, [float(np.float32(mark)) for mark in marks] if single else marks)

    def holds_dates(self, column: int) -> bool:
        cells = [row[column] for row in self.sample if row[column].lower() not in MISSING]
        return bool(cells) and all(map(is_date, cells))

    def note_unused(self, used: Collection[int], times: bool) -> None:
        """Say which other columns look like flags or hemispheres or, if they matter, like `times`."""
        spare = self.spare(used)
        flags = [k for k in spare if looks_like_flag(self.name(k)) and self._differs(k, "0")]
        dated = [
            k for k in spare if times and k not in flags and (looks_like_time(self.name(k)) or self.holds_dates(k))
        ]
        sides = [k for k in spare if k in self._letters and any(row[k][:1] in tuple("WSws") for row in self.sample)]
        kinds = (
            (flags, "a flag", self.cures["limits"]),
            (dated, "a time", "to use one, name it in columns as time or date"),
            (sides, "a hemisphere", "if it is one, head it NS or EW"),
        )
        for columns, kind, cure in kinds:
            if columns:
                self.notes.append(f"not used, though like {kind}: {', '.join(map(self.name, columns))}; {cure}")

    def outside(self, limits: Mapping[str, tuple[float, float]]) -> Rules:
        """For the name or number of each column, the rows in which it is beyond its limits."""
        rejected: Rules = {}
        for name, ends in limits.items():
            role = self.role(column := self.column(name))
            rejected |= [user_rule(name, self.degrees(column, role) if role in AXES else self.numbers(column), ends)]
        return rejected

    def stated_height_unit(self) -> str:
        """The unit that a line above the table gives the heights, or ""."""
        return height_unit_in(self.preamble)

    def stated_gravity_unit(self) -> str:
        return gravity_unit_in(self.preamble)

    def stated_ellipsoid(self) -> tuple[float, float] | None:
        return ellipsoid_in(self.source, self.preamble)

    def numbers(self, column: int, marks: missing.Marks = missing.EVERYWHERE) -> Array:
        """Numbers in the column's own unit, with NaN for the `marks` that suit its quantity and for the user's.

        A gap value that is stated above the table holds too; but times and labels pass through every positive number.
        """
        counts = marks in (missing.EVERYWHERE, missing.TIME)
        stated = [gap for gap in self._stated_gaps if gap < 0 or not counts]
        with self._placed(column):
            values = self._plain_numbers(column)
        return self._blanked(column, values, [*marks, *stated, *self.options.missing_values])

    @cached_property
    def _letters(self) -> dict[int, str]:
        return letter_columns(self.sample)

    def spelling(self, column: int, axis: str) -> Spelling:
        """All the columns of the coordinate, "lon" or "lat", whose degrees are in `column`."""
        shown = self.spellings.get(axis, Spelling((-1,)))
        paired = shown.parts[0] == column and len(self.spellings) == len(AXES)
        parts = [column]
        for k, pattern in enumerate(_OF_PART, column + 1):
            if k >= self.width or not (
                (paired and k in shown.parts and not self._word(k))
                or (
                    pattern.fullmatch(self._word(k))
                    and not any(re.search(r"[.,]\d*[1-9]", r[k - 1]) for r in self.sample)
                )
            ):
                break
            parts.append(k)
        own = [k for k, kind in self._letters.items() if kind == axis]
        headed = [k for k in own if self._word(k) and _OF_HEMISPHERE.fullmatch(self._word(k))]
        beside = [k for k in own if k in (column - 1, parts[-1] + 1) and (paired or not self._word(k))]
        both = len(set(self._letters.values())) == len(AXES)
        return Spelling(
            tuple(parts), next(iter(headed + beside + [k for k in own if both and not self._word(k)]), None)
        )

    def degrees(self, column: int, axis: str) -> Array:
        """Degrees east, if the `axis` is "lon", or north. A cell's own hemisphere comes before the header's."""
        spelling = self.spelling(column, axis)
        letter = [] if spelling.letter is None else [spelling.letter]
        marks, unit = [*missing.ANGLE, *self.options.missing_values], set(words_of(self.unit(column)))
        marks += [gap for gap in self._stated_gaps if abs(gap) > 360]
        if axis == "lon" and counts_west(self.preamble):
            unit.add("west")
        values, texts = None, []
        if not spelling.further:
            with suppress(CellError):
                values = self._plain_numbers(column)
        if values is None:
            texts = list(map(joined, np.column_stack([self.text(k) for k in (*spelling.parts, *letter)]).tolist()))
            with self._placed(column):
                values = to_degrees(texts, self.decimal, axis)
        values = self._blanked(column, values, marks)
        values = values if spelling.further else values * degrees_per(self.unit(column))
        if not _counts_backwards(unit) or any(map(names_hemisphere, texts)):
            return values
        if (values < 0).any() and not (values > 0).any():
            self.notes.append(
                f"{self.name(column)} counts backwards and is negative, so it was taken for "
                f"{'east' if axis == 'lon' else 'north'}; if the sign is the hemisphere, head it {axis}"
            )
        return -values

    def seconds(self, cells: list[str], column: int) -> Array:
        with self._placed(column):
            return to_seconds(cells, self.options.date_order)

    def texts(self, column: int) -> Array:
        """A column of names; "" where one is missing."""
        row, names = pd.factorize(self.text(column).astype(object))
        return np.array(["" if name.lower() in MISSING else name for name in names.tolist()], str)[row]

    def codes(self, column: int) -> Array:
        """Numbers for a column of labels, which may be names."""
        try:
            return self.numbers(column)
        except InputError:
            return np.unique(self.text(column), return_inverse=True)[1].astype(float)

    def column(self, where: int | str) -> int:
        """The column that has a name, or a number from 1."""
        where = int(where) if isinstance(where, str) and where.isdecimal() and where not in self.labels else where
        width = self.width
        if isinstance(where, int):
            if not 1 <= where <= width:
                raise InputError(f"{self.source}: has no column {where}. Its columns count from 1 to {width}.")
            return where - 1
        for names in (self.labels, [re.split(r"[(\[]", label)[0] for label in self.labels]):
            if where.casefold() in (folded := [name.strip().casefold() for name in names]):
                return folded.index(where.casefold())
        cure = suggest(where, self.labels) if self.labels else "it has no such header, so give column numbers."
        raise InputError(f"{self.source}: has no column {where!r}; {cure}")

    @contextmanager
    def _placed(self, column: int) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            raise InputError(f"{self.place(error.row)}, column {column + 1}: {error}.") from None


def _counts_backwards(unit: set[str]) -> bool:
    """Whether a unit's words make west or south positive: "deg W" does, but not "E/W" or "west negative"."""
    sides = {re.sub(r"^deg(rees?)?", "", word) for word in unit}
    return bool(sides & {"w", "west", "s", "south"}) and not sides & {"e", "east", "n", "north", "negative", "neg", "m"}


def read_columns(
    source: File | Frame, options: TextOptions, names: Collection[int | str] = (), cures: Mapping[str, str] = CURES
) -> Columns:
    """Read a table. `names` are further words by which its header may be known."""
    return Columns(**vars(read_table(source, options, names, cures)))
