"""A nadir altimeter ranges to the nearest point of the sea, which on a slope is not the one below it.

On a slope s, seen from the altitude H, heights are too high by s^2 H / (2 (1 + H / R)): 3 cm at 300 microradians
(Sandwell and Smith 2014, J. Geodesy). The slope across a track is known only once a tile is fitted, so the
correction is made then. It changes that slope by a few percent at most, and so once is enough.
"""

from dataclasses import replace

import numpy as np

from altimetry.arrays import URAD_PER_M_PER_KM, Array
from altimetry.ellipsoid import RADIUS_KM
from altimetry.mosaic.smoothing import Solution
from altimetry.mosaic.weighting import UNKNOWNS
from altimetry.mosaic.whitening import WeightedPasses

NEGLIGIBLE_M = 0.001  # a tile with no larger error is left as it is


def ranging_error_m(slope_urad: Array, altitude_km: Array | float) -> Array:
    return (slope_urad * 1e-6) ** 2 * 1000 * altitude_km / (2 * (1 + altitude_km / RADIUS_KM))


def without_ranging(solution: Solution, at: Array, reference_urad: Array, altitude_km: Array) -> tuple[Solution, Array]:
    """The fit of the corrected heights, and what was taken off each.

    `reference_urad` are the slopes east and north of what was removed before the fit. Swaths have no altitude.
    """
    fit, basis, weighted = solution.posterior, solution.basis, solution.weighted
    error_m, rows = np.zeros(len(at)), np.flatnonzero(altitude_km)
    amplitudes = fit.coefficients[solution.modes].astype(np.float32)
    fitted = [basis.at(amplitudes, at[rows], east, not east) for east in (True, False)]
    slope_urad = (
        URAD_PER_M_PER_KM * (np.transpose(fitted) + fit.coefficients[solution.plane][1:]) + reference_urad[rows]
    )
    error_m[rows] = ranging_error_m(np.linalg.norm(slope_urad, axis=1), altitude_km[rows])
    if error_m.max() < NEGLIGIBLE_M:
        return solution, 0 * error_m
    # The fit is linear in the data, so it moves by (A' C^-1 A + S^-1)^-1 A' C^-1 times their change.
    own, tracks = weighted.parts[0]
    assert isinstance(tracks, WeightedPasses)
    right = tracks.projected(error_m[own])[UNKNOWNS]
    return replace(solution, posterior=fit.less(right)), error_m
