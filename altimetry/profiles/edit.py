"""Reject outliers and bad passes, and cut passes into gapless segments."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from altimetry.arrays import Array, group_mean, robust_sigma, run_limits, run_slices, run_starts
from altimetry.profiles.outliers import find_bursts, find_spikes
from altimetry.profiles.passes import GAP_STEPS, along_track_km

REASONS = ("spike", "pass too short", "pass too noisy", "stretch too short to check for spikes", "burst of outliers")
SPIKE, SHORT_PASS, NOISY_PASS, SHORT_STRETCH, BURST = range(len(REASONS))
KEPT = -1
SET_ASIDE = ("time", "lon", "lat", "ssh", "pass", "along_km", "mean_topography")  # of a rejected record
FEWEST_RECORDS = 5  # the fewest that have a fourth difference, or a running median of five
QUIETEST_M = 0.03  # no deviation under a few times this is a spike, however quiet the pass
FEWEST_DIFFERENCES = 8  # a robust deviation of fewer is mostly chance
MOST_SPIKES = 0.3  # of a pass's records: with more, the medians that find them are no longer safe


def edit_tracks(
    tracks: xr.Dataset,
    spike_sigmas: float,
    max_noise_m: float,
    max_gap_km: float,
    usual_noise_m: Mapping[str, float] | None = None,
) -> xr.Dataset:
    """Move faulty records to the `rejected` dimension, and add `along_km`, `segment` and each pass's noise.

    `usual_noise_m` is by mission, for passes that are only some of those from which it is to be judged.
    """
    number, height = tracks["pass"].values, tracks.ssh.values
    passes = tracks.sizes["passes"]
    along = along_track_km(tracks.lon.values, tracks.lat.values, run_starts(number))
    starts = segment_starts(number, along, max_gap_km)
    noise_m = pass_noise_m(number, along, height, starts, passes)

    # A short pass can seem quieter than it is, so none counts as quieter than is usual for its mission.
    usual_m = pd.Series(noise_m).groupby(tracks.pass_mission.values).transform("median").to_numpy()
    if usual_noise_m is not None:
        usual_m = np.array([usual_noise_m.get(name, np.nan) for name in tracks.pass_mission.values])
    floor_m = np.fmax(np.fmax(noise_m, usual_m), QUIETEST_M)
    first, last = run_limits(starts)
    reason = np.where(last - first < 2, SHORT_STRETCH, KEPT)
    reason[find_spikes(along, height, first, last, floor_m[number], spike_sigmas)] = SPIKE
    good = np.flatnonzero(reason == KEPT)
    bursts, steps = find_bursts(along[good], height[good], np.cumsum(starts)[good], floor_m[number[good]])
    reason[good[bursts]] = BURST
    if steps.any():  # the level changes for good, so what follows is another pass
        resumes = run_starts(number)
        resumes[good[steps]] = True
        tracks, noise_m = tracks.isel(passes=number[resumes]), noise_m[number[resumes]]
        number, passes = np.cumsum(resumes, dtype=np.int32) - 1, int(resumes.sum())
        tracks["pass"], along = ("record", number), along - along[run_limits(resumes)[0]]
    noisy = (noise_m > max_noise_m) | (group_mean(number, reason == SPIKE, passes) > MOST_SPIKES)
    reason[noisy[number]] = NOISY_PASS
    left = np.bincount(number, reason == KEPT, passes)
    reason[(reason == KEPT) & (left < FEWEST_RECORDS)[number]] = SHORT_PASS

    edited = set_aside(tracks.assign(along_km=("record", along)), reason)
    segment = np.cumsum(segment_starts(edited["pass"].values, edited.along_km.values, max_gap_km), dtype=np.int32) - 1
    step_km = usual_step_km(number, along, passes)
    return edited.assign(segment=("record", segment), noise=("passes", noise_m), pass_step=("passes", step_km))


def unedited(edited: xr.Dataset, resumed: Sequence[int]) -> xr.Dataset:
    """The tracks that `edit_tracks` was given. The `resumed` passes are those that it split from the one before."""
    columns = {n: np.r_[edited[n].values, edited[f"rejected_{n}"].values] for n in SET_ASIDE if n in edited}
    order = np.lexsort((columns.pop("along_km"), columns["pass"]))
    first = ~np.isin(np.arange(edited.sizes["passes"]), resumed)
    columns["pass"] = (np.cumsum(first, dtype=np.int32) - 1)[columns["pass"]]
    passes = edited.drop_dims(["record", "rejected", "lines"], errors="ignore").isel(passes=first)
    passes = passes.drop_vars(["noise", "records", "pass_step", "pass_day", "pass_columns"], errors="ignore")
    return xr.Dataset({name: ("record", values[order]) for name, values in columns.items()}).assign(passes)


def measured_noise_m(tracks: xr.Dataset, max_gap_km: float) -> Array:
    """Each pass's noise, as `edit_tracks` finds it."""
    number = tracks["pass"].values
    along = along_track_km(tracks.lon.values, tracks.lat.values, run_starts(number))
    starts = segment_starts(number, along, max_gap_km)
    return pass_noise_m(number, along, tracks.ssh.values, starts, tracks.sizes["passes"])


def set_aside(tracks: xr.Dataset, reason: Array) -> xr.Dataset:
    """Move the records that have a reason to the `rejected` dimension, and count the rest by pass."""
    kept = reason == KEPT
    edited = tracks.isel(record=kept)
    for name in (name for name in SET_ASIDE if name in tracks):
        edited[f"rejected_{name}"] = "rejected", tracks[name].values[~kept]
    return edited.assign(
        rejected_reason=("rejected", reason[~kept].astype(np.int8)),
        records=("passes", np.bincount(edited["pass"].values, minlength=tracks.sizes["passes"])),
    )


def usual_step_km(number: Array, along_km: Array, passes: int) -> Array:
    """The median distance between each pass's records; NaN if it has only one."""
    steps = pd.Series(np.where(number[1:] == number[:-1], np.diff(along_km), np.nan))
    return steps.groupby(number[1:]).median().reindex(range(passes)).to_numpy(np.float32)


def segment_starts(number: Array, along_km: Array, max_gap_km: float) -> Array:
    """True where a pass starts or resumes. Coarsely sampled data may always miss one record."""
    starts, step = run_starts(number), np.diff(along_km)
    if not starts.all():
        starts[1:] |= step > max(max_gap_km, GAP_STEPS * float(np.median(step[~starts[1:]])))
    return starts


def pass_noise_m(number: Array, along_km: Array, height: Array, starts: Array, passes: int) -> Array:
    """White noise by pass, from fourth divided differences, which keep little of the geoid. NaN if too short."""
    noise_m = np.full(passes, np.nan)
    segment = np.cumsum(starts)
    rows = np.flatnonzero(segment[4:] == segment[:-4])
    x, h = ([values[k : k + max(len(values) - 4, 0)] for k in range(5)] for values in (along_km, height))
    # The divided difference is the sum of h_k / prod(x_k - x_j). Over the norm of its weights, it keeps noise whole.
    with np.errstate(divide="ignore", invalid="ignore"):  # where two passes meet, which `rows` leave out
        weights = [1 / math.prod(x[k] - x[j] for j in range(5) if j != k) for k in range(5)]
        rough = (sum(map(np.multiply, weights, h)) / np.sqrt(sum(w * w for w in weights)))[rows]
    owner = number[rows]
    for run in run_slices(owner):
        if run.stop - run.start >= FEWEST_DIFFERENCES:
            noise_m[owner[run.start]] = robust_sigma(rough[run])
    return noise_m
