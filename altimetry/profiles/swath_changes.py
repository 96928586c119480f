"""Measure what changes in time under one swath, before its cycles are stacked.

Where swaths do not cross, no fit can tell a ridge from an eddy. But the ridge is the same in every cycle, so the
cycles' scatter about their mean is noise alone. One cycle has no scatter; there the product's anomaly bounds the noise,
since it holds all that changes, and besides that only what the mean surface lacks.

Both are measured in bends: second differences along the swath, at several lags. Those feel neither the offsets of the
columns nor the calibration.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter, maximum_filter1d

from altimetry.arrays import Array, divide
from altimetry.profiles.lifetime import LIFETIMES_DAYS, likeliest_days, mean_correlation
from altimetry.profiles.pixels import smoothed

LAGS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32])  # in lines
LOCAL = (LAGS >= 12) & (LAGS <= 16)  # these follow the eddies from place to place: longer ones would blur a jet
LASTING = LAGS >= 16  # and these, their lifetime
SHORT = (LAGS >= 2) & (LAGS <= 3)  # and these, fronts and internal waves
RESTLESS_GAIN = 3.0  # such waves span several pixels, so they harm the map as this much more white noise would
LOCAL_PIXELS = (18.0, 14.0)  # the Gaussian, along and across, over which the eddies' size is averaged
USUAL_LOOKS = 0.7  # the whole swath's size counts in that average as this many cycles
PIXELS_PER_LOOK = 500  # of one cycle, for an independent look at the eddies
BOUND = 1.5  # times the anomaly's variance: scatter that is scaled up for lasting eddies may not exceed this
CLIPPED = 12.0  # times the mean variance round about: more is rain, or a ridge that the mean surface lacks
FLOOR_LAG, SMOOTH_PERCENT = 4, 25  # the anomaly is trusted where the mean surface bends as little as in this share
CALMEST_M2 = 0.002**2
CYCLE_DAYS = 20.86  # for cycles without times
SAME_FLIGHT_DAYS = 0.04  # half a revolution


@dataclass(frozen=True)
class Changes:
    """What changes under a swath, for one flight.

    At each of `LAGS`: the `variance_m2` of the bends, and the `weight` of pixels and cycles behind it. `eddies_m` is a
    raster of the rms bend at the `LOCAL` lags, less white noise; NaN if nothing could be measured. `restless` is a
    raster of factors on the white noise's variance. Eddies that outlast a cycle leave `persistence` times the variance
    in the stack that fresh ones would.
    """

    variance_m2: Array
    weight: Array
    eddies_m: Array
    restless: Array
    persistence: float
    lifetime_evidence: Array
    from_anomaly: bool = False


def bends(values: Array, lag: int) -> Array:
    """Second differences along the swath, scaled to keep white noise whole; NaN within `lag` of either end."""
    out = np.full(values.shape, np.nan, np.float32)
    if len(values) > 2 * lag:
        out[lag:-lag] = (values[2 * lag :] - 2 * values[lag:-lag] + values[: -2 * lag]) / np.sqrt(6)
    return out


class ChangeMeter:
    """Takes a swath's cycles in order of time, and keeps only sums."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._count, self._sum, self._squares = np.zeros((3, len(LAGS), *shape), np.float32)
        self._previous = np.full((LASTING.sum() + 1, *shape), np.nan, np.float32)
        self._step_sums = np.zeros((2, len(self._previous)))  # of half the squared change from a cycle to the next
        self._days: list[float] = []

    def add(self, anomaly_m: Array, day: float) -> None:
        """`anomaly_m` is NaN wherever a pixel is in doubt."""
        if self._days and abs(day - self._days[-1]) < SAME_FLIGHT_DAYS:  # a copy would show a sea that never changes
            return
        bent = np.array([bends(anomaly_m, lag) for lag in LAGS])
        known, kept = np.isfinite(bent), bent[LASTING | (LAGS == 1)]
        bent[~known] = 0
        self._count += known
        self._sum += bent
        self._squares += bent**2
        step_m2, self._previous = (kept - self._previous) ** 2 / 2, kept
        self._step_sums += np.nansum(step_m2, axis=(1, 2)), np.isfinite(step_m2).sum(axis=(1, 2))
        self._days.append(day if np.isfinite(day) else max(self._days, default=0) + CYCLE_DAYS)

    def changes(self, mean_surface_m: Array) -> Changes:
        """`mean_surface_m` is the product's, from which the anomalies are measured; zero if it has none."""
        days, freedom = np.array(self._days), (self._count - 1).clip(0)
        trust = _smooth_floor(mean_surface_m) * (self._count > 0)
        anomaly_m2 = divide(self._squares, self._count, 0)
        bound_m2 = _mean(_clipped(anomaly_m2, trust), trust)
        if freedom[0].sum() < 0.1 * trust[0].sum() or not freedom.any():  # the cycles hardly overlap
            unknown = np.zeros(len(LIFETIMES_DAYS))
            persistence = 1 + (len(days) - 1) * mean_correlation(days, likeliest_days()) if freedom.any() else 1.0
            eddies_m, restless = (f(_clipped(anomaly_m2, trust), trust, bound_m2) for f in (_local_m, _restless))
            return Changes(bound_m2, trust.sum(axis=(1, 2)), eddies_m, restless, persistence, unknown, True)

        scatter_m2 = divide(self._squares - divide(self._sum**2, self._count, 0), freedom, 0).clip(0)
        evidence = self._lifetime_evidence(days, _mean(scatter_m2, freedom), freedom[LASTING].mean(axis=0).sum())
        scatter_m2 = _clipped(scatter_m2, freedom)
        variance_m2, correlation = _mean(scatter_m2, freedom), mean_correlation(days, likeliest_days(evidence))

        # The scatter lacks the share of the eddies that the cycles have in common. White noise has none.
        found_m2 = variance_m2 - variance_m2[0]
        whole_m2 = found_m2 / (1 - correlation * (LAGS / LAGS[-1]) ** 0.5)
        whole_m2 = np.fmax(np.fmin(whole_m2, BOUND * (bound_m2 - bound_m2[0])), found_m2)
        gain = np.sqrt(max(whole_m2[LOCAL].mean() / max(found_m2[LOCAL].mean(), CALMEST_M2), 1))
        eddies_m, persistence = gain * _local_m(scatter_m2, freedom, variance_m2), 1 + (len(days) - 1) * correlation
        restless = _restless(scatter_m2, freedom, variance_m2)
        return Changes(variance_m2[0] + whole_m2, freedom.sum(axis=(1, 2)), eddies_m, restless, persistence, evidence)

    def _lifetime_evidence(self, days: Array, variance_m2: Array, pixels: float) -> Array:
        """Lasting eddies change less from one cycle to the next than over all the cycles."""
        step_m2 = divide(*self._step_sums)
        ratio = divide(np.sum(step_m2[1:] - step_m2[0]), np.sum(variance_m2[LASTING] - variance_m2[0]))
        if len(days) < 3 or not ratio > 0:
            return np.zeros(len(LIFETIMES_DAYS))
        steps = np.diff(days).clip(1e-3)
        expected = [
            (1 - np.exp(-steps / lifetime)).mean() / max(1 - mean_correlation(days, lifetime), 1e-6)
            for lifetime in LIFETIMES_DAYS
        ]
        return -0.5 * np.log(np.divide(expected, ratio)) ** 2 / (PIXELS_PER_LOOK / pixels + 0.03**2)


