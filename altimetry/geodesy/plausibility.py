"""The last guard: values that the Earth does not have, and where in a grid they lie."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from altimetry.arrays import Array
from altimetry.errors import InputError, warn
from altimetry.interpolate.field import Field


class Bounds(NamedTuple):
    lowest: float
    highest: float
    unit: str
    meaning: str = "which the Earth does not have"


# The geoid spans -107 to 86 m, and the ocean's topography about -2 to 1.5 m. Gravity anomalies come near 1,000 mGal on
# high volcanoes, and the steepest deflections, in the Himalaya, are about 500 microradians.
EARTH = {
    "geoid": Bounds(-120, 100, "m"),
    "dynamic_topography": Bounds(-3, 3, "m"),
    "the sea surface less the geoid": Bounds(-10, 10, "m", "more than the ocean and any geoid's error explain"),
    "east_slope": Bounds(-1000, 1000, "microradian"),
    "north_slope": Bounds(-1000, 1000, "microradian"),
    "gravity_anomaly": Bounds(-1000, 1200, "mGal"),
}
CURE = "Check the inputs' units, ellipsoid and missing values, and look at the data there."


class Excess(NamedTuple):
    """How many nodes of a field are beyond its bounds; and by how much the worst is, its value, and its place."""

    nodes: int
    by: float
    value: float
    lon: float
    lat: float


Excesses = dict[str, Excess]  # by field


def excesses(fields: Mapping[str, Array], lon: Array, lat: Array, bounds: Mapping[str, Bounds] = EARTH) -> Excesses:
    """What is out of bounds in some fields of shape (latitudes, longitudes)."""
    found = {}
    for name in [name for name in bounds if name in fields]:
        values = fields[name]
        excess = np.nan_to_num(np.maximum(bounds[name].lowest - values, values - bounds[name].highest))
        if count := int((excess > 0).sum()):
            row, column = worst = np.unravel_index(excess.argmax(), excess.shape)
            found[name] = Excess(count, *map(float, (excess[worst], values[worst], lon[column], lat[row])))
    return found


def excess_warnings(windows: Iterable[Excesses], bounds: Mapping[str, Bounds] = EARTH, cure: str = CURE) -> list[str]:
    """One warning for each field that is out of bounds in any window of a grid.

    >>> found = [{"geoid": Excess(3, 40, 140, -70, 15)}, {"geoid": Excess(2, 10, 110, -71, 16)}]
    >>> excess_warnings(found, cure="Look.")[0]
    'At 5 nodes geoid is outside -120 to 100 m, which the Earth does not have: it reaches 140 m at -70,15. Look.'
    """
    windows, warnings = list(windows), []
    for name, (lowest, highest, unit, meaning) in bounds.items():
        if found := [window[name] for window in windows if name in window]:
            _, _, value, lon, lat = max(found, key=lambda excess: excess.by)
            count = sum(excess.nodes for excess in found)
            warnings.append(
                f"At {count:,} nodes {name} is outside {lowest:.4g} to {highest:.4g} {unit}, {meaning}: "
                f"it reaches {value:.4g} {unit} at {lon:.5g},{lat:.5g}. {cure}"
            )
    return warnings


def guarded(fields: Mapping[str, Array], nodes: Field, main: str, cure: str) -> None:
    """Warn of what is impossible in some fields on the `nodes`; and refuse them if the `main` one is empty."""
    if not np.isfinite(fields[main]).any():
        raise InputError(f"no node has a value of {main}: {cure}")
    for message in excess_warnings([excesses(fields, nodes.lon, nodes.lat)]):
        warn(message)
