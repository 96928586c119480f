"""What a netCDF file says that its heights are measured from: the ellipsoid and the tide system."""

import re
from collections.abc import Sequence
from typing import Any

from altimetry.ellipsoid import ELLIPSOIDS
from altimetry.formats.decode.netcdf import attributes, inherited_attributes
from altimetry.formats.decode.variable import ellipsoid_of

_NAMES = {"wgs84": r"wgs\W?84", "grs80": r"grs\W?80", "topex": r"(?:topex(?:/poseidon)?|t/p)"}
_MEASURED_FROM = r"(?:above|relative to|referenced to|with respect to|w\.r\.t\.?|ellipsoid)\W+(?:the )?"
_OTHER_TIDES = re.compile(r"(tide[\W_]?free|zero[\W_]?tide|non[\W_]?tidal|^free$|^zero$)", re.I)


def _words(variable: Any) -> str:
    own = attributes(variable)
    return " ; ".join(str(own.get(key, "")) for key in ("long_name", "comment", "description"))


def stated_ellipsoid(terms: Sequence[Any]) -> tuple[float, float] | None:
    """The ellipsoid that attributes state, or else that prose names, for the first of some variables that has one."""
    for variable in terms:
        if (stated := ellipsoid_of(variable, "wgs84")) == ellipsoid_of(variable, "topex"):  # no default was used
            return stated
    of_file = inherited_attributes(terms[0].group())
    for text in (*map(_words, terms), *(str(of_file.get(key, "")) for key in ("comment", "summary", "title"))):
        found = [
            name
            for name, spelt in _NAMES.items()
            if re.search(rf"{_MEASURED_FROM}{spelt}|{spelt} (?:reference )?ellipsoid", text, re.I)
        ]
        if len(found) == 1:
            return ELLIPSOIDS[found[0]]
    return None


def guess_note(guess: str) -> str:
    """The warning for an ellipsoid that nothing states."""
    return (
        f"no ellipsoid is stated, so the heights were taken to be on {guess.upper()} (TOPEX and WGS84 are 0.7 m "
        "apart); see ellipsoid"
    )


def tide_notes(terms: Sequence[Any]) -> list[str]:
    """A warning for heights that are not in the mean-tide system.

    They are not converted, since "tide-free" stands for one correction on a sea surface and another on a geoid.
    """
    for variable in terms:
        attrs = inherited_attributes(variable.group()) | attributes(variable)
        stated = str(attrs.get("tide_system", attrs.get("permanent_tide", _words(variable)))).strip()
        if (found := _OTHER_TIDES.search(stated)) and not re.search(r"mean[\W_]?tide", stated, re.I):
            return [
                f"the heights' tide system is stated as {found[0].lower()}, and they were used as they are; results "
                "are called mean-tide, which differs by up to 0.26 m with latitude, so convert the heights first"
            ]
    return []
