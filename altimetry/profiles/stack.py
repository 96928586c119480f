"""Turn passes into profiles: average dense records, and stack the flights of one ground track robustly."""

from collections import Counter
from itertools import compress

import numpy as np
import xarray as xr
from scipy.interpolate import make_interp_spline

from altimetry.arrays import (
    MAD_TO_SIGMA,
    Array,
    column_median,
    divide,
    robust_sigma,
    run_slices,
    run_starts,
)
from altimetry.ellipsoid import RADIUS_KM, lon_lat, unit_vectors
from altimetry.profiles.averaging import Profile, averaged
from altimetry.profiles.passes import along_track_km

OUTLIER_SIGMAS = 4.0  # one sound height in 16,000 is this far out
OUTLIER_WEIGHT = 1e-6  # not zero, so that a place where every flight stands out still has a mean
NOISY_FLIGHT = 2  # flights count alike up to this many times the typical scatter, and by inverse variance beyond
QUIETEST_M = 1e-3  # keeps the weights finite when flights are identical
SAME_LEVEL_M = 0.3  # flights this near the common level always agree: the ocean alone can part them so far
FINE_PERCENT = 25  # a stack is averaged finely enough for three quarters of its length
ASTRAY = 1.5  # tolerances to the side: repeats were matched only at waypoints, and may part a little more between them
BRIDGED_STEPS = 1.6  # records are close if under this many steps apart: uneven, but with none missing
ORBIT_DAMPING = (1e-9, 3e-3, 3e-3)  # of the bias, the sine and the cosine: a short flight cannot tell them apart


def stack_passes(records: xr.Dataset, passes: xr.Dataset, tolerance_km: float) -> tuple[xr.Dataset, Counter[str]]:
    """One profile of heights for each ground track, and counts of what was merged or left out.

    `records` have the `averaging_km` of their place; `passes` their leader, sea state and mission's usual noise.
    """
    counts: Counter[str] = Counter()
    number, along, height = records["pass"].values, records.along_km.values, records.ssh.values
    vectors, averaging_km = unit_vectors(records.lon.values, records.lat.values), records.averaging_km.values
    leader, sea_state, usual_m = (passes[f"pass_{name}"].values for name in ("profile", "sea_state", "usual_noise"))
    repeated = np.bincount(leader[leader >= 0]) > 1
    tracks: dict[int, list[Profile]] = {}
    for rows in run_slices(number):
        k, ones, length_km = int(number[rows.start]), np.ones(rows.stop - rows.start), averaging_km[rows]
        if repeated[leader[k]]:  # a stack is sampled evenly, as finely as most of it needs
            length_km = ones * np.percentile(length_km, FINE_PERCENT)
        raw = Profile(k, vectors[rows], height[rows], ones, ones, 0 * ones, sea_state[k] * ones)
        flight = averaged(raw, along[rows], length_km, usual_m[k])
        counts["records averaged with close neighbours"] += len(ones) - len(flight.height_m)
        tracks.setdefault(int(leader[k]), []).append(flight)
    profiles = []
    for lead, flights in sorted(tracks.items()):
        flights.sort(key=lambda flight: (flight.number != lead, -len(flight.height_m)))
        profiles += _stacked(flights, tolerance_km, counts) if len(flights) > 1 else flights

    number = np.repeat([p.number for p in profiles], [len(p.height_m) for p in profiles]).astype(np.int32)
    lon, lat = lon_lat(np.concatenate([p.vectors for p in profiles]))
    columns = {
        "lon": lon,
        "lat": lat,
        "height": np.concatenate([p.height_m for p in profiles]),
        "profile": number,
        "along_km": along_track_km(lon, lat, run_starts(number)),
    }
    for name in ("flights", "samples", "span_km", "sea_state"):
        columns[name] = np.concatenate([getattr(p, name) for p in profiles]).astype(np.float32)
    return xr.Dataset({name: ("point", column) for name, column in columns.items()}), counts


