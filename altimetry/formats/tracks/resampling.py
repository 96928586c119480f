"""Carry values between a product's 1 Hz records and its 20 or 40 Hz records."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline

from altimetry.arrays import Array, group_mean

GAP_S = 1.6  # 1 Hz records are 0.9 to 1.1 s apart, so a longer step has lost one
SAME_TIME_S = 0.25  # closer 1 Hz records are repeats, and would give a wild slope
HALF_RECORD_S = 0.6  # how far a high-rate record lies from the middle of its second, at most
WHOLE_RECORD_S = 1.1  # and from any other instant in that second


@dataclass(frozen=True)
class Timing:
    """The times at both rates, and for each high-rate record the row of its 1 Hz parent, or -1."""

    time_1hz_s: Array
    time_s: Array
    parent: Array

    def held(self, values_1hz: Array) -> Array:
        """Each record's parent's value; NaN if it has no parent."""
        return np.append(values_1hz, np.nan)[self.parent]

    def averaged(self, values: Array) -> Array:
        """The mean of each second's finite values."""
        known = np.isfinite(values) & (self.parent >= 0)
        return group_mean(self.parent[known], values[known], len(self.time_1hz_s))

    def interpolated(self, values_1hz: Array, degree: int = 1) -> Array:
        """A spline in time through each unbroken run of finite 1 Hz values; NaN where the parent's is not finite.

        The outer half seconds of a run are extrapolated, so that nothing is carried over a gap.

        >>> timing = Timing(np.array([0.0, 1, 5]), np.array([0.25, 1.25, 4.75]), np.array([0, 1, 2]))
        >>> timing.interpolated(np.array([0.0, 4, 100])).tolist()
        [1.0, 5.0, 100.0]
        """
        nodes = _in_time_order(self.time_1hz_s, np.isfinite(values_1hz))
        nodes = nodes[np.diff(self.time_1hz_s[nodes], prepend=-np.inf) > SAME_TIME_S]
        node_s = self.time_1hz_s[nodes]
        breaks = np.flatnonzero(np.diff(node_s) > GAP_S) + 1

        result = self.held(values_1hz)
        rows = _in_time_order(self.time_s, np.isfinite(result))
        mid_gap_s = (node_s[breaks - 1] + node_s[breaks]) / 2
        rows_by_run = np.split(rows, np.searchsorted(self.time_s[rows], mid_gap_s))
        for run, inside in zip(np.split(nodes, breaks), rows_by_run, strict=True):
            if len(run) > 1:
                start_s = self.time_1hz_s[run[0]]
                spline = make_interp_spline(self.time_1hz_s[run] - start_s, values_1hz[run], min(degree, len(run) - 1))
                result[inside] = spline(self.time_s[inside] - start_s)
        return result

    def roughness(self, values: Array) -> float:
        """The mean square of what changes within a second, as steps and kinks do; longer waves hardly count.

        It is taken from fourth differences over a quarter of a second, and is infinite if there are none.
        """
        rows = _in_time_order(self.time_s, self.parent >= 0)
        if len(rows) < 2:
            return np.inf
        lag = max(int(np.bincount(self.parent[rows]).max()) // 4, 1)
        differences, time_s = values[rows], self.time_s[rows]
        for _ in range(4):
            differences = differences[lag:] - differences[:-lag]
        unbroken = (time_s[4 * lag :] - time_s[: -4 * lag] < WHOLE_RECORD_S) & np.isfinite(differences)
        return float(np.mean(differences[unbroken] ** 2)) if unbroken.any() else np.inf


def timing_of(time_1hz_s: Array, time_s: Array, stated_parent: Array | None) -> Timing:
    """Pair the records as the file states, or else by the nearest time.

    Stated rows are not trusted if they disagree with the times, as they do in a file that was cut to a region.
    """
    if stated_parent is not None:
        parent = np.where((stated_parent >= 0) & (stated_parent < len(time_1hz_s)), stated_parent, -1).astype(int)
        apart_s = np.abs(time_s - np.append(time_1hz_s, np.nan)[parent])
        if np.isfinite(apart_s).any() and np.nanmax(apart_s) < WHOLE_RECORD_S:
            return Timing(time_1hz_s, time_s, np.where(np.isfinite(apart_s), parent, -1))
    rows = _in_time_order(time_1hz_s, np.isfinite(time_1hz_s))
    if not len(rows):
        return Timing(time_1hz_s, time_s, np.full(len(time_s), -1))
    halfway_s = (time_1hz_s[rows[:-1]] + time_1hz_s[rows[1:]]) / 2
    nearest = rows[np.searchsorted(halfway_s, time_s)]
    return Timing(time_1hz_s, time_s, np.where(np.abs(time_s - time_1hz_s[nearest]) < HALF_RECORD_S, nearest, -1))


def _in_time_order(time_s: Array, wanted: Array) -> Array:
    rows = np.flatnonzero(wanted & np.isfinite(time_s))
    return rows[np.argsort(time_s[rows], kind="stable")]
