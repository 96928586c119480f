"""Filters on one swath's pixels, as an array of lines by columns that is NaN where there are none."""

import itertools
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import convolution_matrix
from scipy.ndimage import binary_dilation, correlate1d, gaussian_filter1d, uniform_filter

from altimetry.arrays import MAD_TO_SIGMA, Array, column_median, divide

FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1]) / np.sqrt(70)  # keeps white noise whole, and little of the geoid
QUIETEST_M = 0.001  # keeps the weights finite where heights are smooth or rounded
SEA_STATE_LINES = 30  # the Gaussian, of 60 km, over which the noise is followed along the swath
DISTURBED = 4.0  # pixels among others with this many times the usual variance, as under rain, are given that
FEWEST_DIFFERENCES = 12  # in a column: the median of fewer is mostly chance
CROWD = 4  # spikes in a square of 25 pixels are no accident, and the pixels among them no better
SQUARE = 5  # pixels along the side of that square, and of the one that measures noise: 10 km, about a rain cell
CLIPPED_SIGMAS = 3  # differences count for no more than this, so that spikes do not pass for a high sea
LINES_AT_ONCE = 32  # of a filter: more would multiply by more zeros
REVERSED_BEND = -0.3  # the two neighbours' bends sum to -1 times a lone spike's, and to nearly +2 times a seamount's


def as_raster(line: Array, column: Array, values: Array, shape: tuple[int, int] | None = None) -> Array:
    raster = np.full(shape or (line.max() + 1, column.max() + 1), np.nan)
    raster[line, column] = values
    return raster


def smoothed(values: Array, sigma: float, weight: Array | float = 1.0) -> Array:
    """A Gaussian mean of the known pixels, `sigma` pixels wide; zero far from any."""
    weight = np.isfinite(values) * weight
    return divide(blurred(weight * np.nan_to_num(values), sigma, sigma), blurred(weight * 1.0, sigma, sigma), 0)


def blurred(values: Array, along: float, across: float = 0) -> Array:
    """A Gaussian filter so many pixels wide, with zero beyond the ends. Matrix products are quicker than scipy's."""
    if across:
        band, columns = _gaussian(values.shape[1], across), values.shape[1]
        values = values @ band[:, (band.shape[1] - columns) // 2 :][:, :columns]
    band, lines = _gaussian(LINES_AT_ONCE, along), len(values)
    reach = (band.shape[1] - LINES_AT_ONCE) // 2
    padded = np.zeros((lines + -lines % LINES_AT_ONCE + 2 * reach, values[0].size))
    padded[reach : reach + lines] = values.reshape(lines, -1)
    windows = sliding_window_view(padded, band.shape[1], axis=0)[::LINES_AT_ONCE]
    return np.concatenate(band @ windows.transpose(0, 2, 1))[:lines].reshape(values.shape)


@lru_cache(maxsize=16)
def _gaussian(size: int, sigma: float) -> Array:
    """The filter for so many neighbours, as rows with a column for each place that any of them reaches."""
    reach = int(4 * sigma + 0.5)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return convolution_matrix(taps / taps.sum(), size).T.copy()


def box_mean(values: Array, size: int) -> Array:
    """The mean of the known pixels in a square round each; zero if there are none."""
    total, count = (
        uniform_filter(v, size, mode="constant") for v in (np.nan_to_num(values), np.isfinite(values) * 1.0)
    )
    return divide(total, count * (count > 1e-9), 0)


def usual_noise_m(anomaly_m: Array) -> Array:
    """White noise, as a factor for each column, larger at the swath's edges, times a sea state for each line."""
    rough = np.abs(correlate1d(anomaly_m, FOURTH_DIFFERENCE, 0, mode="constant", cval=np.nan))
    count = np.isfinite(rough).sum(axis=0)
    if count.max() < FEWEST_DIFFERENCES:
        return np.full(anomaly_m.shape, np.nan)
    sound = np.flatnonzero(count >= FEWEST_DIFFERENCES)
    across = np.interp(np.arange(len(count)), sound, MAD_TO_SIGMA * column_median(rough[:, sound]))
    across = np.maximum(gaussian_filter1d(across, 1.0, mode="nearest"), QUIETEST_M)
    squares = (rough / across).clip(max=CLIPPED_SIGMAS) ** 2
    # Lines with few pixels lean on the swath's own level, as if that were one more line of them.
    total, weight = (
        gaussian_filter1d(v.sum(axis=1), SEA_STATE_LINES) for v in (np.nan_to_num(squares), np.isfinite(squares) * 1.0)
    )
    return np.maximum(np.sqrt((total + 1) / (weight + 1))[:, None] * across, QUIETEST_M)


def local_noise_m(anomaly_m: Array, usual_m: Array) -> Array:
    """The usual noise, raised where the pixels round about scatter far more, as under rain and beside land."""

    def differenced(values: Array, weights: list[int], axis: int) -> Array:
        return correlate1d(values, np.divide(weights, np.linalg.norm(weights)), axis, mode="constant", cval=np.nan)

    # Beside edges and holes there is room only for plainer differences, which keep more of the geoid.
    rough = differenced(differenced(anomaly_m, [1, -2, 1], 0), [1, -2, 1], 1)
    for weights, axis in itertools.product(([1, -2, 1], [1, -1, 0], [0, -1, 1]), (0, 1)):
        rough = np.where(np.isnan(rough), differenced(anomaly_m, weights, axis), rough)
    ratio = box_mean((rough / usual_m) ** 2, SQUARE)
    return usual_m * np.sqrt(np.where(ratio > DISTURBED, ratio, 1))


def find_spikes(anomaly_m: Array, noise_m: Array, sigmas: float) -> Array:
    """Pixels that stand off their neighbours, and bend those the other way. A seamount bends them the same way."""
    bends = np.array([correlate1d(anomaly_m, [-0.5, 1, -0.5], axis, mode="constant", cval=np.nan) for axis in (0, 1)])
    spike, seen = np.ones(anomaly_m.shape, bool), np.isfinite(bends)
    for axis, bend in enumerate(bends):
        beside = correlate1d(np.nan_to_num(bend), [1, 0, 1], axis, mode="constant")
        spike &= ~seen[axis] | ((np.abs(bend) > sigmas * noise_m) & (beside * bend < REVERSED_BEND * bend**2))
    return spike & seen.any(axis=0)


def among_spikes(spike: Array) -> Array:
    """Pixels in or beside a crowd of spikes, as under a rain cell."""
    return binary_dilation(uniform_filter(spike * float(SQUARE**2), SQUARE, mode="constant") > CROWD - 0.5)
