"""The shortest wavelength that a grid gets right, from the spectra of its error and of the true signal."""

import numpy as np
from scipy import fft
from scipy.ndimage import distance_transform_edt, gaussian_filter

from altimetry.arrays import Array, divide, smoothstep

POWER_RATIO = 0.5  # a wave is resolved while its error has less than this share of its power
LONGEST_KM = 100.0  # a survey of a few degrees holds too few longer waves to judge them
TAPER_KM = 12.0, 36.0  # the window rises between these distances from an edge or from land
ROUNDING_KM = 6.0  # of the window's corners, which would leak the strong long waves into the weak short ones
RINGS = 24  # each about 15% wide in wavenumber at 1'


def resolution_km(error: Array, signal: Array, known: Array, steps_km: tuple[float, float]) -> float:
    """The longest wavelength at which `error` has half the power of `signal`, over the `known` nodes.

    `steps_km` are the distances between rows and between columns. The answer lies between two steps and
    `LONGEST_KM`; it is NaN if the grid is too small or too coarse to tell.
    """
    shortest_km = 2 * max(steps_km)
    if not known.any() or shortest_km >= LONGEST_KM:
        return np.nan
    inside_km = distance_transform_edt(np.pad(known, 1), sampling=steps_km)[1:-1, 1:-1]
    ramp = smoothstep((inside_km - TAPER_KM[0]) / np.ptp(TAPER_KM))[0]
    window = gaussian_filter(ramp, ROUNDING_KM / np.array(steps_km))

    north, east = (fft.fftfreq(size, step) for size, step in zip(known.shape, steps_km, strict=True))
    edges_km = np.geomspace(LONGEST_KM, shortest_km, RINGS + 1)
    ring = np.searchsorted(1 / edges_km, np.hypot(east, north[:, None])).ravel()

    def ring_power(values: Array) -> Array:
        spectrum = fft.fft2(window * np.where(known, values - values[known].mean(), 0))
        return np.bincount(ring, np.abs(spectrum.ravel()) ** 2, RINGS + 2)[1:-1]

    ratio = divide(ring_power(error), ring_power(signal))
    filled = np.isfinite(ratio)
    return _first_crossing_km(np.sqrt(edges_km[:-1] * edges_km[1:])[filled], ratio[filled])


def _first_crossing_km(wavelength_km: Array, ratio: Array) -> float:
    """Where the ratio first reaches `POWER_RATIO`, going from long waves to short."""
    if not len(ratio):
        return np.nan
    unresolved = np.flatnonzero(ratio >= POWER_RATIO)
    if not len(unresolved):
        return float(wavelength_km[-1])
    pair = slice(max(unresolved[0] - 1, 0), unresolved[0] + 1)
    return float(np.exp(np.interp(POWER_RATIO, ratio[pair], np.log(wavelength_km[pair]))))
