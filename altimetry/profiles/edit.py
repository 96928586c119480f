"""Find spikes and bad passes, and cut passes into gapless segments."""

import numpy as np
import xarray as xr

from altimetry.arrays import Array, group_mean, robust_sigma, run_limits, run_slices, run_starts
from altimetry.profiles.passes import along_track_km

REASONS = ("spike", "pass too short", "pass too noisy", "stretch too short to check for spikes", "burst of outliers")
SPIKE, SHORT_PASS, NOISY_PASS, SHORT_STRETCH, BURST = range(len(REASONS))
KEPT = -1
FEWEST_RECORDS = 5
LONGEST_BURST = 20  # records
SMALLEST_STEP_M = 0.5
QUIETEST_M = 0.03  # no deviation under a few times this is a spike, however quiet the pass


def edit_tracks(tracks: xr.Dataset, spike_sigmas: float, max_noise_m: float, max_gap_km: float) -> xr.Dataset:
    """Move faulty records to the `rejected` dimension, and add `along_km`, `segment` and each pass's noise."""
    number, height = tracks["pass"].values, tracks.ssh.values
    passes = tracks.sizes["passes"]
    along = along_track_km(tracks.lon.values, tracks.lat.values, run_starts(number))
    starts = segment_starts(number, along, max_gap_km)
    noise_m = pass_noise_m(number, along, height, starts, passes)

    first, last = run_limits(starts)
    reason = np.where(last - first < 2, SHORT_STRETCH, KEPT)
    reason[_spikes(along, height, first, last, np.fmax(noise_m, QUIETEST_M)[number], spike_sigmas)] = SPIKE
    good = np.flatnonzero(reason == KEPT)
    bursts, steps = _bursts(along[good], height[good], np.cumsum(starts)[good], np.nan_to_num(noise_m)[number[good]])
    reason[good[bursts]] = BURST
    if steps.any():  # the level changes for good, so what follows is another pass
        resumes = run_starts(number)
        resumes[good[steps]] = True
        tracks, noise_m = tracks.isel(passes=number[resumes]), noise_m[number[resumes]]
        number, passes = np.cumsum(resumes, dtype=np.int32) - 1, int(resumes.sum())
        tracks["pass"], along = ("record", number), along - along[run_limits(resumes)[0]]
    reason[(noise_m > max_noise_m)[number] | (group_mean(number, reason == SPIKE, passes) > 0.3)[number]] = NOISY_PASS
    left = np.bincount(number, reason == KEPT, passes)
    reason[(reason == KEPT) & (left < FEWEST_RECORDS)[number]] = SHORT_PASS

    kept = reason == KEPT
    tracks = tracks.assign(along_km=("record", along))
    edited = tracks.isel(record=kept)
    edited["segment"] = "record", np.cumsum(segment_starts(number[kept], along[kept], max_gap_km), dtype=np.int32) - 1
    for name in ("time", "lon", "lat", "ssh", "pass", "along_km"):
        edited[f"rejected_{name}"] = "rejected", tracks[name].values[~kept]
    return edited.assign(
        rejected_reason=("rejected", reason[~kept].astype(np.int8)),
        records=("passes", np.bincount(number[kept], minlength=passes)),
        noise=("passes", noise_m),
    )


def segment_starts(number: Array, along_km: Array, max_gap_km: float) -> Array:
    """True where a pass starts or resumes. Coarsely sampled data may always miss one record."""
    starts, step = run_starts(number), np.diff(along_km)
    if not starts.all():
        starts[1:] |= step > max(max_gap_km, 2.5 * float(np.median(step[~starts[1:]])))
    return starts


def pass_noise_m(number: Array, along_km: Array, height: Array, starts: Array, passes: int) -> Array:
    """White noise by pass, from fourth divided differences, which keep little of the geoid. NaN if too short."""
    noise_m = np.full(passes, np.nan)
    segment = np.cumsum(starts)
    rows = np.flatnonzero(segment[4:] == segment[:-4])
    x = [along_km[rows + k] for k in range(5)]
    weights = [1 / np.prod([x[k] - x[j] for j in range(5) if j != k], axis=0) for k in range(5)]
    rough = sum(w * height[rows + k] for k, w in enumerate(weights)) / np.sqrt(sum(w * w for w in weights))
    owner = number[rows]
    for run in run_slices(owner):
        if run.stop - run.start >= 8:
            noise_m[owner[run.start]] = robust_sigma(rough[run])
    return noise_m


