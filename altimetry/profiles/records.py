"""What every along-track reader returns."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np

from altimetry.arrays import Array

Quantity = Literal["height", "anomaly", "slope"]
CARRIED = ("from_slopes", "slope_corrected", "topography_m")  # the columns of numbers that only some files have
_COLUMNS = ("time_s", "lon", "lat", "value", "cycle", "pass_number", "missions", "pass_row", *CARRIED)


@dataclass(frozen=True)
class Records:
    """One file's records. `time_s` counts from 1970 and is NaN if unknown; unknown cycles and passes are -1.

    `value` is a height or an anomaly in metres, or a slope in microradians.
    """

    time_s: Array
    lon: Array
    lat: Array
    value: Array
    cycle: Array
    pass_number: Array
    format: str
    source: str  # the variables or columns behind `value`
    mission: str = ""
    quantity: Quantity = "height"
    ellipsoid: tuple[float, float] | None = None  # semi-major axis in metres, and flattening
    dropped: Counter[str] = field(default_factory=Counter)
    notes: tuple[str, ...] = ()
    vouched: bool = False  # CF's standard name says that the values are heights above the ellipsoid
    flat: bool = False  # the values look like anomalies, whatever they are called
    simulated: bool = False  # the file says so
    missions: Array | None = None  # each record's mission, in a file that may hold several
    pass_row: Array | None = None  # each record's pass, in a file whose passes are already split
    from_slopes: Array | None = None  # true where a height is an integral of slopes, and so has no level
    slope_corrected: Array | None = None  # true where the product has corrected a height for the surface's slope
    topography_m: Array | None = None  # the product's model of the mean dynamic topography, which a height includes

    def __len__(self) -> int:
        return len(self.lon)

    @property
    def timed(self) -> bool:
        return bool(np.isfinite(self.time_s).any())

    @property
    def mission_of_each(self) -> Array:
        return np.full(len(self), self.mission) if self.missions is None else self.missions

    def take(self, rows: Array) -> Self:
        columns = {name: getattr(self, name) for name in _COLUMNS}
        return replace(self, **{name: column[rows] for name, column in columns.items() if column is not None})

    def by_mission(self) -> list[Self]:
        """The records of each mission, in order of appearance. The first part carries the counts and the notes."""
        if self.missions is None or not len(self):
            return [self]
        first, *others = (self.take(self.missions == name) for name in dict.fromkeys(self.missions.tolist()))
        return [first, *(replace(part, dropped=Counter(), notes=()) for part in others)]

    def without(self, bad: Array, reason: str) -> Self:
        """Drop rows, and count them under `reason`."""
        if not bad.any():
            return self
        return replace(self.take(~bad), dropped=self.dropped + Counter({reason: int(bad.sum())}))

    def noting(self, note: str) -> Self:
        return replace(self, notes=(*self.notes, note))