def _stacked(flights: list[Profile], tolerance_km: float, counts: Counter[str]) -> list[Profile]:
    """The stack, followed by any flights that stray from the track and stay profiles of their own."""
    frame = track_frame(flights[0].vectors)
    angles = [np.arctan2(f.vectors @ frame[1], f.vectors @ frame[0]) for f in flights]
    usable = np.array([len(a) > 3 and bool((np.diff(a) > 0).all()) for a in angles])
    if not usable[0]:
        return flights
    step = float(np.median(np.diff(angles[0])))
    ends = (np.array([min(a[0] for a in angles), max(a[-1] for a in angles)]) - angles[0][0]) / step
    angle = angles[0][0] + step * np.arange(np.floor(ends[0]), np.ceil(ends[1]) + 1)
    across, height = np.full((2, len(flights), len(angle)), np.nan)
    for k in np.flatnonzero(usable):
        columns = np.column_stack([flights[k].vectors @ frame[2], flights[k].height_m])
        across[k], height[k] = _resampled(angles[k], columns, angle, step).T
    astray = (np.abs(across - across[0]) > ASTRAY * tolerance_km / RADIUS_KM).any(axis=1)
    usable &= ~astray & (np.isfinite(height + height[0]).sum(axis=1) >= 3)
    if usable.sum() < 2:
        return flights

    seen = np.isfinite(height[usable]).any(axis=0)
    angle, across, height = angle[seen], across[usable][:, seen], height[usable][:, seen]
    stack, weight = _robust_mean(angle, height, counts)
    # Removing each flight's offset moved its heights onto the mean track; its positions must follow.
    offset = np.nanmean(across - across[0], axis=1, keepdims=True)
    side = (weight * np.nan_to_num(across - offset)).sum(axis=0) / weight.sum(axis=0)
    side += np.average(offset[:, 0], weights=weight.sum(axis=1))
    flat = np.sqrt(1 - side**2)
    vectors = np.column_stack([flat * np.cos(angle), flat * np.sin(angle), side]) @ frame
    counts["passes stacked"] += int(usable.sum())
    counts["stacks"] += 1
    depth = weight.sum(axis=0)
    rest = [flight for flight, used in zip(flights, usable, strict=True) if not used]
    lead, even = flights[0], np.ones(len(depth))
    states2 = [np.median(flight.sea_state) ** 2 for flight in compress(flights, usable)]
    sea_state = np.sqrt(np.average(states2, weights=weight.sum(axis=1)))
    sizes = depth * lead.samples.mean(), even * np.median(lead.span_km), even * sea_state
    return [Profile(lead.number, vectors, stack, depth, *sizes), *rest]


def track_frame(vectors: Array) -> Array:
    """Unit vectors to the middle of a track, along it, and to its pole."""
    middle = vectors.mean(axis=0)
    middle /= np.linalg.norm(middle)
    ahead = vectors[-1] - vectors[0]
    ahead -= middle * (ahead @ middle)
    ahead /= np.linalg.norm(ahead) or 1.0
    return np.array([middle, ahead, np.cross(middle, ahead)])


def _resampled(angle: Array, columns: Array, target: Array, step: float) -> Array:
    """Cubic interpolation within a third of a step of a record, or between close records; NaN elsewhere."""
    after = np.searchsorted(angle, target).clip(1, len(angle) - 1)
    behind, ahead = target - angle[after - 1], angle[after] - target
    known = np.minimum(np.abs(behind), np.abs(ahead)) < step / 3
    known |= (behind > 0) & (ahead > 0) & (behind + ahead < BRIDGED_STEPS * step)
    out = np.full((len(target), columns.shape[1]), np.nan)
    out[known] = make_interp_spline(angle, columns, check_finite=False)(target[known])
    return out


def _robust_mean(angle: Array, height: Array, counts: Counter[str]) -> tuple[Array, Array]:
    """Align the flights by their orbit errors, average them, and restore the level on which most agree."""
    known = np.isfinite(height)
    basis = np.column_stack([np.ones_like(angle), np.sin(angle), 1 - np.cos(angle)])
    orbit = column_median((height - height[0]).T)[:, None]
    weight = known.astype(float)
    for _ in range(2):
        stack = column_median(height - orbit)
        orbit = _orbit_curves(basis, weight, height - stack)
        misfit = height - orbit - column_median(height - orbit)
        spread = np.maximum(MAD_TO_SIGMA * column_median(np.abs(misfit).T), QUIETEST_M)
        typical = max(float(np.median(spread)), robust_sigma(misfit[misfit != 0]) if (misfit[known]).any() else 0)
        outlier = (np.abs(misfit) > OUTLIER_SIGMAS * np.maximum(spread, typical)[:, None]) & (known.sum(axis=0) > 2)
        weight = (
            known
            * np.where(outlier, OUTLIER_WEIGHT, 1)
            * np.minimum(1, (NOISY_FLIGHT * typical / spread) ** 2)[:, None]
        )
    counts["heights that disagree with their stack"] += int(outlier.sum())
    stack = (weight * np.nan_to_num(height - orbit)).sum(axis=0) / weight.sum(axis=0)

    departure = np.where(known, orbit, np.nan)
    departure = np.sqrt(np.nanmean((departure - column_median(departure)) ** 2, axis=1))
    agrees = departure <= max(OUTLIER_SIGMAS * robust_sigma(departure), SAME_LEVEL_M)
    counts["passes off the level of their stack"] += int((~agrees).sum())
    vote = weight[agrees].sum(axis=0)
    level = divide((weight * np.nan_to_num(height - stack))[agrees].sum(axis=0), vote)
    return stack + _orbit_curves(basis, vote[None], level[None])[0], weight


def _orbit_curves(basis: Array, weight: Array, misfit: Array) -> Array:
    """A bias and a once-a-revolution term through each row, the latter damped where the row is short."""
    weighted = weight[:, :, None] * basis
    normal = weighted.transpose(0, 2, 1) @ basis + np.diag(ORBIT_DAMPING)
    right = (weighted * np.nan_to_num(misfit)[:, :, None]).sum(axis=1)
    return np.linalg.solve(normal, right[:, :, None])[:, :, 0] @ basis.T
