"""What every along-track reader returns."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np

from altimetry.arrays import Array

Quantity = Literal["height", "anomaly", "slope"]
_COLUMNS = ("time_s", "lon", "lat", "value", "cycle", "pass_number")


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

    def __len__(self) -> int:
        return len(self.lon)

    @property
    def timed(self) -> bool:
        return bool(np.isfinite(self.time_s).any())

    def take(self, rows: Array) -> Self:
        return replace(self, **{name: getattr(self, name)[rows] for name in _COLUMNS})

    def without(self, bad: Array, reason: str) -> Self:
        """Drop rows, and count them under `reason`."""
        if not bad.any():
            return self
        return replace(self.take(~bad), dropped=self.dropped + Counter({reason: int(bad.sum())}))

    def noting(self, note: str) -> Self:
        return replace(self, notes=(*self.notes, note))
