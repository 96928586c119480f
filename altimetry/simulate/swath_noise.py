"""The errors of one flight of a swath, on arrays of lines by pixels."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.random import Generator
from scipy import fft

from altimetry.arrays import Array, rms
from altimetry.simulate.noise import (
    EDDY_SMOOTH_KM,
    RAIN_SIGMA_KM,
    SEA_STATE_FACTOR,
    SHORE_FALL_KM,
    SHORE_SMOOTH_KM,
    correlated,
)
from altimetry.simulate.survey import EDDY_M
from altimetry.simulate.swath_grid import CROSS_KM, FAR_KM, IN_SWATH, NEAR_KM, PIXEL_KM

ACROSS_SIDE = (2 * np.abs(CROSS_KM) - FAR_KM - NEAR_KM) / (
    FAR_KM - NEAR_KM
)  # -1 at a side's inner edge, 1 at its outer
ROLL_SHAPE = CROSS_KM / rms(CROSS_KM[IN_SWATH])  # a tilt about nadir, with an rms of 1 over the swath
ROLL_SMOOTH_KM = 1000.0  # the baseline's attitude drifts over minutes of flight
RESIDUAL_SMOOTH_KM = 300.0  # the calibration is tied down only at crossovers, hundreds of km apart
FRONT_SHARE, FRONT_KM = 0.1, 10.0  # fronts and filaments: a tenth of the eddies' height, falling off below 60 km
FRONT_FALL = 14 / 3  # of their power with wavenumber; 11/3 along a line, as in surface quasi-geostrophic turbulence
RIPPLE_WAVES_KM, RED_KM = np.array([9.0, 14.0, 21.0]), 8.0  # the red noise levels out beyond 2 pi times that
MEASURED_FAULTS = {"edge_m": 0.05, "ripple_m": 0.0016, "red_m": 0.008}  # about those of a measured pass
SPIKE_SHARE = 0.001  # ships and failed phase unwrapping: a few dozen in a file
RAIN_EVERY_KM2 = 20_000.0  # a few cells in a file, which touch about 2% of the pixels
RAIN_FLAGGED_SHARE = 0.5  # the flag misses much of the rain, so editing has to find the rest
RAIN_FLAG_KM = 2.5 * RAIN_SIGMA_KM  # the flag reaches out to where 4% of a cell's error is left


@dataclass(frozen=True)
class SwathErrors:
    """The size of each error, as an rms. Changing one leaves the others' values as they were."""

    noise_m: float = 0.008  # white, mid-swath, in an average sea; about what KaRIn achieves at 2 km
    eddies_m: float = EDDY_M
    roll_m: float = 1.0  # the crossover correction of measured swaths is 0.9 m rms
    residual_m: float = 0.015  # each of the offset, tilt and curvature that it leaves: 2.6 cm together
    bad_pass_m: float = 0.3  # the roll left in a badly calibrated pass: ten times the usual
    bad_pass_share: float = 0.03  # a few passes in a survey of a few degrees
    spike_m: float = 0.5  # far outside the noise, yet inside any check of range
    rain_m: float = 0.15  # at a cell's centre
    shore_m: float = 0.1  # bias and scatter at the shore; a third of nadir's, as the footprint is smaller
    suspect_share: float = 0.05  # of pixels marked suspect though good: enough to be missed if a reader drops them
    # What measured swaths have besides. The first two are the same in every cycle.
    edge_m: float = 0.0  # the offset of the outermost columns, which are left out if it is zero
    ripple_m: float = 0.0
    red_m: float = 0.0

    @classmethod
    def only(cls, **sizes: float) -> Self:
        """No errors but those named.

        >>> SwathErrors.only(roll_m=1.0).noise_m
        0.0
        """
        return cls(**{field.name: 0.0 for field in fields(cls)} | sizes)


@dataclass(frozen=True)
class Flight:
    """`error_m` is what is left once `correction_m` has been added to the heights. The other two are flags."""

    error_m: Array
    correction_m: Array
    rain: Array
    suspect: Array


def draw_flight(coast_km: Array, sizes: SwathErrors, random: Generator) -> Flight:
    """One cycle's errors for pixels at these distances from land."""
    lines, shape = len(coast_km), coast_km.shape
    rain, rain_flag = _rain(lines, random)
    error_m = (
        sizes.noise_m * _white_noise(lines, random)
        + sizes.eddies_m * _eddies(lines, random)
        + sizes.residual_m * _calibration_residual(lines, random)
        + sizes.bad_pass_m * (random.random() < sizes.bad_pass_share) * random.choice([-1, 1]) * ROLL_SHAPE
        + sizes.spike_m * (random.random(shape) < SPIKE_SHARE) * random.normal(size=shape)
        + sizes.rain_m * rain
        + sizes.shore_m * (1 + _smooth(lines, SHORE_SMOOTH_KM, random)) * np.exp(-np.abs(coast_km) / SHORE_FALL_KM)
    )
    roll_m = sizes.roll_m * np.outer(correlated(lines, ROLL_SMOOTH_KM / PIXEL_KM, random), ROLL_SHAPE)
    suspect = random.random(shape) < sizes.suspect_share
    error_m += _column_errors_m(sizes) + (sizes.red_m * _red_noise(lines, random) if sizes.red_m else 0)
    return Flight(error_m, -roll_m, rain_flag & (sizes.rain_m > 0), suspect)


