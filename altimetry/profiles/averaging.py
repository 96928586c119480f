"""Average a pass's high-rate records, and measure its noise as it goes."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from altimetry.arrays import Array, divide, group_mean, run_starts

HIGH_RATE_KM = 3.0  # records closer than this are averaged: under half the 6 to 7 km between those at 1 Hz
SEA_STATE_KM = 60.0  # over which the noise is measured: some 200 records, and less than a storm
DISTURBED = 4.0  # a stretch with this many times the variance round it, as under rain, is given its own
# The variance of the logarithm of a robust deviation, from n fourth differences of white noise, is about this over n.
NOISE_DOUBT = 2.6
# No height is trusted far more than usual by chance, while a bad one may count for almost nothing.
SEA_STATE_LIMITS = (0.4, 30.0)
ADJACENT_STEPS = 1.5  # halfway between the usual step and one that misses a record
THIRD_DIFFERENCE_GAIN = 20  # of white noise's variance: 1 + 9 + 9 + 1
FEWEST_DIFFERENCES = 30  # they give the noise to about a fifth; with fewer, the whole pass's is the better guess


class Profile(NamedTuple):
    """`number` is the leading pass; `flights` and `samples` count the passes and records behind each height.

    `span_km` is the length of track that they cover, and `sea_state` their noise over their mission's usual noise.
    """

    number: int
    vectors: Array
    height_m: Array
    flights: Array
    samples: Array
    span_km: Array
    sea_state: Array


def pass_sea_states(noise_m: Array, records: Array, usual_m: float) -> Array:
    """Each of a mission's passes' noise over the usual, drawn towards 1 by as much as chance explains the spread."""
    known = (noise_m > 0) & (records > 0)
    if not known.any():
        return np.ones(len(noise_m))
    ratio, doubt = np.log(np.where(known, noise_m / usual_m, 1)), NOISE_DOUBT / np.maximum(records, 1)
    real = max(np.mean((ratio**2 - doubt)[known & (records >= np.median(records[known]))]), 0)
    return np.exp(ratio * real / (real + doubt)).clip(*SEA_STATE_LIMITS)


def averaged(flight: Profile, along_km: Array, length_km: Array, usual_noise_m: float) -> Profile:
    """A flight's records, averaged over the `length_km` that is given at each, unless they are a second apart."""
    step_km = np.diff(along_km)
    record_km = np.partition(step_km, len(step_km) // 2)[len(step_km) // 2]
    if record_km >= HIGH_RATE_KM:
        return flight
    # Counting records, not kilometres, keeps the averages evenly spaced; a gap moves the count on.
    per_average = np.maximum(np.rint(length_km / record_km), 1)
    passed = np.cumsum(np.r_[0.5, np.maximum(np.rint(step_km / record_km), 1)] / per_average)
    span = np.cumsum(run_starts(passed // 1)) - 1
    samples = np.bincount(span).astype(float)
    spread_km2 = group_mean(span, (along_km - group_mean(span, along_km)[span]) ** 2)
    adjacent = step_km < ADJACENT_STEPS * record_km
    noise_m = _running_noise_m(span, flight.height_m, adjacent, SEA_STATE_KM / np.median(length_km))
    return Profile(
        flight.number,
        np.column_stack([group_mean(span, component) for component in flight.vectors.T]),
        group_mean(span, flight.height_m),
        np.ones(len(samples)),
        samples,
        np.sqrt(12 * spread_km2),  # an even spread over a span has the variance span^2 / 12
        np.where(np.isnan(noise_m), flight.sea_state[0], (noise_m / usual_noise_m).clip(*SEA_STATE_LIMITS)),
    )


def _running_noise_m(span: Array, height_m: Array, adjacent: Array, window: float) -> Array:
    """The white noise round each span, from third differences, which keep nothing of the geoid; NaN if too few."""
    spans, whole = span[-1] + 1, adjacent[2:] & adjacent[1:-1] & adjacent[:-2]
    squares = np.bincount(span[1:-2], whole * np.diff(height_m, 3) ** 2 / THIRD_DIFFERENCE_GAIN, spans)
    count = np.bincount(span[1:-2], whole, spans)

    def running(values: Array) -> Array:
        return uniform_filter1d(values.astype(float), 2 * int(window / 2) + 1, mode="constant") * window

    rough_m2, enough = divide(running(squares), running(count), 0), running(count) > FEWEST_DIFFERENCES
    disturbed = squares > DISTURBED * count * rough_m2
    calm_m2 = divide(running(squares * ~disturbed), running(count * ~disturbed), 0)
    return np.where(enough, np.sqrt(np.where(disturbed, divide(squares, count), calm_m2).clip(0)), np.nan)
