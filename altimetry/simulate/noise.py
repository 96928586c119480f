"""The errors of heights at 20 Hz, where waves, rain and land show in single echoes."""

import numpy as np
from numpy.random import Generator
from scipy import fft

from altimetry.arrays import Array

# A length named SMOOTH is the sigma of a Gaussian filter; its output is correlated to 1/e over twice that length.
SEA_STATE_FACTOR = 1.5  # a pass's noise is up to this much above or below the mission's: calm seas to storms
SWELL_SHARE, SWELL_SMOOTH_KM = 0.15, 100.0  # and it wanders along the pass, on the scale of weather
HUMP_SHARE, HUMP_SMOOTH_KM = 0.5, 1.5  # neighbouring echoes share a footprint a few km wide, and so some noise
EDDY_SMOOTH_KM = 50.0  # eddies are about 100 km across
TAIL_SHARE, TAIL_FACTOR = 0.02, 3.0  # poorly fitted echoes: too mild to stand out, too many for a Gaussian
SPIKE_SHARE, SPIKE_M = 0.002, 1.5  # failed fits, far outside the noise
RAIN_EVERY_KM, RAIN_SIGMA_KM, RAIN_M = 1000.0, 4.0, 0.25  # cells 10 km wide at half height, on 1% of the track
RAIN_SMOOTH_KM = 1.0  # showers within a cell
DROP_OUT_EVERY_KM, DROP_OUT_KM = 1000.0, 10.0  # lost lock takes 1% of the records, a second or two at a time
SHORE_BIAS_M, SHORE_SCATTER_M = 0.3, 0.3  # at the shoreline; land's echo comes early, so heights are too high
SHORE_SMOOTH_KM, SHORE_FALL_KM = 1.5, 2.5  # both are set by the footprint
SHORE_REACH_KM = 10 * SHORE_FALL_KM  # no farther coast matters: its error is under 0.1 mm


def pass_errors_m(count: int, step_km: float, noise_m: float, eddies_m: float, random: Generator) -> Array:
    """Noise, eddies, spikes and rain for `count` records `step_km` apart; NaN where they drop out."""
    error_m = noise_m * _speckle(count, step_km, random)
    error_m += eddies_m * correlated(count, EDDY_SMOOTH_KM / step_km, random)
    error_m += (random.random(count) < SPIKE_SHARE) * random.normal(0, SPIKE_M, count)
    error_m += _rain_m(count, step_km, random)
    for start in np.flatnonzero(random.random(count) < step_km / DROP_OUT_EVERY_KM):
        error_m[start : start + 1 + int(random.exponential(DROP_OUT_KM) / step_km)] = np.nan
    return error_m


def shore_errors_m(coast_km: Array, step_km: float, random: Generator) -> Array:
    """What land adds to consecutive records at these distances from it: a bias and a correlated scatter."""
    at_shore_m = SHORE_BIAS_M + SHORE_SCATTER_M * correlated(len(coast_km), SHORE_SMOOTH_KM / step_km, random)
    return at_shore_m * np.exp(-np.abs(coast_km) / SHORE_FALL_KM)


def correlated(count: int, sigma_records: float, random: Generator) -> Array:
    """White noise smoothed by a Gaussian, and brought back to unit variance."""
    size = fft.next_fast_len(count + int(8 * sigma_records), real=True)  # the surplus keeps the two ends unrelated
    gain = np.exp(-((2 * np.pi * fft.rfftfreq(size) * sigma_records) ** 2) / 2)
    smooth = fft.irfft(fft.rfft(random.normal(size=size)) * gain, size)
    return smooth[:count] * np.sqrt(2 * np.sqrt(np.pi) * sigma_records)


def _speckle(count: int, step_km: float, random: Generator) -> Array:
    """White and correlated noise that follow the sea state, as multiples of the mission's usual white noise."""
    sea_state = SEA_STATE_FACTOR ** random.uniform(-1, 1)
    swell = np.exp(SWELL_SHARE * correlated(count, SWELL_SMOOTH_KM / step_km, random))
    white = random.normal(size=count) * np.where(random.random(count) < TAIL_SHARE, TAIL_FACTOR, 1)
    return sea_state * swell * (white + HUMP_SHARE * correlated(count, HUMP_SMOOTH_KM / step_km, random))


def _rain_m(count: int, step_km: float, random: Generator) -> Array:
    """Cells with a Gaussian outline, each with a level of its own and showers within it."""
    reach = int(4 * RAIN_SIGMA_KM / step_km)  # where under a millimetre is left
    outline = np.exp(-((np.arange(-reach, reach + 1) * step_km / RAIN_SIGMA_KM) ** 2) / 2)
    error_m = np.zeros(count + 2 * reach)
    for start in np.flatnonzero(random.random(count) < step_km / RAIN_EVERY_KM):
        level_and_showers = random.normal() + correlated(len(outline), RAIN_SMOOTH_KM / step_km, random)
        error_m[start : start + len(outline)] += RAIN_M * outline * level_and_showers / np.sqrt(2)
    return error_m[reach : reach + count]
