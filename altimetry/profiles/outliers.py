"""Tell spikes, bursts and steps in a profile from steep geoid."""

import numpy as np

from altimetry.arrays import Array, run_limits, run_starts

LONGEST_BURST = 20  # records: a longer run has enough of them to stand as a pass of its own
# A step must exceed both of these. Lower limits would catch smaller faults, and begin to cut passes at scarps.
SMALLEST_STEP_M, STEP_SIGMAS = 0.5, 9
SUDDEN = 5  # times the median departure of the slopes round it, which rough geoid raises too
LENIENT = 0.7  # of a limit, for the tests that screen or confirm, lest noise in them let a true fault through
# A lone spike bends its neighbours by -1/2 of its own bend, and a seamount by nearly +1. At the end of a segment a
# spike bends only the next row, and the one after by 0. The limits lie between those cases.
REVERSED_BEND, END_BEND = -0.25, 0.4
# Windows, in records. Wider ones outvote more spikes, but follow the geoid less closely.
TREND_SLOPES, LEVEL_RECORDS, ROUGHNESS_BENDS, CURVE_RECORDS = 8, 5, 11, 9
# The roughness is the fourth smallest of those bends, which two spikes cannot reach, as each spoils three. Noise alone
# makes that about one deviation, so dividing it leaves the pass's noise to decide on smooth ground.
ROUGHNESS_RANK, ROUGHNESS_DIVISOR = 3, 1.5
ROUGHNESS_STEPS, CURVE_STEPS = 8, 7  # a segment with fewer steps has too few records for that test
CUBIC = 4  # terms


def find_bursts(along_km: Array, height: Array, segment: Array, noise_m: Array) -> tuple[Array, Array]:
    """Which rows lie in a short run that steps away from the profile, and which follow a step between long runs.

    A step is a rise from one record to the next that is far from the usual one there, while those beside it are not.
    """
    starts, steps = run_starts(segment), np.zeros(len(height), bool)
    first, last = run_limits(starts)
    length_km = np.where(starts[1:], np.inf, np.diff(along_km))
    slope = np.diff(height) / length_km
    limit_m = np.maximum(SMALLEST_STEP_M, STEP_SIGMAS * noise_m[1:])
    change = np.abs(np.diff(slope, prepend=0, append=0))
    rows = np.flatnonzero(~starts[1:] & (np.maximum(change[1:], change[:-1]) > limit_m / length_km))
    rows = rows[(last - first)[rows] >= 5]
    low, high = first[rows], last[rows] - 1
    near = np.clip(rows - 2, low, high - 4)[:, None] + np.arange(5)  # five slopes, centred where there is room
    usual = np.median(slope[near], axis=1, keepdims=True)
    scatter = np.median(np.abs(slope[near] - usual), axis=1)
    own = np.abs(slope[rows] - usual[:, 0])
    # The level must differ three records out on either side too, or this is only the flank of a small spike.
    sides = np.clip(rows[:, None] + np.arange(-2, 4), low[:, None], high[:, None] + 1)
    level = height[sides] - usual * along_km[sides]
    lasting = np.abs(np.median(level[:, 3:], axis=1) - np.median(level[:, :3], axis=1)) > LENIENT * limit_m[rows]
    sudden = (own * length_km[rows] > limit_m[rows]) & (own > SUDDEN * scatter)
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
    # First, the rows that bend sharply, and bend their neighbours the other way.
    rows = np.flatnonzero((np.abs(bend[inner]) > LENIENT * sigmas * noise_m) & (last - first >= 2))
    centre = inner[rows]
    ratios = bend[[centre - 1, centre + 1]] / bend[centre]
    reverses = np.where(centre == rows, ratios.min(axis=0) < REVERSED_BEND, ratios.max(axis=0) < END_BEND)
    rows = rows[reverses | (last - first == 2)[rows]]

    def around(low: Array, high: Array, width: int) -> Array:
        """Windows that slide inwards at the end of a segment, and wrap round in one that is too short."""
        start = np.maximum(np.minimum(rows - width // 2, high - width + 1), low)
        return start[:, None] + np.arange(width) % (high - start + 1)[:, None]

    # Of those, the ones far from the median of their detrended neighbours.
    first, last = first[rows], last[rows]
    trend = np.median(slope[around(first, last - 1, TREND_SLOPES)], axis=1)
    near = around(first, last, LEVEL_RECORDS)
    level = np.median(height[near] - trend[:, None] * (along_km[near] - along_km[rows, None]), axis=1)
    nearby = np.sort(np.abs(bend[around(first + 1, last - 1, ROUGHNESS_BENDS)]), axis=1)
    roughness_m = np.where(last - first >= ROUGHNESS_STEPS, nearby[:, ROUGHNESS_RANK] / ROUGHNESS_DIVISOR, 0)
    far = np.abs(height[rows] - level) > sigmas * np.maximum(noise_m[rows], roughness_m)
    suspects, near = rows[far], around(first, last, CURVE_RECORDS)[far]
    # A curve through the sound neighbours must miss them too, by more than it misses those neighbours.
    sound = ~np.isin(near, suspects)
    offset = (along_km[near] - along_km[suspects, None]) / np.ptp(along_km[near], axis=1, keepdims=True)
    terms = offset[:, :, None] ** np.arange(CUBIC) * sound[:, :, None]
    inverse = np.linalg.inv(terms.transpose(0, 2, 1) @ terms + 1e-9 * np.eye(CUBIC))
    rise = (height[near] - height[suspects, None]) * sound
    curve = inverse @ terms.transpose(0, 2, 1) @ rise[:, :, None]
    misfit_m = np.sqrt(((rise - (terms @ curve)[:, :, 0]) ** 2).sum(axis=1) / np.maximum(sound.sum(axis=1) - CUBIC, 1))
    expected_m = np.maximum(noise_m[suspects], misfit_m) * np.sqrt(1 + inverse[:, 0, 0])
    return suspects[(np.abs(curve[:, 0, 0]) > LENIENT * sigmas * expected_m) | ((last - first)[far] < CURVE_STEPS)]
