"""Records at 20 or 40 Hz from a level-2 product, and the reasons to reject some of them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from altimetry.arrays import Array
from altimetry.errors import InputError
from altimetry.formats.decode.rules import Rules, left_out
from altimetry.formats.decode.variable import degrees, unpacked
from altimetry.formats.source import Source, Variable
from altimetry.formats.tracks.high_rate_file import CURE, Decode, HighRateFile, Lacking
from altimetry.formats.tracks.high_rate_heights import high_rate_heights
from altimetry.formats.tracks.high_rate_layouts import NOT_OCEAN, REPLACED_BY
from altimetry.formats.tracks.missions import LIMITS
from altimetry.formats.tracks.products import MissionProduct
from altimetry.formats.tracks.resampling import Timing, timing_of
from altimetry.formats.tracks.values import labels
from altimetry.profiles.records import Records

DISAGREEMENT_M = 0.03  # three times the median size of the difference between the rates on real files
FEWEST_COMPARED = 30  # seconds; over fewer, noise alone may disagree by that much


def high_rate_records(
    source: Source,
    variables: Mapping[str, Variable],
    product: MissionProduct,
    roles_1hz: Mapping[str, str],
    records_1hz: Records,
    rules_1hz: Rules,
    read_time_s: Decode,
) -> tuple[Records, Rules]:
    """All of a file's high-rate records and the rules that reject them, given the same at 1 Hz."""
    file = _with_layout(source, variables, product, roles_1hz)
    timing = _timing(file, records_1hz.time_s, read_time_s)
    lon, lat = (_coordinate(file, name, degrees) for name in (file.layout.lon, file.layout.lat))

    flags = {
        reason: np.nan_to_num(file.column(found, decode=unpacked)) != 0
        for reason, names in file.layout.flags.items()
        if (found := file.find(*names))
    }
    inherited = {reason: bad for reason, bad in rules_1hz.items() if REPLACED_BY.get(reason) not in flags}
    good_1hz = ~_rejected(inherited, len(records_1hz))
    heights = high_rate_heights(file, timing, good_1hz)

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
    corrected = records_1hz.slope_corrected is not None and heights.uncorrected is None
    records = replace(
        records_1hz,
        time_s=timing.time_s,
        lon=lon,
        lat=lat,
        value=heights.height_m,
        cycle=labels(timing.held(records_1hz.cycle), len(lon)),
        pass_number=labels(timing.held(records_1hz.pass_number), len(lon)),
        topography_m=None if records_1hz.topography_m is None else timing.interpolated(records_1hz.topography_m),
        slope_corrected=np.ones(len(lon), bool) if corrected else None,
        source=heights.source,
        quantity="height",
        dropped=left_out(file.variables[str(file.find(file.layout.time))]),
        notes=(
            *records_1hz.notes,
            *heights.notes,
            *_lost_flags(file, flags),
            *_disagreement(timing.averaged(kept_m), records_1hz),
        ),
    )
    return records, rules


def _lost_flags(file: HighRateFile, flags: Rules) -> tuple[str, ...]:
    """A note on flags that the file lacks. The surface's is left out, since that of the second stands in for it."""
    lost = [names[0] for reason, names in file.layout.flags.items() if reason not in (*flags, NOT_OCEAN)]
    return (f"the file lacks some high-rate flags, which could not be applied: {', '.join(lost)}",) if lost else ()


def _with_layout(
    source: Source, variables: Mapping[str, Variable], product: MissionProduct, roles_1hz: Mapping[str, str]
) -> HighRateFile:
    if "time" not in roles_1hz:
        raise InputError(f"{source}: has no 1 Hz time, which ties high-rate records to their corrections. {CURE}")
    for layout in product.high_rate:
        file = HighRateFile(source, variables, layout, roles_1hz)
        layout = replace(layout, time=file.placing("time"), lon=file.placing("lon"), lat=file.placing("lat"))
        file = replace(file, layout=layout)
        if file.find(layout.time) and all(sign in variables for sign in layout.signs):
            return file
    times = dict.fromkeys(group + layout.time for layout in product.high_rate for group in layout.groups)
    raise InputError(
        f"{source}: has no high-rate records (no variable {' or '.join(times)}); "
        f"reduced products hold only 1 Hz. {CURE}"
    )


def _coordinate(file: HighRateFile, name: str, decode: Decode) -> Array:
    try:
        return file.read(name, decode=decode)[0]
    except Lacking as lack:
        raise InputError(f"{file.source}: cannot place its high-rate records: {lack}. {CURE}") from None


def _timing(file: HighRateFile, time_1hz_s: Array, read_time_s: Decode) -> Timing:
    time = file.variables[str(file.find(file.layout.time))]
    time_s = read_time_s(time)
    _coordinate(file, file.layout.time, unpacked)  # refuses a time that is all fill
    if time.ndim == 2 and time.shape[0] == len(time_1hz_s):  # a row for each second
        return timing_of(time_1hz_s, time_s, np.repeat(np.arange(time.shape[0]), time.shape[1]))
    index = file.find(file.layout.parent)
    return timing_of(time_1hz_s, time_s, file.column(index, decode=unpacked) if index else None)


def _rejected(rules: Rules, count: int) -> Array:
    return np.any([np.zeros(count, bool), *rules.values()], axis=0)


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
