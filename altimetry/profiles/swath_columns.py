"""The errors that each column of a swath has in every cycle: the offsets of its edges, and a ripple across it.

No number of cycles averages them down, and in a map they are stripes. They are the one part of the stacked anomaly
that stays the same for hundreds of km along the swath, and so they are measured there and taken out.
"""

import numpy as np
from scipy.linalg import toeplitz

from altimetry.arrays import Array, divide

NEAR_KM, FAR_KM = 10.0, 60.0  # SWOT's requirements hold between these distances from nadir
EDGE_M = 0.004  # the offset 1 km beyond those; measured swaths have 1 cm at 2 km, and 6 cm at 6 km
RIPPLES_M = (0.0, 0.0005, 0.001, 0.002, 0.003)  # the sizes that are tried; a measured pass has 1.6 mm
RIPPLE_KM = 2.0  # the width of its Gaussian covariance
BROAD_M, BROAD_KM = 0.05, 18.0  # eddies and calibration, which a mean along the swath still holds
STRETCH_LINES = 12  # the means of stretches this long are about independent
FEWEST_STRETCHES = 3
SIGNIFICANT = 2.0  # the gain in log likelihood for which a ripple is believed


def edge_error_m(cross_km: Array) -> Array:
    """The usual offset of columns at these distances from nadir."""
    beyond_km = np.maximum(NEAR_KM - np.abs(cross_km), np.abs(cross_km) - FAR_KM)
    return EDGE_M * np.where(beyond_km > 0.5, beyond_km, 0) ** 1.5


def gaussian_correlation(places_km: Array, width_km: float) -> Array:
    return np.exp(-0.5 * ((places_km - places_km[:, None]) / width_km) ** 2)


def column_offsets_m(anomaly_m: Array, cross_km: Array) -> tuple[Array, float]:
    """Each column's offset, and the rms of the ripple that is left when they are taken out. Both are rasters.

    With F the offsets' prior covariance, D the steps from column to column, s the mean steps along the swath and C
    their errors' covariance, the offsets are F D' (D F D' + C)^-1 s.
    """
    steps_m, covariance_m2 = _mean_steps(anomaly_m)
    if not (known := np.isfinite(steps_m)).any():
        return np.zeros(anomaly_m.shape[1]), RIPPLES_M[-2]
    filled = np.flatnonzero(np.isfinite(cross_km).any(axis=0))
    cross_km = np.interp(np.arange(anomaly_m.shape[1]), filled, np.nanmean(cross_km[:, filled], axis=0))
    stepping, steps_m = np.diff(np.eye(len(cross_km)), axis=0)[known], steps_m[known]
    errors_m2 = covariance_m2[np.ix_(known, known)]
    errors_m2 += BROAD_M**2 * stepping @ gaussian_correlation(cross_km, BROAD_KM) @ stepping.T

    def prior_m2(ripple_m: float) -> Array:
        return ripple_m**2 * gaussian_correlation(cross_km, RIPPLE_KM) + np.diag(edge_error_m(cross_km) ** 2)

    def evidence(ripple_m: float) -> float:
        total_m2 = stepping @ prior_m2(ripple_m) @ stepping.T + errors_m2
        misfit = steps_m @ np.linalg.solve(total_m2, steps_m)
        return -0.5 * (misfit + np.linalg.slogdet(total_m2)[1]) - SIGNIFICANT * (ripple_m > 0)

    prior = prior_m2(max(RIPPLES_M, key=evidence))
    gain = np.linalg.solve(stepping @ prior @ stepping.T + errors_m2, stepping @ prior).T
    left_m2 = (prior - gain @ stepping @ prior).diagonal()
    inside = (edge_error_m(cross_km) == 0) & np.isfinite(anomaly_m).any(axis=0)
    return gain @ steps_m, float(np.sqrt(left_m2[inside].clip(0).mean())) if inside.any() else 0.0


def _mean_steps(anomaly_m: Array) -> tuple[Array, Array]:
    """The mean step from each column to the next, NaN if unknown; and their covariance, from the stretches' scatter."""
    steps_m = np.pad(np.diff(anomaly_m, axis=1), ((0, -len(anomaly_m) % STRETCH_LINES), (0, 0)), constant_values=np.nan)
    steps_m = steps_m.reshape(-1, STRETCH_LINES, steps_m.shape[1])
    share = np.isfinite(steps_m).mean(axis=1)
    steps_m, share = divide(np.nansum(steps_m, axis=1), STRETCH_LINES * share, 0), share * (share > 0.4)
    enough = (share > 0).sum(axis=0) >= FEWEST_STRETCHES
    if not enough.any():
        return np.full(len(enough), np.nan), np.eye(len(enough))

    # A stretch that scatters more than is usual, as over a ridge that the mean surface lacks, counts for less.
    weight = share = share * enough
    for _ in range(3):
        mean_m = divide((weight * steps_m).sum(axis=0), weight.sum(axis=0), 0)
        scatter_m2 = divide((share * (steps_m - mean_m) ** 2).sum(axis=1), (share > 0).sum(axis=1))
        usual_m2 = np.nanmedian(scatter_m2) + 1e-10
        weight = share / np.fmax(scatter_m2 / usual_m2, 1)[:, None]

    # The scatter is taken to be alike across the swath. Its covariance is tapered, to stay positive definite.
    scaled_m, count = np.sqrt(weight) * (steps_m - mean_m), len(enough)
    by_lag_m2 = np.array([np.vdot(scaled_m[:, lag:], scaled_m[:, : count - lag]) for lag in range(count)])
    by_lag_m2 *= np.exp(-0.5 * (np.arange(count) / STRETCH_LINES) ** 2) / ((weight > 0).sum() - enough.sum())
    doubt = divide(np.array(1.0), np.sqrt(weight.sum(axis=0)), 0)
    return np.where(enough, mean_m, np.nan), np.outer(doubt, doubt) * toeplitz(by_lag_m2) + 1e-10 * np.eye(count)
