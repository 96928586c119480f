"""The variables of a level-2 product, found by the names in its high-rate layout."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from altimetry.arrays import Array
from altimetry.errors import InputError
from altimetry.formats.decode.units import METRES, unit_size
from altimetry.formats.decode.variable import numbers, role_of, unit_of
from altimetry.formats.source import Source, Variable
from altimetry.formats.tracks.groups import leaf
from altimetry.formats.tracks.high_rate_layouts import Layout, Names

Decode = Callable[[Variable], Array]

CURE = 'Fetch the standard product with all its variables, or set rate = "1hz".'


class Lacking(Exception):
    """The file lacks a variable that one way to the heights needs."""


@dataclass(frozen=True)
class HighRateFile:
    """An open product, whose variables are asked for by the names in its layout."""

    source: Source
    variables: Mapping[str, Variable]
    layout: Layout
    roles_1hz: Mapping[str, str]

    def find(self, *names: str, slow: bool = False) -> str | None:
        """The path of the first name that the file has: at the high rate, or at 1 Hz if `slow`."""
        groups = self.layout.groups_1hz if slow else self.layout.groups
        return next((group + name for name in names for group in groups if group + name in self.variables), None)

    def read(self, *names: str, slow: bool = False, decode: Decode = numbers) -> tuple[Array, str]:
        """The values and the path of the first name that has any values."""
        paths = [path for name in names if (path := self.find(name, slow=slow))]
        for path in paths:
            values = self.column(path, slow, decode)
            # Over land everything is fill, the 1 Hz anomaly too, and that is no fault of the file.
            if np.isfinite(values).any() or np.isnan(numbers(self.variables[self.roles_1hz["sla"]])).all():
                return values, path
        raise Lacking(f"{paths[0]} holds only fill values" if paths else f"it has no variable {' or '.join(names)}")

    def column(self, path: str, slow: bool = False, decode: Decode = numbers) -> Array:
        time = self.roles_1hz["time"] if slow else str(self.find(self.layout.time))
        if self.variables[path].shape != self.variables[time].shape:
            raise InputError(f"{self.source}: {path} and {time} are not on the same records. {CURE}")
        unit = unit_of(self.variables[path]) or "m" if decode is numbers else "m"
        return decode(self.variables[path]).ravel() * unit_size(self.source, path, unit, METRES, "a height", CURE)

    def placing(self, role: str) -> str:
        """The name of the high-rate time, lon or lat: the layout's, or what a subsetter has made of it."""
        name: str = getattr(self.layout, role)
        if self.find(name):
            return name
        measured = self.find(self.layout.anomaly or self.layout.range, self.layout.range)
        dims = self.variables[measured].dimensions if measured else None
        if dims == self.variables[self.roles_1hz["sla"]].dimensions:
            return name
        renamed = (leaf(n) for n, v in self.variables.items() if v.dimensions == dims and role_of(v, leaf(n)) == role)
        return next(renamed, name)

    def named(self, names: Names, by: str) -> Names:
        """Those names that the comment on variable `by` mentions."""
        comment = str(self.variables[by].attrs.get("comment", ""))
        return tuple(name for name in names if re.search(rf"{name}\b", comment))

    def mean_surface_1hz_m(self) -> Array:
        if "mss" not in self.roles_1hz:
            raise Lacking("it has no mean surface")
        return self.column(self.roles_1hz["mss"], slow=True)
