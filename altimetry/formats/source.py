"""The three shapes of a source: the variables of `Arrays`, the columns of a `Frame`, and the bytes of a `File`."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import IO, Any, Self

import numpy as np

from altimetry.arrays import Array
from altimetry.errors import InputError
from altimetry.formats.files import open_bytes

Attributes = Mapping[str, Any]
FETCHED_WHOLE_BYTES = 32_000_000  # up to here, one request is quicker than the many that reading in parts takes
LEFT_OUT = "values_left_out"  # the attribute that counts what was cut from a variable, as far from the region


@dataclass(frozen=True, eq=False, kw_only=True)
class Source:
    """An opened input. `str` of it names it in messages."""

    label: str
    name: str = ""  # of the file, by which a few formats are known
    path: Path | None = None  # if it lies on this machine's disk
    wanted: str = ""  # what follows the question mark in ``FILE?NAME``

    def __str__(self) -> str:
        return self.label

    def picking(self, name: str) -> Self:
        """The same source, as ``FILE?NAME`` would give it."""
        return replace(self, wanted=name)

    @property
    def naming(self) -> dict[str, Any]:
        """What it passes on to the source that it turns out to hold."""
        return {"label": self.label, "name": self.name, "path": self.path, "wanted": self.wanted}


@dataclass(frozen=True, eq=False, kw_only=True)
class File(Source):
    """Bytes: text, a workbook, binary records, or a grid in a format of its own."""

    stream: IO[bytes]
    size_bytes: int
    archived: bool = False  # it came out of an archive, which may hold others

    def __post_init__(self) -> None:
        if not self.size_bytes:
            raise InputError(f"{self}: the file is empty. Download or export it again.")

    def read(self, count: int, offset: int = 0) -> bytes:
        try:
            self.stream.seek(offset)
            return self.stream.read(min(count, max(self.size_bytes - offset, 0)))
        except (OSError, ValueError) as error:
            raise InputError(f"{self}: cannot be read ({error}). Check the disk, or fetch it again.") from None

    def rewound(self) -> IO[bytes]:
        self.stream.seek(0)
        return self.stream

    @cached_property
    def start(self) -> bytes:
        """Enough of it to tell its format."""
        return self.read(4096)

    @property
    def suffix(self) -> str:
        return Path(self.name).suffix.lower()


@dataclass(frozen=True, eq=False, kw_only=True)
class Frame(Source):
    """Columns of numbers, times or text: a DataFrame, Parquet or an array. Bare rows have no `headings`."""

    headings: list[str]
    columns: list[Array]


@dataclass(frozen=True, eq=False, kw_only=True)
class Arrays(Source):
    """Variables that are read when they are sliced: netCDF, Zarr, a Dataset or a DataTree."""

    variables: dict[str, "Variable"] = field(default_factory=dict)  # by path, such as ``data_01/ku/ssha``
    groups: dict[str, Attributes] = field(default_factory=dict)  # the attributes of each; "" is the topmost
    chunked: bool = False  # so that a part of it costs less than the whole

    @cached_property
    def attrs(self) -> Attributes:
        return in_lower_case(self.groups[""])

    def made(self, name: str, dimension: str, values: Array, **attrs: Any) -> "Variable":
        """A variable from values that are at hand."""
        return Variable(self, "", name, (dimension,), values.shape, values.dtype, values.__getitem__, attrs.copy)

    def holding(self, variables: Iterable["Variable"], **changes: Any) -> "Arrays":
        """The same source with other variables."""
        other = replace(self, variables={}, **changes)
        other.variables.update({variable.path: replace(variable, source=other) for variable in variables})
        return other


@dataclass(frozen=True, eq=False)
class Variable:
    """Values as they are stored. Its attributes say how to decode them, and are silent where that has been done."""

    source: Arrays
    group: str
    name: str
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[Any], Array]  # takes an index, as numpy does
    spelt_attrs: Callable[[], Attributes]  # with their names in the file's own letter case

    @cached_property
    def attrs(self) -> Attributes:
        return in_lower_case(self.spelt_attrs())

    @property
    def path(self) -> str:
        return f"{self.group}/{self.name}" if self.group else self.name

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def inherited_attrs(self) -> Attributes:
        """The attributes of its group, over those of the groups above it."""
        stated = (self.source.groups[group] for group in reversed(self._groups_upwards()))
        return in_lower_case({name: value for attrs in stated for name, value in attrs.items()})

    def neighbour(self, name: str) -> "Variable | None":
        """The variable of that name in its group, or in the nearest one above."""
        paths = (f"{group}/{name}" if group else name for group in self._groups_upwards())
        return next(filter(None, map(self.source.variables.get, paths)), None)

    def _groups_upwards(self) -> list[str]:
        names = self.group.split("/") if self.group else []
        return ["/".join(names[:depth]) for depth in range(len(names), -1, -1)]

    def cut(self, axis: int, rows: range | Array) -> "Variable":
        """A window on some rising places along one axis, which the decoders take for a whole variable."""

        def read(index: Any) -> Array:
            cuts = each_axis(index, self.ndim)
            own = rows[cuts[axis]]
            cuts[axis] = slice(own.start, own.stop, own.step) if isinstance(own, range) else own
            return self.read(tuple(cuts))

        return replace(self, shape=(*self.shape[:axis], len(rows), *self.shape[axis + 1 :]), read=read)

    def at(self, places: Mapping[str, int]) -> "Variable":
        """The variable at one place on each of some dimensions, which it then lacks."""
        if not (fixed := [places.get(dim) for dim in self.dimensions]) or fixed.count(None) == self.ndim:
            return self
        free = [axis for axis, place in enumerate(fixed) if place is None]

        def read(index: Any) -> Array:
            cuts = iter(each_axis(index, len(free)))
            return self.read(tuple(next(cuts) if place is None else place for place in fixed))

        dimensions, shape = tuple(self.dimensions[k] for k in free), tuple(self.shape[k] for k in free)
        return replace(self, dimensions=dimensions, shape=shape, read=read)

    def slabs(self, values: int = 2_000_000) -> list[Any]:
        """Indices that cover it in turn, each with about so many values."""
        if not self.ndim:
            return [...]
        step = max(values * self.shape[0] // max(self.size, 1), 1)
        return [slice(start, min(start + step, self.shape[0])) for start in range(0, self.shape[0], step)]


@contextmanager
def local_file(path: Path) -> Iterator[File]:
    with open_bytes(path) as stream:
        yield File(label=str(path), name=path.name, path=path, stream=stream, size_bytes=path.stat().st_size)


def each_axis(index: Any, ndim: int) -> list[Any]:
    """
    >>> each_axis((..., 2), 2), each_axis(1, 2)
    ([slice(None, None, None), 2], [1, slice(None, None, None)])
    """
    cuts = list(index) if isinstance(index, tuple) else [index]
    at = next((k for k, cut in enumerate(cuts) if cut is ...), len(cuts))
    before, after = cuts[:at], cuts[at + 1 :]
    return [*before, *[slice(None)] * (ndim - len(before) - len(after)), *after]


def in_lower_case(attrs: Attributes) -> dict[str, Any]:
    return {name.lower(): value for name, value in attrs.items()}


def listing(names: Iterable[str]) -> str:
    names = list(names)
    return (", ".join(names[:40]) or "no variables") + (", ..." if len(names) > 40 else "")
