"""Tell spikes, bursts and steps in a profile from steep geoid."""

import numpy as np

from altimetry.arrays import Array, run_limits, run_starts

LONGEST_BURST = 20  # records
SMALLEST_STEP_M = 0.5


def find_bursts(along_km: Array, height: Array, segment: Array, noise_m: Array) -> tuple[Array, Array]:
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
    # The level must differ three records out on either side too, or this is only the flank of a small spike.
    sides = np.clip(rows[:, None] + np.arange(-2, 4), low[:, None], high[:, None] + 1)
    level = height[sides] - np.median(slope[near], axis=1, keepdims=True) * along_km[sides]
    lasting = np.abs(np.median(level[:, 3:], axis=1) - np.median(level[:, :3], axis=1)) > 0.7 * limit_m[rows]
    sudden = (own * length_km[rows] > limit_m[rows]) & (own > 5 * np.sort(apart, axis=1)[:, 2])
    steps[rows[sudden & lasting] + 1] = True
    begin, end = run_limits(starts | steps)
    bursts = (end - begin < LONGEST_BURST) & ((begin > first) | (end < last))
    bursts &= ~((begin == first) | (end == last)) | (2 * (end - begin) < last - first)
    return bursts, steps & ~bursts & ~np.roll(bursts, 1)


def find_spikes(along_km: Array, height: Array, first: Array, last: Array, noise_m: Array, sigmas: float) -> Array:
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
    far = np.abs(height[rows] - level) > sigmas * np.maximum(noise_m[rows], roughness_m)
    suspects, near = rows[far], around(first, last, 9)[far]
    # A curve through the sound neighbours must miss them too, by more than it misses those neighbours.
    sound = ~np.isin(near, suspects)
    offset = (along_km[near] - along_km[suspects, None]) / np.ptp(along_km[near], axis=1, keepdims=True)
    terms = offset[:, :, None] ** np.arange(4) * sound[:, :, None]
    inverse = np.linalg.inv(terms.transpose(0, 2, 1) @ terms + 1e-9 * np.eye(4))
    rise = (height[near] - height[suspects, None]) * sound
    curve = inverse @ terms.transpose(0, 2, 1) @ rise[:, :, None]
    misfit_m = np.sqrt(((rise - (terms @ curve)[:, :, 0]) ** 2).sum(axis=1) / np.maximum(sound.sum(axis=1) - 4, 1))
    expected_m = np.maximum(noise_m[suspects], misfit_m) * np.sqrt(1 + inverse[:, 0, 0])
    return suspects[(np.abs(curve[:, 0, 0]) > 0.7 * sigmas * expected_m) | ((last - first)[far] < 7)]
