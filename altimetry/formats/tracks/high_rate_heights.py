"""Heights at 20 or 40 Hz from a level-2 product.

A height is the first of these that the file can give:

1. The high-rate anomaly plus the high-rate mean surface, which undoes the product's subtraction exactly.
2. Altitude less range less the interpolated 1 Hz corrections, which needs no mean surface.
3. The high-rate anomaly plus the 1 Hz mean surface. This comes last because short waves that the product took out
   with its mean surface cannot be put back from 1 Hz.
"""

from dataclasses import dataclass

import numpy as np

from altimetry.arrays import Array, robust_sigma
from altimetry.errors import InputError
from altimetry.formats.tracks.high_rate_file import CURE, HighRateFile, Lacking
from altimetry.formats.tracks.high_rate_layouts import Correction, Names
from altimetry.formats.tracks.missions import LIMITS
from altimetry.formats.tracks.resampling import Timing

ROUNDING_M = 0.001  # anomalies are stored to the millimetre
FEWEST_LISTED = 4  # a comment that names so many corrections is taken to list them all


@dataclass(frozen=True)
class Heights:
    height_m: Array
    source: str
    uncorrected: Array | None = None  # records whose second lacks a correction
    notes: tuple[str, ...] = ()


def high_rate_heights(file: HighRateFile, timing: Timing, good_1hz: Array) -> Heights:
    ways = [_from_anomaly, _from_range, _from_anomaly_and_1hz_surface] if file.layout.anomaly else [_from_range]
    lacks = []
    for way in ways:
        try:
            return way(file, timing, good_1hz)
        except Lacking as lack:
            lacks.append(str(lack))
    raise InputError(f"{file.source}: gives no high-rate heights: {', and '.join(dict.fromkeys(lacks))}. {CURE}")


def _from_anomaly(file: HighRateFile, timing: Timing, good_1hz: Array) -> Heights:
    """Anomaly + mean surface, both at the high rate."""
    anomaly_m, anomaly = file.read(file.layout.anomaly)
    surfaces = file.layout.mean_surface
    named = file.named(surfaces, anomaly)
    if not named and "mss" in file.roles_1hz:  # then it is the solution that goes with the 1 Hz anomaly
        solution = file.roles_1hz["mss"].rpartition("/")[2].removesuffix("_01")
        named = tuple(name for name in surfaces if name.startswith(solution))
    surface_m, surface = file.read(*(named or surfaces))
    height_m = anomaly_m + surface_m
    return Heights(height_m + _steps_m(file, timing, good_1hz, height_m), f"{anomaly} + {surface}")


def _steps_m(file: HighRateFile, timing: Timing, good_1hz: Array, height_m: Array) -> Array | float:
    """What to add to heights whose corrections the product held for a second at a time, as Sentinel-3 does.

    Altitude - range - height is what the product subtracted, whichever corrections it chose.
    """
    try:
        applied_m = file.read(file.layout.altitude)[0] - file.read(file.layout.range)[0] - height_m
    except Lacking:
        return 0.0
    applied_1hz_m = np.where(good_1hz, timing.averaged(applied_m), np.nan)
    if robust_sigma(applied_m - timing.held(applied_1hz_m)) > ROUNDING_M:
        return 0.0
    return np.nan_to_num(timing.held(applied_1hz_m) - timing.interpolated(applied_1hz_m))


def _from_range(file: HighRateFile, timing: Timing, good_1hz: Array) -> Heights:
    """Altitude - range - corrections. A rejected second's corrections do not reach its neighbours."""
    altitude_m, altitude = file.read(file.layout.altitude)
    range_m, ranged = file.read(file.layout.range)
    terms_m, notes = _corrections_m(file)
    correction_m = timing.interpolated(np.where(good_1hz, sum(terms_m.values()), np.nan))
    source = " - ".join([altitude, ranged, *terms_m])
    return Heights(altitude_m - range_m - correction_m, source, np.isnan(correction_m), notes)


def _corrections_m(file: HighRateFile) -> tuple[dict[str, Array], tuple[str, ...]]:
    """The 1 Hz terms of the product's own anomaly, by path, and notes on any that were left out."""
    listing = file.roles_1hz["sla"]
    if total := file.find(file.layout.total, slow=True):
        total_m = file.column(total, slow=True)
        if np.isfinite(total_m).any():
            return {total: total_m}, ()
        listing = total
    named = {term: file.named(term.usual + term.others, listing) for term in file.layout.corrections}
    all_listed = sum(map(bool, named.values())) >= FEWEST_LISTED
    terms_m, notes = {}, []
    for term, names in named.items():
        if term.optional and not names and (all_listed or not term.usual):
            continue
        try:
            values_m, path = file.read(*_candidates(file, term, names), slow=True)
            terms_m[path] = values_m
        except Lacking as lack:
            if not term.optional:
                raise
            if names and not file.find(*names, slow=True):
                notes.append(f"a file's high-rate heights lack a correction that its anomaly names: {lack}")
    return terms_m, tuple(notes)


def _candidates(file: HighRateFile, term: Correction, named: Names) -> Names:
    """The usual variables stand in for a named one that is all fill, but not for one that was cut from the file."""
    if named and not file.find(*named, slow=True):
        return named
    return named + term.usual


def _from_anomaly_and_1hz_surface(file: HighRateFile, timing: Timing, good_1hz: Array) -> Heights:
    """Anomaly + the 1 Hz mean surface, as a curve, in straight lines or in steps.

    Products do not say which they subtracted. The wrong one leaves kinks or steps, so the smoothest sum is taken.
    """
    anomaly_m, anomaly = file.read(file.layout.anomaly)
    surface_1hz_m = file.mean_surface_1hz_m()
    surfaces_m = timing.interpolated(surface_1hz_m, 3), timing.interpolated(surface_1hz_m), timing.held(surface_1hz_m)
    trusted = (timing.held(good_1hz) == 1) & (np.abs(anomaly_m) <= LIMITS["anomaly"][1])
    surface_m = min(
        surfaces_m, key=lambda surface_m: timing.roughness(np.where(trusted, anomaly_m + surface_m, np.nan))
    )
    note = "a 1 Hz mean surface was added to high-rate anomalies, so waves shorter than about 15 km may be missing"
    return Heights(anomaly_m + surface_m, f"{anomaly} + {file.roles_1hz['mss']}", notes=(note,))
