"""Put one file's records in order, merge doubles, and split them into passes."""

from dataclasses import replace

import numpy as np
import xarray as xr

from altimetry.arrays import URAD_PER_M_PER_KM, Array, column_median, group_mean, quantile, run_cumsum, run_starts
from altimetry.ellipsoid import RADIUS_KM, step_km, unit_vectors
from altimetry.profiles.records import Records

SAME_PLACE_KM = 0.02  # far under the step of the fastest records, about 170 m at 40 Hz
LONGEST_GAP_S = 1500.0  # a quarter of a revolution
# The longest that a true pass can be, with a tenth to spare for the Earth's turning.
HALF_REVOLUTION_KM = 1.1 * np.pi * RADIUS_KM
GAP_STEPS = 2.5  # usual steps that make a gap: one record may be missing, but not two
JUMP_STEPS = 3  # usual steps that count as a jump, in judging which order of the records is the smoother
WAIT_STEPS = 10  # usual intervals that may always pass, so that slowly sampled data are not split at every record
SPEED_SHARE, SPEED_STEPS = 0.25, 2  # a gap may be this share and these steps off what its time gives, as clocks round
COARSE_SHARE = 0.25  # if more steps than this take no time, the clock is coarser than the records
FULL_TICK_QUANTILE = 0.9  # of the records in a tick; many ticks hold fewer, since a pass starts or ends in them
OFF_LINE_DEG = 15  # a gap that turns more has joined two tracks: less would also split one where it curves
DOUBLING_BACK = 0.5  # the cosine of 60 degrees, by which no satellite turns between records
TIME_RUNS_BACK = "time runs backwards in places; passes are split there"


def split_passes(records: Records) -> tuple[Records, Array]:
    """The records in flight order, and each one's pass, numbered from zero."""
    if len(records) < 2:
        return records, np.zeros(len(records), int)
    records = _merged(_ordered(records))
    vectors = unit_vectors(records.lon, records.lat)
    starts = run_starts(records.cycle, records.pass_number)
    step = step_km(vectors)
    if not starts[1:].all():
        typical_km = quantile(step[~starts[1:]], 0.5)
        if records.timed:
            starts[1:] |= _time_breaks(np.diff(records.time_s), step, typical_km, ~starts[1:])
        starts[1:] |= _bends(vectors, step > GAP_STEPS * typical_km, starts[1:])
        too_long = np.bincount(np.cumsum(starts) - 1, np.r_[0, step] * ~starts) > HALF_REVOLUTION_KM
        starts |= _turning_points(records.lat, starts) & ((records.pass_number < 0) | too_long[np.cumsum(starts) - 1])
    return records, np.cumsum(starts) - 1


def along_track_km(lon: Array, lat: Array, starts: Array) -> Array:
    """The distance from the start of each pass."""
    return run_cumsum(np.r_[0, step_km(unit_vectors(lon, lat))][: len(lon)], starts)


def integrate_slopes(records: Records, number: Array) -> tuple[Array, Array]:
    """Heights in metres from slopes along the flight, and new pass numbers, since each gap loses the level."""
    step = step_km(unit_vectors(records.lon, records.lat))
    if not len(step):
        return np.zeros(len(records)), number
    starts = run_starts(number)
    starts[1:] |= step > GAP_STEPS * np.median(step)
    slope = records.value / URAD_PER_M_PER_KM
    change = np.where(starts[1:], np.nan, np.diff(slope) / np.maximum(step, SAME_PLACE_KM))
    bend = np.nan_to_num(column_median(np.array([np.r_[np.nan, change], np.r_[change, np.nan]])))
    rise_m = step * (slope[1:] + slope[:-1]) / 2 - step**2 * np.diff(bend) / 12  # Euler-Maclaurin
    return run_cumsum(np.r_[0, rise_m], starts), np.cumsum(starts) - 1


def _ordered(records: Records) -> Records:
    """Sort by pass and time, unless that would shuffle two stretches together, as after a clock was set back."""
    by_pass = np.lexsort((records.pass_number, records.cycle))
    by_time = np.lexsort((records.time_s, records.pass_number, records.cycle)) if records.timed else by_pass
    if np.array_equal(by_pass, by_time):
        return records.take(by_pass)
    vectors = unit_vectors(records.lon, records.lat)
    listed_km, sorted_km = step_km(vectors[by_pass]), step_km(vectors[by_time])
    jump_km = JUMP_STEPS * max(min(np.median(listed_km), np.median(sorted_km)), 1.0)
    if (sorted_km > jump_km).sum() > (listed_km > jump_km).sum():
        return records.take(by_pass).noting(TIME_RUNS_BACK)
    return records.take(by_time).noting("rows were out of time order and were sorted")


