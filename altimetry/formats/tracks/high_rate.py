"""Heights at 20 or 40 Hz from a level-2 product, and the reasons to reject some of them.

A height is the first of these that the file can give:

1. The high-rate anomaly plus the high-rate mean surface, which undoes the product's subtraction exactly.
2. Altitude less range less the interpolated 1 Hz corrections, which needs no mean surface.
3. The high-rate anomaly plus the 1 Hz mean surface. This comes last because short waves that the product took out
   with its mean surface cannot be put back from 1 Hz.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from altimetry.arrays import Array, robust_sigma
from altimetry.errors import InputError
from altimetry.formats.decode.netcdf import attributes
from altimetry.formats.decode.variable import degrees, numbers, role_of, unpacked
from altimetry.formats.tracks.groups import leaf
from altimetry.formats.tracks.high_rate_layouts import NOT_OCEAN, REPLACED_BY, Correction, Layout, Names
from altimetry.formats.tracks.missions import LIMITS
from altimetry.formats.tracks.products import Product
from altimetry.formats.tracks.resampling import Timing, timing_of
from altimetry.formats.tracks.rules import Rules
from altimetry.formats.tracks.values import labels
from altimetry.profiles.records import Records

Decode = Callable[[Any], Array]

ROUNDING_M = 0.001  # anomalies are stored to the millimetre
DISAGREEMENT_M = 0.03  # three times the median size of the difference between the rates on real files
FEWEST_COMPARED = 30  # seconds; over fewer, noise alone may disagree by that much
FEWEST_LISTED = 4  # a comment that names so many corrections is taken to list them all
CURE = 'Fetch the standard product with all its variables, or set rate = "1hz".'


class _Lacking(Exception):
    """The file lacks a variable that one way to the heights needs."""


@dataclass(frozen=True)
class _Heights:
    height_m: Array
    source: str
    uncorrected: Array | None = None  # records whose second lacks a correction
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _File:
    """An open product, whose variables are asked for by the names in its layout."""

    path: Path
    variables: Mapping[str, Any]
    layout: Layout
    roles_1hz: Mapping[str, str]

    def find(self, *names: str, slow: bool = False) -> str | None:
        """The path of the first name that the file has: at the high rate, or at 1 Hz if `slow`."""
        groups = self.layout.groups_1hz if slow else self.layout.groups
        return next((group + name for name in names for group in groups if group + name in self.variables), None)

    def read(self, *names: str, slow: bool = False, decode: Decode = numbers) -> tuple[Array, str]:
        """The values and the path of the first name that has any values."""
        paths = [path for name in names if (path := self.find(name, slow=slow))]
        for path in paths:
            values = self.column(path, slow, decode)
            # Over land everything is fill, the 1 Hz anomaly too, and that is no fault of the file.
            if np.isfinite(values).any() or np.isnan(numbers(self.variables[self.roles_1hz["sla"]])).all():
                return values, path
        raise _Lacking(f"{paths[0]} holds only fill values" if paths else f"it has no variable {' or '.join(names)}")

    def column(self, path: str, slow: bool = False, decode: Decode = numbers) -> Array:
        time = self.roles_1hz["time"] if slow else str(self.find(self.layout.time))
        if self.variables[path].shape != self.variables[time].shape:
            raise InputError(f"{self.path}: {path} and {time} are not on the same records. {CURE}")
        return decode(self.variables[path]).ravel()

    def placing(self, role: str) -> str:
        """The name of the high-rate time, lon or lat: the layout's, or what a subsetter has made of it."""
        name: str = getattr(self.layout, role)
        if self.find(name):
            return name
        measured = self.find(self.layout.anomaly or self.layout.range, self.layout.range)
        dims = self.variables[measured].dimensions if measured else None
        if dims == self.variables[self.roles_1hz["sla"]].dimensions:
            return name
        renamed = (leaf(n) for n, v in self.variables.items() if v.dimensions == dims and role_of(v, leaf(n)) == role)
        return next(renamed, name)

    def named(self, names: Names, by: str) -> Names:
        """Those names that the comment on variable `by` mentions."""
        comment = str(attributes(self.variables[by]).get("comment", ""))
        return tuple(name for name in names if re.search(rf"{name}\b", comment))

    def mean_surface_1hz_m(self) -> Array:
        if "mss" not in self.roles_1hz:
            raise _Lacking("it has no mean surface")
        return self.column(self.roles_1hz["mss"], slow=True)


