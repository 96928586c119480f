"""RADS's flags and limits, for the output of rads2asc, whose columns carry long names."""

import re

import numpy as np

from altimetry.formats.decode import missing
from altimetry.formats.decode.columns import Columns
from altimetry.formats.decode.rules import Rules, outside
from altimetry.formats.tracks import missions

_MAIN_BAND = "K[ua]-band"
_LONG_NAMES = {
    "anomaly": "sea (level|surface height) anomaly",
    "dry troposphere": ".* dry tropospheric correction",
    "wet troposphere": "(?!difference).* wet tropospheric correction",
    "ionosphere": ".* ionospheric correction",
    "atmospheric loading": ".* (dynamic atmospheric|inverse barometer) correction.*",
    "solid tide": "solid earth tide",
    "sea-state bias": "(?!quality).* sea state bias",
    "ocean tide": "(FES|GOT).* ocean tide.*",
    "load tide": ".* load tide.*",
    "pole tide": "pole tide",
    "wave height": f"{_MAIN_BAND} significant wave height",
    missions.BACKSCATTER: f"{_MAIN_BAND} backscatter coefficient",
    missions.RANGE_RMS: f"std dev of {_MAIN_BAND} range",
    missions.RANGE_COUNT: f"number of valid {_MAIN_BAND} measurements",
    missions.WAVE_RMS: f"std dev of {_MAIN_BAND} significant wave height",
    missions.BACKSCATTER_RMS: f"std dev of {_MAIN_BAND} backscatter coefficient",
    missions.ATTITUDE: "off-nadir (pointing )?angle squared from waveform.*",
    "peakiness": f"{_MAIN_BAND} peakiness",
}


def rads_rules(table: Columns, mission: str) -> Rules:
    """The rows that the mission's flag mask and limits reject, as far as the table has columns for them."""
    names = [label.partition("[")[0].strip() for label in table.labels]
    flagged, mask = np.zeros(len(table), bool), missions.rads_flag_mask(mission)
    for column in (k for k, name in enumerate(names) if "flag" in name.lower()):
        words = table.text(column).tolist()
        flagged |= np.array([bool(re.fullmatch("[01]{16}", word) and int(word, 2) & mask) for word in words], bool)
    rules = {"flagged: RADS flags": flagged}
    for quantity, limits in missions.limits_for(mission).items():
        for column in [k for k, name in enumerate(names) if re.fullmatch(_LONG_NAMES[quantity], name, re.I)][:1]:
            rules[f"out of limits: {quantity}"] = outside(table.numbers(column, missing.EVERYWHERE), limits)
    return rules