def _merged(records: Records) -> Records:
    """Average neighbours that lie at one place, since no slope can be taken between them."""
    starts = run_starts(records.cycle, records.pass_number)
    starts[1:] |= step_km(unit_vectors(records.lon, records.lat)) > SAME_PLACE_KM
    starts[1:] |= np.abs(np.diff(records.time_s)) > LONGEST_GAP_S
    if starts.all():
        return records
    mean = group_mean(np.cumsum(starts) - 1, records.value)
    return replace(records.without(~starts, "merged with a record at the same place"), value=mean)


def _time_breaks(step_s: Array, step: Array, typical_km: float, inside: Array) -> Array:
    """Steps that go back in time, wait too long, or cover a distance that their time does not explain."""
    forward = inside & (step_s > 0)
    if not forward.any():
        return np.zeros(len(step), bool)
    speed_km_s, tick_s = quantile(step[forward] / step_s[forward], 0.5), 0.0
    if (inside & (step_s == 0)).sum() > COARSE_SHARE * inside.sum():
        speed_km_s, tick_s = _coarse_clock(step_s, step <= GAP_STEPS * typical_km, typical_km)
    expected_km = step_s * speed_km_s
    longest_s = max(LONGEST_GAP_S, WAIT_STEPS * quantile(step_s[forward], 0.5))
    slack_km = SPEED_SHARE * step + SPEED_STEPS * typical_km + speed_km_s * tick_s
    unexplained = (step > GAP_STEPS * typical_km) & (np.abs(step - expected_km) > slack_km)
    return (step_s < 0) | (step_s > longest_s) | unexplained


def _coarse_clock(step_s: Array, unbroken: Array, typical_km: float) -> tuple[float, float]:
    """The speed in km/s, and the tick in seconds, of a clock that gives many records one time, as to the minute."""
    ticks = step_s > 0
    tick_s = float(np.median(step_s[ticks & unbroken]) if (ticks & unbroken).any() else step_s[ticks].min())
    records = np.bincount(np.cumsum(np.r_[False, step_s != 0]))
    return float(np.quantile(records, FULL_TICK_QUANTILE)) * typical_km / tick_s, tick_s


def _bends(vectors: Array, gap: Array, broken: Array) -> Array:
    """Gaps that do not carry straight on, and the steps at which a track doubles back."""
    pole = np.cross(vectors[:-1], vectors[1:])
    pole /= np.maximum(np.linalg.norm(pole, axis=1, keepdims=True), 1e-30)
    cosine = np.where(broken[:-1] | broken[1:], 1, np.einsum("ij,ij->i", pole[:-1], pole[1:]))
    before, after = np.r_[1, cosine], np.r_[cosine, 1]
    off_line = gap & (np.minimum(before, after) < np.cos(np.radians(OFF_LINE_DEG)))
    return off_line | ((before < DOUBLING_BACK) & ~np.r_[False, off_line[:-1]])


def _turning_points(lat: Array, starts: Array) -> Array:
    """The rows at which three northward steps give way to three southward ones, or the reverse."""
    turning = np.zeros(len(lat), bool)
    if len(lat) > 7:
        sign = np.where(starts[1:], 0, np.where(np.diff(lat) >= 0, 1, -1))
        turning[4:-2] = np.abs(np.correlate(sign, [1, 1, 1, -1, -1, -1], "valid")) == 6
    return turning


def numbered_after(table: xr.Dataset, passes: int, segments: int) -> xr.Dataset:
    """A table of passes, with its numbers counted on from those of earlier tables."""
    shifts = dict.fromkeys(("pass", "rejected_pass", "line_pass", "waypoint_pass"), passes) | {"segment": segments}
    return table.assign({name: table[name] + shift for name, shift in shifts.items() if name in table})


def chosen_passes(table: xr.Dataset, wanted: Array) -> xr.Dataset:
    """The `wanted` passes of a table with their records and lines, numbered anew."""
    if wanted.all():
        return table
    table, renumbered = table.isel(passes=wanted), np.cumsum(wanted, dtype=np.int32) - 1
    for name in {"pass", "rejected_pass", "line_pass"} & set(table):
        table = table.isel({table[name].dims[0]: wanted[table[name].values]})
        table[name] = table[name].copy(data=renumbered[table[name].values])
    return table