def _mean(values: Array, weight: Array) -> Array:
    return divide((values * weight).sum(axis=(1, 2)), weight.sum(axis=(1, 2)))


def _around(values: Array) -> Array:
    return gaussian_filter(values, LOCAL_PIXELS, mode="constant", truncate=3)


def _clipped(variance_m2: Array, weight: Array) -> Array:
    """Each lag's raster, with no pixel far above the lines round it."""
    total, count = (gaussian_filter(v.sum(axis=2), (0, 2 * LOCAL_PIXELS[0])) for v in (variance_m2 * weight, weight))
    return np.minimum(variance_m2, CLIPPED * divide(total, count, 0)[:, :, None])


def _smooth_floor(mean_surface_m: Array) -> Array:
    """For each lag, how far the anomaly's bends can be trusted to hold no geoid: a mean surface errs where rough."""
    if not np.nan_to_num(mean_surface_m).any():
        return np.zeros((len(LAGS), *mean_surface_m.shape))
    rough_m2 = sum(
        smoothed(v**2, FLOOR_LAG) for v in (bends(mean_surface_m, FLOOR_LAG), bends(mean_surface_m.T, FLOOR_LAG).T)
    )
    trust = []
    for lag in LAGS:
        worst_m2 = maximum_filter1d(rough_m2, 2 * lag + 1, axis=0)
        smooth_m2 = np.percentile(worst_m2[np.isfinite(mean_surface_m)], SMOOTH_PERCENT) + CALMEST_M2
        trust.append(1 / (1 + (worst_m2 / smooth_m2 / 2) ** 2))
    return np.array(trust)


def _restless(variance_m2: Array, weight: Array, usual_m2: Array) -> Array:
    """The factor on the white noise's variance that stands for fronts and internal waves, where those are strong."""
    pixels = np.divide(LOCAL_PIXELS, 2)
    looks, found_m2, white_m2 = (
        gaussian_filter(v, pixels, mode="constant")
        for v in (weight[SHORT].mean(axis=0), (variance_m2 * weight)[SHORT].mean(axis=0), variance_m2[0] * weight[0])
    )
    white_m2 = divide(white_m2, gaussian_filter(weight[0], pixels, mode="constant"), 0)
    excess_m2 = divide(found_m2, looks, 0) - white_m2 - (usual_m2[SHORT].mean() - usual_m2[0])
    return 1 + np.nan_to_num(looks / (looks + USUAL_LOOKS / 2) * (RESTLESS_GAIN * excess_m2 / usual_m2[0]).clip(0))


def _local_m(variance_m2: Array, weight: Array, usual_m2: Array) -> Array:
    """The rms bend round each pixel, less white noise. Where little is known it is the whole swath's."""
    looks = _around(weight[LOCAL].mean(axis=0))
    found_m2 = divide(_around((variance_m2 * weight)[LOCAL].mean(axis=0)), looks, 0)
    white_m2 = divide(_around(variance_m2[0] * weight[0]), _around(weight[0]), 0)
    whole_m2 = np.maximum(usual_m2[LOCAL].mean() - usual_m2[0], CALMEST_M2)
    local_m2 = np.maximum(found_m2 - white_m2, 0.1 * white_m2 + CALMEST_M2)
    return np.sqrt(whole_m2 * (local_m2 / whole_m2) ** (looks / (looks + USUAL_LOOKS / 2)))
