"""What the along-track readers share: pass numbers, names of missions, and the choice of the measured values."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from altimetry.arrays import Array
from altimetry.ellipsoid import compact_longitudes
from altimetry.errors import InputError
from altimetry.formats.decode.options import ReadOptions
from altimetry.formats.decode.units import METRES, MICRORADIANS, states_unit, unit_size
from altimetry.formats.source import Source
from altimetry.profiles.records import Quantity, Records

BYTES_PER_RECORD = 250  # at the peak of reading a file and splitting it into passes
MAX_RECORDS = 100_000_000  # read at once: they take 25 GB
LARGEST_ANOMALY_M = 3.0
Extent = tuple[float, float, float, float]
_SPELLINGS = {"cryosat": "cryosat2", "gfo1": "gfo", "envisat1": "envisat", "sentinel6mf": "sentinel6a"}


def extent_of(lon: Array, lat: Array) -> Extent | None:
    """West, east, south and north of the positions that are known."""
    if not (known := np.isfinite(lon)).any():
        return None
    lon, lat = compact_longitudes(lon[known]), lat[known]
    return float(lon.min()), float(lon.max()), float(lat.min()), float(lat.max())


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
    plain = _SPELLINGS.get(plain, plain)
    known = (
        r"geos3|seasat|geosat|gfo|topex|poseidon|saral|envisat|ers[12]|jason[123]|cryosat2|sentinel[36][a-d]?|swot|hy2a"
    )
    return plain if re.fullmatch(known, plain) else text.strip()


def with_missions_named(records: Records, options: ReadOptions) -> Records:
    """Each record's mission in its one spelling: the user's, else the record's own, else the file's."""
    of_file = mission_name(options.mission or records.mission) or "unknown"
    if options.mission or records.missions is None:
        return replace(records, mission=of_file, missions=None)
    spellings, row = np.unique(records.missions, return_inverse=True)
    names = [mission_name(spelling) or of_file for spelling in spellings.tolist()]
    return replace(records, mission=", ".join(sorted(set(names))) or of_file, missions=np.array(names, str)[row])


def measured_values(
    source: Source, roles: Collection[str], read: Callable[[str], tuple[Array, str, str]], options: ReadOptions
) -> tuple[Array, Quantity, str]:
    """The best that a file offers, in metres or microradians: heights, anomalies plus mean surface, slopes, anomalies.

    `read` gives a role's values, stated unit and name. A role that the config names comes first.
    """
    offers = [("ssh",), ("sla", "mss"), ("slope",), ("sla",), ("adt",)]
    offers.sort(key=lambda offer: not (set(offer) - {"mss"}) & set(options.columns))
    used = next(offer for offer in offers if set(offer) <= set(roles))
    terms, names = [], []
    for role in used:
        values, unit, name = read(role)
        usual, table = ("urad", MICRORADIANS) if role == "slope" else ("m", METRES)
        unit = options.units or (unit if states_unit(unit) else usual)
        terms.append(values * unit_size(source, name, unit, table, role, "Set units."))
        names.append(name)
    if used == ("sla", "mss"):
        refuse_added_surface(source, terms[0], terms[1], names)
    if used == ("adt",):
        raise InputError(f"{source}: {names[0]} is dynamic topography: the geoid has been taken out. Use full heights.")
    quantity: Quantity = "slope" if used == ("slope",) else "anomaly" if used == ("sla",) else "height"
    return np.sum(terms, axis=0), quantity, " + ".join(names)


def refuse_added_surface(source: Source, anomaly_m: Array, surface_m: Array, names: Sequence[str]) -> None:
    """Refuse an anomaly that follows the mean surface, which would be added to it a second time."""
    telling = np.isfinite(anomaly_m) & (np.abs(surface_m) > LARGEST_ANOMALY_M)
    following = np.abs(anomaly_m - surface_m)[telling] < np.abs(surface_m[telling]) / 3
    if len(following) > 4 and following.mean() > 0.8:
        raise InputError(
            f"{source}: {names[0]} follows {names[1]}, so the mean surface has been added to it already. Give the file "
            "as it was published."
        )
