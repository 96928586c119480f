"""Array types, and operations on runs of consecutive rows."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
MAD_TO_SIGMA = 1.4826
GAUSSIAN_SIGMA_PER_WAVELENGTH = np.sqrt(np.log(2) / 2) / np.pi  # of a filter that halves that wavelength
URAD_PER_M_PER_KM = 1000.0  # a rise of a metre in a km is this many microradians


def run_starts(*labels: Array) -> Array:
    """True on each row where any label differs from the row before."""
    starts = np.zeros(len(labels[0]), bool)
    starts[:1] = True
    for label in labels:
        starts[1:] |= label[1:] != label[:-1]
    return starts


def run_slices(label: Array) -> Iterator[slice]:
    """The rows of each run of equal labels."""
    return (slice(a, b) for a, b in pairwise([*np.flatnonzero(run_starts(label)), len(label)]))


def run_limits(starts: Array) -> tuple[Array, Array]:
    """For each row, the first and the last row of its run."""
    first = np.flatnonzero(starts)
    run = np.cumsum(starts) - 1
    return first[run], np.append(first[1:], len(starts))[run] - 1


def run_cumsum(values: Array, starts: Array) -> Array:
    """A running sum that is zero on the first row of each run."""
    total = np.cumsum(np.where(starts, 0, values))
    return total - total[run_limits(starts)[0]]


def quantile(values: Array, share: float) -> float:
    """As `np.quantile` gives for finite values, at a fraction of its cost for a few hundred."""
    below, between = divmod(share * (len(values) - 1), 1)
    above = min(int(below) + 1, len(values) - 1)
    ordered = np.partition(values, above)
    return float(between * ordered[above] + (1 - between) * ordered[: int(below) + 1].max())


def group_mean(group: Array, values: Array, size: int = 0) -> Array:
    """The mean for each whole-number label; NaN for a label with no rows."""
    return divide(np.bincount(group, values, size), np.bincount(group, minlength=size))


def divide(top: Array, bottom: Array, otherwise: float = np.nan) -> Array:
    """A quotient that is `otherwise` where the divisor is zero."""
    out = np.empty(np.broadcast(top, bottom).shape)
    out.fill(otherwise)
    return np.divide(top, bottom, out=out, where=bottom != 0)


def column_median(values: Array) -> Array:
    """The median down each column, passing over NaN; quicker than numpy's on short columns."""
    ordered, count = np.sort(values, axis=0), np.isfinite(values).sum(axis=0)
    column = np.arange(values.shape[1])
    return (ordered[np.maximum(count - 1, 0) // 2, column] + ordered[count // 2, column]) / 2


def robust_sigma(values: Array) -> float:
    """The standard deviation about zero, from the median size; NaN if there are no finite values."""
    finite = values[np.isfinite(values)]
    return MAD_TO_SIGMA * quantile(np.abs(finite), 0.5) if finite.size else np.nan


def rms(values: Array) -> float:
    """The root mean square of the finite values; NaN if there are none."""
    finite = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(finite**2))) if finite.size else np.nan


def smoothstep(t: Array) -> tuple[Array, Array]:
    """A ramp from 0 at t <= 0 to 1 at t >= 1, level at both ends, and its derivative."""
    t = np.minimum(np.maximum(t, 0.0), 1.0)
    return t * t * (3 - 2 * t), 6 * t * (1 - t)