def high_rate_records(
    path: Path,
    variables: Mapping[str, Any],
    product: Product,
    roles_1hz: Mapping[str, str],
    records_1hz: Records,
    rules_1hz: Rules,
    read_time_s: Decode,
) -> tuple[Records, Rules]:
    """All of a file's high-rate records and the rules that reject them, given the same at 1 Hz."""
    file = _with_layout(path, variables, product, roles_1hz)
    timing = _timing(file, records_1hz.time_s, read_time_s)
    lon, lat = (_coordinate(file, name, degrees) for name in (file.layout.lon, file.layout.lat))

    flags = {
        reason: np.nan_to_num(file.column(found, decode=unpacked)) != 0
        for reason, names in file.layout.flags.items()
        if (found := file.find(*names))
    }
    inherited = {reason: bad for reason, bad in rules_1hz.items() if REPLACED_BY.get(reason) not in flags}
    good_1hz = ~_rejected(inherited, len(records_1hz))
    heights = _heights(file, timing, good_1hz)

    rules = {
        "missing position": np.isnan(lon + lat),
        "missing time": np.isnan(timing.time_s),
        "no 1 Hz record": timing.parent < 0,
    }
    rules |= {reason: bad for reason, bad in flags.items() if reason in rules_1hz}  # in place of the 1 Hz flag
    rules |= {reason: timing.held(bad) == 1 for reason, bad in inherited.items()}
    rules |= flags
    if heights.uncorrected is not None:
        rules["missing correction"] = heights.uncorrected
    if "mss" in roles_1hz:
        anomaly_m = heights.height_m - timing.interpolated(file.mean_surface_1hz_m())
        lowest_m, highest_m = LIMITS["anomaly"]
        reason = "out of limits: anomaly"
        rules[reason] = rules.get(reason, False) | (anomaly_m < lowest_m) | (anomaly_m > highest_m)

    kept_m = np.where(_rejected(rules, len(lon)), np.nan, heights.height_m)
    records = replace(
        records_1hz,
        time_s=timing.time_s,
        lon=lon,
        lat=lat,
        value=heights.height_m,
        cycle=labels(timing.held(records_1hz.cycle), len(lon)),
        pass_number=labels(timing.held(records_1hz.pass_number), len(lon)),
        source=heights.source,
        quantity="height",
        notes=(
            *records_1hz.notes,
            *heights.notes,
            *_lost_flags(file, flags),
            *_disagreement(timing.averaged(kept_m), records_1hz),
        ),
    )
    return records, rules


def _lost_flags(file: _File, flags: Rules) -> tuple[str, ...]:
    """A note on flags that the file lacks. The surface's is left out, since that of the second stands in for it."""
    lost = [names[0] for reason, names in file.layout.flags.items() if reason not in (*flags, NOT_OCEAN)]
    return (f"the file lacks some high-rate flags, which could not be applied: {', '.join(lost)}",) if lost else ()


def _with_layout(path: Path, variables: Mapping[str, Any], product: Product, roles_1hz: Mapping[str, str]) -> _File:
    if "time" not in roles_1hz:
        raise InputError(f"{path}: has no 1 Hz time, which ties high-rate records to their corrections. {CURE}")
    for layout in product.high_rate:
        file = _File(path, variables, layout, roles_1hz)
        layout = replace(layout, time=file.placing("time"), lon=file.placing("lon"), lat=file.placing("lat"))
        file = replace(file, layout=layout)
        if file.find(layout.time) and all(sign in variables for sign in layout.signs):
            return file
    times = dict.fromkeys(group + layout.time for layout in product.high_rate for group in layout.groups)
    raise InputError(
        f"{path}: has no high-rate records (no variable {' or '.join(times)}); reduced products hold only 1 Hz. {CURE}"
    )


def _coordinate(file: _File, name: str, decode: Decode) -> Array:
    try:
        return file.read(name, decode=decode)[0]
    except _Lacking as lack:
        raise InputError(f"{file.path}: cannot place its high-rate records: {lack}. {CURE}") from None


def _timing(file: _File, time_1hz_s: Array, read_time_s: Decode) -> Timing:
    time = file.variables[str(file.find(file.layout.time))]
    time_s = read_time_s(time)
    _coordinate(file, file.layout.time, unpacked)  # refuses a time that is all fill
    if time.ndim == 2 and len(time) == len(time_1hz_s):  # a row for each second
        return timing_of(time_1hz_s, time_s, np.repeat(np.arange(len(time)), time.shape[1]))
    index = file.find(file.layout.parent)
    return timing_of(time_1hz_s, time_s, file.column(index, decode=unpacked) if index else None)


