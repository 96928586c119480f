"""Each mission's edit limits and flag mask, as RADS has them (conf/rads.xml, 2025)."""

import re
from functools import lru_cache

import numpy as np

from altimetry.formats.tracks.values import mission_name

Limits = dict[str, tuple[float, float]]

RANGE_RMS, RANGE_COUNT, BACKSCATTER = "range rms", "count of valid ranges", "backscatter in dB"
WAVE_RMS, BACKSCATTER_RMS, ATTITUDE = "wave height rms", "backscatter rms in dB", "off-nadir angle squared"
# In metres unless the name says otherwise. These hold where a mission has none of its own.
LIMITS: Limits = {
    "anomaly": (-3, 3),
    "dry troposphere": (-2.4, -2.1),
    "wet troposphere": (-0.6, 0),
    "ionosphere": (-0.4, 0.04),
    "atmospheric loading": (-1, 1),
    "solid tide": (-1, 1),
    "sea-state bias": (-1, 1),
    "ocean tide": (-5, 5),
    "load tide": (-0.5, 0.5),
    "pole tide": (-0.1, 0.1),
    "wave height": (0, 8),
    BACKSCATTER: (6, 27),
    RANGE_RMS: (0, 0.4),
    RANGE_COUNT: (16.5, np.inf),  # an unnamed mission may fly at 40 Hz
}
_AT_20_HZ: Limits = {RANGE_COUNT: (16.5, 20.5)}
_AT_10_HZ: Limits = {RANGE_COUNT: (8.5, 10.5), RANGE_RMS: (0, 0.25)}
_POSEIDON: Limits = {RANGE_COUNT: (15.5, 20.5), RANGE_RMS: (0, 0.17)}
_JASON: Limits = _POSEIDON | {WAVE_RMS: (0, 1.5), BACKSCATTER_RMS: (0, 1)}
_NOISY_WAVES: Limits = {"wave height": (-0.5, 8)}
_OWN_LIMITS: dict[str, Limits] = {
    "cryosat2": _AT_20_HZ | _NOISY_WAVES | {RANGE_RMS: (0, 0.18), "peakiness": (0, 1.6)},
    "envisat": _AT_20_HZ
    | _NOISY_WAVES
    | {"wet troposphere": (-0.6, 0.05), WAVE_RMS: (0, 2.1), "peakiness": (1.4, 1.9)},
    "ers1": _AT_20_HZ | {WAVE_RMS: (0, 2.1)},
    "ers2": _AT_20_HZ | {WAVE_RMS: (0, 2.1), ATTITUDE: (-0.05, 0.05)},
    "geosat": _AT_10_HZ,
    "gfo": _AT_10_HZ | {WAVE_RMS: (0, 0.5)},
    "hy2a": _AT_20_HZ,
    "jason1": _JASON | {ATTITUDE: (-0.2, 0.64)},
    "jason2": _JASON | {ATTITUDE: (-0.2, 0.64)},
    "jason3": _JASON | {ATTITUDE: (-0.2, 0.64), BACKSCATTER: (8, 29)},
    "poseidon": _POSEIDON,
    "saral": {RANGE_COUNT: (32.5, 40.5), RANGE_RMS: (0, 0.17), "peakiness": (3.2, 6)},
    "sentinel3": {RANGE_COUNT: (16.5, 21.5), WAVE_RMS: (0, 2.1), BACKSCATTER_RMS: (0, 1)},
    "sentinel6": _JASON | {BACKSCATTER: (7, 28)},
    "swot": _JASON | {ATTITUDE: (-0.1, 0.1), BACKSCATTER: (8, 29)},
    "topex": {RANGE_COUNT: (15.5, 20.5), RANGE_RMS: (0, 0.15), WAVE_RMS: (0, 1.5)},
}
# The bits of RADS's flag word that reject a record.
_FLAG_MASK = 65512
_OWN_FLAG_MASKS = {
    "cryosat2": 32,
    "envisat": 36712,
    "geosat": 51176,
    "gfo": 65384,
    "jason3": 65384,
    "poseidon": 480,
    "sentinel3": 65448,
    "swot": 65384,
    "topex": 16360,
}
# The usual height of each satellite, in km.
_ALTITUDES_KM = {"geos3": 840, "seasat": 800, "geosat": 800, "gfo": 800, "cryosat2": 725, "sentinel3": 815, "swot": 890}
_ALTITUDES_KM |= dict.fromkeys(("topex", "poseidon", "jason", "jason1", "jason2", "jason3", "sentinel6"), 1336)
_ALTITUDES_KM |= dict.fromkeys(("ers1", "ers2", "envisat", "saral"), 795) | {"hy2a": 970}
_ABBREVIATIONS = {
    "cryosat2": "c2|cs2",
    "envisat": "n1|en1|env",
    "ers1": "e1|er1",
    "ers2": "e2|er2",
    "geosat": "gs|geo",
    "gfo": "g1",
    "hy2a": "h?2a",
    "jason1": "ja?1",
    "jason2": "ja?2",
    "jason3": "ja?3",
    "poseidon": "pn|pos",
    "saral": "sa|srl|altika",
    "sentinel3": "s?3[a-d]|sentinel3[a-d]",
    "sentinel6": "s?6[a-d]|s6mf|sentinel6[a-d]",
    "swot": "swt?",
    "topex": "tx|top|tpx|topex/poseidon",
}


@lru_cache(maxsize=64)
def family(mission: str) -> str:
    """The name under which a mission's limits are listed; "" if it has none.

    >>> [family(name) for name in ("SNTNL-3B", "j3", "ENVISAT1", "My boat")]
    ['sentinel3', 'jason3', 'envisat', '']
    """
    name = mission_name(mission).lower()
    return next((full for full, short in _ABBREVIATIONS.items() if re.fullmatch(f"{full}|{short}", name)), "")


def always_repeats(mission: str) -> bool:
    """Whether a mission has flown only exact repeats, so that even one cycle of it is known for one."""
    return family(mission) in ("topex", "poseidon", "gfo", "sentinel3", "sentinel6")


def limits_for(mission: str) -> Limits:
    return LIMITS | _OWN_LIMITS.get(family(mission), {})


def altitude_km(mission: str) -> float:
    """Zero for a mission that is not known."""
    return _ALTITUDES_KM.get(family(mission) or mission_name(mission), 0)


def rads_flag_mask(mission: str) -> int:
    return _OWN_FLAG_MASKS.get(family(mission), _FLAG_MASK)
