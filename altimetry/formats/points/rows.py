"""What a reader of one file of points returns, and the names that it looks for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from altimetry.arrays import Array
from altimetry.formats.decode.options import TextOptions
from altimetry.formats.decode.rules import sift
from altimetry.formats.points.options import GRID_CURES, POINT_CURES, PointOptions


@dataclass(frozen=True)
class Request:
    """What is asked of a reader. Options that are no `PointOptions` are those of a grid, which takes no settings."""

    columns: Mapping[str, int | str]
    options: TextOptions
    geographic: bool
    gravity: bool
    soundings: bool = False

    @property
    def kind(self) -> str:
        """What the values must be, if that matters."""
        return "gravity" if self.gravity else "depth" if self.soundings else ""

    @property
    def limits(self) -> Mapping[str, tuple[float, float]]:
        return self.options.limits if isinstance(self.options, PointOptions) else {}

    @property
    def cures(self) -> Mapping[str, str]:
        return POINT_CURES if isinstance(self.options, PointOptions) else GRID_CURES

    @property
    def value_name(self) -> str:
        return "gravity anomaly" if self.gravity else "value"


@dataclass(frozen=True)
class Rows:
    """A file's points as stored, with NaN for what is missing."""

    x: Array
    y: Array
    z: Array
    weight: Array
    track: Array  # the file's own labels if `named`, else the numbers of its segments or the names of its sheets
    named: bool
    unit: str  # of z; "" if none is stated
    place: Callable[[int], str]  # names the file and a row's place in it
    rejected: Mapping[str, Array]  # by reason, the rows that codes, flags or limits reject
    notes: list[str]  # what had to be guessed, or was not used though it may matter
    unused: list[str]  # the other columns or variables
    x_unit: str
    name: str = ""  # of the column or variable that gave z
    y_unit: str = ""

    @property
    def complete(self) -> Array:
        return np.isfinite(self.x) & np.isfinite(self.y) & np.isfinite(self.z) & np.isfinite(self.weight)

    @property
    def known(self) -> Array:
        """The rows that are complete and not rejected."""
        return self.complete & sift(self.rejected.items(), self.z.shape)[0]

    def rejections(self) -> dict[str, int]:
        """The number of complete rows that each reason is the first to reject."""
        return dict(+sift(((reason, bad & self.complete) for reason, bad in self.rejected.items()), self.z.shape)[1])


def known_roles(gravity: bool) -> dict[str, tuple[str, ...]]:
    """For each field of a point, the roles of the columns or variables that may give it, best first."""
    value = ("gravity", "z") if gravity else ("z", "gravity", "ssh")
    return {"x": ("lon", "x"), "y": ("lat", "y"), "track": ("pass",), "weight": ("weight",), "z": value}
