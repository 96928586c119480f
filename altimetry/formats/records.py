"""What every along-track reader returns."""

import re
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, Self

import numpy as np

from altimetry.arrays import Array
from altimetry.errors import InputError
from altimetry.formats.options import ReadOptions
from altimetry.formats.units import METRES, MICRORADIANS, unit_factor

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
    plain = re.sub(r"[\s_-]|^ostm/|/altika$", "", text.strip().lower()).replace("sntnl", "sentinel")
    plain = "cryosat2" if plain == "cryosat" else plain
    known = r"geos3|seasat|geosat|gfo|topex|saral|envisat|ers[12]|jason[123]|cryosat2|sentinel[36][a-d]?|swot"
    return plain if re.fullmatch(known, plain) else text.strip()


def measured_values(
    path: Path, roles: Collection[str], read: Callable[[str], tuple[Array, str, str]], options: ReadOptions
) -> tuple[Array, Quantity, str]:
    """The best that a file offers, in metres or microradians: heights, anomalies plus mean surface, slopes, anomalies.

    `read` gives a role's values, stated unit and name. A role that the config names comes first.
    """
    offers = [("ssh",), ("sla", "mss"), ("slope",), ("sla",), ("adt",)]
    offers.sort(key=lambda offer: not (set(offer) - {"mss"}) & set(options.columns))
    used = next(offer for offer in offers if set(offer) <= set(roles))
    total, names = np.zeros(1), []
    for role in used:
        values, unit, name = read(role)
        factor = unit_factor(
            options.units or unit or ("urad" if role == "slope" else "m"), MICRORADIANS if role == "slope" else METRES
        )
        if factor is None:
            raise InputError(f"{path}: {name} is in {options.units or unit!r}, which does not suit {role}. Set units.")
        total = total + values * factor
        names.append(name)
    if used == ("adt",):
        raise InputError(f"{path}: {names[0]} is dynamic topography: the geoid has been taken out. Use full heights.")
    return total, "slope" if used == ("slope",) else "anomaly" if used == ("sla",) else "height", " + ".join(names)