def _column_errors_m(sizes: SwathErrors) -> Array:
    """The instrument's own, and so the same in every pass and survey."""
    random = np.random.default_rng(list(b"columns"))
    beyond = np.maximum((NEAR_KM - np.abs(CROSS_KM)) / 6, (np.abs(CROSS_KM) - FAR_KM) / 4).clip(0)
    edge = random.choice([-1, 1], 4)[np.digitize(CROSS_KM, [-35, 0, 35])]
    ripple = np.sin(2 * np.pi * CROSS_KM[:, None] / RIPPLE_WAVES_KM + random.uniform(0, 7, 3)).sum(axis=1)
    return sizes.edge_m * edge * beyond**1.7 + sizes.ripple_m * ripple / rms(ripple)


def _red_noise(lines: int, random: Generator) -> Array:
    """Of unit variance, with a power that falls as the cube of the wavenumber."""
    return _filtered_noise(lines, (1 + (_wavenumbers(lines, RED_KM) * RED_KM) ** 2) ** -0.75, random)


def _white_noise(lines: int, random: Generator) -> Array:
    """About 1 mid-swath and 2 at the edges, where the antennas' gain falls, times the day's sea state."""
    sea_state = SEA_STATE_FACTOR ** random.uniform(-1, 1)
    return sea_state * (1 + ACROSS_SIDE**2) * random.normal(size=(lines, len(CROSS_KM)))


def _eddies(lines: int, random: Generator) -> Array:
    """The eddies that nadir missions see, and fronts; of unit variance."""
    wavenumber = _wavenumbers(lines, FRONT_KM)
    fronts = _filtered_noise(lines, (1 + (wavenumber * FRONT_KM) ** 2) ** (-FRONT_FALL / 4), random)
    return np.sqrt(1 - FRONT_SHARE**2) * _smooth(lines, EDDY_SMOOTH_KM, random) + FRONT_SHARE * fronts


def _calibration_residual(lines: int, random: Generator) -> Array:
    """An offset, a tilt and a curvature on each side: Legendre's polynomials across it, each of unit variance."""
    shapes = np.ones(len(CROSS_KM)), np.sqrt(3) * ACROSS_SIDE, np.sqrt(5) * (3 * ACROSS_SIDE**2 - 1) / 2
    residual = np.zeros((lines, len(CROSS_KM)))
    for side in (CROSS_KM < 0, CROSS_KM > 0):
        for shape in shapes:
            residual += np.outer(correlated(lines, RESIDUAL_SMOOTH_KM / PIXEL_KM, random), side * shape)
    return residual


def _rain(lines: int, random: Generator) -> tuple[Array, Array]:
    """Round cells, each with a level of its own and showers within it; and the pixels that are flagged for rain."""
    along_km = PIXEL_KM * np.arange(lines)[:, None]
    showers = random.normal(size=(lines, len(CROSS_KM)))
    error, flagged = np.zeros(showers.shape), np.zeros(showers.shape, bool)
    for _ in range(random.poisson(showers.size * PIXEL_KM**2 / RAIN_EVERY_KM2)):
        distance_km = np.hypot(along_km - random.choice(along_km), CROSS_KM - random.choice(CROSS_KM))
        error += np.exp(-((distance_km / RAIN_SIGMA_KM) ** 2) / 2) * (random.normal() + showers) / np.sqrt(2)
        if random.random() < RAIN_FLAGGED_SHARE:
            flagged |= distance_km < RAIN_FLAG_KM
    return error, flagged


def _smooth(lines: int, sigma_km: float, random: Generator) -> Array:
    """White noise smoothed by a Gaussian, and brought back to unit variance."""
    return _filtered_noise(lines, np.exp(-((_wavenumbers(lines, sigma_km) * sigma_km) ** 2) / 2), random)


def _wavenumbers(lines: int, scale_km: float) -> Array:
    """In rad/km, on a lattice that exceeds the swath by enough to leave its opposite edges unrelated at this scale."""
    surplus = int(5 * scale_km / PIXEL_KM)  # a Gaussian's output is correlated by 0.002 at five sigmas
    along, across = (fft.fftfreq(fft.next_fast_len(size + surplus), PIXEL_KM) for size in (lines, len(CROSS_KM)))
    return 2 * np.pi * np.hypot(along[:, None], across)


def _filtered_noise(lines: int, gain: Array, random: Generator) -> Array:
    noise = fft.ifft2(fft.fft2(random.normal(size=gain.shape)) * gain).real
    return noise[:lines, : len(CROSS_KM)] / rms(gain)
