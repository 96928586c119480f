"""The sizes of a mission's swath errors, from what its stacks measured of them."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import least_squares

from altimetry.arrays import Array, divide
from altimetry.mosaic.noise import CORRELATED, CORRELATED_KM, OCEAN, OCEAN_KM, RED, RIPPLE, WHITE
from altimetry.mosaic.swath_noise import RED_KM
from altimetry.profiles.swath_changes import CALMEST_M2, LAGS, LOCAL

FITTED = [OCEAN, CORRELATED, RED, OCEAN_KM, CORRELATED_KM]
MEASURED = [*FITTED, WHITE, RIPPLE]
BOUNDED = [CORRELATED, RED]  # an anomaly overstates these most, by what its mean surface lacks
# Measured noise stays red down to the pixels. Its finest part, a Gaussian this wide, would take too many surfaces. So
# it counts as the white noise that has its power at this wavelength, about where a swath's map ends.
FINE_KM, FINE_WAVELENGTH_KM, USUAL_FINE_M = 2.0, 9.0, 0.0015
SPREADS = np.array([1.2, 1.2, 1.0, 0.25, 0.25, 1.0])  # of the priors of those and of the fine noise, in the logarithm
# The sea's spectrum is red, so small eddies are at most this share of the large, beside the internal waves. An anomaly
# that has more at their scale has it from a blurred mean surface.
SMALL_EDDY_SHARE, INTERNAL_WAVES_M = 0.16, 0.005
WHITE_DOUBT, MODEL_DOUBT = 0.015, 0.06  # shares of the white noise's variance, and of the rest, that no fit can match
SIDE_PIXELS = 25  # across half a swath


class Measured(NamedTuple):
    """The variance of the bends at `LAGS` with its weight, the ripple left, and the usual tilt of a cycle.

    `from_anomaly` is the share of the weight that rests on the anomaly of lone cycles, and so is only a bound.
    """

    variance_m2: Array
    weight: Array
    ripple_m: float
    tilt_m: float
    from_anomaly: float

    @classmethod
    def pooled(cls, stacks: Sequence[Self]) -> Self:
        variance_m2, weight, ripple_m, tilt_m, bound = (np.array(column, float) for column in zip(*stacks, strict=True))
        # Each stack's own white noise comes off first, since short stacks have no weight at the long lags.
        weight = weight * np.isfinite(variance_m2 - variance_m2[:, :1])
        excess_m2 = divide(np.nansum((variance_m2 - variance_m2[:, :1]) * weight, axis=0), weight.sum(axis=0))
        share = (weight[:, 0] + 1e-9) / (weight[:, 0] + 1e-9).sum()
        white_m2 = share @ np.nan_to_num(variance_m2[:, 0])
        rest = np.sqrt(share @ ripple_m**2), share @ np.nan_to_num(tilt_m), share @ bound
        return cls(white_m2 + excess_m2, weight.sum(axis=0), *rest)

    @property
    def eddies_m(self) -> float:
        """The usual value of the stacks' own `eddies_m`."""
        return float(np.sqrt(np.maximum(self.variance_m2[LOCAL].mean() - self.variance_m2[0], CALMEST_M2)))


def bend_variance_m2(sizes: Array, fine_m: float, line_km: float) -> Array:
    """What the eddies and the red noise of one row of `TERMS`, and the fine noise, put into the bends at `LAGS`."""
    widths_km = np.array([sizes[OCEAN_KM] / np.sqrt(2), sizes[CORRELATED_KM], RED_KM, FINE_KM])
    correlation = np.exp(-0.5 * (LAGS[:, None] * line_km / widths_km) ** 2)
    return (1 - 4 / 3 * correlation + correlation**4 / 3) @ np.r_[sizes[[OCEAN, CORRELATED, RED]], fine_m] ** 2


def measured_sizes(usual: Array, measured: Measured, line_km: float) -> Array:
    """A row of `TERMS` in which the `MEASURED` ones fit the bends. Where those say nothing, they stay `usual`."""
    known = np.isfinite(measured.variance_m2) & (measured.weight > 0)
    white_m2, excess_m2 = measured.variance_m2[0], (measured.variance_m2 - measured.variance_m2[0])[known]
    looks = (measured.weight / (2 * LAGS * np.minimum(LAGS, SIDE_PIXELS)))[known]

    def sizes_at(logarithms: Array) -> Array:
        sizes = usual.copy()
        sizes[FITTED], sizes[RIPPLE] = sizes[FITTED] * np.exp(logarithms[:-1]), measured.ripple_m
        return sizes

    def misfits(logarithms: Array) -> Array:
        expected_m2 = bend_variance_m2(sizes_at(logarithms), USUAL_FINE_M * np.exp(logarithms[-1]), line_km)
        expected_m2 = (expected_m2 - expected_m2[0])[known]
        typical_m2 = (expected_m2 + excess_m2.clip(0)) / 2
        doubt_m2 = WHITE_DOUBT * white_m2 + typical_m2 * np.sqrt(MODEL_DOUBT**2 + 2 / looks) + 1e-8
        return np.r_[(expected_m2 - excess_m2) / doubt_m2, logarithms / SPREADS]

    found = least_squares(misfits, np.zeros(len(SPREADS)), bounds=(-5, 5)).x
    sizes, fine_m = sizes_at(found), USUAL_FINE_M * np.exp(found[-1])
    if measured.from_anomaly > 0.5:
        sizes[CORRELATED] = min(sizes[CORRELATED], SMALL_EDDY_SHARE * sizes[OCEAN] + INTERNAL_WAVES_M)
    if white_m2 > 0:
        gain = 2 * np.pi * (FINE_KM / line_km) ** 2 * np.exp(-0.5 * (2 * np.pi * FINE_KM / FINE_WAVELENGTH_KM) ** 2)
        sizes[WHITE] *= np.sqrt(1 + gain * fine_m**2 / white_m2)
    return sizes
