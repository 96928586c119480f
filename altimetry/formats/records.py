"""What every along-track reader returns."""

import re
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


def labels(values: Array | float | None, count: int) -> Array:
    """Cycle or pass numbers for `count` records, from a column, one number, or nothing."""
    column = np.broadcast_to(np.asarray(-1 if values is None else values, float), (count,))
    known = np.abs(column) < 2**53
    if (column[known] % 1).any():
        column = np.unique(column, return_inverse=True)[1]
    return np.where(known, column, -1).astype(np.int64)


def mission_name(text: str) -> str:
    """One spelling for each known mission; other names stay as they are.

    >>> [mission_name(name) for name in ("GEOS-3", "OSTM/Jason-2", "Sentinel 3A", "My boat")]
    ['geos3', 'jason2', 'sentinel3a', 'My boat']
    """
    plain = re.sub(r"[\s_-]|^ostm/|/altika$", "", text.strip().lower())
    known = r"geos3|seasat|geosat|gfo|topex|saral|envisat|ers[12]|jason[123]|cryosat2|sentinel[36][a-d]?|swot"
    return plain if re.fullmatch(known, plain) else text.strip()
