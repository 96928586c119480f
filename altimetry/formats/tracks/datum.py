"""What a file of tracks says that its heights are measured from: the ellipsoid and the tide system."""

from collections.abc import Sequence

from altimetry.ellipsoid import ELLIPSOIDS
from altimetry.formats.decode.declared import ellipsoids_in, prose_of, tide_system_of
from altimetry.formats.decode.variable import ellipsoid_of
from altimetry.formats.source import Variable


def stated_ellipsoid(terms: Sequence[Variable]) -> tuple[float, float] | None:
    """The ellipsoid that attributes state, or else that prose names, for the first of some variables that has one."""
    for variable in terms:
        if (stated := ellipsoid_of(variable, "wgs84")) == ellipsoid_of(variable, "topex"):  # no default was used
            return stated
    of_file = terms[0].inherited_attrs
    for text in (*(" ; ".join(prose_of(variable.attrs)) for variable in terms), *prose_of(of_file)):
        found = ellipsoids_in(text)
        if len(found) == 1:
            return ELLIPSOIDS[found[0]]
    return None


def guess_note(guess: str) -> str:
    """The warning for an ellipsoid that nothing states."""
    return (
        f"no ellipsoid is stated, so the heights were taken to be on {guess.upper()} (TOPEX and WGS84 are 0.7 m "
        "apart); see ellipsoid"
    )


def tide_notes(terms: Sequence[Variable]) -> list[str]:
    """A warning if some netCDF variables, or their file, state a tide system other than the sea's."""
    stated = (tide_system_of(v.attrs) or tide_system_of(v.inherited_attrs) for v in terms)
    return next(filter(None, map(notes_on_tide_system, stated)), [])


def notes_on_tide_system(system: str) -> list[str]:
    """A warning for heights that are not in the mean-tide system.

    They are not converted, since "tide-free" stands for one correction on a sea surface and another on a geoid.
    """
    if system not in ("tide_free", "zero_tide"):
        return []
    return [
        f"the heights' tide system is stated as {system.replace('_', '-')}, and they were used as they are; results "
        "are called mean-tide, which differs by up to 0.26 m with latitude, so convert the heights first"
    ]