def _bursts(along_km: Array, height: Array, segment: Array, noise_m: Array) -> tuple[Array, Array]:
    """Which rows lie in a short run that steps away from the profile, and which follow a step between long runs.

    A step is a rise from one record to the next that is far from the usual one there, while those beside it are not.
    """
    starts, steps = run_starts(segment), np.zeros(len(height), bool)
    first, last = run_limits(starts)
    length_km = np.where(starts[1:], np.inf, np.diff(along_km))
    slope = np.diff(height) / length_km
    limit_m = np.maximum(SMALLEST_STEP_M, 9 * noise_m[1:])
    change = np.abs(np.diff(slope, prepend=0, append=0))
    rows = np.flatnonzero(~starts[1:] & (np.maximum(change[1:], change[:-1]) > limit_m / length_km))
    rows = rows[(last - first)[rows] >= 5]
    low, high = first[rows], last[rows] - 1
    near = np.clip(rows - 2, low, high - 4)[:, None] + np.arange(5)
    apart = np.abs(slope[near] - np.median(slope[near], axis=1, keepdims=True))
    own = np.abs(slope[rows] - np.median(slope[near], axis=1))
    steps[rows[(own * length_km[rows] > limit_m[rows]) & (own > 5 * np.sort(apart, axis=1)[:, 2])] + 1] = True
    begin, end = run_limits(starts | steps)
    bursts = (end - begin < LONGEST_BURST) & ((begin > first) | (end < last))
    bursts &= ~((begin == first) | (end == last)) | (2 * (end - begin) < last - first)
    return bursts, steps & ~bursts & ~np.roll(bursts, 1)


def _spikes(along_km: Array, height: Array, first: Array, last: Array, noise_m: Array, sigmas: float) -> Array:
    """Rows far from a running median of detrended heights, by the pass's noise and by the roughness around them.

    A seamount can be as far, but bends the profile the same way at neighbouring rows; a spike reverses the bend.
    """
    step = np.where(np.diff(along_km) > 0, np.diff(along_km), 1)
    slope, index = np.diff(height) / step, np.arange(len(height))
    bend = np.zeros(len(height))
    bend[1:-1] = np.diff(slope) * np.minimum(step[1:], step[:-1])
    bend[(index == first) | (index == last)] = 0
    inner = np.clip(index, first + 1, last - 1).clip(0, max(len(height) - 1, 0))
    rows = np.flatnonzero((np.abs(bend[inner]) > 0.7 * sigmas * noise_m) & (last - first >= 2))
    centre = inner[rows]
    ratios = bend[[centre - 1, centre + 1]] / bend[centre]
    rows = rows[
        np.where(centre == rows, ratios.min(axis=0) < -0.25, ratios.max(axis=0) < 0.4) | (last - first == 2)[rows]
    ]

    def around(low: Array, high: Array, width: int) -> Array:
        """Windows that slide inwards at the end of a segment, and wrap round in one that is too short."""
        start = np.maximum(np.minimum(rows - width // 2, high - width + 1), low)
        return start[:, None] + np.arange(width) % (high - start + 1)[:, None]

    first, last = first[rows], last[rows]
    trend = np.median(slope[around(first, last - 1, 8)], axis=1)
    near = around(first, last, 5)
    level = np.median(height[near] - trend[:, None] * (along_km[near] - along_km[rows, None]), axis=1)
    nearby = np.sort(np.abs(bend[around(first + 1, last - 1, 11)]), axis=1)
    roughness_m = np.where(last - first >= 8, nearby[:, 3] / 1.5, 0)
    return rows[np.abs(height[rows] - level) > sigmas * np.maximum(noise_m[rows], roughness_m)]
