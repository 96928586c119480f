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
# For each field, the nodes beyond its bounds; and the worst one's excess, value, longitude and latitude.
Excesses = dict[str, list[float]]


def excesses(fields: Mapping[str, Array], lon: Array, lat: Array, bounds: Mapping[str, Bounds] = EARTH) -> Excesses:
    """What is out of bounds in some fields of shape (latitudes, longitudes)."""
    found = {}
    for name in [name for name in bounds if name in fields]:
        values = fields[name]
        excess = np.nan_to_num(np.maximum(bounds[name].lowest - values, values - bounds[name].highest))
        if count := int((excess > 0).sum()):
            row, column = worst = np.unravel_index(excess.argmax(), excess.shape)
            found[name] = [count, *map(float, (excess[worst], values[worst], lon[column], lat[row]))]
    return found


def excess_warnings(blocks: Iterable[Excesses], bounds: Mapping[str, Bounds] = EARTH, cure: str = CURE) -> list[str]:
    """One warning for each field that is out of bounds in any block of a grid.

    >>> excess_warnings([{"geoid": [3, 40, 140, -70, 15]}, {"geoid": [2, 10, 110, -71, 16]}], cure="Look.")[0]
    'At 5 nodes geoid is outside -120 to 100 m, which the Earth does not have: it reaches 140 m at -70,15. Look.'
    """
    blocks, warnings = list(blocks), []
    for name, (lowest, highest, unit, meaning) in bounds.items():
        if found := [block[name] for block in blocks if name in block]:
            _, _, value, lon, lat = max(found, key=lambda entry: entry[1])
            count = sum(entry[0] for entry in found)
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