def _rejected(rules: Rules, count: int) -> Array:
    return np.any([np.zeros(count, bool), *rules.values()], axis=0)


def _heights(file: _File, timing: Timing, good_1hz: Array) -> _Heights:
    ways = [_from_anomaly, _from_range, _from_anomaly_and_1hz_surface] if file.layout.anomaly else [_from_range]
    lacks = []
    for way in ways:
        try:
            return way(file, timing, good_1hz)
        except _Lacking as lack:
            lacks.append(str(lack))
    raise InputError(f"{file.path}: gives no high-rate heights: {', and '.join(dict.fromkeys(lacks))}. {CURE}")


def _from_anomaly(file: _File, timing: Timing, good_1hz: Array) -> _Heights:
    """Anomaly + mean surface, both at the high rate."""
    anomaly_m, anomaly = file.read(file.layout.anomaly)
    surfaces = file.layout.mean_surface
    named = file.named(surfaces, anomaly)
    if not named and "mss" in file.roles_1hz:  # then it is the solution that goes with the 1 Hz anomaly
        solution = file.roles_1hz["mss"].rpartition("/")[2].removesuffix("_01")
        named = tuple(name for name in surfaces if name.startswith(solution))
    surface_m, surface = file.read(*(named or surfaces))
    height_m = anomaly_m + surface_m
    return _Heights(height_m + _steps_m(file, timing, good_1hz, height_m), f"{anomaly} + {surface}")


def _steps_m(file: _File, timing: Timing, good_1hz: Array, height_m: Array) -> Array | float:
    """What to add to heights whose corrections the product held for a second at a time, as Sentinel-3 does.

    Altitude - range - height is what the product subtracted, whichever corrections it chose.
    """
    try:
        applied_m = file.read(file.layout.altitude)[0] - file.read(file.layout.range)[0] - height_m
    except _Lacking:
        return 0.0
    applied_1hz_m = np.where(good_1hz, timing.averaged(applied_m), np.nan)
    if robust_sigma(applied_m - timing.held(applied_1hz_m)) > ROUNDING_M:
        return 0.0
    return np.nan_to_num(timing.held(applied_1hz_m) - timing.interpolated(applied_1hz_m))


def _from_range(file: _File, timing: Timing, good_1hz: Array) -> _Heights:
    """Altitude - range - corrections. A rejected second's corrections do not reach its neighbours."""
    altitude_m, altitude = file.read(file.layout.altitude)
    range_m, ranged = file.read(file.layout.range)
    terms_m, notes = _corrections_m(file)
    correction_m = timing.interpolated(np.where(good_1hz, sum(terms_m.values()), np.nan))
    source = " - ".join([altitude, ranged, *terms_m])
    return _Heights(altitude_m - range_m - correction_m, source, np.isnan(correction_m), notes)


def _corrections_m(file: _File) -> tuple[dict[str, Array], tuple[str, ...]]:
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
        except _Lacking as lack:
            if not term.optional:
                raise
            if names and not file.find(*names, slow=True):
                notes.append(f"a file's high-rate heights lack a correction that its anomaly names: {lack}")
    return terms_m, tuple(notes)


def _candidates(file: _File, term: Correction, named: Names) -> Names:
    """The usual variables stand in for a named one that is all fill, but not for one that was cut from the file."""
    if named and not file.find(*named, slow=True):
        return named
    return named + term.usual


def _from_anomaly_and_1hz_surface(file: _File, timing: Timing, good_1hz: Array) -> _Heights:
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
    return _Heights(anomaly_m + surface_m, f"{anomaly} + {file.roles_1hz['mss']}", notes=(note,))


def _disagreement(averaged_m: Array, records_1hz: Records) -> tuple[str, ...]:
    """A warning if the heights, averaged by the second, are not the product's own 1 Hz heights."""
    apart_m = np.abs(averaged_m - records_1hz.value)
    apart_m = apart_m[np.isfinite(apart_m)]
    if records_1hz.quantity != "height" or len(apart_m) < FEWEST_COMPARED or np.median(apart_m) < DISAGREEMENT_M:
        return ()
    return (
        f"a file's high-rate heights typically differ from its 1 Hz heights by over {100 * DISAGREEMENT_M:g} cm; "
        "`altimetry inspect` lists the terms that were used",
    )
