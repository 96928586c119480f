"""What a reader of one file of points returns, and the names that it looks for."""

from dataclasses import dataclass

import numpy as np

from altimetry.arrays import Array


@dataclass(frozen=True)
class Rows:
    """A file's points as stored, with NaN for what is missing."""

    x: Array
    y: Array
    z: Array
    weight: Array
    track: Array  # the file's own labels if `named`, else the numbers of its segments
    named: bool
    unit: str  # of z; "" if none is stated
    line_numbers: Array | None = None  # in a text file

    @property
    def known(self) -> Array:
        return np.isfinite(self.x + self.y + self.z + self.weight)

    def place(self, row: int | np.integer) -> str:
        return f"point {row + 1}" if self.line_numbers is None else f"line {self.line_numbers[row]}"


def known_roles(gravity: bool) -> dict[str, tuple[str, ...]]:
    """For each field of a point, the roles of the columns or variables that may give it, best first."""
    value = ("gravity", "z") if gravity else ("z", "gravity", "ssh")
    return {"x": ("lon", "x"), "y": ("lat", "y"), "track": ("pass",), "weight": ("weight",), "z": value}
