"""Find where tracks cross, and what they disagree by there."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.spatial import cKDTree

from altimetry.arrays import Array, group_mean, rms, robust_sigma, run_starts
from altimetry.ellipsoid import RADIUS_KM, lon_lat, step_km, unit_vectors
from altimetry.profiles.adjust import adjust_tracks
from altimetry.profiles.passes import along_track_km

BAND = 60_000  # pieces of track searched at once, which bounds the memory of their pairs
TILT_KM = 1000.0  # tilts are given over this length, so that they are of a size with the biases
OUTLIER_SIGMAS = 4.0  # one sound crossing in 16,000 is this far out
LEAST_SCATTER = 0.01  # of the rms before adjustment, so that a near-perfect fit does not make outliers of the rest
# Steps are cut into pieces about as long as this percentile of them, so most stay whole; but none into more than this.
WHOLE_PERCENT, MOST_PIECES = 90, 30


def find_crossings(lon: Array, lat: Array, value: Array, track: Array, max_gap_km: float = 20.0) -> xr.Dataset:
    """Crossings between different tracks, whose rows must be together and in order. Interpolation is linear."""
    vectors = unit_vectors(lon, lat)
    length_km = step_km(vectors)
    steps = np.flatnonzero((track[1:] == track[:-1]) & (length_km > 0) & (length_km <= max_gap_km))
    poles = np.cross(vectors[:-1], np.diff(vectors, axis=0))
    found = [(np.zeros((0, 2), int), np.zeros((0, 2)))]
    for pairs in _near_steps(vectors, steps, length_km[steps]):
        pairs = pairs[track[pairs[:, 0]] != track[pairs[:, 1]]]
        # Two steps cross if the ends of each lie on opposite sides of the other's great circle.
        shares: list[Array] = []
        for own, other in ((0, 1), (1, 0)):
            pole, origin = poles[pairs[:, other]], vectors[pairs[:, other]]
            start, end = (np.einsum("ij,ij->i", pole, vectors[pairs[:, own] + k] - origin) for k in (0, 1))
            across = (start > 0) != (end > 0)
            pairs, shares = pairs[across], [*(s[across] for s in shares), start[across] / (start - end)[across]]
        found.append((pairs, np.column_stack(shares)))
    pairs, share = map(np.concatenate, zip(*found, strict=True))
    first = np.unique(pairs[:, 0] * len(lon) + pairs[:, 1], return_index=True)[1]
    pairs, share = pairs[first], share[first]

    def between(column: Array) -> Array:
        return column[pairs] * (1 - share) + column[pairs + 1] * share

    along_km, index = along_track_km(lon, lat, run_starts(track)), np.cumsum(run_starts(track)) - 1
    values, from_middle_km = between(value), between(along_km - group_mean(index, along_km)[index])
    place = lon_lat(vectors[pairs[:, 0]] * (1 - share[:, :1]) + vectors[pairs[:, 0] + 1] * share[:, :1])
    columns = {"lon": place[0], "lat": place[1]}
    for name, both in (("track", track[pairs]), ("value", values), ("along_km", from_middle_km)):
        columns |= {f"{name}_1": both[:, 0], f"{name}_2": both[:, 1]}
    columns["difference"] = values[:, 0] - values[:, 1]
    return xr.Dataset({name: ("crossing", column) for name, column in columns.items()})


def _near_steps(vectors: Array, steps: Array, length_km: Array) -> Iterator[Array]:
    """Pairs of steps near enough to cross. Long steps are indexed in pieces, to keep the search radius small."""
    if not len(steps):
        return
    reach_km = max(1.01 * np.percentile(length_km, WHOLE_PERCENT), length_km.max() / MOST_PIECES)
    count = np.ceil(length_km / reach_km).astype(int)
    owner = np.repeat(steps, count)
    piece = np.arange(len(owner)) - np.repeat(np.cumsum(count) - count, count)  # counted within its step
    share = ((piece + 0.5) / np.repeat(count, count))[:, None]
    middles, radius = vectors[owner] * (1 - share) + vectors[owner + 1] * share, 1.001 * reach_km / RADIUS_KM
    order = np.argsort(middles[:, 2], kind="stable")
    middles, owner = middles[order], owner[order]
    for start in range(0, len(owner), BAND):
        stop = np.searchsorted(middles[:, 2], middles[min(start + BAND, len(owner)) - 1, 2] + radius, "right")
        pairs = cKDTree(middles[start:stop], balanced_tree=False).query_pairs(radius, output_type="ndarray")
        first, second = owner[start + pairs[pairs[:, 0] < BAND]].T
        yield np.column_stack([np.minimum(first, second), np.maximum(first, second)])


def adjust_crossings(crossings: xr.Dataset, tracks: int, tilt: bool) -> xr.Dataset:
    """Add each track's `bias` and `tilt` (per 1000 km from its middle), and each crossing's `adjusted` difference.

    Crossings that stand out after a first solution, as at spikes, get less weight in a second.
    """
    pairs = np.column_stack([crossings.track_1.values, crossings.track_2.values])
    positions = np.column_stack([crossings.along_km_1.values, crossings.along_km_2.values]) / TILT_KM
    difference, weights = crossings.difference.values, None
    for _ in range(2):
        terms = adjust_tracks(pairs, difference, tracks, positions if tilt else None, weights=weights)
        bias, slope = terms[:, 0], terms[:, 1] if tilt else np.zeros(tracks)
        adjusted = difference - (bias[pairs] + slope[pairs] * positions) @ [1, -1]
        limit = OUTLIER_SIGMAS * np.fmax(robust_sigma(adjusted), LEAST_SCATTER * np.fmax(rms(difference), 1e-9))
        weights = np.minimum(1, limit / np.maximum(np.abs(adjusted), 1e-12)) ** 2
    count = np.bincount(pairs.ravel(), minlength=tracks)
    return crossings.assign(
        adjusted=("crossing", adjusted), bias=("track", bias), tilt=("track", slope), crossings=("track", count)
    )


def scatter(values: Array) -> dict[str, float]:
    """The usual statistics of some differences."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return dict.fromkeys(("mean", "std", "rms", "robust std", "largest"), np.nan)
    figures = finite.mean(), finite.std(), rms(finite), robust_sigma(finite - np.median(finite)), np.abs(finite).max()
    return dict(zip(("mean", "std", "rms", "robust std", "largest"), map(float, figures), strict=True))
